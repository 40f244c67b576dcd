"""What a study keeps of its realizations. It is added up on the device, and merged on the host."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from gpufluct.analysis.estimators import estimation
from gpufluct.kernels.measure import Measured
from gpufluct.kernels.primitives.base import Lengths

VERDICTS = "flagged", "coverage", "silent_miss", "rejected", "memory"

_SIGNIFICANCE = 0.05
_WIDTHS = np.geomspace(1e-4, 4, 256)


class Sums(NamedTuple):
    """An axis of three holds the count, the sum and the sum of squares of the finite values."""

    errors: Float[Any, "3 method fit"]
    verdicts: Float[Any, "verdict method fit"]
    """How many realizations have each of `VERDICTS`."""
    narrower: Float[Any, "width method fit"]
    """How many intervals are narrower than each of a fixed list of widths."""
    log_f: Float[Any, "3 method scale"]
    f: Float[Any, "3 method scale"]
    trimmed: Float[Any, "3 method scale"]
    """Of the error of a plain fit that starts at each scale."""


def summarise(
    plan: estimation.FitPlan, measured: Measured, length: Lengths, count: Array, true_alpha: Array
) -> tuple[Float[Array, "method fit batch"], Sums]:
    """Each α, and the sums over a call's first ``count`` realizations."""
    judged = estimation.finish(plan, measured, length)
    estimates = {name: values.swapaxes(0, 1) for name, values in judged.estimates.items()}
    alpha = estimates["alpha"].astype(measured.curves.dtype)
    error = alpha.astype(float) - true_alpha
    wanted = jnp.arange(alpha.shape[-1]) < count

    def sums(values: Array) -> Array:
        known = wanted & jnp.isfinite(values)
        values = jnp.where(known, values, 0)
        return jnp.stack([known.sum(-1), values.sum(-1), (values**2).sum(-1)])

    verdicts = _verdicts(estimates, judged.flags.swapaxes(0, 1) != 0, true_alpha)
    verdicts = (wanted & verdicts).sum(-1, dtype=float)
    narrower = jnp.zeros((len(_WIDTHS), *alpha.shape[:2]))
    if "low" in estimates:
        is_narrower = estimates["high"] - estimates["low"] < _WIDTHS[:, None, None, None]
        narrower = (wanted & is_narrower).sum(-1, dtype=float)

    def by_scale(of_method: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        scale, log_f, f, weights, is_integrated, is_line = of_method
        slopes = _trimmed_slopes(scale, log_f, weights)
        trimmed = jnp.where(is_integrated, slopes, slopes + 1) - true_alpha
        f = jnp.where(jnp.isnan(log_f), jnp.nan, f.astype(float))
        return sums(log_f), sums(f), sums(jnp.where(is_line, trimmed, jnp.nan))

    scale = plan.rules.scale.value[..., None]
    weights = jnp.ones_like(scale) if measured.weights is None else measured.weights
    is_refitted = np.isin(range(len(scale)), [task for _, task in plan.refits])
    is_line = jnp.isnan(measured.slopes) & ~is_refitted[:, None]
    curves = scale, judged.log_f, judged.fluctuation, weights, plan.rules.integrated, is_line
    of_curves = lax.map(by_scale, curves)  # all methods at once would outweigh the samples
    return alpha, Sums(sums(error), verdicts, narrower, *(own.swapaxes(0, 1) for own in of_curves))


def _verdicts(estimates: dict[str, Array], is_flagged: Array, true_alpha: Array) -> Array:
    """Each of `VERDICTS`. It is false for a method that has no such estimate."""
    names, unknown = ("low", "high", "misfit_p", "memory_p"), jnp.full(is_flagged.shape, jnp.nan)
    low, high, misfit_p, memory_p = (estimates.get(name, unknown) for name in names)
    truth = true_alpha - jnp.round(estimates["alpha"] - estimates["hurst"])  # as an H
    verdicts = {
        "flagged": is_flagged,
        "coverage": (low <= truth) & (truth <= high),
        "silent_miss": ((truth < low) | (high < truth)) & ~is_flagged,
        "rejected": misfit_p < _SIGNIFICANCE,
        "memory": memory_p < _SIGNIFICANCE,
    }
    return jnp.stack([verdicts[name] for name in VERDICTS])


def _trimmed_slopes(scale: Array, log_f: Float[Array, "scale batch"], weights: Array) -> Array:
    """For each scale, the slope from that scale on, if that leaves three finite points."""

    def step(sums: Array, point: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        x, y, w = point
        terms = jnp.stack(jnp.broadcast_arrays(jnp.ones(()), w, w * x, w * y, w * x * x, w * x * y))
        count, n, sx, sy, sxx, sxy = sums = sums + jnp.where(jnp.isfinite(y), terms, 0)
        return sums, (n * sxy - sx * sy) / jnp.where(count >= 3, n * sxx - sx * sx, jnp.nan)

    points = jnp.log(scale), log_f, weights
    return lax.scan(step, jnp.zeros((6, log_f.shape[1])), points, reverse=True)[1]


def statistics(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean, the standard deviation and the root mean square."""
    count, first, second = sums
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = np.maximum(second - first**2 / count, 0) / (count - 1)
        return first / count, np.sqrt(variance), np.sqrt(second / count)


def median_width(narrower: np.ndarray) -> np.ndarray:
    """From `Sums.narrower`, to within a few per cent and usually far closer."""

    def median(counts: np.ndarray) -> float:
        return np.interp(counts[-1] / 2, counts, _WIDTHS) if counts[-1] else np.nan

    return np.apply_along_axis(median, 0, narrower)
