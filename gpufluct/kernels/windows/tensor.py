"""The batch × scale × window tensor, on which DFA, RDFA, CDFA and AFA are built."""

import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.kernels.primitives import choice, polynomials
from gpufluct.kernels.primitives.base import Curve, Lengths, Planned, Samples, ScaleGrid, pytree
from gpufluct.kernels.primitives.ops import mirror, root
from gpufluct.kernels.windows import prefix, pyramid, schedule
from gpufluct.kernels.windows.packing import Packing, Pool, Summary, pack


@dataclasses.dataclass(frozen=True)
class WindowTensor:
    """Every window of every scale of every series, reduced to its polynomial fit."""

    reduced: prefix.Reduced | pyramid.Reduced
    pool: Pool
    samples: Int[Array, "scale #batch"]
    """How many samples the windows of each scale hold together."""

    @property
    def summary(self) -> Summary:
        return self.reduced.summary

    @property
    def rss(self) -> Curve:
        """`Summary.rss` alone, which may cost less."""
        return self.reduced.rss

    def rms(self, squares: Curve) -> Curve:
        """F(N), from each scale's sum of squared residuals."""
        return root(squares / jnp.maximum(self.samples, 1).astype(squares.dtype))


@pytree
class WindowPlan:
    reducer: prefix.Prefix | pyramid.Pyramid
    pool: Pool
    scale: Int[Planned, "scale 1"]
    stride: Int[Planned, "scale 1"]
    length: Lengths


@dataclasses.dataclass(frozen=True)
class Windows:
    """The view of whole windows laid from the start of the series."""

    order: int
    overlap: float = 0.0
    exact: bool = False
    """Whether each window's own RSS is needed, however small it is."""
    first: ClassVar[int] = 0
    """The sample at which the first window starts."""

    def widths(self, scale: Any) -> Any:
        """The samples in a window."""
        return scale

    def count(self, scale: Any, stride: Any, length: Any) -> Any:
        """The windows in a series."""
        return ((length - scale) // stride + 1).clip(0)

    def packing(self, grid: ScaleGrid) -> Packing:
        scales = np.array(grid.scales)
        return self._packed(self.count(scales, self.strides(scales), grid.size), grid)

    def plan(self, grid: ScaleGrid) -> WindowPlan:
        packing = self.packing(grid)
        reducer = self._reducer(packing, grid)
        strides = self.strides(grid.scale)
        return WindowPlan(reducer, Pool.plan(packing), grid.scale, strides, grid.length)

    def read(self, x: Samples, plan: WindowPlan) -> WindowTensor:
        count = self.count(plan.scale, plan.stride, plan.length[None])
        pool = dataclasses.replace(plan.pool, count=count)
        samples = count * self.widths(plan.scale)
        return WindowTensor(plan.reducer.reduce(x, plan.length, pool), pool, samples)

    def strides(self, scale: np.ndarray) -> np.ndarray:
        """The samples from one window's start to the next one's."""
        return np.maximum(np.floor(self.widths(scale) * (1 - self.overlap) + 1e-9).astype(int), 1)

    @staticmethod
    def _packed(count: np.ndarray, grid: ScaleGrid) -> Packing:
        # With spare cells, the serial kernel needs no compilation for other scales.
        spare = grid.padded and choice.is_serial()
        return pack(tuple(count.tolist()), grid.size // 4 if spare else 1)

    def _reducer(self, packing: Packing, grid: ScaleGrid) -> prefix.Prefix | pyramid.Pyramid:
        scales = np.array(grid.scales)
        plain = not self.overlap and not self.exact and self.order <= prefix.HIGHEST_ORDER
        if choice.is_serial() and plain:
            return prefix.Prefix.plan(
                packing, self.widths(scales), grid.size, self.first, self.order
            )
        width = self.widths(scales)[packing.scale]
        start = self.first + packing.window * self.strides(scales)[packing.scale]
        whole = start + width <= grid.size
        start, stop = np.where(whole, [start, start + width], 0)
        return schedule.plan(start, stop, width, self.order)


@dataclasses.dataclass(frozen=True)
class BothEnds:
    """The view of the windows of the series, followed by those of its mirror image."""

    windows: Windows

    def plan(self, grid: ScaleGrid) -> WindowPlan:
        return self.windows.plan(grid)

    def read(self, x: Samples, plan: WindowPlan) -> WindowTensor:
        # Backwards, the profile's step into sample t is −x[length − t]; the sign drops out.
        both = jnp.stack([x, mirror(x, plan.length)])
        fields, rss, window_rss = lax.map(lambda way: self.windows.read(way, plan).summary, both)
        fields, window_rss = jax.tree.map(jnp.concatenate, (fields, window_rss))
        count = self.windows.count(plan.scale, plan.stride, plan.length[None])
        scale, window = jnp.tile(plan.pool.scale, 2), jnp.tile(plan.pool.window, 2)
        pool = dataclasses.replace(plan.pool, scale=scale, window=window, count=count)
        reduced = pyramid.Reduced(Summary(fields, rss.sum(0), window_rss))
        return WindowTensor(reduced, pool, 2 * count * plan.scale)


def line_at(scale: np.ndarray, at: Any) -> Float[np.ndarray, "... 2"]:
    """The weights on a window's two coefficients that give its line at sample ``at``."""
    return np.stack(polynomials.at_samples(1, scale.astype(float), at), axis=-1)
