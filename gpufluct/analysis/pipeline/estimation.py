"""The whole way from samples to exponents. All of it runs on the device; only results come back."""

import dataclasses
import functools
import statistics
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt8

from gpufluct.analysis.pipeline import calibration, estimators
from gpufluct.analysis.pipeline.estimators import Calibrated, Estimator
from gpufluct.analysis.pipeline.inputs import Inputs, Kind, Rows
from gpufluct.analysis.pipeline.request import Bounds, Request, rules
from gpufluct.engine import run
from gpufluct.engine.batches import Batch
from gpufluct.engine.devices import Device
from gpufluct.engine.threads import once
from gpufluct.kernels import fit as fitting
from gpufluct.kernels.base import Lengths, Planned, cast, pytree, static
from gpufluct.kernels.calibrated import Calibration
from gpufluct.kernels.judge import Judged, Rules, judge
from gpufluct.kernels.measure import Measure, Measured
from gpufluct.kernels.scales import Scales
from gpufluct.results.faces import ESTIMATES, CalibratedResult, Result
from gpufluct.status import Status

MOMENTS = "mean", "variance", "highest", "share_at_highest"
_PLAIN = ESTIMATES[:4]


@pytree
class Interval:
    """The calibrated fit of one task over one range."""

    calibration: Calibration
    reach: Float[Planned, ""]
    """Half the interval, in standard errors."""
    cell: tuple[int, int] = static()
    """The fit and the task."""


@pytree
class Plan:
    rules: Rules
    intervals: tuple[Interval, ...]
    calibrated: bool = static()


class Estimates(NamedTuple):
    """What is kept of a flat batch."""

    values: Float[Any, "estimate fit task batch"]
    """In the order of `ESTIMATES`, of which those of an interval may be absent."""
    status: UInt8[Any, "fit task batch"]
    fluctuation: Float[Any, "task scale batch"]
    moments: Float[Any, "4 batch"]
    """`MOMENTS`, or `None` if they were not asked for."""


@dataclasses.dataclass(frozen=True)
class Estimation:
    """Some estimators over some fit ranges, with their common work shared."""

    estimators: tuple[Estimator, ...]
    requests: tuple[Request, ...]
    fits: tuple[Bounds, ...]
    moments: bool = False

    @classmethod
    def of(
        cls,
        chosen: Sequence[Estimator],
        length: int,
        scales: Scales = None,
        fit: fitting.FitRange = None,
        kind: Kind = "noise",
        integrate: bool = True,
        moments: bool = False,
    ) -> Self:
        """For one fit range, checked against the longest series."""
        requests = (
            estimators.request(each, scales, length, fit, kind, integrate) for each in chosen
        )
        return cls(tuple(chosen), tuple(requests), (fitting.bounds(fit),), moments)

    def run(self, inputs: Inputs, part: int | None = None) -> Estimates:
        """``part`` is the series in a whole part, if the inputs are one of a job's."""
        found = self._unmeasured(len(inputs.lengths), inputs.dtype)
        for rows, batch in self.batches(inputs):
            prepared = self.prepared(batch)
            store = functools.partial(_store, prepared, rows, found)
            run.each_call(batch, store, prepared.work.memory, None if batch.padded else part)
        return found

    def batches(self, inputs: Inputs) -> Iterator[tuple[Rows, Batch]]:
        shortest = min(request.shortest for request in self.requests)
        longest_padded = min(request.task.method.longest_padded for request in self.requests)
        return inputs.batches(shortest, longest_padded)

    def results(self, found: Estimates, shape: tuple[int, ...], fit: int = 0) -> list[Result]:
        """Each estimator's result over one of the fit ranges."""
        results = []
        for k, (estimator, own) in enumerate(zip(self.estimators, self.requests, strict=True)):
            calibrated, scales = isinstance(estimator, Calibrated), own.task.scales
            named = zip(ESTIMATES if calibrated else _PLAIN, found.values[:, fit, k], strict=False)
            result = (CalibratedResult if calibrated else Result)(
                method=str(estimator),
                status=found.status[fit, k].reshape(shape)[()],
                scales=np.array(scales),
                fluctuation=found.fluctuation[k, : len(scales)].T.reshape(*shape, len(scales)),
                integrated=own.task.integrate,
                **{name: values.reshape(shape)[()] for name, values in named},
            )
            results.append(result)
        return results

    def prepared(self, batch: Batch) -> "Prepared":
        """For one batch. Any calibration that its lengths lack is simulated now."""
        requests = tuple(request.for_size(batch.size) for request in self.requests)
        lengths = batch.lengths if batch.padded else batch.lengths[:1]
        spans = tuple(
            ((f, k), calibration.spans(requests[k], bounds, lengths))
            for k, estimator in enumerate(self.estimators)
            if isinstance(estimator, Calibrated)
            for f, bounds in enumerate(self.fits)
        )
        return _prepared(dataclasses.replace(self, requests=requests), batch.size, spans)

    def _unmeasured(self, count: int, dtype: np.dtype) -> Estimates:
        calibrated = any(isinstance(estimator, Calibrated) for estimator in self.estimators)
        cells = len(self.fits), len(self.requests), count
        scales = max(len(request.task.scales) for request in self.requests)
        return Estimates(
            values=np.full((len(ESTIMATES if calibrated else _PLAIN), *cells), np.nan, dtype),
            status=np.full(cells, Status.TOO_SHORT, np.uint8),
            fluctuation=np.full((len(self.requests), scales, count), np.nan, dtype),
            moments=np.full((len(MOMENTS), count), np.nan, dtype) if self.moments else None,
        )


@dataclasses.dataclass(frozen=True)
class Prepared:
    """An estimation's two steps for series of one padded size."""

    work: Measure
    plan: Plan
    _placed: dict[Device, Plan] = dataclasses.field(default_factory=dict)

    def plan_on(self, device: Device) -> Plan:
        if device not in self._placed:
            self._placed[device] = jax.device_put(self.plan, device)
        return self._placed[device]


def finish(plan: Plan, measured: Measured, length: Lengths) -> Judged:
    """`judge`, with the calibrated fits in place of the plain ones."""
    judged = judge(plan.rules, measured, length)
    status, estimates = judged.status, dict(judged.estimates)
    if plan.calibrated:
        estimates |= dict.fromkeys(ESTIMATES[len(_PLAIN) :], jnp.full(status.shape, jnp.nan))
    for interval in plan.intervals:
        cell, task = interval.cell, interval.cell[1]
        hurst, stderr, misfit_p = interval.calibration.fit(judged.log_f[task], length)
        own = jnp.where(jnp.isfinite(hurst), np.uint8(Status.OK), np.uint8(Status.CONSTANT))
        own = jnp.where(length < interval.calibration.start[0], np.uint8(Status.TOO_SHORT), own)
        status = status.at[cell].set(jnp.where(status[cell] == Status.OK, own, status[cell]))
        fitted = {
            "alpha": jnp.where(plan.rules.walk[task], hurst + 1, hurst),
            "hurst": hurst,
            "stderr": stderr,
            "low": hurst - interval.reach * stderr,
            "high": hurst + interval.reach * stderr,
            "misfit_p": misfit_p,
        }
        estimates |= {name: estimates[name].at[cell].set(fitted[name]) for name in fitted}
    estimates = {name: _if_ok(status, values) for name, values in estimates.items()}
    return judged._replace(status=status, estimates=estimates)


def _if_ok(status: Array, values: Array) -> Array:
    return jnp.where(status == Status.OK, values, jnp.nan)


def kept(plan: Plan, measured: Measured, length: Lengths) -> Estimates:
    """`finish`, cut down to what is stored."""
    judged = finish(plan, measured, length)
    values = jnp.stack([judged.estimates[name] for name in ESTIMATES[: len(judged.estimates)]])
    values = values.astype(measured.curves.dtype)
    return Estimates(values, judged.status, judged.fluctuation, measured.moments)


def _store(prepared: Prepared, rows: Rows, found: Estimates, call: run.Call) -> None:
    plan = prepared.plan_on(call.device)
    own = call.measure(prepared.work, lambda curves: call.apply(kept, plan, curves, call.length))
    rows = rows[call.rows]
    where = slice(rows.start, rows.stop) if isinstance(rows, range) else rows
    found.values[..., where] = call.fetch(own.values)
    found.status[..., where] = call.fetch(own.status)
    scales = min(found.fluctuation.shape[1], own.fluctuation.shape[1])
    found.fluctuation[:, :scales, where] = call.fetch(own.fluctuation)[:, :scales]
    if found.moments is not None:
        found.moments[:, where] = call.fetch(own.moments)


@once(32)
def _prepared(
    estimation: Estimation,
    size: int,
    spans: tuple[tuple[tuple[int, int], tuple[calibration.Span, ...]], ...],
) -> Prepared:
    requests = estimation.requests
    own_rules = rules(requests, estimation.fits, size)
    intervals = []
    for cell, own in spans:
        estimator: Any = estimation.estimators[cell[1]]
        scale_axis = own_rules.scale.value[cell[1]]
        tables = calibration.tables(estimator.detrender, estimator.model, own, scale_axis)
        reach = statistics.NormalDist().inv_cdf((1 + estimator.level) / 2)
        intervals.append(Interval(tables, reach, cell))
    plan = cast(Plan(own_rules, tuple(intervals), bool(spans)), np.float64)
    work = Measure(tuple(request.within(size) for request in requests), estimation.moments)
    return Prepared(work, plan)
