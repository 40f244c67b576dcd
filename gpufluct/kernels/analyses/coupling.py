"""Detrended cross-correlation analysis (DCCA) of pairs of series.

At each scale N, the detrended covariance F²ₓᵧ(N) is the mean product of the two series' residuals,
and the correlation coefficient is ρ(N) = F²ₓᵧ / (Fₓ·Fᵧ). There are two ways to compute ρ:

- The built-in detrenders are linear, so F² of x + y is F²ₓ + F²ᵧ + 2·F²ₓᵧ. Three ordinary curves,
  from either kernel, therefore give ρ. See `summed` and `rho_from_sum`.
- For all pairs of a set of channels, and for a user's detrender, the residuals themselves are
  multiplied. See `all_pairs` and `rho_of_pairs`.

`coupled` then fits the exponent of √|F²ₓᵧ| against N. Curves have shape (scale, pair).
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from gpufluct.flags import Flag, raised
from gpufluct.kernels.analyses import shifts
from gpufluct.kernels.fitting import fit
from gpufluct.kernels.fitting.exponents import FitRules, FittedExponents, fit_exponents
from gpufluct.kernels.measure import Measured, scale_rows
from gpufluct.kernels.method import Detrender, Residual
from gpufluct.kernels.primitives.base import (
    Curve,
    Lengths,
    Samples,
    ScaleGrid,
    pytree,
    static,
    with_length,
)
from gpufluct.kernels.primitives.ops import einsum, pad_rows, root
from gpufluct.kernels.primitives.series import Series
from gpufluct.kernels.program import Task
from gpufluct.status import Status


class Coupled(NamedTuple):
    """The results of DCCA. Fields in `BY_SCALE` have shape (scale, pair), and the rest (pair,)."""

    rho: Any
    """The correlation coefficient ρ(N)."""
    covariance: Any
    """The detrended covariance F²ₓᵧ(N), in float64."""
    fluctuation: Any
    """The square root of the absolute covariance, to which the line is fitted."""
    alpha: Any
    hurst: Any
    intercept: Any
    r2: Any
    coupling: Any
    """The mean of ρ over the fitted scales."""
    alpha_x: Any
    """The exponent of x alone."""
    alpha_y: Any
    """The exponent of y alone."""
    status: Any
    flags: Any

    @property
    def is_uncoupled(self) -> Any:
        """Whether each pair has the flag `UNCOUPLED`."""
        return self.flags & Flag.UNCOUPLED.value != 0


BY_SCALE = "rho", "covariance", "fluctuation"
"""The fields of `Coupled` that have a scale axis."""


def summed(
    x: Array, y: Array, measured_x: Measured, measured_y: Measured, time_first: tuple[bool, bool]
) -> Array:
    """Add x and y, after scaling each to a typical F near 1, so that rounding loses neither.

    ``time_first`` says whether each has shape (time, batch), as opposed to (batch, time). The sum
    has the layout of x.
    """

    def normalise(series: Array, measured: Measured, is_time_first: bool) -> Array:
        series = (series.T if is_time_first else series).astype(measured.curves.dtype)
        series = series / _unit(measured)[:, None]
        # The origin is the median of three samples, because one alone may be wild.
        a, b, c = (series[:, k : k + 1] for k in range(3))
        origin = jnp.clip(a, jnp.minimum(b, c), jnp.maximum(b, c))
        return (series - origin) * _gain(measured)[:, None]

    total = normalise(x, measured_x, time_first[0]) + normalise(y, measured_y, time_first[1])
    return total.T if time_first[0] else total


def rho_from_sum(measured_x: Measured, measured_y: Measured, measured_sum: Measured) -> Curve:
    """Return ρ(N) from the curves of x, of y, and of the series that `summed` makes of them."""
    f_x, f_y = (
        measured.curves[0].astype(float) * _gain(measured).astype(float)
        for measured in (measured_x, measured_y)
    )
    f_sum = measured_sum.curves[0].astype(float) * _unit(measured_sum).astype(float)
    return (f_sum**2 - f_x**2 - f_y**2) / (2 * f_x * f_y)


def _unit(measured: Measured) -> Array:
    """Return the power of two by which each series was divided before it was measured."""
    return measured.extent[2]


def _gain(measured: Measured) -> Array:
    """Return the factor that brings each series' typical F near 1.

    It is a power of two, so that separately compiled steps all find exactly the same value.
    """
    curve = measured.curves[0]
    exponents = jnp.where(curve > 0, jnp.frexp(curve)[1], 0)
    mean_exponent = exponents.sum(0) // jnp.maximum((curve > 0).sum(0), 1)
    return jnp.ldexp(jnp.ones_like(curve[0]), -mean_exponent)


@pytree
class Residuals:
    """The plan for computing a detrender's residuals, on series of one length."""

    plan: Any
    task: Task = static()

    @classmethod
    def from_task(cls, task: Task, length: int) -> "Residuals":
        """Plan a task, whose method must be a `Detrender`, for series of ``length`` samples."""
        assert isinstance(task.method, Detrender)
        return cls(task.method.residual_plan(ScaleGrid(task.scales, length)), task)

    def products(
        self, x: Samples, multiply: Callable[[Array], Array], was_single: bool = False
    ) -> tuple[Any, Measured]:
        """Apply ``multiply`` to the residuals at each scale.

        The residuals have shape (time, batch), and each series is scaled to a sum of squares of 1.
        The dot product of two of them is therefore their ρ. ``was_single`` is as in `Series`.

        Returns:
            The results of ``multiply``, stacked by scale and padded like `Measured.curves`; and
            the curve F(N) of each series.
        """
        assert isinstance(self.task.method, Detrender)
        series = Series(x, jnp.array([len(x)], np.int32), was_single)

        def at_scale(residual: Residual, scale: Array) -> tuple[Array, Array]:
            squares = (residual.values**2).sum(0)
            power = squares / jnp.maximum(residual.known.sum(0), 1)
            return multiply(residual.values / jnp.sqrt(squares)[None]), root(power)

        increments = getattr(series, self.task.reading)
        plan = with_length(self.plan, series.length)
        products, curve = self.task.method.each_residual(increments, plan, at_scale)
        rows = scale_rows(len(curve))
        return pad_rows(products, rows), Measured.from_curves([curve], series, rows)


def rho_of_pairs(residuals: Residuals, x: Samples, y: Samples) -> Curve:
    """Return ρ(N) of each series in x with its partner in y, which may be one series for all."""
    count = x.shape[1]
    both = jnp.concatenate([x, jnp.broadcast_to(y, x.shape)], axis=1)

    def pairwise(values: Samples) -> Array:
        return (values[:, :count] * values[:, count:]).sum(0)

    return residuals.products(both, pairwise)[0]


def all_pairs(
    rules: FitRules, residuals: Residuals, x: Float[Array, "time channel"], was_single: bool = False
) -> tuple[Coupled, Array]:
    """Analyse every pair of channels, with one matrix product at each scale.

    Of n channels, the pair (i, j) has the index i·n + j in the result. The second result says
    whether to repeat the analysis in float64, with ``was_single``, because a sample is wild.
    """

    def all_products(values: Samples) -> Array:
        return einsum("ti,tj->ij", values, values)

    rho, measured = residuals.products(x, all_products, was_single)

    def select(channels: np.ndarray) -> Measured:
        return jax.tree.map(lambda array: array[..., channels], measured)

    first, second = np.divmod(np.arange(x.shape[1] ** 2), x.shape[1])
    measured_x = select(first)
    measured_y = select(second)
    rho = rho.reshape(len(rho), -1)
    length = jnp.array([len(x)], np.int32)
    return coupled(rules, measured_x, measured_y, rho, length), measured.needs_double.any()


def add_lag(
    sums: shifts.ChanceSums,
    rho: Curve,
    rules: FitRules,
    length: Lengths,
    copies: tuple[Measured | None, Measured | None],
    originals: tuple[Measured, Measured],
) -> shifts.ChanceSums:
    """Add to the sums the ρ of a copy of x with a copy of y.

    Each of ``copies`` was cut from `shifts.repeated`, or is ``None`` if it is not shifted.
    """
    for copy, original in zip(copies, originals, strict=True):
        if copy is not None:
            curve = copy.curves[0] * _unit(copy)
            rho *= shifts.join_correction(curve, original.curves[0], _scales(rules), length)
    return sums.add(rho)


def _scales(rules: FitRules) -> Array:
    return rules.scale.value[0][:, None]


def all_pairs_scores(
    rules: FitRules,
    residuals: Residuals,
    x: Float[Array, "time channel"],
    rho: Curve,
    was_single: bool = False,
) -> Array:
    """Test the ρ that `all_pairs` found against shifted copies, and return `ChanceSums.scores`."""
    length = jnp.array([len(x)], np.int32)
    both = shifts.repeated(x, Series(x, length).unit, length, True)
    copies = [shifts.shifted(both, length, offset, True) for offset in shifts.OFFSETS]

    def lagged_products(values: Samples) -> Array:
        by_copy = jnp.split(values, len(copies), axis=1)
        pairs = itertools.combinations(by_copy, 2)
        return jnp.stack([einsum("ti,tj->ij", first, second) for first, second in pairs])

    products, measured = residuals.products(jnp.hstack(copies), lagged_products, was_single)
    curves = jnp.stack(jnp.split(measured.curves[0] * _unit(measured), len(copies), axis=1))
    corrections = shifts.join_correction(curves, curves[0], _scales(rules), length)
    first, second = jnp.array(list(itertools.combinations(range(len(copies)), 2))).T

    def add_both_ways(index: Array, sums: shifts.ChanceSums) -> shifts.ChanceSums:
        by_row, by_column = corrections[first[index]], corrections[second[index]]
        matrices = products[:, index] * by_row[:, :, None] * by_column[:, None]
        opposite_lag = matrices.swapaxes(1, 2)
        return sums.add(matrices.reshape(rho.shape)).add(opposite_lag.reshape(rho.shape))

    sums = shifts.ChanceSums.begin(rho, rules.inside[0, 0])
    return jax.lax.fori_loop(0, products.shape[1], add_both_ways, sums).scores()


def coupled(
    rules: FitRules, measured_x: Measured, measured_y: Measured, rho: Curve, length: Lengths
) -> Coupled:
    """Fit the exponent of each pair's covariance, given ρ(N) and the curves of both series.

    A scale is used only if both series have an F there. A pair whose ρ is zero or changes sign
    within the fit range is flagged `UNCOUPLED`.
    """
    x = fit_exponents(rules, measured_x, length)
    y = fit_exponents(rules, measured_y, length)
    status = jnp.where(x.status == Status.OK, y.status, x.status)[0, 0]
    log_product = x.log_f[0] + y.log_f[0]
    is_valid = jnp.isfinite(log_product) & (status == Status.OK)
    rho = jnp.where(is_valid, rho.astype(float).clip(-1, 1), jnp.nan)
    covariance = rho * x.fluctuation[0].astype(float) * y.fluctuation[0].astype(float)
    log_f = (log_product + jnp.log(jnp.abs(rho))) / 2

    is_fitted = is_valid & rules.inside[0, 0]
    line = fit.line(rules.scale.value[0], jnp.where(is_fitted, log_f, jnp.nan))
    alpha = jnp.where(rules.integrated[0], line.slope, line.slope + 1)
    changes_sign = (is_fitted & (rho <= 0)).any(0) & (is_fitted & (rho >= 0)).any(0)
    flags = x.flags[0, 0] | y.flags[0, 0] | raised({Flag.UNCOUPLED: changes_sign})
    dtype = measured_x.curves.dtype

    def single_alpha(fitted: FittedExponents) -> Array:
        values = jnp.where(fitted.status == Status.OK, fitted.estimates["alpha"], jnp.nan)
        return jnp.broadcast_to(values[0, 0], alpha.shape).astype(dtype)

    return Coupled(
        rho=rho.astype(dtype),
        covariance=covariance,  # the square of the data's units could overflow float32
        fluctuation=jnp.exp(log_f).astype(dtype),
        alpha=alpha.astype(dtype),
        hurst=jnp.where(rules.walk[0], alpha - 1, alpha).astype(dtype),
        intercept=line.intercept.astype(dtype),
        r2=line.r2.astype(dtype),
        coupling=(jnp.where(is_fitted, rho, 0).sum(0) / is_fitted.sum(0)).astype(dtype),
        alpha_x=single_alpha(x),
        alpha_y=single_alpha(y),
        status=status,
        flags=jnp.where(status == Status.OK, flags, 0),
    )
