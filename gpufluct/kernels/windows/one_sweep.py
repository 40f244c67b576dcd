"""Find what tying the lines adds to the residual, in one sweep over the windows: the serial kernel.

`tridiagonal.py` defines the symbols. Its backward recurrence for the multipliers u is needed only
to sum the squares of the corrections Lᵀu[k] − Eᵀu[k+1], where E and L are the ties' weights on the
earlier and the later line. As in a square-root information filter, that sum can be carried forwards
instead. Over the first k windows it equals

    ‖R[k]·u[k] + w[k]‖² + (a sum of squares that is already known),

where only the vector w depends on the data. The next step substitutes the backward recurrence for
u[k], appends the next correction, and rotates the rows so that the last two no longer depend on
u[k+1]. Those two join the known sum. After the last window u is 0, so ‖w‖² joins it too.

Nothing is stored for any window, and every term is a square, so nothing cancels.
"""

from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.kernels.primitives.base import Curve, Double, Planned, pytree
from gpufluct.kernels.primitives.loops import one_function
from gpufluct.kernels.primitives.ops import put_row, row, total
from gpufluct.kernels.windows.cells import Vector
from gpufluct.kernels.windows.packing import Pool
from gpufluct.kernels.windows.recurrence import apply

ByWindow = Float[np.ndarray, "window scale tie tie"]

_WINDOWS_PER_RUN = 64  # a sum of more float32 terms would lose accuracy


class Pivots(NamedTuple):
    """The factors of GGᵀ + Q for a scale's first windows. Later windows share the last ones."""

    inverse: ByWindow
    """The inverse pivots D[k]⁻¹."""
    forward: ByWindow
    """The matrices of the forward recurrence."""
    backward: ByWindow
    """The matrices of the backward recurrence."""
    earlier: Float[np.ndarray, "scale tie 2"]
    """The ties' weights E on the line before a boundary."""
    later: Float[np.ndarray, "scale tie 2"]
    """Their weights L on the line after it."""
    entry: Int[np.ndarray, " cell"]
    """The index of each cell's factors, once the first two axes are flattened."""


def _steps(pivots: Pivots) -> Float[np.ndarray, "window scale tie+2 2*tie"]:
    """Return the matrices that map (z[k], w[k]) to w[k+1], and to the two terms that are known."""
    count, scales, ties, _ = pivots.inverse.shape
    roots = np.zeros((count + 1, scales, ties, ties))
    on_next = np.empty((count, scales, ties + 2, ties))  # the rows' weights on u[k+1]
    on_next[:, :, ties:] = pivots.later.mT @ pivots.backward - pivots.earlier.mT
    for k in range(count):
        on_next[k, :, :ties] = roots[k] @ pivots.backward[k]
        root: Any = np.linalg.qr(on_next[k], mode="r")
        roots[k + 1] = _diagonal_signs(root)[..., None] * root

    rotation, triangle = np.linalg.qr(on_next, mode="complete")
    rotation[..., :ties] *= _diagonal_signs(triangle)[..., None, :]
    on_current = np.concatenate([roots[:-1], np.tile(pivots.later.mT, (count, 1, 1, 1))], axis=-2)
    on_eliminated = rotation.mT @ on_current @ pivots.inverse
    return np.concatenate([on_eliminated, rotation.mT[..., :ties]], axis=-1)


def _diagonal_signs(triangle: np.ndarray) -> np.ndarray:
    """Return the signs that make the diagonal of R positive. Otherwise R could alternate."""
    return np.copysign(1, np.diagonal(triangle, axis1=-2, axis2=-1))


@pytree
class Sweep:
    """The plan of the sweep. Its matrices converge, so most windows of a scale share one entry."""

    forward: Double | Float[Planned, "entry tie tie"]
    """The matrices of the forward recurrence for z."""
    step: Double | Float[Planned, "entry tie+2 2*tie"]
    """The matrices that `_steps` returns."""
    entry: Int[Planned, " cell"]

    @classmethod
    def plan(cls, pivots: Pivots, long_memory: bool) -> Self:
        """Plan the sweep.

        Rounding the matrices to float32 biases every window alike. A state with long memory
        magnifies that, so it gets float64. So does a single tie, for which it costs little.
        """
        forward, step = np.concatenate(pivots.forward), np.concatenate(_steps(pivots))
        if long_memory or forward.shape[-1] == 1:
            return cls(Double(forward), Double(step), pivots.entry)
        return cls(forward, step, pivots.entry)

    def added_rss(self, gaps: Vector, pool: Pool) -> Curve:
        """Return ‖Gᵀu‖² at each scale."""
        tables = self.forward, self.step
        forward, step = (table.value if isinstance(table, Double) else table for table in tables)
        return _sweep(forward, step, self.entry, pool.first, pool.count, gaps)


@one_function
def _sweep(
    forward: Array, step: Array, entry: Array, first: Array, count: Array, gaps: Vector
) -> Curve:
    ties = len(gaps)
    zeros = jnp.zeros(gaps[0].shape[1], step.dtype)

    def add_scale(scale: Array, sums: Curve) -> Curve:
        windows = row(count, scale)

        def add_window(window: Array, state: Any) -> Any:
            eliminated, pending, known = state
            cell = row(first, scale) + window
            rotated = apply(row(step, row(entry, cell)), eliminated + pending)
            known += total(term**2 for term in rotated[ties:])
            # Past a series' end z is 0, and the rotations then only move ‖w‖² into the known sum.
            carried = apply(row(forward, row(entry, cell + 1)), eliminated)
            eliminated = tuple(
                jnp.where(window + 1 < windows, value + row(gap, cell + 1), 0)
                for value, gap in zip(carried, gaps, strict=True)
            )
            return eliminated, rotated[:ties], known

        def add_run(run: Array, state: Any) -> Any:
            *vectors, known = state
            start = run * _WINDOWS_PER_RUN
            stop = jnp.minimum(start + _WINDOWS_PER_RUN, windows.max())
            *vectors, in_run = lax.fori_loop(start, stop, add_window, (*vectors, zeros))
            return *vectors, known + in_run

        runs = (windows.max() + _WINDOWS_PER_RUN - 1) // _WINDOWS_PER_RUN
        initial = (zeros,) * ties, (zeros,) * ties, zeros.astype(np.float64)
        _, pending, known = lax.fori_loop(np.int32(0), runs, add_run, initial)
        known += total(term**2 for term in pending)
        return put_row(sums, scale, known.astype(sums.dtype))

    sums = jnp.zeros((len(first), len(zeros)), gaps[0].dtype)
    return lax.fori_loop(np.int32(0), np.int32(len(first)), add_scale, sums)
