"""The running sums from which a study's statistics are computed.

A study may have millions of realizations, so it does not keep their curves. `summarise` reduces
each batch to a few sums on the device, which the host adds up. The result keeps the totals, so that
an extension can add to them.

The even and the odd realizations are two *halves*. Some sums are kept for each half, so that a
setting can be chosen on one half and judged on the other.
"""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from gpufluct.analysis.estimators import estimation
from gpufluct.engine.tiling import next_power
from gpufluct.kernels.fitting import fit
from gpufluct.kernels.fitting.exponents import FitRules
from gpufluct.kernels.measure import Measured
from gpufluct.kernels.primitives.base import Lengths, pytree, static
from gpufluct.kernels.primitives.ops import einsum

VERDICTS = "flagged", "coverage", "silent_miss", "rejected", "memory"
"""The yes-or-no outcomes that are counted.

In order: the estimate has a flag; its interval covers the true value; it misses that value and has
no flag; the test of the model rejects it; and the test for memory is significant.
"""
INTERVAL_WIDTHS = np.geomspace(1e-4, 4, 256)
"""The widths with which confidence intervals are compared."""

AXES = {
    "count": "",
    "errors": "half fit moment",
    "controlled": "fit moment",
    "verdicts": "fit verdict",
    "narrower": "fit width",
    "log_f": "scale moment",
    "f": "scale moment",
    "trimmed": "scale moment",
    "weights": "scale",
    "curve_count": "half",
    "curve": "half scale",
    "curve_products": "half scale other_scale",
}
"""The axes of each sum, after that of the methods. `summarise` says what the sums hold."""

Sums = dict[str, Any]
"""Arrays by the names in `AXES`."""

_SIGNIFICANCE = 0.05


@pytree
class Known:
    """What is known about a batch of realizations before they are measured."""

    first: Int[Any, ""]
    """The number of the first realization."""
    count: Int[Any, ""]
    """The number of realizations. The rest of the batch is padding."""
    true_alpha: Float[Any, ""]
    """The process's α, or 0 if it is unknown."""
    log_f_exact: Float[Any, "method scale"]
    """The field of `exact.Exact`."""
    power_variance: Float[Any, "method scale"]
    """The field of `exact.Exact`."""
    keeps_curves: bool = static()
    """Whether to return the sums whose names begin with ``curve``."""
    turns: int = static(default=1)
    """The number of slices in which the batch is fitted, from `count_turns`."""


def count_turns(plan: estimation.FitPlan, series: int, series_bytes: int) -> int:
    """Return in how many equal slices to fit a batch, to keep the fit's memory in bounds.

    The curves of many methods, in float64, can be several times larger than a short series.
    """
    return math.gcd(series, next_power(math.ceil(plan.rules.scale.value.nbytes / series_bytes)))


def summarise(
    plan: estimation.FitPlan, measured: Measured, length: Lengths, known: Known
) -> tuple[Float[Array, "method fit batch"], Sums]:
    """Fit a batch of measured curves, and return each realization's α and the batch's sums.

    The axis ``moment`` holds the count, the sum and the sum of squares of the finite values. The
    sums are of these quantities:

    - ``count``: 1 for each realization.
    - ``errors``: the estimated α minus the true one.
    - ``controlled``: that error minus its control variate, whose mean is exactly zero.
    - ``verdicts``: 1 for each of the `VERDICTS` that holds.
    - ``narrower``: 1 for each of the `INTERVAL_WIDTHS` that the interval is narrower than.
    - ``log_f`` and ``f``: ln F(N) and F(N).
    - ``trimmed``: the error of a straight line that is fitted from each scale upwards.
    - ``weights``: the weight of each scale in the method's straight line.
    - ``curve_count``: 1 for each curve that has all its points, and whose α is a line's slope.
    - ``curve`` and ``curve_products``: those curves' ln F less the true power law, and the products
      of two such values. They give the bias and the RMSE of a fit over any range of scales.
    """
    if known.turns == 1:
        return _summarise_slice(plan, measured, length, known)
    size = measured.curves.shape[-1] // known.turns

    def take_turn(start: Array) -> tuple[Array, Sums]:
        sliced = jax.tree.map(lambda a: lax.dynamic_slice_in_dim(a, start, size, -1), measured)
        count = jnp.clip(known.count - start, 0, size)
        own = dataclasses.replace(known, first=known.first + start, count=count)
        return _summarise_slice(plan, sliced, length, own)

    alpha, sums = lax.map(take_turn, size * np.arange(known.turns))
    return jnp.concatenate(alpha, -1), {name: by_turn.sum(0) for name, by_turn in sums.items()}


def _summarise_slice(
    plan: estimation.FitPlan, measured: Measured, length: Lengths, known: Known
) -> tuple[Float[Array, "method fit batch"], Sums]:
    fitted = estimation.finish(plan, measured, length)
    rules = plan.rules
    estimates = {name: values.swapaxes(0, 1) for name, values in fitted.estimates.items()}
    alpha = estimates["alpha"].astype(measured.curves.dtype)
    error = alpha.astype(float) - known.true_alpha
    position = jnp.arange(alpha.shape[-1])
    is_real = position < known.count
    in_half = is_real & ((known.first + position) % 2 == np.arange(2)[:, None])

    is_refitted = np.isin(range(len(alpha)), [task for _, task in plan.refits])
    is_line_fit = jnp.isnan(measured.slopes) & ~is_refitted[:, None]
    control = jnp.where(is_line_fit[:, None], _control(rules, fitted.log_f, known), jnp.nan)
    verdicts = _verdicts(estimates, fitted.flags.swapaxes(0, 1) != 0, known.true_alpha)
    sums = {
        "count": jnp.full(len(alpha), known.count, float),
        "errors": _moments(error[:, None], in_half[:, None]),
        "controlled": _moments(error - control, is_real),
        "verdicts": (is_real & verdicts).sum(-1, dtype=float),
    }
    if "low" in estimates:
        width = estimates["high"] - estimates["low"]
        is_narrower = width[:, :, None] < INTERVAL_WIDTHS[:, None]
        sums["narrower"] = (is_real & is_narrower).sum(-1, dtype=float)

    def sums_by_scale(one_method: tuple[Array, ...]) -> Sums:
        scale, is_own_scale, log_f, f, weights, is_integrated, is_line_fit = one_method
        true_slope = known.true_alpha - jnp.where(is_integrated, 0, 1)
        trimmed = _trimmed_slopes(scale, log_f, weights) - true_slope
        by_scale = {
            "log_f": _moments(log_f, is_real),
            "f": _moments(jnp.where(jnp.isnan(log_f), jnp.nan, f.astype(float)), is_real),
            "trimmed": _moments(trimmed, is_real & is_line_fit),
            "weights": jnp.where(is_own_scale[:, 0], weights[:, 0].astype(float), 0) * known.count,
        }
        if known.keeps_curves:
            deviation = jnp.where(is_own_scale, log_f - true_slope * jnp.log(scale), 0)
            by_scale |= _curve_sums(deviation, in_half & is_line_fit)
        return by_scale

    scale = rules.scale.value[..., None]
    weights = jnp.ones_like(scale) if measured.weights is None else measured.weights
    curves = fitted.log_f, fitted.fluctuation, weights, rules.integrated, is_line_fit
    # Taking all methods at once would need more memory than the samples do.
    return alpha, sums | lax.map(sums_by_scale, (scale, length >= rules.needs, *curves))


def _moments(values: Array, is_included: Array) -> Array:
    """Return the count, the sum and the sum of squares of the finite values along the last axis."""
    is_counted = is_included & jnp.isfinite(values)
    values = jnp.where(is_counted, values, 0)
    return jnp.stack([is_counted.sum(-1), values.sum(-1), (values**2).sum(-1)], -1)


def _control(
    rules: FitRules, log_f: Float[Array, "method scale batch"], known: Known
) -> Float[Array, "method fit batch"]:
    """Return a variable whose mean is exactly zero, and which follows the scatter of α closely.

    The slope is linear in ln F² = ln E[F²] + ln(1 + u), where u = F²/E[F²] − 1. The control is the
    same slope with ln(1 + u) replaced by a polynomial in u whose mean is zero. The polynomial is u
    itself or, where the variance v of u is known, u − (u² − 2·v·u − v) / (2 + 2·v). Those are the
    least-squares approximations if F² has a gamma distribution, as it nearly does. Nothing is
    fitted to the realizations, so subtracting the control adds no bias at any sample size.
    """
    u = jnp.expm1(2 * (log_f - known.log_f_exact[..., None]))
    v = known.power_variance[..., None]
    polynomial = u - jnp.where(jnp.isnan(v), 0, (u**2 - 2 * v * u - v) / (2 + 2 * v))
    in_range = jnp.where(rules.inside, polynomial / 2, jnp.nan)
    return fit.line(rules.scale.value[..., None], in_range, -2).slope.swapaxes(0, 1)


def _curve_sums(deviation: Float[Array, "scale batch"], in_half: Bool[Array, "half batch"]) -> Sums:
    is_counted = in_half & jnp.isfinite(deviation).all(0)
    by_half = jnp.where(is_counted[:, None], deviation, 0)
    return {
        "curve_count": is_counted.sum(-1, dtype=float),
        "curve": by_half.sum(-1),
        "curve_products": einsum("hsb,htb->hst", by_half, by_half),
    }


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
    return jnp.stack([verdicts[name] for name in VERDICTS], -2)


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
