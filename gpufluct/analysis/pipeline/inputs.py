"""Whatever the user passes as ``x``, as batches that the engine can run."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Iterator
from typing import Any, Literal, get_args

import numpy as np

from gpufluct.engine import tiling
from gpufluct.engine.batches import Batch, Dense, Padded, Slices, precision

NanPolicy = Literal["propagate", "omit", "interpolate", "raise"]
Kind = Literal["noise", "walk"]
Rows = range | np.ndarray


@dataclasses.dataclass(frozen=True)
class Inputs:
    shape: tuple[int, ...]
    """The shape of the batch."""
    dtype: np.dtype
    longest: int
    """The longest series as it was given."""
    data: Any
    """One array with time last, a flat list of series, or `Slices`."""

    @functools.cached_property
    def lengths(self) -> np.ndarray:
        if isinstance(self.data, Slices):
            return self.data.lengths
        if isinstance(self.data, list):
            return np.fromiter(map(len, self.data), int, len(self.data))
        return np.full(math.prod(self.data.shape[:-1]), self.data.shape[-1])

    def batches(
        self, shortest: int, longest_padded: float = math.inf
    ) -> Iterator[tuple[Rows, Batch]]:
        """Batches of the series that have ``shortest`` samples, each with its flat indices."""
        data, lengths = self.data, self.lengths
        if isinstance(data, np.ndarray):
            count, length = len(lengths), data.shape[-1]
            if count and length >= shortest:
                size = tiling.size_for_few(count, length)
                if size is None or length > longest_padded:
                    yield range(count), Dense(data)
                else:
                    yield range(count), Padded(data.reshape(-1, length), lengths, size, self.dtype)
            return
        by_length = np.argsort(lengths, kind="stable")  # so that a tile's series end together
        kept = by_length[lengths[by_length] >= shortest]
        if not len(kept):
            return
        size = tiling.size_for_few(len(kept), int(lengths[kept[-1]]))
        sizes = tiling.padded_sizes(lengths[kept]) if size is None else np.full(len(kept), size)
        for size in np.unique(sizes).tolist():
            rows = kept[sizes == size]
            series = data[rows] if isinstance(data, Slices) else [data[k] for k in rows.tolist()]
            yield rows, Padded(series, lengths[rows], size, self.dtype)


def check_choice(name: str, value: Any, choices: Any) -> None:
    """Raise unless the value is one of a ``Literal``'s."""
    if not isinstance(value, str) or value not in get_args(choices):
        raise ValueError(f"{name}={value!r} must be one of {', '.join(get_args(choices))}")


def gather(x: Any, axis: int = -1, nan_policy: NanPolicy = "propagate") -> Inputs:
    """Check ``x``, and apply the policy on missing samples. ``x`` is never modified."""
    check_choice("nan_policy", nan_policy, NanPolicy)
    if isinstance(x, Slices):
        data = x if nan_policy == "propagate" else list(x)
        inputs = Inputs((len(x),), precision(x.samples.dtype), int(x.lengths.max()), data)
    elif is_ragged(x):
        if axis not in (-1, 1):
            raise ValueError(
                f"axis={axis} has no meaning for series of unequal length; leave it out"
            )
        series = [numeric(each) for each in x]
        if any(each.ndim != 1 for each in series):
            raise ValueError("series of unequal length must each be one-dimensional")
        dtype = precision(*{each.dtype for each in series})
        inputs = Inputs((len(series),), dtype, max(map(len, series)), series)
    else:
        array = numeric(x)
        if not -array.ndim <= axis < array.ndim:
            raise ValueError(f"axis={axis} is no axis of an array of shape {array.shape}")
        if axis == -1 and hasattr(x, "columns") and array.ndim == 2 and len(array) > array.shape[1]:
            warnings.warn(
                "each row of this data frame is taken as a series; pass axis=0 if its columns "
                "are the series, or axis=1 to confirm",
                stacklevel=4,
            )
        if axis != -1:
            array = np.moveaxis(array, axis, -1)
        inputs = Inputs(array.shape[:-1], precision(array.dtype), array.shape[-1], array)
    return inputs if nan_policy == "propagate" else _mend(inputs, nan_policy)


def is_ragged(x: Any) -> bool:
    listed = isinstance(x, list | tuple) or (getattr(x, "dtype", None) == object and x.ndim == 1)  # noqa: E721
    if not listed or not len(x) or np.ndim(next(iter(x))) == 0:
        return False
    size = np.size(next(iter(x)))
    return any(np.size(each) != size for each in x)


def numeric(x: Any) -> np.ndarray:
    """``x`` as a real array, with NaN for masked and null samples."""
    if type(x) is np.ndarray and x.dtype.kind in "biuf":
        return x
    if isinstance(x, list | tuple) and any(np.ma.isMaskedArray(each) for each in x[:10_000]):
        x = np.ma.stack(x)
    if np.ma.isMaskedArray(x):
        return np.ma.filled(x.astype(precision(x.dtype)), np.nan)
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


def _mend(inputs: Inputs, policy: NanPolicy) -> Inputs:
    data = inputs.data
    series = data if isinstance(data, list) else list(data.reshape(-1, data.shape[-1]))
    if isinstance(data, list):
        gappy = np.flatnonzero([not np.isfinite(each).all() for each in data])
    else:
        gappy = np.flatnonzero(~np.isfinite(data).all(-1))
    if not len(gappy):
        return inputs
    series = list(series)
    for row in gappy:
        each = series[row]
        known = np.isfinite(each)
        if policy == "raise":
            which = f" of series {row}" if inputs.shape else ""
            raise ValueError(
                f"sample {known.argmin()}{which} is missing; use nan_policy 'omit', "
                "'interpolate' or 'propagate' to go on"
            )
        if policy == "omit" and known.any():
            series[row] = each[known]
        elif known.any():
            time = np.arange(len(each))
            series[row] = np.interp(time, time[known], each[known]).astype(inputs.dtype)
    ragged = isinstance(data, list) or policy == "omit"
    return dataclasses.replace(inputs, data=series if ragged else np.stack(series))
