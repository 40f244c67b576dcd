"""Flag the series that the model of `gpufluct.infer` does not cover, and name the cause if known.

The tests reuse what `bands.py` measured, and the spectra that `likelihood.py` fitted:

- Outliers raise the kurtosis of the differences between successive samples.
- Long gaps that other software has joined leave straight lines.
- A level shift, and a warm-up that decays from the start, are found by matched filters on the
  cosine coefficients c, which have shape (k, batch). If the coefficients have the variances S, and
  the anomaly would add s to them, then Σ(c·s/S) / √Σ(s²/S) is standard normal in its absence.
- A cycle that is too slow to leave out as a peak makes one of the first coefficients too large.
- A high-pass filter shows when its spectra fit much better than all others.

One fault sets off several of these tests, and so does a spectrum of the wrong shape. Only the cause
with the most evidence is therefore named, and only if the rest of the spectrum fits. Any other
failure is a `MISFIT`, which names no cause.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from gpufluct.flags import Flag, raised
from gpufluct.kernels.fitting import bands
from gpufluct.kernels.fitting.deviance import BandPowers
from gpufluct.kernels.primitives import cosines
from gpufluct.kernels.primitives.base import Lengths, PerSeries, Samples
from gpufluct.kernels.primitives.ops import clock, einsum, keep

_MISFIT_SIGNIFICANCE = 0.02  # with the other checks, about 5% of clean series then get a flag

# These thresholds are in standard deviations. At most about 1% of clean series exceed each.
_OUTLIER_THRESHOLD = 4.0
# These are for a parabola, followed by the cosines from k = 2 to 16.
_CYCLE_THRESHOLDS = np.array([3.0] * 4 + [3.7] * 12)
# A smooth walk has a slope of its own at the start, and a rough noise leaks power at its ends.
_WARM_UP_THRESHOLD_BY_ALPHA = {0.1: 4.6, 0.2: 3.4, 0.3: 3.0, 0.5: 2.9, 1.4: 2.9, 2.0: 4.7}

# A shift is flagged if fewer than this many as large are expected by chance. The threshold depends
# on α because Rice's formula overcounts in a noise.
_SHIFT_THRESHOLD_BY_ALPHA = {0.1: 0.0005, 0.2: 0.008, 0.3: 0.03, 0.7: 0.065, 1.0: 0.065, 1.3: 0.02}
# It must also move the slope by this many standard errors, or be this share of the sum of c²/S.
_MIN_SHIFT_TILT = 0.6
_MIN_SHIFT_SHARE = 0.02
# The best of all possible shifts explains about this much more by chance than the other causes do.
_SHIFT_HANDICAP = 3.0

# These are the savings in deviance, after the penalty, from which a slow end is flagged.
_SLOW_LOSS_THRESHOLD = 5.0
_SLOW_EXCESS_THRESHOLD = 4.0

# Up to this kurtosis, heavy tails only widen the interval. A Gaussian series has a kurtosis of 3.
_MAX_ALLOWED_KURTOSIS = 5.0
# Outliers add white noise. They matter only if it could be this share of a fitted band's power.
_MIN_OUTLIER_SHARE = 0.25

# Joined gaps invent memory in a noise. A walk is nearly straight between its samples anyway.
_MAX_STRAIGHT_SHARE = 0.02
_MAX_NOISE_ALPHA = 1.1

# The time constants of the warm-ups that are looked for, as fractions of the length.
_WARM_UP_TIMES = np.array([[1 / 128], [1 / 40], [1 / 14], [1 / 6]])

ByBand = Float[Array, "band batch"]


class Fit(NamedTuple):
    """What the tests need to know of the fitted spectra."""

    alpha: PerSeries
    model: ByBand
    """The power of the best spectrum whose slow end is a plain power law."""
    deviance: PerSeries
    """The deviance of the best spectrum of all."""
    slow_loss: PerSeries
    """The deviance that is saved by allowing for a high-pass filter."""
    slow_excess: PerSeries
    """The deviance that is saved by allowing for extra power at the slow end."""


def dispersion(kurtosis: PerSeries, length: Lengths) -> PerSeries:
    """Return the factor by which a changing variance may raise the variance of a band's power.

    If a Gaussian series is multiplied by a slowly changing gain, that factor is a third of its
    kurtosis. The part of the kurtosis that chance could explain is not counted.
    """
    certain = jnp.nan_to_num(kurtosis.astype(float)) - 2 * _kurtosis_stderr(length)
    return certain.clip(3, _MAX_ALLOWED_KURTOSIS) / 3


def flags(details: bands.Details, observed: BandPowers, fit: Fit, edges: Array) -> Array:
    """Return the flags of each series.

    They may hold `OUTLIERS`, `INTERPOLATED`, and at most one of `SHIFT`, `WARM_UP`, `CYCLE`,
    `HIGH_PASS` and `MISFIT`.

    Args:
        details: The cosine coefficients, and the moments of the differences.
        observed: The bands that were fitted.
        fit: The spectra that were fitted to them.
        edges: The periods that bound the bands.
    """
    length = observed.length
    coefficients = details.coefficients
    precision = _precision(coefficients, fit.model, observed.weight, edges, length)
    has_outliers = _has_outliers(details, precision.max(0), length)
    precision /= observed.dispersion.astype(precision.dtype)
    weighted = keep(coefficients * precision)

    shift = _shift_score(weighted, precision, fit.alpha, length, details.padded)
    evidence = {  # the deviance that each cause explains, or at most 0 if it may be due to chance
        Flag.SHIFT: shift**2 - _SHIFT_HANDICAP,
        Flag.WARM_UP: _warm_up_score(weighted, precision, fit.alpha) ** 2,
        Flag.CYCLE: _cycle_score(weighted, precision) ** 2,
    }
    # The matched filters rest on a plain power law at the slow end, which a high-pass rules out.
    is_high_passed = fit.slow_loss > _SLOW_LOSS_THRESHOLD
    strongest = jnp.where(is_high_passed, 0, jnp.stack(list(evidence.values())).max(0))
    causes = {flag: (value > 0) & (value == strongest) for flag, value in evidence.items()}
    causes[Flag.HIGH_PASS] = is_high_passed

    is_misfit = observed.misfit_p(fit.deviance - strongest) < _MISFIT_SIGNIFICANCE
    is_misfit &= ~is_high_passed | (fit.slow_loss < fit.deviance)  # no filter is matched exactly
    has_no_cause = (strongest == 0) & ~is_high_passed
    is_misfit |= has_no_cause & (fit.slow_excess > _SLOW_EXCESS_THRESHOLD)
    causes = {flag: is_found & ~is_misfit for flag, is_found in causes.items()}
    is_joined = (details.straight_share > _MAX_STRAIGHT_SHARE) & (fit.alpha < _MAX_NOISE_ALPHA)
    in_samples = {Flag.OUTLIERS: has_outliers, Flag.INTERPOLATED: is_joined}
    return raised(in_samples | causes | {Flag.MISFIT: is_misfit})


def _kurtosis_stderr(length: Lengths) -> Array:
    # Successive differences share a sample, which raises the variance of their kurtosis from 24/L.
    return jnp.sqrt(27 / length)


def _has_outliers(details: bands.Details, max_precision: PerSeries, length: Lengths) -> Array:
    """Return whether the tails are heavy, and are strong enough to affect the fitted bands.

    White noise has at most half of the mean square of the differences as its power. That is
    compared with the least power of any fitted band, which is 1/``max_precision``.
    """
    score = (details.kurtosis - 3) / _kurtosis_stderr(length)
    is_significant = score > _OUTLIER_THRESHOLD * (1 + 4 / jnp.sqrt(length))
    is_strong = details.mean_square / 2 * max_precision > _MIN_OUTLIER_SHARE
    return is_significant & is_strong & (details.kurtosis > _MAX_ALLOWED_KURTOSIS)


def _interpolate(by_alpha: dict[float, float], alpha: PerSeries) -> PerSeries:
    alphas, thresholds = np.transpose(list(by_alpha.items()))
    return jnp.interp(alpha, alphas, thresholds)


def _precision(
    coefficients: Samples, model: ByBand, weight: ByBand, edges: Array, length: Lengths
) -> Samples:
    """Return 1/S for each coefficient, or 0 outside the fit, scaled so that c²/S averages 1."""
    size = len(coefficients)
    dtype = coefficients.dtype
    first = bands.first_coefficients(edges, length)
    # Bands are numbered from 1 here. The padding of `by_band` serves coefficients outside them all.
    band = (clock(size)[:, None, None] < first[None]).sum(1)
    by_band = jnp.pad(jnp.where(weight > 0, 1 / model, 0).astype(dtype), [(1, 1), (0, 0)])
    has_one_length = band.shape[1] == 1
    relative = keep(
        by_band[band[:, 0]] if has_one_length else jnp.take_along_axis(by_band, band, 0)
    )
    count = jnp.where(weight > 0, -jnp.diff(first, axis=0), 0).sum(0)
    return relative * (count.astype(dtype) / keep(coefficients**2 * relative).sum(0))[None]


def _shift_score(
    weighted: Samples, precision: Samples, alpha: PerSeries, length: Lengths, padded: bool
) -> PerSeries:
    """Return the score of the strongest level shift, or 0 if it is due to chance or harmless.

    A shift at time t adds a multiple of sin(ω·t) / sin(ω/2) to the coefficients, so one sine
    transform of ``weighted``, which is c/S, gives the matched filters for all times. The number of
    peaks of that height that are expected by chance comes from Rice's formula.

    A day of heartbeats holds many real shifts, none of which matters. A shift matters if it tilts
    the spectrum, or if it makes up a large share of it.
    """
    omega = cosines.frequencies(len(weighted), length, weighted.dtype).clip(max=np.pi)
    amplitude = jnp.where(omega > 0, 1 / jnp.sin(omega / 2), 0)
    responses = jnp.abs(cosines.sines(weighted * amplitude, length, padded))
    variances = keep(precision * amplitude**2)
    total = variances.sum(0)
    score = keep(responses).max(0) / jnp.sqrt(total / 2)  # sin² is ½ on average
    rms_omega = jnp.sqrt(keep(variances * omega**2).sum(0) / total)
    crossings = length * jnp.minimum(rms_omega / np.pi, 0.8 / score)
    by_chance = crossings * jnp.exp(-(score**2) / 2)

    # The shift adds score² to the sum of c²/S, and its leverage on the slope is the distance of
    # that addition from the middle of the fit, in ln ω. The variance of ln ω is about 1.
    log_omega = keep(jnp.where(omega > 0, jnp.log(omega), 0))
    is_fitted = keep((precision > 0).astype(omega.dtype))
    count = is_fitted.sum(0)
    middle = keep(is_fitted * log_omega).sum(0) / count
    leverage = middle - keep(variances * log_omega).sum(0) / total
    tilt = score**2 * jnp.abs(leverage) / jnp.sqrt(2 * count)
    matters = (tilt > _MIN_SHIFT_TILT) | (score**2 > _MIN_SHIFT_SHARE * count)
    is_significant = by_chance < _interpolate(_SHIFT_THRESHOLD_BY_ALPHA, alpha)
    return jnp.where(is_significant & matters, score, 0)


def _warm_up_score(weighted: Samples, precision: Samples, alpha: PerSeries) -> PerSeries:
    """Return the largest score of the matched filters for exp(−t/τ), or 0 if it is due to chance.

    The series' straight line has been removed, so that of each exponential is subtracted too.
    """
    k = clock(len(weighted))
    tau = _WARM_UP_TIMES
    angle = np.pi * jnp.maximum(k, 1)
    line = 12 * tau * (0.5 - tau) * jnp.where(k % 2, 2 / angle**2, 0)
    score = _matched(tau / (1 + (angle * tau) ** 2) - line, weighted, precision).max(0)
    return jnp.where(score > _interpolate(_WARM_UP_THRESHOLD_BY_ALPHA, alpha), score, 0)


def _cycle_score(weighted: Samples, precision: Samples) -> PerSeries:
    """Return the largest score of a parabola or a slow cosine, or 0 if it is due to chance."""
    k = np.arange(len(_CYCLE_THRESHOLDS) + 1)
    parabola = np.where((k > 0) & (k % 2 == 0), 1 / np.maximum(k, 1) ** 2, 0)
    templates = np.vstack([parabola, np.eye(len(k))[2:]])  # the straight line took the first two
    scores = _matched(templates, weighted[: len(k)], precision[: len(k)])
    return jnp.where(scores > _CYCLE_THRESHOLDS[:, None], scores, 0).max(0)


def _matched(templates: Float[Any, "template k"], weighted: Samples, precision: Samples) -> Array:
    """Return the response to each template in standard deviations, as (template, batch)."""
    templates = templates.astype(weighted.dtype)
    responses = einsum("wk,kb->wb", templates, weighted)
    variances = einsum("wk,kb->wb", templates**2, precision)
    return jnp.abs(responses) / jnp.sqrt(variances)
