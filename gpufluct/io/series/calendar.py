"""Find the columns of a table that hold dates or times of day, as text or as numbers."""

import re
from typing import Any, Literal, NamedTuple

import numpy as np

from gpufluct.io import grid
from gpufluct.io.grid import NumericTable
from gpufluct.io.timing import DAY, Times, days_since_1970

DateOrder = Literal["day-first", "month-first", "year-first"]
_DATE_ORDERS = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}
_STEP_TOLERANCE = 0.15  # as a fraction of a step; wide enough for months to count as even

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
_DATE_NAME = re.compile(r"dat(e|um)([ _/]?time)?")
_SERIAL_RANGE = 1e4, 5e4  # a spreadsheet's day numbers, from 1927 to 2036; Julian ones are higher
_SERIAL_OF_1970 = 25569
_MAX_YEAR = 3000
_USUAL_YEARS = 1600, 2300  # for digits in a column whose name and place do not suggest dates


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
    by_name = _columns_by_name(table)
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
    parts = _time_of_day(table, from_text)
    timed = [_at_time_of_day(table, date, parts) for date in dates]
    return sorted(timed, key=lambda clock: clock.times.is_scattered) + undated


def _columns_by_name(table: NumericTable) -> dict[str, int]:
    return {
        _ABBREVIATIONS.get(name.strip(), grid.key(name).removesuffix("s")): k
        for k, name in enumerate(table.names)
    }


def _time_of_day(table: NumericTable, from_text: dict[int, Times]) -> dict[int, np.ndarray]:
    """Return the seconds that each column of times, hours or minutes adds to a date."""
    for column, times in from_text.items():
        if not times.is_dated:
            return {column: times.values * (1 if times.in_seconds else 60) % DAY}
    by_name = _columns_by_name(table)
    named = {by_name[name]: size for name, size in _SECONDS_PER_PART.items() if name in by_name}
    return {k: size * table.values[:, k] for k, size in named.items() if "hour" in by_name}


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
        readings = _readings(table, table.texts())
        undated = {k: by_order[""] for k, by_order in readings.items() if "" in by_order}
        parts = _time_of_day(table, undated)
        table.stamps = {
            k: undated.get(k) or _in_best_order(table, k, by_order, parts)
            for k, by_order in readings.items()
        }
    return table.stamps


def take(table: NumericTable, rows: np.ndarray) -> NumericTable:
    """Return some rows as a table, whose dates are read in the same order as the whole table's.

    Times of day are parsed again, because only one series' rows show where midnight passes.
    """
    dated = {k: times.take(rows) for k, times in stamps(table).items() if times.is_dated}
    part = table.take(rows)
    texts = part.texts() if len(dated) < len(stamps(table)) else {}
    readings = _readings(part, {k: cells for k, cells in texts.items() if k not in dated})
    part.stamps = dated | {k: by_order[""] for k, by_order in readings.items() if "" in by_order}
    return part


def _readings(table: NumericTable, texts: dict[int, Any]) -> dict[int, dict[str, Times]]:
    """Return the times in each column of text that has any, for each order of a date's fields."""
    if not texts:
        return {}
    from gpufluct.io.text.stamps import parse  # Polars is slow to import

    return {k: found for k, cells in texts.items() if (found := parse(table.called(k), cells))}


def _in_best_order(
    table: NumericTable, column: int, by_order: dict[str, Times], parts: dict[int, np.ndarray]
) -> Times:
    """Choose how to read dates such as 01/02/2024, and note in the table if that is a guess.

    The best order reads the most cells. Among those that tie, it is the one whose steps are clearly
    the most even, or in which the rows clearly run one way. The last resort is the shortest span.
    """
    unread = {order: np.isnan(times.values).sum() for order, times in by_order.items()}
    orders = [order for order in by_order if unread[order] == min(unread.values())]
    asked = next((order for order, name in _DATE_ORDERS.items() if name == table.date_order), None)
    if asked in orders:
        return by_order[asked]
    if asked and orders[0] in ("dmy", "mdy"):
        first_cell = table.labels(column)[0]
        if not re.search(r"[^\W\d]{3}", first_cell):  # a month's name settles it
            problem = (
                f"{table.called(column)} has dates that do not exist with "
                f"`date_order={table.date_order!r}`; use `date_order={_DATE_ORDERS[orders[0]]!r}`"
            )
            table.unsure_dates[column] = problem, True
    if len(orders) == 1:
        return by_order[orders[0]]

    clocks = {
        order: _at_time_of_day(table, ColumnClock(by_order[order], (column,)), parts).times
        for order in orders
    }
    for count_faults in _count_uneven_steps, _count_reversals:
        faults = {order: count_faults(clocks[order]) for order in orders}
        orders = [order for order in orders if faults[order] <= 2 * min(faults.values())]
    best = min(orders, key=lambda order: np.abs(clocks[order].steps).sum() // (2 * DAY))
    steps = clocks[best].steps
    rivals = [
        order
        for order in orders
        if order != "ymd"  # it ties only if years have two digits, and those seldom come first
        and not np.allclose(clocks[order].steps, steps, rtol=_STEP_TOLERANCE)
    ]
    if rivals and {best, rivals[0]} <= _DATE_ORDERS.keys():
        chosen, other = _DATE_ORDERS[best], _DATE_ORDERS[rivals[0]]
        moves_rows = not np.array_equal(np.sign(clocks[rivals[0]].steps), np.sign(steps))
        guess = "" if moves_rows else f", and are read {chosen}"
        problem = (
            f"the dates in {table.called(column)} could be {chosen} or {other}{guess}; add "
            f"`date_order={chosen!r}` or `date_order={other!r}`"
        )
        table.unsure_dates[column] = problem, moves_rows
    return by_order[best]


def _count_uneven_steps(times: Times) -> int:
    steps = np.diff(np.unique(times.values[np.isfinite(times.values)]))
    usual = np.median(steps) if len(steps) else 0
    return int(np.count_nonzero(np.abs(steps - usual) >= _STEP_TOLERANCE * usual))


def _count_reversals(times: Times) -> int:
    return int(min(np.count_nonzero(times.steps > 0), np.count_nonzero(times.steps < 0)))


def _as_dates(table: NumericTable, column: int) -> np.ndarray | None:
    """Return seconds since 1970 if a column of numbers stands for dates, or else ``None``."""
    name, values = grid.key(table.names[column]), table.values[:, column]
    low, high = _SERIAL_RANGE
    if _DATE_NAME.fullmatch(name) and low < np.fmin.reduce(values) <= np.fmax.reduce(values) < high:
        return np.round(DAY * (values - _SERIAL_OF_1970), 2)
    is_named = MENTIONS_TIME.search(name) or name == "month"
    if not is_named:
        return _from_unnamed_digits(values) if column else _from_digits(values)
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


def _from_unnamed_digits(values: np.ndarray) -> np.ndarray | None:
    """Return what `_from_digits` does, unless the values could as well be measurements."""
    if values[len(values) // 2] < 1e5 or (seconds := _from_digits(values)) is None:
        return None
    years = 1970 + seconds / (365.25 * DAY)
    if not _USUAL_YEARS[0] < np.nanmin(years) < np.nanmax(years) < _USUAL_YEARS[1]:
        return None
    has_days = np.nanmin(values) > 1e7
    return seconds if has_days or not Times("", seconds).is_scattered else None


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
