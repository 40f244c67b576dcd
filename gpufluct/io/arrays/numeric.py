"""Convert any array-like object to a NumPy array of real numbers."""

from typing import Any

import numpy as np

from gpufluct.io.arrays import attributes
from gpufluct.io.arrays.lazy import LazyArray, computed, is_instance, library_class


def numeric(x: Any) -> np.ndarray:
    """Return ``x`` as an array of real numbers, with NaN for masked, filled and null samples."""
    if type(x) is np.ndarray and x.dtype.kind in "biuf":
        return x
    x = unmasked(x.dataobj if is_instance(x, "nibabel.spatialimages", "SpatialImage") else x)
    array = np.asarray(x)
    if array.dtype == object:
        try:
            if hasattr(x, "isna"):  # pandas' nullable types
                array = np.where(x.isna(), np.nan, array)
            array = np.array(unmasked(array.tolist()), float)
        except (TypeError, ValueError):
            raise ValueError(
                "x holds values that are not numbers; select its numeric part"
            ) from None
    if not np.can_cast(array.dtype, np.longdouble):
        raise ValueError(f"x has type {array.dtype}; pass real numbers")
    return array


def unmasked(x: Any) -> Any:
    """Load an array that may have a mask or fill values, with NaN in their place.

    The items of lists and tuples are converted, at any depth. Anything else is returned as it is.
    """
    dask_array = library_class("dask.array", "Array")
    return _unmasked(x, (np.ma.MaskedArray, LazyArray, dask_array, attributes.classes()))


def _unmasked(x: Any, maskable: tuple[Any, ...]) -> Any:
    if isinstance(x, list | tuple):
        if any(issubclass(kind, (list, tuple, maskable)) for kind in set(map(type, x))):
            return [_unmasked(item, maskable) for item in x]
        return x
    if not isinstance(x, maskable):
        return x
    array = computed(attributes.decoded(x))
    if np.ma.isMaskedArray(array):
        return np.ma.filled(array.astype(np.result_type(array.dtype, np.float32)), np.nan)
    return array
