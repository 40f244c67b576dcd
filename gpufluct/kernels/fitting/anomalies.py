"""Detect what the model of `gpufluct.infer` does not cover: outliers, shifts, warm-ups and cycles.

The tests reuse what `bands.py` measured, and the spectrum that `likelihood.py` fitted:

- Outliers raise the kurtosis of the differences between successive samples.
- A level shift, and a warm-up that decays from the start, are found by matched filters on the
  cosine coefficients c, which have shape (k, batch). If the coefficients have the variances S, and
  the anomaly would add s to them, then Σ(c·s/S) / √Σ(s²/S) is standard normal in its absence.
- A cycle makes one band stand out from those around it. A very slow one, which looks like a bend,
  makes one of the first cosine coefficients too large.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from gpufluct.flags import Flag, raised
from gpufluct.kernels.fitting import bands
from gpufluct.kernels.primitives import cosines
from gpufluct.kernels.primitives.base import Lengths, PerSeries, Samples
from gpufluct.kernels.primitives.ops import clock, einsum, keep

# These thresholds are in standard deviations. At most about 1% of clean series exceed each.
_OUTLIER_THRESHOLD = 4.0
_CYCLE_THRESHOLD = 3.3
_BEND_THRESHOLD = 2.9
# A smooth walk has a slope of its own at the start, and a rough noise leaks power at its ends.
_WARM_UP_THRESHOLD_BY_ALPHA = {0.1: 4.6, 0.2: 3.4, 0.3: 3.0, 0.5: 2.9, 1.4: 2.9, 2.0: 4.7}

# A shift is flagged if fewer than this many as large are expected by chance. The threshold depends
# on α because Rice's formula overcounts in a noise.
_SHIFT_THRESHOLD_BY_ALPHA = {0.1: 0.0005, 0.2: 0.008, 0.3: 0.03, 0.7: 0.065, 1.0: 0.065, 1.3: 0.02}

# The time constants of the warm-ups that are looked for, as fractions of the length.
_WARM_UP_TIMES = np.array([[1 / 128], [1 / 40], [1 / 14], [1 / 6]])
_BEND_COEFFICIENTS = slice(2, 5)  # the cosines that hold most of a bend
_BACKGROUND_DISTANCES = range(2, 7)  # a band is compared with those that lie this many bands away

ByBand = Float[Array, "band batch"]


def flags(
    details: bands.Details,
    excess: ByBand,
    weight: ByBand,
    model: ByBand,
    alpha: PerSeries,
    edges: Array,
    length: Lengths,
) -> Array:
    """Return the flags `OUTLIERS`, `SHIFT`, `WARM_UP` and `CYCLE` of each series.

    Args:
        details: The cosine coefficients and the kurtosis.
        excess: The measured power in each band, divided by the model's.
        weight: The effective number of coefficients in each band, or 0 outside the fit.
        model: The power of the fitted spectrum in each band.
        alpha: The fitted exponent.
        edges: The periods that bound the bands.
        length: The length of each series.
    """
    coefficients = details.coefficients
    precision = _precision(coefficients, model, weight, edges, length)
    weighted = keep(coefficients * precision)
    # Successive differences share a sample, which raises the variance of their kurtosis from 24/L.
    kurtosis_score = (details.kurtosis - 3) / jnp.sqrt(27 / length)
    warm_up_threshold = _interpolate(_WARM_UP_THRESHOLD_BY_ALPHA, alpha)
    shift_threshold = _interpolate(_SHIFT_THRESHOLD_BY_ALPHA, alpha)
    slow = _BEND_COEFFICIENTS
    bend_score = (jnp.abs(coefficients[slow]) * jnp.sqrt(precision[slow])).max(0)

    has_outliers = kurtosis_score > _OUTLIER_THRESHOLD * (1 + 4 / jnp.sqrt(length))
    has_shift = _expected_shifts(weighted, precision, length, details.padded) < shift_threshold
    has_warm_up = _warm_up_score(weighted, precision) > warm_up_threshold
    has_cycle = (_cycle_score(excess, weight) > _CYCLE_THRESHOLD) | (bend_score > _BEND_THRESHOLD)
    return raised(
        {
            Flag.OUTLIERS: has_outliers,
            Flag.SHIFT: has_shift,
            Flag.WARM_UP: has_warm_up,
            Flag.CYCLE: has_cycle,
        }
    )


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


def _expected_shifts(
    weighted: Samples, precision: Samples, length: Lengths, padded: bool
) -> PerSeries:
    """Return how many level shifts as significant as the strongest one are expected by chance.

    A shift at time t adds a multiple of sin(ω·t) / sin(ω/2) to the coefficients, so one sine
    transform of ``weighted``, which is c/S, gives the matched filters for all times. The expected
    number of peaks of that height comes from Rice's formula.
    """
    omega = cosines.frequencies(len(weighted), length, weighted.dtype).clip(max=np.pi)
    amplitude = jnp.where(omega > 0, 1 / jnp.sin(omega / 2), 0)
    responses = jnp.abs(cosines.sines(weighted * amplitude, length, padded))
    variances = keep(precision * amplitude**2)
    score = keep(responses).max(0) / jnp.sqrt(variances.sum(0) / 2)  # sin² is ½ on average
    rms_omega = jnp.sqrt(keep(variances * omega**2).sum(0) / variances.sum(0))
    crossings = length * jnp.minimum(rms_omega / np.pi, 0.8 / score)
    return crossings * jnp.exp(-(score**2) / 2)


def _warm_up_score(weighted: Samples, precision: Samples) -> PerSeries:
    """Return the largest response of the matched filters for exp(−t/τ), in standard deviations.

    The series' straight line has been removed, so that of each exponential is subtracted too.
    """
    k = clock(len(weighted))
    tau = _WARM_UP_TIMES
    angle = np.pi * jnp.maximum(k, 1)
    line = 12 * tau * (0.5 - tau) * jnp.where(k % 2, 2 / angle**2, 0)
    templates = (tau / (1 + (angle * tau) ** 2) - line).astype(weighted.dtype)
    responses = einsum("wk,kb->wb", templates, weighted)
    variances = einsum("wk,kb->wb", templates**2, precision)
    return (jnp.abs(responses) / jnp.sqrt(variances)).max(0)


def _cycle_score(excess: ByBand, weight: ByBand) -> PerSeries:
    """Return the most by which any band exceeds those around it, in standard deviations.

    A comparison with the model alone would not do, because a cycle pulls the fit towards itself.
    """
    distance = np.abs(np.subtract.outer(np.arange(len(excess)), np.arange(len(excess))))
    is_background = np.isin(distance, _BACKGROUND_DISTANCES).astype(float)
    count = einsum("ab,bs->as", is_background, weight)
    background = einsum("ab,bs->as", is_background, weight * excess) / count
    # The cube root of a ratio of mean squares is nearly normal (Paulson).
    band_variance = 2 / (9 * weight)
    background_variance = 2 / (9 * count)
    root = jnp.cbrt(excess / background)
    difference = (1 - background_variance) * root - (1 - band_variance)
    score = difference / jnp.sqrt(band_variance + background_variance * root**2)
    return jnp.where((weight > 0) & (count > 0), score, 0).max(0)
