"""Read a time coordinate by the Climate and Forecast (CF) conventions, in any of their calendars.

Its units are such as ``days since 1850-01-01``. Months and years have no fixed length, so they are
counted on the calendar.
"""

import re
import warnings
from typing import Any

import numpy as np

from gpufluct.io.arrays import cf
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.timing import DAY, EPOCH, Times, seconds_in

_MIXED = "gregorian"
"""The calendar that CF calls standard, which is Julian before the reform of October 1582."""
_REFORM = -141427 * DAY
"""The start of 1582-10-15, in seconds since 1970."""
_SPELLINGS = {
    _MIXED: r"(standard|gregorian)?",
    "proleptic_gregorian": r"prolepticgregorian",
    "noleap": r"noleap|365(days?)?",
    "all_leap": r"allleap|366(days?)?",
    "360_day": r"360(days?)?",
    "julian": r"julian",
}
"""A pattern for all the names of each calendar, in lower case and without any punctuation."""
_MONTHS_IN = {"month": 1, "year": 12, "yr": 12, "common_year": 12, "calendar_month": 1}
_MONTH_TOLERANCE = 0.01  # twelfths of a year are often written with three or four decimals
_MAX_YEARS = 250_000  # cftime counts microseconds in 64 bits


def times(name: str, coordinate: Coordinate) -> Times | None:
    """Return a coordinate as times, or ``None`` if it holds neither dates nor numbers.

    They are in seconds since 1970 of the coordinate's calendar, as far as its units allow.
    """
    if coordinate.values.dtype.kind == "M":
        dates = coordinate.values.astype(np.result_type(coordinate.values.dtype, "M8[s]"))
        return Times(name, (dates - np.datetime64(0, "s")) / np.timedelta64(1, "s"), is_dated=True)
    if coordinate.values.dtype.kind not in "iuf":
        return None
    fills = {key: coordinate.attrs[key] for key in cf.FILLS if key in coordinate.attrs}
    is_lost = np.isnan(cf.decoded(coordinate.values, fills, is_netcdf=False)[(slice(None),)])
    values = np.where(is_lost, np.nan, coordinate.values.astype(float))
    unit, _, epoch = str(coordinate.attrs.get("units", "")).lower().partition(" since ")
    calendar = _calendar(coordinate)
    size = seconds_in(unit)
    try:
        with warnings.catch_warnings(action="ignore"):  # cftime warns of years before 1
            seconds = _since_1970(values, unit, epoch.upper(), calendar) if epoch else None
    except (ValueError, TypeError, OverflowError, KeyError):
        seconds = None
    if seconds is None:
        return Times(name, values * (size or 1), in_seconds=size is not None)
    return _dated(name, seconds, calendar)


def from_cftime(name: str, dates: np.ndarray) -> Times:
    """Return an array of cftime's dates as times. Any other object in it is a missing time."""
    is_known = np.array([hasattr(date, "calendar") for date in dates], bool)
    calendar = _usual_name(dates[is_known][0].calendar)
    seconds = np.full(len(dates), np.nan)
    with warnings.catch_warnings(action="ignore"):
        seconds[is_known] = _in_seconds(dates[is_known], calendar)
    return _dated(name, seconds, calendar)


def share_calendar(one: Coordinate, other: Coordinate) -> bool:
    """Return whether two coordinates are in one calendar, under any of its names."""
    calendars = {_calendar(one), _calendar(other)}
    return len(calendars) == 1 or calendars == {_MIXED, "proleptic_gregorian"}


def _calendar(coordinate: Coordinate) -> str:
    return _usual_name(coordinate.attrs.get("calendar", ""))


def _usual_name(calendar: Any) -> str:
    """Return the one name that is used here for a calendar, however an attribute spells it."""
    text = "".join(np.ravel(calendar).astype(str))  # HDF5 may hold bytes, or a list of one text
    bare = re.sub(r"[\W_]", "", text.lower())
    return next((name for name, names in _SPELLINGS.items() if re.fullmatch(names, bare)), bare)


def _dated(name: str, seconds: np.ndarray, calendar: str) -> Times:
    is_modern = calendar == _MIXED and not np.any(seconds < _REFORM)
    if is_modern or calendar == "proleptic_gregorian":
        calendar = "standard"
    return Times(name, seconds, is_dated=True, calendar=calendar)


def _since_1970(values: np.ndarray, unit: str, epoch: str, calendar: str) -> np.ndarray:
    """Return counts of ``unit`` from the date ``epoch`` as seconds since 1970."""
    import cftime

    epoch = epoch.strip()
    if re.fullmatch(r"-?\d{1,5}(-\d\d?)?", epoch):  # only a year, or a year and a month
        epoch += "-01" * (2 - epoch[1:].count("-"))
    has_year_zero = True if re.match(r"0+-", epoch) else None
    start = cftime.num2date(0, f"seconds since {epoch}", calendar, has_year_zero=has_year_zero)
    if size := seconds_in(unit):
        return size * values + _in_seconds([start], calendar)
    months_per_unit = _MONTHS_IN[unit.strip().removesuffix("s")]
    half_months = np.round(2 * months_per_unit * values)
    if not np.any(np.abs(months_per_unit * values - half_months / 2) > _MONTH_TOLERANCE):
        values, months_per_unit = half_months / 2, 1
    if np.any(np.abs(values) * months_per_unit > 12 * _MAX_YEARS):
        raise OverflowError
    whole = np.unique(np.floor(values[np.isfinite(values)]))
    knots = np.union1d(whole, whole + 1)
    dates = [_months_later(start, int(count) * months_per_unit) for count in knots]
    return np.interp(values, knots, _in_seconds(dates, calendar))


def _months_later(date: Any, months: int) -> Any:
    """Add months to one of cftime's dates. A day that the month lacks becomes its last day."""
    years, month_index = divmod(date.month - 1 + months, 12)
    first = date.replace(year=date.year + years, month=month_index + 1, day=1)
    return first.replace(day=min(date.day, first.daysinmonth))


def _in_seconds(dates: Any, calendar: str) -> np.ndarray:
    import cftime

    return np.asarray(cftime.date2num(dates, f"seconds {EPOCH}", calendar), float)
