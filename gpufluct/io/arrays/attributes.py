"""Apply the fill values, valid ranges and packing that a user's array carries as attributes.

Such arrays come from netCDF4, h5netcdf, SciPy, h5py, Zarr and xarray. None of those is imported.
"""

import base64
import contextlib
import math
import struct
import threading
from typing import Any

import numpy as np

from gpufluct.io.arrays import cf
from gpufluct.io.arrays.lazy import LazyArray, computed, is_instance, library_class
from gpufluct.io.arrays.stack import Box
from gpufluct.messages import warn

_CLASSES = [
    ("netCDF4", "Variable"),
    ("netCDF4._netCDF4", "_Variable"),  # one that spans several files
    ("h5netcdf", "Variable"),
    ("scipy.io._netcdf", "netcdf_variable"),
    ("h5py", "Dataset"),
    ("zarr", "Array"),
    ("xarray", "DataArray"),
    ("xarray", "Variable"),
]
_NETCDF_LOCK = threading.Lock()  # the NetCDF library is not safe in threads
_HALF_STEPS = {"valid_range": (-0.5, 0.5), "valid_min": -0.5, "valid_max": 0.5}
_PROBE_SAMPLES = 2**20
_MAX_INVALID_FRACTION = 0.25
"""If more of a computed array lies outside its valid range, the range predates the computation."""


def classes() -> tuple[Any, ...]:
    """Return the classes of the arrays that may have such attributes, for ``isinstance``."""
    return tuple(library_class(module, name) for module, name in _CLASSES)


def attrs_of(x: Any) -> dict[str, Any]:
    """Return the attributes of an array of one of the `classes`, with text decoded."""
    if hasattr(x, "ncattrs"):
        attrs = {name: getattr(x, name) for name in x.ncattrs()}
    elif is_instance(x, "zarr", "Array"):
        attrs = _zarr_attrs(x)
    else:
        stored = x.attrs if hasattr(x, "attrs") else x._attributes
        attrs = {name: stored[name] for name in stored if not str(name).endswith("_LIST")}
    return {
        name: value.decode(errors="replace") if isinstance(value, bytes) else value
        for name, value in attrs.items()
    }


def decoded(x: Any) -> Any:
    """Wrap an array so that it reads in physical units, with NaN for missing samples.

    Anything that has no attributes to apply is returned as it is.
    """
    if not isinstance(x, classes()):
        return x
    if is_instance(x, "scipy.io._netcdf", "netcdf_variable"):
        return cf.decoded(x.data, attrs_of(x), is_netcdf=True)
    if np.dtype(x.dtype).kind not in "iuf":
        return x
    if is_instance(x, "netCDF4._netCDF4", "_Variable"):  # its files may be packed differently
        return cf.decoded(_NetcdfVariable(x, is_raw=False), {}, is_netcdf=True)
    if is_instance(x, "netCDF4", "Variable"):
        return cf.decoded(_NetcdfVariable(x, is_raw=True), attrs_of(x), is_netcdf=True)
    if is_instance(x, "xarray", "DataArray", "Variable"):
        return _decoded_xarray(x)
    if is_instance(dataset := getattr(x, "_h5ds", x), "h5py", "Dataset"):  # or h5netcdf's own
        from gpufluct.io.arrays import hdf5_filters

        hdf5_filters.require(dataset)
    is_netcdf = is_instance(x, "h5netcdf", "Variable") or (
        is_instance(x, "h5py", "Dataset") and "_NCProperties" in x.file.attrs
    )
    return cf.decoded(x, attrs_of(x), is_netcdf)


class _NetcdfVariable(LazyArray):
    """A variable of netCDF4. With ``is_raw`` it reads as it is stored, whatever its settings."""

    def __init__(self, variable: Any, is_raw: bool) -> None:
        self._variable = variable
        self._is_raw = is_raw
        self.shape = tuple(variable.shape)
        self.dtype = variable.dtype if is_raw else np.dtype(float)
        chunks = variable.chunking() if is_raw else None
        self.chunks = tuple(chunks) if isinstance(chunks, list) else None

    def _read(self, box: Box) -> np.ndarray:
        variable = self._variable
        with _NETCDF_LOCK:
            if not self._is_raw:
                return variable[box]
            masks, scales = variable.mask, variable.scale
            variable.set_auto_maskandscale(False)
            try:
                return variable[box]
            finally:
                variable.set_auto_mask(masks)
                variable.set_auto_scale(scales)


def _zarr_attrs(array: Any) -> dict[str, Any]:
    """Return a Zarr array's attributes, with the fill value from wherever xarray stores it."""
    attrs = dict(array.attrs)
    if isinstance(text := attrs.get("_FillValue"), str):
        with contextlib.suppress(ValueError, struct.error):
            (attrs["_FillValue"],) = struct.unpack("<d", base64.b64decode(text, validate=True))
    elif "_ARRAY_DIMENSIONS" in attrs and array.fill_value:  # 0 is merely Zarr's default
        attrs.setdefault("_FillValue", array.fill_value)
    return attrs


def _decoded_xarray(x: Any) -> Any:
    """Apply what xarray has left in the attributes.

    xarray never applies a valid range. It keeps the range when it unpacks the samples, and through
    arithmetic, after which the range may not describe them any more.
    """
    attrs = {name: x.attrs[name] for name in cf.NAMES if name in x.attrs}
    ranges = {name: attrs.pop(name) for name in cf.RANGES if name in attrs}
    if not ranges:
        return cf.decoded(x, attrs, is_netcdf=False)
    if x.encoding.get("scale_factor", 1) < 0:  # the limits have changed places
        ranges = {"valid_range": None}
    elif "dtype" in x.encoding:  # it comes straight from a file
        ranges = {name: _unpacked_limits(name, value, x.encoding) for name, value in ranges.items()}
    elif not _range_applies(x, attrs, ranges):
        ranges = {"valid_range": None}
    return cf.decoded(x, attrs | ranges, is_netcdf=False)


def _unpacked_limits(name: str, value: Any, encoding: dict[str, Any]) -> Any:
    """Convert a valid range to the units of the samples that xarray has unpacked."""
    limits = np.ravel(value)
    if limits.dtype.kind == "i" and str(encoding.get("_Unsigned")).lower() == "true":
        limits = np.where(limits < 0, limits + 256.0 ** encoding["dtype"].itemsize, limits)
        limits = limits.astype(np.uint64)
    if "scale_factor" not in encoding and "add_offset" not in encoding:
        return limits
    if limits.dtype.kind == "f" and np.dtype(encoding["dtype"]).kind in "iu":
        return limits
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    if limits.dtype.kind in "iu":  # half a step keeps the limits themselves clear of rounding
        limits = limits + np.array(_HALF_STEPS[name])
    return limits * scale + offset


def _range_applies(x: Any, attrs: dict[str, Any], ranges: dict[str, Any]) -> bool:
    """Return whether most samples in a corner of an array lie within its valid range."""
    sides = list(x.shape)
    while math.prod(sides) > _PROBE_SAMPLES:
        sides[int(np.argmax(sides))] //= 2
    probe = computed(x[tuple(map(slice, sides))])
    known, valid = (
        np.count_nonzero(np.isfinite(np.asarray(cf.decoded(probe, applied, is_netcdf=False))))
        for applied in (attrs, attrs | ranges)
    )
    if known - valid > _MAX_INVALID_FRACTION * known:
        return False
    if valid < known:
        warn(
            f"samples outside the array's {' and '.join(ranges)} count as missing; if the range "
            "no longer applies, delete it from the attributes"
        )
    return True
