"""Convert a column of dates or times of day, in any common format, to seconds.

The time of day is split from the end of each cell, and the rest is read as a date. The order of
the year, month and day is the same for the whole column, and `series.calendar` chooses it.
"""

import re

import numpy as np
import polars as pl

from gpufluct.io.timing import DAY, Times, days_since_1970

_MONTH_PREFIXES = {  # in English and other western European languages
    1: "jan ene gen jän",
    2: "feb fév fev",
    3: "mar mär mrz mrt",
    4: "apr avr abr",
    5: "may mai mag mei",
    6: "jun juin giu",
    7: "jul juil lug",
    8: "aug aoû ago",
    9: "sep set",
    10: "oct okt ott out",
    11: "nov",
    12: "dec dez déc dic",
}
_MONTH_BY_PREFIX = {
    prefix: month for month, prefixes in _MONTH_PREFIXES.items() for prefix in prefixes.split()
}
_WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
_TIME_OF_DAY = (
    r"(?:^|[ t_,]+)(?P<first>\d{1,4}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?"
    r"(?:[.,:](?P<fraction>\d+))? ?(?:(?P<am_pm>[ap])\.?m\.?)? ?(?:z|[a-z]{3,4})?"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?(?P<year> \d{4})?$"
)
"""Two or three fields between colons; then perhaps a fraction, AM or PM, a zone and a year.

The groups ``sign``, ``hours`` and ``minutes`` hold the offset from UTC.
"""
_DATE_FIELDS = r"^(\d+|[^\W\d]+)\W*(\d+|[^\W\d]+)(?:\W*(\d+))?\W*$"
_FIELD_ORDERS = {3: ["ymd", "mdy", "dmy"], 2: ["ym", "my"]}  # by the number of fields
_CENTURY_PIVOT = 69  # two-digit years from this one on are in the 1900s, as in POSIX
_HOUR = 3600.0


def parse(name: str, cells: pl.Series) -> dict[str, Times]:
    """Parse a column of text as times, with NaN for each cell that is not in the usual format.

    Returns the times for each order of the fields, such as ``"dmy"``, in which more than half of
    the cells can be read. Times without a date have the order ``""``. ``name`` names the column.
    """
    text = cells.str.strip_chars().str.to_lowercase()
    # Rewrite compact stamps such as 20240102T103000, and East Asian dates, with separators.
    text = text.str.replace(r"^(\d{8})[ t_](\d\d)(\d\d)(\d\d)", "$1 $2:$3:$4")
    text = text.str.replace_all("[年月년월] ?", "-").str.replace("[日일]", " ")
    time_fields = text.str.extract_groups(_TIME_OF_DAY).struct.unnest()
    seconds = _seconds_since_midnight(time_fields)
    dates = text.str.replace(_TIME_OF_DAY, "${year}")
    dates = dates.str.replace(_WEEKDAY, "").str.strip_chars(" ,.")
    if 2 * (dates == "").sum() > len(dates):
        times = _undated_times(name, time_fields, seconds)
        return {"": times} if times else {}
    elapsed_days = _to_floats(dates.str.extract(r"^(\d+) days?$"))  # as pandas writes a timedelta
    if 2 * np.isfinite(elapsed_days).sum() > len(dates):
        return {"": Times(name, DAY * elapsed_days + seconds)}

    # Many rows may share a date, so each distinct date is parsed only once.
    dates = dates.fill_null("")
    distinct = dates.unique(maintain_order=True)
    date_index = dates.replace_strict(distinct, pl.int_range(len(distinct), eager=True)).to_numpy()
    return {
        order: Times(name, DAY * days[date_index] + np.nan_to_num(seconds), is_dated=True)
        for order, days in _days_in_each_order(distinct).items()
        if 2 * np.isfinite(days[date_index]).sum() > len(cells)
    }


def month_number(cell: str) -> float:
    """Return the month from 1 to 12 that a number or a lower-case name stands for, or NaN."""
    if re.fullmatch("[0-9]{1,2}", cell):
        return float(cell)
    return _MONTH_BY_PREFIX.get(cell[:4], _MONTH_BY_PREFIX.get(cell[:3], np.nan))


def _to_floats(cells: pl.Series) -> np.ndarray:
    return cells.cast(pl.Float64, strict=False).to_numpy()


def _seconds_since_midnight(fields: pl.DataFrame) -> np.ndarray:
    """Convert the groups of `_TIME_OF_DAY` to seconds, in UTC if there is an offset.

    Two fields are hours and minutes, unless they have a fraction: 12:30.5 is minutes and seconds.
    """
    first, second, third = (_to_floats(fields[name]) for name in ("first", "second", "third"))
    fraction = _to_floats("0." + fields["fraction"])
    am_pm = fields["am_pm"].fill_null("").to_numpy()
    hours = np.where(am_pm == "", first, first % 12 + np.where(am_pm == "p", 12, 0))
    seconds = _HOUR * hours + 60 * second + np.nan_to_num(third)
    seconds = np.where(np.isnan(third) & ~np.isnan(fraction), 60 * first + second, seconds)
    offset = _HOUR * _to_floats(fields["sign"] + fields["hours"])
    offset = offset + 60 * np.nan_to_num(_to_floats(fields["sign"] + fields["minutes"]))
    is_valid = (second < 60) & ~(third > 60)
    return np.where(is_valid, seconds + np.nan_to_num(fraction) - np.nan_to_num(offset), np.nan)


def _undated_times(name: str, fields: pl.DataFrame, seconds: np.ndarray) -> Times | None:
    """Return times that have no date, unwrapped so that they continue past midnight.

    A clock that wraps after 12 hours or 60 minutes is unwrapped in the same way.
    """
    is_known = np.isfinite(seconds)
    if 2 * is_known.sum() <= len(seconds):
        return None
    has_two_fields = fields["third"].is_null().all()
    latest = seconds[is_known].max()
    earliest = seconds[is_known].min()
    periods = [60 * _HOUR, DAY]  # the first is 60 minutes, if minutes were read as hours
    if 12 * _HOUR <= latest < 13 * _HOUR and _HOUR <= earliest < 2 * _HOUR:
        periods.append(12 * _HOUR)
    if has_two_fields:
        periods.append(_HOUR)
    period = min((period for period in periods if period > latest - earliest), default=None)
    if period:
        unwrapped = np.unwrap(seconds[is_known], period=period)
        steps = np.diff(unwrapped)
        # Unwrapping is meaningless for shuffled rows, whose steps go in both directions.
        if min(np.sum(steps > 0), np.sum(steps < 0)) < len(steps) / 10:
            seconds[is_known] = unwrapped
    if has_two_fields and fields["fraction"].is_null().all() and fields["am_pm"].is_null().all():
        # 12:30 could be hours and minutes, or minutes and seconds, so the unit is unknown.
        return Times(name, seconds / 60, in_seconds=False)
    return Times(name, seconds)


def _days_in_each_order(dates: pl.Series) -> dict[str, np.ndarray]:
    """Return the days since 1970 for each possible order of the year, month and day."""
    # Rewrite 20240102, 2nd, 2024Q1, Q1-2024 and 2024M01 as plain fields.
    dates = dates.str.replace(r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3")
    dates = dates.str.replace(r"(\d)(st|nd|rd|th)\b", "$1")
    for quarter in range(4):
        dates = dates.str.replace(rf"^(\d{{4}})\W?q{quarter + 1}$", f"$1-{3 * quarter + 1}")
        dates = dates.str.replace(rf"^q{quarter + 1}\W?(\d{{4}})$", f"$1-{3 * quarter + 1}")
    dates = dates.str.replace(r"^(\d{4})m(\d\d?)$", "$1-$2")
    columns = dates.str.extract_groups(_DATE_FIELDS).struct.unnest().get_columns()
    field_count = 3 if 2 * columns[2].count() >= columns[0].count() else 2
    candidates = {}
    for order in _FIELD_ORDERS[field_count]:
        fields = dict(zip(order, columns, strict=False))
        # Without a day, a two-digit year is accepted only beside the name of a month.
        allow_two_digits = field_count == 3 or fields["m"].str.contains("[a-z]").any()
        year = _full_years(fields["y"], bool(allow_two_digits))
        if "d" in fields:
            day = _to_floats(fields["d"].str.extract(r"^(\d\d?)$"))
        else:
            day = np.ones(len(year))
        candidates[order] = days_since_1970(year, _month_numbers(fields["m"]), day)
    return candidates


def _full_years(cells: pl.Series, allow_two_digits: bool) -> np.ndarray:
    year = _to_floats(cells)
    digits = cells.str.len_chars().fill_null(0).to_numpy()
    with_century = np.where(year < _CENTURY_PIVOT, 2000 + year, 1900 + year)
    from_two_digits = np.where((digits == 2) & allow_two_digits, with_century, np.nan)
    return np.where(digits == 4, year, from_two_digits)


def _month_numbers(cells: pl.Series) -> np.ndarray:
    return np.array([month_number(cell) for cell in cells.fill_null("")], float)
