"""The result file: HDF5 with a named dimension scale on every axis."""

import contextlib
import errno
import importlib.metadata
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpufluct.io import files
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import RESULT_TYPES
from gpufluct.results.variable import OnDisk, OpenFile, Variable
from gpufluct.version import __version__

FORMAT_VERSION = 1
OVERHEAD = 2**17
"""Bytes that a file takes besides its arrays. HDF5 does not fail cleanly on a full disk."""

_READ_AT_ONCE = 2**20  # bytes; a larger array stays on disk until it is asked for
_OF_LAYOUT = {"format_version", "kind", "config", "face", "dropped", "coordinates"}
_OF_AXES = {"CLASS", "NAME", "REFERENCE_LIST", "DIMENSION_LIST", "coordinate"}
_TIME_UNITS = {"M": "nanoseconds since 1970-01-01", "m": "nanoseconds"}


def load(path: str | PathLike[str]) -> Labelled:
    """The result in a file that `Labelled.save` or a command wrote, in this or an earlier release.

    Large arrays stay on disk until they are read, and indexing the result reads none of them.
    """
    path = Path(path).expanduser()
    opened = OpenFile(path)
    foreign = ValueError(f"{path} is no gpufluct result; give a file that a command wrote with -o")
    if not h5py.is_hdf5(path):
        raise foreign
    with opened.reading() as file:
        attrs = dict(file.attrs)
        version = attrs.get("format_version")
        if isinstance(version, np.integer) and version > FORMAT_VERSION:
            raise ValueError(
                f"{path} has format version {version}, and this gpufluct reads up to "
                f"{FORMAT_VERSION}; upgrade gpufluct"
            )
        if not {"format_version", "kind", "config"} <= attrs.keys():
            raise foreign
        facts = {name: value for name, value in attrs.items() if name not in _OF_LAYOUT}
        result = Labelled(attrs["kind"], json.loads(attrs["config"]), **facts)
        for name, dataset in file.items():
            is_coord = dataset.is_scale or "coordinate" in dataset.attrs
            group = result.coords if is_coord else result.arrays
            group[name] = _variable(name, dataset, None if is_coord else opened)
    result.dropped = frozenset(json.loads(attrs.get("dropped", "[]")))
    return RESULT_TYPES.get(attrs.get("face", ""), Labelled).from_labelled(result)


def load_finished(path: Path, fingerprint: str) -> Labelled | None:
    """The result in a file, if it is that of this very work."""
    try:
        result = load(path)
    except (ValueError, OSError):
        return None
    return result if result.attrs.get("fingerprint") == fingerprint else None


def save(result: Labelled, path: Path, force: bool) -> None:
    files.check_name(path)
    files.check_output(path, force)
    arrays = [variable.values for variable in (result.coords | result.arrays).values()]
    size = sum(math.prod(array.shape) * array.dtype.itemsize for array in arrays)
    files.check_space(path.parent, size + OVERHEAD)
    with creating(path, force) as file:
        write(file, result)


@contextlib.contextmanager
def creating(path: Path, force: bool, via: Path | None = None) -> Iterator[h5py.File]:
    """An empty file under a temporary name, which is renamed once it is complete."""
    try:
        with (
            files.whole(path, force, via) as temporary,
            h5py.File(temporary, "w", locking=False, track_order=True) as file,
        ):
            yield file
    except (OSError, RuntimeError) as error:  # HDF5 has the system's error within a long message
        found = re.search(r"errno = (\d+)", str(error))
        if not found or int(found[1]) not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise OSError(int(found[1]), os.strerror(int(found[1])), str(path)) from error


def write(file: h5py.File, result: Labelled) -> None:
    """An array that the file holds already, since it was filled in pieces, only gets its axes."""
    file.attrs.update(attributes(result))
    if type(result).__name__ in RESULT_TYPES:
        file.attrs["face"] = type(result).__name__
    if result.dropped:
        file.attrs["dropped"] = json.dumps(sorted(result.dropped))
    axes = [name for name in result.coords if result.is_axis(name)]
    for dim in axes:
        _create(file, dim, result.coords[dim]).make_scale(dim)
    further_coords = {name: found for name, found in result.coords.items() if name not in axes}
    if further_coords:
        file.attrs["coordinates"] = " ".join(further_coords)  # as CF has it, for xarray
    for name, variable in (further_coords | result.arrays).items():
        dataset = file[name] if name in file else _create(file, name, variable)
        for dimension, dim in zip(dataset.dims, variable.dims, strict=True):
            dimension.attach_scale(file[dim])
        if name in further_coords:
            dataset.attrs["coordinate"] = 1


def attributes(result: Labelled) -> dict[str, Any]:
    """What a result says of itself, as a file's root attributes."""
    versions = {name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    return {
        "format_version": FORMAT_VERSION,
        "kind": result.kind,
        "config": as_json(result.config),
        "versions": json.dumps({"gpufluct": __version__, **versions}),
        "device": "",
        **result.attrs,
    }


def as_json(config: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        return np.asarray(value).tolist() if hasattr(value, "dtype") else str(value)

    return json.dumps(config, default=plain)


def _create(file: h5py.File, name: str, variable: Variable) -> h5py.Dataset:
    values, attrs = np.asarray(variable.values), dict(variable.attrs)
    if values.dtype.kind in "UO":
        # A file name need not be valid Unicode.
        text = [str(item).encode(errors="backslashreplace").decode() for item in values.ravel()]
        values = np.array(text, h5py.string_dtype()).reshape(values.shape)
    elif values.dtype.kind in "Mm":
        attrs |= {"numpy_type": values.dtype.str, "units": _TIME_UNITS[values.dtype.kind]}
        values = values.astype(f"{values.dtype.kind}8[ns]").view(np.int64)
    elif values.dtype.kind == "b":
        attrs["numpy_type"] = "bool"
        values = values.astype(np.uint8)
    dataset = file.create_dataset(name, data=values)
    dataset.attrs.update(attrs)
    return dataset


def _variable(name: str, dataset: h5py.Dataset, opened: OpenFile | None) -> Variable:
    """With no ``opened`` file to come back to, it is read now whatever its size."""
    dims = (name,) if dataset.is_scale else tuple(next(iter(dim.keys())) for dim in dataset.dims)
    attrs = {key: dataset.attrs[key] for key in dataset.attrs if key not in _OF_AXES}
    dtype = np.dtype(attrs.pop("numpy_type", dataset.dtype))
    if h5py.check_string_dtype(dataset.dtype):
        return Variable(dims, np.asarray(dataset.asstr()[()], object), attrs)
    if dtype.kind in "Mm":
        del attrs["units"]
        return Variable(dims, dataset[...].view(f"{dtype.kind}8[ns]").astype(dtype), attrs)
    if opened is None or dataset.nbytes <= _READ_AT_ONCE:
        return Variable(dims, dataset[...].astype(dtype, copy=False), attrs)
    return Variable(dims, OnDisk(opened, name, dtype, tuple(map(range, dataset.shape))), attrs)
