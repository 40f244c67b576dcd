"""From curves to exponents, on the device: which points count, the fit, and each series' status."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt8, UInt32

from gpufluct.flags import Flag, raised
from gpufluct.kernels.fitting import fit
from gpufluct.kernels.measure import Measured
from gpufluct.kernels.primitives.base import Double, Lengths, Planned, pytree
from gpufluct.status import Status

_OF_SPAN = {4: 0.5, 8: 4.0}  # by the bytes of a sample; in float64 a plan's own rounding shows

_SMOOTH = 0.4  # of `Series.roughness`; fGn stays above it up to H = 0.95
_NEAR_ONE = 0.8
_LEAST_WALK = 0.1

NEVER = np.iinfo(np.int32).max
"""The length that a row without a scale needs."""


@pytree
class FitRules:
    """What is known of each task beforehand. It is all data, so that this step compiles once."""

    scale: Double
    """(task, scale), with 1 in the rows that have none."""
    needs: Int[Planned, "task scale 1"]
    """The length that a series needs for each scale."""
    inside: Bool[Planned, "fit task scale 1"]
    """The scales in each fit range."""
    shortest: Int[Planned, "task 1"]
    """The length below which nothing is measured."""
    required: Int[Planned, "fit task 1"]
    """The length that a fit needs. Scales that were asked for by name must all be there."""
    integrated: Bool[Planned, "task 1"]
    reads_steps: Bool[Planned, "task 1"]
    has_units: Bool[Planned, "task 1"]
    walk: Bool[Planned, "task 1"]
    measures_walks: Bool[Planned, "task 1"]
    limits: Float[Planned, "2 task 1"]
    """`Method.slope_limits`."""


class FittedExponents(NamedTuple):
    """The estimates are in float64. They mean nothing unless the status is OK."""

    fluctuation: Float[Array, "task scale batch"]
    """In the units of the data."""
    log_f: Float[Array, "task scale batch"]
    """NaN wherever F is no measurement."""
    status: UInt8[Array, "fit task batch"]
    flags: UInt32[Array, "fit task batch"]
    estimates: dict[str, Float[Array, "fit task batch"]]


class Refitted(NamedTuple):
    """What an estimator's own fit gives for one task and one fit range."""

    status: UInt8[Array, " #batch"]
    flags: UInt32[Array, " batch"]
    estimates: dict[str, Float[Array, " batch"]]


def fit_exponents(rules: FitRules, measured: Measured, length: Lengths) -> FittedExponents:
    curves, (low, high, unit, largest_step) = measured.curves, measured.extent
    eps = float(jnp.finfo(curves.dtype).eps)
    span = high / unit - low / unit
    supported = length >= rules.needs
    integrated = rules.integrated[..., None]
    scale = rules.scale.value[..., None].astype(curves.dtype)

    # Rounding the input moves a window's profile by at most about eps·N/16.
    of_span = _OF_SPAN[curves.dtype.itemsize] * span
    of_input = eps * jnp.where(integrated, scale, 8) * (1 / 16 + of_span)
    flat = supported.any(1) & ~((curves > of_input) & supported).any(1)
    flat |= (span <= eps) | (rules.reads_steps & (largest_step <= 2 * eps))
    own_status = _first(
        (~jnp.isfinite(span), Status.MISSING),
        (length < rules.shortest, Status.TOO_SHORT),
        (flat, Status.CONSTANT),
    )

    of_kernel = eps * span / 8 * jnp.where(integrated, scale, 1)
    usable = supported & (own_status == Status.OK)[:, None] & (curves > of_kernel)
    unit = jnp.where(rules.has_units, unit, 1)[:, None]
    log_f = jnp.log(jnp.where(usable, curves, jnp.nan).astype(float)) + jnp.log(unit.astype(float))
    shown = supported & (own_status != Status.MISSING)[:, None]

    fitted = jnp.where(rules.inside, log_f, jnp.nan)
    line = fit.line(rules.scale.value[..., None], fitted, -2, measured.weights)
    slope = jnp.where(jnp.isnan(measured.slopes), line.slope, measured.slopes)
    vanished = (rules.inside & supported & (curves >= 0)).sum(-2) > 1  # into rounding error
    status = _first(
        (own_status != Status.OK, own_status),
        (length < rules.required, Status.TOO_SHORT),
        (jnp.isfinite(slope), Status.OK),
        (vanished, Status.CONSTANT),
        otherwise=Status.TOO_SHORT,
    )
    alpha = jnp.where(rules.integrated, slope, slope + 1)
    hurst = jnp.where(rules.walk, alpha - 1, alpha)
    estimates = {"alpha": alpha, "hurst": hurst, "intercept": line.intercept, "r2": line.r2}
    return FittedExponents(
        fluctuation=jnp.where(shown, curves * unit, jnp.nan),
        log_f=log_f,
        status=status,
        flags=_flags(rules, slope, hurst, measured.roughness, length),
        estimates=estimates,
    )


def _flags(
    rules: FitRules, slope: Array, hurst: Array, roughness: Array | None, length: Lengths
) -> Array:
    """The doubts that cost nothing. To a method that cannot exceed 1, a walk is only smooth."""
    at_limit = (slope < rules.limits[0]) | (slope > rules.limits[1])
    margin = 0.02 + 1.8 / jnp.sqrt(length)  # about 1.5 standard errors of a slope
    is_smooth = jnp.zeros((), bool) if roughness is None else roughness < _SMOOTH
    is_capped = ~rules.measures_walks & ~rules.walk
    at_limit |= is_capped & is_smooth & (slope > _NEAR_ONE) & (slope < 1 + margin)
    is_walk = (hurst > 1 + margin) & (rules.measures_walks | is_smooth)
    return raised(
        {
            Flag.AT_LIMIT: at_limit,
            Flag.LOOKS_LIKE_WALK: ~rules.walk & is_walk,
            Flag.LOOKS_LIKE_NOISE: rules.walk & (hurst < _LEAST_WALK),
        }
    )


def _first(*cases: tuple[Array, Array | Status], otherwise: Status = Status.OK) -> Array:
    """The status of the first case that holds."""
    status = jnp.uint8(otherwise)
    for holds, value in reversed(cases):
        status = jnp.where(holds, jnp.asarray(value, np.uint8), status)
    return status
