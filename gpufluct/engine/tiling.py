"""Choose how many series go to a device at once, and the sizes to which series are padded.

A *call* is a group of series that a device gets at once. It is cut into *tiles*, the (time, series)
arrays that kernels work on, and each series in a tile is a *lane*. A CPU computes one tile after
another, each small enough for its cache. A GPU computes a stack of tiles at once, in several
*turns* if the methods need much memory. Every new shape costs a compilation, so counts and sizes
are rounded to a few values.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpufluct.engine import devices
from gpufluct.engine.devices import Device
from gpufluct.kernels.measure import PLAIN, Demands
from gpufluct.kernels.primitives.base import ceil_div

_CPU_TILE_BYTES = 2**19  # about a core's L2 cache
_MAX_CPU_TILE_BYTES = 2**25
_MAX_CPU_WORKING_BYTES = 2**29  # for one tile, if its methods need much memory
_MAX_CPU_LANES = 128  # more are no faster
MAX_CPU_CALL_SERIES = 1024
_MAX_CPU_CALL_SERIES_WITH_DETAILS = 128
_CPU_CALL_BYTES = 2**21  # small, so that the cores can share a small batch
_LARGE_CPU_CALL_BYTES = 2**23  # for a large batch, to spread the overhead of each call

_MAX_GPU_LANES = 256
_MAX_GPU_CALL_BYTES = 2**28
_GPU_HEADROOM = 32  # a call's input may fill 1/32 of free memory, as three calls need temporaries
_GPU_BUDGET = 5.0  # the extra working memory of one turn, in copies of the call's input

_MAX_PADDED_SIZES = 4
_MIN_PADDED_SIZE = 256
_CHEAP_PADDING_SAMPLES = 2**20  # these take far less time than a compilation
_COUNT_BASE = 8  # counts of series are rounded up to its powers
_MAX_SMALL_BATCH = 8  # series
_MIN_LARGE_BATCH_CALLS = 8  # if the host copies them, and else half as many


class Tiling(NamedTuple):
    """The way in which a batch is cut into calls, and a call into tiles."""

    series: int
    """The number of series in one call."""
    lanes: int
    """The number of series in one tile."""
    tiles: int
    """The number of tiles that are computed together, under ``jax.vmap``, in one turn."""

    @property
    def turns(self) -> int:
        """The number of turns needed to cover a call."""
        return math.ceil(self.series / (self.lanes * self.tiles))

    def halved(self) -> "Tiling":
        """Return a tiling with half as many series in each call and in each turn."""
        series = math.ceil(self.series / 2)
        if self.tiles > 1:
            return Tiling(series, self.lanes, math.ceil(self.tiles / 2))
        return Tiling(series, math.ceil(self.lanes / 2), 1)


def choose(
    count: int,
    series_bytes: int,
    active: Sequence[Device],
    demands: Demands = PLAIN,
    part: int | None = None,
    is_copied: bool = True,
) -> Tiling:
    """Return a tiling that fits the cache of a CPU or the free memory of a GPU.

    Args:
        count: The number of series in the batch.
        series_bytes: The size of one series, in bytes.
        active: The devices that share the batch.
        demands: What the kernels require, such as extra working memory.
        part: The number of series in a full part, if the batch is one of a job's many parts. A GPU
            then divides a part evenly into calls, so that little of each is filler.
        is_copied: Whether the host copies each call's samples, so that large calls cost memory.
    """
    if devices.is_cpu(active[0]):
        return _choose_for_cpu(count, series_bytes, demands, is_copied)
    assumed_free = _MAX_GPU_CALL_BYTES * _GPU_HEADROOM
    free_bytes = min(devices.free_memory(device) or assumed_free for device in active)
    call_bytes = min(free_bytes // _GPU_HEADROOM, _MAX_GPU_CALL_BYTES)
    max_series = max(call_bytes // series_bytes, 1)
    if part is None:
        series_per_device = math.ceil(count / len(active))
        series = min(power_of_two(max_series), next_power(series_per_device))
    else:
        calls_per_part = next_power(math.ceil(part / max_series))
        series = math.ceil(part / calls_per_part)
    turns = 1 + math.ceil(demands.memory / _GPU_BUDGET)
    series_per_turn = math.ceil(series / turns)
    lanes = min(series_per_turn, _MAX_GPU_LANES)
    return Tiling(series, lanes, math.ceil(series_per_turn / lanes))


def _choose_for_cpu(count: int, series_bytes: int, demands: Demands, is_copied: bool) -> Tiling:
    # Rounding the count lets similar batches share a compilation.
    rounded_count = next_power(count, base=_COUNT_BASE)
    lanes = min(max(_CPU_TILE_BYTES // series_bytes, demands.lanes), _MAX_CPU_LANES)
    lanes = min(lanes, _MAX_CPU_TILE_BYTES // series_bytes)
    lanes = min(lanes, int(_MAX_CPU_WORKING_BYTES / (series_bytes * (1 + demands.memory))))
    lanes = power_of_two(min(rounded_count, lanes))
    min_calls = _MIN_LARGE_BATCH_CALLS if is_copied else _MIN_LARGE_BATCH_CALLS // 2
    is_large_batch = count * series_bytes >= min_calls * _LARGE_CPU_CALL_BYTES
    call_bytes = _LARGE_CPU_CALL_BYTES if is_large_batch else _CPU_CALL_BYTES
    max_series = _MAX_CPU_CALL_SERIES_WITH_DETAILS if demands.has_details else MAX_CPU_CALL_SERIES
    series = power_of_two(min(rounded_count, max_series, call_bytes // series_bytes))
    return Tiling(max(series, lanes), lanes, 1)


def budget(tiles: Tiling, device: Device) -> float:
    """Return the working memory that a kernel may use, in multiples of a tile's size.

    A kernel computes as many of its scales (window sizes) together as fit within this.
    """
    return math.inf if devices.is_cpu(device) else _GPU_BUDGET * tiles.turns


def size_for_few(count: int, longest: int) -> int | None:
    """Return a standard size to pad a small batch to, so that it can reuse a compilation.

    The size is a power of 4 if that much padding is cheap, or else a power of 2 for up to eight
    series. Returns None if the batch is large enough to be worth compiling for its exact size.
    """
    size = next_power(max(longest, _MIN_PADDED_SIZE), base=4)
    if next_power(count, base=_COUNT_BASE) * size <= _CHEAP_PADDING_SAMPLES:
        return size
    return next_power(longest) if count <= _MAX_SMALL_BATCH else None


def padded_sizes(lengths: np.ndarray) -> np.ndarray:
    """Return the size to which each series of a large batch is padded, using at most four sizes.

    Each length is rounded up to a power of 2 or 1.5 times one, and to a multiple of 16. The size
    that is cheapest to give up is then merged into the next larger one, until at most four remain
    and no further merge is cheap.
    """
    _, bit_lengths = np.frexp(lengths - 1)
    step = 2 ** np.maximum(bit_lengths - 2, 4)
    rounded = np.maximum(ceil_div(lengths, step), 1) * step
    sizes, counts = map(list, np.unique(rounded, return_counts=True))
    while len(sizes) > 1:
        extra_padding = np.diff(sizes) * counts[:-1]
        cheapest = int(extra_padding.argmin())
        if len(sizes) <= _MAX_PADDED_SIZES and extra_padding[cheapest] > _CHEAP_PADDING_SAMPLES:
            break
        counts[cheapest + 1] += counts[cheapest]
        del sizes[cheapest], counts[cheapest]
    return np.array(sizes)[np.searchsorted(sizes, lengths)]


def power_of_two(limit: int) -> int:
    """Return the largest power of 2 that does not exceed ``limit``, or 1 if there is none."""
    return 2 ** (max(limit, 1).bit_length() - 1)


def next_power(minimum: int, base: int = 2) -> int:
    """Return the smallest power of ``base`` that is at least ``minimum``."""
    power = 1
    while power < minimum:
        power *= base
    return power
