"""A run as an xarray Dataset."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Callable

import numpy as np
import xarray

from ._errors import BadInput
from ._types import Layout, Point, Volts

if TYPE_CHECKING:
    from ._run import Run

# Each statistic's own dimensions and its unit.
_STATISTICS: dict[str, tuple[tuple[str, ...], str]] = {
    "mean": (("signal",), "V"),
    "mean_error": (("signal",), "V"),
    "covariance": (("signal", "signal_2"), "V^2"),
    "covariance_error": (("signal", "signal_2"), "V^2"),
    "aspect": ((), ""),
    "aspect_error": ((), ""),
    "angle": ((), "rad"),
    "angle_error": ((), "rad"),
    "gyration": ((), ""),
    "gyration_error": ((), ""),
    "skewness": (("signal",), ""),
    "excess_kurtosis": (("signal",), ""),
    "samples": ((), ""),
    "sample_rate": ((), "Hz"),
    "index": ((), ""),
}


class _Grid:
    """The dimensions of a run, and the cell of each point that lies on them."""

    def __init__(self, points: list[Point], layout: Layout | None) -> None:
        self.axes: list[list[str]] = []
        self.dimensions = ["point"]
        self.shape = [len(points)]
        self.cells: list[tuple[tuple[int, ...], Point]] = [((place,), point) for place, point in enumerate(points)]
        if layout is not None and layout["axes"]:
            self._lay_out(points, layout)

    def _lay_out(self, points: list[Point], layout: Layout) -> None:
        placed = [([*place["cell"], place["visit"]], point) for place, point in zip(layout["places"], points) if place]
        self.axes = layout["axes"]
        self.dimensions = [controls[0] for controls in self.axes] + ["visit"] * (layout["visits"] > 1)
        # A step that an unfinished run has not reached has no voltage to label it with, so it is left out.
        reached = [sorted({cell[axis] for cell, _ in placed}) for axis in range(len(self.dimensions))]
        positions = [{step: position for position, step in enumerate(steps)} for steps in reached]
        self.shape = [len(steps) for steps in reached]
        self.cells = [(tuple(at[step] for at, step in zip(positions, cell)), point) for cell, point in placed]

    def fill(self, value: Callable[[Point], object], own_shape: tuple[int, ...] = ()) -> Volts:
        """Return an array of each point's value, with NaN where there is none."""
        values = np.full((*self.shape, *own_shape), math.nan)
        for cell, point in self.cells:
            known = value(point)
            if known is not None:
                values[cell] = known
        return values

    def control(self, name: str) -> tuple[list[str], Volts]:
        """Return a control's voltages: along the axis that moves it, as one value if it is held, or by point."""
        volts = self.fill(lambda point: point["controls"].get(name))
        for axis, controls in enumerate(self.axes):
            if name in controls:
                along = np.empty(self.shape[axis])
                for cell, point in self.cells:
                    along[cell[axis]] = point["controls"].get(name, math.nan)
                return [self.dimensions[axis]], along
        values = np.unique(volts[~np.isnan(volts)])
        return ([], values.reshape(())) if values.size == 1 else (self.dimensions, volts)


def to_dataset(run: Run, layout: Layout | None, waveforms: bool) -> xarray.Dataset:
    """See Run.to_xarray."""
    grid = _Grid(run.points, layout)
    dataset = xarray.Dataset(coords={"signal": run.signals, "signal_2": run.signals})
    for name in sorted({name for _, point in grid.cells for name in point["controls"]}):
        dataset.coords[name] = (*grid.control(name), {"units": "V"})
    for name, (own, unit) in _STATISTICS.items():
        values = grid.fill(lambda point: point.get(name), (len(run.signals),) * len(own))
        dataset[name] = ([*grid.dimensions, *own], values, {"units": unit} if unit else {})
    flags = np.full(grid.shape, "", dtype=object)
    for cell, point in grid.cells:
        flags[cell] = ",".join(point["flags"])
    dataset["flags"] = (grid.dimensions, flags)
    for reading in run.info.get("readings") or []:
        values = grid.fill(lambda point: point.get("readings", {}).get(reading["name"]))
        name = f"reading_{reading['name']}" if reading["name"] in dataset.variables else reading["name"]
        dataset[name] = (grid.dimensions, values, {"units": reading["unit"]})
    if waveforms and grid.cells:
        _add_waveforms(dataset, run, grid)
    dataset.attrs = {**run.meta, "run": run.id, "name": run.name, "state": run.state, "simulated": int(run.simulated)}
    return dataset


def _add_waveforms(dataset: xarray.Dataset, run: Run, grid: _Grid) -> None:
    timings = {(point["samples"], point["sample_rate"]) for _, point in grid.cells}
    if len(timings) > 1:
        raise BadInput(f"the points of {run.id} differ in rate or length: take each with Run.waveform")
    samples, rate = timings.pop()
    volts = grid.fill(lambda point: run.waveform(point["index"]), (len(run.signals), samples))
    dataset.coords["time"] = ("time", np.arange(samples) / rate, {"units": "s"})
    dataset["waveform"] = ([*grid.dimensions, "signal", "time"], volts, {"units": "V"})
