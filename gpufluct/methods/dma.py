"""The detrending moving average.

A moving sum is the difference of two running sums, so its cost does not depend on the scale. To
keep that difference accurate in float32, the running sums restart in overlapping *blocks* of at
most 32 windows. Scales of similar size form a *band*, and share the same blocks.
"""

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

_BAND_RATIO = 8  # the limit on a band's largest scale, divided by its smallest
_WINDOWS_PER_HOP = 3  # the limit on the distance between blocks, in windows of that largest scale
_ROWS_PER_LOOP = 8  # the number of rows whose squares are added in one loop


@pytree
class Band:
    """Scales of similar size, and the overlapping blocks in which their running sums are taken."""

    scales: Int[Planned, " scale"]
    length: Int[Planned, " #batch"]
    """The length of each series."""
    hop: int = static()
    """The number of samples from the start of one block to the start of the next."""
    blocks: int = static()
    """The number of blocks."""
    reach: int = static()
    """The largest scale. A block needs this many samples beyond its hop."""

    def time(self, rows: int) -> Int[Array, "row block"]:
        """Return the index in the series of the first ``rows`` samples of each block."""
        return keep(clock(rows)[:, None] + clock(self.blocks)[None] * self.hop)


class Sums(NamedTuple):
    """The running sums within each block of a band."""

    slope: Float[Array, "1 block batch"]
    """The profile's slope at one point of each block. Subtracting it keeps the sums small."""
    profile: Float[Array, "row block batch"]
    """The running sum of the samples after that subtraction: the profile minus a line."""
    area: Float[Array, "row block batch"]
    """The running sum of `profile`."""


@dataclasses.dataclass(frozen=True)
class DMA(Detrender):
    """The detrending moving average (DMA).

    The trend v at a sample is the mean of the profile y over a window of N samples around it. In a
    series of length L, only the L − N + 1 samples that have a whole window are used:

        F²(N) = Σ (y[t] − v[t])² / (L − N + 1)

    Scales must be odd, unless ``backward`` is true.

    Args:
        backward: Whether the window ends at the sample, instead of being centred on it.
        weighted: Whether to use the exponential average v[t] = a·v[t−1] + (1 − a)·y[t], starting
            from v[0] = y[0]. With a = (N − 1)/(N + 1), it lags as much as the plain average. Its
            centred form is the mean of a forward and a backward pass.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.DMA(backward=True))
        dma(backward=true)

    References:
        Alessio et al. (2002).

        Berthelot, Grivel, Legrand, André and Mazoyer (2020). Alternative ways to compare the DFA
        and its variants. Digital Signal Processing. It describes the variants.
    """

    name: ClassVar[str] = "dma"
    backward: bool = False
    weighted: bool = False

    @property
    def degree(self) -> int:
        return 0 if self.backward or self.weighted else 1

    @property
    def slope_limits(self) -> tuple[float, float]:
        if self.weighted and not self.backward:  # it removes a line, so its slope saturates near 2
            return -np.inf, 1.95
        return super().slope_limits

    @property
    def odd_scales(self) -> bool:
        return not self.backward

    def memory(self, scale: int) -> float:
        return 0.0 if self.weighted else 0.6  # about 8 scales share 5 copies of the input

    def plan(self, grid: ScaleGrid) -> Any:
        """Return the list of bands, or for the weighted average just the scales and the lengths."""
        if self.weighted:
            return grid.scale[:, 0], grid.length
        bands = []
        scales = np.array(grid.scales)
        while len(scales):
            band_size = np.searchsorted(scales, _BAND_RATIO * scales[0], "right")
            band, scales = np.split(scales, [band_size])
            positions = grid.size - band[0] + 1
            blocks = ceil_div(positions, _WINDOWS_PER_HOP * _BAND_RATIO * band[0])
            hop = round_up(ceil_div(positions, blocks), _ROWS_PER_LOOP)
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
        def mask_and_reduce(values: Samples, scale: Array, length: Array) -> T:
            lead = self._lead(scale)
            known = before(len(x), length - scale + 1 + lead, x.dtype)
            known *= 1 - before(len(x), lead[None], x.dtype)
            return reduce(Residual(values * known, known), scale)

        def reduce_band(band: Band) -> T:
            sums = self._block_sums(x, band)

            def at_scale(scale: Array) -> T:
                values = self._residuals(Rows(0, band.hop), sums, scale)
                values = values.swapaxes(0, 1).reshape(-1, x.shape[1])
                aligned = take(values, clock(len(x)) - self._lead(scale))
                return mask_and_reduce(aligned, scale, band.length)

            return lax.map(at_scale, band.scales)

        if self.weighted:
            scales, length = plan

            def reduce_weighted(scale: Array) -> T:
                return mask_and_reduce(self._weighted_residuals(x, scale, length), scale, length)

            return lax.map(reduce_weighted, scales)
        return jax.tree.map(lambda *bands: jnp.concatenate(bands), *map(reduce_band, plan))

    def _lead(self, scale: Array) -> Array:
        """Return how many samples of a window come before the sample that it detrends."""
        return scale - 1 if self.backward else scale // 2

    def _block_sums(self, x: Samples, band: Band) -> Sums:
        time = band.time(round_up(band.hop + band.reach, BLOCK))
        # Sample 0 only adds a constant to the profile, so it is skipped in case it is an outlier.
        slope = keep(take(x, jnp.maximum(time[0], 1)))[None]
        profile = running_sum(take(x, jnp.maximum(time - 1, 1)) - slope)
        return Sums(slope, profile, running_sum(profile))

    def _residuals(self, rows: Rows, sums: Sums, scale: Array) -> Array:
        """Return the residuals of the windows that begin at these rows of every block."""
        size = scale.astype(sums.area.dtype)
        mean = (rows.take(sums.area, scale) - rows.take(sums.area)) * (1 / size)
        values = rows.take(sums.profile, 1 + self._lead(scale)) - mean
        return values + sums.slope * (size - 1) / 2 if self.backward else values

    def _power(self, x: Samples, band: Band) -> Curve:
        """Return F² at each scale of a band."""
        sums = self._block_sums(x, band)

        def squares(rows: Rows, sums: Sums, scale: Array, stop: Array) -> Array:
            return rows.before(stop, x.dtype) * self._residuals(rows, sums, scale) ** 2

        def at_scale(scale: Array) -> Float[Array, " batch"]:
            count = band.length - scale + 1
            stop = count[None] - band.time(1).T
            by_block = sum_rows(squares, band.hop, sums, scale, stop, stop=stop)
            sum_of_squares = sum_rows(Rows.take, band.blocks, by_block)
            return sum_of_squares / jnp.maximum(count, 1).astype(x.dtype)

        return lax.map(at_scale, band.scales)

    def _weighted_residuals(self, x: Samples, scale: Array, length: Array) -> Samples:
        """Return the profile minus its exponential moving average."""
        rate = jnp.log1p(2 / (scale - 1).astype(x.dtype))

        def one_pass(steps: Samples) -> Samples:
            return jnp.exp(-rate) * running_sum(steps.at[0].set(0), rate)

        if self.backward:
            return one_pass(x)
        forward = one_pass(x)
        backward = mirror(one_pass(mirror(x, length)), length - 1)
        return (forward - backward) / 2
