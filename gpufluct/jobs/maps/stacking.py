"""Assemble the maps of several recordings into one result, along a first axis of records.

Each map is assembled as it would be alone, in a temporary file. Its arrays are then copied to their
place in the whole, one at a time. Where the recordings differ in their frames, regions or windows,
the result has the union of those, with blanks for what a recording lacks.
"""

import contextlib
import itertools
import json
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gpufluct import messages
from gpufluct.io import files
from gpufluct.jobs.base import Allocate, Part
from gpufluct.jobs.maps import merging
from gpufluct.results import file, records, writing
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import RECORD
from gpufluct.results.variable import Variable
from gpufluct.status import Status

_JOINED_AXES = "scale", "frame", "window", "region"


class _UnreadableError(Exception):
    """A part of a recording could not be read."""


def assemble(config: Mapping[str, Any], parts: Iterator[Part], allocate: Allocate) -> Labelled:
    """Return the result of all the recordings, from all their parts in order."""
    notes = {label: each.get("problem", "") for label, each in config["records"].items()}
    maps: dict[str, Labelled] = {}
    for label, count in config["parts"].items():
        own_parts = itertools.islice(parts, count)
        try:
            maps[label] = _assemble_one(label, config["records"][label], own_parts)
        except _UnreadableError as error:
            notes[label] = str(error)
            messages.warn(f"{label} is left out: {error}")
            for _ in own_parts:
                pass
    next(parts, None)  # lets the reader of the parts finish
    if not maps:
        raise ValueError(f"no recording could be read: {next(filter(None, notes.values()))}")
    return _stack(config, maps, notes, allocate)


def _assemble_one(label: str, config: Mapping[str, Any], parts: Iterator[Part]) -> Labelled:
    def readable() -> Iterator[Part]:
        for part in parts:
            if "problem" in part:
                raise _UnreadableError(str(part["problem"]))
            yield part

    with files.scratch_folder() as folder:
        path = folder / "map.h5"
        with _naming_warnings(label), writing.creating(path, force=False) as scratch:
            writing.write(scratch, merging.assemble(config, readable(), scratch.create_dataset))
        return file.load(path)  # it holds the file open, so large arrays survive the deletion


@contextlib.contextmanager
def _naming_warnings(label: str) -> Iterator[None]:
    """Begin each warning from this block with the label of the recording that it is about."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for warning in caught:
        messages.warn(f"{label}: {warning.message}")


def _stack(
    config: Mapping[str, Any], maps: dict[str, Labelled], notes: dict[str, str], allocate: Allocate
) -> Labelled:
    first, *others = maps.values()
    shared_facts = {
        name: value
        for name, value in first.attrs.items()
        if name not in ("source", "doubts")
        and all(np.array_equal(other.attrs.get(name, ()), value) for other in others)
    }
    own_configs = {label: each.config for label, each in maps.items()}
    config = {**config, "records": config["records"] | own_configs}
    result = Labelled(records.KIND, config, **shared_facts)
    result.add_axis(RECORD, list(notes))
    _add_coordinates(result, list(maps.values()))

    for name in dict.fromkeys(name for each in maps.values() for name in each.arrays):
        holders = {label: each for label, each in maps.items() if name in each.arrays}
        variables = [each.arrays[name] for each in holders.values()]
        dims = tuple(map(records.input_axis, variables[0].dims))
        dtype = np.result_type(*(variable.values.dtype for variable in variables))
        shape = tuple(map(result.size, dims))
        stored = allocate(name, (len(notes), *shape), dtype)
        result.add((RECORD, *dims), **{name: stored})
        for row, label in enumerate(notes):
            if label in holders:
                stored[row] = _padded(holders[label], name, result, dims, dtype)
            elif "status" in name and label not in maps:
                stored[row] = np.full(shape, Status.UNREADABLE, dtype)
            else:
                stored[row] = merging.blank_array(name, shape, dtype)

    def by_record(describe: Any, blank: Any = "") -> np.ndarray:
        values = [describe(maps[label]) if label in maps else blank for label in notes]
        return np.array(values, object if blank == "" else None)

    result.add(
        RECORD,
        length=by_record(lambda each: each.attrs["stop"] - each.attrs["skip"], 0),
        note=np.array(list(notes.values()), object),
        source=by_record(lambda each: each.attrs["source"]),
        doubts=by_record(lambda each: ". ".join(each.attrs["doubts"].splitlines())),
        facts=by_record(_facts),
    )
    return result


def _facts(single: Labelled) -> str:
    """Return what `records.one_map` needs to restore a recording's own map, as JSON."""
    attrs = {name: np.asarray(value).tolist() for name, value in single.attrs.items()}
    labels = {dim: single.read(dim).tolist() for dim in ("window", "region") if dim in single}
    shape = single.arrays["mean"].values.shape
    return json.dumps({"attrs": attrs, "arrays": list(single.arrays), "shape": shape, **labels})


def _add_coordinates(result: Labelled, maps: list[Labelled]) -> None:
    for name in dict.fromkeys(name for each in maps for name in each.coords):
        variables = [each.coords[name] for each in maps if name in each.coords]
        if name in _JOINED_AXES:
            result.add_axis(name, np.unique(np.concatenate([each.values for each in variables])))
            continue
        shape = np.max([each.values.shape for each in variables], 0)
        values = np.zeros(shape, variables[0].values.dtype)
        for each in variables:
            values[tuple(map(slice, each.values.shape))] = each.values
        dims = tuple(map(records.input_axis, variables[0].dims))
        result.coords[records.input_axis(name)] = Variable(dims, values, variables[0].attrs)


def _padded(
    single: Labelled, name: str, result: Labelled, dims: tuple[str, ...], dtype: np.dtype
) -> np.ndarray:
    """Return one recording's array on the axes of the whole. It is read, and is not kept."""
    values = np.asarray(single.arrays[name].values)
    shape = tuple(map(result.size, dims))
    if values.shape == shape:
        return values
    positions = [
        np.searchsorted(result.read(dim), single.read(dim)) if dim in _JOINED_AXES else range(size)
        for dim, size in zip(dims, values.shape, strict=True)
    ]
    padded = merging.blank_array(name, shape, dtype)
    padded[np.ix_(*positions)] = values
    return padded
