"""What no spectrum of `gpufluct.infer` allows for: outliers, a shift, a warm-up and a cycle.

A shift and a warm-up are found by matched filters. If coefficients c have the variances S, and a
fault would add s to them, then Σ(c·s/S) / √Σ(s²/S) is standard normal without that fault.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from gpufluct.flags import Flag, raised
from gpufluct.kernels.fitting import bands
from gpufluct.kernels.primitives import cosines
from gpufluct.kernels.primitives.base import Lengths, PerSeries, Samples
from gpufluct.kernels.primitives.ops import clock, einsum, keep

# About 1% of clean series pass each threshold, or fewer. They are in standard deviations.
_OUTLIERS = 4.0
# By α. A smooth walk has a slope of its own at the start, and a rough noise leaks at its ends.
_WARM_UP = {0.1: 4.6, 0.2: 3.4, 0.3: 3.0, 0.5: 2.9, 1.4: 2.9, 2.0: 4.7}
_CYCLE = 3.3
_BEND = 2.9
# The shifts that a series may be expected to have by chance. Rice's formula overcounts in a noise.
_CHANCE_SHIFTS = {0.1: 0.0005, 0.2: 0.008, 0.3: 0.03, 0.7: 0.065, 1.0: 0.065, 1.3: 0.02}  # by α

_WARM_UP_TIMES = np.array([[1 / 128], [1 / 40], [1 / 14], [1 / 6]])  # as shares of the length
_SLOWEST = slice(2, 5)  # the cosines that hold most of a bend
_BACKGROUND = range(2, 7)  # how many bands away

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
    """``excess`` is each band's power over the model's."""
    coefficients = details.coefficients
    precision = _precision(coefficients, model, weight, edges, length)
    whitened = keep(coefficients * precision)
    # Neighbouring steps share a sample, which adds an eighth to the variance of their kurtosis.
    heaviness = (details.kurtosis - 3) / jnp.sqrt(27 / length)
    warm_up = jnp.interp(alpha, *np.transpose(list(_WARM_UP.items())))
    rare = jnp.interp(alpha, *np.transpose(list(_CHANCE_SHIFTS.items())))
    bend = (jnp.abs(coefficients[_SLOWEST]) * jnp.sqrt(precision[_SLOWEST])).max(0)
    return raised(
        {
            Flag.OUTLIERS: heaviness > _OUTLIERS * (1 + 4 / jnp.sqrt(length)),
            Flag.SHIFT: _chance_shifts(whitened, precision, length, details.padded) < rare,
            Flag.WARM_UP: _warm_up(whitened, precision) > warm_up,
            Flag.CYCLE: (_cycle(excess, weight) > _CYCLE) | (bend > _BEND),
        }
    )


def _precision(
    coefficients: Samples, model: ByBand, weight: ByBand, edges: Array, length: Lengths
) -> Samples:
    """1/S for each coefficient, in its own unit, or 0 outside the fit."""
    size, dtype = len(coefficients), coefficients.dtype
    first = bands.first_coefficients(edges, length)
    band = (clock(size)[:, None, None] < first[None]).sum(1)  # counted from 1
    by_band = jnp.pad(jnp.where(weight > 0, 1 / model, 0).astype(dtype), [(1, 1), (0, 0)])
    shared = band.shape[1] == 1
    shape = keep(by_band[band[:, 0]] if shared else jnp.take_along_axis(by_band, band, 0))
    count = jnp.where(weight > 0, -jnp.diff(first, axis=0), 0).sum(0)
    return shape * (count.astype(dtype) / keep(coefficients**2 * shape).sum(0))[None]


def _chance_shifts(
    whitened: Samples, precision: Samples, length: Lengths, padded: bool
) -> PerSeries:
    """How many steps as plain as the plainest are to be expected by chance.

    A step at time t adds sin(ω·t) / sin(ω/2), so the filters of all times are one transform.
    """
    omega = cosines.frequencies(len(whitened), length, whitened.dtype).clip(max=np.pi)
    size = jnp.where(omega > 0, 1 / jnp.sin(omega / 2), 0)
    at_each_time = jnp.abs(cosines.sines(whitened * size, length, padded))
    variances = keep(precision * size**2)
    height = keep(at_each_time).max(0) / jnp.sqrt(variances.sum(0) / 2)  # sin² is ½ on average
    rms_omega = jnp.sqrt(keep(variances * omega**2).sum(0) / variances.sum(0))
    crossings = length * jnp.minimum(rms_omega / np.pi, 0.8 / height)
    return crossings * jnp.exp(-(height**2) / 2)


def _warm_up(whitened: Samples, precision: Samples) -> PerSeries:
    """The filters are the cosine coefficients of exp(−t/τ), less those of its line."""
    k, times = clock(len(whitened)), _WARM_UP_TIMES
    turns = np.pi * jnp.maximum(k, 1)
    of_line = 12 * times * (0.5 - times) * jnp.where(k % 2, 2 / turns**2, 0)
    added = (times / (1 + (turns * times) ** 2) - of_line).astype(whitened.dtype)
    found, variance = einsum("wk,kb->wb", added, whitened), einsum("wk,kb->wb", added**2, precision)
    return (jnp.abs(found) / jnp.sqrt(variance)).max(0)


def _cycle(excess: ByBand, weight: ByBand) -> PerSeries:
    """How far any band stands above those around it. The model itself has bent towards a cycle."""
    apart = np.abs(np.subtract.outer(np.arange(len(excess)), np.arange(len(excess))))
    around = np.isin(apart, _BACKGROUND).astype(float)
    count = einsum("ab,bs->as", around, weight)
    background = einsum("ab,bs->as", around, weight * excess) / count
    # The cube root of a ratio of mean squares is nearly normal (Paulson).
    own, theirs, root = 2 / (9 * weight), 2 / (9 * count), jnp.cbrt(excess / background)
    height = ((1 - theirs) * root - (1 - own)) / jnp.sqrt(own + theirs * root**2)
    return jnp.where((weight > 0) & (count > 0), height, 0).max(0)
