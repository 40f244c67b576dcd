"""Plan, in NumPy, how `pyramid.py` merges long segments from shared pieces.

The time axis is cut into *blocks* of 8 samples. Neighbouring blocks are merged in pairs, those
pairs in pairs, and so on. This gives a pyramid whose *nodes* at level k each cover 2^k blocks.

A segment consists of a *head* up to the first block boundary, a run of whole blocks, and a *tail*.
The run is O(log N) nodes of the pyramid. The head absorbs those nodes from left to right, one in
each *round*, and then the tail.

All fits are rows of one table, in this order:

1. the heads, each of which grows in place into its whole segment;
2. some empty segments, as padding;
3. the tails;
4. the blocks, and then each higher level of the pyramid.

Every round is cut into chunks of one size, so that the device runs all merges in a single loop.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpufluct.kernels.primitives.base import ceil_div, round_up
from gpufluct.kernels.windows.pyramid import Leaves, Merges, Pyramid, merge_weights

_BLOCK = 8
_LEAF_WIDTHS = (4, 8)  # windows up to these sizes are fitted straight from their samples
_RADIX = 2**31
_MIN_CHUNK = 32
_MAX_FULL_CHUNKS = 128  # with the partly filled chunks, the loop stays under 256 steps


class _Round(NamedTuple):
    """Merges that are independent of each other, and write consecutive rows of the table."""

    target: int
    """The first row that is written."""
    left: np.ndarray
    """The row of each left segment, which covers the samples from `start` up to `middle`."""
    right: np.ndarray
    """The row of each right segment, which covers the samples from `middle` up to `stop`."""
    start: np.ndarray
    middle: np.ndarray
    stop: np.ndarray


class _Steps(NamedTuple):
    """A round as steps of one chunk each. It is compact, since overlapping windows are many."""

    targets: np.ndarray
    sources: np.ndarray
    """The field of `Merges`."""
    size_codes: np.ndarray
    """The distinct pairs of sizes that are merged, as left × `_RADIX` + right."""
    entry: np.ndarray
    """Each merge's index into `size_codes`."""


def plan(start: np.ndarray, stop: np.ndarray, width: np.ndarray, order: int) -> Pyramid:
    """Plan the fits of the segments from ``start`` up to ``stop``.

    Each segment must be empty or have ``width`` samples, and the widths must be in ascending order.
    """
    group_of_segment = np.searchsorted(_LEAF_WIDTHS, width)
    groups: list[Leaves | Merges] = []
    for group in np.unique(group_of_segment):
        members = group_of_segment == group
        if group < len(_LEAF_WIDTHS):
            groups.append(_plan_leaves(start[members], stop[members], _LEAF_WIDTHS[group]))
        else:
            groups.append(_plan_merges(start[members], stop[members], order))
    return Pyramid(tuple(groups), order)


def _plan_leaves(start: np.ndarray, stop: np.ndarray, width: int) -> Leaves:
    return Leaves(np.add.outer(np.arange(width), start, dtype=np.int32), stop - start)


def _plan_merges(start: np.ndarray, stop: np.ndarray, order: int) -> Merges:
    """Plan segments that are empty or reach a block boundary."""
    segment_count = len(start)

    # Put the segments with the most pieces first, so that each round works on the first rows.
    used = np.flatnonzero(stop > start)
    head_stop = np.minimum(round_up(start[used], _BLOCK), stop[used])
    piece_counts = np.zeros(len(used), int)
    for active, *_ in _pieces(head_stop, stop[used]):
        piece_counts[active] += 1
    ranking = np.argsort(-piece_counts, kind="stable")
    used = used[ranking]
    head_stop = head_stop[ranking]
    start = start[used]
    stop = stop[used]

    # Lay out the leaves: heads, empty segments that fill the heads' last chunk, tails and blocks.
    block_start = np.arange(stop.max() // _BLOCK) * _BLOCK
    chunk = max(_MIN_CHUNK, ceil_div(piece_counts.sum() + len(block_start), _MAX_FULL_CHUNKS))
    padding = np.zeros(-len(used) % chunk + 1, int)
    empty_row = len(used) + len(padding) - 1
    first_tail_row = empty_row + 1
    tail_start = np.maximum(stop // _BLOCK * _BLOCK, head_stop)
    leaf_start = np.concatenate([start, padding, tail_start, block_start])
    leaf_stop = np.concatenate([head_stop, padding, stop, block_start + _BLOCK])
    result_rows = np.full(segment_count, empty_row)
    result_rows[used] = np.arange(len(used))

    def in_chunks(merges: _Round) -> _Steps:
        return _cut_into_chunks(merges, chunk, empty_row, start, stop)

    # Build the pyramid, level by level.
    rounds = []
    level_rows = [first_tail_row + len(used), len(leaf_start)]  # the first row of each level
    for level in range(1, int((stop - start).max() // _BLOCK).bit_length()):
        node = np.arange(len(block_start) >> level)
        width = _BLOCK << level
        left = level_rows[-2] + 2 * node
        begin = node * width
        target = level_rows[-1]
        merges = _Round(target, left, left + 1, begin, begin + width // 2, begin + width)
        rounds.append(in_chunks(merges))
        level_rows.append(target + len(node))

    # Let each head absorb its pieces.
    for active, middle, levels, end in _pieces(head_stop, stop):
        node_row = np.take(level_rows, levels) + ((middle // _BLOCK) >> np.maximum(levels, 0))
        right = np.where(levels < 0, first_tail_row + active, node_row)
        rounds.append(in_chunks(_Round(0, active, right, start[active], middle, end)))

    targets = np.concatenate([steps.targets for steps in rounds])
    sources = np.concatenate([steps.sources for steps in rounds])

    # Merges of the same two sizes share their weights.
    size_codes = np.unique(np.concatenate([steps.size_codes for steps in rounds]))
    entries = (size_codes.searchsorted(steps.size_codes)[steps.entry] for steps in rounds)
    entry = np.concatenate([indices.astype(np.int32) for indices in entries])
    weights = merge_weights(order, *np.divmod(size_codes, _RADIX))
    rounds.clear()

    pyramid_rows = 0, level_rows[-1] + chunk - len(leaf_start)  # these start as empty leaves
    leaves = _plan_leaves(np.pad(leaf_start, pyramid_rows), np.pad(leaf_stop, pyramid_rows), _BLOCK)
    return Merges(leaves, targets, sources, entry, weights, result_rows)


def _pieces(start: np.ndarray, stop: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Cut segments that start at block boundaries into pieces, from left to right.

    Each piece is the largest node of the pyramid that fits, or else the tail, whose level is −1.

    Yields:
        For each round, the indices of the unfinished segments, and the start, the level and the
        stop of their next pieces.
    """
    position = start.copy()
    while len(active := np.flatnonzero(position < stop)):
        piece_start = position[active]
        block = piece_start // _BLOCK
        blocks_left = (stop[active] - piece_start) // _BLOCK
        alignment = block & -block  # the largest power of two that divides it
        max_blocks = np.where(block > 0, np.minimum(alignment, blocks_left), blocks_left)
        level = np.frexp(max_blocks)[1] - 1
        node_stop = piece_start + (_BLOCK << np.maximum(level, 0))
        position[active] = np.where(level < 0, stop[active], node_stop)
        yield active, piece_start, level, position[active]


def _cut_into_chunks(
    merges: _Round, chunk: int, empty_row: int, start: np.ndarray, stop: np.ndarray
) -> _Steps:
    """Return a round with one row for each step, and ``chunk`` merges in a row.

    The last chunk is filled up with rows that are merged with an empty segment, and so do not
    change. ``start`` and ``stop`` are the bounds of the finished segments that such rows may hold.
    """
    extra_rows = merges.target + len(merges.left) + np.arange(-len(merges.left) % chunk)
    extra_start = start.take(extra_rows, mode="clip")
    extra_stop = stop.take(extra_rows, mode="clip")
    filler = extra_rows, np.full_like(extra_rows, empty_row), extra_start, extra_stop, extra_stop
    columns = [np.append(*pair).reshape(-1, chunk) for pair in zip(merges[1:], filler, strict=True)]
    left, right, begin, middle, end = columns
    targets = merges.target + chunk * np.arange(len(left))
    size_codes, entry = np.unique((middle - begin) * _RADIX + (end - middle), return_inverse=True)
    sources = np.stack([left, right], 1, dtype=np.int32)
    return _Steps(targets, sources, size_codes, entry.astype(np.int32))
