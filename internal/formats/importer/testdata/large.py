"""Writes a large capture as an Infiniium does: large.py FILE SAMPLES contiguous|deflated.

The deflated one is a single shuffled chunk, which is the hardest to read in little memory.
"""

import sys

import h5py
import numpy as np

path, samples, layout = sys.argv[1], int(sys.argv[2]), sys.argv[3]
# Deflate looks back 32 kB, so it gains nothing from repeats that lie further apart.
noise = np.random.default_rng(1).normal(0, 2000, 1 << 20).astype("i2")
packed = {"chunks": (samples,), "compression": "gzip", "compression_opts": 1, "shuffle": True}
with h5py.File(path, "w") as root:
    group = root.create_group("Waveforms/Channel 1")
    group.attrs.update(NumPoints=samples, XInc=1e-9, YInc=1e-6, YOrg=0.07, YUnits="Volt")
    group.create_dataset("Channel 1Data", data=np.resize(noise, samples), **(packed if layout == "deflated" else {}))
