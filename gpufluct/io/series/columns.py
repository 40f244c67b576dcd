"""Turn the columns of a table into records, with their rows in order of time."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpufluct.io import words
from gpufluct.io.grid import NumericTable
from gpufluct.io.series import calendar, clocks, groups, months
from gpufluct.io.series.calendar import ColumnClock
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.timing import Times
from gpufluct.io.words import Description


class ColumnSummary(NamedTuple):
    """The times and the description of some columns, and the order to take their rows in."""

    times: Times | None
    """The time of each row after ``order`` has been applied, if the table has a clock."""
    description: Description
    order: slice | np.ndarray
    """The index that puts the rows in order of time."""


def records(table: NumericTable, selection: Selection) -> list[Record]:
    """Return a record for each selected column, and for each label if ``selection.by`` is given.

    A table of one row is read as one series.
    """
    table.date_order = selection.date_order
    if len(table.values) == 1 and not (selection.columns or selection.by or selection.unstack):
        values = table.numbers(slice(None))[0]
        taken = ["its one row", words.counted(len(values), "sample")]
        return [
            Record(table.name, values, description=Description(table.name, taken, table.skipped))
        ]
    by = groups.find_columns(table, selection.by)
    parts = {table.name: table.take_all()}
    if by:
        parts = {}
        for label, part in groups.split(table, by).items():
            part.taken = [*table.taken, f"the rows with {label} in {table.called(*by)}"]
            parts[f"{table.name}:{label}"] = part
    if selection.unstack:
        series = [months.record(name, part, selection) for name, part in parts.items()]
    else:
        if selection.columns and not selection.takes_all:
            chosen = [table.find(name) for name in selection.columns]
        else:
            chosen = _data_columns(table, list(parts.values()), selection, by)
        table.check_rows(chosen)
        series = [
            record
            for name, part in parts.items()
            for record in _column_records(name, part, chosen, selection, by)
        ]
    shared = [f"{table.name}: {warning}" for warning in table.warnings]
    return [dataclasses.replace(record, warnings=(*shared, *record.warnings)) for record in series]


def _column_records(
    name: str, table: NumericTable, chosen: list[int], selection: Selection, by: list[int]
) -> list[Record]:
    """Return a record for each chosen column of a table, or of one group of its rows."""
    stamps = calendar.stamps(table) if selection.for_beats else {}
    values = stamps[chosen[0]].values[:, None] if chosen[0] in stamps else table.numbers(chosen)
    count = words.counted(len(values), "sample")
    clock = clocks.choose(table, selection.time_column, [k for k in chosen if k not in by])
    times, description, order = _summary(table, chosen, clock, selection.time_column, count, by)
    warnings = [f"{name}: {warning}" for warning in table.warnings]
    if evidence := groups.several_series(table, chosen, clock, selection.time_column, by):
        warnings.insert(
            0, f"{name} seems to hold several series, which are joined: {evidence.finding}"
        )
    labels = [table.names[k] or str(k + 1) for k in chosen]
    names = [name] if len(chosen) == 1 else [f"{name}:{label}" for label in labels]
    return [
        Record(
            label,
            series,
            clock=times,
            description=description,
            warnings=tuple(warnings),
            joins_series=evidence is not None,
        )
        for label, series in zip(names, values[order].T, strict=False)
    ]


def summarise(
    table: NumericTable, chosen: list[int], time_column: str | None, count: str
) -> ColumnSummary:
    """Find the clock of some columns, and describe them.

    Warnings about the clock are added to ``table.warnings``.

    Args:
        table: The table.
        chosen: The indices of the columns that are analysed.
        time_column: The time column that the user named, if any.
        count: A phrase for the amount of data, such as "256 samples".
    """
    return _summary(table, chosen, clocks.choose(table, time_column, chosen), time_column, count)


def _summary(
    table: NumericTable,
    chosen: list[int],
    clock: ColumnClock | None,
    time_column: str | None,
    count: str,
    by: Sequence[int] = (),
) -> ColumnSummary:
    unit = table.units.get(chosen[0]) if len(chosen) == 1 else None
    taken = [*table.taken, table.listed(chosen) + (f" in {unit}" if unit else ""), count]
    description = Description(table.name, taken)
    used = {*chosen, *by, *(clock.columns if clock else ())}
    others = [k for k in range(len(table.names)) if k not in used]
    skipped = [*table.skipped, table.listed(others)] if others else table.skipped
    description = description._replace(skipped=skipped)
    is_timed = time_column or (clock and clock.times.in_seconds)
    if not is_timed and (unparsed := clocks.unparsed_time_columns(table)):
        table.warnings.append(
            f"{table.listed(unparsed[:1])} is in no known time format, so the rows stay "
            "in the file's order, with no check for gaps"
        )
    if clock is None:
        return ColumnSummary(None, description, slice(None))
    if clock.columns[0] in table.unsure_dates:
        problem, is_fatal = table.unsure_dates[clock.columns[0]]
        if is_fatal:
            raise ValueError(f"{table.name}: {problem}")
        table.warnings.append(problem)
    review = clock.times.review(table.place)
    table.warnings += review.warnings
    return ColumnSummary(
        clock.times.take(review.order), description.adding(review.description), review.order
    )


def _data_columns(
    table: NumericTable, parts: list[NumericTable], selection: Selection, by: list[int]
) -> list[int]:
    """Return the columns to analyse by default: those of numbers, except clocks and labels.

    ``parts`` are the groups of the table's rows, of which the longest shows what is a clock.
    """
    longest = max(parts, key=lambda part: len(part.values))
    numeric = [k for k in table.numeric() if k not in by]
    timing = clocks.timing_columns(longest)
    if selection.time_column and (clock := clocks.choose(longest, selection.time_column)):
        timing |= set(clock.columns)
    data = [k for k in numeric if k not in timing]
    if by:  # a column such as a subject's age describes a series, and is not one
        data = [k for k in data if any(_varies(part.values[:, k]) for part in parts)] or data
    evidence = None
    if len(data) > 1:
        evidence = groups.several_series(longest, (), None, selection.time_column, by)
        data = [k for k in data if not evidence or k not in evidence.columns] or data
    if not data and selection.for_beats:  # the times of the beats, unlike a counter, are uneven
        data = [k for k in numeric if len(np.unique(np.diff(table.values[:, k]).round(9))) > 1]
    if len(data) == 1 or (data and selection.takes_all):
        table.warnings += [
            f"column {table.names[k]!r} never falls, and is left out as a time; to analyse it, "
            "name it with `column`"
            for k in sorted(timing - set(data))
            if k and table.names[k] and k in numeric and not clocks.is_timing_name(table.names[k])
            if np.median(np.diff(longest.values[:, k])) != 1  # a counter is plainly not data
        ]
        return data
    if data:
        listed = table.listed(data, 8).removeprefix("columns ")
        if months.layout(table):
            raise ValueError(
                f"{table.name} has a row for each year and a column for each month; add "
                "`unstack=True` for the monthly series, or choose with `column` among " + listed
            )
        raise ValueError(
            f"{table.name} has {len(data)} columns of data: {listed}; choose with `column`, or "
            "take them all with `column='all'`"
            + (f". It seems to hold several series: {evidence.finding}" if evidence else "")
        )
    text_columns = [k for k in range(len(table.names)) if k not in {*timing, *by}]
    table.numbers(text_columns)  # this names the first cell that is not a number, if any
    if not numeric:
        raise ValueError(f"{table.name} has no column of numbers")
    raise ValueError(
        f"{table.name}: {table.listed(numeric)} looks like a time or an index; to analyse "
        "it anyway, name it with `column`"
    )


def _varies(values: np.ndarray) -> bool:
    return bool(np.fmin.reduce(values) < np.fmax.reduce(values))
