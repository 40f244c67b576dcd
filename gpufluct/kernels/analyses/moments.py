"""The fluctuation functions F_q(N) of multifractal analysis, for any detrender.

    F_q(N) = mean(σ^q)^(1/q),

where σ is either the RMS residual in each window of N samples, or the size of each single
residual. At q = 0 it is the geometric mean. The result has shape (q, scale, batch).

The powers are taken in logarithms and relative to the geometric mean, so that a large |q| does not
overflow and q = 0 needs no separate formula.

A window is *flat* if its residual is no larger than rounding error, as in a run of equal samples.
It would dominate the mean at any negative q, so it is left out for q ≤ 0. It counts as zero for
q ≥ 1, and its weight rises smoothly in between.

In a long and smooth series, some ordinary windows come close to the rounding error of float32 by
chance. They decide F_q at negative q, so such a series is measured again in float64.
"""

import dataclasses
from collections.abc import Sequence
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
from gpufluct.kernels.screens import screen
from gpufluct.kernels.windows.packing import PerWindow, Pool
from gpufluct.kernels.windows.running_sum import Walk
from gpufluct.kernels.windows.tensor import BothEnds, Windows

_MAX_EXPONENT = 30.0  # larger arguments of exp are shifted down, so that sums do not overflow
# These are ratios of a window's mean squared residual to the most that rounding could leave.
_MIN_SAFE_IN_SINGLE = 32.0**2
_MAX_NEAR_ROUNDING = 3.0**2


class Orders(NamedTuple):
    """The fluctuation functions of all orders q, in units of `Series.unit`."""

    log_f: Float[Array, "q scale batch"]
    """The natural logarithm of F_q(N)."""
    flat: Curve
    """The number of windows, or of samples, that have no fluctuation above rounding error."""
    rms: Curve
    """The ordinary fluctuation function F_2(N)."""


@dataclasses.dataclass(frozen=True)
class Moments:
    """The kernel that computes F_q(N) for one detrender."""

    method: Detrender
    integrate: bool
    """Whether the profile is the running sum of the series. If not, it is the series itself."""
    by_sample: bool
    """Whether σ is the size of each single residual, and not the RMS residual in a window."""

    @property
    def _uses_window_rss(self) -> bool:
        """Whether σ comes straight from the method's window fits, with no need for residuals."""
        return isinstance(self.method.view, BothEnds | Windows) and not self.by_sample

    @property
    def _view(self) -> Any:
        """The windows to fit. If they do not give σ, they still show which windows are flat."""
        return self.method.view if self._uses_window_rss else Windows(self.method.degree)

    def plan(self, grid: ScaleGrid, q: tuple[float, ...]) -> Any:
        """Compute, in NumPy, the constants for these scales and orders."""
        residual_plan = None if self._uses_window_rss else self.method.residual_plan(grid)
        return np.array(q), grid.scale.astype(float), self._view.plan(grid), residual_plan

    def __call__(self, plan: Any, series: Series) -> tuple[Orders, Measured]:
        """Return F_q(N), and the ordinary curve from which each series' status is decided."""
        q, scale, window_plan, residual_plan = with_length(plan, series.length)
        x = series.shifted if self.method.ignores_mean else series.centred
        x = x if self.integrate else series.profile
        windows = self._view.read(x, window_plan)
        pool = windows.pool
        size = pool.spread(scale)
        power = windows.summary.window_rss / size

        # Rounding alone leaves some residual: part from storing the input, and part from the fit.
        input_term = (series.origin[None] * size / 8) ** 2 if self.integrate else size
        fit_squares = total(coefficient**2 for coefficient in windows.summary.fields[1:])
        noise_floor = jnp.finfo(x.dtype).eps ** 2 * (16 * fit_squares + input_term) / size
        is_flat = power <= noise_floor
        is_marginal = ~is_flat & (power < _MIN_SAFE_IN_SINGLE * noise_floor)
        if series.was_single:
            level_squared = _level_squared(windows.summary.fields, size, series.origin - x[0])
            input_term = level_squared * (size / 8) ** 2 if self.integrate else size
            single_floor = np.finfo(np.float32).eps ** 2 * input_term / size
            is_rounding = _is_only_rounding(power, single_floor, is_flat, pool)
            is_flat |= is_rounding & ~screen(series).is_wild[None]

        if self.by_sample:
            orders = self._orders_by_sample(x, q, residual_plan, scale, is_flat, pool)
        else:
            if not self._uses_window_rss:
                power = self._window_power(x, residual_plan, pool)
            orders = _generalised_means(power, is_flat | (power <= noise_floor), q, pool)
        measured = Measured.from_curves([orders.rms], series, scale_rows(len(orders.rms)))
        if x.dtype == np.float32:
            has_marginal = (pool.sum(is_marginal.astype(x.dtype)) > 0).any(0)
            measured = measured._replace(needs_double=measured.needs_double | has_marginal)
        return orders, measured

    def _window_power(self, x: Samples, plan: Any, pool: Pool) -> PerWindow:
        """Return the mean squared residual in consecutive windows of N samples."""
        window = pool.window

        def window_means(residual: Residual, scale: Array) -> Array:
            start = clock(min(len(window), len(x) // self.method.min_scale)) * scale
            squares, count = (
                Walk.from_samples(terms).between(start, start + scale)
                for terms in (residual.values**2, residual.known)
            )
            return squares / jnp.maximum(count, 1)

        power = self.method.each_residual(x, plan, window_means)  # scale, window, batch
        row = pool.scale * power.shape[1] + jnp.minimum(window, power.shape[1] - 1)
        return take(power.reshape(-1, x.shape[1]), row)

    def _orders_by_sample(
        self, x: Samples, q: Array, plan: Any, scales: Array, is_flat: Array, pool: Pool
    ) -> Orders:
        """Average over single residuals. A sample is flat if it is zero, or in a flat window."""

        def at_scale(residual: Residual, scale: Array) -> Orders:
            index = jnp.searchsorted(scales[:, 0], scale.astype(x.dtype))
            time = clock(len(x))
            in_whole_window = (time // scale + 1)[:, None] * scale <= residual.known.sum(0)[None]
            power = residual.values**2
            in_flat_window = take(is_flat, pool.first[index] + time // scale) & in_whole_window
            is_flat_sample = in_flat_window | (power <= 0)
            return _generalised_means(power, is_flat_sample, q, _SamplePool(residual.known > 0))

        log_f, flat_count, rms = self.method.each_residual(x, plan, at_scale)
        return Orders(log_f.swapaxes(0, 1), flat_count, rms)


@dataclasses.dataclass
class _SamplePool:
    """A stand-in for `Pool` that reduces over the samples that have a residual, at one scale."""

    has_residual: Array

    def sum(self, values: Samples) -> Array:
        return keep(jnp.where(self.has_residual, values, 0)).sum(0)

    def max(self, values: Samples) -> Array:
        return keep(jnp.where(self.has_residual, values, -jnp.inf)).max(0)

    def spread(self, values: Array) -> Array:
        return values[None]


def _level_squared(fields: Sequence[PerWindow], size: PerWindow, offset: Array) -> PerWindow:
    """Return the mean square of a line through each window's samples, once ``offset`` is added."""
    rise, _, *coefficients = fields
    mean_squared = (offset[None] + rise / size) ** 2
    # A slope in the samples is a parabola in the profile.
    return mean_squared + 60 * coefficients[1] ** 2 / size**3 if coefficients[1:] else mean_squared


def _is_only_rounding(power: PerWindow, floor: PerWindow, is_flat: Array, pool: Pool) -> Array:
    """Return which windows hold nothing but the rounding of their samples, as a straight line does.

    An ordinary window may fall below the floor by chance, but then more windows lie just above it.
    Those below it therefore count only at a scale where they outnumber those just above.
    """
    is_below = ~is_flat & (power <= floor)
    is_just_above = (power > floor) & (power <= _MAX_NEAR_ROUNDING * floor)
    excess = pool.sum(is_below.astype(power.dtype) - is_just_above.astype(power.dtype))
    return is_below & (pool.spread(excess) > 0)


def _generalised_means(power: Array, is_flat: Array, q: Array, pool: Any) -> Orders:
    """Return the mean of each order q of σ = √power, over the windows or samples of a pool."""
    weight = (~is_flat).astype(power.dtype)
    count = pool.sum(weight)
    flat_count = pool.sum(1 - weight)
    log_sigma = keep(jnp.log(jnp.where(is_flat, 1, power)) / 2)
    mean_log = pool.sum(log_sigma) / jnp.maximum(count, 1)
    deviation = keep((log_sigma - pool.spread(mean_log)) * weight)
    # Clipping keeps these finite at a scale that has no window.
    highest = pool.max(deviation).clip(0)
    lowest = -pool.max(-deviation).clip(0)

    def log_mean(q: Array) -> Array:
        shift = jnp.maximum(jnp.maximum(q * highest, q * lowest) - _MAX_EXPONENT, 0)
        excess = pool.sum(keep(jnp.expm1(q * deviation - pool.spread(shift)) * weight)) / count
        # Flat windows fade in between q = 0 and q = 1. Otherwise F_q would jump at q = 0.
        dilution = jnp.log1p(jnp.clip(q, 0, 1) ** 2 * flat_count / count)
        return mean_log + (jnp.log1p(excess) + shift - dilution) / jnp.where(q == 0, jnp.inf, q)

    log_f = lax.map(log_mean, q)
    return Orders(log_f, flat_count, jnp.sqrt(pool.sum(power) / (count + flat_count)))
