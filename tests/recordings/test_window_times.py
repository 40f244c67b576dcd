"""Windows on rounded times, and the times that label them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.preprocessing.inputs import gather
from gpufluct.recordings.timeline import Timeline

SCALES = [4, 8, 16]
START = pd.Timestamp("2024-03-01 12:00")
ROUNDED = {
    "Unix": lambda t: 1.7e9 + 0.123 + t,
    "Unix in ms": lambda t: (1.7e9 + 0.1234 + t).round(3),
    "float32": lambda t: (3000 + t).astype(np.float32),
    "summed": lambda t: np.cumsum(np.diff(t, prepend=-1e6)),
    "dates": lambda t: (START + pd.to_timedelta(t, "s")).round("ms"),
}


@pytest.mark.parametrize("rate", [10, 30, 173.61, 250, 256, 512])
@pytest.mark.parametrize("kind", ROUNDED)
def test_rounded_times_give_equal_windows(kind, rate):
    ticks = np.arange(256 * 20)
    for kept in ticks, np.delete(ticks, range(300, 420)):
        timeline = Timeline.from_times(gather(np.zeros(len(kept))), ROUNDED[kind](kept / rate))
        bounds = timeline.sliding(256 / rate, 64 / rate)
        expected = np.searchsorted(kept, 64 * np.arange(77)[:, None] + [0, 256])
        assert_array_equal(timeline.sample_indices(0, bounds), expected)
        assert timeline.contains(bounds).all()


def test_uneven_times_are_left_alone(rng):
    times = (np.arange(1000) / 10 + rng.uniform(0, 0.04, 1000)).round(3)
    assert_array_equal(Timeline.from_times(gather(times), times).grids[0].offsets, times - times[0])


@pytest.mark.slow
def test_sections_searches_and_files_on_rounded_times(rng, tmp_path):
    x, times = rng.normal(size=1024), ROUNDED["Unix in ms"](np.arange(1024) / 30)
    size, options = 256 / 30, {"scales": SCALES}
    expected = gf.rolling(x, 256, **options).alpha
    assert_array_equal(gf.rolling(x, size, times=times, **options).alpha, expected)
    parts = {"second": (size, 2 * size), "last": (-size, None)}
    assert_array_equal(gf.sections(x, parts, times=times, **options).alpha, expected[[1, 3]])
    found = gf.window_search(x, [size / 2, size], times=times, **options)
    assert_allclose(found.surface, gf.window_search(x, [128, 256], **options).surface)
    pd.DataFrame({"time (s)": times, "x": x}).to_csv(tmp_path / "a.csv", index=False)
    assert_allclose(gf.over_time(tmp_path / "a.csv", window=f"{size}s", **options).length, 256)
    with pytest.raises(ValueError, match="float32, which rounds them to 128 s"):
        gf.rolling(x, size, times=times.astype(np.float32))


@pytest.mark.parametrize("window", [48, "2d"])
def test_windows_have_a_start_a_centre_and_an_end(window, rng, tmp_path):
    series = pd.Series(rng.normal(size=144), pd.date_range(START, periods=144, freq="h"), name="x")
    series.to_csv(path := tmp_path / "a.csv")
    results = [gf.rolling(given, window, scales=SCALES) for given in (series, gf.read(path))]
    results.append(gf.over_time(path, window=window, scales=SCALES))
    results.append(gf.rolling(series.to_numpy(), "2d", times=series.index, scales=SCALES))
    for k, result in enumerate(results):
        result.save(tmp_path / f"{k}.h5")
        result = gf.load(tmp_path / f"{k}.h5")
        assert_array_equal(result.centre, (result.start + result.stop) / 2)
        for days, name in enumerate(["time", "time_centre", "time_end"]):
            expected = START + pd.to_timedelta(days + np.array([0, 2, 4]), "D")
            assert_array_equal(np.ravel(getattr(result, name)), expected)
            assert name in result.to_pandas().reset_index()
        assert "time_end" in result.to_xarray().coords
    last = gf.sections(series, {"last": (f"-{window}", None)}, scales=SCALES)
    assert last.time_centre[0] == START + pd.Timedelta(days=5)


def test_each_record_has_its_own_dates(rng, tmp_path):
    for name, start, count in ("a", "2024-01-01", 96), ("b", "2025-01-01", 48):
        index = pd.date_range(start, periods=count, freq="h")
        pd.Series(rng.normal(size=count), index, name="x").to_csv(tmp_path / f"{name}.csv")
    expected = np.array([["2024-01-02", "2024-01-04"], ["2025-01-02", "NaT"]], "M8[us]")
    by_command = gf.over_time(tmp_path, window="2d", scales=SCALES)
    for result in by_command, gf.rolling(gf.read(tmp_path), 48, scales=SCALES):
        assert_array_equal(result.time_centre, expected)
        gf.report(result, tmp_path / f"{result.kind}.html")


def test_clocks_of_numbers_and_of_other_calendars(rng):
    x = rng.normal(size=120)
    result = gf.rolling(xr.DataArray(x, {"time": 1900 + np.arange(120)}), 60, scales=SCALES)
    assert (result.time_centre.tolist(), result.time_end.tolist()) == ([1930, 1990], [1960, 2020])
    days = xr.date_range("2000", periods=120, calendar="360_day", use_cftime=True)
    result = gf.rolling(xr.DataArray(x, {"time": days}), 60, scales=SCALES)
    assert result.time_centre.tolist() == [days[30], days[90]]
