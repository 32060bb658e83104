"""A daemon: its bench, its queue and its runs."""

from __future__ import annotations

import os
import ssl
import time
import urllib.parse
from pathlib import Path
from typing import Mapping

from . import _plans, _program
from ._client import LONG, Client, route
from ._errors import BadInput, RunStopped
from ._hold import HeldBench
from ._progress import ProgressBar
from ._run import Run, of_daemon
from ._types import Controls, Json

_POLL = 0.05  # seconds


class Job:
    """A plan in the daemon's queue. It goes on whatever becomes of this process."""

    def __init__(self, client: Client, job_id: int) -> None:
        self.id = job_id
        self._client = client
        self._route = route("jobs", job_id)

    def status(self) -> Json:
        """Return the job's state and progress."""
        return self._client.call(self._route)

    def wait(self, progress: bool = True) -> Run:
        """Return the run once it is done. If it fails, is aborted or pauses by itself, raise RunStopped."""
        bar = ProgressBar(progress)
        try:
            while True:
                job = self.status()
                bar.show(job)
                if job["state"] not in ("queued", "running", "paused") or job.get("error"):
                    break
                time.sleep(_POLL)
        finally:
            bar.close()
        run = of_daemon(self._client, job["run"]) if job.get("run") else None
        if job["state"] != "done" or run is None:
            raise RunStopped(job.get("error") or f"job {self.id} is {job['state']}", job["state"], run)
        return run

    def pause(self) -> None:
        """Park the gates, and hold the queue at this job."""
        self._client.call(f"{self._route}/pause", {}, LONG)

    def resume(self) -> None:
        """Continue at the next point."""
        self._client.call(f"{self._route}/resume", {})

    def abort(self) -> None:
        """Park the gates, and take the job out of the queue. Its run keeps its points."""
        self._client.call(f"{self._route}/abort", {}, LONG)


class Lab:
    """A daemon. `connect` and `simulated` make one."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.status()  # so that a wrong address or token is told at once

    def status(self) -> Json:
        """Return the bench's state, its controls with their limits, and the job at the head of the queue."""
        return self._client.call("status")

    def hold(self, name: str = "by hand", timeout: float = 10, meta: Mapping[str, object] | None = None) -> HeldBench:
        """Take the bench, for a `with` block. Queued jobs wait, and the captures make one run of this name.

        If this process dies or is cut off, the gates park after `timeout` seconds. It raises Busy while a job runs.
        """
        return HeldBench(self._client, {"name": name, "timeout": timeout, **_labels(meta)})

    def submit(
        self, plan: str | os.PathLike[str], calibrate: bool = False, report: bool = False,
        meta: Mapping[str, object] | None = None,
    ) -> Job:
        """Check a plan and queue it. `plan` is a file, the name of a shipped plan, or TOML text."""
        request = {**_plans.submission(self._client, plan), "calibrate": calibrate, "report": report, **_labels(meta)}
        return Job(self._client, self._client.call("jobs", request, LONG)["id"])

    def run(
        self, plan: str | os.PathLike[str], calibrate: bool = False, report: bool = False,
        meta: Mapping[str, object] | None = None, progress: bool = True,
    ) -> Run:
        """Queue a plan, show its progress, and return its run. Ctrl-C aborts it, and keeps its points."""
        job = self.submit(plan, calibrate, report, meta)
        try:
            return job.wait(progress)
        except KeyboardInterrupt:
            if job.status()["state"] in ("queued", "running", "paused"):
                job.abort()
            raise

    def runs(self, **where: object) -> list[Json]:
        """List the runs, oldest first: all, or those with the given labels, as in `runs(sample="A3")`."""
        query = urllib.parse.urlencode([("where", f"{key}={value}") for key, value in where.items()])
        listed: list[Json] = self._client.call(f"runs?{query}")["runs"] or []
        return listed

    def open(self, run: str = "last") -> Run:
        """Read a run by its id or its name, or the latest."""
        runs = self.runs()
        found = runs[-1:] if run == "last" else [r for r in runs if r["id"] == run]
        found = found or [r for r in runs if r["id"].startswith(run) or r.get("name") == run]
        if len(found) > 1:
            raise BadInput(f"{run!r} could be any of {len(found)} runs: give an id, such as {found[-1]['id']}")
        if not found:
            raise BadInput(f"the daemon's folder has no run {run!r}: `runs()` lists them")
        return of_daemon(self._client, found[0]["id"])

    def park(self) -> Controls:
        """End any hold, pause the queue, and ramp every control to its park voltage."""
        parked: Controls = self._client.call("park", {}, LONG)["controls"]
        return parked


def _labels(meta: Mapping[str, object] | None) -> Json:
    return {"meta": {key: str(value) for key, value in (meta or {}).items()}, "operator": _program.operator()}


def connect(where: str | os.PathLike[str] = "runs", token: str = "", tls: ssl.SSLContext | None = None) -> Lab:
    """Reach a daemon that is running: by the data folder that it serves, or by its URL and token.

    The link that `acqd serve` prints holds both. `tls` is for a certificate that this computer does not trust yet.
    """
    address = os.fspath(where)
    return Lab(Client(address, token, tls) if "://" in address else Client.of_folder(Path(address)))
