"""The stack: an opened recording, as a (time, y, x) array that is read in pieces.

A frame may have any number of axes, which are called its *sides*. A *box* is a tuple with one slice
for each axis. A reader of frames subclasses `Stack`, or `Frames` if it decodes one frame at a time.
"""

import abc
import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import limits, words
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.timing import Times
from gpufluct.progress import Progress

Box = tuple[slice, ...]

ALL = slice(None)
_BLOCK_BYTES = 2**25


@dataclasses.dataclass
class About:
    """The metadata of a recording: what its file says, and what the reader made of that."""

    dims: tuple[str, ...] = ()
    """The names of a frame's axes, if they have any."""
    coords: dict[str, Coordinate] = dataclasses.field(default_factory=dict)
    """The coordinates along a frame's axes, by name."""
    times: Times | None = None
    """The time of each frame, if the file gives it."""
    attrs: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Facts for the result, which must suit JSON: ``lossy``, and a NIfTI image's geometry."""
    taken: list[str] = dataclasses.field(default_factory=list)
    """Phrases about what was read, such as which array and which time axis."""
    skipped: list[str] = dataclasses.field(default_factory=list)
    """Phrases about what was left out."""
    warnings: list[str] = dataclasses.field(default_factory=list)
    """The warnings about the recording."""

    def set_clock(self, times: Times) -> None:
        """Set the frames' times, and add their description and warnings, without reordering."""
        review = times.review(lambda frame: f"frame {frame}", may_reorder=False)
        self.times = times
        self.taken.append(review.description)
        self.warnings += review.warnings


class Stack(abc.ABC):
    """An opened recording. Opening it reads its shape, and at most one frame.

    Attributes:
        name: The name for messages.
        sources: The files that hold the samples.
        shape: The number of frames, followed by the shape of a frame.
        dtype: The type of the samples as they are read.
        about: The metadata.
    """

    by_frame = True
    """Whether only whole frames can be read quickly."""

    reads_in_place = False
    """Whether `read_into` makes no other copy of the samples."""

    parallel = False
    """Whether reading is faster with several threads at once."""

    def __init__(self, name: str, sources: list[Path], shape: tuple[int, ...], dtype: np.dtype):
        limits.check_stack(name, *shape)
        self.name = name
        self.sources = sources
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self.about = About()

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of a frame's axes: the file's, or by default the last few of z, y and x."""
        sides = len(self.shape) - 1
        usual = ("z", "y", "x")[-sides:] if sides <= 3 else tuple(f"dim_{k}" for k in range(sides))
        return self.about.dims or usual

    @property
    def description(self) -> str:
        """The one-line summary of what is read."""
        frames = words.counted(self.shape[0], "frame")
        size = f"{frames} of {limits.shown(self.shape[1:])} ({', '.join(self.dims)})"
        return str(words.Description(self.name, [size, *self.about.taken], self.about.skipped))

    def read(self, *box: slice) -> np.ndarray:
        """Return the samples in a slice of time and of the first sides. The rest are read whole."""
        return self._read(box + (ALL,) * (len(self.shape) - len(box)))

    @abc.abstractmethod
    def _read(self, box: Box) -> np.ndarray: ...

    def read_into(self, box: Box, out: np.ndarray) -> None:
        """Copy the samples in a box to an array of its shape, whose frames are contiguous."""
        out[...] = self._read(box)

    def direct(self) -> "Stack":
        """Return the same samples as `raw.RawFrames` if the file allows it, or else this stack.

        That bypasses the format's library, and with it any copy. The result has no metadata.
        """
        return self

    def suits(self, sides: Sequence[int], region: Box) -> bool:
        """Return whether a region can be read quickly in boxes of shape ``sides``, with no copy."""
        return not self.by_frame

    @contextlib.contextmanager
    def laid_out_for(
        self, sides: Sequence[int], region: Box, scratch: Path, progress: Progress
    ) -> Iterator["Stack"]:
        """Yield this stack, or a temporary copy in ``scratch`` that `suits` such boxes.

        Subclasses for chunked files make that copy. A stack whose `by_frame` is true never does,
        so its caller must copy the frames with `raw.spool`.
        """
        yield self

    def blocks(self, frames: int) -> list[slice]:
        """Split the first ``frames`` frames into runs of a good size to read at once."""
        step = max(_BLOCK_BYTES // (math.prod(self.shape[1:]) * self.dtype.itemsize), 1)
        step = min(step, 4) if self.parallel else step
        return [slice(start, min(start + step, frames)) for start in range(0, frames, step)]


class Frames(Stack):
    """A recording that is decoded one frame at a time. A subclass provides ``_frame``."""

    def _read(self, box: Box) -> np.ndarray:
        return np.stack([self._frame(k)[box[1:]] for k in range(self.shape[0])[box[0]]])

    @abc.abstractmethod
    def _frame(self, number: int) -> np.ndarray: ...


def time_first(name: str, shape: tuple[int, ...], time_axis: int) -> list[int]:
    """Return the order of an array's axes that puts time first."""
    count = len(shape)
    if count < 2:
        raise ValueError(
            f"{name} has shape {shape}, and a map needs time and at least one more axis; for a "
            "plain series use `gf.estimate`"
        )
    time = axis_from_zero(time_axis, count)
    return [time, *(k for k in range(count) if k != time)]


def axis_from_zero(time_axis: int, count: int) -> int:
    """Check an axis against the number of axes, and convert a negative one to count from 0."""
    if not -count <= time_axis < count:
        raise ValueError(f"`time_axis={time_axis!r}` must be from 0 to {count - 1}")
    return time_axis % count
