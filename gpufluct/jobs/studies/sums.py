"""What a study keeps of its realizations. It is added up on the device, and merged on the host."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from gpufluct.analysis.pipeline import estimation
from gpufluct.kernels.base import Lengths
from gpufluct.kernels.measure import Measured

_SIGNIFICANCE = 0.05


class Sums(NamedTuple):
    """An axis of three holds the count, the sum and the sum of squares of the finite values."""

    errors: Float[Any, "3 method fit"]
    verdicts: Float[Any, "2 method fit"]
    """How many intervals hold the true α, and how many fits are rejected."""
    log_f: Float[Any, "3 method scale"]
    f: Float[Any, "3 method scale"]
    trimmed: Float[Any, "3 method scale"]
    """Of the error of a plain fit that starts at each scale."""


def summarise(
    plan: estimation.Plan, measured: Measured, length: Lengths, count: Array, true_alpha: Array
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

    verdicts = jnp.zeros((2, *alpha.shape[:2]))
    if "low" in estimates:
        covered = jnp.abs(error) <= (estimates["high"] - estimates["low"]) / 2
        rejected = estimates["misfit_p"] < _SIGNIFICANCE
        verdicts = (wanted & jnp.stack([covered, rejected])).sum(-1, dtype=float)

    slopes = _trimmed_slopes(plan.rules.scale.value[..., None], judged.log_f)
    trimmed = jnp.where(plan.rules.integrated[..., None], slopes, slopes + 1) - true_alpha
    is_refitted = np.isin(range(len(trimmed)), [task for _, task in plan.refits])
    is_line = jnp.isnan(measured.slopes) & ~is_refitted[:, None]
    trimmed = jnp.where(is_line[:, None], trimmed, jnp.nan)
    f = jnp.where(jnp.isnan(judged.log_f), jnp.nan, judged.fluctuation.astype(float))
    return alpha, Sums(sums(error), verdicts, sums(judged.log_f), sums(f), sums(trimmed))


def _trimmed_slopes(scale: Array, log_f: Float[Array, "method scale batch"]) -> Array:
    """For each scale, the slope from that scale on, if that leaves three finite points."""

    def step(sums: Array, point: tuple[Array, Array]) -> tuple[Array, Array]:
        x, y = point
        terms = jnp.stack(jnp.broadcast_arrays(jnp.ones(()), x, y, x * x, x * y))
        n, sx, sy, sxx, sxy = sums = sums + jnp.where(jnp.isfinite(y), terms, 0)
        return sums, (n * sxy - sx * sy) / jnp.where(n >= 3, n * sxx - sx * sx, jnp.nan)

    points = jnp.log(scale).swapaxes(0, 1), log_f.swapaxes(0, 1)
    return lax.scan(step, jnp.zeros((5, *log_f[:, 0].shape)), points, reverse=True)[1].swapaxes(
        0, 1
    )


def statistics(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean, the standard deviation and the root mean square."""
    count, first, second = sums
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = np.maximum(second - first**2 / count, 0) / (count - 1)
        return first / count, np.sqrt(variance), np.sqrt(second / count)
