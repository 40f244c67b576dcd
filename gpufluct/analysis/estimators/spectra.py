"""Measure the generalised Hurst exponents h(q) of a batch, and derive the singularity spectrum.

`kernels/analyses/moments.py` computes the fluctuation functions F_q(N). This file runs that kernel
over a batch, and fits h(q) as the slope of ln F_q against ln N.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Shaped, UInt8, UInt32

from gpufluct import progress
from gpufluct.analysis.estimators.request import Bounds, Request, rules
from gpufluct.engine import memory, run
from gpufluct.flags import DTYPE, Flag, raised
from gpufluct.kernels.analyses.moments import Moments, Orders
from gpufluct.kernels.fitting import fit as fitting
from gpufluct.kernels.fitting.exponents import FitRules, fit_exponents
from gpufluct.kernels.measure import Measured
from gpufluct.kernels.primitives.base import Lengths, ScaleGrid, cast
from gpufluct.preprocessing.inputs import Inputs
from gpufluct.status import Status

# In fGn, h(q) may rise by chance by this much, divided by the square root of the number of windows
# at the smallest fitted scale.
_CHANCE_RISE = 0.85


class GeneralisedExponents(NamedTuple):
    """The unlabelled results of a multifractal analysis. The flattened batch is the last axis."""

    h: Float[Any, "q batch"]
    status: UInt8[Any, " batch"]
    flags: UInt32[Any, " batch"]
    fluctuation: Float[Any, "scale q batch"]
    """F_q(N), in the units of the data."""
    flat: Shaped[Any, "scale batch"]
    """The number of windows, or of samples, whose residual is only rounding error."""
    suspicions: UInt8[Any, " batch"]
    """The screens that each series failed, as bits of `screens.Suspicion`."""


@dataclasses.dataclass(frozen=True)
class Spectra:
    """The multifractal analysis of series by one detrender.

    Attributes:
        request: The detrender, its scales, and how a slope converts to h.
        kernel: The device code that computes F_q(N).
        q: The orders, ascending.
        fit: The smallest and the largest scale to fit.
    """

    request: Request
    kernel: Moments
    q: np.ndarray
    fit: Bounds

    def run(self, inputs: Inputs) -> GeneralisedExponents:
        """Measure F_q(N) and fit h(q) for every series."""
        count = len(inputs.lengths)
        exponents = self._allocate(count, inputs.dtype)
        is_interpolated = np.zeros(count, bool)
        batches = inputs.batches(self.request.shortest, [self.request.task.method], is_interpolated)
        with progress.if_slow("Measuring", int(inputs.lengths.sum())) as advance:
            for rows, batch in batches:
                request = self.request.for_size(batch.size)
                work = _Work(self.kernel, request.within(batch.size).scales, tuple(self.q.tolist()))
                fit_rules = cast(rules([request], [self.fit], batch.size), np.float64)
                store = functools.partial(
                    _measure_and_store, work, fit_rules, np.asarray(rows), exponents
                )
                run.each_call(batch, store, advance=advance)
        needs_flag = is_interpolated & (exponents.status == Status.OK)
        exponents.flags[needs_flag] |= DTYPE(Flag.INTERPOLATED)
        return exponents

    def spectrum(
        self, exponents: GeneralisedExponents
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Derive the singularity spectrum from h(q).

        Returns:
            τ = q·h − 1 and the singularity strength dτ/dq, each with the shape (series, q); and the
            width, which is the range of each series' strength.
        """
        tau = self.q * exponents.h.T - 1
        strength = np.gradient(tau, self.q, axis=-1) if len(self.q) > 1 else tau * np.nan
        return tau, strength, np.ptp(strength, axis=-1)

    def widths(self, inputs: Inputs) -> np.ndarray:
        """Analyse every series, and return only the width of its spectrum."""
        _, _, width = self.spectrum(self.run(inputs))
        return width

    def _allocate(self, count: int, dtype: np.dtype) -> GeneralisedExponents:
        """Allocate the results of ``count`` series. Each is "too short" until it is measured."""
        scale_count = len(self.request.task.scales)
        needed = 2 * count * len(self.q) * (scale_count + 8) * dtype.itemsize
        advice = "use fewer series at once, or fewer values of `q`"
        memory.check(needed, f"the spectra of {count:,} series", advice)
        return GeneralisedExponents(
            h=np.full((len(self.q), count), np.nan),
            status=np.full(count, Status.TOO_SHORT, np.uint8),
            flags=np.zeros(count, DTYPE),
            fluctuation=np.full((scale_count, len(self.q), count), np.nan, dtype),
            flat=np.zeros((scale_count, count), int),
            suspicions=np.zeros(count, np.uint8),
        )


@dataclasses.dataclass(frozen=True)
class _Work:
    """The `run.Work` that computes F_q(N) at these scales and orders."""

    kernel: Moments
    scales: tuple[int, ...]
    q: tuple[float, ...]

    def plan(self, size: int, padded: bool, budget: float) -> Any:
        return self.kernel.plan(ScaleGrid(self.scales, size, padded), self.q)


def _measure_and_store(
    work: _Work, fit_rules: FitRules, rows: np.ndarray, out: GeneralisedExponents, call: run.Call
) -> None:
    """Measure and fit one call's series, and write their results into ``out``."""
    orders, measured = call.run(work)
    orders, measured = call.refined(work, (orders, measured), measured.needs_double)
    on_device = call.apply(_fit_orders, fit_rules, orders, measured, call.length)
    fitted = GeneralisedExponents(*map(call.fetch, on_device))
    rows = rows[call.rows]
    scale_count = min(len(fitted.flat), len(out.flat))
    out.h[:, rows] = fitted.h
    out.status[rows] = fitted.status
    out.flags[rows] = fitted.flags
    out.fluctuation[:scale_count, :, rows] = fitted.fluctuation[:scale_count]
    out.flat[:scale_count, rows] = fitted.flat[:scale_count]
    out.suspicions[rows] = fitted.suspicions


def _fit_orders(
    fit_rules: FitRules, orders: Orders, measured: Measured, length: Lengths
) -> GeneralisedExponents:
    """Fit h(q) on the device, over the scales at which the ordinary curve F_2(N) is usable."""
    ordinary = fit_exponents(fit_rules, measured, length)
    scales = slice(len(orders.flat))  # the ordinary curve has rows of padding after these
    _, _, unit, _ = measured.extent
    log_f = orders.log_f.swapaxes(0, 1).astype(float) + jnp.log(unit.astype(float))
    log_f = jnp.where(jnp.isnan(ordinary.log_f[0, scales, None]), jnp.nan, log_f)
    in_fit_range = jnp.where(fit_rules.inside[0, 0, scales, None], log_f, jnp.nan)
    slope = fitting.line(fit_rules.scale.value[0, scales], in_fit_range).slope
    h = slope + jnp.where(fit_rules.integrated, 0, 1) - jnp.where(fit_rules.walk, 1, 0)

    status = ordinary.status[0, 0]
    lacks_slope = (status == Status.OK) & jnp.isnan(slope).any(0)
    status = jnp.where(lacks_slope, np.uint8(Status.CONSTANT), status)
    flat = jnp.where(length >= fit_rules.needs[0, scales], jnp.nan_to_num(orders.flat), 0)
    fluctuation = jnp.exp(log_f).astype(orders.log_f.dtype)
    is_ok = status == Status.OK
    flags = ordinary.flags[0, 0] | raised({Flag.IMPOSSIBLE_SPECTRUM: _rises(h, fit_rules, length)})
    return GeneralisedExponents(
        h=jnp.where(is_ok, h, jnp.nan),
        status=status,
        flags=jnp.where(is_ok, flags, 0),
        fluctuation=fluctuation,
        flat=flat,
        suspicions=measured.suspicions,
    )


def _rises(
    h: Float[Array, "q batch"], fit_rules: FitRules, length: Lengths
) -> Bool[Array, " batch"]:
    """Return whether h rises with q by more than chance allows.

    The spectrum is 1 + q²·h′(q), so it takes an impossible value above 1 exactly where h rises.
    """
    min_scale = jnp.where(fit_rules.inside[0, 0, :, 0], fit_rules.scale.value[0], jnp.inf).min()
    largest_rise = (h - lax.cummin(h)).max(0)
    return largest_rise > _CHANCE_RISE * jnp.sqrt(min_scale / length)
