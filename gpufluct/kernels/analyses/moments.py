"""F_q(N): the q-th order mean of a detrender's fluctuations, for multifractal analysis."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from gpufluct.kernels.measure import Measured, scale_rows
from gpufluct.kernels.method import Detrender, Residual
from gpufluct.kernels.primitives.base import Curve, Samples, ScaleGrid, with_length
from gpufluct.kernels.primitives.ops import clock, keep, take, total
from gpufluct.kernels.primitives.series import Series
from gpufluct.kernels.windows.packing import PerWindow, Pool
from gpufluct.kernels.windows.running_sum import Walk
from gpufluct.kernels.windows.tensor import BothEnds, Windows

_SAFE_EXPONENT = 30.0


class Orders(NamedTuple):
    log_f: Float[Array, "q scale batch"]
    """ln F_q, in the series' unit."""
    flat: Curve
    """How many windows, or samples, have no fluctuation above rounding error."""
    rms: Curve


@dataclasses.dataclass(frozen=True)
class Moments:
    """The kernel for one method. ``by_sample`` takes powers of single residuals."""

    method: Detrender
    integrate: bool
    by_sample: bool

    @property
    def _own_windows(self) -> bool:
        return isinstance(self.method.view, BothEnds | Windows) and not self.by_sample

    @property
    def _view(self) -> Any:
        return self.method.view if self._own_windows else Windows(self.method.degree)

    def plan(self, grid: ScaleGrid, q: tuple[float, ...]) -> Any:
        residual = None if self._own_windows else self.method.residual_plan(grid)
        return np.array(q), grid.scale.astype(float), self._view.plan(grid), residual

    def __call__(self, plan: Any, series: Series) -> tuple[Orders, Measured]:
        """F_q, and the plain curve by which it is judged."""
        orders = self._orders(plan, series)
        return orders, Measured.from_curves([orders.rms], series, scale_rows(len(orders.rms)))

    def _orders(self, plan: Any, series: Series) -> Orders:
        q, scale, window_plan, residual_plan = with_length(plan, series.length)
        x = series.shifted if self.method.ignores_mean else series.centred
        x = x if self.integrate else series.profile
        windows = self._view.read(x, window_plan)
        size = windows.pool.spread(scale)

        # What rounding alone leaves in a window: the kernel's share, and the input's.
        stored = (series.origin[None] * size / 8) ** 2 if self.integrate else size
        fitted = total(coefficient**2 for coefficient in windows.summary.fields[1:])
        floor = jnp.finfo(x.dtype).eps ** 2 * (16 * fitted + stored) / size
        flat = windows.summary.window_rss / size <= floor
        if self.by_sample:
            return self._of_samples(x, q, residual_plan, scale, flat, windows.pool)
        power = windows.summary.window_rss / size
        if not self._own_windows:
            power = self._window_power(x, residual_plan, windows.pool)
        return _orders(power, flat | (power <= floor), q, windows.pool)

    def _window_power(self, x: Samples, plan: Any, pool: Pool) -> PerWindow:
        """The mean squared residual in consecutive windows of N samples."""
        window = pool.window

        def means(residual: Residual, scale: Array) -> Array:
            start = clock(min(len(window), len(x) // self.method.min_scale)) * scale
            squares, count = (
                Walk.from_samples(terms).between(start, start + scale)
                for terms in (residual.values**2, residual.known)
            )
            return squares / jnp.maximum(count, 1)

        power = self.method.each_residual(x, plan, means)
        row = pool.scale * power.shape[1] + jnp.minimum(window, power.shape[1] - 1)
        return take(power.reshape(-1, x.shape[1]), row)

    def _of_samples(
        self, x: Samples, q: Array, plan: Any, scales: Array, flat: Array, pool: Pool
    ) -> Orders:
        def one(residual: Residual, scale: Array) -> Orders:
            index, time = jnp.searchsorted(scales[:, 0], scale.astype(x.dtype)), clock(len(x))
            whole = (time // scale + 1)[:, None] * scale <= residual.known.sum(0)[None]
            power = residual.values**2
            in_flat = take(flat, pool.first[index] + time // scale) & whole
            return _orders(power, in_flat | (power <= 0), q, _Samples(residual.known > 0))

        log_f, flat, rms = self.method.each_residual(x, plan, one)
        return Orders(log_f.swapaxes(0, 1), flat, rms)


@dataclasses.dataclass
class _Samples:
    """A `Pool` over the known samples of one scale."""

    known: Array

    def sum(self, values: Samples) -> Array:
        return keep(jnp.where(self.known, values, 0)).sum(0)

    def max(self, values: Samples) -> Array:
        return keep(jnp.where(self.known, values, -jnp.inf)).max(0)

    def spread(self, values: Array) -> Array:
        return values[None]


def _orders(power: Array, flat: Array, q: Array, pool: Any) -> Orders:
    """Generalised means of √power, about the geometric mean, so that q = 0 is no special case."""
    kept = (~flat).astype(power.dtype)
    count, flats = pool.sum(kept), pool.sum(1 - kept)
    log = keep(jnp.log(jnp.where(flat, 1, power)) / 2)
    centre = pool.sum(log) / jnp.maximum(count, 1)
    log = keep((log - pool.spread(centre)) * kept)
    highest, lowest = pool.max(log).clip(0), -pool.max(-log).clip(0)  # finite, even with no window

    def one(q: Array) -> Array:
        shift = jnp.maximum(jnp.maximum(q * highest, q * lowest) - _SAFE_EXPONENT, 0)
        excess = pool.sum(keep(jnp.expm1(q * log - pool.spread(shift)) * kept)) / count
        # Flat windows count as zeros from q = 1 on. They fade in, or F_q would jump at q = 0.
        diluted = jnp.log1p(jnp.clip(q, 0, 1) ** 2 * flats / count)
        return centre + (jnp.log1p(excess) + shift - diluted) / jnp.where(q == 0, jnp.inf, q)

    return Orders(lax.map(one, q), flats, jnp.sqrt(pool.sum(power) / (count + flats)))
