"""Turn fluctuation curves into exponents, statuses and flags, on the device.

`fit_exponents` takes the curves of several tasks, with shape (task, scale, batch), where a *task*
is one method at its scales. It drops the points that a series is too short for, or that are only
rounding error, and fits a line to ln F against ln N over each fit range. The results have shape
(fit, task, batch).

The exponent α is the slope, plus 1 if the series was not integrated. H is α for a noise, and α − 1
for a walk. A *status* says why a series has no estimate, and a *flag* marks a doubtful one.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt8, UInt32

from gpufluct.flags import Flag, raised
from gpufluct.kernels.fitting import fit
from gpufluct.kernels.measure import Measured
from gpufluct.kernels.primitives.base import Double, Lengths, Planned, pytree
from gpufluct.status import Status

# The rounding error that grows with the range of a series' values, in units of eps. It is
# relatively larger in float64, where the rounding of a plan's weights shows too.
_SINGLE_ROUNDING_PER_SPAN = 0.5
_DOUBLE_ROUNDING_PER_SPAN = 4.0

_MAX_SMOOTH_ROUGHNESS = 0.4  # the `Series.roughness` of fGn stays above this up to H = 0.95
_MIN_SATURATED_SLOPE = 0.8
_MIN_WALK_HURST = 0.1
_MIN_RELIABLE_SCALES = 3

NEVER = np.iinfo(np.int32).max
"""A required length that no series has. It marks what cannot be used, such as a padding row."""


@pytree
class FitRules:
    """What is known about each task before any series is seen.

    All of it is data, and none is static, so that different methods share one compiled fit.
    """

    scale: Double
    """The scales, with shape (task, scale), and 1 in the rows after a task's last scale."""
    needs: Int[Planned, "task scale 1"]
    """The length that a series needs for each scale."""
    inside: Bool[Planned, "fit task scale 1"]
    """Whether each scale lies in each fit range."""
    shortest: Int[Planned, "task 1"]
    """The length below which nothing is measured."""
    required: Int[Planned, "fit task 1"]
    """The length that a fit needs: enough for two default scales, or for all that a user chose."""
    integrated: Bool[Planned, "task 1"]
    """Whether the profile is the running sum of the series."""
    reads_steps: Bool[Planned, "task 1"]
    """Whether the method is given the differences of the series."""
    has_units: Bool[Planned, "task 1"]
    """The method's `Method.has_units`."""
    walk: Bool[Planned, "task 1"]
    """Whether the series is taken to be a walk, so that H = α − 1."""
    measures_walks: Bool[Planned, "task 1"]
    """The method's `Method.measures_walks`."""
    limits: Float[Planned, "2 task 1"]
    """The method's `Method.slope_limits`."""
    min_reliable_scale: Int[Planned, "task 1"]
    """The method's `Method.min_reliable_scale`."""
    reliable_windows: Int[Planned, "task 1"]
    """The method's `Method.reliable_windows`."""
    short_term: Bool[Planned, "fit task 1"]
    """Whether the user's scales or fit range end below `fit.MIN_WALK_SCALE`."""


class FittedExponents(NamedTuple):
    """The result of `fit_exponents`."""

    fluctuation: Float[Array, "task scale batch"]
    """F(N), in the units of the data."""
    log_f: Float[Array, "task scale batch"]
    """The logarithm of F(N) in float64, or NaN where F is not a usable measurement."""
    status: UInt8[Array, "fit task batch"]
    flags: UInt32[Array, "fit task batch"]
    estimates: dict[str, Float[Array, "fit task batch"]]
    """Alpha, hurst, intercept and r2, in float64. They are meaningless unless the status is OK."""
    fitted: Bool[Array, "fit task scale batch"] | None = None
    """The scales that were fitted, if any estimator chooses them for each series."""


class Refitted(NamedTuple):
    """The result, for one task and one fit range, of an estimator that has a fit of its own."""

    status: UInt8[Array, " #batch"]
    flags: UInt32[Array, " batch"]
    estimates: dict[str, Float[Array, " #batch"]]
    fitted: Bool[Array, "scale #batch"] | None = None
    """Which of the task's scales were fitted, if the estimator chooses them for each series."""


def fit_exponents(rules: FitRules, measured: Measured, length: Lengths) -> FittedExponents:
    """Fit a line to every curve over every fit range, and decide each status and its flags."""
    curves = measured.curves
    low, high, unit, largest_step = measured.extent
    eps = measured.eps
    span = high / unit - low / unit
    is_long_enough = length >= rules.needs
    integrated = rules.integrated[..., None]
    scale = rules.scale.value[..., None].astype(curves.dtype)

    # A series is constant if rounding its samples could explain its whole curve. That rounding
    # moves a window's profile by at most about eps·N/16.
    is_double = eps < np.finfo(np.float32).eps
    span_error = jnp.where(is_double, _DOUBLE_ROUNDING_PER_SPAN, _SINGLE_ROUNDING_PER_SPAN) * span
    input_error = eps * jnp.where(integrated, scale, 8) * (1 / 16 + span_error)
    is_constant = is_long_enough.any(1) & ~((curves > input_error) & is_long_enough).any(1)
    is_constant |= (span <= eps) | (rules.reads_steps & (largest_step <= 2 * eps))
    series_status = _first_status(
        (~jnp.isfinite(span), Status.MISSING),
        (length < rules.shortest, Status.TOO_SHORT),
        (is_constant, Status.CONSTANT),
    )

    # A single point is dropped if it is no larger than the kernel's rounding error.
    kernel_error = eps * span / 8 * jnp.where(integrated, scale, 1)
    usable = is_long_enough & (series_status == Status.OK)[:, None] & (curves > kernel_error)
    unit = jnp.where(rules.has_units, unit, 1)[:, None]
    log_f = jnp.log(jnp.where(usable, curves, jnp.nan).astype(float)) + jnp.log(unit.astype(float))
    is_reported = is_long_enough & (series_status != Status.MISSING)[:, None]

    log_f_in_range = jnp.where(rules.inside, log_f, jnp.nan)
    line = fit.line(rules.scale.value[..., None], log_f_in_range, -2, measured.weights)
    slope = jnp.where(jnp.isnan(measured.slopes), line.slope, measured.slopes)
    # If two points were measured and there is still no slope, they were lost in rounding error.
    has_two_points = (rules.inside & is_long_enough & (curves >= 0)).sum(-2) > 1
    status = _first_status(
        (series_status != Status.OK, series_status),
        (length < rules.required, Status.TOO_SHORT),
        (jnp.isfinite(slope), Status.OK),
        (has_two_points, Status.CONSTANT),
        otherwise=Status.TOO_SHORT,
    )
    alpha = jnp.where(rules.integrated, slope, slope + 1)
    hurst = jnp.where(rules.walk, alpha - 1, alpha)
    estimates = {"alpha": alpha, "hurst": hurst, "intercept": line.intercept, "r2": line.r2}
    has_few_scales = _has_few_scales(rules, jnp.isfinite(log_f_in_range), measured.slopes, length)
    flags = _flags(rules, slope, hurst, measured.roughness, length)
    flags |= raised({Flag.FEW_SCALES: has_few_scales})
    return FittedExponents(
        fluctuation=jnp.where(is_reported, curves * unit, jnp.nan),
        log_f=log_f,
        status=status,
        flags=without_short_term_walks(rules, flags),
        estimates=estimates,
    )


def without_short_term_walks(
    rules: FitRules, flags: UInt32[Array, "fit task batch"]
) -> UInt32[Array, "fit task batch"]:
    """Clear the flag `LOOKS_LIKE_WALK` wherever only short scales were fitted.

    Any smooth noise, such as the RR intervals of a resting heart, has α above 1 at those scales.
    """
    return flags & ~raised({Flag.LOOKS_LIKE_WALK: rules.short_term})


def _has_few_scales(
    rules: FitRules, is_fitted: Bool[Array, "fit task scale batch"], slopes: Array, length: Lengths
) -> Bool[Array, "fit task batch"]:
    """Return whether a slope rests on too little to mean much.

    It needs three scales that span more than an octave, and enough windows at the smallest of them.
    A method that gives its own ``slopes`` uses every scale, so only the length can fall short.
    """
    scale = rules.scale.value[..., None]
    smallest = jnp.maximum(jnp.where(is_fitted, scale, jnp.inf).min(-2), rules.min_reliable_scale)
    largest = jnp.where(is_fitted, scale, 0).max(-2)
    is_narrow = (is_fitted.sum(-2) < _MIN_RELIABLE_SCALES) | (largest <= 2 * smallest)
    is_line = jnp.isnan(slopes)
    smallest = jnp.where(is_line, smallest, rules.min_reliable_scale)
    return (is_line & is_narrow) | (length < rules.reliable_windows * smallest)


def _flags(
    rules: FitRules, slope: Array, hurst: Array, roughness: Array | None, length: Lengths
) -> Array:
    """Return the flags that need no further pass over the samples.

    A method whose slope cannot exceed 1 gives a slope near 1 for any walk. For such a method, a
    walk is recognised by being smooth from one sample to the next.
    """
    at_limit = (slope < rules.limits[0]) | (slope > rules.limits[1])
    margin = 0.02 + 1.8 / jnp.sqrt(length)  # about 1.5 standard errors of a slope
    is_smooth = jnp.zeros((), bool) if roughness is None else roughness < _MAX_SMOOTH_ROUGHNESS
    saturates = ~rules.measures_walks & ~rules.walk
    at_limit |= saturates & is_smooth & (slope > _MIN_SATURATED_SLOPE) & (slope < 1 + margin)
    looks_like_walk = (hurst > 1 + margin) & (rules.measures_walks | is_smooth)
    return raised(
        {
            Flag.AT_LIMIT: at_limit,
            Flag.LOOKS_LIKE_WALK: ~rules.walk & looks_like_walk,
            Flag.LOOKS_LIKE_NOISE: rules.walk & (hurst < _MIN_WALK_HURST),
        }
    )


def _first_status(*cases: tuple[Array, Array | Status], otherwise: Status = Status.OK) -> Array:
    """Return the status of the first pair (condition, status) whose condition is true."""
    status = jnp.uint8(otherwise)
    for condition, value in reversed(cases):
        status = jnp.where(condition, jnp.asarray(value, np.uint8), status)
    return status
