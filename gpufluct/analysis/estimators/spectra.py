"""Measure h(q) for a batch."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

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

_CHANCE_RISE = 0.85  # of h, in fGn, times the root of the windows at the smallest fitted scale


@dataclasses.dataclass(frozen=True)
class Spectra:
    request: Request
    kernel: Moments
    q: np.ndarray
    fit: Bounds

    def run(self, inputs: Inputs) -> "Found":
        request, count = self.request, len(inputs.lengths)
        rows = len(request.task.scales)
        needed = 2 * count * len(self.q) * (rows + 8) * inputs.dtype.itemsize
        memory.check(needed, f"the spectra of {count:,} series", "use fewer at once, or fewer q")
        found = Found(
            h=np.full((len(self.q), count), np.nan),
            status=np.full(count, Status.TOO_SHORT, np.uint8),
            flags=np.zeros(count, DTYPE),
            fluctuation=np.full((rows, len(self.q), count), np.nan, inputs.dtype),
            flat=np.zeros((rows, count), int),
            has_jump=np.zeros(count, bool),
        )
        bridged = np.zeros(count, bool)
        with progress.if_slow("Measuring", int(inputs.lengths.sum())) as advance:
            for series, batch in inputs.batches(request.shortest, [request.task.method], bridged):
                own = request.for_size(batch.size)
                work = _Work(self.kernel, own.within(batch.size).scales, tuple(self.q.tolist()))
                own_rules = cast(rules([own], [self.fit], batch.size), np.float64)
                store = functools.partial(_store, work, own_rules, np.asarray(series), found)
                run.each_call(batch, store, advance=advance)
        found.flags[bridged & (found.status == Status.OK)] |= DTYPE(Flag.INTERPOLATED)
        return found

    def spectrum(self, found: "Found") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """τ and the singularity strength, by series and q; and the range of that strength."""
        tau = self.q * found.h.T - 1
        strength = np.gradient(tau, self.q, axis=-1) if len(self.q) > 1 else tau * np.nan
        return tau, strength, np.ptp(strength, axis=-1)

    def widths(self, inputs: Inputs) -> np.ndarray:
        return self.spectrum(self.run(inputs))[-1]


@dataclasses.dataclass(frozen=True)
class _Work:
    kernel: Moments
    scales: tuple[int, ...]
    q: tuple[float, ...]

    def plan(self, size: int, padded: bool, budget: float) -> Any:
        return self.kernel.plan(ScaleGrid(self.scales, size, padded), self.q)


class Found(NamedTuple):
    """With the batch as the last axis."""

    h: Any
    status: Any
    flags: Any
    fluctuation: Any
    flat: Any
    has_jump: Any


def _store(
    work: _Work, own_rules: FitRules, rows: np.ndarray, found: Found, call: run.Call
) -> None:
    own = call.apply(_exponents, own_rules, *call.run(work), call.length)
    h, status, flags, fluctuation, flat, has_jump = map(call.fetch, own)
    rows, scales = rows[call.rows], min(len(flat), len(found.flat))
    found.h[:, rows], found.status[rows], found.flags[rows] = h, status, flags
    found.fluctuation[:scales, :, rows] = fluctuation[:scales]
    found.flat[:scales, rows] = flat[:scales]
    found.has_jump[rows] = has_jump


def _exponents(own_rules: FitRules, orders: Orders, measured: Measured, length: Lengths) -> Found:
    """h(q), over the scales at which the plain curve is a measurement."""
    judged, rows = fit_exponents(own_rules, measured, length), slice(len(orders.flat))
    _, _, unit, _ = measured.extent
    log_f = orders.log_f.swapaxes(0, 1).astype(float) + jnp.log(unit.astype(float))
    log_f = jnp.where(jnp.isnan(judged.log_f[0, rows, None]), jnp.nan, log_f)
    fitted = jnp.where(own_rules.inside[0, 0, rows, None], log_f, jnp.nan)
    slope = fitting.line(own_rules.scale.value[0, rows], fitted).slope
    h = slope + jnp.where(own_rules.integrated, 0, 1) - jnp.where(own_rules.walk, 1, 0)
    status = judged.status[0, 0]
    vanished = (status == Status.OK) & jnp.isnan(slope).any(0)
    status = jnp.where(vanished, np.uint8(Status.CONSTANT), status)
    flat = jnp.where(length >= own_rules.needs[0, rows], jnp.nan_to_num(orders.flat), 0)
    fluctuation = jnp.exp(log_f).astype(orders.log_f.dtype)
    is_ok = status == Status.OK
    flags = judged.flags[0, 0] | raised({Flag.IMPOSSIBLE_SPECTRUM: _rises(h, own_rules, length)})
    return Found(
        jnp.where(is_ok, h, jnp.nan),
        status,
        jnp.where(is_ok, flags, 0),
        fluctuation,
        flat,
        measured.has_jump,
    )


def _rises(
    h: Float[Array, "q batch"], own_rules: FitRules, length: Lengths
) -> Bool[Array, " batch"]:
    """The spectrum is 1 + q²·h′(q), so it exceeds 1 just where h rises."""
    smallest = jnp.where(own_rules.inside[0, 0, :, 0], own_rules.scale.value[0], jnp.inf).min()
    return (h - lax.cummin(h)).max(0) > _CHANCE_RISE * jnp.sqrt(smallest / length)
