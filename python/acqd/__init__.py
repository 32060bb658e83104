"""Drive an acqd bench, and read its runs.

    import acqd

    with acqd.simulated(engine="linear") as lab:    # or acqd.connect("runs"), for a daemon that is running
        with lab.hold() as bench:                   # the gates park at the end
            bench.set(vdd1=0.137, vn1=0.076, vp1=0.1)
            print(bench.capture(samples=20_000).volts.std(axis=1))
        print(lab.run("paper-sweep").to_xarray())

Numbers are in SI units and radians. The package finds the acqd program in $ACQD, or else on the path.
"""

from ._errors import AcqdError, BadInput, Busy, NoDaemon, RunStopped
from ._hold import HeldBench, Shot
from ._lab import Job, Lab, connect
from ._run import Run, open
from ._simulated import simulated
from ._types import Controls, Note, Point

__all__ = [
    "AcqdError", "BadInput", "Busy", "Controls", "HeldBench", "Job", "Lab", "NoDaemon", "Note", "Point", "Run",
    "RunStopped", "Shot", "connect", "open", "simulated",
]
