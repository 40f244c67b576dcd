"""Which columns of a table tell the time."""

import itertools
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpufluct.io import grid as grids
from gpufluct.io.grid import Grid
from gpufluct.io.timing import DAY, Times, days_since_1970, seconds_in

_UNIT = r"([ _]*[(\[].*|[ _]([mun]?s|m?sec|min))?"
_COUNTER = re.compile(rf"(n|no|nr|#|id|idx|index|row|frame|sample|beat|step|unnamed: \d+){_UNIT}")
_TIME = re.compile(
    rf"(t|date ?(time)?|(rel|elapsed|unix)?[ _]?time ?(stamp)?|sec(onds?)?|min(utes?)?|hours?|day"
    rf"|month|year){_UNIT}"
)
_MENTIONS_TIME = re.compile(r"time|stamp|date|epoch|unix|^year")
_PARTS = {"hour": 3600, "minute": 60, "second": 1}
_SHORT = {"YY": "year", "YYYY": "year", "MM": "month", "DD": "day", "hh": "hour", "mm": "minute"}
_SINCE_1970 = 9.4e8, 2.2e9  # seconds, from about 2000 to 2040
_SELDOM = 0.2  # of the steps
_YEARS = 1000, 3000


class Clock(NamedTuple):
    times: Times
    columns: tuple[int, ...]


def of(grid: Grid, wanted: str | None, data: Collection[int] = ()) -> Clock | None:
    """The clock in the wanted column; or the best one among those that are no ``data``."""
    if wanted:
        return None if wanted.lower() == "none" else _wanted(grid, grid.find(wanted))
    found = [own for own in _candidates(grid) if not set(own.columns) & set(data)]
    found = [own for own in found if own.times.steps.any()]
    orderly = [own for own in found if not own.times.is_scattered or _sorts_evenly(own.times)]
    found = orderly or [own for own in found if own.times.is_dated]  # and not the times of laps
    fine = (own for own in found if np.mean(own.times.steps != 0) > 0.5)
    coarse = (own for own in found if own.columns[0] in stamps(grid) or any(grid.names))
    return next(itertools.chain(fine, coarse), None)


def are_no_data(grid: Grid) -> set[int]:
    """The columns that are clocks or counters, whether or not one of them is used."""
    names = list(map(grids.key, grid.names))
    found = {k for own in _candidates(grid) for k in own.columns}
    for k in grid.numeric():
        steps = _steps(grid.values[:, k])
        is_named = _TIME.fullmatch(names[k]) or _COUNTER.fullmatch(names[k])
        # T may as well be a temperature, so a name counts only if the values seldom fall.
        if _rises(steps) or (is_named and np.sum(steps < 0) < _SELDOM * len(steps)):
            found.add(k)
    return found


def is_named_so(name: str) -> bool:
    """Whether a name is that of a clock or a counter."""
    key = grids.key(name)
    return bool(_TIME.fullmatch(key) or _COUNTER.fullmatch(key) or _MENTIONS_TIME.search(key))


def unread(grid: Grid) -> list[int]:
    """The columns of text that are named as dates or times, and are in no known spelling."""
    worded = set(range(len(grid.names))) - {*grid.numeric(), *stamps(grid)}
    return [k for k in sorted(worded) if _TIME.fullmatch(grids.key(grid.names[k]))]


def _sorts_evenly(times: Times) -> bool:
    return times.take(np.argsort(times.values)).disorder < (0.5 if times.is_dated else _SELDOM)


def _wanted(grid: Grid, column: int) -> Clock:
    for own in _calendar(grid):
        if column in own.columns:
            return own
    if column not in grid.numeric():
        raise ValueError(
            f"{grid.name}: {_named(grid, column)} is in no known spelling of times; write them as "
            "2024-01-31 12:00:00, or as numbers"
        )
    values = grid.numbers([column])[:, 0]
    return Clock(Times(_named(grid, column), values * (_unit(grid, column) or 1)), (column,))


def _candidates(grid: Grid) -> Iterator[Clock]:
    """The surest first."""
    yield from _calendar(grid)
    named, others = [], []
    for k in grid.numeric():
        name, values = grids.key(grid.names[k]), grid.values[:, k]
        is_named = _TIME.fullmatch(name) or _MENTIONS_TIME.search(name)
        is_time = is_named or seconds_in(grid.units.get(k, ""))
        may_count = k == 0 or is_time or _COUNTER.fullmatch(name) or not any(grid.names)
        if not may_count:
            continue
        size, steps = _unit(grid, k), _steps(values)
        times = Times(_named(grid, k), values * (size or 1), in_seconds=bool(size))
        falls_evenly = _rises(-steps) and times.disorder < _SELDOM
        if (is_time and falls_evenly) or (is_named and _keeps_time(name, values, steps)):
            named.append(Clock(times, (k,)))
        elif may_count and (_rises(steps) or (falls_evenly and _is_bare_time(grid, k))):
            others.append(Clock(times, (k,)))
    yield from named
    yield from sorted(others, key=lambda own: own.times.disorder)


def _keeps_time(name: str, values: np.ndarray, steps: np.ndarray) -> bool:
    """Whether a column that is named like a time behaves as one, unlike a time of reaction."""
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    if name == "t" or not _TIME.fullmatch(name):
        return _rises(steps) or (name != "t" and _rises(-steps))
    is_shuffled = Times("", np.sort(values)).disorder == 0
    return bool(min(rises, falls) < _SELDOM * max(rises, falls) or is_shuffled)


def _is_bare_time(grid: Grid, column: int) -> bool:
    """Whether a first column with no name is a time. A counter may run back for other reasons."""
    values = grid.values[:, column]
    if column or any(grid.names):
        return False
    return bool(np.nanmin(values) >= _YEARS[0] or np.nanmax(values % 1) > 0)


def _calendar(grid: Grid) -> list[Clock]:
    """Dates, with the time of day from any further columns; and then times of day alone."""
    spelled = stamps(grid)
    names = [_SHORT.get(name.strip(), grids.key(name).removesuffix("s")) for name in grid.names]
    by_name = {name: k for k, name in enumerate(names)}
    dates = [Clock(own, (k,)) for k, own in spelled.items() if own.is_dated]
    for k in grid.numeric():
        if (seconds := _as_dates(grid, k)) is not None:
            dates.append(Clock(Times(_named(grid, k), seconds, is_dated=True), (k,)))
    if {"year", "month"} <= by_name.keys():
        columns = tuple(by_name[name] for name in ("year", "month", "day") if name in by_name)
        year, month, *day = grid.values[:, columns].T
        seconds = DAY * days_since_1970(year, month, day[0] if day else np.ones(len(year)))
        if np.mean(np.isfinite(seconds)) > 0.5:
            dates.append(Clock(Times(_named(grid, *columns), seconds, is_dated=True), columns))

    undated = [Clock(own, (k,)) for k, own in spelled.items() if not own.is_dated]
    if undated:
        times, (column,) = undated[0]
        parts = {column: times.values * (1 if times.in_seconds else 60) % DAY}
    else:
        named = {by_name[name]: size for name, size in _PARTS.items() if name in by_name}
        parts = {k: size * grid.values[:, k] for k, size in named.items() if "hour" in by_name}
    timed = [_at_time_of_day(grid, own, parts) for own in dates]
    return sorted(timed, key=lambda own: own.times.is_scattered) + undated


def _at_time_of_day(grid: Grid, date: Clock, parts: dict[int, np.ndarray]) -> Clock:
    if not parts or np.nanmax(date.times.values % DAY) > 0:
        return date
    columns = (*date.columns, *parts)
    seconds = date.times.values + sum(parts.values())
    return Clock(Times(_named(grid, *columns), seconds, is_dated=True), columns)


def stamps(grid: Grid) -> dict[int, Times]:
    """The columns that spell out dates or times of day. They are parsed only once."""
    if grid.stamps is None:
        grid.stamps = {}
        for k, cells in grid.texts().items():
            from gpufluct.io.text.stamps import parse  # it needs Polars

            if times := parse(_named(grid, k), cells):
                grid.stamps[k] = times
    return grid.stamps


def _as_dates(grid: Grid, column: int) -> np.ndarray | None:
    """The seconds of a column of numbers that stand for dates."""
    name, values = grids.key(grid.names[column]), grid.values[:, column]
    is_named = _MENTIONS_TIME.search(name) or name == "month"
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
    month, day, hour, minute, second = fields + [1, 1, 0, 0, 0][pairs:]
    seconds = DAY * days_since_1970(rest, month, day) + 3600 * hour + 60 * minute + second
    exists = (rest < _YEARS[1]) & (hour < 24) & (minute < 60) & (second < 60) & ~np.isnan(seconds)
    return seconds if exists.sum() == len(known) else None


def _unit(grid: Grid, column: int) -> float | None:
    """In seconds, from its cells, its name, or a line of units below that."""
    names = [line[column] for line in grid.aliases]
    last_words = [re.findall(r"[^\W\d_]+", name)[-1:] for name in names]
    units = [grid.units.get(column, ""), *(word for found in last_words for word in found)]
    return next(filter(None, map(seconds_in, units)), None)


def _named(grid: Grid, *columns: int) -> str:
    return "column " + " with ".join(grids.label(grid.names, k) for k in columns)


def _steps(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.diff(values[np.isfinite(values)])


def _rises(steps: np.ndarray) -> bool:
    return bool(len(steps) > 1 and steps.min() >= 0 and steps.max() > 0)
