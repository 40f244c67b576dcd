"""What DFA, RDFA, CDFA and AFA share: a trend that is one polynomial on each window."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from gpufluct.kernels.method import Detrender, Residual
from gpufluct.kernels.primitives import polynomials
from gpufluct.kernels.primitives.base import Curve, Samples, ScaleGrid, T, View
from gpufluct.kernels.primitives.ops import before, clock, dot, take
from gpufluct.kernels.windows.packing import PerWindow
from gpufluct.kernels.windows.running_sum import Walk
from gpufluct.kernels.windows.tensor import Windows


class Trend(NamedTuple):
    coefficients: Sequence[PerWindow]
    """By degree, on each window's own running sum."""
    covered: Int[Array, "scale #batch"]
    """The end of the last window."""
    origin: Curve | None = None
    """The residual of sample 0, if the windows start after it."""


@dataclasses.dataclass(frozen=True)
class Piecewise(Detrender):
    """By default the trend is each window's own fit."""

    @property
    def windows(self) -> Windows:
        return Windows(self.degree)

    @property
    def view(self) -> View:
        return self.windows

    def curve(self, viewed: Any, plan: Any) -> Curve:
        return viewed.rms(viewed.rss)

    def trend(self, x: Samples, plan: Any) -> Trend:
        """The trend, given `trend_plan`."""
        windows = self.windows.read(x, plan)
        return Trend(windows.summary.fields[1:], windows.samples)

    def trend_plan(self, grid: ScaleGrid) -> Any:
        return self.windows.plan(grid)

    def residual_plan(self, grid: ScaleGrid) -> Any:
        scale = grid.scale[:, 0]
        return self.trend_plan(grid), scale, self.windows.packing(grid).first

    def each_residual(self, x: Samples, plan: Any, reduce: Callable[[Residual, Array], T]) -> T:
        trend_plan, scales, first_cells = plan
        trend = self.trend(x, trend_plan)
        walk, time, first = Walk.from_samples(x), clock(len(x)), self.windows.first

        def one(of_scale: tuple[Array, Array, Array, Array | None]) -> T:
            scale, first_cell, covered, origin = of_scale
            width = self.windows.widths(scale)
            window = jnp.maximum(time - first, 0) // width
            start = first + window * width
            size = jnp.clip(covered[None] - start[:, None], 1, width).astype(x.dtype)
            at = jnp.minimum((time - start).astype(x.dtype)[:, None], size - 1)
            basis = polynomials.at_samples(len(trend.coefficients) - 1, size, at)
            coefficients = (take(cells, first_cell + window) for cells in trend.coefficients)
            values = walk.between(start, time + 1) - dot(coefficients, basis)
            if origin is not None:
                values = values.at[0].set(origin)
            known = before(len(x), covered, x.dtype)
            return reduce(Residual(values * known, known), scale)

        return lax.map(one, (scales, first_cells, trend.covered, trend.origin))
