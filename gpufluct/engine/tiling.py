"""How many series go to a device at once, and to what size they are padded."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpufluct.engine import devices
from gpufluct.engine.devices import Device
from gpufluct.kernels.measure import PLAIN, Demands
from gpufluct.kernels.primitives.base import ceil_div

_CPU_TILE_BYTES = 2**19  # about a core's L2 cache
_MOST_CPU_LANES = 128  # more gain nothing
_LARGEST_TILE_BYTES = 2**25
_CPU_CALL, _SMALL_CALL = 1024, 128
_CPU_CALL_BYTES = 2**21  # so that the cores can share a small batch
_LARGE_CPU_CALL_BYTES = 2**23  # to hide the cost of many calls
_GPU_LANES = 256
_GPU_CALL_BYTES = 2**28
_GPU_HEADROOM = 32  # free memory over the input: its temporaries, for three calls in flight
_GPU_BUDGET = 5.0
_MOST_SIZES = 4
_SMALLEST_SIZE = 256
_CHEAP_PADDING = 2**20  # samples, which take far less time than a compilation
_FEW = 8


class Tiling(NamedTuple):
    series: int
    """In one call."""
    lanes: int
    """The series in a tile."""
    tiles: int
    """How many are vmapped together. A call takes as many turns at that as it needs."""

    @property
    def turns(self) -> int:
        return math.ceil(self.series / (self.lanes * self.tiles))

    def halved(self) -> "Tiling":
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
) -> Tiling:
    """Tiles that fit the cache of a CPU or the memory of a GPU, in a few distinct shapes.

    Args:
        count: The series in the batch.
        series_bytes: The size of one.
        active: The devices that share the batch.
        demands: Of the work.
        part: The series in a whole part, if the batch is one of a job's many.
    """
    if devices.is_cpu(active[0]):
        return _for_cpu(count, series_bytes, demands)
    free = min(devices.free_memory(device) or _GPU_CALL_BYTES * _GPU_HEADROOM for device in active)
    fitting = max(min(free // _GPU_HEADROOM, _GPU_CALL_BYTES) // series_bytes, 1)
    if part is None:
        series = min(power_of_two(fitting), next_power(math.ceil(count / len(active))))
    else:
        series = math.ceil(part / next_power(math.ceil(part / fitting)))
    together = math.ceil(series / (1 + math.ceil(demands.memory / _GPU_BUDGET)))
    lanes = min(together, _GPU_LANES)
    return Tiling(series, lanes, math.ceil(together / lanes))


def _for_cpu(count: int, series_bytes: int, demands: Demands) -> Tiling:
    few = next_power(count, base=_FEW)  # similar batches compile once
    lanes = min(max(_CPU_TILE_BYTES // series_bytes, demands.lanes), _MOST_CPU_LANES)
    lanes = power_of_two(min(few, lanes, _LARGEST_TILE_BYTES // series_bytes))
    many = count * series_bytes >= _FEW * _LARGE_CPU_CALL_BYTES
    call_bytes = _LARGE_CPU_CALL_BYTES if many else _CPU_CALL_BYTES
    most = _SMALL_CALL if demands.has_details else _CPU_CALL
    series = power_of_two(min(few, most, call_bytes // series_bytes))
    return Tiling(max(series, lanes), lanes, 1)


def budget(tiles: Tiling, device: Device) -> float:
    """How many tiles of memory the scales that are computed together may take."""
    return math.inf if devices.is_cpu(device) else _GPU_BUDGET * tiles.turns


def size_for_few(count: int, longest: int) -> int | None:
    """One of a few sizes to pad to, if the series are too few to be worth a size of their own."""
    size = next_power(max(longest, _SMALLEST_SIZE), base=4)
    if next_power(count, base=_FEW) * size <= _CHEAP_PADDING:
        return size
    return next_power(longest) if count <= _FEW else None


def padded_sizes(lengths: np.ndarray) -> np.ndarray:
    """For each of many series, the size it is padded to. There are at most four sizes."""
    _, bit_lengths = np.frexp(lengths - 1)
    step = 2 ** np.maximum(bit_lengths - 2, 4)
    rounded = np.maximum(ceil_div(lengths, step), 1) * step
    sizes, counts = map(list, np.unique(rounded, return_counts=True))
    while len(sizes) > 1:
        cost = np.diff(sizes) * counts[:-1]
        k = int(cost.argmin())
        if len(sizes) <= _MOST_SIZES and cost[k] > _CHEAP_PADDING:
            break
        del sizes[k]
        counts[k : k + 2] = [counts[k] + counts[k + 1]]
    return np.array(sizes)[np.searchsorted(sizes, lengths)]


def power_of_two(limit: int) -> int:
    """The largest that is not above the limit, and at least 1."""
    return 2 ** (max(limit, 1).bit_length() - 1)


def next_power(least: int, base: int = 2) -> int:
    """The smallest power of the base that is not below ``least``."""
    power = 1
    while power < least:
        power *= base
    return power
