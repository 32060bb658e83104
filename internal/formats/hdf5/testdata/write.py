"""Writes HDF5 files with h5py, in every way that the reader claims to know.

Usage: write.py FOLDER [large]

A dataset named ramp... holds (7 i) mod 101 at element i, and an attribute aN holds N.
A dataset named refused... has an attribute "why" with words of the reader's refusal.
The small files are the fixtures beside this script. The large ones have deep trees and paged arrays.
"""

import pathlib
import sys
from typing import Any

import h5py
import numpy as np


def ramp(shape: tuple[int, ...], kind: str) -> Any:
    return (7 * np.arange(np.prod(shape, dtype=int)) % 101).astype(kind).reshape(shape)


def low_level(group: Any, name: str, layout: int) -> None:
    """Writes what h5py has no keyword for: a compact dataset, or chunks that are allocated early."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_layout(layout)
    if layout == h5py.h5d.CHUNKED:
        properties.set_chunk((2, 4))
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    space = h5py.h5s.create_simple((3, 10))
    dataset = h5py.h5d.create(group.id, name.encode(), h5py.h5t.STD_I16LE, space, properties)
    dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, ramp((3, 10), "<i2"))


def write_ramps(root: Any, large: bool) -> None:
    packed = {"compression": "gzip", "shuffle": True}
    ways: list[tuple[tuple[int, ...], str, dict[str, Any]]] = [
        ((30,), "<f8", {}),
        ((3, 10), ">i2", {}),
        ((30,), ">f4", {"chunks": (30,), **packed}),
        ((5, 7), "<i4", {"chunks": (2, 3), "fletcher32": True, **packed}),
        ((31,), "u1", {"chunks": (7,), "maxshape": (None,), "fletcher32": True}),
        ((3, 20), "<i2", {"chunks": (2, 3), "maxshape": (6, None), "compression": "gzip"}),
        ((5, 7), "<u2", {"chunks": (2, 3), "maxshape": (None, None), **packed}),
    ]
    if large:
        ways += [((2, 3, 50), order + kind, {}) for order in "<>" for kind in "i1 u2 i4 u4 i8 u8 f4 f8".split()]
        for filters in ({}, packed):
            ways += [
                ((5000,), "<i2", {"chunks": (2,), **filters}),
                ((40, 50), "<i2", {"chunks": (3, 7), "maxshape": (90, 80), **filters}),
                ((3000, 2), "<i2", {"chunks": (1, 1), "maxshape": (None, 2), **filters}),
                ((120, 130), "<i2", {"chunks": (1, 1), "maxshape": (None, None), **filters}),
                ((200_000, 2), "<f8", {"chunks": (200_000, 2), **filters}),
            ]
        ways.append(((140_000,), "u1", {"chunks": (1,), "maxshape": (None,)}))
    for number, (shape, kind, options) in enumerate(ways):
        root.create_dataset(f"ramp{number}", data=ramp(shape, kind), **options)
    low_level(root, "ramp compact", h5py.h5d.COMPACT)
    low_level(root, "ramp early", h5py.h5d.CHUNKED)
    root["type"] = np.dtype("<i2")
    root.create_dataset("ramp of a named type", data=ramp((9,), "<i2"), dtype=root["type"])
    root.create_dataset("ramp shrunk", data=ramp((30,), "<i2"), chunks=(4,), maxshape=(None,)).resize((13,))


def write_refusals(root: Any, large: bool) -> None:
    values = ramp((64,), "<i2")
    datasets = {
        "LZF": root.create_dataset("refused1", data=values, compression="lzf"),
        "never written": root.create_dataset("refused2", (64,), "<i2", chunks=(8,)),
    }
    datasets["never written"][:8] = 1
    if large:
        layout = h5py.VirtualLayout((30,), "<f8")
        layout[:] = h5py.VirtualSource(root["ramp0"])
        datasets |= {
            "scale-offset": root.create_dataset("refused3", data=values, scaleoffset=0),
            "16-bit floats": root.create_dataset("refused4", data=values.astype("f2")),
            "compound": root.create_dataset("refused5", data=values.astype(complex)),
            "external": root.create_dataset("refused6", (64,), "<i2", external=[("other.bin", 0, 128)]),
            "virtual": root.create_virtual_dataset("refused7", layout),
        }
    for why, dataset in datasets.items():
        dataset.attrs["why"] = why


def write(path: pathlib.Path, large: bool, **options: Any) -> None:
    with h5py.File(path, "w", **options) as root:
        write_ramps(root, large)
        write_refusals(root, large)
        root["text"] = "of variable length"
        root["soft"] = h5py.SoftLink("/ramp0")
        root.attrs["fixed"] = np.bytes_("Volt")
        root.attrs["count"] = members = 20_000 if large else 10
        group = root.create_group("many", track_order=options.get("track_order", False))
        for number in range(members):
            group[f"a link with a rather long name, number {number}"] = root["ramp0"]
        for number in range(min(members, 1500)):
            group.attrs[f"a{number}"] = np.array(number, ">f8" if number % 2 else "<i4")


def main() -> None:
    folder, large = pathlib.Path(sys.argv[1]), len(sys.argv) > 2
    write(folder / "earliest.h5", large, libver="earliest", userblock_size=512)
    write(folder / "latest.h5", large, libver="latest")
    if large:
        write(folder / "ordered.h5", large, libver=("v108", "latest"), track_order=True, userblock_size=2048)


if __name__ == "__main__":
    main()
