"""The running sums from which a study's statistics are computed.

A study may have millions of realizations, so it does not keep their curves. `summarise` reduces
each batch to a few sums on the device. The host adds those up, and turns them into statistics.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from gpufluct.analysis.estimators import estimation
from gpufluct.kernels.measure import Measured
from gpufluct.kernels.primitives.base import Lengths

VERDICTS = "flagged", "coverage", "silent_miss", "rejected", "memory"
"""The yes-or-no outcomes that are counted.

In order: the estimate has a flag; its interval covers the true value; it misses that value and has
no flag; the test of the model rejects it; and the test for memory is significant.
"""

_SIGNIFICANCE = 0.05
_INTERVAL_WIDTHS = np.geomspace(1e-4, 4, 256)


class Sums(NamedTuple):
    """Sums over realizations.

    A first axis of length 3 holds the count, the sum and the sum of squares of the finite values.
    """

    errors: Float[Any, "3 method fit"]
    """The sums of the estimated α minus the true one."""
    verdicts: Float[Any, "verdict method fit"]
    """The number of realizations that have each of the `VERDICTS`."""
    narrower: Float[Any, "width method fit"]
    """The number of confidence intervals that are narrower than each of a fixed list of widths."""
    log_f: Float[Any, "3 method scale"]
    """The sums of ln F(N)."""
    f: Float[Any, "3 method scale"]
    """The sums of F(N)."""
    trimmed: Float[Any, "3 method scale"]
    """The sums of the error in α of a straight line that is fitted from each scale upwards."""


def summarise(
    plan: estimation.FitPlan, measured: Measured, length: Lengths, count: Array, true_alpha: Array
) -> tuple[Float[Array, "method fit batch"], Sums]:
    """Fit a batch of measured curves, and return each realization's α and the batch's sums.

    Only the first ``count`` realizations go into the sums, because the rest are padding.
    """
    fitted = estimation.finish(plan, measured, length)
    estimates = {name: values.swapaxes(0, 1) for name, values in fitted.estimates.items()}
    alpha = estimates["alpha"].astype(measured.curves.dtype)
    error = alpha.astype(float) - true_alpha
    is_real = jnp.arange(alpha.shape[-1]) < count

    def sums(values: Array) -> Array:
        is_counted = is_real & jnp.isfinite(values)
        values = jnp.where(is_counted, values, 0)
        return jnp.stack([is_counted.sum(-1), values.sum(-1), (values**2).sum(-1)])

    verdicts = _verdicts(estimates, fitted.flags.swapaxes(0, 1) != 0, true_alpha)
    verdicts = (is_real & verdicts).sum(-1, dtype=float)
    narrower = jnp.zeros((len(_INTERVAL_WIDTHS), *alpha.shape[:2]))
    if "low" in estimates:
        is_narrower = estimates["high"] - estimates["low"] < _INTERVAL_WIDTHS[:, None, None, None]
        narrower = (is_real & is_narrower).sum(-1, dtype=float)

    def sums_by_scale(one_method: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        scale, log_f, f, weights, is_integrated, is_line_fit = one_method
        slopes = _trimmed_slopes(scale, log_f, weights)
        trimmed = jnp.where(is_integrated, slopes, slopes + 1) - true_alpha
        f = jnp.where(jnp.isnan(log_f), jnp.nan, f.astype(float))
        return sums(log_f), sums(f), sums(jnp.where(is_line_fit, trimmed, jnp.nan))

    scale = plan.rules.scale.value[..., None]
    weights = jnp.ones_like(scale) if measured.weights is None else measured.weights
    is_refitted = np.isin(range(len(scale)), [task for _, task in plan.refits])
    is_line_fit = jnp.isnan(measured.slopes) & ~is_refitted[:, None]
    curves = scale, fitted.log_f, fitted.fluctuation, weights, plan.rules.integrated, is_line_fit
    # Taking all methods at once would need more memory than the samples do.
    curve_sums = lax.map(sums_by_scale, curves)
    return alpha, Sums(
        sums(error), verdicts, narrower, *(by_method.swapaxes(0, 1) for by_method in curve_sums)
    )


def _verdicts(estimates: dict[str, Array], is_flagged: Array, true_alpha: Array) -> Array:
    """Return each of the `VERDICTS`. One is false for a method that lacks the estimate it needs."""
    unknown = jnp.full(is_flagged.shape, jnp.nan)
    low = estimates.get("low", unknown)
    high = estimates.get("high", unknown)
    # The interval is for H, which differs from α by a whole number.
    true_hurst = true_alpha - jnp.round(estimates["alpha"] - estimates["hurst"])
    verdicts = {
        "flagged": is_flagged,
        "coverage": (low <= true_hurst) & (true_hurst <= high),
        "silent_miss": ((true_hurst < low) | (high < true_hurst)) & ~is_flagged,
        "rejected": estimates.get("misfit_p", unknown) < _SIGNIFICANCE,
        "memory": estimates.get("memory_p", unknown) < _SIGNIFICANCE,
    }
    return jnp.stack([verdicts[name] for name in VERDICTS])


def _trimmed_slopes(scale: Array, log_f: Float[Array, "scale batch"], weights: Array) -> Array:
    """Return the weighted least-squares slope from each scale up to the largest.

    It is NaN where fewer than three finite points remain.
    """

    def add_point(sums: Array, point: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        x, y, w = point
        terms = jnp.stack(jnp.broadcast_arrays(jnp.ones(()), w, w * x, w * y, w * x * x, w * x * y))
        sums = sums + jnp.where(jnp.isfinite(y), terms, 0)
        count, sum_w, sum_x, sum_y, sum_xx, sum_xy = sums
        numerator = sum_w * sum_xy - sum_x * sum_y
        return sums, numerator / jnp.where(count >= 3, sum_w * sum_xx - sum_x * sum_x, jnp.nan)

    points = jnp.log(scale), log_f, weights
    return lax.scan(add_point, jnp.zeros((6, log_f.shape[1])), points, reverse=True)[1]


class Statistics(NamedTuple):
    mean: np.ndarray
    std: np.ndarray
    rms: np.ndarray


def statistics(sums: np.ndarray) -> Statistics:
    """Return the statistics of values, from their count, their sum and their sum of squares."""
    count, total, squares = sums
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = np.maximum(squares - total**2 / count, 0) / (count - 1)
        return Statistics(total / count, np.sqrt(variance), np.sqrt(squares / count))


def median_width(narrower: np.ndarray) -> np.ndarray:
    """Return the median width of the intervals, interpolated from `Sums.narrower`.

    It is accurate to a few per cent, and usually far better.
    """

    def median(counts: np.ndarray) -> float:
        return np.interp(counts[-1] / 2, counts, _INTERVAL_WIDTHS) if counts[-1] else np.nan

    return np.apply_along_axis(median, 0, narrower)
