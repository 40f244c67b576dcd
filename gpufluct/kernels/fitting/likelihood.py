"""Estimate α from band powers by Whittle's likelihood, for `gpufluct.infer`.

`bands.py` measures the mean power P of the n cosine coefficients in each band of frequency. For a
candidate spectrum S, whose overall level is fitted, the deviance is

    (Σn)·ln(Σ(n·P/S) / Σn) + Σ n·ln S − Σ n·ln P,

with sums over the bands. The last term makes it zero for a spectrum that matches every band. For a
whole table of spectra, each sum that involves S is one matrix product.

`theory/sensors.py` makes the tables, with shape (track, point, alpha, band). A *track* is a
sequence of spectra along one nuisance parameter, such as a sensor's low-pass filter or its added
noise. Each spectrum also has a penalty, which is added to its deviance.

Minimising over the points of each track, and then over the tracks, leaves the *profile deviance* as
a function of α. Its minimum is the estimate. The confidence interval holds the values of α at which
it is within z² of that minimum, where z is the normal quantile of the confidence level.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtr
from jaxtyping import Array, Float, Int

from gpufluct.flags import Flag, raised
from gpufluct.kernels.fitting import anomalies, bands
from gpufluct.kernels.fitting.exponents import Refitted
from gpufluct.kernels.primitives.base import Lengths, PerSeries, Planned, pytree
from gpufluct.kernels.primitives.minimum import minimum
from gpufluct.kernels.primitives.ops import einsum, keep
from gpufluct.status import Status

MIN_BANDS = 8
"""The smallest number of bands that can be fitted."""
SHORTEST = 32
"""The smallest length that can be fitted."""
LENGTHS = SHORTEST * 2 ** np.arange(6)
"""The lengths at which the penalties are tabulated. Between them, they are interpolated."""

_ALPHAS = np.linspace(0, 2, 201)  # the grid of the profile; the tables hold every second value
_ALPHA_STEP = float(_ALPHAS[1])
_MODEL_ERROR = 0.03  # relative, in a band's power; no sensor follows the model more closely
_FITTED_PARAMETERS = 2.5  # the level, α, and a nuisance parameter that often rests at its bound
_MISFIT_SIGNIFICANCE = 0.02  # with the other checks, about 5% of clean series then get a flag
_CERTAIN_WALK_ALPHA = 1.1  # above this, a series is taken as a walk whatever its interval
_EXCLUDED_DEVIANCE = 1e9


class BandPowers(NamedTuple):
    """The measurements to which spectra are fitted."""

    power: Float[Array, "band batch"]
    """The power in each band relative to the geometric mean, or 1 in a band that is not used."""
    size: Float[Array, "band #batch"]
    """The number of coefficients in each band, or 0 in a band that is not used."""
    length_weights: Float[Array, "length #batch"]
    """The weights that interpolate between `LENGTHS` at the length of each series."""

    @property
    def weight(self) -> Float[Array, "band #batch"]:
        """The effective number of coefficients n: the size, reduced to allow for model error."""
        return self.size / (1 + self.size * _MODEL_ERROR**2 / 2)

    def best_on_track(self, inverse: Array, log_and_penalty: Array) -> tuple[Array, Array]:
        """Minimise the penalised deviance along one track.

        The matrix products are in float32, which keeps the error in the deviance below 0.1.

        Args:
            inverse: The values of 1/S, with shape (point, ..., band).
            log_and_penalty: The values of ln S, followed along the last axis by the penalties.

        Returns:
            The index of the point nearest to the minimum, and the deviance at the minimum itself,
            which is interpolated between the points. Both have shape (..., batch).
        """

        def mean_product(table: Array, columns: Array) -> Array:
            return einsum(
                "...b,bs->...s", table.astype(np.float32), (columns / total).astype(np.float32)
            )

        total = self.weight.sum(0)
        length_weights = jnp.broadcast_to(self.length_weights, (len(LENGTHS), len(total)))
        level = mean_product(inverse, self.weight * self.power)
        mean_log = mean_product(log_and_penalty, jnp.concatenate([self.weight, length_weights]))
        position, ratio = minimum(keep(keep(level) * keep(jnp.exp(mean_log))))
        perfect_fit = (self.weight * jnp.log(self.power)).sum(0)
        point = jnp.round(position).astype(np.int32)
        return point, total * jnp.log(ratio.astype(float)) - perfect_fit


@pytree
class Likelihood:
    """The fit of `gpufluct.infer` over one fit range."""

    edges: Planned
    """The periods that bound the bands, from `bands.edges`."""
    inside: Planned
    """Whether each band lies in the fit range."""
    inverse: Float[Planned, "track point alpha band"]
    """The reciprocal 1/S of each spectrum."""
    log_and_penalty: Float[Planned, "track point alpha band+length"]
    """The logarithm of each spectrum, followed by its penalty at each of `LENGTHS`."""
    shortest: Int[Planned, " track"]
    """The smallest length for which each track is used."""
    short: Float[Planned, "point band"]
    """The AR(1) spectra, which have only short memory, against which long memory is tested."""
    reach: Float[Planned, ""]
    """The half-width z of the confidence interval, in standard errors."""

    def estimates(
        self, log_f: Array, length: Lengths, walk: Array, details: bands.Details
    ) -> Refitted:
        """Fit each curve of `bands.Bands`, given as ln F with shape (scale, batch).

        ``walk`` says whether the user declared the series to be walks. If not, the estimate of α
        decides whether H is α or α − 1.
        """
        observed, is_complete = self._band_powers(log_f, length)

        def fit_track(track: tuple[Array, Array]) -> tuple[Array, Array]:
            return observed.best_on_track(*track)

        points, deviances = lax.map(fit_track, (self.inverse, self.log_and_penalty))
        deviances += jnp.where(length < self.shortest[:, None, None], _EXCLUDED_DEVIANCE, 0)
        profile = keep(_refine(deviances).min(0))
        alpha, min_deviance = _profile_minimum(profile)
        distance = jnp.sqrt(jnp.maximum(profile - min_deviance, 0))
        low, high = _interval(distance, self.reach, alpha)
        misfit_p = _misfit_p(min_deviance, observed)

        model = self._best_spectrum(points, deviances, observed)
        flags = anomalies.flags(
            details, observed.power / model, observed.weight, model, alpha, self.edges, length
        )
        offset = jnp.where(walk | (low > 1) | (alpha > _CERTAIN_WALK_ALPHA), 1, 0)
        conditions = {
            Flag.AT_LIMIT: (alpha < _ALPHA_STEP / 2) | (alpha > _ALPHAS[-1] - _ALPHA_STEP),
            Flag.MISFIT: misfit_p < _MISFIT_SIGNIFICANCE,
            Flag.LOOKS_LIKE_NOISE: walk & (alpha < 1),
            Flag.LOOKS_LIKE_WALK: ~walk & (offset > 0) & (low <= 1),
        }
        flags |= raised(conditions)
        status = jnp.where(is_complete, np.uint8(Status.OK), np.uint8(Status.CONSTANT))
        is_short = ((observed.size > 0).sum(0) < MIN_BANDS) | (length < SHORTEST)
        fitted = observed.size > 0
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
            "misfit_p": misfit_p,
            "memory_p": self._memory_p(observed, alpha, min_deviance),
        }
        status = jnp.where(is_short, np.uint8(Status.TOO_SHORT), status)
        return Refitted(status, flags, estimates, fitted)

    def _band_powers(self, log_f: Array, length: Lengths) -> tuple[BandPowers, Array]:
        """Return the powers P = F²/N, and whether each series has one in every band in use."""
        count = -jnp.diff(bands.first_coefficients(self.edges, length), axis=0)
        is_used = self.inside[:, None] & (self.edges[1:, None] <= length[None]) & (count > 0)
        log_power = 2 * log_f[: len(count)] - jnp.log(self.edges[1:, None].astype(float))
        log_power = jnp.where(is_used, log_power, 0)
        log_power = jnp.where(is_used, log_power - log_power.sum(0) / is_used.sum(0), 0)
        octaves = jnp.log2(length.clip(LENGTHS[0], LENGTHS[-1]) / LENGTHS[:, None])
        length_weights = jnp.maximum(1 - jnp.abs(octaves), 0)
        power = jnp.exp(log_power)
        size = jnp.where(is_used, count, 0).astype(float)
        return BandPowers(power, size, length_weights), jnp.isfinite(log_power).all(0)

    def _memory_p(
        self, observed: BandPowers, alpha: PerSeries, min_deviance: PerSeries
    ) -> PerSeries:
        """Return the one-sided p-value for α above ½, with AR(1) alone as the null hypothesis."""
        unpenalised = jnp.pad(jnp.log(self.short), [(0, 0), (0, len(LENGTHS))])
        _, null_deviance = observed.best_on_track(1 / self.short, unpenalised)
        improvement = jnp.maximum(null_deviance - min_deviance, 0)
        return ndtr(-jnp.sign(alpha - 0.5) * jnp.sqrt(improvement))

    def _best_spectrum(self, points: Array, deviances: Array, observed: BandPowers) -> Array:
        """Return the tabulated spectrum that fits best, at its fitted level, as (band, batch)."""
        best = deviances.reshape(-1, deviances.shape[-1]).argmin(0)
        point = jnp.take_along_axis(points.reshape(-1, len(best)), best[None], 0)[0]
        track, alpha_index = jnp.divmod(best, deviances.shape[1])
        model = 1 / self.inverse[track, point, alpha_index].T
        return model * (observed.weight * observed.power / model).sum(0) / observed.weight.sum(0)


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


def _misfit_p(deviance: PerSeries, observed: BandPowers) -> PerSeries:
    """Return the probability of a deviance at least this large, if the model is true.

    A band of n coefficients adds about 1 + 1/(3n) to the deviance of the true spectrum.
    """
    by_band = jnp.where(observed.size > 0, 1 + 1 / (3 * observed.size), 0)
    expected = by_band.sum(0) - _FITTED_PARAMETERS
    # The cube root of χ² is nearly normal (Wilson and Hilferty). The exact tail would need a loop.
    root = jnp.cbrt(jnp.maximum(deviance, 0) / expected)
    variance = 2 / (9 * expected)
    return ndtr((1 - variance - root) / jnp.sqrt(variance))
