"""The series in a table: which columns, and in which order."""

from typing import NamedTuple

import numpy as np

from gpufluct.io import grid as grids
from gpufluct.io import words
from gpufluct.io.grid import NumericTable
from gpufluct.io.series import calendar, clocks
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.timing import Times
from gpufluct.io.words import Description


class Described(NamedTuple):
    times: Times | None
    """In the new order."""
    description: Description
    order: slice | np.ndarray


def records(grid: NumericTable, selection: Selection) -> list[Record]:
    if len(grid.values) == 1 and not selection.columns:
        values = grid.numbers(slice(None))[0]
        taken = ["its one row", words.counted(len(values), "sample")]
        return [Record(grid.name, values, description=Description(grid.name, taken, grid.skipped))]
    if selection.columns and not selection.takes_all:
        chosen = [grid.find(name) for name in selection.columns]
    else:
        chosen = _data(grid, selection)
    grid.check_rows(chosen)
    stamps = calendar.stamps(grid) if selection.for_beats else {}
    values = stamps[chosen[0]].values[:, None] if chosen[0] in stamps else grid.numbers(chosen)
    count = words.counted(len(values), "sample")
    times, description, order = described(grid, chosen, selection.time_column, count)
    labels = [grid.names[k] or str(k + 1) for k in chosen]
    names = [grid.name] if len(chosen) == 1 else [f"{grid.name}:{label}" for label in labels]
    warnings = tuple(f"{grid.name}: {warning}" for warning in grid.warnings)
    return [
        Record(name, series, clock=times, description=description, warnings=warnings)
        for name, series in zip(names, values[order].T, strict=False)
    ]


def described(
    grid: NumericTable, chosen: list[int], time_column: str | None, count: str
) -> Described:
    """What there is to say of some columns. Doubts about their clock are added to the grid's."""
    unit = grid.units.get(chosen[0]) if len(chosen) == 1 else None
    description = Description(
        grid.name, [_listed(grid, chosen) + (f" in {unit}" if unit else ""), count]
    )
    clock = clocks.of(grid, time_column, chosen)
    used = {*chosen, *(clock.columns if clock else ())}
    others = [k for k in range(len(grid.names)) if k not in used]
    skipped = [*grid.skipped, _listed(grid, others)] if others else grid.skipped
    description = description._replace(skipped=skipped)
    is_timed = time_column or (clock and clock.times.in_seconds)
    if not is_timed and (unread := clocks.unread(grid)):
        grid.warnings.append(
            f"{_listed(grid, unread[:1])} is in no known spelling of times, so the rows stay in "
            "the file's order, with no check for gaps"
        )
    if clock is None:
        return Described(None, description, slice(None))
    review = clock.times.review(grid.place)
    grid.warnings += review.warnings
    return Described(
        clock.times.take(review.order), description.adding(review.description), review.order
    )


def _listed(grid: NumericTable, columns: list[int], most: int = 3) -> str:
    labels = words.some([grids.label(grid.names, k) for k in columns], most)
    return f"column {labels}" if len(columns) == 1 else f"columns {labels}"


def _data(grid: NumericTable, selection: Selection) -> list[int]:
    """The columns of numbers that are neither a clock nor a counter."""
    numeric, timing = grid.numeric(), clocks.are_no_data(grid)
    if selection.time_column and (clock := clocks.of(grid, selection.time_column)):
        timing |= set(clock.columns)
    data = [k for k in numeric if k not in timing]
    if not data and selection.for_beats:  # the times of the beats, unlike a counter, are uneven
        data = [k for k in numeric if len(np.unique(np.diff(grid.values[:, k]).round(9))) > 1]
    if len(data) == 1 or (data and selection.takes_all):
        grid.warnings += [
            f"column {grid.names[k]!r} never falls, and is left out as a time; to analyse it, name "
            "it with --column"
            for k in sorted(timing - set(data))
            if k and grid.names[k] and k in numeric and not clocks.is_named_so(grid.names[k])
        ]
        return data
    if data:
        listed = _listed(grid, data, 8).removeprefix("columns ")
        raise ValueError(
            f"{grid.name} has {len(data)} columns of data: {listed}; choose with --column, or "
            "take them all with --column all"
        )
    worded = [k for k in range(len(grid.names)) if k not in timing]
    grid.numbers(worded)  # the first cell that is no number says more
    if not numeric:
        raise ValueError(f"{grid.name} has no column of numbers")
    raise ValueError(
        f"{grid.name}: {_listed(grid, numeric)} looks like a time or an index; to analyse it all "
        "the same, name it with --column"
    )
