"""Adaptive fractal analysis."""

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
"""The weights of `_misfit` for a half between two whole ones."""


@dataclasses.dataclass(frozen=True)
class AFA(Piecewise):
    """Adaptive fractal analysis (Gao, Hu and Tung, PLoS ONE 6(9) e24331, 2011).

    Windows of N = 2n + 1 samples overlap by n + 1, and the last may be shorter. Each gets a
    least-squares polynomial, and the trend fades linearly from one to the next. F(N) is the RMS
    residual over every sample.

    On half a window that trend is one polynomial of the next degree, so the fits of the halves at
    that degree are all that is needed.

    Args:
        order: The degree of each window's polynomial.

    >>> str(AFA(order=2))
    'afa(order=2)'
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
        fields = self.order + 3
        units = np.eye(3 * fields).reshape(3, fields, -1, 1, 1)
        size = self.windows.widths(grid.scale).astype(float)
        misfit, _ = _misfit(*(_Half(size, unit) for unit in units))
        unused = [fields - 1, 2 * fields, 3 * fields - 1]
        return np.delete(misfit, unused, axis=1)[..., 0].transpose(2, 0, 1)

    def curve(self, viewed: Halved, plan: Blend) -> Curve:
        summary, pool = viewed.whole.summary, viewed.whole.pool
        inner = dataclasses.replace(pool, count=pool.count - 1)
        power = summary.rss + viewed.last.rss
        power += add_up(_inner_squares, inner, plan, summary.fields)
        _, at_ends, origin = _outer_misfit(viewed, summary)
        power += total(misfit**2 for misfit in at_ends).sum(0) + origin**2
        length = 1 + viewed.whole.samples + viewed.last_width
        return root(power / jnp.maximum(length, 1).astype(power.dtype))

    def trend_plan(self, grid: ScaleGrid) -> Any:
        return self.view.plan(grid), self.plan(grid)

    def trend(self, x: Samples, plan: Any) -> Trend:
        halves_plan, blend = plan
        halves = self.view.read(x, halves_plan)
        summary, pool = halves.whole.summary, halves.whole.pool
        ends, at_ends, origin = _outer_misfit(halves, summary)
        window, coefficients = pool.window[:, None], []
        for degree, misfit in enumerate(evaluate(_inner_misfit, pool, blend, summary.fields)):
            last = pool.spread(halves.last.fields[1 + degree])
            own = jnp.where(window == pool.spread(pool.count), last, summary.fields[1 + degree])
            for end, at_end in zip(ends, at_ends[degree], strict=True):
                misfit = jnp.where(window == pool.spread(end), pool.spread(at_end), misfit)
            coefficients.append(keep(own - misfit))
        return Trend(coefficients, 1 + halves.whole.samples + halves.last_width, origin)


class _Half(NamedTuple):
    size: Any
    """0 for the missing neighbour of the first or the last."""
    fields: Any
    """As in a `Summary`."""


def _inner_misfit(cells: Cells, blend: Blend, fields: Vector) -> Vector:
    """`_misfit` of halves between two whole ones, which lend no highest degree."""
    before = [cells.take(field, -1) for field in fields[:-1]]
    after = [cells.take(field, 1) for field in fields[1:-1]]
    return apply(matrix_at(blend, cells.scale), (*before, *map(cells.take, fields), *after))


def _inner_squares(cells: Cells, blend: Blend, fields: Vector) -> Array:
    squares = total(misfit**2 for misfit in _inner_misfit(cells, blend, fields))
    return (cells.window > 0).astype(squares.dtype)[..., None] * squares


def _outer_misfit(
    halves: Halved, summary: Summary
) -> tuple[Int[Array, "3 scale #batch"], list[Array], Curve]:
    """The numbers of the first half and the last two, their `_misfit`, and that of sample 0.

    Of only two halves, the second last is the first, and is given as −1 with no misfit.
    """
    pool, dtype = halves.whole.pool, summary.rss.dtype
    last = pool.count
    ends = jnp.stack([jnp.zeros_like(last), jnp.where(last > 1, last - 1, -1), last])

    def half(number: Array) -> _Half:
        whole, is_last = (number >= 0) & (number < last), number == last
        size = jnp.where(whole, halves.width, jnp.where(is_last, halves.last_width, 0))
        fields = [
            keep(jnp.where(whole, pool.pick(cells, number), jnp.where(is_last, of_last, 0)))
            for cells, of_last in zip(summary.fields, halves.last.fields, strict=True)
        ]
        return _Half(keep(size.astype(dtype)), fields)

    misfit, origin = _misfit(half(ends - 1), half(ends), half(ends + 1))
    return ends, [jnp.where(ends >= 0, values, 0) for values in misfit], origin[0]


def _misfit(before: _Half, own: _Half, after: _Half) -> tuple[list[Any], Any]:
    """A half's coefficients less the trend's, and the residual of the sample before the half.

    The latter holds only for the first half. This is linear in the fields, of NumPy or of JAX.
    """
    xp = own.size.__array_namespace__()
    ending = _raised(_window(before, own)[2], -before.fields[0], own.size)
    (origin, *_), starting, _ = _window(own, after)
    change = [start - end for start, end in zip(starting, ending, strict=True)]
    ramped = polynomials.times_time(change, own.size)
    misfit = []
    for fitted, start, end, ramp in zip(
        own.fields[1:], [*starting, 0], [*ending, 0], ramped, strict=True
    ):
        blended = end + polynomials.divide(ramp + (own.size + 1) / 2 * (start - end), own.size)
        trend = xp.where(before.size == 0, start, xp.where(after.size == 0, end, blended))
        misfit.append(fitted - trend)
    return misfit, -origin


def _window(first: _Half, second: _Half) -> list[list[Any]]:
    """A window's fit, on its first sample and on each half, counted from that first sample."""
    order = len(first.fields) - 3
    size = 1 + first.size + second.size
    spans = (0, size**0), (1, first.size), (1 + first.size, second.size)
    parts = [polynomials.on_part(order, size, *span) for span in spans]
    halves = first.fields[1:], _raised(second.fields[1:], first.fields[0], second.size)
    fit = [dot(parts[1][k], halves[0]) + dot(parts[2][k], halves[1]) for k in range(order + 1)]
    return [
        [total(part[k][j] * fit[k] for k in range(j, order + 1)) for j in range(order + 1)]
        for part in parts
    ]


def _raised(polynomial: Sequence[Any], by: Any, size: Any) -> list[Any]:
    level, *others = polynomial
    return [level + by * size**0.5, *others]
