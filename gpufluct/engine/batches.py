"""Sources of series. Each hands out a few at a time, so that no copy of the whole is made."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpufluct.engine.devices import Device

_ALIGNMENT = 64
_WORTH_ALIGNING = 2**16  # bytes


class Batch(Protocol):
    @property
    def lengths(self) -> np.ndarray:
        """The length of each series."""

    @property
    def dtype(self) -> np.dtype:
        """The precision to compute in."""

    @property
    def size(self) -> int:
        """The length of the time axis, padding included."""

    @property
    def padded(self) -> bool:
        """Whether a series may be shorter than that."""

    @property
    def time_first(self) -> bool:
        """Whether `block` returns (time, series) rather than (series, time)."""

    def block(self, start: int, count: int, device: Device) -> Any:
        """Exactly ``count`` series from ``start`` on, for a device, with filler past the last."""


def precision(*dtypes: Any) -> np.dtype:
    """The type that data of these types are computed in."""
    return np.dtype("f4" if np.result_type(*dtypes, np.float32).itemsize == 4 else "f8")


class Dense:
    """An array of any rank, strides and real type, with time as its last axis."""

    padded = False

    def __init__(self, x: np.ndarray) -> None:
        self.size, self.dtype = x.shape[-1], precision(x.dtype)
        self.lengths = np.broadcast_to(self.size, math.prod(x.shape[:-1]))
        with contextlib.suppress(ValueError):  # with no such view, `block` picks series by index
            x = np.reshape(x, (len(self.lengths), self.size), copy=False)
        self._x = x
        self.time_first = x.ndim == 2 and len(x) > 1 and abs(x.strides[0]) < abs(x.strides[1])
        # A camera's counts travel as they are, and the device converts them.
        self._sent = x.dtype if x.dtype in (np.uint8, np.uint16, np.int16) else self.dtype

    def block(self, start: int, count: int, device: Device) -> np.ndarray:
        stop = min(start + count, len(self.lengths))
        if self._x.ndim == 2:
            rows = self._x[start:stop]
        else:
            rows = self._x[np.unravel_index(np.arange(start, stop), self._x.shape[:-1])]
        given = rows.T if self.time_first else rows
        if len(rows) == count and given.flags.c_contiguous and given.dtype == self._sent:
            return given
        block = _empty((self.size, count) if self.time_first else (count, self.size), self._sent)
        by_series = block.T if self.time_first else block
        by_series[: len(rows)] = rows
        by_series[len(rows) :] = 0
        return block


@dataclasses.dataclass(frozen=True)
class Slices:
    """Runs of one array's samples. Unlike a list of them, they cost no Python for each."""

    samples: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | np.ndarray) -> "Slices":
        return Slices(self.samples, self.starts[rows], self.lengths[rows])

    def __iter__(self) -> Iterator[np.ndarray]:
        for start, length in zip(self.starts, self.lengths, strict=True):
            yield self.samples[start : start + length]

    def fill(self, block: np.ndarray) -> None:
        """Put each run at the start of a row, followed by anything."""
        size = block.shape[1]
        whole = self.starts + size <= len(self.samples)
        if whole.any():
            block[whole] = sliding_window_view(self.samples, size)[self.starts[whole]]
        for row, run in zip(np.flatnonzero(~whole), self[~whole], strict=True):
            block[row, : len(run)] = run


@dataclasses.dataclass
class Padded:
    """Series of any length. What follows each in a block is left for the device to fill."""

    series: Sequence[np.ndarray] | np.ndarray | Slices
    lengths: np.ndarray
    size: int
    dtype: np.dtype
    padded: bool = True
    """False if all have the full size."""
    time_first = False

    def block(self, start: int, count: int, device: Device) -> np.ndarray:
        chosen = self.series[start : start + count]
        block = _empty((count, self.size), self.dtype)
        if isinstance(chosen, Slices):
            chosen.fill(block[: len(chosen)])
        else:
            for row, series in zip(block, chosen, strict=False):
                row[: len(series)] = series
        block[len(chosen) :] = 0
        return block


def _empty(shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
    """An array that a CPU device can use where it lies."""
    size = math.prod(shape) * dtype.itemsize
    if size < _WORTH_ALIGNING:
        return np.empty(shape, dtype)
    space = np.empty(size + _ALIGNMENT, np.uint8)
    start = -space.ctypes.data % _ALIGNMENT
    return space[start : start + size].view(dtype).reshape(shape)
