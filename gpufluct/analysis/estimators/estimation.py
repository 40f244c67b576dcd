"""The whole way from samples to exponents. All of it runs on the device; only results come back."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int, UInt8, UInt32

from gpufluct import flags as flagging
from gpufluct import progress
from gpufluct.analysis.estimators import own_code
from gpufluct.analysis.estimators.estimator import Estimator, Refit
from gpufluct.analysis.estimators.request import Bounds, Request, rules
from gpufluct.engine import devices, memory, run
from gpufluct.engine.batches import Batch
from gpufluct.engine.devices import Device
from gpufluct.engine.threads import once
from gpufluct.flags import Flag
from gpufluct.kernels.fitting import fit as fitting
from gpufluct.kernels.fitting.exponents import FitRules, FittedExponents, fit_exponents
from gpufluct.kernels.measure import Measure, Measured
from gpufluct.kernels.primitives.base import Lengths, cast, pytree, static
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing.inputs import Inputs, Kind, Rows
from gpufluct.results.labels import Labels
from gpufluct.results.types import Result
from gpufluct.status import Status

R = TypeVar("R")

MOMENTS = "mean", "variance", "highest", "share_at_highest"

_COPIES = 2  # of the results, while they are put under their labels
_TOO_MANY = "use fewer series, windows, methods or scales at once, or gpufluct map"

Cell = tuple[int, int]
"""A fit range and a task."""


@pytree
class FitPlan:
    rules: FitRules
    refits: dict[Cell, Any]
    """What `Refit.plan` gave."""
    names: tuple[str, ...] = static()
    """Of the estimates."""


class Estimates(NamedTuple):
    """What is kept of a flat batch."""

    values: Float[Any, "estimate fit task batch"]
    """In the order of `Estimation.names`."""
    status: UInt8[Any, "fit task batch"]
    flags: UInt32[Any, "fit task batch"]
    length: Int[Any, " batch"]
    """Without any samples that were omitted."""
    fluctuation: Float[Any, "task scale batch"]
    moments: Float[Any, "4 batch"]
    """`MOMENTS`, or `None` if they were not asked for."""
    has_jump: Bool[Any, " batch"]
    """Whether each series may hold a code for lost samples."""


@dataclasses.dataclass(frozen=True)
class Estimation:
    """Some estimators over some fit ranges, with their common work shared."""

    estimators: tuple[Estimator, ...]
    requests: tuple[Request, ...]
    fits: tuple[Bounds, ...]
    moments: bool = False

    @classmethod
    def for_length(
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
        requests = [
            _request(estimator, scales, length, fit, kind, integrate) for estimator in chosen
        ]
        return cls(tuple(chosen), tuple(requests), (fitting.bounds(fit),), moments)

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """Every estimate that any of the estimators gives."""
        return tuple(dict.fromkeys(name for own in self.estimators for name in own.estimates))

    @property
    def labels(self) -> list[str]:
        return list(map(str, self.estimators))

    def pinned(self, length: int) -> Self:
        """With the user's own methods tied to their present code, of which `digests` tells."""
        requests = [
            dataclasses.replace(request, task=own_code.pinned_task(request.task, length))
            for request in self.requests
        ]
        return dataclasses.replace(self, requests=tuple(requests))

    def digests(self, length: int) -> list[str]:
        of_methods = [own_code.digest_of(request.task.method) for request in self.requests]
        return [*of_methods, *(estimator.digest(length) for estimator in self.estimators)]

    def run(self, inputs: Inputs, part: int | None = None) -> Estimates:
        """``part`` is the series in a whole part, if the inputs are one of a job's."""
        found = self.unmeasured(len(inputs.lengths), inputs.dtype)
        found.length[:] = inputs.lengths
        bridged = np.zeros(len(inputs.lengths), bool)
        with progress.if_slow("Measuring", int(inputs.lengths.sum())) as advance:
            for rows, batch in self.batches(inputs, bridged):
                prepared = self.prepared(batch)
                store = functools.partial(_store, prepared, rows, found)
                if part is None:
                    prepared.each_call(batch, store, advance=advance)
                else:  # the job shows its own progress
                    prepared.each_call(batch, store, None if batch.padded else part)
        if bridged.any():
            found.flags[bridged & (found.status == Status.OK)] |= flagging.DTYPE(Flag.INTERPOLATED)
        return found

    def batches(
        self, inputs: Inputs, bridged: np.ndarray | None = None
    ) -> Iterator[tuple[Rows, Batch]]:
        shortest = min(request.shortest for request in self.requests)
        return inputs.batches(shortest, [request.task.method for request in self.requests], bridged)

    def results(
        self, found: Estimates, labels: Labels, config: Mapping[str, Any], fit: int = 0
    ) -> list[Result]:
        """Each estimator's result over one of the fit ranges."""
        results, dims, shape = [], ("method", *labels.dims), (1, *labels.shape)
        for k, (estimator, request) in enumerate(zip(self.estimators, self.requests, strict=True)):
            scales = np.array(request.task.scales)
            curves = found.fluctuation[k, : len(scales)].T.reshape(*shape, len(scales))
            estimates = {
                name: found.values[self.names.index(name), fit, k].reshape(shape)
                for name in estimator.estimates
            }
            made = {**config, "curve": request.task.method}
            result = Result.begin(str(estimator), labels, made, device=devices.describe())
            result.add_axis("scale", scales)
            result.add(dims, **estimates, status=found.status[fit, k].reshape(shape))
            result.add(dims, flags=found.flags[fit, k].reshape(shape))
            result.add(labels.dims, length=found.length.reshape(labels.shape))
            result.add([*dims, "scale"], fluctuation=curves)
            result.add(["method"], integrated=np.array([request.task.integrate]))
            results.append(estimator.result_type.from_labelled(result))
        return results

    def prepared(self, batch: Batch) -> "Prepared":
        """For one batch. Any calibration that its lengths lack is simulated now."""
        requests = tuple(request.for_size(batch.size) for request in self.requests)
        lengths = batch.lengths if batch.padded else batch.lengths[:1]
        refits = tuple(
            ((f, k), refit)
            for k, estimator in enumerate(self.estimators)
            for f, bounds in enumerate(self.fits)
            if (refit := estimator.refit(requests[k], bounds, lengths, batch.size)) is not None
        )
        return _prepared(dataclasses.replace(self, requests=requests), batch.size, refits)

    def stored_bytes(self, dtype: np.dtype) -> int:
        """Of one series' estimates and curves."""
        scales = max(len(request.task.scales) for request in self.requests)
        return len(self.requests) * (len(self.fits) * len(self.names) + scales) * dtype.itemsize

    def unmeasured(self, count: int, dtype: np.dtype) -> Estimates:
        cells = len(self.fits), len(self.requests), count
        scales = max(len(request.task.scales) for request in self.requests)
        needed = _COPIES * count * self.stored_bytes(dtype)
        memory.check(needed, f"the results of {count:,} series", _TOO_MANY)
        return Estimates(
            values=np.full((len(self.names), *cells), np.nan, dtype),
            status=np.full(cells, Status.TOO_SHORT, np.uint8),
            flags=np.zeros(cells, flagging.DTYPE),
            length=np.zeros(count, int),
            fluctuation=np.full((len(self.requests), scales, count), np.nan, dtype),
            moments=np.full((len(MOMENTS), count), np.nan, dtype) if self.moments else None,
            has_jump=np.zeros(count, bool),
        )


@dataclasses.dataclass(frozen=True)
class Prepared:
    """An estimation's two steps for series of one padded size."""

    work: Measure
    plan: FitPlan
    _placed: dict[Device, FitPlan] = dataclasses.field(default_factory=dict)

    def each_call(
        self,
        batch: Batch,
        action: Callable[[run.Call], R],
        part: int | None = None,
        advance: run.Advance | None = None,
    ) -> list[R]:
        return run.each_call(batch, action, self.work.demands, part, advance)

    def plan_on(self, device: Device) -> FitPlan:
        if device not in self._placed:
            self._placed[device] = jax.device_put(self.plan, device)
        return self._placed[device]


def finish(plan: FitPlan, measured: Measured, length: Lengths) -> FittedExponents:
    """`fit_exponents`, with each refit in place of its plain line."""
    fitted = fit_exponents(plan.rules, measured, length)
    status, flags, unknown = fitted.status, fitted.flags, jnp.full(fitted.status.shape, jnp.nan)
    estimates = {name: fitted.estimates.get(name, unknown) for name in plan.names}
    for cell, refit in plan.refits.items():
        _, task = cell
        own = refit.estimates(
            fitted.log_f[task], length, plan.rules.walk[task], measured.details[task]
        )
        status = status.at[cell].set(jnp.where(status[cell] == Status.OK, own.status, status[cell]))
        flags = flags.at[cell].set(own.flags)
        for name, values in own.estimates.items():
            estimates[name] = estimates[name].at[cell].set(values)
    is_ok = status == Status.OK
    estimates = {name: jnp.where(is_ok, values, jnp.nan) for name, values in estimates.items()}
    return fitted._replace(status=status, flags=jnp.where(is_ok, flags, 0), estimates=estimates)


def kept(plan: FitPlan, measured: Measured, length: Lengths) -> Estimates:
    """`finish`, cut down to what is stored."""
    fitted = finish(plan, measured, length)
    values = jnp.stack([fitted.estimates[name] for name in plan.names])
    values = values.astype(measured.curves.dtype)
    return Estimates(
        values,
        fitted.status,
        fitted.flags,
        None,
        fitted.fluctuation,
        measured.moments,
        measured.has_jump,
    )


def _request(estimator: Estimator, *arguments: Any) -> Request:
    try:
        hash(arguments)
    except TypeError:
        return estimator.request(*arguments)
    return _cached_request(estimator, *arguments)


@functools.lru_cache(maxsize=256)
def _cached_request(estimator: Estimator, *arguments: Any) -> Request:
    return estimator.request(*arguments)


def _store(prepared: Prepared, rows: Rows, found: Estimates, call: run.Call) -> None:
    plan = prepared.plan_on(call.device)
    own = call.measure(prepared.work, lambda curves: call.apply(kept, plan, curves, call.length))
    rows = rows[call.rows]
    where = slice(rows.start, rows.stop) if isinstance(rows, range) else rows
    found.values[..., where] = call.fetch(own.values)
    found.status[..., where] = call.fetch(own.status)
    found.flags[..., where] = call.fetch(own.flags)
    found.has_jump[where] = call.fetch(own.has_jump)
    found.length[where] = call.length[: call.count]
    scales = min(found.fluctuation.shape[1], own.fluctuation.shape[1])
    found.fluctuation[:, :scales, where] = call.fetch(own.fluctuation)[:, :scales]
    if found.moments is not None:
        found.moments[:, where] = call.fetch(own.moments)


@once(32)
def _prepared(
    estimation: Estimation, size: int, refits: tuple[tuple[Cell, Refit], ...]
) -> Prepared:
    requests = estimation.requests
    own_rules = rules(requests, estimation.fits, size)
    planned = {cell: refit.plan(own_rules.scale.value[cell[1]]) for cell, refit in refits}
    plan = cast(FitPlan(own_rules, planned, estimation.names), np.float64)
    work = Measure(tuple(request.within(size) for request in requests), estimation.moments)
    return Prepared(work, plan)
