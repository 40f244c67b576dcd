"""Lazy rearrangements of arrays, which read from the originals one box at a time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufluct.io.arrays.lazy import chunks_of
from gpufluct.io.arrays.stack import Box

_MANY_PIECES = 64
"""The number of pieces above which each counts as one chunk.

Each piece is then opened once, to be copied, and not once for every box.
"""


class Transposed:
    """An array with its axes in reverse order."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape, self.chunks = array.shape[::-1], chunks_of(array)[::-1]

    def __getitem__(self, box: Box) -> np.ndarray:
        return np.asarray(self._array[box[::-1]]).T


class OneFrame:
    """An array with an extra first axis of length 1."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape, self.chunks = (1, *array.shape), (1, *chunks_of(array))

    def __getitem__(self, box: Box) -> np.ndarray:
        return np.asarray(self._array[box[1:]])[None][box[0]]


class Spliced:
    """Arrays that are concatenated along ``axis``, and then indexed by ``order`` along it."""

    def __init__(self, pieces: Sequence[Any], axis: int, order: slice | np.ndarray) -> None:
        self._pieces, self._axis = pieces, axis
        lengths = [piece.shape[axis] for piece in pieces]
        self._piece_index = np.repeat(np.arange(len(pieces)), lengths)[order]
        self._offset = np.concatenate([np.arange(length) for length in lengths])[order]
        first = pieces[0]
        self.shape = (*first.shape[:axis], sum(lengths), *first.shape[axis + 1 :])
        self.chunks = first.shape if len(pieces) > _MANY_PIECES else chunks_of(first)
        self._dtype = np.result_type(*(self._corner(piece).dtype for piece in pieces))

    def __getitem__(self, box: Box) -> np.ndarray:
        axis = self._axis
        piece_index = self._piece_index[box[axis]]
        offset = self._offset[box[axis]]
        shape = [len(range(size)[side]) for size, side in zip(self.shape, box, strict=True)]
        out = np.empty(shape, self._dtype)
        if not math.prod(shape):
            return out
        # Read each run of neighbouring samples from one piece with a single slice.
        breaks = np.flatnonzero((np.diff(piece_index) != 0) | (np.abs(np.diff(offset)) != 1)) + 1
        for start, stop in zip([0, *breaks], [*breaks, len(piece_index)], strict=True):
            first, last = int(offset[start]), int(offset[stop - 1])
            run = slice(min(first, last), max(first, last) + 1)
            block = np.asarray(
                self._pieces[piece_index[start]][(*box[:axis], run, *box[axis + 1 :])]
            )
            target = (slice(None),) * axis + (slice(start, stop),)
            out[target] = np.flip(block, axis) if first > last else block
        return out

    @staticmethod
    def _corner(piece: Any) -> np.ndarray:
        return np.asarray(piece[(slice(1),) * len(piece.shape)])
