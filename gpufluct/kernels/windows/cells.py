"""Formulas over the cells of the window tensor.

A formula is written once, in terms of `Cells`. The parallel kernel gives it all cells at once, and
the serial kernel gives it one after another. It must take every array through its arguments.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from gpufluct.kernels.primitives.base import Curve
from gpufluct.kernels.primitives.choice import is_serial
from gpufluct.kernels.primitives.loops import one_function
from gpufluct.kernels.primitives.ops import NARROW, clock, keep, put_row, row, take
from gpufluct.kernels.windows.packing import PerWindow, Pool

Vector = tuple[Array, ...]
Matrix = Any  # rows of weights, each of which broadcasts against an entry of a vector


class Cells(NamedTuple):
    """Some cells: the indices have no axis for one, and one axis for all."""

    cell: Array
    scale: Array
    window: Array
    """Counted within the scale."""

    def take(self, values: Any, step: int = 0) -> Array:
        """The values of these cells, or of later ones. Past a scale's ends they mean nothing."""
        if not self.cell.ndim:
            return row(values, self.cell + step)
        if not step or values.shape[-1] < NARROW:  # on a GPU, a gather would be kept in memory
            return jnp.roll(values, -step, 0)
        return take(values, self.cell + step)

    def own(self, by_scale: Float[Array, "scale #batch"]) -> Array:
        """The values of these cells' scales."""
        return _lookup(by_scale, self.scale)

    def below(self, count: Array, dtype: Any) -> Array:
        """1 in each scale's first ``count`` windows, and 0 in the others."""
        return (self.window[..., None] < self.own(count)).astype(dtype)


def matrix_at(table: Float[Array, "entry row column"], entry: Array) -> Matrix:
    """Matrices from a table. A weight is fetched where it is used, and never stored."""
    _, rows, columns = table.shape
    if not entry.ndim:
        return row(table, entry)
    return [[take(table[:, i, j], entry)[:, None] for j in range(columns)] for i in range(rows)]


def every_cell(pool: Pool) -> Cells:
    return Cells(clock(len(pool.scale)), pool.scale, pool.window)


def evaluate(formula: Callable[..., Vector], pool: Pool, *arguments: Any) -> tuple[PerWindow, ...]:
    """``formula(cells, *arguments)`` in every cell."""
    if not is_serial():
        return tuple(map(keep, formula(every_cell(pool), *arguments)))

    def in_turn(cells: Cells, *arguments: Any) -> Vector:
        return lax.map(lambda one: formula(one, *arguments), cells)

    return one_function(in_turn)(every_cell(pool), *arguments)


def add_up(formula: Callable[..., Array], pool: Pool, *arguments: Any) -> Curve:
    """The sum of ``formula(cells, *arguments)`` over the windows of each scale."""
    if not is_serial():
        return pool.sum(formula(every_cell(pool), *arguments))

    def in_turn(first: Array, count: Array, *arguments: Any) -> Curve:
        def of_scale(scale: Array, found: Curve) -> Curve:
            def add(window: Array, total: Array) -> Array:
                one = Cells(row(first, scale) + window, scale, window)
                return total + one.below(count, shape.dtype) * formula(one, *arguments)

            windows = row(count, scale).max()
            summed = lax.fori_loop(np.int32(0), windows, add, row(found, scale))
            return put_row(found, scale, summed)

        zeros = jnp.zeros((len(first), *shape.shape), np.float64)
        return lax.fori_loop(np.int32(0), np.int32(len(first)), of_scale, zeros).astype(shape.dtype)

    shape = jax.eval_shape(formula, Cells(*[jnp.int32(0)] * 3), *arguments)
    return one_function(in_turn)(pool.first, pool.count, *arguments)


def _lookup(table: Any, index: Array) -> Array:
    return take(table, index) if index.ndim else row(table, index)
