"""The base class of DFA, RDFA, CDFA and AFA, whose trend is one polynomial on each window.

F(N) needs only the windows' fits (see `tensor.py`). The residual at each sample, which some
analyses need, is the running sum from the start of its window minus that window's polynomial.
"""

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
    """A piecewise polynomial trend, at every scale."""

    coefficients: Sequence[PerWindow]
    """The orthonormal coefficients by degree, for the running sum from each window's start."""
    covered: Int[Array, "scale #batch"]
    """The index just past the last sample that has a trend."""
    origin: Curve | None = None
    """The residual of sample 0, if the windows start after it."""


@dataclasses.dataclass(frozen=True)
class Piecewise(Detrender):
    """A detrender with one polynomial on each window: by default, its least-squares fit."""

    @property
    def windows(self) -> Windows:
        """The windows on which the trend is a polynomial."""
        return Windows(self.degree)

    @property
    def view(self) -> View:
        return self.windows

    def curve(self, viewed: Any, plan: Any) -> Curve:
        return viewed.rms(viewed.rss)

    def trend(self, x: Samples, plan: Any) -> Trend:
        """Compute the trend of the profile whose increments are ``x``, given `trend_plan`."""
        windows = self.windows.read(x, plan)
        return Trend(windows.summary.fields[1:], windows.samples)

    def trend_plan(self, grid: ScaleGrid) -> Any:
        """Compute, in NumPy, the constants that `trend` needs."""
        return self.windows.plan(grid)

    def residual_plan(self, grid: ScaleGrid) -> Any:
        scales = grid.scale[:, 0]
        return self.trend_plan(grid), scales, self.windows.packing(grid).first

    def each_residual(self, x: Samples, plan: Any, reduce: Callable[[Residual, Array], T]) -> T:
        trend_plan, scales, first_cells = plan
        trend = self.trend(x, trend_plan)
        walk = Walk.from_samples(x)
        time = clock(len(x))
        first_sample = self.windows.first

        def at_scale(inputs: tuple[Array, Array, Array, Array | None]) -> T:
            scale, first_cell, covered, origin = inputs
            width = self.windows.widths(scale)
            window = jnp.maximum(time - first_sample, 0) // width
            start = first_sample + window * width
            # The last window may be narrower than the others.
            size = jnp.clip(covered[None] - start[:, None], 1, width).astype(x.dtype)
            position = jnp.minimum((time - start).astype(x.dtype)[:, None], size - 1)
            basis = polynomials.at_samples(len(trend.coefficients) - 1, size, position)
            coefficients = (take(cells, first_cell + window) for cells in trend.coefficients)
            values = walk.between(start, time + 1) - dot(coefficients, basis)
            if origin is not None:
                values = values.at[0].set(origin)
            has_trend = before(len(x), covered, x.dtype)
            return reduce(Residual(values * has_trend, has_trend), scale)

        return lax.map(at_scale, (scales, first_cells, trend.covered, trend.origin))
