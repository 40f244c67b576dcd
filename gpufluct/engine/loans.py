"""Batches whose series reach a kernel where they lie in the host's memory, with no copy.

On a CPU, JAX uses an array in place only if it is contiguous and begins on a cache line, which the
series of one call rarely do. A `Loan` is a larger array that does, with the place of the call's
series in it. The kernel cuts its tiles straight from that array.

Only `Call.run` understands a loan, so these batches do not suit code that reads `Call.x` itself.
"""

import math
from typing import Any

import jax
import numpy as np
from jax import lax
from jaxtyping import Int

from gpufluct.engine import devices, tiling
from gpufluct.engine.batches import ALIGNMENT_BYTES, Batch, Dense, aligned_empty
from gpufluct.engine.devices import Device
from gpufluct.kernels.primitives.base import pytree, round_up, static

_MIN_LENT_BYTES = 2**25  # a smaller batch is cheap to copy, and then shares its compilation
_MAX_LENT_LENGTH = 2**16  # longer series are measured faster from a copy
_MIN_SHELF_SERIES = 4 * tiling.MAX_CPU_CALL_SERIES


@pytree
class Loan:
    """The series of one call, within a larger array."""

    memory: Any
    """Either whole series end to end along one axis, or an array of (time, series)."""
    corner: Int[Any, " axis"]
    """The index in `memory` of the first sample of the first series."""
    size: int = static()
    """The number of samples in a series."""

    def take(self, start: Any, count: int) -> jax.Array:
        """Return ``count`` series from ``start`` on, with their axes in the order of `memory`."""
        if self.memory.ndim == 1:
            first = [self.corner[0] + start * self.size]
            samples = _slice(self.memory, first, [count * self.size])
            return samples.reshape(count, self.size)
        return _slice(self.memory, [self.corner[0], self.corner[1] + start], [self.size, count])


def _slice(memory: jax.Array, corner: list[Any], shape: list[int]) -> jax.Array:
    return lax.dynamic_slice(memory, corner, shape, allow_negative_indices=False)


def lending(batch: Batch) -> Batch:
    """Return a batch that lends its series, if they are many and end to end, or else the batch."""
    if type(batch) is not Dense or not devices.is_cpu(devices.active()[0]):
        return batch
    series = batch.series
    is_end_to_end = series.ndim == 2 and series.flags.c_contiguous and series.flags.aligned
    is_worth_lending = series.nbytes >= _MIN_LENT_BYTES and batch.size <= _MAX_LENT_LENGTH
    if is_end_to_end and is_worth_lending and series.dtype == batch.transfer_dtype:
        return _EndToEnd(series)
    return batch


class _EndToEnd(Dense):
    """A contiguous array of (series, time), of which each call borrows an aligned stretch."""

    is_copied = False

    def block(self, start: int, count: int, device: Device) -> Any:
        samples = self.series.reshape(-1)
        size = count * self.size + ALIGNMENT_BYTES // samples.itemsize
        wanted = samples[start * self.size : (start + count) * self.size]
        lead = wanted.ctypes.data % ALIGNMENT_BYTES // samples.itemsize
        begin = start * self.size - lead
        if begin >= 0 and begin + size <= len(samples):
            return Loan(samples[begin : begin + size], np.array([lead], np.int32), self.size)
        # The stretches of the first and the last call would reach outside the array.
        copy = aligned_empty((size,), samples.dtype)
        copy[: len(wanted)] = wanted
        copy[len(wanted) :] = 0
        return Loan(copy, np.zeros(1, np.int32), self.size)


class Shelf:
    """Reusable memory of (time, series), which a reader fills and from which calls borrow.

    Its shape does not depend on how many series it holds, so all parts of a job share one
    compilation. Reusing it also spares the system from zeroing new memory for each part.

    Args:
        length: The number of samples in a series.
        capacity: The most series that it will hold.
        dtype: The type of the samples.
    """

    def __init__(self, length: int, capacity: int, dtype: np.dtype) -> None:
        self._can_lend = capacity >= _MIN_SHELF_SERIES
        self._can_lend &= length * capacity * dtype.itemsize >= _MIN_LENT_BYTES
        if self._can_lend:
            # The last call needs room for its filler. One more cache line keeps the rows of a tile
            # from competing for the same few lines of the cache.
            capacity = round_up(capacity, tiling.MAX_CPU_CALL_SERIES)
            capacity += ALIGNMENT_BYTES // dtype.itemsize
        self._memory = aligned_empty((length, capacity), dtype, np.zeros)

    def room_for(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return an array of (time, *shape) to fill. It overwrites what the shelf held before."""
        length, count = len(self._memory), math.prod(shape)
        if self._can_lend:
            return self._memory[:, :count].reshape((length, *shape), copy=False)
        return self._memory.reshape(-1)[: length * count].reshape(length, *shape)

    def batch(self, samples: np.ndarray) -> Batch | None:
        """Return a batch that lends these samples of (time, series), or None if it cannot.

        It can if they are what `room_for` returned, perhaps without their first rows.
        """
        if not self._can_lend:
            return None
        first_row = len(self._memory) - len(samples)
        on_shelf = self._memory[first_row:, : samples.shape[1]]
        batch = _Shelved(self._memory, on_shelf)
        is_on_shelf = samples.__array_interface__ == on_shelf.__array_interface__
        return batch if is_on_shelf and samples.dtype == batch.transfer_dtype else None


class _Shelved(Dense):
    """The last rows of the first columns of a shelf's memory."""

    is_copied = False

    def __init__(self, memory: np.ndarray, samples: np.ndarray) -> None:
        super().__init__(samples.T)
        self.time_first = True
        self._memory = memory

    def block(self, start: int, count: int, device: Device) -> Any:
        # A GPU receives the whole shelf, which is worthwhile only if one call uses all of it.
        is_wasteful = not devices.is_cpu(device) and 2 * count <= self._memory.shape[1]
        if is_wasteful or start + count > self._memory.shape[1]:
            return super().block(start, count, device)
        corner = np.array([len(self._memory) - self.size, start], np.int32)
        return Loan(self._memory, corner, self.size)
