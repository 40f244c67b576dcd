"""Sums and extremes over time of an expression, which is never written to memory whole."""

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

_RUN = 1024  # values, which stay in the L1 cache
_MOST_RUNS = 4096  # more would lose accuracy in a float32 sum


class Rows(NamedTuple):
    """Some consecutive samples."""

    start: Any
    size: int

    @property
    def time(self) -> Array:
        return self.start + clock(self.size)

    def take(self, x: Array, lag: Any = 0) -> Array:
        """These rows of an array, or those some way on."""
        start = self.start + lag
        return lax.dynamic_slice_in_dim(x, start, self.size, allow_negative_indices=False)

    def before(self, stop: Array, dtype: Any) -> Array:
        """1 in the rows before ``stop``, and 0 from there on."""
        time = self.time.reshape(-1, *[1] * stop.ndim)
        return (time < stop[None]).astype(dtype)


class Reduction(NamedTuple):
    pair: Callable[[Array, Array], Array]
    over: Callable[..., Array]
    nothing: float


SUM = Reduction(operator.add, jnp.sum, 0)
LOWEST = Reduction(jnp.minimum, jnp.min, np.inf)
HIGHEST = Reduction(jnp.maximum, jnp.max, -np.inf)
Terms = Callable[..., Sequence[Array]]


def sum_rows(
    term: Callable[..., Array], size: int, *arguments: Any, stop: Array | None = None
) -> Array:
    """The sum of ``term(rows, *arguments)`` over ``size`` rows, as in `reduce_rows`."""
    return reduce_rows(lambda *given: [term(*given)], [SUM], size, *arguments, stop=stop)[0]


def reduce_rows(
    terms: Terms,
    reductions: Sequence[Reduction],
    size: int,
    *arguments: Any,
    stop: Array | None = None,
) -> list[Array]:
    """Several reductions in one pass. ``terms`` must take every array through its arguments.

    Rows from ``stop`` on may be skipped, and so must count for nothing.
    """
    if not is_serial():
        return _reduced(reductions, terms(Rows(0, size), *arguments))
    shapes = jax.eval_shape(functools.partial(terms, Rows(0, 1)), *arguments)
    run = min(max(_RUN // shapes[0].size, size // _MOST_RUNS, 1), size)

    def in_turn(stop: Array, *arguments: Any) -> list[Array]:
        def step(number: Array, found: list[Array]) -> list[Array]:
            # The last run ends with the rows, and so repeats some of the run before.
            rows = Rows(jnp.minimum(number * run, size - run), run)
            fresh = rows.time >= number * run
            more = [
                _where_rows(fresh, values, 0) if how is SUM and size % run else values
                for how, values in zip(reductions, terms(rows, *arguments), strict=True)
            ]
            return [how.pair(a, b) for how, a, b in zip(reductions, found, more, strict=True)]

        start = [
            jnp.full((run, *shape.shape[1:]), how.nothing).astype(shape.dtype)  # which saturates
            for how, shape in zip(reductions, shapes, strict=True)
        ]
        runs = (jnp.minimum(stop, size) + run - 1) // run
        return lax.fori_loop(np.int32(0), runs, step, start)

    runs = one_function(in_turn)(jnp.int32(size) if stop is None else stop.max(), *arguments)
    return _reduced(reductions, runs)


def _reduced(reductions: Sequence[Reduction], found: Sequence[Array]) -> list[Array]:
    return [how.over(values, 0) for how, values in zip(reductions, found, strict=True)]


def _where_rows(wanted: Array, values: Array, otherwise: float) -> Array:
    return jnp.where(wanted.reshape(-1, *[1] * (values.ndim - 1)), values, otherwise)
