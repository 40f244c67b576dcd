"""The columns of a table that hold dates or times of day, in words or in digits."""

import re
from typing import Any, NamedTuple

import numpy as np

from gpufluct.io import grid as grids
from gpufluct.io.grid import NumericTable
from gpufluct.io.timing import DAY, Times, days_since_1970

MENTIONS_TIME = re.compile(r"time|stamp|date|epoch|unix|^year")
_PARTS = {"hour": 3600, "minute": 60, "second": 1}
_SHORT = {"YY": "year", "YYYY": "year", "MM": "month", "DD": "day", "hh": "hour", "mm": "minute"}
_SINCE_1970 = 9.4e8, 2.2e9  # seconds, from about 2000 to 2040
_LAST_YEAR = 3000


class Clock(NamedTuple):
    times: Times
    columns: tuple[int, ...]


def clocks(grid: NumericTable) -> list[Clock]:
    """Dates, with the time of day from any further columns; and then times of day alone."""
    spelled = stamps(grid)
    names = [_SHORT.get(name.strip(), grids.key(name).removesuffix("s")) for name in grid.names]
    by_name = {name: k for k, name in enumerate(names)}
    dates = [Clock(times, (k,)) for k, times in spelled.items() if times.is_dated]
    for k in grid.numeric():
        if (seconds := _as_dates(grid, k)) is not None:
            dates.append(Clock(Times(grid.called(k), seconds, is_dated=True), (k,)))
    if {"year", "month"} <= by_name.keys():
        columns = tuple(by_name[name] for name in ("year", "month", "day") if name in by_name)
        year, month, *day = grid.values[:, columns].T
        seconds = DAY * days_since_1970(year, month, day[0] if day else np.ones(len(year)))
        if np.mean(np.isfinite(seconds)) > 0.5:
            dates.append(Clock(Times(grid.called(*columns), seconds, is_dated=True), columns))

    undated = [Clock(times, (k,)) for k, times in spelled.items() if not times.is_dated]
    if undated:
        times, (column,) = undated[0]
        parts = {column: times.values * (1 if times.in_seconds else 60) % DAY}
    else:
        named = {by_name[name]: size for name, size in _PARTS.items() if name in by_name}
        parts = {k: size * grid.values[:, k] for k, size in named.items() if "hour" in by_name}
    timed = [_at_time_of_day(grid, date, parts) for date in dates]
    return sorted(timed, key=lambda clock: clock.times.is_scattered) + undated


def _at_time_of_day(grid: NumericTable, date: Clock, parts: dict[int, np.ndarray]) -> Clock:
    if not parts or np.nanmax(date.times.values % DAY) > 0:
        return date
    columns = (*date.columns, *parts)
    seconds = date.times.values + sum(parts.values())
    return Clock(Times(grid.called(*columns), seconds, is_dated=True), columns)


def stamps(grid: NumericTable) -> dict[int, Times]:
    """The columns that spell out dates or times of day. They are parsed only once."""
    if grid.stamps is None:
        grid.stamps = {}
        for k, cells in grid.texts().items():
            from gpufluct.io.text.stamps import parse  # it needs Polars

            if times := parse(grid.called(k), cells):
                grid.stamps[k] = times
    return grid.stamps


def _as_dates(grid: NumericTable, column: int) -> np.ndarray | None:
    """The seconds of a column of numbers that stand for dates."""
    name, values = grids.key(grid.names[column]), grid.values[:, column]
    is_named = MENTIONS_TIME.search(name) or name == "month"
    if not is_named:
        return None if column else _from_digits(values)
    year = np.round(values % 1 * 1e4, 4)
    if np.all((year > 1800) & (year < 2200) & (year % 1 == 0)):  # as in 12.2009
        values = 100 * year + values // 1
    seconds = _from_digits(values)
    return _from_epoch(name, values) if seconds is None else seconds


def _from_epoch(name: str, values: np.ndarray) -> np.ndarray | None:
    """A device's own microseconds may be as large, but they take no round steps."""
    for per_second in 1, 1e3, 1e6, 1e9:
        seconds = values / per_second
        if np.all((seconds > _SINCE_1970[0]) & (seconds < _SINCE_1970[1])) and len(values) > 1:
            step = np.median(np.abs(np.diff(seconds)))
            is_usual = step < 1.5 or step in (2, 5, 10, 15, 30) or step % 60 == 0
            return seconds if is_usual or re.search("unix|epoch", name) else None
    return None


def _from_digits(values: np.ndarray) -> np.ndarray | None:
    """The seconds of numbers such as 202401, 20240131 or 202401311200, if all are such."""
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
    exists = (rest < _LAST_YEAR) & (hour < 24) & (minute < 60) & (second < 60) & ~np.isnan(seconds)
    return seconds if exists.sum() == len(known) else None
