"""Sum an expression over time, or find its extremes, without storing the whole expression.

On a CPU, XLA is slow to reduce a fused expression. So the caller writes the expression as a
function of `Rows`, a range of consecutive rows of its arrays. The parallel kernel calls it once,
on all rows. The serial kernel calls it in a loop over chunks of rows, and accumulates the results
element by element in an array of one chunk's size, which is reduced at the end.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from gpufluct.kernels.primitives.choice import is_serial
from gpufluct.kernels.primitives.loops import one_function
from gpufluct.kernels.primitives.ops import clock

_VALUES_PER_CHUNK = 1024  # few enough to stay in the L1 cache
_MAX_CHUNKS = 4096  # more would lose accuracy in a float32 sum


class Rows(NamedTuple):
    """A range of consecutive rows. Its start may be traced, but its size is static."""

    start: Any
    size: int

    @property
    def time(self) -> Array:
        """The index of each row."""
        return self.start + clock(self.size)

    def take(self, x: Array, lag: Any = 0) -> Array:
        """Return these rows of an array, or the rows that come ``lag`` later."""
        start = self.start + lag
        return lax.dynamic_slice_in_dim(x, start, self.size, allow_negative_indices=False)

    def before(self, stop: Array, dtype: Any) -> Array:
        """Return a mask that is 1 in the rows before ``stop``, and 0 from there on."""
        time = self.time.reshape(-1, *[1] * stop.ndim)
        return (time < stop[None]).astype(dtype)


class Reduction(NamedTuple):
    """A way to reduce many values to one."""

    combine: Callable[[Array, Array], Array]
    """The operation on two arrays, element by element."""
    along_axis: Callable[..., Array]
    """The same operation along an axis of one array."""
    identity: float
    """The result for no values."""


SUM = Reduction(operator.add, jnp.sum, 0)
LOWEST = Reduction(jnp.minimum, jnp.min, np.inf)
HIGHEST = Reduction(jnp.maximum, jnp.max, -np.inf)
Terms = Callable[..., Sequence[Array]]


def sum_rows(
    term: Callable[..., Array], size: int, *arguments: Any, stop: Array | None = None
) -> Array:
    """Sum ``term(rows, *arguments)`` over ``size`` rows. See `reduce_rows` for the arguments."""
    return reduce_rows(lambda *inputs: [term(*inputs)], [SUM], size, *arguments, stop=stop)[0]


def reduce_rows(
    terms: Terms,
    reductions: Sequence[Reduction],
    size: int,
    *arguments: Any,
    stop: Array | None = None,
) -> list[Array]:
    """Reduce several expressions over time in one pass.

    Args:
        terms: A function, called as ``terms(rows, *arguments)``, that returns one array for each
            reduction, with the rows as its first axis. It must not close over any traced array.
        reductions: The reduction of each of those arrays.
        size: The number of rows.
        *arguments: The arrays that ``terms`` reads.
        stop: The row, for each series, from which the terms no longer affect the result. Such
            rows may or may not be skipped, so ``terms`` must mask them.

    Returns:
        One array for each reduction, without the time axis.
    """
    if not is_serial():
        return _reduce_each(reductions, terms(Rows(0, size), *arguments))
    shapes = jax.eval_shape(functools.partial(terms, Rows(0, 1)), *arguments)
    chunk = min(max(_VALUES_PER_CHUNK // shapes[0].size, size // _MAX_CHUNKS, 1), size)

    def over_chunks(stop: Array, *arguments: Any) -> list[Array]:
        def step(index: Array, partials: list[Array]) -> list[Array]:
            # The last chunk is moved back to end at the last row. A sum must skip the overlap.
            rows = Rows(jnp.minimum(index * chunk, size - chunk), chunk)
            is_new = rows.time >= index * chunk
            new_terms = [
                _where_rows(is_new, values, 0) if reduction is SUM and size % chunk else values
                for reduction, values in zip(reductions, terms(rows, *arguments), strict=True)
            ]
            return [
                reduction.combine(partial, values)
                for reduction, partial, values in zip(reductions, partials, new_terms, strict=True)
            ]

        # The cast turns an infinite identity into the extreme value of an integer type.
        initial = [
            jnp.full((chunk, *shape.shape[1:]), reduction.identity).astype(shape.dtype)
            for reduction, shape in zip(reductions, shapes, strict=True)
        ]
        chunks = (jnp.minimum(stop, size) + chunk - 1) // chunk
        return lax.fori_loop(np.int32(0), chunks, step, initial)

    last_stop = jnp.int32(size) if stop is None else stop.max()
    return _reduce_each(reductions, one_function(over_chunks)(last_stop, *arguments))


def _reduce_each(reductions: Sequence[Reduction], arrays: Sequence[Array]) -> list[Array]:
    pairs = zip(reductions, arrays, strict=True)
    return [reduction.along_axis(values, 0) for reduction, values in pairs]


def _where_rows(condition: Array, values: Array, otherwise: float) -> Array:
    return jnp.where(condition.reshape(-1, *[1] * (values.ndim - 1)), values, otherwise)
