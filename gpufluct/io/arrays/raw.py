"""Read frames that a file holds uncompressed, straight into the memory in which they are used."""

import math
import os
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from gpufluct.io import files
from gpufluct.io.arrays.npy import Layout
from gpufluct.io.arrays.stack import Box, Stack


class RawFrames(Stack):
    """Frames that each lie in one piece in a file. Several threads can read them at once.

    Args:
        name: The name for messages.
        sources: The files that hold the samples.
        file: The open file, which the stack closes.
        offsets: The position in the file of each frame's first byte.
        frame_shape: The shape of a frame.
        dtype: The type of the samples in the file.
    """

    by_frame = False
    reads_in_place = True

    def __init__(
        self,
        name: str,
        sources: list[Path],
        file: IO[bytes],
        offsets: Sequence[int],
        frame_shape: Sequence[int],
        dtype: np.dtype,
    ) -> None:
        self._file = file
        super().__init__(name, sources, (len(offsets), *frame_shape), dtype)
        self._offsets = offsets
        self._lock = threading.Lock()

    @classmethod
    def from_layout(
        cls, name: str, sources: list[Path], file: IO[bytes], layout: Layout
    ) -> "RawFrames":
        """Return the frames of an array in C order, whose first axis is time."""
        count, *frame_shape = layout.shape
        step = max(math.prod(frame_shape) * layout.dtype.itemsize, 1)
        offsets = range(layout.offset, layout.offset + count * step, step)
        return cls(name, sources, file, offsets, frame_shape, layout.dtype)

    def __del__(self) -> None:
        self._file.close()

    def _read(self, box: Box) -> np.ndarray:
        shape = [len(range(size)[part]) for size, part in zip(self.shape, box, strict=True)]
        out = np.empty(shape, self.dtype)
        self.read_into(box, out)
        return out

    def read_into(self, box: Box, out: np.ndarray) -> None:
        """Read one stretch of each frame, from the box's first sample to its last."""
        frame_shape = self.shape[1:]
        sides = [range(size)[part] for size, part in zip(frame_shape, box[1:], strict=True)]
        first, last = (
            int(np.ravel_multi_index([side[end] for side in sides], frame_shape)) for end in (0, -1)
        )
        stretch = np.empty(last + 1 - first, self.dtype)
        size = self.dtype.itemsize
        strides = [side.step * math.prod(self.shape[k:]) * size for k, side in enumerate(sides, 2)]
        wanted = np.ndarray(out.shape[1:], self.dtype, stretch, strides=strides)
        is_all_wanted = wanted.size == stretch.size
        for offset, target in zip(self._offsets[box[0]], out, strict=True):
            self._fill(target if is_all_wanted else stretch, offset + first * size)
            if not is_all_wanted:
                target[...] = wanted

    def _fill(self, target: np.ndarray, offset: int) -> None:
        if hasattr(os, "preadv"):
            count = os.preadv(self._file.fileno(), [target.data], offset)
        else:
            with self._lock:
                self._file.seek(offset)
                count = self._file.readinto(target.data)  # type: ignore[attr-defined]
        if count != target.nbytes:
            raise ValueError(f"{self.name} was cut short while it was being read")


class Mapped(Stack):
    """An uncompressed array whose frames are not contiguous in its file.

    None of it stays mapped, so memory use stays bounded. ``axes`` lists the stored axes in the
    stack's order, with time first.
    """

    by_frame = False

    def __init__(self, path: Path, layout: Layout, axes: list[int]) -> None:
        super().__init__(str(path), [path], tuple(layout.shape[k] for k in axes), layout.dtype)
        self._layout = layout
        self._axes = axes

    def _read(self, box: Box) -> np.ndarray:
        with self.sources[0].open("rb") as file:
            return np.array(self._layout.map(file).transpose(self._axes)[box])


def spool(
    name: str,
    blocks: Iterator[np.ndarray],
    shape: tuple[int, ...],
    dtype: np.dtype,
    folder: Path,
    advance: Callable[[int], None],
) -> RawFrames:
    """Copy blocks of frames to a scratch file, and return that as a stack.

    The file has no name, so it disappears however the process ends.

    Args:
        name: The name of the recording, for messages.
        blocks: Consecutive runs of frames.
        shape: The shape of all the frames together.
        dtype: The type in which to store them.
        folder: The folder for the scratch file.
        advance: A function that is called after each block, with the number of frames done.
    """
    files.check_space(folder, int(np.prod(shape)) * dtype.itemsize)
    file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (the stack closes it)
    stack = RawFrames.from_layout(name, [], file, Layout(shape, False, dtype, 0))
    done = 0
    for block in blocks:
        file.write(np.ascontiguousarray(block, dtype).data)
        done += len(block)
        advance(done)
    file.flush()
    return stack
