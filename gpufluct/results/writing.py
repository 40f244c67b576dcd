"""Writing of result files.

A result file is HDF5 with a named dimension scale on every axis, so xarray opens it as netCDF. Its
root attributes hold the kind, the configuration as JSON, and the result's other attributes.
"""

import contextlib
import importlib.metadata
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpufluct.io import files
from gpufluct.io.arrays import hdf5_output
from gpufluct.results import encoding
from gpufluct.results.store import Store
from gpufluct.results.variable import Variable
from gpufluct.version import __version__

FORMAT_VERSION = 1
OVERHEAD = 2**17
"""The bytes to allow for a file besides its arrays."""


def save(result: Store, path: Path, force: bool) -> None:
    """Check the file's name and the free space, and then write a result."""
    files.check_name(path)
    files.check_output(path, force)
    arrays = [variable.values for variable in (result.coords | result.arrays).values()]
    size = sum(math.prod(array.shape) * array.dtype.itemsize for array in arrays)
    files.check_space(path.parent, size + OVERHEAD)
    with creating(path, force) as file:
        write(file, result)


@contextlib.contextmanager
def creating(path: Path, force: bool, via: Path | None = None) -> Iterator[h5py.File]:
    """Open an empty file under a temporary name, and rename it to ``path`` once it is complete.

    The temporary file is in the folder ``via``, or by default beside ``path``.
    """
    with (
        files.atomic_write(path, force, via) as temporary,
        hdf5_output.create(temporary, track_order=True) as file,
    ):
        yield file


def write(file: h5py.File, result: Store) -> None:
    """Write a result into an open file.

    The file may already hold an array that was filled piece by piece. That only gets its axes.
    """
    file.attrs.update(attributes(result))
    if result.saved_type:
        file.attrs["face"] = result.saved_type
    if result.dropped:
        file.attrs["dropped"] = json.dumps(sorted(result.dropped))
    axes = [name for name in result.coords if result.is_axis(name)]
    for dim in axes:
        _create_dataset(file, dim, result.coords[dim]).make_scale(dim)
    other_coords = {name: coord for name, coord in result.coords.items() if name not in axes}
    if other_coords:
        file.attrs["coordinates"] = " ".join(other_coords)  # the CF convention, which xarray reads
    for name, variable in (other_coords | result.arrays).items():
        dataset = file[name] if name in file else _create_dataset(file, name, variable)
        for dimension, dim in zip(dataset.dims, variable.dims, strict=True):
            dimension.attach_scale(file[dim])
        if name in other_coords:
            dataset.attrs["coordinate"] = 1


def attributes(result: Store) -> dict[str, Any]:
    """Return a result's root attributes. A loaded result keeps the versions that made it."""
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
    """Return a configuration as JSON, with arrays as lists and other objects as text."""

    def simplify(value: Any) -> Any:
        return np.asarray(value).tolist() if hasattr(value, "dtype") else str(value)

    return json.dumps(config, default=simplify)


def _create_dataset(file: h5py.File, name: str, variable: Variable) -> h5py.Dataset:
    values, type_attrs = encoding.encode(np.asarray(variable.values))
    dataset = file.create_dataset(name, data=values)
    dataset.attrs.update({**variable.attrs, **type_attrs})
    return dataset
