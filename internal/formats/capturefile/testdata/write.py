"""Writes captures in HDF5 and MATLAB files with h5py and SciPy: write.py FOLDER.

Every file holds the channels FIRST and, if its name begins with "two", SECOND, 1 ns apart.
One whose name ends in "-segments" has 12 segments. One that begins with "refused" is not to be read.
"""

import pathlib
import sys
from typing import Any

import h5py
import numpy as np
import scipy.io

CODES = (np.arange(1200) ** 2 % 101 - 50).astype("i2")
FIRST, SECOND = 0.002 * CODES + 0.1, 0.002 * CODES[::-1] + 0.1
TIMES = 1e-9 * np.arange(len(CODES))
SCALE = {"XInc": 1e-9, "YInc": 0.002, "YOrg": 0.1, "YUnits": "Volt"}


def infiniium(path: pathlib.Path, channels: dict[str, Any], segments: int = 0, **options: Any) -> None:
    with h5py.File(path, "w", libver=options.pop("libver", None)) as root:
        for name, samples in channels.items():
            group = root.create_group(f"Waveforms/{name}")
            group.attrs.update(SCALE, NumPoints=len(samples) // max(segments, 1), NumSegments=segments, XUnits="Second")
            group.attrs.update({f"Other{i}": i for i in range(12)})
            for i, part in enumerate(np.split(samples, max(segments, 1))):
                group.create_dataset(f"{name} Seg{i + 1}Data" if segments else f"{name}Data", data=part, **options)


def write_hdf5(folder: pathlib.Path) -> None:
    pair = {"Channel 2": CODES, "Channel 10": CODES[::-1]}
    infiniium(folder / "two-codes.h5", pair, chunks=(500,), compression="gzip", shuffle=True)
    infiniium(folder / "two-latest.h5", pair, libver="latest", maxshape=(None,), dtype=">i2")
    infiniium(folder / "two-segments.h5", pair, segments=12)
    infiniium(folder / "one-floats.h5", {"Channel 1": FIRST})
    infiniium(folder / "refused-LZF.h5", pair, compression="lzf")
    with h5py.File(folder / "two-columns.h5", "w") as root:
        root.create_dataset("run/samples", data=np.c_[TIMES, FIRST, SECOND], chunks=(100, 2), compression="gzip")
    with h5py.File(folder / "two-attributes.h5", "w") as root:
        root.attrs["sample_rate"] = "1 GS/s"
        root["v1"], root["v2"], root["gains"] = CODES, 1000 * SECOND, [1, 2]
        root["v1"].attrs.update(scale_factor=0.002, add_offset=0.1)
        root["v2"].attrs["units"] = "mV"
    with h5py.File(folder / "refused-compound.h5", "w") as root:
        root["samples"] = FIRST + 1j * SECOND


def write_matlab(folder: pathlib.Path) -> None:
    pico = {"A": FIRST[:, None], "B": SECOND[:, None], "Tinterval": 1e-9, "Length": 1200.0, "Version": "6"}
    scipy.io.savemat(folder / "two-level4.mat", pico, format="4")
    scipy.io.savemat(folder / "two-compressed.mat", pico, do_compression=True)
    scipy.io.savemat(folder / "two-matrix.mat", {"x": np.c_[np.arange(1200), TIMES, FIRST, SECOND]})
    channel = {**SCALE, "NumPoints": 1200.0, "XData": np.empty(0)}
    scipy.io.savemat(folder / "one-struct.mat", {"Channel_1": {**channel, "Data": CODES}}, do_compression=True)
    frames = {**channel, "NumPoints": 100.0, "NumSegments": 12.0, "Data": CODES.reshape(12, 100).T}
    scipy.io.savemat(folder / "one-struct-segments.mat", {"Channel_1": frames})
    scipy.io.savemat(folder / "refused-complex.mat", {"data": FIRST + 1j * SECOND, "sampleInterval": 1e-9})
    scipy.io.savemat(folder / "refused-contradicts.mat", {"data": FIRST, "sampleInterval": 1e-9, "recordLength": 1000})


if __name__ == "__main__":
    write_hdf5(pathlib.Path(sys.argv[1]))
    write_matlab(pathlib.Path(sys.argv[1]))
