"""A request: the checked description of one curve to measure, and of how to read its slope.

Series in a batch may differ in length. With the default scales, each series uses those that it is
long enough for. With scales that the user listed, a series needs all of those in the fit range.
"""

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
"""The smallest and the largest scale of a fit range. Both ends are included."""


@dataclasses.dataclass(frozen=True)
class Request:
    """One curve to measure, with what is needed to turn its slope into α and H.

    Attributes:
        task: The method, its scales, and whether the series is summed first.
        walk: Whether the series is a walk, so that H = α − 1.
        default_scales: Whether the scales are the method's defaults, and not the user's choice.
    """

    task: Task
    walk: bool
    default_scales: bool

    @classmethod
    def make(
        cls,
        method: Method,
        user_scales: scales.Scales,
        length: int,
        kind: Kind = "noise",
        integrate: bool = True,
    ) -> Self:
        """Check the user's options, and resolve the scales for the longest series."""
        check_choice("kind", kind, Kind)
        if integrate not in (True, False):
            raise ValueError(f"`integrate={integrate!r}` must be True or False")
        walk = kind == "walk" or not integrate
        # A method whose slope cannot exceed 1 takes a walk as it is, without summing it again.
        is_summed = bool(integrate) and (method.measures_walks or not walk)
        task = Task(method, (), is_summed)
        resolved = scales.resolve(user_scales, method, length - task.lost)
        return cls(task._replace(scales=resolved), walk, user_scales is None)

    def with_scale_three(self) -> Self:
        """Return the request with 3 added to its default scales, if the method allows that.

        This suits a fit that models how F departs from a power law at small scales.
        """
        if not self.default_scales or self.task.method.min_scale > 3:
            return self
        return dataclasses.replace(self, task=self.task._replace(scales=(3, *self.task.scales)))

    def fitted(self, fit_range: fit.FitRange) -> Bool[np.ndarray, " scale"]:
        """Return which scales lie in a fit range. Raise ``ValueError`` if too few of them do."""
        inside = np.zeros(len(self.task.scales), bool)
        count = len(inside) - self.task.method.spare_scales
        inside[:count] = fit.select(self.task.scales[:count], fit_range)
        return inside

    def usable_scales(self, bounds: Bounds, length: int) -> tuple[int, ...]:
        """Return the scales that are fitted at this length, or none if the series is too short."""
        all_scales = np.array(self.task.scales)
        inside = (bounds[0] <= all_scales) & (all_scales <= bounds[1])
        supported = self.needs <= length
        complete = self.default_scales or supported[inside].all()
        if not complete or length < self.shortest:
            return ()
        return tuple(all_scales[inside & supported].tolist())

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

    @functools.lru_cache(maxsize=256)  # noqa: B019 (requests are small, so keeping them is cheap)
    def for_size(self, size: int) -> Self:
        """Return the request for a batch that is padded to ``size`` samples.

        Default scales are extended to all that the size allows. They then do not depend on the
        lengths within the batch, so one plan serves every batch of this size.
        """
        if not self.default_scales:
            return self
        task = self.task
        ladder = scales.default(task.method, size - task.lost)
        if task.scales[0] not in ladder:  # keep a scale that `with_scale_three` added
            ladder = task.scales[0], *ladder
        return dataclasses.replace(self, task=task._replace(scales=ladder))

    def within(self, size: int) -> Task:
        """Return the task without the scales that are too large for ``size`` samples."""
        count = int(np.sum(self.needs <= size)) if self.shortest <= size else 0
        return self.task._replace(scales=self.task.scales[:count])


def rules(requests: Sequence[Request], fits: Sequence[Bounds], size: int) -> FitRules:
    """Build the arrays that tell the device which points of each curve to fit.

    Args:
        requests: The curves that are measured.
        fits: The fit ranges. Each is applied to every curve.
        size: The length to which the series are padded.
    """
    rows = scale_rows(max(len(request.within(size).scales) for request in requests))
    scale = np.ones((len(requests), rows))
    needs = np.full((len(requests), rows), NEVER)
    inside = np.zeros((len(fits), len(requests), rows), bool)
    required = np.full((len(fits), len(requests)), NEVER)
    short_term = np.zeros((len(fits), len(requests)), bool)
    for k, request in enumerate(requests):
        # A method with spare scales needs the next larger ones too, to compute F at a scale.
        scale_needs = request.needs[request.task.method.spare_scales :]
        task_scales = np.array(request.task.scales[: len(scale_needs)])
        count = min(len(task_scales), rows)
        scale[k, :count] = task_scales[:count]
        needs[k, :count] = scale_needs[:count]
        for f, (low, high) in enumerate(fits):
            fitted = (low <= task_scales) & (task_scales <= high)
            inside[f, k, :count] = fitted[:count]
            chosen_end = high if request.default_scales else task_scales[fitted].max(initial=0)
            short_term[f, k] = chosen_end < fit.MIN_WALK_SCALE
            if fitted.sum() > 1:
                # A series needs two of the default scales, but all of a user's.
                required[f, k] = scale_needs[fitted][1 if request.default_scales else -1]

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
        min_reliable_scale=column([request.task.method.min_reliable_scale for request in requests]),
        reliable_windows=column([request.task.method.reliable_windows for request in requests]),
        short_term=short_term[..., None],
    )
