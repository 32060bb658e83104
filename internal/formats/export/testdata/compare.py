"""Checks an export against the run's JSON and its capture files: compare.py RUN.json EXPORT..."""
import json
import pathlib
import sys

import numpy as np
import xarray as xr
from numpy.testing import assert_array_equal as equal

run = json.loads(pathlib.Path(sys.argv[1]).read_text(encoding="utf-8"))


def check(data):
    assert data.attrs["simulated"] == 1 and data.attrs["name"] == run["name"], data.attrs
    assert list(data.signal.values) == run["signals"] and "vp1" in data.coords and data.vp1.units == "V"
    assert data.v1.dims == ("point", "sample") and data.angle.units == "rad"
    for point in run["points"]:
        here, capture = data.sel(point=point["index"]), point["capture"]
        for key in ("index samples sample_rate mean mean_error covariance covariance_error aspect aspect_error "
                    "angle angle_error gyration gyration_error skewness excess_kurtosis").split():
            equal(here[key].values, np.nan if point[key] is None else point[key], err_msg=key)
        equal([here.vp1, here.control_mean, here.segments], [point["controls"]["vp1"], 0.5, capture["segments"]])
        assert here.time.values == np.datetime64("2027-01-15T08:00:00") + np.timedelta64(point["index"], "s")
        assert here["flags"].item().split() == point["flags"] and here.origin.item() == "@µ.npy"
        for j, name in enumerate(run["signals"]):
            got, want, trace = here[name].values, np.full(data.sizes["sample"], np.nan), capture["traces"][j]
            if "file" in capture:
                codes = np.load(pathlib.Path(run["run"]) / capture["file"])[j].astype(float)
                want[:point["samples"]] = trace["offset"] + trace["scale"] * codes
            if data.attrs["waveforms"] == "raw":
                got = here[name + "_offset"].item() + here[name + "_scale"].item() * got.astype(float)
            equal(got, want, err_msg=name)
        if point["samples"] > 1000:
            # The noise is white, and the bands leave out only the lowest bins and the last. At 4001 samples,
            # the taper leaves the two estimates about 1% apart (one sigma).
            power = (here.spectrum * here.band_width).sum("band") / here.band_width.sum("band") * 5e8
            np.testing.assert_allclose(power, np.diag(point["covariance"]), rtol=0.06)
    assert data.attrs["meta_sample_id"] == "=A3" and json.loads(data.attrs["meta"]) == run["meta"]
    assert json.loads(data.attrs["notes"]) == run["notes"] and data.temperature.units == "K"
    equal(data.temperature.values, [point.get("readings", {}).get("temperature", np.nan) for point in run["points"]])
    if "fit_method" in data.attrs:
        assert data.fit_total_error.sel(parameter="c1") == 5e-18
        assert list(data.finding_kind.values) == ["gain", "misfit"]
        equal(data.corrected_gyration.values[:3], [np.nan, 0.25, np.nan])
        assert data.fit_value.sel(parameter="c1") == 6.5e-16 and np.isnan(data.fit_error.sel(parameter="nmos1.slope"))
        equal(data.f0.values[:3], [[5e6, np.nan], [5e6, np.nan], [np.nan, np.nan]])
        assert data.fit_conductance.sel(point=1, node="0") == 3e-8 and len(json.loads(data.fit_chip)["nodes"]) == 3


for path in sys.argv[2:]:
    print(path)
    if path.endswith(".zarr"):
        for consolidated in (True, False):
            data = xr.open_zarr(path, consolidated=consolidated)
            assert set(data.v1.chunks[0]) == {1}
            check(data.load())
    else:
        for engine in ("netcdf4", "scipy"):
            check(xr.load_dataset(path, engine=engine))
