"""Solve a linear recurrence along the cells of the window tensor.

The recurrence is

    state[k] = matrix[k] · state[k − 1] + drive[k],

with a state of zero before the first cell. In reverse, it runs from the last cell to the first.
The state and the drive are short vectors whose entries have shape (cell, batch). The matrices do
not depend on the data. A zero matrix restarts the recurrence, which keeps the scales apart.

The solver steps through the eight cells of all columns at once (see `packing.py`), and joins the
columns in a logarithmic number of steps.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.kernels.primitives.base import Planned, pytree, static
from gpufluct.kernels.primitives.ops import clock, dot, keep, take
from gpufluct.kernels.windows.cells import Matrix, Vector, evaluate
from gpufluct.kernels.windows.packing import CELLS_PER_COLUMN, Pool, in_columns


def apply(matrix: Matrix, vector: Vector) -> Vector:
    """Multiply a small matrix by a vector, term by term."""
    return tuple(dot(weights, vector) for weights in matrix)


def plan(table: np.ndarray, entry: Int[np.ndarray, " cell"], reverse: bool) -> "Recurrence":
    """Plan a recurrence.

    Args:
        table: The distinct matrices, with shape (entry, state, state).
        entry: The index into the table for each cell.
        reverse: Whether the recurrence runs from the last cell to the first.
    """
    matrices = table[entry.reshape(-1, CELLS_PER_COLUMN).T]
    if reverse:
        products = _column_products(matrices[::-1, ::-1])[:, ::-1]
    else:
        products = _column_products(matrices)
    matrices, products = (np.moveaxis(array, 1, -1)[..., None] for array in (matrices, products))
    return Recurrence(matrices, products, reverse)


@pytree
class Recurrence:
    """A recurrence that is solved in all columns at once, in two passes.

    The first pass starts every column from zero, and so finds what that column adds to the state.
    Carrying those contributions across the columns gives the true state at the start of each. The
    second pass starts from there.
    """

    matrices: Float[Planned, "row state state column 1"]
    """The matrix of each cell."""
    products: Float[Planned, "level state state column 1"]
    """The products of the matrices over the 1, 2, 4, … columns that end with each column."""
    reverse: bool = static()

    def solve(self, formula: Callable[..., Vector], pool: Pool, *arguments: Any) -> Vector:
        """Return the state in every cell, for the drive ``formula(cells, *arguments)``."""
        drive = evaluate(formula, pool, *arguments)
        rows = [(self.matrices[row], _take_row(drive, row)) for row in range(CELLS_PER_COLUMN)]

        def run_columns(state: Vector) -> list[Vector]:
            states = []
            for matrix, row_drive in reversed(rows) if self.reverse else rows:
                state = _advance(matrix, state, row_drive)
                states.append(state)
            return states

        zeros = jax.tree.map(jnp.zeros_like, rows[0][1])
        contributions = jnp.stack(run_columns(zeros)[-1])
        states = run_columns(tuple(self._initial_states(contributions)))
        by_entry = zip(*(reversed(states) if self.reverse else states), strict=True)
        return tuple(keep(jnp.stack(cells, axis=1).reshape(drive[0].shape)) for cells in by_entry)

    def _initial_states(self, contributions: Float[Array, "state column batch"]) -> Array:
        """Return the state with which each column begins, by recursive doubling."""
        direction = -1 if self.reverse else 1
        column = clock(contributions.shape[1])

        def step(state: Array, level: tuple[Array, Any]) -> tuple[Array, None]:
            product, distance = level
            earlier = tuple(take(values, column - distance) for values in state)
            return keep(jnp.stack(_advance(product, earlier, tuple(state)))), None

        distances = direction * 2 ** np.arange(len(self.products), dtype=np.int32)
        final_states, _ = lax.scan(step, contributions, (self.products, distances))
        previous = jnp.take(final_states, column - direction, axis=1, mode="clip")
        return previous * _has_predecessor(column, direction)


def _has_predecessor(column: Int[Array, " column"], direction: int) -> Array:
    source = column - direction
    return ((source >= 0) & (source < len(column)))[:, None]


def _take_row(vector: Vector, row: int) -> Vector:
    """Return the cell at position ``row`` of every column."""
    return tuple(in_columns(values)[:, row] for values in vector)


def _advance(matrix: Matrix, state: Vector, drive: Vector) -> Vector:
    return jax.tree.map(jnp.add, apply(matrix, state), drive)


def _column_products(matrices: Float[np.ndarray, "row column state state"]) -> np.ndarray:
    """Multiply the matrices over 1, 2, 4, … columns, until the products are negligible."""
    products = [functools.reduce(lambda earlier, later: later @ earlier, matrices)]
    products[0][0] = 0  # nothing comes before the first column
    while True:
        following = products[-1] @ np.roll(products[-1], 2 ** (len(products) - 1), 0)
        if np.abs(following).max() <= 1e-15:
            break
        products.append(following)
    if len(products) % 2:  # so that similar recurrences have one shape, and compile once
        products.append(np.zeros_like(following))
    return np.stack(products)
