"""The estimator for measured data, which allows for what a sensor does."""

import dataclasses
import statistics
from typing import ClassVar, NamedTuple

import numpy as np

from gpufluct.analysis.estimators.estimator import Estimator
from gpufluct.analysis.estimators.request import Bounds, Request
from gpufluct.kernels.fitting import bands
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.fitting.likelihood import FEWEST_BANDS, SHORTEST, Likelihood
from gpufluct.kernels.scales import Scales, TooShortError
from gpufluct.preprocessing.inputs import Kind
from gpufluct.processes import Process
from gpufluct.results.types import INTERVAL, LINE, Inferred
from gpufluct.specs import Spec


@dataclasses.dataclass(frozen=True)
class Infer(Spec, Estimator):
    """The spelling ``infer``. `gpufluct.infer` explains it."""

    name: ClassVar[str] = "infer"
    result_type: ClassVar = Inferred
    estimates: ClassVar = (*LINE, *INTERVAL, "memory_p")
    level: float = 0.95

    def check(self) -> None:
        self.require(0 < self.level < 1, "level", "between 0 and 1, such as 0.95")

    def request(
        self, scales: Scales, length: int, fit: FitRange, kind: Kind, integrate: bool
    ) -> Request:
        if not integrate:
            raise ValueError("infer tells a walk from a noise itself; leave integrate out")
        if length < SHORTEST:
            raise TooShortError(
                f"infer needs at least {SHORTEST} samples, and the series has {length}"
            )
        request = Request.make(bands.Bands(), scales, length, kind).from_three()
        if (count := request.fitted(fit).sum()) < FEWEST_BANDS:
            raise ValueError(
                f"infer needs {FEWEST_BANDS} scales, not {count}; add some, or widen the fit range"
            )
        return request

    def kind_of(self, process: Process) -> Kind:
        return "noise"  # which leaves it to the data

    def refit(
        self, request: Request, fit: Bounds, lengths: np.ndarray, size: int
    ) -> "_Refit | None":
        scales = request.within(size).scales
        return _Refit(scales, size, fit, self.level) if scales else None


class _Refit(NamedTuple):
    scales: tuple[int, ...]
    size: int
    fit: Bounds
    level: float

    def plan(self, scale_axis: np.ndarray) -> Likelihood:
        from gpufluct.theory import sensors  # the theory loads SciPy

        edges = bands.edges(self.scales)
        family = sensors.family(tuple(edges.tolist()), self.size >= sensors.LONG)
        return Likelihood(
            edges=edges,
            inside=(self.fit[0] <= edges[1:]) & (edges[1:] <= self.fit[1]),
            inverse=1 / family.power,
            log_and_penalty=np.concatenate([np.log(family.power), family.penalty], axis=-1),
            shortest=family.shortest,
            short=family.short,
            reach=statistics.NormalDist().inv_cdf((1 + self.level) / 2),
        )
