"""Read an array that is too large to load, one box at a time: dask, Zarr, h5py or a memory map.

A *box* is a tuple with one slice for each axis. A *chunk* is the piece that the array's library
decompresses or computes as a whole. A *block* is the amount that is read at once.
"""

import bisect
import contextlib
import dataclasses
import hashlib
import itertools
import math
import mmap
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from gpufluct.io import files
from gpufluct.io.arrays import attributes
from gpufluct.io.arrays.lazy import LazyArray, chunks_of
from gpufluct.io.arrays.numeric import numeric
from gpufluct.io.arrays.raw import RawFrames
from gpufluct.io.arrays.stack import Box, Stack, time_first
from gpufluct.progress import Progress

BLOCK_BYTES = 2**26
"""The size of a block."""
_MAX_PASSES = 4
"""How many times more often than for a copy a chunk may be read, before a copy is cheaper."""


def is_large(x: Any) -> bool:
    """Return whether ``x`` is larger than a block, and is not in memory already."""
    dtype, shape = getattr(x, "dtype", None), getattr(x, "shape", ())
    if not isinstance(dtype, np.dtype) or math.prod(shape) * dtype.itemsize <= BLOCK_BYTES:
        return False
    if getattr(x, "_in_memory", False):  # one of xarray's variables
        x = x.data
    if isinstance(x, np.ndarray):
        return _shared_map(x) is not None
    return not hasattr(x, "__dlpack__")  # JAX's and PyTorch's arrays are in memory


@dataclasses.dataclass(frozen=True)
class Blocks:
    """An array that is read one box at a time."""

    array: Any
    """Any object that has a ``shape``, and that can be indexed with slices."""
    dtype: np.dtype
    """The type of the samples as they are read."""
    chunks: tuple[int, ...]
    """The shape of a chunk."""

    @classmethod
    def from_array(cls, array: Any) -> Self:
        """Wrap an array. One sample is read, to find its type."""
        array = attributes.decoded(array)
        dtype = numeric(array[(slice(1),) * len(array.shape)]).dtype
        if np.ma.isMaskedArray(getattr(array, "_meta", None)):  # dask may mask only some chunks
            dtype = np.result_type(dtype, np.float32)
        return cls(array, dtype, chunks_of(array))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape)

    def read(self, box: Box) -> np.ndarray:
        """Return the samples in a box, as real numbers in memory."""
        block = numeric(self.array[box])
        if block.dtype.kind != "f" and self.dtype.kind == "f":
            block = block.astype(self.dtype)
        mapped = _shared_map(block)
        return block if mapped is None else _copy_from_map(block, mapped)

    def box_shape(self, whole_axis: int | None = None) -> tuple[int, ...]:
        """Return the shape of a box that fills a block, made of whole chunks or part of one.

        The box spans all of ``whole_axis``, if that is given.
        """
        max_samples = BLOCK_BYTES // self.dtype.itemsize
        sides = list(map(min, self.chunks, self.shape))
        free = [axis for axis in range(len(sides)) if axis != whole_axis]
        if whole_axis is not None:
            sides[whole_axis] = self.shape[whole_axis]
        for axis in free:
            pieces = math.ceil(math.prod(sides) / max_samples)
            sides[axis] = math.ceil(sides[axis] / pieces)
        for axis in reversed(free):
            sides[axis] = min(
                sides[axis] * max(max_samples // math.prod(sides), 1), self.shape[axis]
            )
        return tuple(sides)

    def boxes(self, sides: Sequence[int]) -> list[Box]:
        """Return the boxes of shape ``sides`` that cover the array, cut short at its edges."""
        by_axis = [
            [slice(start, min(start + side, size)) for start in range(0, size, side)]
            for size, side in zip(self.shape, sides, strict=True)
        ]
        return list(itertools.product(*by_axis))

    def digest(self, progress: Progress) -> str:
        """Return the SHA-256 checksum of the shape, the type and every sample."""
        digest = hashlib.sha256(repr((self.shape, self.dtype.str)).encode())
        for _, block in self._read_each(
            self.boxes(self.box_shape()), "Checking the input", progress
        ):
            digest.update(np.ascontiguousarray(block).data)
        return digest.hexdigest()

    def suits(self, sides: Sequence[int], region: Box = ()) -> bool:
        """Return whether a region can be read in such boxes without unpacking each chunk often."""
        extents = [len(span) for span in self._spans(region)]
        cuts = zip(self.chunks, extents, sides, strict=True)
        passes = math.prod(max(min(chunk, extent) / side, 1) for chunk, extent, side in cuts)
        passes_to_copy = math.prod(self.chunks) / math.prod(self.box_shape())
        return passes <= _MAX_PASSES * max(passes_to_copy, 1)

    @contextlib.contextmanager
    def laid_out_for(
        self, sides: Sequence[int], scratch: Path | None, progress: Progress, region: Box = ()
    ) -> Iterator["Blocks"]:
        """Yield this array if it `suits` such boxes, or else an unchunked copy of the region.

        The copy is a nameless file in ``scratch``, or by default in the temporary folder.
        """
        if self.suits(sides, region):
            yield self
            return
        boxes = [box for box in self.boxes(self.box_shape()) if self._overlaps(box, region)]
        samples = sum(math.prod(map(len, self._spans(box))) for box in boxes)
        is_temporary_folder = scratch is None
        scratch = scratch or Path(tempfile.gettempdir())
        with files.writing_to(scratch, is_temporary_folder):
            files.check_space(scratch, samples * self.dtype.itemsize)
        with tempfile.TemporaryFile(dir=scratch, buffering=0) as file:
            copy = _ScratchCopy(file, self.shape, self.dtype)
            for box, block in self._read_each(boxes, "Rearranging the input", progress):
                with files.writing_to(scratch, is_temporary_folder):
                    copy.append(box, block)
            yield Blocks(copy, self.dtype, (1,) * len(self.shape))

    def _spans(self, box: Box) -> list[range]:
        """Return the range that a box covers along each axis, ignoring steps. ``()`` covers all."""
        sides = box or [slice(None)] * len(self.shape)
        return [range(*side.indices(n)[:2]) for side, n in zip(sides, self.shape, strict=True)]

    def _overlaps(self, box: Box, other: Box) -> bool:
        pairs = zip(self._spans(box), self._spans(other), strict=True)
        return all(a.start < b.stop and b.start < a.stop for a, b in pairs)

    def _read_each(
        self, boxes: list[Box], stage: str, progress: Progress
    ) -> Iterator[tuple[Box, np.ndarray]]:
        """Yield each box with its samples, and report progress."""
        for done, box in enumerate(boxes):
            progress(stage, done, len(boxes))
            yield box, self.read(box)
        progress(stage, len(boxes), len(boxes))


class _ScratchCopy(LazyArray):
    """Boxes of an array, one after another in a file. Anything outside them reads as zero."""

    def __init__(self, file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._file = file
        self._offsets: list[tuple[Box, int]] = []
        self.shape = shape
        self.dtype = dtype

    def append(self, box: Box, block: np.ndarray) -> None:
        """Write the samples of a box, whose slices have both ends and no step."""
        self._offsets.append((box, self._file.tell()))
        remaining = np.ascontiguousarray(block, self.dtype).reshape(-1).view(np.uint8).data
        while remaining:
            remaining = remaining[self._file.write(remaining) :]

    def _read(self, box: Box) -> np.ndarray:
        wanted = [range(size)[side] for size, side in zip(self.shape, box, strict=True)]
        out = np.zeros(list(map(len, wanted)), self.dtype)
        for stored_box, offset in self._offsets:
            in_out, in_stored = zip(*map(_overlap, wanted, stored_box), strict=True)
            if out[in_out].size:
                out[in_out] = self._mapped(stored_box, offset)[in_stored]
        return out

    def _mapped(self, box: Box, offset: int) -> np.ndarray:
        """Map one box into memory. Its pages are released when the array is dropped."""
        shape = [side.stop - side.start for side in box]
        margin = offset % mmap.ALLOCATIONGRANULARITY
        size = margin + math.prod(shape) * self.dtype.itemsize
        mapped = mmap.mmap(
            self._file.fileno(), size, access=mmap.ACCESS_READ, offset=offset - margin
        )
        return np.ndarray(shape, self.dtype, mapped, margin)


def _overlap(wanted: range, stored: slice) -> tuple[slice, slice]:
    """Return where the positions that both have lie within ``wanted``, and within ``stored``."""
    first, stop = (bisect.bisect_left(wanted, end) for end in (stored.start, stored.stop))
    shared = wanted[first:stop]
    within_stored = slice(shared.start - stored.start, shared.stop - stored.start, shared.step)
    return slice(first, stop), within_stored


class BlockStack(Stack):
    """An array as a recording, with ``time_axis`` moved to the front."""

    def __init__(
        self, name: str, sources: list[Path], blocks: Blocks, time_axis: int, by_frame: bool = False
    ) -> None:
        self._blocks = blocks
        self._axes = time_first(name, blocks.shape, time_axis)
        super().__init__(name, sources, tuple(blocks.shape[k] for k in self._axes), blocks.dtype)
        self.by_frame = by_frame

    def _read(self, box: Box) -> np.ndarray:
        return self._blocks.read(self._as_stored(box)).transpose(self._axes)

    def direct(self) -> Stack:
        samples = self._blocks.array
        # Only an HDF5 file that gpufluct opened can say where its frames lie. Asking also flushes
        # any changes that the user's own handle to that file holds.
        if self._axes[0] or not hasattr(samples, "frame_offsets") or samples.dtype != self.dtype:
            return self
        if (offsets := samples.frame_offsets()) is None:
            return self
        file = samples.path.open("rb")
        return RawFrames(self.name, self.sources, file, offsets, self.shape[1:], self.dtype)

    def suits(self, sides: Sequence[int], region: Box) -> bool:
        return not self.by_frame and self._blocks.suits(*map(self._as_stored, (sides, region)))

    @contextlib.contextmanager
    def laid_out_for(
        self, sides: Sequence[int], region: Box, scratch: Path, progress: Progress
    ) -> Iterator[Stack]:
        if self.by_frame:
            yield self
            return
        sides, region = self._as_stored(sides), self._as_stored(region)
        with self._blocks.laid_out_for(sides, scratch, progress, region) as blocks:
            yield BlockStack(self.name, self.sources, blocks, self._axes[0])

    def _as_stored(self, by_axis: Sequence[Any]) -> tuple[Any, ...]:
        """Reorder one item per axis from the stack's order to the array's."""
        return tuple(by_axis[k] for k in np.argsort(self._axes))


def _shared_map(array: Any) -> mmap.mmap | None:
    """Return the memory map under an array, or ``None`` if there is none or it is copy-on-write.

    A copy-on-write map may hold changes that the file lacks, so its pages must not be released.
    """
    mode = "c"
    while isinstance(array, np.ndarray):
        mode, array = getattr(array, "mode", mode), array.base
    return array if isinstance(array, mmap.mmap) and mode != "c" else None


def _copy_from_map(view: np.ndarray, mapped: mmap.mmap) -> np.ndarray:
    """Copy part of a memory map one stretch at a time, releasing the pages after each."""
    copy = np.empty_like(view)
    axis = int(np.argmax(np.abs(view.strides) * (np.array(view.shape) - 1)))
    step = max(BLOCK_BYTES // max(abs(view.strides[axis]), 1), 1)
    for start in range(0, view.shape[axis], step):
        stretch = (slice(None),) * axis + (slice(start, start + step),)
        copy[stretch] = view[stretch]
        if hasattr(mmap, "MADV_DONTNEED"):
            mapped.madvise(mmap.MADV_DONTNEED)
    return copy
