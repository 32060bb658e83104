"""Map the simulated chip's ellipse over two gates, and plot it.

    python sweep_to_plot.py map.png
"""

import sys

import matplotlib.pyplot as plt

import acqd

PLAN = """
name = "map"
hold = { vdd1 = "137 mV", vdd2 = "142 mV", vn1 = "76 mV", vn2 = "76 mV" }
capture = { rate = "1 GS/s", samples = 32768 }

[[sweep]]
vp2 = { from = "70 mV", to = "130 mV" }
points = 13

[[sweep]]
vp1 = { from = "70 mV", to = "130 mV" }
points = 13
order = "snake"
"""


def main(picture: str) -> None:
    # For a real bench: lab = acqd.connect("runs")
    with acqd.simulated(engine="linear") as lab:
        results = lab.run(PLAN, meta={"sample": "simulated"}).to_xarray()

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    results["angle"].plot(ax=left)
    left.set_title("Angle of the ellipse")
    results["mean"].sel(vp2=0.1, method="nearest").plot.line(ax=right, x="vp1", marker="o")
    right.set_title("Means at vp2 = 100 mV")
    figure.suptitle("SIMULATED")
    figure.savefig(picture)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "map.png")
