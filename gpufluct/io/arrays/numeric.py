"""Convert any array-like object to a NumPy array of real numbers."""

from typing import Any

import numpy as np

_MAX_ITEMS_CHECKED = 10_000
"""The number of items at the start of a list that are checked for being masked arrays."""


def numeric(x: Any) -> np.ndarray:
    """Return ``x`` as an array of real numbers, with NaN for masked and null samples."""
    if type(x) is np.ndarray and x.dtype.kind in "biuf":
        return x
    if isinstance(x, list | tuple) and any(map(np.ma.isMaskedArray, x[:_MAX_ITEMS_CHECKED])):
        x = np.ma.stack(x)
    if np.ma.isMaskedArray(x):
        return np.ma.filled(x.astype(np.result_type(x.dtype, np.float32)), np.nan)
    array = np.asarray(x)
    if array.dtype == object:
        try:
            if hasattr(x, "isna"):  # pandas' nullable types
                array = np.where(x.isna(), np.nan, array)
            array = np.array(array.tolist(), float)
        except (TypeError, ValueError):
            raise ValueError(
                "x holds values that are not numbers; select its numeric part"
            ) from None
    if not np.can_cast(array.dtype, np.longdouble):
        raise ValueError(f"x has type {array.dtype}; pass real numbers")
    return array
