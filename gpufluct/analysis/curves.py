"""Measure F(N) for a batch, and decide which series and scales can be trusted."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpufluct.analysis.inputs import Inputs, Kind, check_choice
from gpufluct.analysis.result import Result
from gpufluct.engine import devices, run, tiling
from gpufluct.engine.batches import Batch
from gpufluct.methods import Method, fit, program, scales
from gpufluct.methods.base import Direct
from gpufluct.methods.program import Task
from gpufluct.methods.series import Extent, Series
from gpufluct.status import Status


@dataclasses.dataclass(frozen=True)
class Request:
    """A task, checked, with what it takes to turn its slope into α and H."""

    task: Task
    walk: bool
    default_scales: bool

    @classmethod
    def make(
        cls,
        method: Method,
        chosen: scales.Scales,
        length: int,
        kind: Kind = "noise",
        integrate: bool = True,
    ) -> "Request":
        check_choice("kind", kind, Kind)
        if integrate not in (True, False):
            raise ValueError(f"integrate={integrate!r} must be True or False")
        walk = kind == "walk" or not integrate
        task = Task(method, (), bool(integrate) and (method.measures_walks or not walk))
        found = scales.resolve(chosen, method, length - task.lost)
        return cls(task._replace(scales=found), walk, chosen is None)

    def fitted(self, fit_range: fit.FitRange) -> Bool[np.ndarray, " scale"]:
        """The scales in a fit range, checked."""
        spare = self.task.method.spare_scales
        return np.pad(fit.select(self.task.scales[: -spare or None], fit_range), (0, spare))

    @property
    def needs(self) -> np.ndarray:
        """The length that a series needs for each scale."""
        method = self.task.method
        windows = method.default_windows if self.default_scales else method.min_windows
        return np.array(self.task.scales) * windows + self.task.lost

    @property
    def shortest(self) -> int:
        """The length below which nothing is measured."""
        own = scales.shortest(self.task.method) + self.task.lost
        return own if self.default_scales else int(self.needs[0])


class Measured(NamedTuple):
    """What the kernel returns, in each series' `Extent.unit`."""

    curves: list[Any]
    extent: Extent
    largest_step: Any
    moments: Any


@dataclasses.dataclass(frozen=True)
class Measure:
    """The engine's work for several curves."""

    tasks: tuple[Task, ...]
    moments: bool = False
    budget: float = math.inf
    """The working memory of one round of scales, in tiles."""

    @property
    def kernel(self) -> Any:
        return _with_moments if self.moments else _measure

    def plan(self, size: int, lengths: tuple[int, ...]) -> program.Rounds:
        return program.build_rounds(self.tasks, size, lengths, self.budget)


def _measure(plan: program.Rounds, series: Series) -> Measured:
    step = series.largest_step() if "steps" in plan.programs[0] else None
    return Measured(program.run_rounds(plan, series), series.extent, step, None)


def _with_moments(plan: program.Rounds, series: Series) -> Measured:
    return _measure(plan, series)._replace(moments=series.moments())


@dataclasses.dataclass
class Curves:
    """One request's curves for a flat batch, ready to be fitted over any range."""

    request: Request
    lengths: np.ndarray
    fluctuation: Float[np.ndarray, "scale batch"]
    """In the series' `unit`."""
    unit: np.ndarray
    status: np.ndarray
    noise: Float[np.ndarray, " batch"]
    """The rounding error of the kernel, for each sample of a window."""
    slope: np.ndarray | None = None
    """The estimate of a method that does not fit its curve."""
    moments: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """Of the series themselves, if they were asked for."""

    @classmethod
    def empty(cls, request: Request, lengths: np.ndarray, dtype: np.dtype) -> "Curves":
        count = len(lengths)
        curve = np.full((len(request.task.scales), count), np.nan, dtype)
        status = np.full(count, Status.TOO_SHORT, np.uint8)
        return cls(request, lengths, curve, np.ones(count, dtype), status, np.zeros(count, dtype))

    def fill(self, rows: slice | np.ndarray, curve: Any, measured: Measured) -> None:
        """Take in the kernel's output for some series, which may have only the first scales."""
        task, (low, high, unit) = self.request.task, measured.extent
        if isinstance(curve, Direct):
            self.slope = np.full(len(self.lengths), np.nan) if self.slope is None else self.slope
            curve, self.slope[rows] = curve
        eps = np.finfo(curve.dtype).eps
        with np.errstate(invalid="ignore"):
            span = high / unit - low / unit
        size = np.array(task.scales[: len(curve)], curve.dtype)[:, None] if task.integrate else 8
        # Rounding the input moves a window's profile by at most about eps·N/16.
        flat = (curve <= eps * size * (1 / 16 + span / 2)).all(0) | (span <= eps)
        if task.reading == "steps":
            flat |= measured.largest_step <= 2 * eps
        status = np.where(flat, Status.CONSTANT, Status.OK)
        status = np.where(self.lengths[rows] < self.request.shortest, Status.TOO_SHORT, status)
        self.status[rows] = np.where(np.isfinite(span), status, Status.MISSING)
        self.fluctuation[: len(curve), rows] = curve
        self.unit[rows], self.noise[rows] = unit, eps * span / 8
        if self.moments:
            mean, variance, share = measured.moments
            with np.errstate(over="ignore", invalid="ignore"):
                found = mean * unit, variance * unit * unit, high, share
            for values, part in zip(self.moments.values(), found, strict=True):
                values[rows] = part

    @functools.cached_property
    def supported(self) -> Bool[np.ndarray, "scale batch"]:
        """Whether each series is long enough for each scale."""
        needs, spare = self.request.needs, self.request.task.method.spare_scales
        return self.lengths >= np.append(needs[spare:], np.full(spare, 2**62))[:, None]

    @functools.cached_property
    def log(self) -> Float[np.ndarray, "scale batch"]:
        """ln F in the units of the data, and NaN wherever it is no measurement."""
        task = self.request.task
        sizes = np.array(task.scales, self.noise.dtype)[:, None] if task.integrate else 1
        usable = (
            self.supported & (self.status == Status.OK) & (self.fluctuation > self.noise * sizes)
        )
        log = np.log(np.where(usable, self.fluctuation, np.nan), dtype=float)
        if task.method.has_units:
            log += np.log(self.unit, dtype=float)
        return log

    def trimmed_alphas(self) -> Float[np.ndarray, "scale batch"]:
        """For each scale, the α of a fit that starts there."""
        task = self.request.task
        slopes = fit.trimmed_slopes(task.scales, self.log) + (not task.integrate)
        return slopes if self.slope is None else np.full_like(slopes, np.nan)

    def fit_status(self, inside: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Each series' status for a fit over the scales ``inside``."""
        supported = self.supported[inside]
        enough = supported.sum(0) > 1 if self.request.default_scales else supported.all(0)
        vanished = (self.fluctuation[inside] >= 0).sum(0) > 1  # measured, but as rounding error
        status = np.where(np.isfinite(slope), Status.OK, Status.CONSTANT)
        status = np.where(enough & (vanished | np.isfinite(slope)), status, Status.TOO_SHORT)
        return np.where(self.status == Status.OK, status, self.status).astype(np.uint8)

    def result(self, fit_range: fit.FitRange = None, shape: tuple[int, ...] = (-1,)) -> Result:
        task, dtype = self.request.task, self.fluctuation.dtype
        inside = self.request.fitted(fit_range)
        line = fit.line(
            np.array(task.scales)[inside], self.log if inside.all() else self.log[inside]
        )
        slope = line.slope if self.slope is None else self.slope
        status = self.fit_status(inside, slope)
        alpha = slope + (not task.integrate)

        def shaped(values: np.ndarray) -> np.ndarray:
            return np.where(status == Status.OK, values, np.nan).astype(dtype).reshape(shape)[()]

        return Result(
            method=str(task.method),
            alpha=shaped(alpha),
            hurst=shaped(alpha - self.request.walk),
            intercept=shaped(line.intercept),
            r2=shaped(line.r2),
            status=status.reshape(shape)[()],
            scales=np.array(task.scales),
            fluctuation=self.in_data_units().T.reshape(*shape, len(task.scales)),
            integrated=task.integrate,
        )

    def in_data_units(self) -> Float[np.ndarray, "scale batch"]:
        unit = self.unit if self.request.task.method.has_units else 1
        with np.errstate(over="ignore", invalid="ignore"):
            curve = self.fluctuation * unit
        return np.where(self.supported & (self.status != Status.MISSING), curve, np.nan)


def measure(inputs: Inputs, requests: Sequence[Request], moments: bool = False) -> list[Curves]:
    """Every request's curves, with common work shared. The first carries the moments."""
    batches = inputs.batches(min(request.shortest for request in requests))
    return measure_batches(batches, inputs.lengths, inputs.dtype, requests, moments)


def measure_batches(
    batches: Iterable[tuple[slice | np.ndarray, Batch]],
    lengths: np.ndarray,
    dtype: np.dtype,
    requests: Sequence[Request],
    moments: bool = False,
) -> list[Curves]:
    found = [Curves.empty(request, lengths, dtype) for request in requests]
    if moments:
        names = "mean", "variance", "highest", "share_at_highest"
        found[0].moments = {name: np.full(len(lengths), np.nan, dtype) for name in names}
    for rows, batch in batches:
        able = [each for each in found if each.request.shortest <= batch.size]
        tasks = tuple(within(each.request, batch.size) for each in able)
        measured = run.run(Measure(tasks, moments, tiling.budget(devices.active())), batch)
        for each, curve in zip(able, measured.curves, strict=True):
            each.fill(rows, curve, measured)
    return found


def within(request: Request, size: int) -> Task:
    """The request's task, without the scales that no series of this size can use."""
    return request.task._replace(scales=request.task.scales[: (request.needs <= size).sum()])
