"""Estimate α and its interval from band powers by Whittle's likelihood, for `gpufluct.infer`.

`band_choice.py` first decides which bands each series has fitted. `deviance.py` then compares them
with tables of spectra. Minimising over the nuisance parameters of all the tables leaves the
*profile deviance* as a function of α. Its minimum is the estimate. The confidence interval holds
the values of α at which it is within z² of that minimum, where z is the normal quantile of the
confidence level. It also reaches to α = ½ if a spectrum with short memory fits that well.
"""

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, Float

from gpufluct.flags import Flag, raised
from gpufluct.kernels.fitting import anomalies, bands
from gpufluct.kernels.fitting.band_choice import BandChoice
from gpufluct.kernels.fitting.deviance import MIN_BANDS, SHORTEST, BandPowers, Tracks
from gpufluct.kernels.fitting.exponents import Refitted
from gpufluct.kernels.primitives.base import Lengths, PerSeries, Planned, pytree
from gpufluct.kernels.primitives.ops import keep
from gpufluct.status import Status

_ALPHAS = np.linspace(0, 2, 201)  # the grid of the profile; the tables hold every second value
_ALPHA_STEP = float(_ALPHAS[1])
_NO_MEMORY = 0.5
_CHANCE_GAIN = 3.0  # in deviance
_CERTAIN_WALK_ALPHA = 1.1  # above this, a series is taken as a walk whatever its interval


@pytree
class Likelihood:
    """The fit of `gpufluct.infer` over one fit range."""

    edges: Planned
    """The periods that bound the bands, from `bands.edges`."""
    inside: Planned
    """Whether each band lies in the fit range."""
    choice: BandChoice
    sensor: Tracks
    """Power laws behind a low-pass filter, under white noise, or both."""
    high_passed: Tracks
    """Power laws behind a high-pass filter."""
    stepped: Tracks
    """Power laws with extra power at the slow end, as from a level that moves in steps."""
    short_memory: Tracks
    """The spectra against which long memory is tested."""
    reach: Float[Planned, ""]
    """The half-width z of the confidence interval, in standard errors."""

    def estimates(
        self, log_f: Array, length: Lengths, walk: Array, details: bands.Details
    ) -> Refitted:
        """Fit each curve of `bands.Bands`, given as ln F with shape (scale, batch).

        ``walk`` says whether the user declared the series to be walks. If not, the estimate of α
        decides whether H is α or α − 1.
        """
        in_range, status = self._band_powers(log_f, length, details)
        observed = self.choice.chosen(in_range, self.edges)
        points, deviances = self.sensor.fit(observed)
        sensor = _profile(deviances)
        high_passed = _profile(self.high_passed.tabulated_fit(observed))
        stepped = _profile(self.stepped.tabulated_fit(observed))
        short_memory = self.short_memory.least_deviance(observed)

        profile = keep(jnp.minimum(sensor, jnp.minimum(high_passed, stepped)))
        alpha, min_deviance = _profile_minimum(profile)
        # A slow end that fits a little better by chance must not narrow the sensor's own interval.
        allowance = jnp.minimum(sensor.min(0) - min_deviance, _CHANCE_GAIN)
        distance = _distance(jnp.minimum(profile, sensor - allowance), min_deviance)
        low, high = _interval(distance, self.reach, alpha)
        no_memory = jnp.minimum(short_memory, profile[round(_NO_MEMORY / _ALPHA_STEP)])
        # A high-passed power law has no long memory, so its fit is no evidence of any.
        memory_score = _distance(no_memory, _profile_minimum(jnp.minimum(sensor, stepped))[1])
        may_lack_memory = memory_score <= self.reach
        low = jnp.where(may_lack_memory, jnp.minimum(low, _NO_MEMORY - _ALPHA_STEP), low)
        high = jnp.where(may_lack_memory, jnp.maximum(high, _NO_MEMORY + _ALPHA_STEP), high)

        ordinary = jnp.minimum(sensor.min(0), short_memory)
        fit = anomalies.Fit(
            alpha=alpha,
            model=self.sensor.best_spectrum(points, deviances, observed),
            deviance=jnp.minimum(min_deviance, short_memory),
            slow_loss=ordinary - high_passed.min(0),
            slow_excess=ordinary - stepped.min(0),
        )
        offset = jnp.where(walk | (low > 1) | (alpha > _CERTAIN_WALK_ALPHA), 1, 0)
        conditions = {
            Flag.AT_LIMIT: (alpha < _ALPHA_STEP / 2) | (alpha > _ALPHAS[-1] - _ALPHA_STEP),
            Flag.LOOKS_LIKE_NOISE: walk & (alpha < 1),
            Flag.LOOKS_LIKE_WALK: ~walk & (offset > 0) & (low <= 1),
        }
        flags = raised(conditions) | anomalies.flags(details, observed, fit, self.edges)
        fitted = observed.is_fitted
        estimates = {
            "alpha": alpha,
            "alpha_low": low,
            "alpha_high": high,
            "period_low": jnp.where(fitted, self.edges[:-1, None], jnp.inf).min(0),
            "period_high": jnp.where(fitted, self.edges[1:, None], 0.0).max(0),
            "hurst": alpha - offset,
            "stderr": (high - low) / (2 * self.reach),
            "low": low - offset,
            "high": high - offset,
            "misfit_p": observed.misfit_p(fit.deviance),
            "memory_p": ndtr(-jnp.sign(alpha - _NO_MEMORY) * memory_score),
        }
        return Refitted(status, flags, estimates, fitted)

    def _band_powers(
        self, log_f: Array, length: Lengths, details: bands.Details
    ) -> tuple[BandPowers, Array]:
        """Return the powers P = F²/N in the fit range, and the status of each series."""
        count = -jnp.diff(bands.first_coefficients(self.edges, length), axis=0)
        is_used = self.inside[:, None] & (self.edges[1:, None] <= length[None]) & (count > 0)
        log_power = 2 * log_f[: len(count)] - jnp.log(self.edges[1:, None].astype(float))
        log_power = jnp.where(is_used, log_power, 0)
        log_power = jnp.where(is_used, log_power - log_power.sum(0) / is_used.sum(0), 0)
        size = jnp.broadcast_to(jnp.where(is_used, count, 0).astype(float), log_power.shape)
        dispersion = anomalies.dispersion(details.kurtosis, length)

        is_complete = jnp.isfinite(log_power).all(0)
        status = jnp.where(is_complete, np.uint8(Status.OK), np.uint8(Status.CONSTANT))
        is_short = (is_used.sum(0) < MIN_BANDS) | (length < SHORTEST)
        status = jnp.where(is_short, np.uint8(Status.TOO_SHORT), status)
        return BandPowers(jnp.exp(log_power), size, dispersion, length), status


def _profile(deviances: Float[Array, "track alpha batch"]) -> Float[Array, "fine batch"]:
    """Return the least deviance of any track, at each α of the fine grid."""
    return keep(_refine(deviances).min(0))


def _distance(deviance: Array, min_deviance: PerSeries) -> Array:
    """Return how far a fit is from the best one, in standard errors."""
    return jnp.sqrt(jnp.maximum(deviance - min_deviance, 0))


def _refine(deviances: Float[Array, "track alpha batch"]) -> Float[Array, "track fine batch"]:
    """Insert a value halfway between neighbours in α: by a cubic, or at the ends by a line."""
    halfway = (deviances[:, :-1] + deviances[:, 1:]) / 2
    curvature = halfway[:, :-2] - 2 * halfway[:, 1:-1] + halfway[:, 2:]
    halfway -= jnp.pad(curvature, [(0, 0), (1, 1), (0, 0)]) / 8
    pairs = jnp.stack([deviances[:, :-1], halfway], axis=2)
    return jnp.concatenate([pairs.reshape(len(pairs), -1, pairs.shape[-1]), deviances[:, -1:]], 1)


def _value_at(values: Float[Array, "fine batch"], index: Array) -> PerSeries:
    return jnp.take_along_axis(values, index.clip(0, len(_ALPHAS) - 1)[None], 0)[0]


def _profile_minimum(profile: Float[Array, "fine batch"]) -> tuple[PerSeries, PerSeries]:
    """Return α and the deviance at the minimum, from a parabola through the three points there."""
    best = profile.argmin(0)
    left, middle, right = (_value_at(profile, best + step) for step in (-1, 0, 1))
    curvature = left - 2 * middle + right
    slope = (right - left) / 2
    is_interior = (best > 0) & (best < len(_ALPHAS) - 1) & (curvature > 0)
    shift = jnp.where(is_interior, -slope / curvature, 0)
    return (best + shift) * _ALPHA_STEP, middle + shift * slope / 2


def _interval(
    distance: Float[Array, "fine batch"], reach: Array, alpha: PerSeries
) -> tuple[Array, Array]:
    """Return the lowest and the highest α at which ``distance`` is at most ``reach``.

    ``distance`` is the square root of the profile deviance above its minimum. Each end lies at
    least one grid step from the estimate ``alpha``, unless the grid ends first.
    """
    within = (distance <= reach) | (distance == distance.min(0))
    first = within.argmax(0)
    last = len(_ALPHAS) - 1 - within[::-1].argmax(0)

    def crossing(index: Array, outward: int) -> Array:
        inner = _value_at(distance, index)
        outer = _value_at(distance, index + outward)
        fraction = jnp.where(outer > inner, (reach - inner) / (outer - inner), 0).clip(0, 1)
        return (index + outward * fraction) * _ALPHA_STEP

    low = jnp.minimum(crossing(first, -1), alpha - _ALPHA_STEP)
    high = jnp.maximum(crossing(last, 1), alpha + _ALPHA_STEP)
    return low.clip(_ALPHAS[0]), high.clip(max=_ALPHAS[-1])
