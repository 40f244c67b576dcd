"""Read HDF5 files, including their links, virtual datasets and dimension scales."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpufluct.io import formats, words
from gpufluct.io.arrays import cf
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.arrays.stored import Container, Stored
from gpufluct.io.arrays.views import Transposed

METADATA_ATTRIBUTE = "gpufluct"
"""The attribute in which a converted recording keeps its source's `About.attrs`, as JSON."""

_MAX_VIRTUAL_DEPTH = 8  # the sources of a virtual dataset may be virtual too


def container(path: Path) -> Container:
    """List the numeric datasets of a file, in all its groups."""
    shapes, aliases, broken = {}, {}, []
    first_names: dict[Any, str] = {}
    with formats.reading(path, formats.HDF5):
        file = h5py.File(path, "r", locking=False)
        for name, item in _members(file, "", set()):
            if item is None:
                broken.append(name)
                aliases[name] = name
            elif not _holds_numbers(item):
                continue
            elif item.is_scale or first_names.setdefault(item.id, name) != name:
                aliases[name] = first_names.get(item.id, name)
            else:
                is_reversed = "MATLAB_class" in item.attrs
                shapes[name] = item.shape[::-1] if is_reversed else item.shape
        is_matlab = any("MATLAB_class" in file[name].attrs for name in shapes)
    warnings = [f"the links {words.some(broken)} lead nowhere"] if broken else []

    def open_array(name: str) -> Stored:
        if name in broken:
            link = file.get(name, getlink=True)
            target = f"{link.path} in {link.filename}" if hasattr(link, "filename") else link.path
            raise ValueError(f"{path}: {name} is a link to {target}, which is missing; restore it")
        return _open_dataset(path, file[name])

    return Container(path, shapes, open_array, aliases, -1 if is_matlab else 0, warnings)


def is_netcdf(path: Path) -> bool:
    """Return whether a NetCDF library wrote this HDF5 file, judging by its attributes."""
    with formats.reading(path, formats.HDF5), h5py.File(path, "r", locking=False) as file:
        members = (item for _, item in _members(file, "", set()) if item is not None)
        marks = ("_Netcdf4Dimid" in item.attrs for item in members)
        return "_NCProperties" in file.attrs or any(marks)


def _members(group: h5py.Group, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Yield each dataset with every name that leads to it, and ``None`` for a broken link."""
    seen.add(group.id)
    for key in group:
        try:
            item = group.get(key)
        except RuntimeError:  # links in a circle
            item = None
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
    sources = sorted({*_source_files(dataset, _MAX_VIRTUAL_DEPTH)} - {path})
    if "MATLAB_class" in attrs:  # MATLAB stores its axes in reverse
        return Stored(Transposed(dataset), sources=sources)
    names, coords = [], {}
    for axis, dimension in enumerate(dataset.dims):
        scale: Any = next(iter(dimension.values()), None)
        scale_name = "" if scale is None else (scale.name or "").rpartition("/")[2]
        name = dimension.label or scale_name
        names.append(name if name and name not in names else f"dim_{axis}")
        has_no_values = scale is None or "not a netCDF variable" in str(scale.attrs.get("NAME"))
        if not has_no_values and scale.shape == (dataset.shape[axis],):
            values = scale.asstr()[()] if h5py.check_string_dtype(scale.dtype) else scale[()]
            coords[names[-1]] = Coordinate((names[-1],), values, _attrs(scale))
    is_named = names != [f"dim_{axis}" for axis in range(len(names))]
    return Stored(
        cf.decoded(dataset, attrs, is_netcdf=formats.detect(path) is formats.NETCDF),
        tuple(names) if is_named else (),
        coords,
        json.loads(attrs.get(METADATA_ATTRIBUTE, "{}")),
        str(attrs.get("units", "")),
        sources=sources,
        warnings=_unwritten_warnings(dataset, attrs),
    )


def _source_files(dataset: h5py.Dataset, depth: int) -> Iterator[Path]:
    """Yield the files that hold a dataset's samples, and check that every source is complete.

    HDF5 would silently read the fill value in place of a missing source.
    """
    path = Path(dataset.file.filename)
    yield path
    if not dataset.is_virtual:
        return
    for source in dataset.virtual_sources():
        if "%b" in source.file_name + source.dset_name:  # a pattern for any number of sources
            continue
        stated_path = Path(source.file_name)
        places = [path.parent / stated_path, stated_path, path.parent / stated_path.name]
        source_path = path if source.file_name == "." else next(filter(Path.is_file, places), None)
        error = ValueError(
            f"{path}: {dataset.name} is a virtual dataset, and its source {source.dset_name} in "
            f"{source_path or source.file_name} is missing or too small; restore it"
        )
        if source_path is None or not depth or not h5py.is_hdf5(source_path):
            raise error
        with h5py.File(source_path, "r", locking=False) as file:
            inner = file.get(source.dset_name)
            if not isinstance(inner, h5py.Dataset) or _overruns(source, inner):
                raise error
            yield from _source_files(inner, depth - 1)


def _overruns(source: Any, inner: h5py.Dataset) -> bool:
    """Return whether a virtual dataset asks for more of its source ``inner`` than exists."""
    try:
        if source.src_space.get_select_type() == h5py.h5s.SEL_ALL:
            return bool(inner.size < source.vspace.get_select_npoints())
        last = source.src_space.get_select_bounds()[1]
    except (RuntimeError, ValueError):  # a selection with no end
        return False
    return len(last) != inner.ndim or bool(np.any(np.array(last) >= inner.shape))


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
