"""One exponent that is asked for: its method, scales and kind of series, checked."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Self

import numpy as np
from jaxtyping import Bool

from gpufluct.arguments import check_choice
from gpufluct.kernels import scales
from gpufluct.kernels.fitting import fit
from gpufluct.kernels.fitting.exponents import NEVER, FitRules
from gpufluct.kernels.measure import scale_rows
from gpufluct.kernels.primitives.base import Double
from gpufluct.kernels.program import Task
from gpufluct.methods import Method
from gpufluct.preprocessing.inputs import Kind

Bounds = tuple[float, float]


@dataclasses.dataclass(frozen=True)
class Request:
    """A task, with what it takes to turn its slope into α and H."""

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
    ) -> Self:
        check_choice("kind", kind, Kind)
        if integrate not in (True, False):
            raise ValueError(f"integrate={integrate!r} must be True or False")
        walk = kind == "walk" or not integrate
        task = Task(method, (), bool(integrate) and (method.measures_walks or not walk))
        found = scales.resolve(chosen, method, length - task.lost)
        return cls(task._replace(scales=found), walk, chosen is None)

    def from_three(self) -> Self:
        """With 3 before the default scales, for a fit that knows how small scales behave."""
        if not self.default_scales or self.task.method.min_scale > 3:
            return self
        return dataclasses.replace(self, task=self.task._replace(scales=(3, *self.task.scales)))

    def fitted(self, fit_range: fit.FitRange) -> Bool[np.ndarray, " scale"]:
        """The scales in a fit range, checked."""
        inside = np.zeros(len(self.task.scales), bool)
        count = len(inside) - self.task.method.spare_scales
        inside[:count] = fit.select(self.task.scales[:count], fit_range)
        return inside

    def usable(self, bounds: Bounds, length: int) -> tuple[int, ...]:
        """The scales that are fitted at a length, or none if the series is too short."""
        own = np.array(self.task.scales)
        inside, supported = (bounds[0] <= own) & (own <= bounds[1]), self.needs <= length
        complete = self.default_scales or supported[inside].all()
        return (
            tuple(own[inside & supported].tolist()) if complete and length >= self.shortest else ()
        )

    @property
    def needs(self) -> np.ndarray:
        """The length that a series needs for each scale."""
        method = self.task.method
        windows = method.default_windows if self.default_scales else method.min_windows
        return np.array(self.task.scales, int) * windows + self.task.lost

    @property
    def shortest(self) -> int:
        """The length below which nothing is measured."""
        if self.default_scales:
            return scales.shortest(self.task.method) + self.task.lost
        return self.task.scales[0] * self.task.method.min_windows + self.task.lost

    @functools.lru_cache(maxsize=256)  # noqa: B019 (a request is a few numbers)
    def for_size(self, size: int) -> Self:
        """The request for any series that is padded to a size, whatever its own length."""
        if not self.default_scales:
            return self
        task = self.task
        ladder = scales.default(task.method, size - task.lost)
        if task.scales[0] not in ladder:
            ladder = task.scales[0], *ladder
        return dataclasses.replace(self, task=task._replace(scales=ladder))

    def within(self, size: int) -> Task:
        """The task, without the scales that no series of this size can use."""
        count = int(np.sum(self.needs <= size)) if self.shortest <= size else 0
        return self.task._replace(scales=self.task.scales[:count])


def rules(requests: Sequence[Request], fits: Sequence[Bounds], size: int) -> FitRules:
    """How to judge the requests' curves for series of up to ``size`` samples."""
    rows = scale_rows(max(len(request.within(size).scales) for request in requests))
    scale = np.ones((len(requests), rows))
    needs = np.full((len(requests), rows), NEVER)
    inside = np.zeros((len(fits), len(requests), rows), bool)
    required = np.full((len(fits), len(requests)), NEVER)
    for k, request in enumerate(requests):
        own_needs = request.needs[request.task.method.spare_scales :]
        own = np.array(request.task.scales[: len(own_needs)])
        kept = min(len(own), rows)
        scale[k, :kept], needs[k, :kept] = own[:kept], own_needs[:kept]
        for f, (low, high) in enumerate(fits):
            fitted = (low <= own) & (own <= high)
            inside[f, k, :kept] = fitted[:kept]
            if fitted.sum() > 1:
                required[f, k] = own_needs[fitted][1 if request.default_scales else -1]

    def column(values: list[int] | list[bool]) -> np.ndarray:
        return np.array(values)[:, None]

    return FitRules(
        scale=Double(scale),
        needs=needs[..., None],
        inside=inside[..., None],
        shortest=column([request.shortest for request in requests]),
        required=required[..., None],
        integrated=column([request.task.integrate for request in requests]),
        reads_steps=column([request.task.reading == "steps" for request in requests]),
        has_units=column([request.task.method.has_units for request in requests]),
        walk=column([request.walk for request in requests]),
        measures_walks=column([request.task.method.measures_walks for request in requests]),
        limits=np.array([request.task.method.slope_limits for request in requests]).T[..., None],
    )
