"""The exceptions. Each carries acqd's own message, which names the cause and the cure."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._run import Run


class AcqdError(Exception):
    """Something that acqd was asked to do has failed."""


class BadInput(AcqdError, ValueError):
    """A request was refused, such as for a voltage beyond its limit. Nothing has moved."""


class Busy(AcqdError):
    """The bench is not yours: a job runs, another client holds it, or your hold has ended."""


class NoDaemon(AcqdError, ConnectionError):
    """The daemon does not answer."""


class RunStopped(AcqdError):
    """A job has stopped before its end. `run` holds its points so far, and is None if it never began."""

    def __init__(self, message: str, state: str, run: Run | None) -> None:
        super().__init__(message)
        self.state = state
        self.run = run
