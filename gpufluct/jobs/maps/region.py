"""The region that a map takes from each frame, and its division into the boxes of its parts."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple, Self

from gpufluct.arguments import check_whole
from gpufluct.io.arrays.stack import Box


class Region(NamedTuple):
    """A regular grid of pixels within a frame."""

    sides: tuple[range, ...]
    """The selected indices along each axis of a frame."""

    @classmethod
    def from_options(
        cls, roi: str | None, stride: int, dims: Sequence[str], shape: Sequence[int]
    ) -> Self:
        """Parse a region such as "10:20,:64", in a frame with these axis names and this shape."""
        check_whole("stride", stride, 1)
        ranges = roi.replace(" ", "").split(",") if roi else [":"] * len(shape)
        sides = []
        for text, size in zip(ranges, shape, strict=False):
            if match := re.fullmatch(r"(\d*):(\d*)", text):
                side = range(int(match[1] or 0), int(match[2] or size), stride)
                if side.start < side.stop <= size:
                    sides.append(side)
        if not len(ranges) == len(sides) == len(shape):
            form = ",".join(f"{dim.upper()}0:{dim.upper()}1" for dim in dims)
            bounds = ",".join(f"0:{size}" for size in shape)
            raise ValueError(f"`roi={roi!r}` must be {form} within {bounds}")
        return cls(tuple(sides))

    @classmethod
    def whole(cls, shape: Sequence[int]) -> Self:
        return cls(tuple(map(range, shape)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.sides))

    def box(self, part: Box = ()) -> Box:
        """Return the slices of a frame that select the region, or only the given part of it.

        ``part`` counts in the region's pixels, and the returned slices count in the frame's.
        """
        sides = self.sides
        if part:
            sides = tuple(side[selection] for side, selection in zip(sides, part, strict=True))
        return tuple(slice(side[0], side[-1] + 1, side.step) for side in sides)

    def part_shape(self, max_pixels: int) -> tuple[int, ...]:
        """Return the shape of a part. The last axes are kept whole, as far as the limit allows."""
        shape: tuple[int, ...] = ()
        for size in reversed(self.shape):
            shape = (_even_chunk_size(size, max(max_pixels, 1)), *shape)
            max_pixels //= size
        return shape

    def parts(self, part_shape: Sequence[int]) -> list[Box]:
        """Return boxes of this shape that cover the region. Those at its edges may be smaller."""
        by_axis = [
            [slice(start, min(start + step, size)) for start in range(0, size, step)]
            for size, step in zip(self.shape, part_shape, strict=True)
        ]
        return list(itertools.product(*by_axis))


def _even_chunk_size(count: int, max_size: int) -> int:
    """Return the size that splits ``count`` items into the fewest chunks, as evenly as possible."""
    chunks = math.ceil(count / max_size)
    return math.ceil(count / chunks)
