from pathlib import Path

import numpy as np
import pytest

import acqd

MAP = """name = "map"
hold = { vdd1 = "137 mV", vdd2 = "142 mV", vn2 = "76 mV" }
capture = { rate = "1 GS/s", samples = 2000 }
[[sweep]]
vn1 = ["70 mV", "80 mV"]
[[sweep]]
order = "snake"
vp1 = ["90 mV", "100 mV", "110 mV"]
vp2 = ["110 mV", "100 mV", "90 mV"]
"""

THERMOMETER = """[meter.fridge]
[readings]
temperature = { meter = "fridge", query = "KRDG? A", unit = "K" }
"""


@pytest.mark.acqd(more=THERMOMETER)
@pytest.mark.parametrize("order, visits", [("snake", 1), ("random", 1), ("there-and-back", 2)])
def test_the_axes_become_dimensions(acqd_lab, order, visits):
    served = acqd_lab.run(MAP.replace("snake", order), calibrate=True, progress=False)
    for run in acqd_lab.open("map"), acqd.open(served.folder):
        results = run.to_xarray(waveforms=True)
        assert results["aspect"].dims == ("vn1", "vp1", "visit")[:1 + visits]
        assert (results["vp2"].dims, results["vdd1"].dims) == (("vp1",), ())
        assert results["temperature"].attrs["units"] == "K"
        swept = [point for point in run.points if not point.get("role")]
        assert len(swept) == results["aspect"].size == 6 * visits
        for point in swept:
            cell = results.sel(vn1=point["controls"]["vn1"], vp1=point["controls"]["vp1"])
            if visits > 1:
                cell = cell.isel(visit=list(cell["index"].values).index(point["index"]))
            assert cell["angle"] == point["angle"]
            assert cell["temperature"] == point["readings"]["temperature"]
            np.testing.assert_array_equal(cell["covariance"], point["covariance"])
            np.testing.assert_allclose(cell["waveform"].mean("time"), point["mean"], rtol=1e-9)


def test_a_folder_is_read_with_no_daemon_and_damage_is_noticed(tmp_path, capsys):
    plan = tmp_path / "plan.toml"
    plan.write_text(MAP, encoding="utf-16")
    with acqd.simulated(engine="linear", data=tmp_path / ("long" * 30)) as lab:
        served = lab.run(plan, meta={"sample": "A3"})
        served.note("first")
        assert [run["id"] for run in lab.runs(sample="A3")] == [served.id]
        assert lab.runs(sample="B1") == []
    assert "6/6 points, done" in capsys.readouterr().err
    run = acqd.open("map", data=served.folder.parent)
    run.note("--second")
    assert [note["text"] for note in acqd.open(run.folder).notes] == ["first", "--second"]
    assert run.points == served.points
    file = run.folder / run.points[3]["capture"]["file"]
    file.write_bytes(file.read_bytes()[:-1] + b"\x7f")
    with pytest.raises(acqd.AcqdError, match="damaged"):
        run.waveform(3)
    with pytest.raises(acqd.BadInput, match="no point 6"):
        run.waveform(6)


def test_errors_carry_the_message_of_acqd(acqd_lab, tmp_path):
    with pytest.raises(acqd.BadInput, match="plan:8, point 2: vp1 = 400 mV is outside"):
        acqd_lab.run(MAP.replace('"100 mV", "110 mV"', '"100 mV", "400 mV"'))
    with pytest.raises(acqd.BadInput, match="paper-sweep"):
        acqd_lab.run("paper-swep")
    with pytest.raises(acqd.NoDaemon, match="acqd serve"):
        acqd.connect(tmp_path)
    with pytest.raises(acqd.BadInput, match="neither a run's folder"):
        acqd.open(tmp_path / "nothing")
    with pytest.raises(acqd.BadInput, match="neat2"), acqd.simulated(chip="neet2"):
        pass


@pytest.mark.acqd(more='[meter.m]\n[readings]\nidd = { meter = "m", query = "MEAS:CURR?", unit = "A", max = "1 nA" }')
def test_an_interlock_raises_with_the_points_so_far(acqd_lab):
    with pytest.raises(acqd.RunStopped, match="idd") as stopped:
        acqd_lab.run(MAP, progress=False)
    assert stopped.value.state == "paused"
    assert stopped.value.run.to_xarray()["aspect"].shape == (1, 1)


def test_a_url_needs_its_token(acqd_lab):
    home = Path(acqd_lab.status()["data"], ".acqd")
    url, token = (home / "url").read_text().strip(), (home / "token").read_text().strip()
    with pytest.raises(acqd.AcqdError, match="token"):
        acqd.connect(url)
    assert acqd.connect(f"{url}/?token={token}").status()["simulated"]
    run = acqd.connect(url, token=token).run("target-neat2", progress=False)
    assert run.info["outcome"]["converged"]
