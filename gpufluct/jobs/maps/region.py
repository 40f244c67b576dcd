"""The pixels that a map takes from each frame, and their division into parts."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple, Self

from gpufluct.arguments import check_whole
from gpufluct.io.arrays.stack import Box


class Region(NamedTuple):
    sides: tuple[range, ...]
    """The places along each axis of a frame."""

    @classmethod
    def from_options(
        cls, roi: str | None, stride: int, dims: Sequence[str], shape: Sequence[int]
    ) -> Self:
        check_whole("--stride", stride, 1)
        texts = roi.replace(" ", "").split(",") if roi else [":"] * len(shape)
        matches = [re.fullmatch(r"(\d*):(\d*)", text) for text in texts]
        sides = tuple(
            range(int(match[1] or 0), int(match[2] or size), stride)
            for match, size in zip(matches, shape, strict=False)
            if match
        )
        is_whole = len(texts) == len(sides) == len(shape)
        if is_whole and all(a.start < a.stop <= n for a, n in zip(sides, shape, strict=True)):
            return cls(sides)
        form = ",".join(f"{dim.upper()}0:{dim.upper()}1" for dim in dims)
        raise ValueError(f"--roi {roi} must be {form} within {','.join(f'0:{n}' for n in shape)}")

    @classmethod
    def whole(cls, shape: Sequence[int]) -> Self:
        return cls(tuple(map(range, shape)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.sides))

    def box(self, part: Box = ()) -> Box:
        """Where in a frame the region lies, or a part of it."""
        within = [side[own] for side, own in zip(self.sides, part, strict=False)] or self.sides
        return tuple(slice(side[0], side[-1] + 1, side.step) for side in within)

    def part_shape(self, most_pixels: int) -> tuple[int, ...]:
        """The last axes are taken whole, as far as there is room."""
        shape: tuple[int, ...] = ()
        for size in reversed(self.shape):
            shape = (_even_share(size, max(most_pixels, 1)), *shape)
            most_pixels //= size
        return shape

    def parts(self, part_shape: Sequence[int]) -> list[Box]:
        by_axis = [
            [slice(start, min(start + step, size)) for start in range(0, size, step)]
            for size, step in zip(self.shape, part_shape, strict=True)
        ]
        return list(itertools.product(*by_axis))


def _even_share(count: int, most: int) -> int:
    """The size of the fewest shares of at most ``most``, with the last as full as can be."""
    return math.ceil(count / math.ceil(count / most))
