"""Adaptive fractal analysis.

After sample 0, the profile is cut into *halves* of n = N // 2 samples, of which the last may be
shorter. A window is two neighbouring halves and the sample before them. On each half, the blended
trend is a single polynomial of degree ``order + 1``, so a least-squares fit of that degree to each
half is all that is needed from the data.

A half's *misfit* is the coefficients of its fit minus those of the trend, in orthonormal
polynomials. The trend's residual sum of squares is that of the fit plus the squared misfit.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from gpufluct import limits
from gpufluct.kernels.primitives import polynomials
from gpufluct.kernels.primitives.base import Curve, Samples, ScaleGrid
from gpufluct.kernels.primitives.ops import dot, keep, root, total
from gpufluct.kernels.windows.cells import Cells, Vector, add_up, evaluate, matrix_at
from gpufluct.kernels.windows.halves import Halved, Halves, WholeHalves
from gpufluct.kernels.windows.packing import Summary
from gpufluct.kernels.windows.piecewise import Piecewise, Trend
from gpufluct.kernels.windows.recurrence import apply

Blend = Float[Array, "scale output input"]
"""The matrix of the linear map `_misfit`, for a half that lies between two whole halves."""


@dataclasses.dataclass(frozen=True)
class AFA(Piecewise):
    """Adaptive fractal analysis (AFA), whose trend has no jumps between windows.

    The profile y is covered by windows of N = 2n + 1 samples that overlap by n + 1. The last window
    may be shorter. A least-squares polynomial is fitted in each, and where two windows overlap, the
    trend v fades linearly from one polynomial to the next. Over all L samples,

        F²(N) = Σ (y[t] − v[t])² / L

    Scales must be odd, and at least ``order + 2``.

    Args:
        order: The degree of each window's polynomial, from 0 to 20.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.AFA(order=2))
        afa(order=2)

    References:
        Gao, Hu and Tung (2011). Facilitating joint chaos and fractal analysis of biosignals through
        nonlinear adaptive filtering. PLoS ONE 6(9), e24331.
    """

    name: ClassVar[str] = "afa"
    order: int = 1

    def check(self) -> None:
        self.require(self.order >= 0, "order", "0 or more")
        limits.ORDER.check(self.order)

    @property
    def degree(self) -> int:
        return self.order

    @property
    def odd_scales(self) -> bool:
        return True

    @property
    def windows(self) -> WholeHalves:
        return WholeHalves(self.order + 1)

    @property
    def view(self) -> Halves:
        return Halves(self.windows)

    def memory(self, scale: int) -> float:
        return 2 * (self.order + 4) / min(scale // 2, 32)

    def plan(self, grid: ScaleGrid) -> np.ndarray:
        """Return the `Blend` matrix of each scale, by applying `_misfit` to unit vectors."""
        field_count = self.order + 3
        unit_vectors = np.eye(3 * field_count).reshape(3, field_count, -1, 1, 1)
        size = self.windows.widths(grid.scale).astype(float)
        misfit, _ = _misfit(*(_Half(size, unit) for unit in unit_vectors))
        # The neighbours' highest degree and the later one's rise have no effect on the trend.
        unused = [field_count - 1, 2 * field_count, 3 * field_count - 1]
        return np.delete(misfit, unused, axis=1)[..., 0].transpose(2, 0, 1)

    def curve(self, viewed: Halved, plan: Blend) -> Curve:
        summary, pool = viewed.whole.summary, viewed.whole.pool
        inner = dataclasses.replace(pool, count=pool.count - 1)
        power = summary.rss + viewed.last.rss
        power += add_up(_inner_squares, inner, plan, summary.fields)
        _, end_misfits, first_residual = _outer_misfit(viewed, summary)
        power += total(misfit**2 for misfit in end_misfits).sum(0) + first_residual**2
        length = 1 + viewed.whole.samples + viewed.last_width
        return root(power / jnp.maximum(length, 1).astype(power.dtype))

    def trend_plan(self, grid: ScaleGrid) -> Any:
        return self.view.plan(grid), self.plan(grid)

    def trend(self, x: Samples, plan: Any) -> Trend:
        halves_plan, blend = plan
        halves = self.view.read(x, halves_plan)
        summary, pool = halves.whole.summary, halves.whole.pool
        ends, end_misfits, first_residual = _outer_misfit(halves, summary)
        window = pool.window[:, None]
        coefficients = []
        for degree, misfit in enumerate(evaluate(_inner_misfit, pool, blend, summary.fields)):
            last = pool.spread(halves.last.fields[1 + degree])
            is_last = window == pool.spread(pool.count)
            fitted = jnp.where(is_last, last, summary.fields[1 + degree])
            for end, end_misfit in zip(ends, end_misfits[degree], strict=True):
                misfit = jnp.where(window == pool.spread(end), pool.spread(end_misfit), misfit)
            coefficients.append(keep(fitted - misfit))
        return Trend(coefficients, 1 + halves.whole.samples + halves.last_width, first_residual)


class _Half(NamedTuple):
    """The least-squares fit to one half of a window."""

    size: Any
    """The number of samples. It is 0 for the absent neighbour of the first or the last half."""
    fields: Any
    """The profile's rise over the half, then the fit's coefficients by degree, as in `Summary`."""


def _inner_misfit(cells: Cells, blend: Blend, fields: Vector) -> Vector:
    """Return the misfit of each half that lies between two whole halves."""
    before = [cells.take(field, -1) for field in fields[:-1]]
    after = [cells.take(field, 1) for field in fields[1:-1]]
    matrix = matrix_at(blend, cells.scale)
    return apply(matrix, (*before, *map(cells.take, fields), *after))


def _inner_squares(cells: Cells, blend: Blend, fields: Vector) -> Array:
    """Return each half's squared misfit, with 0 for the first, which `_outer_misfit` covers."""
    squares = total(misfit**2 for misfit in _inner_misfit(cells, blend, fields))
    return (cells.window > 0).astype(squares.dtype)[..., None] * squares


def _outer_misfit(
    halves: Halved, summary: Summary
) -> tuple[Int[Array, "3 scale #batch"], list[Array], Curve]:
    """Compute the misfit of the first half and of the last two, which lack a whole neighbour.

    Returns:
        The indices of those three halves, their misfits by degree, and the residual of sample 0. If
        there are only two halves, the second last is also the first. It then has the index −1 and
        no misfit, so that it is not counted twice.
    """
    pool, dtype = halves.whole.pool, summary.rss.dtype
    last = pool.count
    ends = jnp.stack([jnp.zeros_like(last), jnp.where(last > 1, last - 1, -1), last])

    def half(index: Array) -> _Half:
        is_whole = (index >= 0) & (index < last)
        is_last = index == last
        size = jnp.where(is_whole, halves.width, jnp.where(is_last, halves.last_width, 0))
        fields = [
            keep(jnp.where(is_whole, pool.pick(cells, index), jnp.where(is_last, last_field, 0)))
            for cells, last_field in zip(summary.fields, halves.last.fields, strict=True)
        ]
        return _Half(keep(size.astype(dtype)), fields)

    misfit, first_residual = _misfit(half(ends - 1), half(ends), half(ends + 1))
    return ends, [jnp.where(ends >= 0, values, 0) for values in misfit], first_residual[0]


def _misfit(before: _Half, half: _Half, after: _Half) -> tuple[list[Any], Any]:
    """Return a half's misfit by degree, and the residual of the sample before the half.

    That residual is valid only for the first half, where it belongs to sample 0. The function is
    linear in the fields, and takes NumPy or JAX arrays.
    """
    xp = half.size.__array_namespace__()
    # The trend fades from the window that ends on this half to the one that starts on it.
    ending = _add_constant(_fit_window(before, half)[2], -before.fields[0], half.size)
    (first_fit, *_), starting, _ = _fit_window(half, after)
    change = [start - end for start, end in zip(starting, ending, strict=True)]
    ramped = polynomials.times_time(change, half.size)
    misfit = []
    for fitted, start, end, ramp in zip(
        half.fields[1:], [*starting, 0], [*ending, 0], ramped, strict=True
    ):
        blended = end + polynomials.divide(ramp + (half.size + 1) / 2 * (start - end), half.size)
        trend = xp.where(before.size == 0, start, xp.where(after.size == 0, end, blended))
        misfit.append(fitted - trend)
    return misfit, -first_fit


def _fit_window(first: _Half, second: _Half) -> list[list[Any]]:
    """Fit a polynomial to the window made of two halves and the sample before them.

    Returns:
        The polynomial's coefficients on that sample, on the first half and on the second half. The
        profile is measured from its value at that sample.
    """
    order = len(first.fields) - 3
    size = 1 + first.size + second.size
    spans = (0, size**0), (1, first.size), (1 + first.size, second.size)
    parts = [polynomials.on_part(order, size, *span) for span in spans]
    halves = first.fields[1:], _add_constant(second.fields[1:], first.fields[0], second.size)
    fit = [dot(parts[1][k], halves[0]) + dot(parts[2][k], halves[1]) for k in range(order + 1)]
    return [
        [total(part[k][j] * fit[k] for k in range(j, order + 1)) for j in range(order + 1)]
        for part in parts
    ]


def _add_constant(polynomial: Sequence[Any], constant: Any, size: Any) -> list[Any]:
    """Add a constant to a polynomial whose basis is orthonormal on ``size`` samples."""
    level, *higher = polynomial
    return [level + constant * size**0.5, *higher]
