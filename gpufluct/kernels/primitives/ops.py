"""Array operations, written in the forms that XLA compiles well for both a CPU and a GPU.

Most have a plainer equivalent in `jax.numpy`, which is slower to run or to compile, or less
accurate. A *row* is one index along an array's first axis, which is usually time.
"""

import functools
import math
import operator
from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.kernels.primitives.choice import is_serial
from gpufluct.kernels.primitives.loops import one_function

# Any lower precision lets an NVIDIA GPU multiply float32 matrices with 10-bit mantissas.
einsum = functools.partial(jnp.einsum, precision=lax.Precision.HIGHEST)

# With a second copy of more samples than this, each call would have to map its memory afresh.
_MAX_COPIED_SAMPLES = 2**22

BLOCK = 16
"""The number of samples in one block of a blockwise running sum or transposition."""
NARROW = 8
"""The number of series below which a tile's indices and weights outweigh its data."""


def take(x: Any, rows: Int[Array, "..."]) -> Array:
    """Return ``x[rows]``, with indices past either end clipped."""
    return jnp.take(x, rows, axis=0, mode="clip")


def pick(x: Array, rows: Int[Array, "..."]) -> Array:
    """Return ``x[rows]`` for indices known to be in bounds. It compiles faster than `take`."""
    return x.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def row(x: Any, index: Array) -> Array:
    """Return ``x[index]`` for one traced index, as in a loop. An index past an end is clipped."""
    return lax.dynamic_index_in_dim(x, index, keepdims=False, allow_negative_indices=False)


def put_row(x: Array, index: Array, values: Array) -> Array:
    """Return ``x`` with one row replaced, in a form that XLA can update in place."""
    return lax.dynamic_update_index_in_dim(x, values, index, 0, allow_negative_indices=False)


def keep(x: Array) -> Array:
    """Make XLA compute and store ``x`` once, instead of again in each loop that reads it."""
    # XLA compiles a loop over less than a kilobyte as one function, and fails on a barrier in it.
    return lax.optimization_barrier(x) if x.size > 256 else x


def total(terms: Iterable[Array]) -> Array:
    """Add a few arrays one by one. Unlike a reduction, this fuses with the surrounding code."""
    return functools.reduce(operator.add, terms)


def dot(weights: Iterable[Any], terms: Iterable[Array]) -> Array:
    """Return the weighted `total` of a few arrays, stopping at the end of the shorter argument."""
    return total(weight * term for weight, term in zip(weights, terms, strict=False))


def transposed(x: Float[Array, "batch time"]) -> Float[Array, "time batch"]:
    """Return ``x.T``, and for the serial kernel also store it in that order.

    The arrays given to `keep` are flat, because a barrier does not fix the order of the axes.
    """
    batch, size = x.shape
    # Series of such sizes compete for the same few lines of a CPU's cache, so they go in blocks.
    has_cache_conflicts = size % (4 * BLOCK) == 0
    if not is_serial() or (x.size > _MAX_COPIED_SAMPLES and not has_cache_conflicts):
        return x.T
    if has_cache_conflicts:
        blocks = keep(x.reshape(batch, -1, BLOCK).swapaxes(0, 1).ravel())
        x = blocks.reshape(-1, batch, BLOCK)
    return keep(x.mT.ravel()).reshape(size, batch)


def clipped(x: Array, low: Any, high: Any) -> Array:
    """Clip ``x`` in two instructions. Unlike ``jnp.clip``, this does not preserve NaN."""
    x = jnp.where(x > low, x, low)
    return jnp.where(x < high, x, high)


def root(power: Array) -> Array:
    """Return the square root, with a value and a gradient of 0 where ``power`` is 0 or less."""
    is_zero = power <= 0
    return jnp.where(is_zero, 0, jnp.sqrt(jnp.where(is_zero, 1, power)))


def pad_rows(x: Array, size: int) -> Array:
    """Append rows of zeros to ``x`` until it has ``size`` rows."""
    return jnp.pad(x, [(0, size - len(x))] + [(0, 0)] * (x.ndim - 1))


def running_sum(x: Float[Array, "time ..."], rate: Array | None = None) -> Array:
    """Return s[t] = exp(−rate)·s[t−1] + x[t], which without a rate is the cumulative sum."""
    return _running_sum_serial(x, rate) if is_serial() else _running_sum_in_blocks(x, rate)


@one_function
def _running_sum_serial(x: Array, rate: Array | None) -> Array:
    """Add one row after another, to a sum that is held in float64."""

    def step(previous: Array, values: Array) -> tuple[Array, Array]:
        current = previous + values if decay is None else decay * previous + values
        return current, current.astype(x.dtype)

    decay = None if rate is None else jnp.exp(-rate.astype(np.float64))
    return lax.scan(step, jnp.zeros_like(x[0], np.float64), x)[1]


def _running_sum_in_blocks(x: Array, rate: Array | None) -> Array:
    """Compute the running sum by small matrix products, with no sequential loop.

    A triangular matrix sums within each block. What earlier blocks add is the running sum of the
    blocks' last values, which is computed recursively.
    """
    block = len(x) if len(x) <= 2 * BLOCK else BLOCK
    count = math.ceil(len(x) / block)
    steps = np.arange(block + 1, dtype=x.dtype)
    decay = np.ones_like(steps) if rate is None else jnp.exp(-rate * steps)
    lag = np.subtract.outer(np.arange(block), np.arange(block))
    weights = decay[np.abs(lag)] * (lag >= 0)
    blocks = keep(pad_rows(x, count * block)).reshape(count, block, -1)
    if blocks.shape[-1] < block:
        sums = keep(einsum("ij,cjb->cib", weights, blocks))
    else:  # with the weights repeated, XLA need not transpose the data
        sums = keep(einsum("cij,cjb->cib", keep(jnp.tile(weights, (count, 1, 1))), blocks))
    if count > 1:
        previous_ends = jnp.pad(sums[:-1, -1], [(1, 0), (0, 0)])
        decay_in_block = decay[None, 1:, None]
        carried = _running_sum_in_blocks(previous_ends, None if rate is None else rate * block)
        sums += decay_in_block * carried[:, None]
    return keep(sums).reshape(-1, *x.shape[1:])[: len(x)]


def clock(size: int) -> Int[Array, " time"]:
    """Return the indices 0, 1, …, ``size`` − 1 in int32, the integer type of every plan."""
    return jnp.arange(size, dtype=np.int32)


def remainder(time: Int[Array, "time ..."], divisor: Array) -> Array:
    """Return ``time % divisor`` for the indices of `clock`. A CPU cannot vectorise a division."""
    if len(time) > 2**20:  # float32 might then miss the quotient by more than 1
        return time % divisor
    quotient = time.astype(np.float32) * (1 / divisor.astype(np.float32))
    rest = time - divisor * quotient.astype(np.int32)
    return rest + jnp.where(rest < 0, divisor, 0) - jnp.where(rest >= divisor, divisor, 0)


def before(size: int, stop: Int[Array, " #batch"], dtype: Any) -> Float[Array, "time #batch"]:
    """Return a mask of ``size`` rows that is 1 before ``stop``, and 0 from there on.

    Multiplying by this mask is faster than selecting with ``jnp.where``.
    """
    return keep((clock(size)[:, None] < stop[None]).astype(dtype))


def mirror(x: Float[Array, "time batch"], last: Int[Array, " #batch"]) -> Array:
    """Reverse each series: row t of the result is row ``last`` − t, or zero after ``last``."""
    source = jnp.clip(last[None] - clock(len(x))[:, None], 0, len(x) - 1)
    return jnp.take_along_axis(x, source, axis=0) * before(len(x), last + 1, x.dtype)
