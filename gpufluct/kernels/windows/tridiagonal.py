"""Fit one line to each window, with ties between neighbouring lines: the solver of RDFA and CDFA.

A *tie* is a linear condition on the lines of two neighbouring windows, such as that they meet at
the boundary. Let c hold the coefficients of each window's separate least-squares line, and let the
*gaps* g = Gc measure how far those lines are from satisfying the ties. The tied lines are

    c − Gᵀu,    where (GGᵀ + Q)·u = g.

Here u holds the Lagrange multipliers, and Q is the slack of the ties: 0 for CDFA, whose ties are
exact, and I/λ² for RDFA. The coefficients are orthonormal, so the residual sum of squares is DFA's
plus ‖Gᵀu‖². No step needs the samples again: all arrays have shape (cell, batch), with one cell
for each window (see `packing.py`).

GGᵀ + Q is block tridiagonal and does not depend on the data, so it is factored once, in NumPy.
With the blocks −C below its diagonal and the pivots D, the device is left with two recurrences:

    forwards:   z[k] = C·D[k−1]⁻¹·z[k−1] + g[k]
    backwards:  u[k] = D[k]⁻¹·Cᵀ·u[k+1] + D[k]⁻¹·z[k]

The factors for a short series are the first rows of those for a long one, so one plan serves any
length. The serial kernel needs only the forward recurrence, as `one_sweep.py` explains.
"""

import abc
import dataclasses
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from gpufluct.kernels.primitives.base import Curve, Planned, Samples, ScaleGrid, pytree, round_up
from gpufluct.kernels.primitives.choice import is_serial
from gpufluct.kernels.primitives.ops import total
from gpufluct.kernels.windows import recurrence
from gpufluct.kernels.windows.cells import Cells, Matrix, Vector, evaluate, every_cell, matrix_at
from gpufluct.kernels.windows.one_sweep import Pivots, Sweep
from gpufluct.kernels.windows.packing import Summary
from gpufluct.kernels.windows.piecewise import Piecewise, Trend
from gpufluct.kernels.windows.recurrence import Recurrence, apply
from gpufluct.kernels.windows.tensor import Windows, WindowTensor

Ties = Float[np.ndarray, "scale tie 2"]
"""The weights that each tie puts on the two coefficients of a line."""

_TABLE_MULTIPLE = 32  # so that most values of λ give tables of one shape, and compile once


@pytree
class Factors:
    """The block LDLᵀ factors of GGᵀ + Q."""

    forward: Recurrence
    backward: Recurrence
    inverse: Float[Planned, "entry tie tie"]
    """The inverses of the pivots. They converge, so most windows of a scale share one entry."""
    entry: Int[Planned, " cell"]
    """The index into `inverse` for each cell."""

    @classmethod
    def plan(cls, pivots: Pivots) -> Self:
        return cls(
            recurrence.plan(np.concatenate(pivots.forward), pivots.entry, reverse=False),
            recurrence.plan(np.concatenate(pivots.backward), pivots.entry, reverse=True),
            np.concatenate(pivots.inverse),
            pivots.entry,
        )


class TieWeights(NamedTuple):
    """The plan of `Gaps`: the blocks of G."""

    earlier: Float[Planned, "scale tie 2"]
    """The weights on the line before a boundary."""
    later: Float[Planned, "scale tie 2"]
    """The weights on the line after it."""
    root_scale: Float[Planned, "scale 1"]
    """√N, which turns a constant into its coefficient of degree 0."""


class WindowsWithGaps(NamedTuple):
    """A window tensor and the gaps between its lines, which `Gaps` returns."""

    windows: WindowTensor
    summary: Summary
    gaps: Vector
    """The gaps g between each window and the one before, with one entry for each tie."""
    ties: TieWeights


@dataclasses.dataclass(frozen=True)
class TiedLines(Piecewise):
    """A detrender whose trend is one line on each window, with ties between neighbours."""

    @abc.abstractmethod
    def ties(self, scales: np.ndarray) -> tuple[Ties, Ties]:
        """Return the weights on the earlier line and on the later line at a boundary.

        A tie is satisfied if both weighted sums of coefficients are equal.
        """

    @abc.abstractmethod
    def invert(self, block: np.ndarray) -> np.ndarray:
        """Return (block + Q)⁻¹ for blocks of shape (scale, tie, tie), where Q is the slack."""

    @property
    def long_memory(self) -> bool:
        """Whether a window affects the lines of more than a few tens of other windows.

        All members of a `family` must agree on this.
        """
        return False

    @property
    def view(self) -> "Gaps":
        return Gaps(self.family)

    def memory(self, scale: int) -> float:
        return 8 / scale

    def plan(self, grid: ScaleGrid) -> Factors | Sweep:
        if is_serial():
            return Sweep.plan(self._factor(grid), self.long_memory)
        return Factors.plan(self._factor(grid))

    def _factor(self, grid: ScaleGrid) -> Pivots:
        """Factor GGᵀ + Q at every scale."""
        packing = self.windows.packing(grid)
        earlier, later = self.ties(np.array(grid.scales))
        coupling = earlier @ later.mT
        diagonal = earlier @ earlier.mT + later @ later.mT

        # The first window of a scale has no tie to an earlier one, so its factors are zero.
        inverses = [np.zeros_like(diagonal)]
        while len(inverses) <= packing.window.max() and not _has_converged(inverses):
            inverses.append(self.invert(diagonal - coupling @ inverses[-1] @ coupling.mT))
        # The spare entries give the matrices of a `Sweep` time to converge too.
        count = round_up(len(inverses) * 5 // 4 + 2, _TABLE_MULTIPLE)
        inverse = np.stack(inverses + inverses[-1:] * (count - len(inverses)))

        forward = coupling @ np.concatenate([inverse[:1], inverse[:-1]])
        entry = np.minimum(packing.window, count - 1) * len(grid.scales) + packing.scale
        return Pivots(inverse, forward, inverse @ coupling.mT, earlier, later, entry)

    def curve(self, viewed: WindowsWithGaps, plan: Factors | Sweep) -> Curve:
        pool = viewed.windows.pool
        if isinstance(plan, Sweep):
            added_rss = plan.added_rss(viewed.gaps, pool)
        else:
            changes = _corrections(every_cell(pool), viewed.ties, _solve_multipliers(viewed, plan))
            added_rss = pool.sum(total(change**2 for change in changes))
        return viewed.windows.rms(viewed.summary.rss + added_rss)

    def trend_plan(self, grid: ScaleGrid) -> Any:
        return self.windows.plan(grid), self.view.plan(grid), Factors.plan(self._factor(grid))

    def trend(self, x: Samples, plan: Any) -> Trend:
        window_plan, ties, factors = plan
        viewed = self.view.read(self.windows.read(x, window_plan), ties)
        multipliers = _solve_multipliers(viewed, factors)
        corrections = evaluate(_corrections, viewed.windows.pool, viewed.ties, multipliers)
        lines = _subtract(viewed.summary.fields[1:], corrections)
        return Trend(lines, viewed.windows.samples)


@dataclasses.dataclass(frozen=True)
class Gaps:
    """The view that adds the gaps to the windows' lines. All members of a family share it."""

    family: TiedLines
    base = Windows(order=1)

    def plan(self, grid: ScaleGrid) -> TieWeights:
        return TieWeights(*self.family.ties(np.array(grid.scales)), np.sqrt(grid.scale))

    def read(self, windows: WindowTensor, plan: TieWeights) -> WindowsWithGaps:
        summary = windows.summary
        gaps = evaluate(_gaps, windows.pool, plan, summary.fields)
        return WindowsWithGaps(windows, summary, gaps, plan)


def _gaps(cells: Cells, ties: TieWeights, fields: Vector) -> Vector:
    """Return g = Gc at the boundary before each window."""
    rise, level, slope = (cells.take(field, -1) for field in fields)
    # Each line is relative to the profile at its window's start. Refer both to the later start.
    earlier_line = level - cells.take_by_scale(ties.root_scale) * rise, slope
    later_line = _take_vector(cells, fields[1:])
    earlier = matrix_at(ties.earlier, cells.scale)
    later = matrix_at(ties.later, cells.scale)
    return _subtract(apply(later, later_line), apply(earlier, earlier_line))


def _solve_multipliers(viewed: WindowsWithGaps, plan: Factors) -> Vector:
    """Solve (GGᵀ + Q)·u = g. The result is 0 past each series' last window."""

    def backward_drive(
        cells: Cells, inverse: Array, entry: Array, count: Array, eliminated: Vector
    ) -> Vector:
        drive = apply(matrix_at(inverse, cells.take(entry)), _take_vector(cells, eliminated))
        return tuple(cells.below(count, values.dtype) * values for values in drive)

    pool = viewed.windows.pool
    eliminated = plan.forward.solve(_take_vector, pool, viewed.gaps)
    return plan.backward.solve(
        backward_drive, pool, plan.inverse, plan.entry, pool.count, eliminated
    )


def _corrections(cells: Cells, ties: TieWeights, multipliers: Vector) -> Vector:
    """Return Gᵀu: the coefficients of each window's separate line minus those of its tied line."""
    # After a scale's last window comes a cell whose multipliers are 0, or else no cell at all.
    has_next = (cells.cell + 1 < len(multipliers[0]))[..., None]
    at_end = tuple(jnp.where(has_next, cells.take(values, 1), 0) for values in multipliers)
    earlier = matrix_at(ties.earlier, cells.scale)
    later = matrix_at(ties.later, cells.scale)
    at_start = _take_vector(cells, multipliers)
    return _subtract(_apply_transpose(later, at_start), _apply_transpose(earlier, at_end))


def _take_vector(cells: Cells, vector: Vector) -> Vector:
    return tuple(map(cells.take, vector))


def _apply_transpose(matrix: Matrix, vector: Vector) -> Vector:
    return apply(zip(*matrix, strict=True), vector)


def _subtract(a: Vector, b: Vector) -> Vector:
    return jax.tree.map(jnp.subtract, a, b)


def _has_converged(inverses: list[np.ndarray]) -> bool:
    """Return whether the last two inverse pivots agree to within rounding, at every scale."""
    if len(inverses) < 3:
        return False
    magnitude = np.sqrt(np.einsum("sii,sjj->sij", inverses[-1], inverses[-1]))
    return bool(np.all(np.abs(inverses[-1] - inverses[-2]) <= 1e-15 * magnitude))
