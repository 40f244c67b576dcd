"""Batches of series in the host's memory.

A batch hands out its series one block at a time. Each block is converted or padded only when it
is requested, so the whole input is never copied.
"""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpufluct.engine.devices import Device

ALIGNMENT_BYTES = 64
"""JAX copies an array for a CPU unless its address is a multiple of this."""
_MIN_ALIGNED_BYTES = 2**16  # a smaller block is cheap to copy


class Batch(Protocol):
    """A source of series that all reach the device with the same number of samples."""

    @property
    def lengths(self) -> np.ndarray:
        """The length of each series."""

    @property
    def dtype(self) -> np.dtype:
        """The precision of the computation."""

    @property
    def size(self) -> int:
        """The number of samples along the time axis, including any padding."""

    @property
    def padded(self) -> bool:
        """Whether a series may be shorter than `size`."""

    @property
    def time_first(self) -> bool:
        """Whether `block` returns (time, series) rather than (series, time)."""

    @property
    def is_copied(self) -> bool:
        """Whether `block` may copy the samples on the host."""

    def block(self, start: int, count: int, device: Device) -> Any:
        """Return exactly ``count`` series from index ``start`` on, as an array for the device.

        Any series past the end of the batch are filler, whose results are to be discarded.
        """


def precision(*dtypes: Any) -> np.dtype:
    """Return the type in which data of these types are computed: float32 if it holds them all."""
    fits_float32 = np.result_type(*dtypes, np.float32).itemsize == 4
    return np.dtype("f4" if fits_float32 else "f8")


class Dense:
    """A batch of equally long series, held in one array whose last axis is time.

    The array may have any number of dimensions, any strides and any real type.
    """

    padded = False
    is_copied = True

    def __init__(self, x: np.ndarray) -> None:
        self.size = x.shape[-1]
        self.dtype = precision(x.dtype)
        self.lengths = np.broadcast_to(self.size, math.prod(x.shape[:-1]))
        # If no two-dimensional view exists, `block` gathers the series by index instead.
        with contextlib.suppress(ValueError):
            x = np.reshape(x, (len(self.lengths), self.size), copy=False)
        self.series = x
        self.time_first = x.ndim == 2 and len(x) > 1 and abs(x.strides[0]) < abs(x.strides[1])
        # Integers are sent as they are, and the device converts them.
        is_integer = x.dtype.kind in "iu" and x.dtype.isnative and x.itemsize <= 4
        self.transfer_dtype = x.dtype if is_integer else self.dtype

    def block(self, start: int, count: int, device: Device) -> Any:
        stop = min(start + count, len(self.lengths))
        if self.series.ndim == 2:
            rows = self.series[start:stop]
        else:
            rows = self.series[np.unravel_index(np.arange(start, stop), self.series.shape[:-1])]
        samples = rows.T if self.time_first else rows
        is_complete = len(rows) == count
        if is_complete and samples.flags.c_contiguous and samples.dtype == self.transfer_dtype:
            return samples
        shape = (self.size, count) if self.time_first else (count, self.size)
        block = aligned_empty(shape, self.transfer_dtype)
        by_series = block.T if self.time_first else block
        by_series[: len(rows)] = rows
        by_series[len(rows) :] = 0
        return block


@dataclasses.dataclass(frozen=True)
class Slices:
    """Series that are slices of one array, such as the windows of a rolling analysis.

    Unlike a list of arrays, they are copied into a block without a Python loop over the series.
    """

    samples: np.ndarray
    starts: np.ndarray
    """The index in `samples` at which each series begins."""
    lengths: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | np.ndarray) -> "Slices":
        return Slices(self.samples, self.starts[rows], self.lengths[rows])

    def __iter__(self) -> Iterator[np.ndarray]:
        for start, length in zip(self.starts, self.lengths, strict=True):
            yield self.samples[start : start + length]

    def fill(self, block: np.ndarray) -> None:
        """Copy each series to the start of its row of ``block``. The rest of a row is arbitrary."""
        size = block.shape[1]
        has_full_row = self.starts + size <= len(self.samples)
        if has_full_row.any():
            block[has_full_row] = sliding_window_view(self.samples, size)[self.starts[has_full_row]]
        for row, series in zip(np.flatnonzero(~has_full_row), self[~has_full_row], strict=True):
            block[row, : len(series)] = series


@dataclasses.dataclass
class Padded:
    """A batch of series of any lengths up to ``size``.

    In a block, the samples after the end of each series are arbitrary. The device overwrites them.
    """

    series: Sequence[np.ndarray] | np.ndarray | Slices
    lengths: np.ndarray
    size: int
    dtype: np.dtype
    padded: bool = True
    """Whether a series may be shorter than `size`."""
    time_first = False
    is_copied = True

    def block(self, start: int, count: int, device: Device) -> np.ndarray:
        selected = self.series[start : start + count]
        block = aligned_empty((count, self.size), self.dtype)
        if isinstance(selected, Slices):
            selected.fill(block[: len(selected)])
        else:
            for row, series in zip(block, selected, strict=False):
                row[: len(series)] = series
        block[len(selected) :] = 0
        return block


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype, allocate: Any = np.empty) -> np.ndarray:
    """Return a new array, aligned so that JAX can use it on a CPU without a copy."""
    nbytes = math.prod(shape) * dtype.itemsize
    if nbytes < _MIN_ALIGNED_BYTES:
        return allocate(shape, dtype)
    buffer = allocate(nbytes + ALIGNMENT_BYTES, np.uint8)
    offset = -buffer.ctypes.data % ALIGNMENT_BYTES
    return buffer[offset : offset + nbytes].view(dtype).reshape(shape)
