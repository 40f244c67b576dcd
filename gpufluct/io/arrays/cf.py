"""Apply the Climate and Forecast (CF) conventions for packing and for missing samples."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpufluct.io.arrays.lazy import LazyArray, chunks_of, computed
from gpufluct.io.arrays.stack import Box

_PACKING = "scale_factor", "add_offset", "_Unsigned"
FILLS = "_FillValue", "missing_value"
RANGES = "valid_range", "valid_min", "valid_max"
FILLS_AND_PACKING = *FILLS, *_PACKING
NAMES = *FILLS_AND_PACKING, *RANGES
"""The attributes that `decoded` applies."""
_DEFAULT_FILLS = {  # what NetCDF leaves where nothing was written; bytes have none
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def decoded(array: Any, attrs: Mapping[str, Any], is_netcdf: bool) -> Any:
    """Wrap an array so that it reads in physical units, with NaN for missing samples.

    With ``is_netcdf``, NetCDF's default fill values count as missing too.
    """
    if is_netcdf or any(name in attrs for name in NAMES):
        return _Decoded(array, attrs, is_netcdf)
    return array


class _Decoded(LazyArray):
    """An array that is unpacked and masked as it is read.

    xarray does the unpacking. It ignores valid ranges and default fill values, so the masking is
    done here.
    """

    def __init__(self, array: Any, attrs: Mapping[str, Any], is_netcdf: bool) -> None:
        self._array = array
        self.shape = tuple(array.shape)
        self.chunks = chunks_of(array)
        stored = np.dtype(array.dtype).newbyteorder("=")
        self.dtype = stored
        """The type of the samples as they are stored."""
        self._packing = {name: np.ravel(attrs[name])[0] for name in _PACKING[:2] if name in attrs}
        is_unsigned = str(attrs.get("_Unsigned")).lower() == "true" and stored.kind == "i"
        self._raw_dtype = np.dtype(f"u{stored.itemsize}") if is_unsigned else stored

        fills = [value for name in FILLS for value in _numbers(attrs.get(name))]
        default = _DEFAULT_FILLS.get(stored.str[1:])
        if is_netcdf and default and "_FillValue" not in attrs and not is_unsigned:
            fills.append(stored.type(default))
        self._fills = [self._comparable(value) for value in fills if not np.isnan(value)]

        low, high = _numbers(attrs.get("valid_min")), _numbers(attrs.get("valid_max"))
        if len(both := _numbers(attrs.get("valid_range"))) == 2:
            low, high = both[:1], both[1:]
        are_floats = any(end.dtype.kind == "f" for end in [*low, *high])
        self._is_range_unpacked = bool(self._packing) and are_floats and stored.kind in "iu"
        self._lows = [self._comparable(value) for value in low]
        self._highs = [self._comparable(value) for value in high]

    def _read(self, box: Box) -> np.ndarray:
        block = computed(self._array[box])
        raw = np.asarray(block).astype(self.dtype, copy=False).view(self._raw_dtype)
        values = self._unpacked(raw) if self._packing else raw
        masks = [np.ma.getmaskarray(block)] if np.ma.isMaskedArray(block) else []
        if not (masks or self._fills or self._lows or self._highs):
            return values
        ranged = values if self._is_range_unpacked else raw
        masks += [raw == fill for fill in self._fills]
        masks += [ranged < low for low in self._lows] + [ranged > high for high in self._highs]
        values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
        lost = np.logical_or.reduce(masks)
        return np.where(lost, np.nan, values) if lost.any() else values

    def _unpacked(self, raw: np.ndarray) -> np.ndarray:
        import xarray

        packing = {name: float(value) for name, value in self._packing.items()}
        packed = xarray.Dataset({"x": ([f"dim_{k}" for k in range(raw.ndim)], raw, packing)})
        return xarray.decode_cf(packed, decode_times=False)["x"].values

    def _comparable(self, value: Any) -> Any:
        """Convert an attribute's value so that it compares correctly with the raw samples."""
        if self.dtype.kind == "f":
            with np.errstate(over="ignore"):
                return self.dtype.type(value)
        if self._raw_dtype != self.dtype and value.dtype.kind == "i" and value < 0:
            return int(value) + 2 ** (8 * self.dtype.itemsize)
        return value


def _numbers(attribute: Any) -> np.ndarray:
    """Return an attribute as an array of numbers, which may be empty. Some writers store text."""
    values = np.ravel([] if attribute is None else attribute)
    try:
        return values if values.dtype.kind in "iuf" else values.astype(float)
    except ValueError:
        return np.empty(0)
