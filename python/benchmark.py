"""Measures a loop of set and capture, and the transfer of a long record, on the linear engine."""

import statistics
import time
from typing import Callable

import acqd

BALANCE = {"vdd1": 0.137, "vdd2": 0.142, "vn1": 0.076, "vn2": 0.076, "vp1": 0.1, "vp2": 0.1}
LONG_RECORD = 10_000_000


def median_seconds(work: Callable[[int], object], times: int) -> float:
    taken = []
    for turn in range(times):
        start = time.perf_counter()
        work(turn)
        taken.append(time.perf_counter() - start)
    return statistics.median(taken)


def main() -> None:
    with acqd.simulated(engine="linear") as lab:
        with lab.hold(timeout=60) as bench:
            bench.set(BALANCE)
            loop = median_seconds(lambda i: (bench.set(vp1=0.09 + 0.001 * (i % 20)), bench.capture(samples=1000)), 300)
            volts = bench.capture(samples=LONG_RECORD).volts
        run = lab.open()
        transfer = median_seconds(lambda _: run.waveform(-1), 5)
    print(f"set_and_capture_ms {1e3 * loop:.2f}")
    # The codes cross the socket, one byte each. They arrive as volts of eight bytes.
    print(f"transfer_MB_per_s {volts.size / transfer / 1e6:.0f}")
    print(f"volts_MB_per_s {volts.nbytes / transfer / 1e6:.0f}")


if __name__ == "__main__":
    main()
