"""A file's clock gives dates in the file's own calendar."""

import datetime

import cftime
import h5py
import netCDF4
import numpy as np
import pandas
import pytest
import xarray

import gpufluct as gf
from gpufluct.io.arrays import cf_time
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.recording import Recording
from gpufluct.io.timing import Times
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.containers import unpack

CALENDARS = ["standard", "proleptic_gregorian", "365_day", "all_leap", "360_day", "julian"]


def clock(values, **attrs):
    return cf_time.times("time", Coordinate(("time",), np.asarray(values), attrs))


def listed(times):
    return list(zip(*(field.tolist() for field in times.dates()), strict=True))


def expected(values, units, calendar):
    dates = cftime.num2date(values, units, calendar)
    return [(date.year, date.month, date.day, 3600 * date.hour) for date in dates]


def save(path, days, calendar, names=("tas",), sides=(2, 2)):
    attrs = {"units": "days since 1850-01-01", "calendar": calendar}
    samples = np.random.default_rng(0).normal(size=(len(days), *sides))
    dims = ("time", "y", "x")[: samples.ndim]
    variables = dict.fromkeys(names, (dims, samples))
    xarray.Dataset(variables, {"time": ("time", days, attrs)}).to_netcdf(path, engine="h5netcdf")


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("epoch", ["0001-01-01", "1580-1-1", "1999-12-01 06:00:00"])
def test_dates_equal_those_of_cftime(calendar, epoch):
    days, units = np.arange(0, 2000, 1.25), f"days since {epoch}"
    assert listed(clock(days, units=units, calendar=calendar)) == expected(days, units, calendar)


@pytest.mark.parametrize("calendar", [*CALENDARS, "360"])
@pytest.mark.parametrize(
    ("units", "values"),
    [
        ("months since 1960-01-01", np.arange(40)),
        ("months since 1960-01-01", np.arange(40) + 0.5),
        ("months since 1960-01-30", np.arange(40)),
        ("Months since 1961-01", np.arange(40) - 12),
        ("years since 1960", np.round(np.arange(40) / 12, 4)),
        ("years since 0000-01-01", 1960 + np.arange(40) / 12),
    ],
)
def test_months_and_years_are_counted_on_the_calendar(units, values, calendar):
    dates = clock(values, units=units, calendar=calendar).dates()
    np.testing.assert_array_equal(12 * (dates.year - 1960) + dates.month - 1, np.arange(40))


def test_missing_times_and_clocks_without_dates():
    times = clock([0, -1, 59], units="days since 2000-01-01", calendar="noleap", _FillValue=-1)
    assert listed(times) == [(2000, 1, 1, 0), (-1, -1, -1, -1), (2000, 3, 1, 0)]
    assert Times("t", np.arange(3.0)).dates() is None
    assert clock([0, 1], units="days since the start").dates() is None
    assert clock([0, 1], units="days since 2000-01-01", calendar="none").dates() is None
    assert clock([0, -8e5], units="years since 1950-01-01").dates() is None
    early = np.array(["0622-03-01"], "M8[D]")
    assert listed(clock(early)) == [(622, 3, 1, 0)]


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_the_calendar_survives_joining_reordering_and_converting(tmp_path, calendar):
    days = np.arange(800)
    save(tmp_path / "a.nc", days[:399:-1], calendar)
    save(tmp_path / "b.nc", days[:400], calendar)
    with pytest.warns(UserWarning, match="out of order"):
        gf.convert(tmp_path, tmp_path / "frames.h5")
    for source in tmp_path / "*.nc", tmp_path / "frames.h5":
        times = Recording(str(source)).open().about.times
        assert times.calendar == calendar
        assert listed(times) == expected(days, "days since 1850-01-01", calendar)


@pytest.mark.parametrize("names", [["tas"], ["tas", "pr"]])
def test_series_keep_their_calendar(tmp_path, names):
    days = np.arange(800)
    save(tmp_path / "a.nc", days[::-1], "360_day", names, sides=())
    times = gf.read(tmp_path / "a.nc", column="all").items[0].clock
    assert listed(times) == expected(days, "days since 1850-01-01", "360_day")


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_containers_keep_their_calendar(tmp_path, calendar):
    days, path = np.arange(800), tmp_path / "a.nc"
    save(path, days, calendar)
    with (
        netCDF4.Dataset("a", memory=path.read_bytes()) as netcdf,
        h5py.File(path) as hdf5,
        xarray.open_dataset(path, engine="h5netcdf") as decoded,
        xarray.open_dataset(path, engine="h5netcdf", decode_cf=False) as undecoded,
    ):
        for x in netcdf["tas"], hdf5["tas"], decoded, undecoded:
            (found,) = unpack(x, None).clocks
            assert found.rate() == pytest.approx(1 / 86400)
            for times in found.as_times(), Clock.from_times(found.as_times()).as_times():
                assert listed(times) == expected(days, "days since 1850-01-01", calendar)


def test_periods_and_python_dates_are_dated():
    periods = pandas.period_range("1999-01", periods=30, freq="M")
    local = periods.to_timestamp().tz_localize("Europe/London")
    dates = [datetime.date(1999 + k // 12, k % 12 + 1, 1) for k in range(30)]
    x = np.arange(30.0)
    for container in [
        pandas.Series(x, periods),
        pandas.Series(x, local),
        pandas.Series(x, dates),
        pandas.Series(x, pandas.Index(local.to_pydatetime(), dtype=object)),
        pandas.DataFrame({"when": periods, "x": x}),
        xarray.DataArray(x, {"time": periods}),
        xarray.DataArray(x, {"time": ("time", x, {"units": "months since 1999-01-01"})}),
    ]:
        (found,) = unpack(container, None).clocks
        assert listed(found.as_times()) == [(date.year, date.month, 1, 0) for date in dates]
        assert found.rate() == pytest.approx(1 / 30.4 / 86400, rel=0.01)
    assert Clock("t", np.array([dates[0], None])).as_times().dates().year.tolist() == [1999, -1]
