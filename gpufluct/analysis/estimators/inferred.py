"""The estimator behind `gpufluct.infer`, which allows for a sensor's filtering and noise."""

import dataclasses
import statistics
from typing import ClassVar, NamedTuple

import numpy as np

from gpufluct.analysis.estimators.estimator import Estimator
from gpufluct.analysis.estimators.request import Bounds, Request
from gpufluct.kernels.fitting import bands
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.fitting.likelihood import MIN_BANDS, SHORTEST, Likelihood
from gpufluct.kernels.scales import Scales, TooShortError
from gpufluct.preprocessing.inputs import Kind
from gpufluct.processes import Process
from gpufluct.results.types import INFERENCE, INTERVAL, LINE, Inferred
from gpufluct.specs import Spec


@dataclasses.dataclass(frozen=True)
class Infer(Spec, Estimator):
    """The estimator of `gpufluct.infer`, as an object to pass in place of a method.

    It averages the series' power in bands of frequency, and fits a family of spectra to them by
    Whittle's likelihood. Each spectrum is a power law with α from 0 to 2, behind a low-pass filter,
    under white noise, or both. The interval holds every α whose best spectrum fits nearly as well
    as the best of all. Nothing is simulated. It needs at least 32 samples and 8 scales.

    Its specification is ``"infer"``, and its result is an `Inferred`.

    Args:
        level: The coverage of the confidence interval, between 0 and 1.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.Infer(level=0.9))
        infer(level=0.9)
    """

    name: ClassVar[str] = "infer"
    result_type: ClassVar = Inferred
    estimates: ClassVar = LINE + INTERVAL + INFERENCE
    chooses_scales: ClassVar = True
    level: float = 0.95

    def check(self) -> None:
        self.require(0 < self.level < 1, "level", "between 0 and 1, such as 0.95")

    def request(
        self, scales: Scales, length: int, fit: FitRange, kind: Kind, integrate: bool
    ) -> Request:
        if not integrate:
            raise ValueError(
                "infer works out for itself whether a series is a noise or a walk; "
                "leave out `integrate=False`"
            )
        if length < SHORTEST:
            raise TooShortError(
                f"infer needs at least {SHORTEST} samples, and the series has {length}"
            )
        request = Request.make(bands.Bands(), scales, length, kind).with_scale_three()
        if (count := request.fitted(fit).sum()) < MIN_BANDS:
            raise ValueError(
                f"infer needs {MIN_BANDS} scales, not {count}; "
                "add more to `scales`, or widen the fit range (`fit`)"
            )
        return request

    def kind_of(self, process: Process) -> Kind:
        return "noise"  # the fit then decides from the data whether it is a walk

    def refit(
        self, request: Request, fit: Bounds, lengths: np.ndarray, size: int
    ) -> "_Refit | None":
        scales = request.within(size).scales
        return _Refit(scales, size, fit, self.level) if scales else None


class _Refit(NamedTuple):
    """The likelihood fit for series that are padded to ``size`` samples."""

    scales: tuple[int, ...]
    size: int
    fit: Bounds
    level: float

    def plan(self, scale_axis: np.ndarray) -> Likelihood:
        from gpufluct.theory import sensors  # imported late, because it loads SciPy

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
