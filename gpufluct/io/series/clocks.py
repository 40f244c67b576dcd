"""Which columns of a table tell the time."""

import itertools
import re
from collections.abc import Collection, Iterator

import numpy as np

from gpufluct.io import grid as grids
from gpufluct.io.grid import NumericTable
from gpufluct.io.series import calendar
from gpufluct.io.series.calendar import MENTIONS_TIME, Clock
from gpufluct.io.timing import Times, seconds_in

_UNIT = r"([ _]*[(\[].*|[ _]([mun]?s|m?sec|min))?"
_COUNTER = re.compile(rf"(n|no|nr|#|id|idx|index|row|frame|sample|beat|step|unnamed: \d+){_UNIT}")
_TIME = re.compile(
    rf"(t|date ?(time)?|(rel|elapsed|unix)?[ _]?time ?(stamp)?|sec(onds?)?|min(utes?)?|hours?|day"
    rf"|month|year){_UNIT}"
)
_SELDOM = 0.2  # of the steps
_FIRST_YEAR = 1000


def of(grid: NumericTable, wanted: str | None, data: Collection[int] = ()) -> Clock | None:
    """The clock in the wanted column; or the best one among those that are no ``data``."""
    if wanted:
        return None if wanted.lower() == "none" else _wanted(grid, grid.find(wanted))
    found = [clock for clock in _candidates(grid) if not set(clock.columns) & set(data)]
    found = [clock for clock in found if clock.times.steps.any()]
    orderly = [
        clock for clock in found if not clock.times.is_scattered or _sorts_evenly(clock.times)
    ]
    dated = [clock for clock in found if clock.times.is_dated]  # and not the times of laps
    found = orderly or dated
    fine = (clock for clock in found if np.mean(clock.times.steps != 0) > 0.5)
    coarse = (
        clock for clock in found if clock.columns[0] in calendar.stamps(grid) or any(grid.names)
    )
    return next(itertools.chain(fine, coarse), None)


def are_no_data(grid: NumericTable) -> set[int]:
    """The columns that are clocks or counters, whether or not one of them is used."""
    names = list(map(grids.key, grid.names))
    found = {k for clock in _candidates(grid) for k in clock.columns}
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
    return bool(_TIME.fullmatch(key) or _COUNTER.fullmatch(key) or MENTIONS_TIME.search(key))


def unread(grid: NumericTable) -> list[int]:
    """The columns of text that are named as dates or times, and are in no known spelling."""
    worded = set(range(len(grid.names))) - {*grid.numeric(), *calendar.stamps(grid)}
    return [k for k in sorted(worded) if _TIME.fullmatch(grids.key(grid.names[k]))]


def _sorts_evenly(times: Times) -> bool:
    return times.take(np.argsort(times.values)).disorder < (0.5 if times.is_dated else _SELDOM)


def _wanted(grid: NumericTable, column: int) -> Clock:
    for clock in calendar.clocks(grid):
        if column in clock.columns:
            return clock
    if column not in grid.numeric():
        raise ValueError(
            f"{grid.name}: {grid.called(column)} is in no known spelling of times; write them as "
            "2024-01-31 12:00:00, or as numbers"
        )
    values = grid.numbers([column])[:, 0]
    return Clock(Times(grid.called(column), values * (_unit(grid, column) or 1)), (column,))


def _candidates(grid: NumericTable) -> Iterator[Clock]:
    """The surest first."""
    yield from calendar.clocks(grid)
    named, others = [], []
    for k in grid.numeric():
        name, values = grids.key(grid.names[k]), grid.values[:, k]
        is_named = _TIME.fullmatch(name) or MENTIONS_TIME.search(name)
        is_time = is_named or seconds_in(grid.units.get(k, ""))
        may_count = k == 0 or is_time or _COUNTER.fullmatch(name) or not any(grid.names)
        if not may_count:
            continue
        size, steps = _unit(grid, k), _steps(values)
        times = Times(grid.called(k), values * (size or 1), in_seconds=bool(size))
        falls_evenly = _rises(-steps) and times.disorder < _SELDOM
        if (is_time and falls_evenly) or (is_named and _keeps_time(name, values, steps)):
            named.append(Clock(times, (k,)))
        elif _rises(steps) or (falls_evenly and _is_bare_time(grid, k)):
            others.append(Clock(times, (k,)))
    yield from named
    yield from sorted(others, key=lambda clock: clock.times.disorder)


def _keeps_time(name: str, values: np.ndarray, steps: np.ndarray) -> bool:
    """Whether a column that is named like a time behaves as one, unlike a time of reaction."""
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    if name == "t" or not _TIME.fullmatch(name):
        return _rises(steps) or (name != "t" and _rises(-steps))
    is_shuffled = Times("", np.sort(values)).disorder == 0
    return bool(min(rises, falls) < _SELDOM * max(rises, falls) or is_shuffled)


def _is_bare_time(grid: NumericTable, column: int) -> bool:
    """Whether a first column with no name is a time. A counter may run back for other reasons."""
    values = grid.values[:, column]
    if column or any(grid.names):
        return False
    return bool(np.nanmin(values) >= _FIRST_YEAR or np.nanmax(values % 1) > 0)


def _unit(grid: NumericTable, column: int) -> float | None:
    """In seconds, from its cells, its name, or a line of units below that."""
    names = [line[column] for line in grid.aliases]
    last_words = [re.findall(r"[^\W\d_]+", name)[-1:] for name in names]
    units = [grid.units.get(column, ""), *(word for found in last_words for word in found)]
    return next(filter(None, map(seconds_in, units)), None)


def _steps(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.diff(values[np.isfinite(values)])


def _rises(steps: np.ndarray) -> bool:
    return bool(len(steps) > 1 and steps.min() >= 0 and steps.max() > 0)
