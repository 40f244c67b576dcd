"""Turn the columns of a table into records, with their rows in order of time."""

from typing import NamedTuple

import numpy as np

from gpufluct.io import grid, words
from gpufluct.io.grid import NumericTable
from gpufluct.io.series import calendar, clocks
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
    """Return a record for each selected column. A table of one row is read as one series."""
    if len(table.values) == 1 and not selection.columns:
        values = table.numbers(slice(None))[0]
        taken = ["its one row", words.counted(len(values), "sample")]
        return [
            Record(table.name, values, description=Description(table.name, taken, table.skipped))
        ]
    if selection.columns and not selection.takes_all:
        chosen = [table.find(name) for name in selection.columns]
    else:
        chosen = _data_columns(table, selection)
    table.check_rows(chosen)
    stamps = calendar.stamps(table) if selection.for_beats else {}
    values = stamps[chosen[0]].values[:, None] if chosen[0] in stamps else table.numbers(chosen)
    count = words.counted(len(values), "sample")
    times, description, order = summarise(table, chosen, selection.time_column, count)
    labels = [table.names[k] or str(k + 1) for k in chosen]
    names = [table.name] if len(chosen) == 1 else [f"{table.name}:{label}" for label in labels]
    warnings = tuple(f"{table.name}: {warning}" for warning in table.warnings)
    return [
        Record(name, series, clock=times, description=description, warnings=warnings)
        for name, series in zip(names, values[order].T, strict=False)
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
    unit = table.units.get(chosen[0]) if len(chosen) == 1 else None
    description = Description(
        table.name, [_name_columns(table, chosen) + (f" in {unit}" if unit else ""), count]
    )
    clock = clocks.choose(table, time_column, chosen)
    used = {*chosen, *(clock.columns if clock else ())}
    others = [k for k in range(len(table.names)) if k not in used]
    skipped = [*table.skipped, _name_columns(table, others)] if others else table.skipped
    description = description._replace(skipped=skipped)
    is_timed = time_column or (clock and clock.times.in_seconds)
    if not is_timed and (unparsed := clocks.unparsed_time_columns(table)):
        table.warnings.append(
            f"{_name_columns(table, unparsed[:1])} is in no known time format, so the rows stay "
            "in the file's order, with no check for gaps"
        )
    if clock is None:
        return ColumnSummary(None, description, slice(None))
    review = clock.times.review(table.place)
    table.warnings += review.warnings
    return ColumnSummary(
        clock.times.take(review.order), description.adding(review.description), review.order
    )


def _name_columns(table: NumericTable, columns: list[int], max_count: int = 3) -> str:
    """Name some columns for a message, such as ``columns 2 (x), 3 (y)``."""
    labels = words.some([grid.label(table.names, k) for k in columns], max_count)
    return f"column {labels}" if len(columns) == 1 else f"columns {labels}"


def _data_columns(table: NumericTable, selection: Selection) -> list[int]:
    """Return the columns to analyse by default: those of numbers, except clocks and counters."""
    numeric, timing = table.numeric(), clocks.timing_columns(table)
    if selection.time_column and (clock := clocks.choose(table, selection.time_column)):
        timing |= set(clock.columns)
    data = [k for k in numeric if k not in timing]
    if not data and selection.for_beats:  # the times of the beats, unlike a counter, are uneven
        data = [k for k in numeric if len(np.unique(np.diff(table.values[:, k]).round(9))) > 1]
    if len(data) == 1 or (data and selection.takes_all):
        table.warnings += [
            f"column {table.names[k]!r} never falls, and is left out as a time; to analyse it, "
            "name it with `column`"
            for k in sorted(timing - set(data))
            if k and table.names[k] and k in numeric and not clocks.is_timing_name(table.names[k])
        ]
        return data
    if data:
        listed = _name_columns(table, data, 8).removeprefix("columns ")
        raise ValueError(
            f"{table.name} has {len(data)} columns of data: {listed}; choose with `column`, or "
            "take them all with `column='all'`"
        )
    text_columns = [k for k in range(len(table.names)) if k not in timing]
    table.numbers(text_columns)  # this names the first cell that is not a number, if any
    if not numeric:
        raise ValueError(f"{table.name} has no column of numbers")
    raise ValueError(
        f"{table.name}: {_name_columns(table, numeric)} looks like a time or an index; to analyse "
        "it anyway, name it with `column`"
    )
