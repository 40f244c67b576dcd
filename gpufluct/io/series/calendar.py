"""Find the columns of a table that hold dates or times of day, as text or as numbers."""

import re
from typing import Any, NamedTuple

import numpy as np

from gpufluct.io import grid
from gpufluct.io.grid import NumericTable
from gpufluct.io.timing import DAY, Times, days_since_1970

MENTIONS_TIME = re.compile(r"time|stamp|date|epoch|unix|^year")
"""A part of a column's name that suggests dates or times."""
_SECONDS_PER_PART = {"hour": 3600, "minute": 60, "second": 1}
_ABBREVIATIONS = {
    "YY": "year",
    "YYYY": "year",
    "MM": "month",
    "DD": "day",
    "hh": "hour",
    "mm": "minute",
}
_UNIX_RANGE = 9.4e8, 2.2e9  # seconds, from about 2000 to 2040
_MAX_YEAR = 3000


class ColumnClock(NamedTuple):
    """The times of a table's rows, with the indices of the columns that they come from."""

    times: Times
    columns: tuple[int, ...]


def date_clocks(table: NumericTable) -> list[ColumnClock]:
    """Return every clock that a table's dates and times of day give.

    Dates come first, each combined with the time of day from any further columns. Among them, those
    that often run backwards come last. Times of day without a date follow.
    """
    from_text = stamps(table)
    names = [
        _ABBREVIATIONS.get(name.strip(), grid.key(name).removesuffix("s")) for name in table.names
    ]
    by_name = {name: k for k, name in enumerate(names)}
    dates = [ColumnClock(times, (k,)) for k, times in from_text.items() if times.is_dated]
    for k in table.numeric():
        if (seconds := _as_dates(table, k)) is not None:
            dates.append(ColumnClock(Times(table.called(k), seconds, is_dated=True), (k,)))
    if {"year", "month"} <= by_name.keys():
        columns = tuple(by_name[name] for name in ("year", "month", "day") if name in by_name)
        year, month, *day = table.values[:, columns].T
        seconds = DAY * days_since_1970(year, month, day[0] if day else np.ones(len(year)))
        if np.mean(np.isfinite(seconds)) > 0.5:
            dates.append(
                ColumnClock(Times(table.called(*columns), seconds, is_dated=True), columns)
            )

    undated = [ColumnClock(times, (k,)) for k, times in from_text.items() if not times.is_dated]
    if undated:
        times, (column,) = undated[0]
        parts = {column: times.values * (1 if times.in_seconds else 60) % DAY}
    else:
        named = {by_name[name]: size for name, size in _SECONDS_PER_PART.items() if name in by_name}
        parts = {k: size * table.values[:, k] for k, size in named.items() if "hour" in by_name}
    timed = [_at_time_of_day(table, date, parts) for date in dates]
    return sorted(timed, key=lambda clock: clock.times.is_scattered) + undated


def _at_time_of_day(
    table: NumericTable, date: ColumnClock, parts: dict[int, np.ndarray]
) -> ColumnClock:
    """Add the time of day to dates that have none. ``parts`` holds seconds, by column."""
    if not parts or np.nanmax(date.times.values % DAY) > 0:
        return date
    columns = (*date.columns, *parts)
    seconds = date.times.values + sum(parts.values())
    return ColumnClock(Times(table.called(*columns), seconds, is_dated=True), columns)


def stamps(table: NumericTable) -> dict[int, Times]:
    """Return the dates or times of day in each column of text. They are parsed only once."""
    if table.stamps is None:
        table.stamps = {}
        for k, cells in table.texts().items():
            from gpufluct.io.text.stamps import parse  # Polars is slow to import

            if times := parse(table.called(k), cells):
                table.stamps[k] = times
    return table.stamps


def _as_dates(table: NumericTable, column: int) -> np.ndarray | None:
    """Return seconds since 1970 if a column of numbers stands for dates, or else ``None``."""
    name, values = grid.key(table.names[column]), table.values[:, column]
    is_named = MENTIONS_TIME.search(name) or name == "month"
    if not is_named:
        return None if column else _from_digits(values)
    year = np.round(values % 1 * 1e4, 4)
    if np.all((year > 1800) & (year < 2200) & (year % 1 == 0)):  # as in 12.2009
        values = 100 * year + values // 1
    seconds = _from_digits(values)
    return _from_epoch(name, values) if seconds is None else seconds


def _from_epoch(name: str, values: np.ndarray) -> np.ndarray | None:
    """Return seconds if the values are Unix times in s, ms, µs or ns, or else ``None``.

    A device's microsecond counter can be as large as a Unix time in seconds. The step must
    therefore be a usual one, unless the name says "unix" or "epoch".
    """
    for per_second in 1, 1e3, 1e6, 1e9:
        seconds = values / per_second
        if np.all((seconds > _UNIX_RANGE[0]) & (seconds < _UNIX_RANGE[1])) and len(values) > 1:
            step = np.median(np.abs(np.diff(seconds)))
            is_usual = step < 1.5 or step in (2, 5, 10, 15, 30) or step % 60 == 0
            return seconds if is_usual or re.search("unix|epoch", name) else None
    return None


def _from_digits(values: np.ndarray) -> np.ndarray | None:
    """Return seconds since 1970 if all values are like 202401, 20240131 or 202401311200."""
    known = values[np.isfinite(values)]
    if not len(known) or known.min() < 1e5 or known.max() >= 1e14:
        return None
    pairs, odd = divmod(len(str(int(known.min()))) - 4, 2)
    if odd or np.any(known % 1):
        return None
    fields: list[Any] = []
    rest = np.where(np.isfinite(values), values, np.nan)
    for _ in range(pairs):
        rest, field = np.divmod(rest, 100)
        fields.insert(0, field)
    defaults = [1, 1, 0, 0, 0]
    month, day, hour, minute, second = fields + defaults[pairs:]
    seconds = DAY * days_since_1970(rest, month, day) + 3600 * hour + 60 * minute + second
    exists = (rest < _MAX_YEAR) & (hour < 24) & (minute < 60) & (second < 60) & ~np.isnan(seconds)
    return seconds if exists.sum() == len(known) else None
