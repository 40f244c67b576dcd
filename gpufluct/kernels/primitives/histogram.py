"""How many of each series' values fall in each bin."""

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
_WIDTH = 256  # values that are compared with a bin in one loop
_FOLD = 8  # rows of that width in one step
_STEPS = 255 // _FOLD  # that a byte can count


def count(index: Int[Array, "time batch"], length: Lengths) -> Int[Array, "bin batch"]:
    """Of the first ``length`` values."""
    known = before(len(index), length, index.dtype)
    if is_serial():
        return _by_comparing(keep((index + BINS * (1 - known)).astype(np.uint8)))
    lanes = index.shape[1]
    cell = keep(index * lanes + clock(lanes)[None])
    counts = jnp.zeros(BINS * lanes, index.dtype).at[cell.ravel()]
    ones = jnp.broadcast_to(known, cell.shape).ravel()
    return counts.add(ones, mode="promise_in_bounds", wrap_negative_indices=False).reshape(BINS, -1)


def _by_comparing(index: UInt8[Array, "time batch"]) -> Array:
    """In bytes, a CPU compares a value with every bin sooner than it adds one to the right bin."""
    size, lanes = index.shape
    across = math.ceil(_WIDTH / lanes)
    rounds = math.ceil(size / (across * _FOLD * _STEPS))
    steps = math.ceil(size / (across * _FOLD * rounds))
    spare = rounds * steps * _FOLD * across - size
    index = keep(jnp.concatenate([index, keep(jnp.full((spare, lanes), BINS, np.uint8))]))
    counts = _compare(index.reshape(rounds, steps, _FOLD, across * lanes))
    return counts.reshape(BINS, across, lanes).sum(1)


@one_function
def _compare(index: UInt8[Array, "round step fold width"]) -> Int[Array, "bin width"]:
    bins = jnp.arange(BINS, dtype=np.uint8)[:, None]
    shape = BINS, index.shape[-1]

    def of_round(number: Array, counts: Array) -> Array:
        def step(at: Array, small: Array) -> Array:
            rows = row(index.reshape(-1, *index.shape[2:]), number * index.shape[1] + at)
            return small + total((values[None] == bins).astype(np.uint8) for values in rows)

        return counts + lax.fori_loop(0, index.shape[1], step, jnp.zeros(shape, np.uint8))

    return lax.fori_loop(0, len(index), of_round, jnp.zeros(shape, np.int32))
