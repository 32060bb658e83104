"""A daemon of one's own, on the simulated chip."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path
from typing import Iterator

from . import _program
from ._client import BRIEF
from ._lab import Lab, connect

# Ends the daemon if this process is killed, as a notebook's kernel often is. Its input then closes.
_WATCHER = "import os, signal, sys; sys.stdin.read(); os.kill(int(sys.argv[1]), signal.SIGTERM)"


def _bench_text(chip: str | os.PathLike[str], engine: str, seed: int, flicker: bool) -> str:
    name = os.path.abspath(chip) if os.path.isfile(chip) else os.fspath(chip)
    settings = {"chip": name, "engine": engine, "seed": seed, "flicker": flicker}
    # JSON writes each of these values as TOML does.
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()]
    return "\n".join(['name = "simulated"', "[simulate]", *lines, ""])


@contextmanager
def simulated(
    chip: str | os.PathLike[str] = "neat2", engine: str = "mjp", seed: int = 1, flicker: bool = True,
    more: str = "", data: str | os.PathLike[str] | None = None,
) -> Iterator[Lab]:
    """Start a daemon on a simulated chip, for a `with` block.

    `chip` is a chip file or a shipped chip. `engine` is "mjp" (exact), "diffusion" or "linear" (fastest).
    `more` is TOML that follows in the bench file, such as [readings]. The runs end with the block unless `data`
    names a folder for them.
    """
    with tempfile.TemporaryDirectory(prefix="acqd-") as scratch:
        bench = Path(scratch, "bench.toml")
        bench.write_text(_bench_text(chip, engine, seed, flicker) + more, encoding="utf-8")
        folder = os.path.abspath(data or Path(scratch, "runs"))
        with _serving(["--bench", str(bench), "--data", folder], Path(scratch, "log")):
            yield connect(folder)


@contextmanager
def _serving(arguments: list[str], log: Path) -> Iterator[None]:
    command = [_program.find(), "serve", "--json", "--listen", "127.0.0.1:0", *arguments]
    # In a session of its own, the daemon outlives a Ctrl-C that is meant for one run.
    with log.open("wb") as said, subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=said, start_new_session=True
    ) as daemon:
        try:
            if not _became_ready(daemon):
                raise _program.failure(daemon.wait(BRIEF), log.read_text(encoding="utf-8"))
            with subprocess.Popen(
                [sys.executable, "-c", _WATCHER, str(daemon.pid)], stdin=subprocess.PIPE, start_new_session=True
            ) as watcher:
                try:
                    yield
                finally:
                    watcher.kill()
        finally:
            daemon.terminate()
            try:
                daemon.wait(BRIEF)
            except subprocess.TimeoutExpired:
                daemon.kill()


def _became_ready(daemon: subprocess.Popen[bytes]) -> bool:
    """Wait for the links, which the daemon prints once it listens."""
    deadline = threading.Timer(BRIEF, daemon.kill)
    deadline.start()
    try:
        return daemon.stdout is not None and bool(daemon.stdout.readline())
    finally:
        deadline.cancel()
