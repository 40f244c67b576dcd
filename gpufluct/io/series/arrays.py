"""Read the series in a binary array: a .npy file, or a file of several named arrays."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from gpufluct.io import formats, limits, words
from gpufluct.io.arrays import containers, npy
from gpufluct.io.arrays.stored import Container, Stored
from gpufluct.io.grid import NumericTable, find
from gpufluct.io.series import columns, eeg
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.words import Description

_MIN_LENGTH = 8
"""An axis shorter than this is taken to count series, and not samples."""
_SHORT_LENGTH = 128  # samples; a longer axis is then more likely time
"""If time is shorter than this and than the other axis, the user is warned to check it."""


def read_npy(path: Path, selection: Selection) -> list[Record]:
    """Return the series in a .npy file."""
    stored = Stored(npy.load(path))
    return from_stored(str(path), stored, selection, Description(str(path), []))


def read_container(path: Path, selection: Selection) -> list[Record]:
    """Return the series in one array of a file of named arrays.

    Several vectors of one length are read together, as the columns of a table.
    """
    container = containers.container(path)
    arrays = {name: shape for name, shape in container.shapes.items() if math.prod(shape) > 1}
    if selection.dataset is not None:
        chosen = container.require(selection.dataset)
    elif container.eeglab_structs in ([""], ["EEG."], ["EEG/"]) and selection.time_axis is None:
        return eeg.read_eeglab(path, selection)
    elif container.eeglab_structs:  # its other fields, such as its times, are not samples
        chosen = container.eeglab_samples()
    elif (table := _as_table(container, arrays, selection)) is not None:
        return columns.records(table, selection)
    else:
        longest = max((max(shape) for shape in arrays.values()), default=0)
        candidates = [
            name for name, shape in arrays.items() if max(shape) >= min(longest, _MIN_LENGTH)
        ]
        chosen = container.only_candidate(candidates, "that is a series")
    limits.check_loaded(f"{path}: {chosen}", container.shapes.get(chosen, ()))
    stored = container.open(chosen)
    in_units = f" in {stored.units}" if stored.units else ""
    description = Description(
        str(path), [f"the array {chosen}{in_units}"], container.describe_others(chosen)
    )
    is_matlab = formats.detect(path) is formats.MATLAB
    records = from_stored(str(path), stored, selection, description, is_matlab)
    if selection.dataset is None:
        for warning in container.warnings:
            records[0] = records[0].changed(warning=f"{path}: {warning}")
    return records


def _as_table(
    container: Container, arrays: dict[str, tuple[int, ...]], selection: Selection
) -> NumericTable | None:
    """Return a file's vectors as the columns of a table, or ``None`` if they do not form one.

    If the selected columns name vectors, the table has every vector that is as long as the first of
    those. Otherwise all arrays must be vectors of one length, and there must be at least two.
    """
    lengths = {name: max(shape) for name, shape in arrays.items() if max(shape) == math.prod(shape)}
    wanted = [container.find(name) for name in selection.columns]
    if wanted and all(name in lengths for name in wanted):
        lengths = {name: n for name, n in lengths.items() if n == lengths[str(wanted[0])]}
    elif len(lengths) < max(len(arrays), 2) or len(set(lengths.values())) > 1:
        return None
    limits.check_loaded(str(container.path), [len(lengths), max(lengths.values())])
    stored = [container.open(name) for name in lengths]
    names = list(lengths)
    values = [vector.load().ravel() for vector in stored]
    units = {}
    if times := stored[0].times(int(np.argmax(stored[0].values.shape))):
        units = {len(names): "s"} if times.in_seconds else {}
        names.append("time")
        values.append(times.values)
    table = NumericTable(str(container.path), np.array(values, float).T, [names], units=units)
    if times and times.is_dated:
        table.stamps = {len(lengths): dataclasses.replace(times, name=table.called(len(lengths)))}
    table.skipped = container.describe_others(*lengths)
    table.warnings = [warning for vector in stored for warning in vector.warnings]
    return table


def from_stored(
    name: str,
    stored: Stored,
    selection: Selection,
    description: Description,
    is_matlab: bool = False,
) -> list[Record]:
    """Return the selected series of one array, sorted by its times if it has any."""
    shape = stored.values.shape
    is_table = is_matlab and len(shape) == 2 and 1 < shape[1] < _MIN_LENGTH <= shape[0]
    if (is_table and selection.time_axis is None) or selection.time_column not in (None, "none"):
        return _column_records(name, stored, selection, description)
    axis, warnings = _time_axis(name, stored, selection, is_matlab)
    times = None if selection.time_column else stored.times(axis)
    ordered, about = stored.sorted_by_time(axis, times)
    array = np.moveaxis(ordered.load(), axis, -1)
    array = array.reshape([size for size in array.shape[:-1] if size != 1] + [array.shape[-1]])
    if not array.size:
        raise ValueError(f"{name} is empty: its shape is {stored.values.shape}")
    count = words.counted(array.shape[-1], "sample")
    if selection.columns and not selection.takes_all:
        if array.ndim > 2:
            raise ValueError(f"{name} has shape {stored.values.shape}, and `column` needs two axes")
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


def _column_records(
    name: str, stored: Stored, selection: Selection, description: Description
) -> list[Record]:
    """Return the selected series of a 2-D array that is read as a table, with any time column."""
    if len(shape := stored.values.shape) != 2:
        raise ValueError(f"{name} has shape {shape}, and `time_column` needs two axes")
    table = NumericTable(name, stored.load().astype(float), [], skipped=list(description.skipped))
    records = columns.records(table, selection)
    return [
        record.changed("".join(f"in {part}" for part in description.taken)) for record in records
    ]


def _time_axis(
    name: str, stored: Stored, selection: Selection, is_matlab: bool
) -> tuple[int, list[str]]:
    """Return an array's time axis, and any warnings about that choice.

    Unless the user or the file names it, it is the last axis longer than 1. There are two
    exceptions for a matrix: in a MATLAB file it is the longer axis, and if columns are selected it
    runs down the rows, unless there are only a few of those.
    """
    shape = stored.values.shape
    if not shape:
        raise ValueError(f"{name} holds a single number, and not a series")
    if (named_axis := stored.find_time_axis(selection.time_axis)) is not None:
        return named_axis, []
    long_axes = [axis for axis, size in enumerate(shape) if size != 1] or [0]
    if len(long_axes) != 2:
        return long_axes[-1], []
    row_count, column_count = (shape[axis] for axis in long_axes)
    if is_matlab:  # its series are usually columns, but EEG comes as rows
        return long_axes[0] if row_count >= column_count else long_axes[1], []
    if selection.columns:
        return long_axes[1] if row_count < _MIN_LENGTH <= column_count else long_axes[0], []
    if column_count < _MIN_LENGTH <= row_count:
        raise ValueError(
            f"{name} has shape {shape}, and time is its last axis; if its columns are the "
            "series, choose with `column`, or take them all with `column='all'`"
        )
    warnings = []
    if column_count < min(row_count, _SHORT_LENGTH):
        warnings.append(
            f"time is taken to run along its {column_count} columns; if it runs down the rows, "
            "add `time_axis=0`"
        )
    return long_axes[1], warnings
