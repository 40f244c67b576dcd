"""Arrays that are read through others, a box at a time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufluct.io.arrays.blocks import chunks_of
from gpufluct.io.arrays.stack import Box

_MANY_PIECES = 64  # with more, each is opened once, to be copied, and not once for each box


class Transposed:
    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape, self.chunks = array.shape[::-1], chunks_of(array)[::-1]

    def __getitem__(self, box: Box) -> np.ndarray:
        return np.asarray(self._array[box[::-1]]).T


class OneFrame:
    """With a first axis of length 1."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape, self.chunks = (1, *array.shape), (1, *chunks_of(array))

    def __getitem__(self, box: Box) -> np.ndarray:
        return np.asarray(self._array[box[1:]])[None][box[0]]


class Spliced:
    """Arrays that are joined along an axis, and then taken in some order along it."""

    def __init__(self, pieces: Sequence[Any], axis: int, order: slice | np.ndarray) -> None:
        self._pieces, self._axis = pieces, axis
        lengths = [piece.shape[axis] for piece in pieces]
        self._which = np.repeat(np.arange(len(pieces)), lengths)[order]
        self._where = np.concatenate([np.arange(length) for length in lengths])[order]
        first = pieces[0]
        self.shape = (*first.shape[:axis], sum(lengths), *first.shape[axis + 1 :])
        self.chunks = first.shape if len(pieces) > _MANY_PIECES else chunks_of(first)
        self._dtype = np.result_type(*(self._corner(piece).dtype for piece in pieces))

    def __getitem__(self, box: Box) -> np.ndarray:
        axis = self._axis
        which, where = self._which[box[axis]], self._where[box[axis]]
        shape = [len(range(size)[side]) for size, side in zip(self.shape, box, strict=True)]
        out = np.empty(shape, self._dtype)
        if not math.prod(shape):
            return out
        breaks = np.flatnonzero((np.diff(which) != 0) | (np.abs(np.diff(where)) != 1)) + 1
        for start, stop in zip([0, *breaks], [*breaks, len(which)], strict=True):
            first, last = int(where[start]), int(where[stop - 1])
            run = slice(min(first, last), max(first, last) + 1)
            block = np.asarray(self._pieces[which[start]][(*box[:axis], run, *box[axis + 1 :])])
            target = (slice(None),) * axis + (slice(start, stop),)
            out[target] = np.flip(block, axis) if first > last else block
        return out

    @staticmethod
    def _corner(piece: Any) -> np.ndarray:
        return np.asarray(piece[(slice(1),) * len(piece.shape)])
