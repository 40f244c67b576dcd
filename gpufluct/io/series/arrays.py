"""The series in binary arrays: a .npy, or a file that holds several arrays."""

import math
from pathlib import Path

import numpy as np

from gpufluct.io import formats, limits, words
from gpufluct.io.arrays import containers, npy
from gpufluct.io.arrays.stored import Container, Stored
from gpufluct.io.grid import NumericTable, find
from gpufluct.io.series import columns
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.words import Description

_FEW_COLUMNS = 8
_SHORT = 128  # samples; a longer axis is then more likely time


def read_npy(path: Path, selection: Selection) -> list[Record]:
    return _records(str(path), Stored(npy.load(path)), selection, Description(str(path), []), False)


def read_container(path: Path, selection: Selection) -> list[Record]:
    """One array; or several of one length, which are then the columns of a table."""
    container = containers.container(path)
    arrays = {name: shape for name, shape in container.shapes.items() if math.prod(shape) > 1}
    if selection.dataset is not None:
        chosen = container.named(selection.dataset)
    elif (grid := _as_table(container, arrays, selection)) is not None:
        return columns.records(grid, selection)
    else:
        longest = max((max(shape) for shape in arrays.values()), default=0)
        long = [name for name, shape in arrays.items() if max(shape) >= min(longest, _FEW_COLUMNS)]
        chosen = container.only(long, "that is a series")
    limits.check_loaded(f"{path}: {chosen}", container.shapes.get(chosen, ()))
    stored = container.open(chosen)
    in_units = f" in {stored.units}" if stored.units else ""
    description = Description(
        str(path), [f"the array {chosen}{in_units}"], container.others(chosen)
    )
    found = _records(
        str(path), stored, selection, description, formats.detect(path) is formats.MATLAB
    )
    if selection.dataset is None:
        for warning in container.warnings:
            found[0] = found[0].changed(warning=f"{path}: {warning}")
    return found


def _as_table(
    container: Container, arrays: dict[str, tuple[int, ...]], selection: Selection
) -> NumericTable | None:
    """Of the vectors that are as long as a wanted one; or of all arrays, if all are alike."""
    lengths = {name: max(shape) for name, shape in arrays.items() if max(shape) == math.prod(shape)}
    wanted = [container.find(name) for name in selection.columns]
    if wanted and all(name in lengths for name in wanted):
        lengths = {name: n for name, n in lengths.items() if n == lengths[str(wanted[0])]}
    elif len(lengths) < max(len(arrays), 2) or len(set(lengths.values())) > 1:
        return None
    limits.check_loaded(str(container.path), [len(lengths), max(lengths.values())])
    stored = [container.open(name) for name in lengths]
    names, values = list(lengths), [vector.load().ravel() for vector in stored]
    units = {}
    if times := stored[0].times(int(np.argmax(stored[0].values.shape))):
        units = {len(names): "s"} if times.in_seconds else {}
        names, values = [*names, "time"], [*values, times.values]
    grid = NumericTable(str(container.path), np.array(values, float).T, [names], units=units)
    grid.skipped = container.others(*lengths)
    grid.warnings = [warning for vector in stored for warning in vector.warnings]
    return grid


def _records(
    name: str, stored: Stored, selection: Selection, description: Description, is_matlab: bool
) -> list[Record]:
    shape = stored.values.shape
    is_table = is_matlab and len(shape) == 2 and 1 < shape[1] < _FEW_COLUMNS <= shape[0]
    if (is_table and selection.time_axis is None) or selection.time_column not in (None, "none"):
        return _of_columns(name, stored, selection, description)
    axis, warnings = _time_axis(name, stored, selection, is_matlab)
    ordered, about = stored.in_order(axis, None if selection.time_column else stored.times(axis))
    array = np.moveaxis(ordered.load(), axis, -1)
    array = array.reshape([size for size in array.shape[:-1] if size != 1] + [array.shape[-1]])
    if not array.size:
        raise ValueError(f"{name} is empty: its shape is {stored.values.shape}")
    count = words.counted(array.shape[-1], "sample")
    if selection.columns and not selection.takes_all:
        if array.ndim > 2:
            raise ValueError(f"{name} has shape {stored.values.shape}, and --column needs two axes")
        rows = np.atleast_2d(array)
        labels = [
            coord.values for coord in about.coords.values() if coord.values.shape == (len(rows),)
        ]
        aliases = [list(map(str, names)) for names in labels if names.dtype.kind in "UO"]
        chosen = [find(name, aliases, len(rows), wanted) for wanted in selection.columns]
        series = [(f"{name}:{k + 1}", rows[k]) for k in chosen]
        taken = f"column {words.some([str(k + 1) for k in chosen])} of {len(rows):,}"
    elif array.ndim == 1:
        series, taken = [(name, array)], ""
    else:
        series = [(f"{name}{list(at)}", array[at]) for at in np.ndindex(array.shape[:-1])]
        taken = f"{len(series):,} series"
    description = description.adding(taken, count, *about.taken)
    warnings = [f"{name}: {warning}" for warning in warnings + about.warnings]
    return [
        Record(label, values, clock=about.times, description=description, warnings=tuple(warnings))
        for label, values in series
    ]


def _of_columns(
    name: str, stored: Stored, selection: Selection, description: Description
) -> list[Record]:
    """An array as a table, whose columns may include a clock."""
    if len(shape := stored.values.shape) != 2:
        raise ValueError(f"{name} has shape {shape}, and --time-column needs two axes")
    grid = NumericTable(name, stored.load().astype(float), [], skipped=list(description.skipped))
    found = columns.records(grid, selection)
    return [record.changed("".join(f"in {part}" for part in description.taken)) for record in found]


def _time_axis(
    name: str, stored: Stored, selection: Selection, is_matlab: bool
) -> tuple[int, list[str]]:
    """And the warnings about it. Unless it is marked or asked for, it is the last."""
    shape = stored.values.shape
    if not shape:
        raise ValueError(f"{name} holds one number, and no series")
    if (marked := stored.marked_time(selection.time_axis)) is not None:
        return marked, []
    sides = [axis for axis, size in enumerate(shape) if size != 1] or [0]
    if len(sides) != 2:
        return sides[-1], []
    rows, across = (shape[axis] for axis in sides)
    if is_matlab:  # whose series are columns, though EEG comes as rows
        return sides[0] if rows >= across else sides[1], []
    if selection.columns:
        return sides[1] if rows < _FEW_COLUMNS <= across else sides[0], []
    if across < _FEW_COLUMNS <= rows:
        raise ValueError(
            f"{name} has shape {shape}, and time is its last axis; if its columns are the "
            "series, choose with --column, or take them all with --column all"
        )
    warning = f"time is taken to run along its {across} columns; if it runs down, add --time-axis 0"
    return sides[1], [warning] if across < min(rows, _SHORT) else []
