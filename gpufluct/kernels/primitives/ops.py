"""Array operations in the forms that XLA compiles well on both a CPU and a GPU."""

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

# Anything lower lets an NVIDIA GPU multiply float32 matrices with 10-bit mantissas.
einsum = functools.partial(jnp.einsum, precision=lax.Precision.HIGHEST)

_LARGE = 2**22  # samples; with a second copy of more, each call would map its memory afresh

BLOCK = 16
NARROW = 8
"""In a tile of fewer series, indices and weights outweigh the data."""


def take(x: Any, rows: Int[Array, "..."]) -> Array:
    """``x[rows]``, with rows past either end clipped."""
    return jnp.take(x, rows, axis=0, mode="clip")


def pick(x: Array, rows: Int[Array, "..."]) -> Array:
    """``x[rows]`` for rows that a plan has kept within bounds, which compiles sooner."""
    return x.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def row(x: Any, index: Array) -> Array:
    """``x[index]`` inside a loop. An index past either end is clipped."""
    return lax.dynamic_index_in_dim(x, index, keepdims=False, allow_negative_indices=False)


def put_row(x: Array, index: Array, values: Array) -> Array:
    """``x`` with one row replaced, in place."""
    return lax.dynamic_update_index_in_dim(x, values, index, 0, allow_negative_indices=False)


def keep(x: Array) -> Array:
    """Compute ``x`` once, in a loop of its own, and not again in each loop that reads it."""
    # XLA compiles a loop over less than a kilobyte as one function, and fails on a barrier in it.
    return lax.optimization_barrier(x) if x.size > 256 else x


def total(terms: Iterable[Array]) -> Array:
    """A sum written out term by term, which fuses into one loop where a reduction would not."""
    return functools.reduce(operator.add, terms)


def dot(weights: Iterable[Any], terms: Iterable[Array]) -> Array:
    """A short weighted `total`. It stops at the end of the shorter argument."""
    return total(weight * term for weight, term in zip(weights, terms, strict=False))


def transposed(x: Float[Array, "batch time"]) -> Float[Array, "time batch"]:
    """``x.T``. Flat arrays are kept, since a barrier does not fix the order of the axes."""
    lanes, size = x.shape
    clashing = size % (4 * BLOCK) == 0  # such rows compete for the same few lines of a CPU's cache
    if not is_serial() or (x.size > _LARGE and not clashing):
        return x.T
    if clashing:
        runs = keep(x.reshape(lanes, -1, BLOCK).swapaxes(0, 1).ravel())
        x = runs.reshape(-1, lanes, BLOCK)
    return keep(x.mT.ravel()).reshape(size, lanes)


def clipped(x: Array, low: Any, high: Any) -> Array:
    """``clip`` in two instructions, since it takes no care of NaN."""
    x = jnp.where(x > low, x, low)
    return jnp.where(x < high, x, high)


def root(power: Array) -> Array:
    """A square root whose gradient is finite at 0."""
    zero = power <= 0
    return jnp.where(zero, 0, jnp.sqrt(jnp.where(zero, 1, power)))


def pad_rows(x: Array, size: int) -> Array:
    """``x`` with rows of zeros added, up to ``size`` rows."""
    return jnp.pad(x, [(0, size - len(x))] + [(0, 0)] * (x.ndim - 1))


def running_sum(x: Float[Array, "time ..."], rate: Array | None = None) -> Array:
    """s[t] = exp(−rate)·s[t−1] + x[t]."""
    return _sum_in_turn(x, rate) if is_serial() else _sum_in_blocks(x, rate)


@one_function
def _sum_in_turn(x: Array, rate: Array | None) -> Array:
    def step(before: Array, added: Array) -> tuple[Array, Array]:
        after = before + added if fade is None else fade * before + added
        return after, after.astype(x.dtype)

    fade = None if rate is None else jnp.exp(-rate.astype(np.float64))
    return lax.scan(step, jnp.zeros_like(x[0], np.float64), x)[1]


def _sum_in_blocks(x: Array, rate: Array | None) -> Array:
    """As small matrix products, with no sequential loop."""
    block = len(x) if len(x) <= 2 * BLOCK else BLOCK
    count = math.ceil(len(x) / block)
    steps = np.arange(block + 1, dtype=x.dtype)
    fade = np.ones_like(steps) if rate is None else jnp.exp(-rate * steps)
    lag = np.subtract.outer(np.arange(block), np.arange(block))
    weights = fade[np.abs(lag)] * (lag >= 0)
    blocks = keep(pad_rows(x, count * block)).reshape(count, block, -1)
    if blocks.shape[-1] < block:
        sums = keep(einsum("ij,cjb->cib", weights, blocks))
    else:  # with the weights repeated, XLA need not transpose the data
        sums = keep(einsum("cij,cjb->cib", keep(jnp.tile(weights, (count, 1, 1))), blocks))
    if count > 1:
        ends = jnp.pad(sums[:-1, -1], [(1, 0), (0, 0)])
        fade_within = fade[None, 1:, None]
        carried = _sum_in_blocks(ends, None if rate is None else rate * block)
        sums += fade_within * carried[:, None]
    return keep(sums).reshape(-1, *x.shape[1:])[: len(x)]


def clock(size: int) -> Int[Array, " time"]:
    """0, 1, …, in the integer type of every plan."""
    return jnp.arange(size, dtype=np.int32)


def before(size: int, stop: Int[Array, " #batch"], dtype: Any) -> Float[Array, "time #batch"]:
    """1 in the rows before ``stop``, and 0 from there on. A product with it beats a select."""
    return keep((clock(size)[:, None] < stop[None]).astype(dtype))


def mirror(x: Float[Array, "time batch"], last: Int[Array, " #batch"]) -> Array:
    """Row t becomes row ``last`` − t of each series, and the rows after ``last`` become zero."""
    source = jnp.clip(last[None] - clock(len(x))[:, None], 0, len(x) - 1)
    return jnp.take_along_axis(x, source, axis=0) * before(len(x), last + 1, x.dtype)
