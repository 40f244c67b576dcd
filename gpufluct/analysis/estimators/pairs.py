"""Measure the coupling of pairs of series, and test it against independent ones."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from gpufluct import flags as flagging
from gpufluct import progress
from gpufluct.analysis.estimators import power_laws
from gpufluct.analysis.estimators.estimation import Estimation, Prepared
from gpufluct.analysis.estimators.request import Request
from gpufluct.engine import compiler, devices, memory, run
from gpufluct.engine.batches import Batch, Padded
from gpufluct.engine.generated import Generated
from gpufluct.engine.threads import once
from gpufluct.engine.tiling import Tiling
from gpufluct.flags import Flag
from gpufluct.kernels.analyses import coupling
from gpufluct.kernels.analyses.coupling import BY_SCALE, Coupled, Residuals
from gpufluct.kernels.measure import Measured
from gpufluct.kernels.primitives.base import cast
from gpufluct.preprocessing.inputs import Inputs, gather
from gpufluct.processes import FBM, FGN, Process
from gpufluct.status import Status

_ALPHA_STEP = 0.1
_HURSTS = 0.02, 0.98
_PAIRS = 200, 4096  # that are simulated
_SAMPLES = 2**23  # of one side together, within those limits
_FEW_LENGTHS = 4
_SIGNIFICANCE = 0.05


class Paired(NamedTuple):
    found: Coupled
    lengths: np.ndarray
    is_untestable: np.ndarray
    """Where the mending of gaps would itself pass for a coupling."""
    has_jump: np.ndarray
    """For x and for y, in each pair, whether it may hold a code for lost samples."""


@dataclasses.dataclass(frozen=True)
class Pairs:
    estimation: Estimation
    """Of one detrender."""

    @property
    def request(self) -> Request:
        return self.estimation.requests[0]

    def measure(self, x: Inputs, y: Inputs) -> tuple[Coupled, np.ndarray]:
        """Measure each series of ``x`` with its partner in ``y``, or with a single ``y``.

        Returns the coupling of each pair, and the array that `Paired.has_jump` describes.
        """
        found, count = self._unmeasured(len(x.lengths), x.dtype), len(x.lengths)
        has_jump = np.zeros((2, count), bool)
        bridged_x, bridged_y = np.zeros(count, bool), np.zeros(len(y.lengths), bool)
        of_y = self.estimation.batches(y, bridged_y)
        is_shared = len(y.lengths) < count
        shared = next(of_y, None) if is_shared else None
        with progress.if_slow("Measuring", int(x.lengths.sum())) as advance:
            for rows, batch in self.estimation.batches(x, bridged_x):
                prepared = self.estimation.prepared(batch)
                partner = (
                    _Reference.from_batch(prepared, shared[1], batch) if shared else next(of_y)[1]
                )
                store = functools.partial(
                    self._store, prepared, partner, np.asarray(rows), found, has_jump
                )
                prepared.each_call(batch, store, advance=advance)
        is_bridged = (bridged_x | bridged_y) & (found.status == Status.OK)
        found.flags[is_bridged] |= flagging.DTYPE(Flag.INTERPOLATED)
        return found, has_jump

    def measure_all(self, x: np.ndarray) -> Coupled:
        """Of every pair of the rows."""
        (count, length), device = x.shape, devices.active()[0]
        found = self._unmeasured(count**2, x.dtype)
        needed = memory.of_call(x.nbytes, has_details=False)
        memory.check(needed, f"all pairs of {count:,} series", "pass a few at a time as y")
        batch = Padded(x, np.full(count, length), length, x.dtype, padded=False)
        prepared = self.estimation.prepared(batch)
        residuals = cast(Residuals.from_task(prepared.work.tasks[0], length), x.dtype)
        with run.settings(device):
            own = compiler.jit(coupling.all_pairs, device)(prepared.plan.rules, residuals, x.T)
        _put(found, slice(None), jax.device_get(own))
        return found

    def tested(self, measured: Paired) -> tuple[np.ndarray, np.ndarray]:
        """The p-values of each ρ and of the coupling. A pair that fails the last gets a flag.

        Independent fGn or fBm, of each series' α and length, give the spread of artanh ρ, which is
        then taken as normal.
        """
        from scipy.special import erfc

        found, lengths, is_untestable, _ = measured
        values = np.vstack([found.rho, found.coupling])
        spread = np.full(values.shape, np.nan, values.dtype)
        (low, high), scales = self.estimation.fits[0], np.array(self.request.task.scales)
        fitted = np.isfinite(found.rho) & ((low <= scales) & (scales <= high))[:, None]
        rows = np.flatnonzero(np.isfinite(found.coupling) & ~is_untestable)
        if len(np.unique(lengths[rows])) > _FEW_LENGTHS:
            lengths = power_laws.rounded_up(np.maximum(lengths, 1))
        steps = np.sort(
            np.round([found.alpha_x[rows], found.alpha_y[rows]] / np.array(_ALPHA_STEP)), 0
        )
        keys = np.vstack([lengths[rows], steps.clip(0, 20), fitted.sum(0)[rows]]).astype(int)
        sides = keys.max(1, initial=0) + 1
        groups, member = np.unique(np.ravel_multi_index(tuple(keys), sides), return_inverse=True)
        with progress.if_slow("Simulating", len(groups)) as advance:
            for group, key in enumerate(groups):
                length, first, second, _ = map(int, np.unravel_index(key, sides))
                own, rho = rows[member == group], _independent(self, first, second, length)
                null = np.vstack([rho, rho[fitted[:, own[0]]].mean(0)])
                spread[:, own] = np.sqrt(np.mean(_fisher(null) ** 2, axis=1, keepdims=True))
                advance(1)
        p = erfc(np.abs(_fisher(values)) / spread / np.sqrt(2, dtype=values.dtype))
        found.flags[p[-1] >= _SIGNIFICANCE] |= flagging.DTYPE(Flag.UNCOUPLED)
        return p[:-1], p[-1]

    def _unmeasured(self, count: int, dtype: np.dtype) -> Coupled:
        scales = len(self.request.task.scales)
        needed = 2 * count * scales * (3 * dtype.itemsize + 8)
        memory.check(needed, f"the results of {count:,} pairs", "use fewer at once")
        arrays = {name: np.full(count, np.nan, dtype) for name in Coupled._fields}
        arrays |= {name: np.full((scales, count), np.nan, dtype) for name in BY_SCALE}
        arrays["covariance"] = np.full((scales, count), np.nan)
        arrays["status"] = np.full(count, Status.TOO_SHORT, np.uint8)
        arrays["flags"] = np.zeros(count, flagging.DTYPE)
        return Coupled(**arrays)

    def _store(
        self,
        prepared: Prepared,
        partner: Any,
        rows: np.ndarray,
        found: Coupled,
        has_jump: np.ndarray,
        call: run.Call,
    ) -> None:
        of_x = call.measure(prepared.work, _itself)
        if isinstance(partner, _Reference):
            y, of_y = partner.samples, partner.measured
        else:
            y = partner.block(call.rows.start, call.tiles.series, call.device)
            of_y = dataclasses.replace(call, batch=partner, x=y).measure(prepared.work, _itself)
        time_first = call.batch.time_first, partner.time_first
        if self.request.task.method.is_own:
            residuals = cast(
                Residuals.from_task(prepared.work.tasks[0], call.batch.size), call.batch.dtype
            )
            sides = (
                own if first else own.T for own, first in zip((call.x, y), time_first, strict=True)
            )
            samples = (np.asarray(own, call.batch.dtype) for own in sides)
            rho = call.apply(coupling.rho_of_pairs, residuals, *samples)
        else:
            add = compiler.jit(coupling.summed, call.device, static=(4,))
            total = dataclasses.replace(call, x=add(call.x, y, of_x, of_y, time_first))
            rho = call.apply(
                coupling.rho_from_sum, of_x, of_y, total.measure(prepared.work, _itself)
            )
        rules = prepared.plan_on(call.device).rules
        own = call.apply(coupling.coupled, rules, of_x, of_y, rho, call.length)
        _put(found, rows[call.rows], Coupled(*map(call.fetch, own)))
        for side, measured in zip(has_jump, (of_x, of_y), strict=True):
            side[rows[call.rows]] = call.fetch(measured.has_jump)


@dataclasses.dataclass(frozen=True)
class _Reference:
    """One series that meets a whole batch, and is measured once."""

    samples: np.ndarray
    measured: Measured
    time_first = False

    @classmethod
    def from_batch(cls, prepared: Prepared, own: Batch, like: Batch) -> "_Reference":
        device, length = devices.active()[0], own.lengths[:1]
        series = own.block(0, 1, device)[:, : length[0]]
        alone = Padded(series, length, like.size, like.dtype, like.padded)
        samples = alone.block(0, 1, device)
        call = run.Call(
            alone, slice(0, 1), samples, length.astype(np.int32), device, Tiling(1, 1, 1)
        )
        with run.settings(device):
            return cls(samples, jax.device_get(call.measure(prepared.work, _itself)))


def _itself(measured: Measured) -> Measured:
    return measured


def _put(found: Coupled, where: Any, own: Coupled) -> None:
    if isinstance(where, np.ndarray) and np.all(np.diff(where) == 1):
        where = slice(where[0], where[-1] + 1)
    for name, whole, values in zip(Coupled._fields, found, own, strict=True):
        if name in BY_SCALE:
            whole[: len(values), where] = values[: len(whole)]
        else:
            whole[where] = values


def _fisher(rho: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.arctanh(rho)


@once(128)
def _independent(pairs: Pairs, first: int, second: int, length: int) -> np.ndarray:
    """ρ by scale, for series whose α are so many `_ALPHA_STEP`."""
    at_once = min(max(_SAMPLES // length, 1), _PAIRS[1])
    everything, found = range(max(at_once, _PAIRS[0])), []
    with progress.if_slow("Simulating", len(everything)) as advance:
        for start in everything[::at_once]:
            some = everything[start : start + at_once]
            x, y = (
                gather(Generated(_process(steps), length, 0, some, np.dtype("f4"), side).array())
                for steps, side in ((first, "dcca x"), (second, "dcca y"))
            )
            found.append(pairs.measure(x, y)[0].rho)
            advance(len(some))
    return np.concatenate(found, axis=1)


def _process(steps: int) -> Process:
    alpha = steps * _ALPHA_STEP
    return (
        FBM(float(np.clip(alpha - 1, *_HURSTS)))
        if alpha > 1
        else FGN(float(np.clip(alpha, *_HURSTS)))
    )
