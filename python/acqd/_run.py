"""A stored run, from its folder or through a daemon."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from . import _program
from ._client import LONG, Client, route
from ._errors import AcqdError, BadInput
from ._samples import to_volts
from ._types import Json, Layout, Note, Point, Volts

if TYPE_CHECKING:
    import xarray

_PAGE = 10_000  # points


class _Source(Protocol):
    """Where the parts of a run come from that are not read at once."""

    def samples(self, point: Point) -> bytes: ...
    def layout(self) -> Layout | None: ...
    def fit(self) -> Json: ...
    def note(self, text: str) -> Note: ...


class Run:
    """A run as it was when it was opened.

    `points` is the list that `acqd show --json` prints, and `info` is the rest of that document.
    """

    def __init__(self, info: Json, points: list[Point], source: _Source) -> None:
        self.info = info
        self.points = points
        self.id: str = info["id"]
        self.name: str = info["name"]
        self.state: str = info["state"]
        self.simulated: bool = info["simulated"]
        self.folder = Path(info["run"])  # on the daemon's computer
        self.signals: list[str] = info["signals"]
        self.meta: dict[str, str] = info.get("meta") or {}
        self.notes: list[Note] = info.get("notes") or []
        self._source = source

    def __repr__(self) -> str:
        origin = ", SIMULATED" if self.simulated else ""
        return f"<acqd.Run {self.id}: {self.state}, {len(self.points)} points{origin}>"

    def waveform(self, index: int) -> Volts:
        """Return a point's samples as node volts, shaped (signals, samples)."""
        if not -len(self.points) <= index < len(self.points):
            raise BadInput(f"run {self.id} has {len(self.points)} points, counted from 0, so no point {index}")
        point = self.points[index]
        if not point["capture"].get("file"):
            raise BadInput(f"run {self.id} has no samples of point {index}: its plan dropped them, or it was thinned")
        return to_volts(point, self._source.samples(point))

    def to_xarray(self, waveforms: bool = False) -> xarray.Dataset:
        """Return the results with a dimension for each axis of the sweep, named after its first control.

        A setting that was taken more than once adds the dimension `visit`. Calibration points are left out, and a
        run on no grid has the one dimension `point`. `waveforms` adds all samples, which must fit in memory.
        """
        try:
            from ._dataset import to_dataset
        except ImportError as error:
            raise AcqdError("to_xarray needs xarray: install it with `pip install xarray`") from error
        return to_dataset(self, self._source.layout(), waveforms)

    def fit(self) -> Json:
        """Fit the chip's model, keep the fit with the run, and return it as `acqd fit --json` prints it."""
        return self._source.fit()

    def note(self, text: str) -> None:
        """Add a remark to the run's notebook."""
        self.notes.append(self._source.note(text))


class _Folder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def samples(self, point: Point) -> bytes:
        # The name comes from the index, so that a folder from elsewhere cannot lead to another file.
        path = self._folder / "captures" / f"{point['index']:06d}.npy"
        try:
            return path.read_bytes()
        except OSError as error:
            raise AcqdError(f"{path} cannot be read ({error.strerror}): restore it from a copy") from error

    def layout(self) -> Layout | None:
        layout: Layout | None = json.loads(_program.run("show", "--grid", str(self._folder)))
        return layout

    def fit(self) -> Json:
        result: Json = json.loads(_program.run("fit", str(self._folder)))
        return result

    def note(self, text: str) -> Note:
        added = json.loads(_program.run("note", "--", str(self._folder), text))
        return Note(time=added["time"], text=added["text"], author=added["author"])


class _Served:
    def __init__(self, client: Client, run_id: str) -> None:
        self._client = client
        self._route = route("runs", run_id)

    def samples(self, point: Point) -> bytes:
        return self._client.download(f"{self._route}/points/{point['index']}/waveform.npy?raw=true")

    def layout(self) -> Layout | None:
        layout: Layout | None = self._client.call(f"{self._route}/grid")["layout"]
        return layout

    def fit(self) -> Json:
        return self._client.call(f"{self._route}/fit", {}, LONG)

    def note(self, text: str) -> Note:
        added = self._client.call(f"{self._route}/notes", {"text": text, "author": _program.operator()})
        return Note(time=added["time"], text=added["text"], author=added["author"])


def open(run: str | os.PathLike[str], data: str | os.PathLike[str] = "runs") -> Run:
    """Read a run with no daemon. `run` is its folder, or under `data` its id, its name or "last"."""
    info = json.loads(_program.run("show", "--data", os.fspath(data), "--", os.fspath(run)))
    info["run"] = os.path.abspath(info["run"])
    return Run(info, info.pop("points") or [], _Folder(Path(info["run"])))


def of_daemon(client: Client, run_id: str) -> Run:
    """Read a run through a daemon."""
    info = client.call(route("runs", run_id))
    points: list[Point] = []
    for first in range(0, info["committed"], _PAGE):
        limit = min(_PAGE, info["committed"] - first)
        points += client.call(f"{route('runs', run_id)}/points?from={first}&limit={limit}")["points"]
    return Run(info, points, _Served(client, run_id))
