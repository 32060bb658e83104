"""The shapes of acqd's JSON. /api/v1/openapi.json describes every key."""

from __future__ import annotations

from typing import Any, Dict, TypedDict

import numpy as np
from numpy.typing import NDArray

Controls = Dict[str, float]
Volts = NDArray[np.float64]
# A document whose keys grow from release to release, such as a fit or the daemon's status.
Json = Dict[str, Any]


class Trace(TypedDict):
    """Converts one signal's stored samples: volts = offset + scale * sample."""

    scale: float
    offset: float


class Capture(TypedDict, total=False):
    """Where a point's samples are. It has no file if they were not kept."""

    file: str
    crc32: int
    traces: list[Trace]


class Point(TypedDict, total=False):
    """One capture's setting and statistics, as `acqd show --json` prints them."""

    index: int
    time: str
    samples: int
    sample_rate: float
    controls: Controls
    readings: dict[str, float]
    role: str
    mean: list[float]
    mean_error: list[float] | None
    covariance: list[list[float]]
    covariance_error: list[list[float]] | None
    aspect: float | None
    aspect_error: float | None
    angle: float | None
    angle_error: float | None
    gyration: float | None
    gyration_error: float | None
    skewness: list[float]
    excess_kurtosis: list[float]
    flags: list[str]
    capture: Capture


class Note(TypedDict):
    """A remark in a run's notebook."""

    time: str
    text: str
    author: str


class Place(TypedDict):
    """Where a point lies on a sweep's axes."""

    cell: list[int]
    visit: int


class Layout(TypedDict):
    """A sweep's axes, and the place of each point. A calibration point has none."""

    axes: list[list[str]]
    shape: list[int]
    visits: int
    places: list[Place | None]
