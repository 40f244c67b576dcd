"""The window tensor, on which DFA, RDFA, CDFA and AFA are built.

At each scale N, the profile (the running sum of a series) is cut into windows of N samples. Each
window is reduced to a few numbers: how far the profile rises across it, the coefficients of its
least-squares polynomial, and the residual sum of squares (RSS). Those numbers, for every series,
scale and window, are the *window tensor*. DFA's curve follows at once:

    F(N) = √(Σ RSS / number of samples in the windows).

`Windows` is the view that computes the tensor. It uses `prefix.py` in the serial kernel where that
applies, and `pyramid.py` otherwise. `packing.py` describes how the result is stored.
"""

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
    """The polynomial fit of every window, at every scale, of every series in a tile."""

    reduced: prefix.PrefixFits | pyramid.PyramidFits
    """The fits, as either kernel gives them. Read them through `summary` or `rss`."""
    pool: Pool
    """The layout of the windows, with sums and means over those of each scale."""
    samples: Int[Array, "scale #batch"]
    """The total number of samples in the windows of each scale."""

    @property
    def summary(self) -> Summary:
        """The rise and the coefficients of each window, and the RSS."""
        return self.reduced.summary

    @property
    def rss(self) -> Curve:
        """The total RSS at each scale, which may cost less than the whole `summary`."""
        return self.reduced.rss

    def rms(self, squares: Curve) -> Curve:
        """Return F(N), given the sum of squared residuals at each scale."""
        return root(squares / jnp.maximum(self.samples, 1).astype(squares.dtype))


@pytree
class WindowPlan:
    """The plan of `Windows`."""

    reducer: prefix.Prefix | pyramid.Pyramid
    """The plan of the kernel that fits the windows."""
    pool: Pool
    scale: Int[Planned, "scale 1"]
    stride: Int[Planned, "scale 1"]
    """The number of samples from the start of one window to the start of the next."""
    length: Lengths


@dataclasses.dataclass(frozen=True)
class Windows:
    """The view that fits whole windows, laid from the start of the series.

    Samples after the last whole window are left out.
    """

    order: int
    """The degree of the polynomial."""
    overlap: float = 0.0
    """The fraction of a window that it shares with the next."""
    exact: bool = False
    """Whether `Summary.window_rss` is needed, and must be accurate however small it is."""
    first: ClassVar[int] = 0
    """The sample at which the first window starts."""

    def widths(self, scale: Any) -> Any:
        """Return the number of samples in a window at each scale."""
        return scale

    def strides(self, scale: np.ndarray) -> np.ndarray:
        """Return the number of samples from the start of one window to the start of the next."""
        return np.maximum(np.floor(self.widths(scale) * (1 - self.overlap) + 1e-9).astype(int), 1)

    def count(self, scale: Any, stride: Any, length: Any) -> Any:
        """Return the number of windows in a series of ``length`` samples."""
        return ((length - scale) // stride + 1).clip(0)

    def packing(self, grid: ScaleGrid) -> Packing:
        """Assign a cell to every window of the longest series that the grid allows."""
        scales = np.array(grid.scales)
        return self._pack(self.count(scales, self.strides(scales), grid.size), grid)

    def plan(self, grid: ScaleGrid) -> WindowPlan:
        packing = self.packing(grid)
        reducer = self._plan_reducer(packing, grid)
        strides = self.strides(grid.scale)
        return WindowPlan(reducer, Pool.plan(packing), grid.scale, strides, grid.length)

    def read(self, x: Samples, plan: WindowPlan) -> WindowTensor:
        count = self.count(plan.scale, plan.stride, plan.length[None])
        pool = dataclasses.replace(plan.pool, count=count)
        samples = count * self.widths(plan.scale)
        return WindowTensor(plan.reducer.reduce(x, plan.length, pool), pool, samples)

    @staticmethod
    def _pack(count: np.ndarray, grid: ScaleGrid) -> Packing:
        # With the number of cells rounded up, the serial kernel need not compile for other scales.
        has_spare_cells = grid.padded and choice.is_serial()
        return pack(tuple(count.tolist()), grid.size // 4 if has_spare_cells else 1)

    def _plan_reducer(self, packing: Packing, grid: ScaleGrid) -> prefix.Prefix | pyramid.Pyramid:
        scales = np.array(grid.scales)
        suits_prefix_sums = not self.overlap and not self.exact and self.order <= prefix.MAX_ORDER
        if choice.is_serial() and suits_prefix_sums:
            return prefix.Prefix.plan(
                packing, self.widths(scales), grid.size, self.first, self.order
            )
        width = self.widths(scales)[packing.scale]
        start = self.first + packing.window * self.strides(scales)[packing.scale]
        is_whole = start + width <= grid.size
        start, stop = np.where(is_whole, [start, start + width], 0)
        return schedule.plan(start, stop, width, self.order)


@dataclasses.dataclass(frozen=True)
class BothEnds:
    """The view that lays windows from both ends of the series, so that no sample is left out.

    The cells of the series' windows are followed by those of its mirror image.
    """

    windows: Windows

    def plan(self, grid: ScaleGrid) -> WindowPlan:
        return self.windows.plan(grid)

    def read(self, x: Samples, plan: WindowPlan) -> WindowTensor:
        # Backwards, the profile's step into sample t is −x[length − t]. The sign does not affect F.
        both = jnp.stack([x, mirror(x, plan.length)])
        fields, rss, window_rss = lax.map(lambda tile: self.windows.read(tile, plan).summary, both)
        fields, window_rss = jax.tree.map(jnp.concatenate, (fields, window_rss))
        count = self.windows.count(plan.scale, plan.stride, plan.length[None])
        scale = jnp.tile(plan.pool.scale, 2)
        window = jnp.tile(plan.pool.window, 2)
        pool = dataclasses.replace(plan.pool, scale=scale, window=window, count=count)
        fits = pyramid.PyramidFits(Summary(fields, rss.sum(0), window_rss))
        return WindowTensor(fits, pool, 2 * count * plan.scale)


def line_at(scale: np.ndarray, at: Any) -> Float[np.ndarray, "... 2"]:
    """Return the weights on a window's two coefficients that evaluate its line at sample ``at``."""
    return np.stack(polynomials.at_samples(1, scale.astype(float), at), axis=-1)
