"""A linear recurrence from each cell to the next: state = matrix · previous state + drive."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.kernels.primitives.base import Double, Planned, pytree, static
from gpufluct.kernels.primitives.choice import is_serial
from gpufluct.kernels.primitives.loops import one_function
from gpufluct.kernels.primitives.ops import clock, dot, keep, take
from gpufluct.kernels.windows.cells import Cells, Matrix, Vector, evaluate, every_cell, matrix_at
from gpufluct.kernels.windows.packing import ROWS, Pool, in_columns


def apply(matrix: Matrix, vector: Vector) -> Vector:
    return tuple(dot(weights, vector) for weights in matrix)


def plan(
    table: np.ndarray, entry: Int[np.ndarray, " cell"], reverse: bool, long_memory: bool
) -> "Recurrence":
    """The recurrence with the matrices ``table[entry]``, from rest before the first cell.

    Its ``solve`` takes the drive as a formula, with its arguments.
    """
    if is_serial():
        return InTurn(Double(table) if long_memory else table, entry, reverse)
    matrices = table[entry.reshape(-1, ROWS).T]
    leaps = _leaps(matrices[::-1, ::-1])[:, ::-1] if reverse else _leaps(matrices)
    matrices, leaps = (np.moveaxis(table, 1, -1)[..., None] for table in (matrices, leaps))
    return ByColumns(matrices, leaps, reverse)


@pytree
class InTurn:
    """Cell after cell. A long memory magnifies the rounding of the matrices, and needs float64."""

    table: Double | Float[Planned, "entry state state"]
    entry: Int[Planned, " cell"]
    reverse: bool = static()

    def solve(self, formula: Callable[..., Vector], pool: Pool, *arguments: Any) -> Vector:
        def in_turn(table: Array, entry: Array, cells: Cells, *arguments: Any) -> Vector:
            def step(state: Vector, at: tuple[Array, Cells]) -> tuple[Vector, Vector]:
                entry, one = at
                added = formula(one, *arguments)
                state = _advance(matrix_at(table, entry), state, added)
                return state, tuple(value.astype(added[0].dtype) for value in state)

            shapes = jax.eval_shape(formula, Cells(*[entry[0]] * 3), *arguments)
            rest = tuple(jnp.zeros(shape.shape, table.dtype) for shape in shapes)
            return lax.scan(step, rest, (entry, cells), reverse=self.reverse)[1]

        table = self.table.value if isinstance(self.table, Double) else self.table
        return one_function(in_turn)(table, self.entry, every_cell(pool), *arguments)


@pytree
class ByColumns:
    """All columns at once.

    A pass from rest finds what each column adds to the recurrence. That, carried across columns,
    gives the true state in which a second pass starts.
    """

    matrices: Float[Planned, "row state state column 1"]
    leaps: Float[Planned, "level state state column 1"]
    """The product of the matrices over 1, 2, 4, … columns, up to each column."""
    reverse: bool = static()

    def solve(self, formula: Callable[..., Vector], pool: Pool, *arguments: Any) -> Vector:
        drive = evaluate(formula, pool, *arguments)

        rows = [(self.matrices[at], _cells_in_row(drive, at)) for at in range(ROWS)]

        def down(state: Vector) -> list[Vector]:
            states = []
            for matrix, added in reversed(rows) if self.reverse else rows:
                state = _advance(matrix, state, added)
                states.append(state)
            return states

        rest = jax.tree.map(jnp.zeros_like, rows[0][1])
        states = down(tuple(self._carry(jnp.stack(down(rest)[-1]))))
        by_entry = zip(*(reversed(states) if self.reverse else states), strict=True)
        return tuple(keep(jnp.stack(cells, axis=1).reshape(drive[0].shape)) for cells in by_entry)

    def _carry(self, added: Float[Array, "state column batch"]) -> Array:
        """The state with which each column begins, by doubling."""
        direction = -1 if self.reverse else 1
        column = clock(added.shape[1])

        def step(state: Array, level: tuple[Array, Any]) -> tuple[Array, None]:
            leap, distance = level
            far = tuple(take(values, column - distance) for values in state)
            return keep(jnp.stack(_advance(leap, far, tuple(state)))), None

        distances = direction * 2 ** np.arange(len(self.leaps), dtype=np.int32)
        ends, _ = lax.scan(step, added, (self.leaps, distances))
        return jnp.take(ends, column - direction, axis=1, mode="clip") * _inside(column, direction)


Recurrence = InTurn | ByColumns


def _inside(column: Int[Array, " column"], direction: int) -> Array:
    source = column - direction
    return ((source >= 0) & (source < len(column)))[:, None]


def _cells_in_row(vector: Vector, at: int) -> Vector:
    return tuple(in_columns(values)[:, at] for values in vector)


def _advance(matrix: Matrix, state: Vector, drive: Vector) -> Vector:
    return jax.tree.map(jnp.add, apply(matrix, state), drive)


def _leaps(matrices: Float[np.ndarray, "row column state state"]) -> np.ndarray:
    """The levels that `_carry` needs, until they fade to nothing."""
    leaps = [functools.reduce(lambda earlier, later: later @ earlier, matrices)]
    leaps[0][0] = 0
    while True:
        following = leaps[-1] @ np.roll(leaps[-1], 2 ** (len(leaps) - 1), 0)
        if np.abs(following).max() <= 1e-15:
            break
        leaps.append(following)
    if len(leaps) % 2:  # so that similar recurrences have one shape
        leaps.append(np.zeros_like(following))
    return np.stack(leaps)
