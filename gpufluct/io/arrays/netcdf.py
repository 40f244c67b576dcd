"""Read NetCDF files and Zarr stores, with xarray."""

import contextlib
import dataclasses
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpufluct.io import extras, formats
from gpufluct.io.arrays import attributes, axes, cf, hdf5, hdf5_access, hdf5_filters
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.arrays.hdf5_samples import Hdf5Samples
from gpufluct.io.arrays.lazy import chunks_of
from gpufluct.io.arrays.stack import ALL, Box
from gpufluct.io.arrays.stored import Container, Stored
from gpufluct.io.arrays.views import OneFrame
from gpufluct.io.formats import Format

# The samples are decoded by `cf`, as they are read.
_UNDECODED: dict[str, Any] = {
    "mask_and_scale": False,
    "decode_times": False,
    "decode_timedelta": False,
    "cache": False,
}
_LINK_ATTRS = "bounds", "climatology", "grid_mapping"  # these name variables that are not data
_RENAMED = "_nc4_non_coord_"  # NetCDF-4's prefix for a variable that has an unrelated axis's name


def container(path: Path) -> Container:
    """List the numeric variables of a classic NetCDF file."""
    return _open_with_xarray(path, formats.NETCDF, _classic_options(path))


def netcdf4_container(path: Path) -> Container:
    """List the numeric variables of a NetCDF-4 file, in all its groups.

    xarray reads only the metadata and the coordinates, so that the file need not stay open.
    """

    def samples(name: str, variable: Any) -> Hdf5Samples:
        group, _, key = name.rpartition("/")

        def find(file: h5py.File) -> Hdf5Samples:
            renamed = f"{group}/{_RENAMED}{key}"
            return Hdf5Samples(file[renamed if renamed in file else name], variable.shape)

        return hdf5_access.read(path, find)

    with formats.reading(path, formats.NETCDF):
        groups = hdf5_access.read(path, _netcdf4_groups)
    return _listed(path, formats.NETCDF, groups, samples)


def zarr_container(path: Path) -> Container:
    """List the numeric arrays of a Zarr store, in all its groups."""
    options = _zarr_options(path)
    return _bare_zarr(path) if options is None else _open_with_xarray(path, formats.ZARR, options)


def _netcdf4_groups(file: h5py.File) -> dict[str, Any]:
    """Return each group by its path, as a Dataset of which only the coordinates are loaded."""
    import h5netcdf
    import xarray

    for dataset in hdf5.datasets(file):
        if dataset.is_scale:
            hdf5_filters.require(dataset)
        else:  # an unknown filter matters only if this variable is chosen
            hdf5_filters.load(dataset)
    groups = {}
    with h5netcdf.File(file, "r", phony_dims="sort", decode_vlen_strings=True) as root:
        pending = [root]
        for group in pending:
            pending += group.groups.values()
            store = xarray.backends.H5NetCDFStore(group, mode="r")
            groups[group.name] = opened = xarray.open_dataset(store, **_UNDECODED)
            for name in opened.coords:
                if isinstance(stored := file[group.name].get(name), h5py.Dataset):
                    hdf5_filters.require(stored)
                opened.variables[name].load()
    return groups


def _open_with_xarray(path: Path, entry: Format, options: Mapping[str, Any]) -> Container:
    import xarray

    mapped: Any = None
    with formats.reading(path, entry):
        if options["engine"] == "scipy":
            mapped = xarray.backends.ScipyDataStore(str(path))
            groups = {"/": xarray.open_dataset(mapped, **_UNDECODED)}
        else:
            groups = xarray.open_groups(path, **options, **_UNDECODED)
    return _listed(path, entry, groups, lambda _, each: _Variable(path, entry, each, mapped))


def _listed(
    path: Path, entry: Format, groups: Mapping[str, Any], samples: Callable[[str, Any], Any]
) -> Container:
    """List the numeric variables of xarray's Datasets.

    ``samples`` returns a variable's undecoded samples, given its full name and xarray's variable.
    """
    shapes = {}
    locations: dict[str, tuple[Any, Any]] = {}
    for prefix, group in groups.items():
        linked = [array.attrs.get(key) for array in group.variables.values() for key in _LINK_ATTRS]
        for name, variable in group.variables.items():
            if variable.dtype.kind in "biuf" and variable.ndim:
                full_name = f"{prefix}/{name}".strip("/")
                locations[full_name] = group, name
                if name in group.data_vars and name not in linked:
                    shapes[full_name] = variable.shape

    def open_array(name: str) -> Stored:
        group, key = locations[name]
        inherited = groups["/"].coords
        with formats.reading(path, entry):
            variable = samples(name, group.variables[key])
            dims = group[key].dims
            from_root = {dim: inherited[dim] for dim in dims if dim in inherited}
            from_root = {
                dim: coord for dim, coord in from_root.items() if coord.size == group.sizes[dim]
            }
            coords = {
                str(k): _coordinate(coord)
                for k, coord in (from_root | {**group[key].coords}).items()
            }
        is_named = not all(str(dim).startswith("phony_dim_") for dim in dims)
        attrs = group[key].attrs
        values = cf.decoded(variable, attrs, is_netcdf=entry is formats.NETCDF)
        return Stored(values, dims if is_named else (), coords, units=str(attrs.get("units", "")))

    return Container(path, shapes, open_array, {name: name for name in locations})


def with_time(stored: Stored) -> Stored:
    """Give a file of one moment a time axis of length 1, if its time is a scalar coordinate."""
    scalars = {name: coord for name, coord in stored.coords.items() if not coord.dims}
    ranks = {name: axes.timeliness(name, *coord[1:]) for name, coord in scalars.items()}
    name = axes.likeliest_time(ranks, "time_axis")
    if name is None or axes.time_dim(stored.dims, stored.coords, "time_axis") is not None:
        return stored
    time = Coordinate((name,), scalars[name].values[None], scalars[name].attrs)
    dims = (name, *stored.dims)
    coords = {**stored.coords, name: time}
    return dataclasses.replace(stored, values=OneFrame(stored.values), dims=dims, coords=coords)


class _Variable:
    """An xarray variable that is read one box at a time.

    SciPy maps a classic NetCDF file into memory, and only closing it releases the pages. ``mapped``
    is then its store, which is closed after every read.
    """

    def __init__(self, path: Path, entry: Format, variable: Any, mapped: Any) -> None:
        self._path = path
        self._entry = entry
        self._variable = variable
        self._mapped = mapped
        self.shape = variable.shape
        self.dtype = variable.dtype
        self.chunks = chunks_of(variable)
        self._lock = contextlib.nullcontext() if mapped is None else threading.Lock()

    def __getitem__(self, box: Box) -> np.ndarray:
        with self._lock, formats.reading(self._path, self._entry):
            block = self._variable[box].values
            if self._mapped is not None:
                self._mapped.close()  # it opens again when it is read
            return block


def _coordinate(array: Any) -> Coordinate:
    """Load a coordinate, unpacked and in the machine's byte order."""
    values = array.values
    if "scale_factor" in array.attrs or "add_offset" in array.attrs:
        values = cf.decoded(values, array.attrs, is_netcdf=False)[(ALL,) * values.ndim]
    if values.dtype.kind == "S":
        values = np.char.decode(values, errors="replace")
    return Coordinate(array.dims, values.astype(values.dtype.newbyteorder("=")), array.attrs)


def _classic_options(path: Path) -> Mapping[str, Any]:
    """Return the options with which xarray opens this variant of classic NetCDF."""
    with path.open("rb") as file:
        first_bytes = file.read(4)
    if first_bytes == b"CDF\x05":
        extras.library("netCDF4", "NetCDF in the CDF-5 variant")
        return {"engine": "netcdf4"}
    return {"engine": "scipy"}


def _zarr_options(path: Path) -> Mapping[str, Any] | None:
    """Return xarray's options for a store, or ``None`` if it lacks the axis names xarray needs."""
    arrays = _zarr_arrays(path)
    if not all(map(_dims, arrays.values())) or "" in arrays:
        return None
    return {"engine": "zarr", "consolidated": False}


def _zarr_arrays(path: Path) -> dict[str, Any]:
    zarr = extras.library("zarr", "a Zarr store")
    with formats.reading(path, formats.ZARR):
        root = zarr.open(path, mode="r")
        members = [("", root)] if isinstance(root, zarr.Array) else root.members(max_depth=None)
    return {name: array for name, array in members if isinstance(array, zarr.Array) and array.shape}


def _dims(array: Any) -> tuple[str, ...]:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return tuple(names) if names and all(names) else ()


def _bare_zarr(path: Path) -> Container:
    """List the arrays of a store that xarray cannot open."""
    arrays = {name or path.stem: array for name, array in _zarr_arrays(path).items()}
    shapes = {name: array.shape for name, array in arrays.items() if array.dtype.kind in "biuf"}

    def open_array(name: str) -> Stored:
        array = arrays[name]
        return Stored(attributes.decoded(array), _dims(array))

    return Container(path, shapes, open_array)
