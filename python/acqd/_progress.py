"""A progress bar that redraws one line, in a terminal or a notebook."""

from __future__ import annotations

import sys

from ._types import Json

_WIDTH = 24


class ProgressBar:
    """Shows a job on standard error, or nothing if it is not `shown`."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._line = ""

    def show(self, job: Json) -> None:
        """Draw the job, if it looks different from the last time."""
        done, planned = job["committed"], max(job["planned"], 1)
        filled = _WIDTH if job["state"] == "done" else _WIDTH * done // planned
        left = f"{(planned - done) * job['seconds_per_point']:.0f} s left"
        name = "".join(letter for letter in job["name"] if letter.isprintable())
        remark = left if job["state"] == "running" else job["state"]
        line = f"{name} [{'#' * filled:{_WIDTH}}] {done}/{planned} points, {remark}"
        if self._shown and line != self._line:
            print(f"\r{line:{len(self._line)}}", end="", file=sys.stderr, flush=True)
            self._line = line

    def close(self) -> None:
        """End the line."""
        if self._line:
            print(file=sys.stderr)
