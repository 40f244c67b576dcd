"""Dates and durations that 64 bits of nanoseconds cannot hold."""

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal

import gpufluct as gf
from gpufluct.preprocessing import clock
from gpufluct.results.labelled import Labelled

DATES = np.array(["0850-03-01", "1600-02-29T12:30:01.5", "2000-01-01", "2300-07-01", "NaT"], "M8")


def saved(times, path):
    result = Labelled("dates", {})
    result.add_axis("day", np.arange(len(times)))
    result.add("day", when=times)
    result.save(path)
    return path


@pytest.mark.parametrize("kind", "Mm")
@pytest.mark.parametrize("unit", ["Y", "M", "W", "D", "h", "10s", "ms", "us"])
def test_distant_times_survive_saving(kind, unit, tmp_path):
    times = DATES.astype(f"M8[{unit}]").view(f"{kind}8[{unit}]")
    loaded = gf.load(saved(times, tmp_path / "a.h5")).arrays["when"]
    assert (loaded.values.dtype, loaded.attrs) == (times.dtype, {})
    assert_array_equal(loaded.values, times)


def test_xarray_reads_distant_dates_from_the_file(tmp_path):
    coder = xarray.coders.CFDatetimeCoder(time_unit="ms")
    path = saved(DATES, tmp_path / "a.h5")
    with xarray.open_dataset(path, engine="h5netcdf", decode_times=coder) as dataset:
        assert_array_equal(dataset.when.values, DATES)
    assert_array_equal(gf.load(path).to_xarray().when.values, DATES)


@pytest.mark.parametrize("unit", ["M", "D", "s", "ms", "us"])
def test_dates_that_overflowed_in_an_older_file_are_recovered(unit, tmp_path):
    dates = DATES.astype(f"M8[{unit}]")
    path = saved(np.zeros_like(dates), tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        assert file["when"].attrs["units"] == "nanoseconds since 1970-01-01"
        nanoseconds = 1000 * dates.astype("M8[us]").view(np.int64)  # which wraps around
        file["when"][:-1] = nanoseconds[:-1]
        file["when"][-1] = np.iinfo(np.int64).min
        assert_array_equal(gf.load(path).read("when"), dates)  # while those writes are unflushed


def test_a_clock_in_nanoseconds_may_span_more_than_292_years():
    dates = np.array(["1700-01-01", "2200-01-01T00:00:00.5"], "M8[ns]")
    assert_array_equal(clock.as_seconds(dates), [0, 182_621 * 86400 + 0.5])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "label"),
    [("1500", "middle of the window"), ("-500", "middle of the window, samples")],
)
def test_windows_keep_their_dates_and_can_be_drawn(start, label, rng, tmp_path):
    dates = (np.datetime64(start, "D") + np.arange(512)).astype("M8[s]")
    gf.rolling(xarray.DataArray(rng.normal(size=512), {"time": dates}), 256, 256).save(
        tmp_path / "a.h5"
    )
    result = gf.load(tmp_path / "a.h5")
    assert_array_equal(result.to_pandas().reset_index()["time"].values, dates[::256])
    page = result.page()
    page.save_picture(tmp_path / "a.png")
    assert page.figure(next(iter(page.figures))).axes[0].get_xlabel() == label
