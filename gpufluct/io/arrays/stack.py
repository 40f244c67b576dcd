"""A recording as a (time, y, x) array that is read in pieces."""

import abc
import contextlib
import functools
import math
import os
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from gpufluct.io import files, limits
from gpufluct.io.arrays.npy import Layout
from gpufluct.progress import Progress

ALL = slice(None)
_BLOCK_BYTES = 2**25


class Stack(abc.ABC):
    """Opening a stack reads its shape, and at most one frame."""

    by_frame = True
    """Whether whole frames are the only thing that can be read quickly."""

    parallel = False
    """Whether several threads gain from reading at once."""

    def __init__(self, name: str, sources: list[Path], shape: tuple[int, ...], dtype: np.dtype):
        limits.check_stack(name, *shape)
        self.name, self.sources, self.shape, self.dtype = name, sources, shape, np.dtype(dtype)

    @abc.abstractmethod
    def read(self, time: slice, y: slice = ALL, x: slice = ALL) -> np.ndarray: ...

    def borrow(self, time: slice, y: slice, x: slice) -> np.ndarray:
        """`read`, into memory that this thread's next call may use again."""
        return self.read(time, y, x)

    @contextlib.contextmanager
    def laid_out_for(
        self, sides: Sequence[int], scratch: Path, progress: Progress
    ) -> Iterator["Stack"]:
        """Itself, or a copy from which pieces of this (time, y, x) shape are quicker to read."""
        yield self

    def blocks(self, frames: int) -> list[slice]:
        """The first frames, in runs that are good to read at once."""
        step = max(_BLOCK_BYTES // (self.shape[1] * self.shape[2] * self.dtype.itemsize), 1)
        step = min(step, 4) if self.parallel else step
        return [slice(start, min(start + step, frames)) for start in range(0, frames, step)]


class Raw(Stack):
    """An uncompressed array in a file. No page of it stays mapped, so memory stays bounded."""

    by_frame = False

    def __init__(
        self, name: str, sources: list[Path], file: IO[bytes], layout: Layout, axes: list[int]
    ):
        super().__init__(name, sources, tuple(layout.shape[k] for k in axes), layout.dtype)
        self._file, self._layout, self._axes = file, layout, axes
        self._lock = threading.Lock()
        self._lent = threading.local()

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    def read(self, time: slice, y: slice = ALL, x: slice = ALL) -> np.ndarray:
        return self._read(time, y, x, functools.partial(np.empty, dtype=self.dtype))

    def borrow(self, time: slice, y: slice, x: slice) -> np.ndarray:
        """Fresh memory would take longer to clear than to fill."""
        return self._read(time, y, x, self._lend)

    def _lend(self, shape: tuple[int, ...]) -> np.ndarray:
        size = math.prod(shape)
        if len(getattr(self._lent, "space", ())) < size:
            self._lent.space = np.empty(size, self.dtype)
        return self._lent.space[:size].reshape(shape)

    def _read(
        self, time: slice, y: slice, x: slice, empty: Callable[[tuple[int, ...]], np.ndarray]
    ) -> np.ndarray:
        if self._layout.fortran or self._axes != [0, 1, 2] or not hasattr(os, "preadv"):
            with self._lock:
                return np.array(self._layout.map(self._file).transpose(self._axes)[time, y, x])
        frames, rows = range(self.shape[0])[time], range(self.shape[1])[y]
        if rows.step > 1:
            return np.concatenate([self.read(time, slice(row, row + 1), x) for row in rows], axis=1)
        columns = range(self.shape[2])[x] if len(rows) == 1 else range(self.shape[2])
        out = empty((len(frames), len(rows), columns[-1] + 1 - columns[0]))
        for frame, target in zip(frames, out, strict=True):
            sample = (frame * self.shape[1] + rows[0]) * self.shape[2] + columns[0]
            offset = self._layout.offset + sample * self.dtype.itemsize
            if os.preadv(self._file.fileno(), [target.data], offset) != target.nbytes:
                raise ValueError(f"{self.name} was cut short while it was being read")
        return out[..., :: columns.step] if len(rows) == 1 else out[..., x]


def time_first(name: str, shape: tuple[int, ...], time_axis: int) -> list[int]:
    """Which of an array's axes are time, y and x."""
    if len(shape) != 3:
        raise ValueError(
            f"{name} has shape {shape}, and a map needs (time, y, x); for plain series use "
            "gpufluct estimate"
        )
    if not -3 <= time_axis < 3:
        raise ValueError(f"--time-axis {time_axis} must be 0, 1 or 2")
    return [time_axis % 3, *(k for k in range(3) if k != time_axis % 3)]


def spool(
    name: str,
    blocks: Iterator[np.ndarray],
    shape: tuple[int, ...],
    dtype: np.dtype,
    folder: Path,
    advance: Callable[[int], None],
) -> Raw:
    """Frames, copied to a scratch file that has no name, and so goes however the process ends."""
    files.check_space(folder, int(np.prod(shape)) * dtype.itemsize)
    file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (the stack closes it)
    stack, done = Raw(name, [], file, Layout(shape, False, dtype, 0), [0, 1, 2]), 0
    for block in blocks:
        file.write(np.ascontiguousarray(block, dtype).data)
        advance(done := done + len(block))
    file.flush()
    return stack
