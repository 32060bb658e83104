import subprocess
import sys
import time

import numpy as np
import pytest

import acqd

BALANCE = {"vdd1": 0.137, "vdd2": 0.142, "vn1": 0.076, "vn2": 0.076, "vp1": 0.1, "vp2": 0.1}
HALF_A_CODE = 0.175 / 512


def parked(lab):
    status = lab.status()
    return status["state"] == "idle" and all(control["volts"] == control["park"] for control in status["controls"])


def eventually(happened):
    deadline = time.monotonic() + 60
    while not happened():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_controls_stay_and_captures_make_one_run(acqd_lab):
    with acqd_lab.hold("probing", meta={"sample": "A3", "cooldown": 2}) as bench:
        assert bench.run is None
        bench.set(BALANCE)
        shots = []
        for vp1 in np.array([0.08, 0.12], dtype=np.float32):
            assert bench.set(vp1=vp1)["vp1"] == pytest.approx(vp1, abs=HALF_A_CODE)
            shots.append(bench.capture(rate=1e9, samples=2e4))
        assert bench.controls["vdd1"] == pytest.approx(0.137, abs=HALF_A_CODE)
    assert parked(acqd_lab)
    assert shots[0].volts.shape == (2, 20_000)
    assert shots[0].volts[0].mean() > shots[1].volts[0].mean() + 0.02
    np.testing.assert_allclose(np.cov(shots[1].volts, bias=True), shots[1].point["covariance"], rtol=1e-6)
    run = bench.run
    assert (run.name, run.state, run.meta["cooldown"]) == ("probing", "done", "2")
    assert run.points == [shot.point for shot in shots]
    np.testing.assert_array_equal(run.waveform(1), shots[1].volts)
    assert run.to_xarray()["vp1"].dims == ("point",)


@pytest.mark.parametrize("controls, phrase", [
    ({"vp1": 100}, "outside its limits"), ({"vq1": 0.1}, "did you mean"), ({"vp1": float("nan")}, "finite"),
    ({"vp1": "100 mV"}, "number of volts"),
])
def test_a_refusal_has_its_reason_and_keeps_the_hold(acqd_bench, controls, phrase):
    acqd_bench.set(BALANCE)
    with pytest.raises(acqd.BadInput, match=phrase):
        acqd_bench.set(**controls)
    assert acqd_bench.capture(samples=1000).point["controls"]["vp1"] == pytest.approx(0.1, abs=HALF_A_CODE)


def test_one_client_holds_the_bench_and_an_exception_parks_it(acqd_lab):
    with pytest.raises(ZeroDivisionError), acqd_lab.hold("first") as bench:
        bench.set(BALANCE)
        with pytest.raises(acqd.Busy, match="held by"):
            acqd_lab.hold()
        1 / 0
    assert parked(acqd_lab)


CLIENT = f"""
import sys, time, acqd
bench = acqd.connect(sys.argv[1]).hold(timeout=3)
bench.set({BALANCE})
for _ in range(3):
    bench.capture(samples=1000)
time.sleep(4)  # longer than the timeout, in which only the package's own thread speaks
print(bench.controls["vdd1"], flush=True)
time.sleep(600)
"""


def test_a_killed_client_leaves_the_gates_parked_and_its_captures_stored(acqd_lab):
    command = [sys.executable, "-c", CLIENT, acqd_lab.status()["data"]]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as client:
        try:
            assert float(client.stdout.readline()) > 0.13
        finally:
            client.kill()
    eventually(lambda: parked(acqd_lab))
    run = acqd_lab.open()
    assert (run.state, len(run.points)) == ("interrupted", 3)
    assert "silent for 3 s" in run.info["error"]
    assert run.waveform(2).shape == (2, 1000)


OWNER = """
import time
import acqd

with acqd.simulated(engine="linear") as lab:
    print(lab.status()["data"], flush=True)
    time.sleep(600)
"""


def test_a_simulated_daemon_ends_when_its_owner_is_killed():
    with subprocess.Popen([sys.executable, "-c", OWNER], stdout=subprocess.PIPE, text=True) as owner:
        try:
            lab = acqd.connect(owner.stdout.readline().strip())
        finally:
            owner.kill()

    def gone():
        try:
            return not lab.status()
        except acqd.AcqdError:
            return True

    eventually(gone)
