"""Which axis is time, which labels come out, and durations."""

import cftime
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.preprocessing.inputs import gather

SCALES = [5, 9, 21, 41]
DATES = pd.date_range("2020-01-01", periods=200, freq="100ms")


@pytest.fixture
def x(rng):
    return rng.normal(size=(3, 200))


@pytest.mark.parametrize(
    ("dim", "coords"),
    [
        ("time", {}),
        ("Frame", {}),
        ("when", {"when": DATES}),
        ("when", {"when": DATES - DATES[0]}),
        ("when", {"when": [cftime.Datetime360Day(2000 + k, 1, 1) for k in range(200)]}),
        ("when", {"when": ("when", np.arange(200), {"axis": "T"})}),
        ("when", {"when": ("when", np.arange(200), {"standard_name": "time"})}),
        ("when", {"when": ("when", np.arange(200), {"units": "days since 1990-01-01"})}),
        ("obs", {"time": ("obs", DATES), "born": ("lon", DATES[:3])}),
    ],
)
def test_the_axis_that_is_time_is_found(dim, coords, x):
    field = xr.DataArray(x.T[:, None], coords, (dim, "lat", "lon"))
    found = gf.estimate(field, "dfa", SCALES)
    assert found.dims == ("lat", "lon")
    assert_allclose(found.alpha[0], gf.estimate(x, "dfa", SCALES).alpha)


def test_a_given_axis_wins_and_a_guessed_one_warns():
    field = xr.DataArray(np.zeros((4, 5, 6)), dims=("time", "lat", "lon"))
    assert [gather(field, axis).longest for axis in ("lat", -1, 0)] == [5, 6, 4]
    with pytest.raises(ValueError, match="did you mean 'time'"):
        gather(field, "tim")
    with pytest.raises(ValueError, match="give a number"):
        gather(field.values, "time")
    with pytest.warns(UserWarning, match="'lon' is taken"):
        gather(field.rename(time="depth"))
    with pytest.warns(UserWarning, match="'time' are out of order"):
        gather(field.assign_coords(time=DATES[[0, 2, 1, 3]]))
    with pytest.raises(ValueError, match="both 'a' and 'b' may be time"):
        gather(xr.DataArray(np.zeros((2, 2)), {"a": DATES[:2], "b": DATES[:2]}))
    assert gather(field.rename(lat="scale")).labels.dims == ("input_scale", "lon")


def containers(x):
    columns = dict(zip("abc", x, strict=True))
    yield columns
    yield {name: pd.Series(values, DATES) for name, values in columns.items()}
    yield pd.DataFrame(columns)
    yield pd.DataFrame(columns, DATES.tz_localize("Europe/Paris"))
    yield pd.DataFrame(columns, pd.period_range("2000-01", periods=200, freq="M"))
    yield pd.DataFrame(columns, DATES).T
    yield pd.DataFrame({"Time": np.arange(200) / 10, **columns})
    yield pd.DataFrame({**columns, "stamp": DATES}).convert_dtypes()
    yield pd.Series(columns)
    yield pl.DataFrame(columns)
    yield pl.DataFrame({"stamp": DATES.values, **columns}).lazy()
    yield xr.Dataset({name: ("time", values) for name, values in columns.items()})
    yield xr.DataArray(x, {"channel": list("abc")}, ("channel", "time"))


def test_every_container_gives_its_labels_back(x):
    expected = gf.estimate(x, "dfa", SCALES).alpha
    for container in containers(x):
        table = gf.estimate(container, "dfa", SCALES).to_pandas()
        assert list(table.index) == ["a", "b", "c"]
        assert_allclose(table["alpha"], expected)


def test_a_data_frame_keeps_its_released_meaning(x):
    wide = pd.DataFrame(
        x, pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["who", "day"])
    )
    found = gf.estimate(wide, "dfa", SCALES)
    assert found.to_pandas().index.equals(wide.index)
    assert found.sel(record=("b", 1)).hurst == found.hurst[2]
    timed = pd.DataFrame({"time": np.arange(200.0), "T": x[0]})
    assert [gather(timed, axis).shape for axis in (None, "time", 0)] == [(1,), (1,), (2,)]


def test_stored_arrays_name_their_axes(x, tmp_path):
    stored = zarr.create_array({}, data=x.T, dimension_names=["time", "channel"])
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["x"] = x.T
        file["x"].dims[0].label = "time"
        assert gather(file["x"]).labels.sizes == {"dim_1": 3}
    assert gather(stored).labels.sizes == {"channel": 3}


def test_every_function_takes_a_name(x):
    field = xr.DataArray(x.T, dims=("when", "channel"))
    assert_array_equal(gf.surrogates(field, axis="when")[0].T, gf.surrogates(x)[0])
    assert_allclose(gf.trend(field, "dfa", 9, axis="when").T, gf.trend(x, "dfa", 9), atol=1e-12)
    assert gf.rolling(field, 100, scales=SCALES, axis="when").dims == ("channel", "window")


@pytest.mark.parametrize(
    ("coordinate", "rate"),
    [
        (DATES, None),
        (DATES - DATES[0], None),
        (np.arange(200) / 10, None),
        (("time", np.arange(200) * 100, {"units": "ms"}), None),
        (np.arange(200), 10),
    ],
)
def test_durations_follow_the_clock(coordinate, rate, x):
    series = xr.DataArray(x, {"time": coordinate}, ("channel", "time"))
    expected = gf.estimate(x, "dfa", "5:41:4", fit=(10, 41))
    found = gf.estimate(series, "dfa", "500ms:4.1s:4", fit=("1s", "4.1s"), rate=rate)
    assert (found.scales.tolist(), found.fit) == (expected.scales.tolist(), (10, 41))
    assert_array_equal(found.alpha, expected.alpha)
    listed = gf.estimate(series, "dfa", ["0.5s", pd.Timedelta("900ms")], fit="0.5s:", rate=rate)
    assert listed.scales.tolist() == [5, 9]
    in_time = gf.rolling(series, "10s", "5s", scales=SCALES, rate=rate)
    assert_array_equal(in_time.alpha, gf.rolling(series, 100, 50, scales=SCALES, rate=rate).alpha)
    assert_array_equal(in_time.time, series.time[[0, 50, 100]])


@pytest.mark.parametrize(
    ("index", "arguments", "message"),
    [
        (None, {}, "give `rate`"),
        (None, {"rate": 0}, "above 0"),
        (None, {"rate": 1}, "below the 1 s between samples"),
        (None, {"rate": 10, "scales": "2:4s:4"}, "give each size a unit"),
        (pd.RangeIndex(200, name="time"), {}, "unit .* is unknown"),
        (pd.bdate_range("2020", periods=200), {}, "uneven"),
    ],
)
def test_a_duration_is_never_guessed(index, arguments, message, x):
    with pytest.raises(ValueError, match=message):
        gf.estimate(pd.Series(x[0], index), **{"scales": "400ms:4s:4"} | arguments)


def test_habits(x):
    assert gf.estimate(x[:0], "dfa", np.logspace(0.6, 1.6, 5)).scales.tolist() == [4, 7, 13, 22, 40]
    assert gf.estimate(x[:0], "dma", np.geomspace(4, 200, 5)).scales.tolist() == [
        5,
        11,
        29,
        75,
        199,
    ]
    assert not np.array_equal(*(gf.simulate("white", 256, seed=None) for _ in range(2)))
    assert not np.array_equal(*(gf.surrogates(x, seed=None) for _ in range(2)))
    assert_array_equal(*(gf.surrogates(x, seed=np.random.default_rng(1)) for _ in range(2)))
    assert_array_equal(gf.crossover(x).scale, gf.crossover(gf.estimate(x)).scale)
    assert np.all(gf.crossover(gf.estimate(x, fit=(13, None))).scale >= 20)
    assert_array_equal(np.ravel(gf.crossover(gf.sweep(x, "dfa")).scale), gf.crossover(x).scale)
