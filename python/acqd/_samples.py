"""From a point's stored samples to volts."""

from __future__ import annotations

import io
import zlib

import numpy as np

from ._errors import AcqdError
from ._types import Point, Volts

_MAGIC_AND_VERSION = 8  # bytes


def to_volts(point: Point, file: bytes) -> Volts:
    """Check a point's .npy file against its checksum, and return its node volts, shaped (signals, samples)."""
    capture = point["capture"]
    if zlib.crc32(file) != capture["crc32"]:
        raise AcqdError(f"{capture['file']} is damaged (its checksum differs): restore it from a copy")
    header = io.BytesIO(file)
    header.seek(_MAGIC_AND_VERSION)
    shape, _, kind = np.lib.format.read_array_header_1_0(header)  # type: ignore[no-untyped-call]
    samples = np.frombuffer(file, kind, offset=header.tell()).reshape(shape)
    volts = np.empty(shape)
    for signal, trace in enumerate(capture["traces"]):
        np.multiply(samples[signal], trace["scale"], out=volts[signal], dtype=np.float64)
        volts[signal] += trace["offset"]
    return volts
