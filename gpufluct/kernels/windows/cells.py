"""Evaluate a formula in every cell of the window tensor, on either kernel.

A *cell* holds one window of one scale (see `packing.py`). A *formula* is a function
``formula(cells, *arguments)`` that reads arrays of shape (cell, batch) through a `Cells` object.
The parallel kernel calls it once with all cells, and the serial kernel calls it in a loop with one
cell at a time. It must take every array through its arguments, and close over none.

Small vectors and matrices are Python sequences of arrays, so that their products are written out
term by term, and fuse into one loop.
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
Matrix = Any
"""Rows of weights. Each weight broadcasts against an entry of a `Vector`."""


class Cells(NamedTuple):
    """One cell, if the fields are scalars, or all cells, if they have one axis."""

    cell: Array
    """The index of the cell."""
    scale: Array
    """The index of its scale."""
    window: Array
    """The index of its window within that scale."""

    def take(self, values: Any, step: int = 0) -> Array:
        """Return the values in these cells, or in the cells ``step`` windows later.

        The result is meaningless where that step leads out of the scale.
        """
        if not self.cell.ndim:
            return row(values, self.cell + step)
        if not step or values.shape[-1] < NARROW:  # on a GPU, a gather would be kept in memory
            return jnp.roll(values, -step, 0)
        return take(values, self.cell + step)

    def take_by_scale(self, by_scale: Float[Array, "scale #batch"]) -> Array:
        """Return the value that belongs to each cell's scale."""
        return take(by_scale, self.scale) if self.scale.ndim else row(by_scale, self.scale)

    def below(self, count: Array, dtype: Any) -> Array:
        """Return a mask that is 1 in each scale's first ``count`` windows, and 0 in the others."""
        return (self.window[..., None] < self.take_by_scale(count)).astype(dtype)


def matrix_at(table: Float[Array, "entry row column"], entry: Array) -> Matrix:
    """Look up the matrix ``table[entry]`` for one cell or for all cells.

    Each weight is fetched separately where it is used, so the matrices are never stored per cell.
    """
    _, rows, columns = table.shape
    if not entry.ndim:
        return row(table, entry)
    return [[take(table[:, i, j], entry)[:, None] for j in range(columns)] for i in range(rows)]


def every_cell(pool: Pool) -> Cells:
    """Return the indices of all cells."""
    return Cells(clock(len(pool.scale)), pool.scale, pool.window)


def evaluate(formula: Callable[..., Vector], pool: Pool, *arguments: Any) -> tuple[PerWindow, ...]:
    """Return the vector ``formula(cells, *arguments)`` in every cell."""
    if not is_serial():
        return tuple(map(keep, formula(every_cell(pool), *arguments)))

    def over_cells(cells: Cells, *arguments: Any) -> Vector:
        return lax.map(lambda cell: formula(cell, *arguments), cells)

    return one_function(over_cells)(every_cell(pool), *arguments)


def add_up(formula: Callable[..., Array], pool: Pool, *arguments: Any) -> Curve:
    """Sum ``formula(cells, *arguments)`` over each scale's windows, up to each series' end."""
    if not is_serial():
        return pool.sum(formula(every_cell(pool), *arguments))

    def over_scales(first: Array, count: Array, *arguments: Any) -> Curve:
        def add_scale(scale: Array, sums: Curve) -> Curve:
            def add_window(window: Array, total: Array) -> Array:
                cell = Cells(row(first, scale) + window, scale, window)
                return total + cell.below(count, term.dtype) * formula(cell, *arguments)

            windows = row(count, scale).max()
            total = lax.fori_loop(np.int32(0), windows, add_window, row(sums, scale))
            return put_row(sums, scale, total)

        zeros = jnp.zeros((len(first), *term.shape), np.float64)
        return lax.fori_loop(np.int32(0), np.int32(len(first)), add_scale, zeros).astype(term.dtype)

    term = jax.eval_shape(formula, Cells(*[jnp.int32(0)] * 3), *arguments)
    return one_function(over_scales)(pool.first, pool.count, *arguments)
