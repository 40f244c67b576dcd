"""Read HDF5 files, including their links, virtual datasets and dimension scales."""

import functools
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpufluct.io import formats, words
from gpufluct.io.arrays import cf, hdf5_access, hdf5_filters
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.arrays.hdf5_samples import Hdf5Samples
from gpufluct.io.arrays.stored import Container, Stored
from gpufluct.io.arrays.views import Transposed

METADATA_ATTRIBUTE = "gpufluct"
"""The attribute in which a converted recording keeps its source's `About.attrs`, as JSON."""


def container(path: Path) -> Container:
    """List the numeric datasets of a file, in all its groups."""
    with formats.reading(path, formats.HDF5):
        return hdf5_access.read(path, lambda file: _listed(path, file))


def is_netcdf(path: Path) -> bool:
    """Return whether a NetCDF library wrote this HDF5 file, judging by its attributes."""

    def is_marked(file: h5py.File) -> bool:
        marks = ("_Netcdf4Dimid" in dataset.attrs for dataset in datasets(file))
        return "_NCProperties" in file.attrs or any(marks)

    with formats.reading(path, formats.HDF5):
        return hdf5_access.read(path, is_marked)


def datasets(file: h5py.File) -> Iterator[h5py.Dataset]:
    """Yield the datasets in all the groups of an open file."""
    return (item for _, item in _members(file, "", set()) if isinstance(item, h5py.Dataset))


def _listed(path: Path, file: h5py.File) -> Container:
    shapes, aliases = {}, {}
    broken: dict[str, str] = {}  # the target of each link that leads nowhere
    first_names: dict[Any, str] = {}
    for name, item in _members(file, "", set()):
        if item is None:
            link = file.get(name, getlink=True)
            target = getattr(link, "path", "an object")
            broken[name] = f"{target} in {link.filename}" if hasattr(link, "filename") else target
            aliases[name] = name
        elif not _holds_numbers(item):
            continue
        elif item.is_scale or first_names.setdefault(item.id, name) != name:
            aliases[name] = first_names.get(item.id, name)
        else:
            is_reversed = "MATLAB_class" in item.attrs
            shapes[name] = item.shape[::-1] if is_reversed else item.shape
    is_matlab = any("MATLAB_class" in file[name].attrs for name in shapes)
    warnings = [f"the links {words.some(list(broken))} lead nowhere"] if broken else []

    def open_array(name: str) -> Stored:
        if name in broken:
            raise ValueError(
                f"{path}: {name} is a link to {broken[name]}, which is missing; restore it"
            )
        with formats.reading(path, formats.HDF5):
            return hdf5_access.read(path, lambda file: _open_dataset(path, _find(file, name)))

    return Container(path, shapes, open_array, aliases, -1 if is_matlab else 0, warnings)


def _find(file: h5py.File, name: str) -> h5py.Dataset:
    """Return a dataset, following the links on the way to it one at a time."""
    return functools.reduce(hdf5_access.member, name.split("/"), file)


def _members(group: h5py.Group, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Yield each dataset with every name that leads to it, and ``None`` for a broken link."""
    seen.add(group.id)
    for key in group:
        item = hdf5_access.member(group, key)
        if not isinstance(item, h5py.Group):
            yield prefix + key, item
        elif item.id not in seen and key != "#refs#":  # where MATLAB keeps the contents of cells
            yield from _members(item, f"{prefix}{key}/", seen)


def _holds_numbers(item: Any) -> bool:
    is_array = isinstance(item, h5py.Dataset) and item.shape and item.dtype.kind in "biuf"
    return bool(is_array) and _attrs(item).get("MATLAB_class") != "char"


def _attrs(dataset: h5py.Dataset) -> dict[str, Any]:
    """Return a dataset's attributes with text decoded, except the lists of dimension scales."""
    names = [name for name in dataset.attrs if not name.endswith("_LIST")]
    values = [dataset.attrs[name] for name in names]
    texts = [
        value.decode(errors="replace") if isinstance(value, bytes) else value for value in values
    ]
    return dict(zip(names, texts, strict=True))


def _open_dataset(path: Path, dataset: h5py.Dataset) -> Stored:
    """Open a dataset, with its dimension scales as coordinates."""
    attrs = _attrs(dataset)
    samples = Hdf5Samples(dataset)
    sources = [file for file in samples.files if file != path]
    if "MATLAB_class" in attrs:  # MATLAB stores its axes in reverse
        return Stored(Transposed(samples), sources=sources)
    names, coords = [], {}
    for axis, dimension in enumerate(dataset.dims):
        scale: Any = next(iter(dimension.values()), None)
        scale_name = "" if scale is None else (scale.name or "").rpartition("/")[2]
        name = dimension.label or scale_name
        names.append(name if name and name not in names else f"dim_{axis}")
        has_no_values = scale is None or "not a netCDF variable" in str(scale.attrs.get("NAME"))
        if not has_no_values and scale.shape == (dataset.shape[axis],):
            hdf5_filters.require(scale)
            values = scale.asstr()[()] if h5py.check_string_dtype(scale.dtype) else scale[()]
            coords[names[-1]] = Coordinate((names[-1],), values, _attrs(scale))
    is_named = names != [f"dim_{axis}" for axis in range(len(names))]
    return Stored(
        cf.decoded(samples, attrs, is_netcdf=formats.detect(path) is formats.NETCDF),
        tuple(names) if is_named else (),
        coords,
        json.loads(attrs.get(METADATA_ATTRIBUTE, "{}")),
        str(attrs.get("units", "")),
        sources=sources,
        warnings=_unwritten_warnings(dataset, attrs),
    )


def _unwritten_warnings(dataset: h5py.Dataset, attrs: dict[str, Any]) -> list[str]:
    """Return a warning if part of a dataset was never written, yet reads as an ordinary number."""
    if dataset.is_virtual:
        try:
            points = [source.vspace.get_select_npoints() for source in dataset.virtual_sources()]
        except (RuntimeError, ValueError):
            return []
        written_fraction = sum(points) / max(dataset.size, 1)
    elif dataset.chunks:
        along = zip(dataset.shape, dataset.chunks, strict=True)
        chunks = math.prod(math.ceil(size / side) for size, side in along)
        written_fraction = dataset.id.get_num_chunks() / max(chunks, 1)
    else:
        return []
    fill = dataset.fillvalue
    if not 0 <= written_fraction < 1 or np.isnan(fill) or "_FillValue" in attrs:
        return []
    return [
        f"{1 - written_fraction:.1%} of {dataset.name} was never written, and reads as {fill:g}; "
        f"leave that part out with `stop`, or add `missing={fill:g}`"
    ]
