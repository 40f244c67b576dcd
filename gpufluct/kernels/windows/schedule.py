"""Plan, in NumPy, how long segments are merged from shared pieces.

A segment is a head, a run of aligned blocks, and a tail. Aligned blocks are merged in pairs into a
pyramid, so any run is O(log N) of its nodes. The head then absorbs those nodes and the tail.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpufluct.kernels.primitives.base import ceil_div, round_up
from gpufluct.kernels.windows.pyramid import Leaves, Merges, Pyramid, merge_weights

BLOCK = 8
_WIDTHS = (4, 8)  # windows up to these sizes are read straight from their samples
_MIN_CHUNK = 32
_STEPS = 128  # full chunks; with the part-filled ones, a program stays under 256 steps


class _Round(NamedTuple):
    """Independent merges into consecutive rows of the table."""

    target: int
    left: np.ndarray
    right: np.ndarray
    start: np.ndarray
    middle: np.ndarray
    stop: np.ndarray


def plan(start: np.ndarray, stop: np.ndarray, width: np.ndarray, order: int) -> Pyramid:
    """Plan segments that are empty or ``width`` long. The widths must ascend."""
    kinds = np.searchsorted(_WIDTHS, width)
    runs: list[Leaves | Merges] = []
    for kind in np.unique(kinds):
        ends = start[kinds == kind], stop[kinds == kind]
        short = kind < len(_WIDTHS)
        runs.append(_leaves(*ends, _WIDTHS[kind]) if short else _merges(*ends, order))
    return Pyramid(tuple(runs), order)


def _leaves(start: np.ndarray, stop: np.ndarray, width: int) -> Leaves:
    return Leaves(np.add.outer(np.arange(width), start), stop - start)


def _merges(start: np.ndarray, stop: np.ndarray, order: int) -> Merges:
    """Plan segments that are empty or reach a block boundary."""
    used = np.flatnonzero(stop > start)
    first = np.minimum(round_up(start[used], BLOCK), stop[used])
    pieces = np.zeros(len(used), int)
    for active, *_ in _pieces(first, stop[used]):
        pieces[active] += 1
    ranking = np.argsort(-pieces, kind="stable")  # so that each round works on a prefix
    used, first = used[ranking], first[ranking]
    result = np.full(len(start), len(used))
    result[used] = np.arange(len(used))
    start, stop = start[used], stop[used]

    blocks = np.arange(stop.max() // BLOCK) * BLOCK
    chunk = max(_MIN_CHUNK, ceil_div(pieces.sum() + len(blocks), _STEPS))
    spare = np.zeros(-len(used) % chunk + 1, int)  # empty rows, which pad the last chunk
    empty = len(used) + len(spare) - 1
    tails = np.maximum(stop // BLOCK * BLOCK, first)
    leaf_start = np.concatenate([start, spare, tails, blocks])
    leaf_stop = np.concatenate([first, spare, stop, blocks + BLOCK])

    rounds = []
    level_rows = [empty + 1 + len(used), len(leaf_start)]
    for level in range(1, int((stop - start).max() // BLOCK).bit_length()):
        node, width = np.arange(len(blocks) >> level), BLOCK << level
        left, at = level_rows[-2] + 2 * node, node * width
        rounds.append(_Round(level_rows[-1], left, left + 1, at, at + width // 2, at + width))
        level_rows.append(level_rows[-1] + len(node))
    for active, middle, levels, end in _pieces(first, stop):
        node = np.take(level_rows, levels) + ((middle // BLOCK) >> np.maximum(levels, 0))
        right = np.where(levels < 0, empty + 1 + active, node)
        rounds.append(_Round(0, active, right, start[active], middle, end))
    result[result == len(used)] = empty

    steps = [_fill(merges, chunk, empty, start, stop) for merges in rounds]
    target, left, right, begin, middle, end = (
        np.concatenate(column) for column in zip(*steps, strict=True)
    )
    radix = stop.max() + 1
    sizes = (middle - begin) * radix + (end - middle)
    pairs, entry = np.unique(sizes, return_inverse=True)
    weights = merge_weights(order, *np.divmod(pairs, radix))
    room = 0, level_rows[-1] + chunk - len(leaf_start)  # empty leaves, for the pyramid to fill
    table = _leaves(np.pad(leaf_start, room), np.pad(leaf_stop, room), BLOCK)
    return Merges(table, target, np.stack([left, right], 1), entry, weights, result)


def _pieces(at: np.ndarray, stop: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Round by round: the unfinished segments, and the start, level and end of their next piece.

    That piece is the largest aligned node that fits, or the tail, whose level is −1.
    """
    at = at.copy()
    while len(active := np.flatnonzero(at < stop)):
        here = at[active]
        block, room = here // BLOCK, (stop[active] - here) // BLOCK
        alignment = block & -block  # the largest power of two that divides it
        most_blocks = np.where(block > 0, np.minimum(alignment, room), room)
        level = np.frexp(most_blocks)[1] - 1
        at[active] = np.where(level < 0, stop[active], here + (BLOCK << np.maximum(level, 0)))
        yield active, here, level, at[active]


def _fill(
    merges: _Round, chunk: int, empty: int, start: np.ndarray, stop: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Cut a round into whole chunks. Added rows merge with nothing, and so stay as they are."""
    extra = merges.target + len(merges.left) + np.arange(-len(merges.left) % chunk)
    first, last = start.take(extra, mode="clip"), stop.take(extra, mode="clip")
    filler = extra, np.full_like(extra, empty), first, last, last
    columns = [np.append(*pair).reshape(-1, chunk) for pair in zip(merges[1:], filler, strict=True)]
    return merges.target + chunk * np.arange(len(columns[0])), *columns
