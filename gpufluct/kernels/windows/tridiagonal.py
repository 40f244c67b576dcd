"""Lines in neighbouring windows that are tied to each other: the solver behind RDFA and CDFA.

Let c hold each window's own least-squares line, and let g = Gc measure how badly neighbours meet.
The tied lines are c − Gᵀu, where (GGᵀ + Q)u = g and Q is the slack of the ties. That matrix is
block tridiagonal and does not depend on the data, so it is factored once in NumPy. What is left is
one recurrence forwards over the windows, and one backwards.

The factors of a short series are the first rows of a long one's, so one plan serves any length.
"""

import abc
import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from gpufluct.kernels.primitives.base import Curve, Planned, Samples, ScaleGrid, pytree, round_up
from gpufluct.kernels.primitives.ops import total
from gpufluct.kernels.windows import recurrence
from gpufluct.kernels.windows.cells import Cells, Matrix, Vector, add_up, evaluate, matrix_at
from gpufluct.kernels.windows.packing import Summary
from gpufluct.kernels.windows.piecewise import Piecewise, Trend
from gpufluct.kernels.windows.recurrence import Recurrence, apply
from gpufluct.kernels.windows.tensor import Windows, WindowTensor

Ties = Float[np.ndarray, "scale tie 2"]
_TABLE_MULTIPLE = 32  # so that most λ give tables of one shape


@pytree
class Factors:
    forward: Recurrence
    backward: Recurrence
    inverse: Float[Planned, "entry tie tie"]
    """Of the pivots. They converge, so most windows share an entry."""
    entry: Int[Planned, " cell"]


class Knots(NamedTuple):
    earlier: Float[Planned, "scale tie 2"]
    later: Float[Planned, "scale tie 2"]
    root_scale: Float[Planned, "scale 1"]


class Tied(NamedTuple):
    """A window tensor, with the gaps between its lines."""

    windows: WindowTensor
    summary: Summary
    gaps: Vector
    """g: by how much each window misses its ties to the window before."""
    knots: Knots


@dataclasses.dataclass(frozen=True)
class Joined(Piecewise):
    """A detrender whose trend is one line a window, with ties between neighbours."""

    @abc.abstractmethod
    def ties(self, scales: np.ndarray) -> tuple[Ties, Ties]:
        """Weights on the earlier and the later line's coefficients, whose results should agree."""

    @abc.abstractmethod
    def invert(self, block: np.ndarray) -> np.ndarray:
        """(block + Q)⁻¹, where Q is the slack of the ties."""

    @property
    def long_memory(self) -> bool:
        """Whether a window pulls on more than some tens of others. A family must agree on it."""
        return False

    @property
    def view(self) -> "Gaps":
        return Gaps(self.family)

    def memory(self, scale: int) -> float:
        return 8 / scale

    def plan(self, grid: ScaleGrid) -> Factors:
        """The block LDLᵀ factors of GGᵀ + Q. A scale's first window has no tie, and zero ones."""
        packing = self.windows.packing(grid)
        earlier, later = self.ties(np.array(grid.scales))
        coupling = earlier @ later.mT
        diagonal = earlier @ earlier.mT + later @ later.mT
        inverses = [np.zeros_like(diagonal)]
        while len(inverses) <= packing.window.max() and not _settled(inverses):
            inverses.append(self.invert(diagonal - coupling @ inverses[-1] @ coupling.mT))
        repeats = round_up(len(inverses) + 1, _TABLE_MULTIPLE) - len(inverses)
        inverse = np.stack(inverses + inverses[-1:] * repeats)
        forward = coupling @ np.concatenate([inverse[:1], inverse[:-1]])
        backward = inverse @ coupling.mT
        entry = np.minimum(packing.window, len(inverse) - 1) * len(grid.scales) + packing.scale
        return Factors(
            recurrence.plan(
                np.concatenate(forward), entry, reverse=False, long_memory=self.long_memory
            ),
            recurrence.plan(
                np.concatenate(backward), entry, reverse=True, long_memory=self.long_memory
            ),
            np.concatenate(inverse),
            entry,
        )

    def curve(self, viewed: Tied, plan: Factors) -> Curve:
        def squares(cells: Cells, knots: Knots, pulls: Vector) -> Array:
            return total(misfit**2 for misfit in _misfits(cells, knots, pulls))

        added = add_up(squares, viewed.windows.pool, viewed.knots, _pulls(viewed, plan))
        return viewed.windows.rms(viewed.summary.rss + added)

    def trend_plan(self, grid: ScaleGrid) -> Any:
        return self.windows.plan(grid), self.view.plan(grid), self.plan(grid)

    def trend(self, x: Samples, plan: Any) -> Trend:
        window_plan, ties, factors = plan
        tied = self.view.read(self.windows.read(x, window_plan), ties)
        misfits = evaluate(_misfits, tied.windows.pool, tied.knots, _pulls(tied, factors))
        lines = _less(tied.summary.fields[1:], misfits)
        return Trend(lines, tied.windows.samples)


@dataclasses.dataclass(frozen=True)
class Gaps:
    """The view of the windows with their gaps, which all members of a family share."""

    family: Joined
    base = Windows(order=1)

    def plan(self, grid: ScaleGrid) -> Knots:
        return Knots(*self.family.ties(np.array(grid.scales)), np.sqrt(grid.scale))

    def read(self, windows: WindowTensor, plan: Knots) -> Tied:
        summary = windows.summary
        return Tied(windows, summary, evaluate(_gaps, windows.pool, plan, summary.fields), plan)


def _gaps(cells: Cells, knots: Knots, fields: Vector) -> Vector:
    rise, level, slope = (cells.take(field, -1) for field in fields)
    # A line is counted from its own window's start; move the earlier one to the later start.
    before = level - cells.own(knots.root_scale) * rise, slope
    own = _values(cells, fields[1:])
    earlier, later = (matrix_at(ties, cells.scale) for ties in (knots.earlier, knots.later))
    return _less(apply(later, own), apply(earlier, before))


def _pulls(tied: Tied, plan: Factors) -> Vector:
    """u, which is 0 past the series' end."""

    def pivoted(cells: Cells, inverse: Array, entry: Array, count: Array, of: Vector) -> Vector:
        drive = apply(matrix_at(inverse, cells.take(entry)), _values(cells, of))
        return tuple(cells.below(count, values.dtype) * values for values in drive)

    pool = tied.windows.pool
    surprises = plan.forward.solve(_values, pool, tied.gaps)
    return plan.backward.solve(pivoted, pool, plan.inverse, plan.entry, pool.count, surprises)


def _misfits(cells: Cells, knots: Knots, pulls: Vector) -> Vector:
    """Gᵀu: each window's own coefficients less those of its tied line."""
    following = tuple(cells.take(values, 1) for values in pulls)
    earlier, later = (matrix_at(ties, cells.scale) for ties in (knots.earlier, knots.later))
    return _less(_transposed(later, _values(cells, pulls)), _transposed(earlier, following))


def _values(cells: Cells, vector: Vector) -> Vector:
    return tuple(map(cells.take, vector))


def _transposed(matrix: Matrix, vector: Vector) -> Vector:
    return apply(zip(*matrix, strict=True), vector)


def _less(one: Vector, other: Vector) -> Vector:
    return jax.tree.map(jnp.subtract, one, other)


def _settled(inverses: list[np.ndarray]) -> bool:
    if len(inverses) < 3:
        return False
    size = np.sqrt(np.einsum("sii,sjj->sij", inverses[-1], inverses[-1]))
    return bool(np.all(np.abs(inverses[-1] - inverses[-2]) <= 1e-15 * size))
