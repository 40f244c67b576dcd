"""Decide which columns of a table hold its clock (the time of each row), or merely count rows."""

import itertools
import re
from collections.abc import Collection, Iterator

import numpy as np

from gpufluct.io import grid
from gpufluct.io.grid import NumericTable
from gpufluct.io.series import calendar
from gpufluct.io.series.calendar import MENTIONS_TIME, ColumnClock
from gpufluct.io.timing import Times, seconds_in

_UNIT = r"([ _]*[(\[].*|[ _]([mun]?s|m?sec|min))?"
"""An optional unit at the end of a column's name, such as `` (s)`` or ``_ms``."""
_COUNTER = re.compile(rf"(n|no|nr|#|id|idx|index|row|frame|sample|beat|step|unnamed: \d+){_UNIT}")
"""The name of a column that counts rows."""
_TIME = re.compile(
    rf"(t|date ?(time)?|(rel|elapsed|unix)?[ _]?time ?(stamp)?|sec(onds?)?|min(utes?)?|hours?|day"
    rf"|month|year){_UNIT}"
)
"""The name of a column of times."""
_MAX_IRREGULAR_FRACTION = 0.2
"""The fraction of a column's steps that may be irregular, or may go the wrong way."""
_MIN_YEAR = 1000
"""The smallest whole number in an unnamed column that may be a year."""


def choose(
    table: NumericTable, wanted: str | None, data: Collection[int] = ()
) -> ColumnClock | None:
    """Return a table's clock, or ``None`` if it has none.

    Args:
        table: The table.
        wanted: The time column that the user named, ``"none"``, or ``None`` to detect it.
        data: The columns that are analysed, which are never detected as the clock.
    """
    if wanted:
        return None if wanted.lower() == "none" else _clock_in_column(table, table.find(wanted))
    usable = [clock for clock in candidates(table) if not set(clock.columns) & set(data)]
    usable = [clock for clock in usable if clock.times.steps.any()]
    orderly = [
        clock for clock in usable if not clock.times.is_scattered or _sorts_evenly(clock.times)
    ]
    dated = [clock for clock in usable if clock.times.is_dated]  # which rules out lap times
    usable = orderly or dated
    # Prefer a clock that advances on most rows to one that repeats, such as a date.
    fine = (clock for clock in usable if np.mean(clock.times.steps != 0) > 0.5)
    coarse = (
        clock for clock in usable if clock.columns[0] in calendar.stamps(table) or any(table.names)
    )
    return next(itertools.chain(fine, coarse), None)


def timing_columns(table: NumericTable) -> set[int]:
    """Return the columns that are clocks or counters, whether or not one of them is used."""
    names = list(map(grid.key, table.names))
    columns = {k for clock in candidates(table) for k in clock.columns}
    for k in table.numeric():
        steps = _steps(table.values[:, k])
        is_named = _TIME.fullmatch(names[k]) or _COUNTER.fullmatch(names[k])
        # T may as well be a temperature, so a name counts only if the values seldom fall.
        if _rises(steps) or (is_named and np.sum(steps < 0) < _MAX_IRREGULAR_FRACTION * len(steps)):
            columns.add(k)
    return columns


def is_timing_name(name: str) -> bool:
    """Return whether a column's name is that of a clock or a counter."""
    key = grid.key(name)
    return bool(_TIME.fullmatch(key) or _COUNTER.fullmatch(key) or MENTIONS_TIME.search(key))


def is_counter_name(name: str) -> bool:
    """Return whether a column's name is that of a counter of rows."""
    return bool(_COUNTER.fullmatch(grid.key(name)))


def unparsed_time_columns(table: NumericTable) -> list[int]:
    """Return the columns of text that are named as dates or times, but are in no known format."""
    text_columns = set(range(len(table.names))) - {*table.numeric(), *calendar.stamps(table)}
    return [k for k in sorted(text_columns) if _TIME.fullmatch(grid.key(table.names[k]))]


def _sorts_evenly(times: Times) -> bool:
    max_disorder = 0.5 if times.is_dated else _MAX_IRREGULAR_FRACTION
    return times.take(np.argsort(times.values)).disorder < max_disorder


def _clock_in_column(table: NumericTable, column: int) -> ColumnClock:
    """Return the clock in a column that the user named. Numbers without a unit are seconds."""
    for clock in calendar.date_clocks(table):
        if column in clock.columns:
            return clock
    if column not in table.numeric():
        raise ValueError(
            f"{table.name}: {table.called(column)} is in no known time format; write the times as "
            "2024-01-31 12:00:00, or as numbers"
        )
    seconds = table.numbers([column])[:, 0] * (_seconds_per_unit(table, column) or 1)
    return ColumnClock(Times(table.called(column), seconds), (column,))


def candidates(table: NumericTable) -> Iterator[ColumnClock]:
    """Yield every possible clock, the most certain first."""
    yield from calendar.date_clocks(table)
    named, others = [], []
    for k in table.numeric():
        name, values = grid.key(table.names[k]), table.values[:, k]
        is_named = _TIME.fullmatch(name) or MENTIONS_TIME.search(name)
        is_time = is_named or seconds_in(table.units.get(k, ""))
        may_count = k == 0 or is_time or _COUNTER.fullmatch(name) or not any(table.names)
        if not may_count:
            continue
        size, steps = _seconds_per_unit(table, k), _steps(values)
        times = Times(table.called(k), values * (size or 1), in_seconds=bool(size))
        falls_evenly = _rises(-steps) and times.disorder < _MAX_IRREGULAR_FRACTION
        if (is_time and falls_evenly) or (is_named and _acts_as_clock(name, values, steps)):
            named.append(ColumnClock(times, (k,)))
        elif _rises(steps) or (falls_evenly and _is_unnamed_time(table, k)):
            others.append(ColumnClock(times, (k,)))
    yield from named
    yield from sorted(others, key=lambda clock: clock.times.disorder)


def _acts_as_clock(name: str, values: np.ndarray, steps: np.ndarray) -> bool:
    """Return whether a column that is named like a time acts as a clock, unlike reaction times."""
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    if name == "t" or not _TIME.fullmatch(name):
        return _rises(steps) or (name != "t" and _rises(-steps))
    is_shuffled = Times("", np.sort(values)).disorder == 0
    return bool(min(rises, falls) < _MAX_IRREGULAR_FRACTION * max(rises, falls) or is_shuffled)


def _is_unnamed_time(table: NumericTable, column: int) -> bool:
    """Return whether the first column of a table without names holds years or fractional times.

    A plain counter does not qualify, because it may run backwards for other reasons.
    """
    values = table.values[:, column]
    if column or any(table.names):
        return False
    return bool(np.nanmin(values) >= _MIN_YEAR or np.nanmax(values % 1) > 0)


def _seconds_per_unit(table: NumericTable, column: int) -> float | None:
    """Return the seconds in a column's unit, from its cells, its name or a line of units."""
    names = [line[column] for line in table.aliases]
    last_words = [re.findall(r"[^\W\d_]+", name)[-1:] for name in names]
    units = [table.units.get(column, ""), *(word for last_word in last_words for word in last_word)]
    return next(filter(None, map(seconds_in, units)), None)


def _steps(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.diff(values[np.isfinite(values)])


def _rises(steps: np.ndarray) -> bool:
    """Return whether there are several steps, of which none falls and at least one rises."""
    return bool(len(steps) > 1 and steps.min() >= 0 and steps.max() > 0)
