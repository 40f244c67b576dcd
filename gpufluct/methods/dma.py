"""Detrending moving average."""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.kernels.method import Detrender, Residual
from gpufluct.kernels.primitives.base import (
    Curve,
    Planned,
    Samples,
    ScaleGrid,
    T,
    ceil_div,
    pytree,
    round_up,
    static,
)
from gpufluct.kernels.primitives.ops import (
    BLOCK,
    before,
    clock,
    keep,
    mirror,
    root,
    running_sum,
    take,
)
from gpufluct.kernels.primitives.rows import Rows, sum_rows

_SPAN = 8  # the largest scale of a band, over its smallest
_HOPS = 3  # windows of that largest scale from one block to the next
_FOLD = 8  # rows whose squares are added in one loop


@pytree
class Band:
    """Scales of similar size, and the overlapping blocks in which their sums are taken."""

    scales: Int[Planned, " scale"]
    length: Int[Planned, " #batch"]
    hop: int = static()
    blocks: int = static()
    reach: int = static()

    def time(self, rows: int) -> Int[Array, "row block"]:
        return keep(clock(rows)[:, None] + clock(self.blocks)[None] * self.hop)


class Sums(NamedTuple):
    """Of each block of a band, less a line."""

    slope: Float[Array, "1 block batch"]
    profile: Float[Array, "row block batch"]
    area: Float[Array, "row block batch"]


@dataclasses.dataclass(frozen=True)
class DMA(Detrender):
    """Detrending moving average (Alessio et al., 2002, and the variants in Berthelot et al., 2020).

    The trend is the mean of the N profile samples around each sample, and F(N) is the RMS residual
    over the M − N + 1 samples that have a whole window.

    A moving sum is a difference of two running sums, whatever N. Those restart in blocks of at
    most 32 windows, which keeps the difference accurate in float32.

    Args:
        backward: End the window at the sample, rather than centre it there.
        weighted: Use the exponential average v[t] = a·v[t−1] + (1 − a)·y[t], from v[0] = y[0]. With
            a = (N − 1)/(N + 1) it lags as much as the plain one. The centred form is the mean of a
            forward and a backward pass.

    >>> str(DMA(backward=True))
    'dma(backward=true)'
    """

    name: ClassVar[str] = "dma"
    backward: bool = False
    weighted: bool = False

    @property
    def degree(self) -> int:
        return 0 if self.backward or self.weighted else 1

    @property
    def slope_limits(self) -> tuple[float, float]:
        if self.weighted and not self.backward:  # away from the ends it removes a line
            return -np.inf, 1.95
        return super().slope_limits

    @property
    def odd_scales(self) -> bool:
        return not self.backward

    def memory(self, scale: int) -> float:
        return 0.0 if self.weighted else 0.6  # a band of about eight takes five copies

    def plan(self, grid: ScaleGrid) -> Any:
        if self.weighted:
            return grid.scale[:, 0], grid.length
        bands, scales = [], np.array(grid.scales)
        while len(scales):
            band, scales = np.split(scales, [np.searchsorted(scales, _SPAN * scales[0], "right")])
            positions = grid.size - band[0] + 1
            blocks = ceil_div(positions, _HOPS * _SPAN * band[0])
            hop = round_up(ceil_div(positions, blocks), _FOLD)
            bands.append(Band(band, grid.length, int(hop), int(blocks), int(band[-1])))
        return bands

    def residual_plan(self, grid: ScaleGrid) -> Any:
        return self.plan(grid)

    def curve(self, viewed: Samples, plan: Any) -> Curve:
        if not self.weighted:
            return root(jnp.concatenate([self._power(viewed, band) for band in plan]))

        def power(residual: Residual, scale: Array) -> Array:
            return keep(residual.values**2).sum(0) / jnp.maximum(residual.known.sum(0), 1)

        return root(self.each_residual(viewed, plan, power))

    def each_residual(self, x: Samples, plan: Any, reduce: Callable[[Residual, Array], T]) -> T:
        def finish(values: Samples, scale: Array, length: Array) -> T:
            lead = self._lead(scale)
            known = before(len(x), length - scale + 1 + lead, x.dtype)
            known *= 1 - before(len(x), lead[None], x.dtype)
            return reduce(Residual(values * known, known), scale)

        def each_in(band: Band) -> T:
            sums = self._sums(x, band)

            def one(scale: Array) -> T:
                values = self._residuals(Rows(0, band.hop), sums, scale)
                values = values.swapaxes(0, 1).reshape(-1, x.shape[1])
                return finish(take(values, clock(len(x)) - self._lead(scale)), scale, band.length)

            return lax.map(one, band.scales)

        if self.weighted:
            scales, length = plan
            return lax.map(lambda n: finish(self._weighted(x, n, length), n, length), scales)
        return jax.tree.map(lambda *bands: jnp.concatenate(bands), *map(each_in, plan))

    def _lead(self, scale: Array) -> Array:
        """How many samples of a window come before the one that it detrends."""
        return scale - 1 if self.backward else scale // 2

    def _sums(self, x: Samples, band: Band) -> Sums:
        time = band.time(round_up(band.hop + band.reach, BLOCK))
        # Each block drops its own slope, to keep its sums small. Sample 0 only lifts the profile,
        # and is left out in case it is wild.
        slope = keep(take(x, jnp.maximum(time[0], 1)))[None]
        profile = running_sum(take(x, jnp.maximum(time - 1, 1)) - slope)
        return Sums(slope, profile, running_sum(profile))

    def _residuals(self, rows: Rows, sums: Sums, scale: Array) -> Array:
        """Of the windows that begin at some rows of every block."""
        size = scale.astype(sums.area.dtype)
        mean = (rows.take(sums.area, scale) - rows.take(sums.area)) * (1 / size)
        values = rows.take(sums.profile, 1 + self._lead(scale)) - mean
        return values + sums.slope * (size - 1) / 2 if self.backward else values

    def _power(self, x: Samples, band: Band) -> Curve:
        sums = self._sums(x, band)

        def squares(rows: Rows, sums: Sums, scale: Array, stop: Array) -> Array:
            return rows.before(stop, x.dtype) * self._residuals(rows, sums, scale) ** 2

        def one(scale: Array) -> Float[Array, " batch"]:
            count = band.length - scale + 1
            stop = count[None] - band.time(1).T
            by_block = sum_rows(squares, band.hop, sums, scale, stop, stop=stop)
            return sum_rows(Rows.take, band.blocks, by_block) / jnp.maximum(count, 1).astype(
                x.dtype
            )

        return lax.map(one, band.scales)

    def _weighted(self, x: Samples, scale: Array, length: Array) -> Samples:
        rate = jnp.log1p(2 / (scale - 1).astype(x.dtype))

        def lagging(steps: Samples) -> Samples:
            return jnp.exp(-rate) * running_sum(steps.at[0].set(0), rate)

        if self.backward:
            return lagging(x)
        return (lagging(x) - mirror(lagging(mirror(x, length)), length - 1)) / 2
