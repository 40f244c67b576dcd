"""Every result can be indexed, tabled, drawn, saved and loaded."""

import copy
import dataclasses
import json
import pickle
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import gpufluct as gf
from gpufluct.results import file
from gpufluct.results.variable import OnDisk

SCALES = [5, 9, 21, 41]
RELEASED = sorted(Path(__file__).parent.glob("v1/*.h5"))


def field():
    """(time, lat, lon), with one stuck series."""
    x = np.random.default_rng(0).normal(size=(200, 2, 3))
    x[:, 1, 0] = 7
    coords = {
        "time": pd.date_range("2020-01-01", periods=200, freq="h"),
        "lat": ("lat", [10.0, 20.0], {"units": "degrees_north"}),
        "lon": [0.5, 1.5, 2.5],
        "is_land": (("lat", "lon"), np.eye(2, 3, dtype=bool)),
        "issued": np.datetime64("2021-02-03"),
    }
    return xr.DataArray(x, coords, ("time", "lat", "lon"))


def named():
    x = np.random.default_rng(0).normal(size=(3, 200))
    return dict(zip(["alpha", "<b>$x^$", "theta"], x, strict=True))


MAKERS = {
    "one series": lambda: gf.estimate(named()["theta"], "dfa", SCALES),
    "named": lambda: gf.estimate(named(), "dfa", SCALES, fit=(9, 41)),
    "field": lambda: gf.estimate(field(), "dfa", SCALES),
    "one of a field": lambda: gf.estimate(field(), "dfa", SCALES)[0, 1],
    "masked": lambda: (found := gf.estimate(field(), "dfa", SCALES))[found.status == 0],
    "crossover": lambda: gf.crossover(gf.estimate(named(), "dfa", SCALES), 9),
    "multifractal": lambda: gf.multifractal(named(), [-2, 0, 2], "dfa", SCALES),
    "rolling": lambda: gf.rolling(field()[:, 0], "100h", "50h", scales=SCALES),
    "sections": lambda: gf.sections(named(), {"a": (0, 100), "b": (100, None)}, scales=SCALES),
    "search": lambda: gf.window_search(named()["theta"], [50, 100], scales=SCALES),
}


@pytest.fixture(params=[*MAKERS, *RELEASED], ids=lambda case: getattr(case, "name", case))
def result(request):
    return MAKERS[request.param]() if request.param in MAKERS else gf.load(request.param)


def assert_same(one, other):
    assert (type(one), one.dims) == (type(other), other.dims)
    xr.testing.assert_equal(one.to_xarray(), other.to_xarray())
    pd.testing.assert_frame_equal(one.to_pandas(), other.to_pandas())


@pytest.mark.slow
@pytest.mark.parametrize("read_at_once", [0, 2**20])
def test_it_comes_back_from_a_file_and_from_a_pickle(result, read_at_once, tmp_path, monkeypatch):
    monkeypatch.setattr(file, "_READ_AT_ONCE", read_at_once)
    result.save(tmp_path / "result.h5")
    assert_same(pickle.loads(pickle.dumps(gf.load(tmp_path / "result.h5"))), result)
    assert_same(gf.load(str(tmp_path / "result.h5")), result)
    assert_same(copy.deepcopy(result), result)
    with xr.open_dataset(tmp_path / "result.h5", engine="h5netcdf") as peer:
        assert set(peer.data_vars) == set(result.to_xarray().data_vars)
        for name, values in result.to_xarray().variables.items():
            assert_array_equal(peer[name].squeeze(), values.squeeze())


@pytest.mark.slow
def test_it_is_shown(result):
    assert result.plot().axes
    assert "<table>" in result._repr_html_()
    assert "<b>$" not in result._repr_html_()
    assert len(result.to_pandas(full=True)) >= 1
    if result.shape:
        assert "<table>" in result[0]._repr_html_()
        assert result[-1].shape == result.shape[1:]


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_a_released_file_loads_whole(path):
    loaded = gf.load(path).to_xarray()
    with xr.open_dataset(path, engine="h5netcdf") as peer:
        hidden = json.loads(peer.attrs.pop("dropped", "[]"))  # as a result of one method has
        peer.attrs.pop("face", None)
        xr.testing.assert_equal(loaded, peer.squeeze(hidden))
        assert loaded.attrs == peer.attrs


@pytest.mark.parametrize(
    "index", [1, -1, (0, 2), np.s_[:, 1:], np.s_[..., ::-2], [1, 0], np.s_[:, [True, False, True]]]
)
def test_an_index_acts_on_every_array_as_in_numpy(index, tmp_path, monkeypatch):
    monkeypatch.setattr(file, "_READ_AT_ONCE", 0)
    whole = MAKERS["field"]()
    whole.save(tmp_path / "whole.h5")
    for part in whole[index], gf.load(tmp_path / "whole.h5")[index]:
        assert isinstance(part, gf.Result)
        assert_array_equal(part.hurst, whole.hurst[index], strict=True)
        assert_array_equal(part.fluctuation[..., 2], whole.fluctuation[..., 2][index])
        assert_array_equal(part.is_land, whole.is_land[index])


def test_labels_and_masks_select():
    by_name, by_place = MAKERS["named"](), MAKERS["field"]()
    assert by_name["alpha"].hurst == by_name.hurst[0]
    assert_array_equal(by_name["hurst"], by_name.hurst)
    assert_array_equal(by_name.sel(record=["theta", "alpha"]).hurst, by_name.hurst[[2, 0]])
    assert_array_equal(by_place.sel(lat=10, lon=slice(1, 3)).hurst, by_place.hurst[0, 1:])
    good = by_place[by_place.status == gf.Status.OK].to_pandas()
    pd.testing.assert_frame_equal(good, by_place.to_pandas().query("status == 'ok'"))
    with pytest.raises(KeyError, match="did you mean 'theta'"):
        by_name["teta"]
    with pytest.raises(IndexError, match="out of range for the axis 'lat' of size 2"):
        by_place[2]
    with pytest.raises(AttributeError, match="did you mean 'hurst'"):
        _ = by_place.hurts


def test_the_table_and_the_dataset_carry_the_inputs_labels():
    found = MAKERS["field"]()
    dataset, table = found.to_xarray(), found.to_pandas()
    assert dataset.hurst.dims == ("lat", "lon")
    assert dataset.fluctuation.dims == ("lat", "lon", "scale")
    assert dataset.lat.attrs["units"] == "degrees_north"
    assert table.index.names == ["lat", "lon"]
    assert table.loc[(10, 2.5), "hurst"] == found.hurst[0, 2]
    assert table.loc[(20, 0.5), "status"] == "constant"
    assert "status={ok: 5, constant: 1}" in repr(found)


def test_the_fit_range_is_recorded_and_drawn(tmp_path):
    found = MAKERS["named"]()
    found.save(tmp_path / "named.h5")
    assert found.fit == gf.load(tmp_path / "named.h5").fit == (9, 41)
    assert MAKERS["field"]().fit is None
    axes = Figure().subplots()
    assert found[0].plot(ax=axes) is axes.figure
    dots, line = axes.lines
    assert (list(dots.get_xdata()), list(line.get_xdata())) == (SCALES, [9, 41])
    slope = np.diff(line.get_ydata()) / np.log10(41 / 9)
    assert slope == pytest.approx(found.alpha[0])
    assert found.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_sweep_is_one_result_with_a_method_axis(tmp_path, cli):
    found = gf.sweep(named(), ["dfa", "aggvar"])
    found.save("sweep.h5")
    loaded = gf.load("sweep.h5")
    for label, own in found.items():
        assert_array_equal(loaded[label].hurst, own.hurst)
        assert_array_equal(loaded.sel(method=label, scale=own.scales).fluctuation, own.fluctuation)
    assert found.to_pandas().index.names == ["record", "method"]
    with pytest.raises(ValueError, match="several panels"):
        found.plot(ax=Figure().subplots())
    cli("report", "sweep.h5")
    assert "aggvar" in Path("sweep.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("case", ["named", "crossover", "multifractal", "rolling", "search"])
def test_a_result_type_is_still_a_frozen_dataclass_of_its_fields(case):
    found = MAKERS[case]()
    assert list(vars(found)) == list(dataclasses.asdict(found))
    rebuilt = type(found)(**vars(found))
    name = next(name for name in ("hurst", "h", "gain", "surface") if name in vars(found))
    assert_array_equal(getattr(rebuilt[0], name), getattr(found, name)[0])
    assert getattr(dataclasses.replace(found, **{name: 0}), name) == 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(found, name, 0)


def test_a_large_result_stays_on_disk_and_locks_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(file, "_READ_AT_ONCE", 64)
    path, found = tmp_path / "large.h5", MAKERS["field"]()
    found.save(path)
    loaded, reads, read = gf.load(path), [], OnDisk.__array__

    def counted(part, *arguments, **keywords):
        reads.append(np.prod(part.shape))
        return read(part, *arguments, **keywords)

    monkeypatch.setattr(OnDisk, "__array__", counted)
    dataset, _ = loaded.to_xarray(), loaded._repr_html_()
    assert not reads
    assert_array_equal(loaded[0, 1].fluctuation, found.fluctuation[0, 1])
    assert_array_equal(dataset.fluctuation.sel(lat=10, lon=2.5), found.fluctuation[0, 2])
    assert reads == [4, 4]

    before = gf.load(path)
    found[0].save(path, force=True)
    assert_array_equal(before.fluctuation, found.fluctuation)
    found.save(path, force=True)
    stale = gf.load(path)
    with h5py.File(path, "r+") as opened:
        opened["extra"] = np.zeros(1000)
    with pytest.raises(ValueError, match="load it again"):
        _ = stale.fluctuation


def test_saving_loses_nothing(tmp_path):
    found = MAKERS["one series"]()
    found.save(tmp_path / "one.h5")
    with pytest.raises(FileExistsError, match="force=True"):
        found.save(tmp_path / "one.h5")
    with pytest.raises(ValueError, match=r"result\.to_csv"):
        found.save(tmp_path / "one.csv")
    assert gf.load(tmp_path / "one.h5").integrated is True


def test_importing_and_loading_need_neither_jax_nor_xarray():
    code = f"""
import sys, gpufluct.cli
from gpufluct import load
gpufluct.cli.invoke(["--help"])
load({str(RELEASED[1])!r}).plot()
assert not {{"jax", "xarray", "pandas"}} & sys.modules.keys()
assert "map" not in gpufluct.__all__
"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
