"""The acqd program."""

from __future__ import annotations

import getpass
import os
import shutil
import subprocess

from ._client import LONG
from ._errors import AcqdError, BadInput

_BAD_INPUT = 2  # the exit status


def find() -> str:
    """Return the program that $ACQD names, or else the one on the path."""
    name = os.environ.get("ACQD") or "acqd"
    path = shutil.which(name)
    if path is None:
        raise AcqdError(f"the program {name} was not found: put acqd on the path, or name it in $ACQD")
    return path


def failure(status: int, said: str) -> AcqdError:
    """Return the exception for a command that has failed."""
    lines = [line.removeprefix("acqd: ") for line in said.splitlines() if line.startswith("acqd: ")]
    return (BadInput if status == _BAD_INPUT else AcqdError)("\n".join(lines) or said or f"exit status {status}")


def run(*arguments: str) -> str:
    """Carry out a command, and return the JSON that it prints."""
    done = subprocess.run([find(), "--json", *arguments], capture_output=True, encoding="utf-8", timeout=LONG)
    if done.returncode != 0:
        raise failure(done.returncode, done.stderr)
    return done.stdout


def operator() -> str:
    """Return who is at work, as the program would."""
    try:
        return os.environ.get("ACQD_OPERATOR") or getpass.getuser()
    except (OSError, KeyError):  # a container's user may have no name
        return ""
