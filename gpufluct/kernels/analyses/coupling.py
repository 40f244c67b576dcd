"""Detrended cross-correlation: ρ(N) of pairs of series, and the exponent of their covariance.

Our detrenders are linear, so F² of a sum is F²ₓ + F²ᵧ + 2·F²ₓᵧ, and any kernel gives the last.
All pairs of a set, and a user's own detrender, multiply the residuals themselves.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from gpufluct.flags import Flag, raised
from gpufluct.kernels.fitting import fit
from gpufluct.kernels.fitting.exponents import FitRules, fit_exponents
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
    """With the pairs as the last axis."""

    rho: Any
    covariance: Any
    fluctuation: Any
    """The root of the covariance's size."""
    alpha: Any
    hurst: Any
    intercept: Any
    r2: Any
    coupling: Any
    """The mean of ρ over the fitted scales."""
    alpha_x: Any
    alpha_y: Any
    status: Any
    flags: Any

    @property
    def is_uncoupled(self) -> Any:
        return self.flags & Flag.UNCOUPLED.value != 0


BY_SCALE = "rho", "covariance", "fluctuation"


def summed(
    x: Array, y: Array, of_x: Measured, of_y: Measured, time_first: tuple[bool, bool]
) -> Array:
    """Both at one typical F, so that neither drowns the other in rounding. It lies as x does."""

    def scaled(series: Array, measured: Measured, is_time_first: bool) -> Array:
        series = (series.T if is_time_first else series).astype(measured.curves.dtype)
        series = series / _unit(measured)[:, None]
        return (series - series[:, :1]) * _gain(measured)[:, None]

    total = scaled(x, of_x, time_first[0]) + scaled(y, of_y, time_first[1])
    return total.T if time_first[0] else total


def rho_from_sum(of_x: Measured, of_y: Measured, of_sum: Measured) -> Curve:
    x, y = (own.curves[0].astype(float) * _gain(own).astype(float) for own in (of_x, of_y))
    total = of_sum.curves[0].astype(float) * _unit(of_sum).astype(float)
    return (total**2 - x**2 - y**2) / (2 * x * y)


def _unit(measured: Measured) -> Array:
    return measured.extent[2]


def _gain(measured: Measured) -> Array:
    """A power of two, which every step then finds to the bit."""
    curve = measured.curves[0]
    exponents = jnp.where(curve > 0, jnp.frexp(curve)[1], 0)
    typical = exponents.sum(0) // jnp.maximum((curve > 0).sum(0), 1)
    return jnp.ldexp(jnp.ones_like(curve[0]), -typical)


@pytree
class Residuals:
    plan: Any
    task: Task = static()

    @classmethod
    def from_task(cls, task: Task, length: int) -> "Residuals":
        assert isinstance(task.method, Detrender)
        return cls(task.method.residual_plan(ScaleGrid(task.scales, length)), task)

    def products(self, x: Samples, multiply: Callable[[Array], Array]) -> tuple[Any, Measured]:
        """At each scale, a function of the residuals over the root of their sum of squares."""
        assert isinstance(self.task.method, Detrender)
        series = Series(x, jnp.array([len(x)], np.int32))

        def one(residual: Residual, scale: Array) -> tuple[Array, Array]:
            squares = (residual.values**2).sum(0)
            power = squares / jnp.maximum(residual.known.sum(0), 1)
            return multiply(residual.values / jnp.sqrt(squares)[None]), root(power)

        read, plan = getattr(series, self.task.reading), with_length(self.plan, series.length)
        found, curve = self.task.method.each_residual(read, plan, one)
        rows = scale_rows(len(curve))
        return pad_rows(found, rows), Measured.from_curves([curve], series, rows)


def rho_of_pairs(residuals: Residuals, x: Samples, y: Samples) -> Curve:
    count = x.shape[1]
    both = jnp.concatenate([x, jnp.broadcast_to(y, x.shape)], axis=1)
    return residuals.products(both, lambda own: (own[:, :count] * own[:, count:]).sum(0))[0]


def all_pairs(rules: FitRules, residuals: Residuals, x: Float[Array, "time channel"]) -> Coupled:
    """One matrix product a scale. The pairs go by row, then column."""
    rho, measured = residuals.products(x, lambda own: einsum("ti,tj->ij", own, own))
    first, second = np.divmod(np.arange(x.shape[1] ** 2), x.shape[1])
    of_x, of_y = (jax.tree.map(lambda own, k=k: own[..., k], measured) for k in (first, second))
    return coupled(rules, of_x, of_y, rho.reshape(len(rho), -1), jnp.array([len(x)], np.int32))


def coupled(
    rules: FitRules, of_x: Measured, of_y: Measured, rho: Curve, length: Lengths
) -> Coupled:
    """A scale counts if both series have an F there."""
    x, y = fit_exponents(rules, of_x, length), fit_exponents(rules, of_y, length)
    status = jnp.where(x.status == Status.OK, y.status, x.status)[0, 0]
    log_both = x.log_f[0] + y.log_f[0]
    is_known = jnp.isfinite(log_both) & (status == Status.OK)
    rho = jnp.where(is_known, rho.astype(float).clip(-1, 1), jnp.nan)
    covariance = rho * x.fluctuation[0].astype(float) * y.fluctuation[0].astype(float)
    log_f = (log_both + jnp.log(jnp.abs(rho))) / 2

    fitted = is_known & rules.inside[0, 0]
    line = fit.line(rules.scale.value[0], jnp.where(fitted, log_f, jnp.nan))
    alpha = jnp.where(rules.integrated[0], line.slope, line.slope + 1)
    changes_sign = (fitted & (rho <= 0)).any(0) & (fitted & (rho >= 0)).any(0)
    flags = x.flags[0, 0] | y.flags[0, 0] | raised({Flag.UNCOUPLED: changes_sign})
    dtype = of_x.curves.dtype

    def own_alpha(judged: Any) -> Array:
        known = jnp.where(judged.status == Status.OK, judged.estimates["alpha"], jnp.nan)
        return jnp.broadcast_to(known[0, 0], alpha.shape).astype(dtype)

    return Coupled(
        rho=rho.astype(dtype),
        covariance=covariance,  # a square of the data's units could overflow float32
        fluctuation=jnp.exp(log_f).astype(dtype),
        alpha=alpha.astype(dtype),
        hurst=jnp.where(rules.walk[0], alpha - 1, alpha).astype(dtype),
        intercept=line.intercept.astype(dtype),
        r2=line.r2.astype(dtype),
        coupling=(jnp.where(fitted, rho, 0).sum(0) / fitted.sum(0)).astype(dtype),
        alpha_x=own_alpha(x),
        alpha_y=own_alpha(y),
        status=status,
        flags=jnp.where(status == Status.OK, flags, 0),
    )
