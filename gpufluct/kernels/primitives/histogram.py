"""Count how many of each series' values fall into each of `BINS` bins.

The parallel kernel adds 1 to the right bin with a scatter. On a CPU it is faster to compare every
value with every bin, in bytes, so the serial kernel does that. Its counters are bytes too, and are
added to 32-bit totals at the end of each *round* of steps, before they can overflow.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, UInt8

from gpufluct.kernels.primitives.base import Lengths
from gpufluct.kernels.primitives.choice import is_serial
from gpufluct.kernels.primitives.loops import one_function
from gpufluct.kernels.primitives.ops import before, clock, keep, row, total

BINS = 64
_ROW_WIDTH = 256  # the number of values that one loop compares with a bin
_ROWS_PER_STEP = 8
_MAX_STEPS_PER_ROUND = 255 // _ROWS_PER_STEP  # so that a count fits in a byte


def count(index: Int[Array, "time batch"], length: Lengths) -> Int[Array, "bin batch"]:
    """Count the bin indices, from 0 to `BINS` − 1, in the first ``length`` rows of each series."""
    in_series = before(len(index), length, index.dtype)
    if is_serial():
        # Padding is moved past the last bin, where it matches none.
        return _count_by_comparing(keep((index + BINS * (1 - in_series)).astype(np.uint8)))
    batch = index.shape[1]
    flat_index = keep(index * batch + clock(batch)[None])
    counts = jnp.zeros(BINS * batch, index.dtype).at[flat_index.ravel()]
    ones = jnp.broadcast_to(in_series, flat_index.shape).ravel()
    return counts.add(ones, mode="promise_in_bounds", wrap_negative_indices=False).reshape(BINS, -1)


def _count_by_comparing(index: UInt8[Array, "time batch"]) -> Array:
    """Pad and reshape the indices into whole rounds of wide rows, and count them."""
    size, batch = index.shape
    times_per_row = math.ceil(_ROW_WIDTH / batch)
    times_per_step = times_per_row * _ROWS_PER_STEP
    rounds = math.ceil(size / (times_per_step * _MAX_STEPS_PER_ROUND))
    steps = math.ceil(size / (times_per_step * rounds))
    padding = rounds * steps * times_per_step - size
    index = keep(jnp.concatenate([index, keep(jnp.full((padding, batch), BINS, np.uint8))]))
    counts = _count_matches(index.reshape(rounds, steps, _ROWS_PER_STEP, times_per_row * batch))
    return counts.reshape(BINS, times_per_row, batch).sum(1)


@one_function
def _count_matches(index: UInt8[Array, "round step row width"]) -> Int[Array, "bin width"]:
    bins = jnp.arange(BINS, dtype=np.uint8)[:, None]
    shape = BINS, index.shape[-1]

    def add_round(round_index: Array, counts: Array) -> Array:
        def add_step(step: Array, byte_counts: Array) -> Array:
            rows = row(index.reshape(-1, *index.shape[2:]), round_index * index.shape[1] + step)
            return byte_counts + total((values[None] == bins).astype(np.uint8) for values in rows)

        return counts + lax.fori_loop(0, index.shape[1], add_step, jnp.zeros(shape, np.uint8))

    return lax.fori_loop(0, len(index), add_round, jnp.zeros(shape, np.int32))
