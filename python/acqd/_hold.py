"""Holding the bench, to set controls and capture by hand."""

from __future__ import annotations

import json
import threading
from dataclasses import dataclass
from types import TracebackType
from typing import Mapping

from ._client import LONG, Client, route
from ._errors import AcqdError, BadInput, Busy
from ._run import Run, of_daemon
from ._samples import to_volts
from ._types import Controls, Json, Point, Volts

_RENEWALS = 4  # within the timeout, so that a few may be late


@dataclass(frozen=True)
class Shot:
    """One capture: node volts shaped (signals, samples), and its statistics as in acqd's JSON."""

    volts: Volts
    point: Point


class HeldBench:
    """A bench that is yours until `release`, or the end of the `with` block. `Lab.hold` makes one.

    A thread tells the daemon that this process lives. If it dies, the daemon parks the gates within the timeout.
    """

    def __init__(self, client: Client, request: Json) -> None:
        hold = client.call("holds", request, LONG)
        self._client = client
        self._route = route("holds", hold["id"])
        self._run_id = ""
        self._released = threading.Event()
        threading.Thread(target=self._renew, args=(hold["timeout"],), name="acqd hold", daemon=True).start()

    def _renew(self, timeout: float) -> None:
        while not self._released.wait(timeout / _RENEWALS):
            try:
                self._client.call(f"{self._route}/renew", {}, timeout)
            except (Busy, BadInput):
                return  # the hold has ended, and the next call says why
            except AcqdError:
                continue  # the network may come back in time

    def set(self, controls: Mapping[str, float] | None = None, /, **volts: float) -> Controls:
        """Ramp controls, as in `set(vp1=0.1)`, and return where all controls are, rounded to their DACs' codes.

        A voltage beyond a limit raises BadInput and moves nothing, and the hold goes on.
        """
        try:
            target = {name: float(value) for name, value in {**(controls or {}), **volts}.items()}
        except (TypeError, ValueError) as error:
            raise BadInput(f"give each control a number of volts, as in vp1=0.1: {error}") from error
        applied: Controls = self._client.call(f"{self._route}/controls", {"set": target}, LONG)["controls"]
        return applied

    @property
    def controls(self) -> Controls:
        """Where the controls are now."""
        return self.set()

    def capture(self, rate: float = 1e9, samples: float = 1 << 18, settle: float = 0) -> Shot:
        """Capture at the present controls, which stay. If one has moved, it first waits `settle` seconds."""
        if not (float(samples).is_integer() and samples > 0 and rate > 0):
            raise BadInput(f"give a whole number of samples and a rate above zero, not {samples} and {rate}")
        shot = {"rate": float(rate), "samples": int(samples), "settle": float(settle)}
        with self._client.reply(f"{self._route}/captures", shot, LONG) as response:
            point = json.loads(response.readline())
            file = response.read()
        self._run_id = point.pop("run")
        return Shot(to_volts(point, file), point)

    @property
    def run(self) -> Run | None:
        """The run that the captures make, or None before the first. It is whole once the bench is released."""
        return of_daemon(self._client, self._run_id) if self._run_id else None

    def release(self) -> None:
        """Park the gates, and give the bench back. It returns once every capture is stored."""
        if self._released.is_set():
            return
        try:
            self._client.call(f"{self._route}/release", {}, LONG)
        finally:
            self._released.set()

    def __enter__(self) -> HeldBench:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        try:
            self.release()
        except Busy as ending:
            # A hold that has ended has most likely said so already. That parking failed must never be hidden.
            if error is None or "not every control is parked" in str(ending):
                raise
