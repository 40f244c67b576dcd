"""A recording as a (time, y, x) array that is read in pieces. There may be any number of sides."""

import abc
import contextlib
import dataclasses
import functools
import math
import os
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from gpufluct.io import files, limits, words
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.arrays.npy import Layout
from gpufluct.io.timing import Times
from gpufluct.progress import Progress

Box = tuple[slice, ...]

ALL = slice(None)
_BLOCK_BYTES = 2**25


@dataclasses.dataclass
class About:
    """What a file says of its frames, and what was made of it."""

    dims: tuple[str, ...] = ()
    """The names of a frame's axes, if it has any."""
    coords: dict[str, Coordinate] = dataclasses.field(default_factory=dict)
    times: Times | None = None
    attrs: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Facts for the result, as JSON: ``lossy``, and a NIfTI's geometry."""
    taken: list[str] = dataclasses.field(default_factory=list)
    """In words, like the next two: which part of the file, and which axis is time."""
    skipped: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)

    def set_clock(self, times: Times) -> None:
        """For frames that are in order, or must stay in the order that they have."""
        review = times.review(lambda frame: f"frame {frame}", may_reorder=False)
        self.times = times
        self.taken.append(review.description)
        self.warnings += review.warnings


class Stack(abc.ABC):
    """Opening a stack reads its shape, and at most one frame."""

    by_frame = True
    """Whether whole frames are the only thing that can be read quickly."""

    parallel = False
    """Whether several threads gain from reading at once."""

    def __init__(self, name: str, sources: list[Path], shape: tuple[int, ...], dtype: np.dtype):
        limits.check_stack(name, *shape)
        self.name, self.sources, self.shape, self.dtype = name, sources, shape, np.dtype(dtype)
        self.about = About()

    @property
    def dims(self) -> tuple[str, ...]:
        sides = len(self.shape) - 1
        usual = ("z", "y", "x")[-sides:] if sides <= 3 else tuple(f"dim_{k}" for k in range(sides))
        return self.about.dims or usual

    @property
    def description(self) -> str:
        frames = words.counted(self.shape[0], "frame")
        size = f"{frames} of {limits.shown(self.shape[1:])} ({', '.join(self.dims)})"
        return str(words.Description(self.name, [size, *self.about.taken], self.about.skipped))

    def read(self, *box: slice) -> np.ndarray:
        """A slice of time, and of as many sides as are given."""
        return self._read(box + (ALL,) * (len(self.shape) - len(box)))

    @abc.abstractmethod
    def _read(self, box: Box) -> np.ndarray: ...

    def borrow(self, box: Box) -> np.ndarray:
        """`read`, into memory that this thread's next call may use again."""
        return self._read(box)

    def suits(self, sides: Sequence[int], region: Box) -> bool:
        """Whether a region is quick to read in pieces of this shape, with no copy made first."""
        return not self.by_frame

    @contextlib.contextmanager
    def laid_out_for(
        self, sides: Sequence[int], region: Box, scratch: Path, progress: Progress
    ) -> Iterator["Stack"]:
        """Itself, or a copy that `suits`. One that is read by frame is left to `spool`."""
        yield self

    def blocks(self, frames: int) -> list[slice]:
        """The first frames, in runs that are good to read at once."""
        step = max(_BLOCK_BYTES // (math.prod(self.shape[1:]) * self.dtype.itemsize), 1)
        step = min(step, 4) if self.parallel else step
        return [slice(start, min(start + step, frames)) for start in range(0, frames, step)]


class Frames(Stack):
    """A recording that is decoded one frame at a time."""

    def _read(self, box: Box) -> np.ndarray:
        return np.stack([self._frame(k)[box[1:]] for k in range(self.shape[0])[box[0]]])

    @abc.abstractmethod
    def _frame(self, number: int) -> np.ndarray: ...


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

    def _read(self, box: Box) -> np.ndarray:
        return self._read_into(box, functools.partial(np.empty, dtype=self.dtype))

    def borrow(self, box: Box) -> np.ndarray:
        """Fresh memory would take longer to clear than to fill."""
        return self._read_into(box, self._lend)

    def _lend(self, shape: tuple[int, ...]) -> np.ndarray:
        size = math.prod(shape)
        if len(getattr(self._lent, "space", ())) < size:
            self._lent.space = np.empty(size, self.dtype)
        return self._lent.space[:size].reshape(shape)

    def _read_into(self, box: Box, empty: Callable[[tuple[int, ...]], np.ndarray]) -> np.ndarray:
        """Of each frame, one stretch is read: from the box's first sample to its last."""
        if self._layout.fortran or self._axes[0] or not hasattr(os, "preadv"):
            with self._lock:
                return np.array(self._layout.map(self._file).transpose(self._axes)[box])
        frames, *sides = (range(size)[part] for size, part in zip(self.shape, box, strict=True))
        first, last = (
            int(np.ravel_multi_index([side[end] for side in sides], self.shape[1:]))
            for end in (0, -1)
        )
        out = empty((len(frames), *map(len, sides)))
        stretch, size = np.empty(last + 1 - first, self.dtype), self.dtype.itemsize
        strides = [side.step * math.prod(self.shape[k:]) * size for k, side in enumerate(sides, 2)]
        wanted = np.ndarray(out.shape[1:], self.dtype, stretch, strides=strides)
        is_all_wanted = wanted.size == stretch.size
        for frame, target in zip(frames, out, strict=True):
            offset = self._layout.offset + (frame * math.prod(self.shape[1:]) + first) * size
            into = target if is_all_wanted else stretch
            if os.preadv(self._file.fileno(), [into.data], offset) != stretch.nbytes:
                raise ValueError(f"{self.name} was cut short while it was being read")
            if not is_all_wanted:
                target[...] = wanted
        return out


def time_first(name: str, shape: tuple[int, ...], time_axis: int) -> list[int]:
    """Which of an array's axes are time and the sides."""
    count = len(shape)
    if count < 2:
        raise ValueError(
            f"{name} has shape {shape}, and a map needs time and at least one more axis; for a "
            "plain series use gpufluct estimate"
        )
    time = axis_from_zero(time_axis, count)
    return [time, *(k for k in range(count) if k != time)]


def axis_from_zero(time_axis: int, count: int) -> int:
    """Among so many axes. It may be given from the end."""
    if not -count <= time_axis < count:
        raise ValueError(f"--time-axis {time_axis} must be from 0 to {count - 1}")
    return time_axis % count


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
    stack = Raw(name, [], file, Layout(shape, False, dtype, 0), list(range(len(shape))))
    done = 0
    for block in blocks:
        file.write(np.ascontiguousarray(block, dtype).data)
        done += len(block)
        advance(done)
    file.flush()
    return stack
