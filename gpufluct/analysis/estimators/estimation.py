"""Run estimators on a batch of series, from the samples to labelled exponents.

An `Estimation` applies several estimators and fit ranges to the same series. The work has two
steps: measuring the curves F(N) (`kernels/measure.py`), and fitting them (`finish`). Both run on
the device, and only the results are copied back.

A *task* is one method at its scales, and there is one for each estimator. A *plan* holds the
constant arrays that a step needs. A *refit* is a fit that replaces the straight line, as those of
`Calibrated` and `Infer` do.
"""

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
from gpufluct.engine import devices, loans, memory, run
from gpufluct.engine.batches import Batch
from gpufluct.engine.devices import Device
from gpufluct.engine.threads import once
from gpufluct.flags import Flag
from gpufluct.kernels.fitting import fit as fitting
from gpufluct.kernels.fitting.exponents import (
    FitRules,
    FittedExponents,
    fit_exponents,
    without_short_term_walks,
)
from gpufluct.kernels.measure import Measure, Measured
from gpufluct.kernels.primitives.base import Lengths, cast, pytree, static
from gpufluct.kernels.scales import Scales, TooShortError
from gpufluct.methods import Whittle
from gpufluct.preprocessing import envelopes
from gpufluct.preprocessing.inputs import Inputs, Kind, Rows
from gpufluct.results import derived
from gpufluct.results.labels import Labels
from gpufluct.results.types import Result
from gpufluct.status import Status

R = TypeVar("R")

MOMENTS = "mean", "variance", "highest", "share_at_highest"
"""The names of the rows of `Estimates.moments`, which `Series.moments` computes."""

_RESULT_COPIES = 2  # labelling the results makes a second copy of them
_MEMORY_ADVICE = "use fewer series, windows, methods or scales at once, or use `gf.map`"

Cell = tuple[int, int]
"""The index of a fit range, and the index of a task."""


@pytree
class FitPlan:
    """The constants that the device needs to fit measured curves."""

    rules: FitRules
    refits: dict[Cell, Any]
    """The result of `Refit.plan`, for each fit range and task that has a refit."""
    names: tuple[str, ...] = static()
    """The names of the estimates to return."""


class Estimates(NamedTuple):
    """The unlabelled results of an `Estimation`. The flattened batch is always the last axis."""

    values: Float[Any, "estimate fit task batch"]
    """The estimates, such as α and H, in the order of `Estimation.names`."""
    status: UInt8[Any, "fit task batch"]
    flags: UInt32[Any, "fit task batch"]
    length: Int[Any, " batch"]
    """The length of each series, not counting any samples that were omitted."""
    fluctuation: Float[Any, "task scale batch"]
    """F(N) in the units of the data, with NaN after a task's last scale."""
    moments: Float[Any, "4 batch"]
    """The statistics that `MOMENTS` names, or ``None`` if they were not asked for."""
    suspicions: UInt8[Any, " batch"]
    """The screens that each series failed, as bits of `screens.Suspicion`."""
    fitted: Bool[Any, "fit task scale batch"] = None
    """The scales that were fitted, or ``None`` if no estimator chooses them for each series."""


@dataclasses.dataclass(frozen=True)
class Estimation:
    """Several estimators and fit ranges that are applied together, and share their common work.

    Attributes:
        estimators: The estimators.
        requests: The curve that each estimator needs.
        fits: The fit ranges. Each is applied to every estimator.
        moments: Whether also to compute the statistics that `MOMENTS` names.
        reach: The scale below which the series' filter imitates memory, or 0 if they had none.
    """

    estimators: tuple[Estimator, ...]
    requests: tuple[Request, ...]
    fits: tuple[Bounds, ...]
    moments: bool = False
    reach: int = 0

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
        reach: int = 0,
    ) -> Self:
        """Build an estimation with one fit range, for series of at most ``length`` samples."""
        requests = [
            _request(estimator, scales, length, fit, kind, integrate) for estimator in chosen
        ]
        low, high = fitting.bounds(fit)
        asks_for_small_scales = 0 < low < reach or high <= reach
        if reach and scales is None and not asks_for_small_scales:
            above = [_scales_above(reach, request, length) for request in requests]
            pairs = zip(chosen, above, strict=True)
            requests = [_request(each, own, length, fit, kind, integrate) for each, own in pairs]
        return cls(tuple(chosen), tuple(requests), ((low, high),), moments, reach)

    def reach_flags(self) -> UInt32[np.ndarray, "fit task"]:
        """Return the flag of each estimate whose fit is within or near the filter's reach."""
        is_within = np.zeros((len(self.fits), len(self.requests)), bool)
        for fit, task in np.ndindex(is_within.shape if self.reach else (0, 0)):
            method, scales = self.requests[task].task.method, self.requests[task].task.scales
            fitted = np.array(scales)[fitting.select(np.array(scales), self.fits[fit])]
            uses_all_frequencies = isinstance(method, Whittle)
            is_near = envelopes.is_biased(fitted[0], fitted[-1], self.reach)
            is_within[fit, task] = uses_all_frequencies or is_near
        return flagging.raised({Flag.FILTER_REACH: is_within})

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The names of all the estimates that any of the estimators gives."""
        names = (name for estimator in self.estimators for name in estimator.estimates)
        return tuple(dict.fromkeys(names))

    @property
    def labels(self) -> list[str]:
        """The label of each estimator in results."""
        return list(map(str, self.estimators))

    def pinned(self, length: int) -> Self:
        """Return a copy in which users' methods carry a hash of their current code.

        Caches then keep different versions of that code apart. `digests` returns the hashes.
        """
        requests = [
            dataclasses.replace(request, task=own_code.pinned_task(request.task, length))
            for request in self.requests
        ]
        return dataclasses.replace(self, requests=tuple(requests))

    def digests(self, length: int) -> list[str]:
        """Return hashes of the users' code that the methods and the estimators run."""
        method_digests = [own_code.digest_of(request.task.method) for request in self.requests]
        return [*method_digests, *(estimator.digest(length) for estimator in self.estimators)]

    def run(self, inputs: Inputs, part: int | None = None) -> Estimates:
        """Measure and fit every series.

        Args:
            inputs: The series.
            part: The number of series in a full part, if the inputs are one of a job's many parts.
        """
        estimates = self.unmeasured(len(inputs.lengths), inputs.dtype)
        estimates.length[:] = inputs.lengths
        is_interpolated = np.zeros(len(inputs.lengths), bool)
        with progress.if_slow("Measuring", int(inputs.lengths.sum())) as advance:
            for rows, batch in self.batches(inputs, is_interpolated):
                batch = loans.lending(batch)
                prepared = self.prepared(batch)
                store = functools.partial(_measure_and_store, prepared, rows, estimates)
                if part is None:
                    prepared.each_call(batch, store, advance=advance)
                else:  # the job shows its own progress
                    prepared.each_call(batch, store, None if batch.padded else part)
        if is_interpolated.any():
            needs_flag = is_interpolated & (estimates.status == Status.OK)
            estimates.flags[needs_flag] |= flagging.DTYPE(Flag.INTERPOLATED)
        if self.reach:
            estimates.flags[:] |= self.reach_flags()[..., None] * (estimates.status == Status.OK)
        return estimates

    def batches(
        self, inputs: Inputs, is_interpolated: np.ndarray | None = None
    ) -> Iterator[tuple[Rows, Batch]]:
        """Yield the series that are long enough, in batches for the engine, with their positions.

        The mask ``is_interpolated`` is set, in place, for each series whose gaps are interpolated.
        """
        min_length = min(request.shortest for request in self.requests)
        methods = [request.task.method for request in self.requests]
        return inputs.batches(min_length, methods, is_interpolated)

    def results(
        self, estimates: Estimates, labels: Labels, config: Mapping[str, Any], fit: int = 0
    ) -> list[Result]:
        """Return a labelled result for each estimator.

        Args:
            estimates: What `run` returned.
            labels: The axes of the batch.
            config: The options that the results record.
            fit: The index of the fit range whose estimates are wanted.
        """
        dims = "method", *labels.dims
        shape = 1, *labels.shape
        results = []
        for k, (estimator, request) in enumerate(zip(self.estimators, self.requests, strict=True)):
            scales = np.array(request.task.scales)
            curves = estimates.fluctuation[k, : len(scales)].T.reshape(*shape, len(scales))
            values = {
                name: estimates.values[self.names.index(name), fit, k].reshape(shape)
                for name in estimator.estimates
            }
            full_config = {**config, "curve": request.task.method}
            result = Result.begin(str(estimator), labels, full_config, device=devices.describe())
            result.add_axis("scale", scales)
            result.add(dims, **values, status=estimates.status[fit, k].reshape(shape))
            result.add(dims, flags=estimates.flags[fit, k].reshape(shape))
            result.add(labels.dims, length=estimates.length.reshape(labels.shape))
            result.add([*dims, "scale"], fluctuation=curves)
            if estimator.chooses_scales:
                fitted = estimates.fitted[fit, k, : len(scales)].T.reshape(curves.shape)
                result.add([*dims, "scale"], fitted=fitted)
            derived.add_memory_q(result)
            result.add(["method"], integrated=np.array([request.task.integrate]))
            results.append(estimator.result_type.from_labelled(result))
        return results

    def prepared(self, batch: Batch) -> "Prepared":
        """Plan both steps for one batch, and simulate any calibration that its lengths lack."""
        requests = tuple(request.for_size(batch.size) for request in self.requests)
        lengths = batch.lengths if batch.padded else batch.lengths[:1]
        refits = []
        for task, estimator in enumerate(self.estimators):
            for fit, bounds in enumerate(self.fits):
                refit = estimator.refit(requests[task], bounds, lengths, batch.size)
                if refit is not None:
                    refits.append(((fit, task), refit))
        return _prepare(dataclasses.replace(self, requests=requests), batch.size, tuple(refits))

    def stored_bytes(self, dtype: np.dtype) -> int:
        """Return the memory that one series' estimates and curves take."""
        values_per_task = len(self.fits) * len(self.names) + self._max_scales
        fitted_bytes = len(self.fits) * self._max_scales if self._chooses_scales else 0
        return len(self.requests) * (values_per_task * dtype.itemsize + fitted_bytes)

    def unmeasured(self, count: int, dtype: np.dtype) -> Estimates:
        """Allocate the results of ``count`` series. Each is "too short" until it is measured."""
        needed = _RESULT_COPIES * count * self.stored_bytes(dtype)
        memory.check(needed, f"the results of {count:,} series", _MEMORY_ADVICE)
        shape = len(self.fits), len(self.requests), count
        by_scale = *shape[:-1], self._max_scales, count
        return Estimates(
            values=np.full((len(self.names), *shape), np.nan, dtype),
            status=np.full(shape, Status.TOO_SHORT, np.uint8),
            flags=np.zeros(shape, flagging.DTYPE),
            length=np.zeros(count, int),
            fluctuation=np.full((len(self.requests), self._max_scales, count), np.nan, dtype),
            moments=np.full((len(MOMENTS), count), np.nan, dtype) if self.moments else None,
            suspicions=np.zeros(count, np.uint8),
            fitted=np.zeros(by_scale, bool) if self._chooses_scales else None,
        )

    @property
    def _chooses_scales(self) -> bool:
        return any(estimator.chooses_scales for estimator in self.estimators)

    @property
    def _max_scales(self) -> int:
        return max(len(request.task.scales) for request in self.requests)


@dataclasses.dataclass(frozen=True)
class Prepared:
    """The two steps of an `Estimation`, planned for series that are padded to one size.

    Attributes:
        work: The step that measures the curves.
        plan: The plan of the step that fits them.
    """

    work: Measure
    plan: FitPlan
    _plan_by_device: dict[Device, FitPlan] = dataclasses.field(default_factory=dict)

    def each_call(
        self,
        batch: Batch,
        action: Callable[[run.Call], R],
        part: int | None = None,
        advance: run.Advance | None = None,
    ) -> list[R]:
        """Run `run.each_call`, with the batch cut into calls that suit this work."""
        return run.each_call(batch, action, self.work.demands, part, advance)

    def plan_on(self, device: Device) -> FitPlan:
        """Return the fit's plan in a device's memory. It is copied there only once."""
        if device not in self._plan_by_device:
            self._plan_by_device[device] = jax.device_put(self.plan, device)
        return self._plan_by_device[device]


def finish(plan: FitPlan, measured: Measured, length: Lengths) -> FittedExponents:
    """Fit the measured curves on the device, with straight lines and then with any refits.

    A series whose status is not OK gets NaN for every estimate, and no flags.
    """
    fitted = fit_exponents(plan.rules, measured, length)
    status = fitted.status
    flags = fitted.flags
    unknown = jnp.full(status.shape, jnp.nan)
    estimates = {name: fitted.estimates.get(name, unknown) for name in plan.names}
    chosen = None
    for cell, refit in plan.refits.items():
        _, task = cell
        refitted = refit.estimates(
            fitted.log_f[task], length, plan.rules.walk[task], measured.details[task]
        )
        cell_status = jnp.where(status[cell] == Status.OK, refitted.status, status[cell])
        status = status.at[cell].set(cell_status)
        flags = flags.at[cell].set(refitted.flags)
        for name, values in refitted.estimates.items():
            estimates[name] = estimates[name].at[cell].set(values)
        if refitted.fitted is not None:
            if chosen is None:
                chosen = jnp.zeros((len(status), *fitted.log_f.shape), bool)
            is_fitted = refitted.fitted & (cell_status == Status.OK)
            chosen = chosen.at[*cell, : len(is_fitted)].set(is_fitted)
    is_ok = status == Status.OK
    estimates = {name: jnp.where(is_ok, values, jnp.nan) for name, values in estimates.items()}
    flags = jnp.where(is_ok, without_short_term_walks(plan.rules, flags), 0)
    return fitted._replace(status=status, flags=flags, estimates=estimates, fitted=chosen)


def kept(plan: FitPlan, measured: Measured, length: Lengths) -> Estimates:
    """Run `finish`, and return only the arrays that are copied back from the device."""
    fitted = finish(plan, measured, length)
    values = jnp.stack([fitted.estimates[name] for name in plan.names])
    return Estimates(
        values=values.astype(measured.curves.dtype),
        status=fitted.status,
        flags=fitted.flags,
        length=None,  # the host already has the lengths
        fluctuation=fitted.fluctuation,
        moments=measured.moments,
        suspicions=measured.suspicions,
        fitted=fitted.fitted,
    )


def _scales_above(reach: int, request: Request, length: int) -> tuple[int, ...]:
    """Return those of a method's default scales that a filter does not reach."""
    scales = envelopes.default_scales(request.task.scales, reach)
    if len(scales) < envelopes.MIN_SCALES:
        raise TooShortError(
            f"the envelope's filter imitates memory up to {reach:,} samples, which leaves "
            f"{request.task.method} too few scales in {length:,} samples; use a longer series or "
            "window, or a wider band"
        )
    return scales


def _request(estimator: Estimator, *arguments: Any) -> Request:
    """Return an estimator's request, from a cache if the arguments are hashable."""
    try:
        hash(arguments)
    except TypeError:
        return estimator.request(*arguments)
    return _cached_request(estimator, *arguments)


@functools.lru_cache(maxsize=256)
def _cached_request(estimator: Estimator, *arguments: Any) -> Request:
    return estimator.request(*arguments)


def _measure_and_store(prepared: Prepared, rows: Rows, out: Estimates, call: run.Call) -> None:
    """Measure and fit one call's series, and write their results into ``out``.

    ``rows`` gives the position in ``out`` of each series of the call's batch.
    """
    plan = prepared.plan_on(call.device)
    fitted = call.measure(prepared.work, lambda curves: call.apply(kept, plan, curves, call.length))
    rows = rows[call.rows]
    where = slice(rows.start, rows.stop) if isinstance(rows, range) else rows
    out.values[..., where] = call.fetch(fitted.values)
    out.status[..., where] = call.fetch(fitted.status)
    out.flags[..., where] = call.fetch(fitted.flags)
    out.suspicions[where] = call.fetch(fitted.suspicions)
    out.length[where] = call.length[: call.count]
    scale_count = min(out.fluctuation.shape[1], fitted.fluctuation.shape[1])
    out.fluctuation[:, :scale_count, where] = call.fetch(fitted.fluctuation)[:, :scale_count]
    if fitted.fitted is not None:
        out.fitted[:, :, :scale_count, where] = call.fetch(fitted.fitted)[:, :, :scale_count]
    if out.moments is not None:
        out.moments[:, where] = call.fetch(fitted.moments)


@once(32)
def _prepare(estimation: Estimation, size: int, refits: tuple[tuple[Cell, Refit], ...]) -> Prepared:
    requests = estimation.requests
    fit_rules = rules(requests, estimation.fits, size)
    refit_plans = {
        (fit, task): refit.plan(fit_rules.scale.value[task]) for (fit, task), refit in refits
    }
    plan = cast(FitPlan(fit_rules, refit_plans, estimation.names), np.float64)
    work = Measure(tuple(request.within(size) for request in requests), estimation.moments)
    return Prepared(work, plan)
