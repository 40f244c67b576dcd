"""Read a map's pixels, one box of the frame at a time and over all frames.

Many formats can only be read a whole frame at a time. Those are parsed once into a scratch file,
from which any box can then be read quickly.
"""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gpufluct.engine import devices
from gpufluct.engine.batches import Batch, precision
from gpufluct.engine.loans import Shelf
from gpufluct.engine.threads import in_threads
from gpufluct.io import masks
from gpufluct.io.arrays.raw import spool
from gpufluct.io.arrays.stack import Box, Stack
from gpufluct.io.missing import blank
from gpufluct.jobs.maps import frames, motion
from gpufluct.jobs.maps.frames import ByFrame, FrameMask, Pixels
from gpufluct.jobs.maps.region import Region
from gpufluct.progress import Progress

_SPARSE_SAMPLES = 2**22  # enough to detect the warm-up

T = TypeVar("T")


class PixelReader:
    """The pixels that a map analyses. Call `divide` first, and read them within `opened`.

    Args:
        source: The recording.
        length: The number of frames to read, starting with the first.
        region: The pixels to take from each frame.
        mask: A path or an array that is 0 at the pixels to leave out, or None.
        missing: The values that mark lost samples. They are read as NaN.
    """

    def __init__(
        self, source: Stack, length: int, region: Region, mask: Any, missing: Sequence[float]
    ) -> None:
        self.source = source
        self.length = length
        self.region = region
        self._missing = missing
        self.inside = np.ones(region.shape, bool)
        """Whether each pixel of the region is inside the mask."""
        if mask is not None:
            self.inside = masks.inside(mask, source)[region.box()]
            if not self.inside.any():
                raise ValueError("the mask leaves no pixel to map; it must be nonzero at some")
        self.count = int(np.count_nonzero(self.inside))
        """The number of pixels that are analysed."""
        self.direct = source.direct()
        """The recording, without its format's library if that can be bypassed."""
        self._per_thread = threading.local()
        # `opened` may replace these two with a scratch copy, and the region's place within it.
        self._stack = self.direct
        self._region_in_stack = region

    def divide(self, max_pixels: int) -> None:
        """Cut the region into `boxes`, one for each part. Boxes outside the mask are dropped."""
        self._part_shape = self.region.part_shape(max_pixels)
        self.part_size = math.prod(self._part_shape)
        self.boxes = [box for box in self.region.parts(self._part_shape) if self.inside[box].any()]
        self._count_before = np.cumsum([0, *(self.inside[box].sum() for box in self.boxes)])

    def share(self, total: int, part: int) -> int:
        """Return a part's share of so many pixels, when those are spread evenly over all parts."""
        before, after = self._count_before[part : part + 2] * min(total, self.count) // self.count
        return int(after - before)

    @property
    def needs_copy(self) -> bool:
        """Whether the recording must be copied to a scratch file before boxes can be read."""
        return not self.direct.suits(self._part_extent, self._whole_box)

    @contextlib.contextmanager
    def opened(self, scratch: Path, progress: Progress) -> Iterator[None]:
        """Make boxes quick to read within this block, with a copy in ``scratch`` if needed."""
        layout = self.direct.laid_out_for(self._part_extent, self._whole_box, scratch, progress)
        try:
            with layout as stack:
                self._stack = stack
                if stack.by_frame:
                    self._copy_frames(scratch, progress)
                yield
        finally:
            self._per_thread = threading.local()  # frees the shelves
            self._stack = self.direct
            self._region_in_stack = self.region

    def read(self, box: Box, is_part: bool = True) -> Pixels:
        """Return the pixels in a box of the region that are inside the mask, as (time, pixel).

        If the box is one of `boxes`, the array may be overwritten by this thread's next read.
        """
        in_stack = slice(0, self.length), *self._region_in_stack.box(box)
        inside = self.inside[box]
        if self._stack.reads_in_place and is_part:
            block = self._shelf().room_for(inside.shape)
            self._stack.read_into(in_stack, block)
        else:
            block = self._stack.read(*in_stack)
        pixels = block.reshape(self.length, -1) if inside.all() else block[:, inside]
        return blank(pixels, self._missing)

    def as_batch(self, pixels: Pixels) -> Batch | None:
        """Return a batch that lends what this thread has just read to the kernels, if one can.

        A map with a mask has none, because its whole and its partial boxes would compile apart.
        """
        if not self._stack.reads_in_place or self.count < self.inside.size:
            return None
        return self._shelf().batch(pixels)

    def _shelf(self) -> Shelf:
        if not hasattr(self._per_thread, "shelf"):
            self._per_thread.shelf = Shelf(self.length, self.part_size, self._stack.dtype)
        return self._per_thread.shelf

    def read_sparse(self) -> Pixels:
        """Return evenly spaced pixels from the whole region, few enough to hold in memory."""
        shape = self.region.shape
        excess = math.prod(shape) * self.length / _SPARSE_SAMPLES
        axes_to_thin = max(sum(size > 1 for size in shape), 1)
        spacing = int(excess ** (1 / axes_to_thin)) + 1
        box = tuple(slice(min(spacing, size) // 2, None, spacing) for size in shape)
        return self.read(box, is_part=False)

    def common_mode(self, is_kept: FrameMask, progress: Progress) -> ByFrame:
        """Return the region's common mode, with 0 at censored frames. This takes one pass."""

        def sums_of(box: Box) -> np.ndarray:
            return frames.common_mode_sums(frames.uncensored(self.read(box), is_kept))

        total, count = np.sum(list(self._each_box(sums_of, "Finding the common mode", progress)), 0)
        return frames.restore_censored(total / np.maximum(count, 1), is_kept)

    def shifts(self, is_used: FrameMask, progress: Progress) -> motion.Shifts | None:
        """Return each frame's shift from the mean of the used frames. This takes one pass.

        A scene in which no box moves gives None, since its shifts would be only noise.
        """

        def measure(box: Box) -> tuple[motion.ShiftSums, bool]:
            pixels = self.read(box)
            scene = motion.Scene(pixels, self.inside[box], is_used)
            with np.errstate(invalid="ignore"):
                variance = frames.uncensored(pixels, is_used).var(0, precision(pixels.dtype))
            return scene.sums(), scene.moves(variance)

        sums, moves = zip(*self._each_box(measure, "Finding the motion", progress), strict=True)
        return motion.total(sums).shifts() if any(moves) else None

    def _each_box(self, measure: Callable[[Box], T], stage: str, progress: Progress) -> Iterator[T]:
        for done, found in enumerate(in_threads(measure, self.boxes, devices.cores()), 1):
            progress(stage, done, len(self.boxes))
            yield found

    def reading_seconds(self) -> tuple[float, float]:
        """Time one read, and extrapolate it as `Job.reading_seconds` describes."""
        started = time.perf_counter()
        if self.needs_copy:
            first_frames = self.source.blocks(self.length)[0]
            self.source.read(first_frames, *self.region.box())
            return (time.perf_counter() - started) * self.length / first_frames.stop, 0
        self.read(self.boxes[0]).max()  # touch every sample, in case the read is lazy
        return 0, (time.perf_counter() - started) * len(self.boxes)

    @property
    def _part_extent(self) -> tuple[int, ...]:
        """The shape that one part spans in the recording, with the pixels between its strides."""
        sides = zip(self._part_shape, self.region.sides, strict=True)
        return self.length, *(size * side.step for size, side in sides)

    @property
    def _whole_box(self) -> Box:
        """The slices of everything that is read from the recording."""
        return slice(0, self.length), *self.region.box()

    def _copy_frames(self, scratch: Path, progress: Progress) -> None:
        source = self.source
        sides = self.region.box()
        threads = devices.cores() if source.parallel else 1
        blocks = in_threads(
            lambda span: source.read(span, *sides), source.blocks(self.length), threads
        )
        self._stack = spool(
            source.name,
            blocks,
            (self.length, *self.region.shape),
            source.dtype,
            scratch,
            lambda done: progress("Reading frames", done, self.length),
        )
        self._region_in_stack = Region.whole(self.region.shape)
