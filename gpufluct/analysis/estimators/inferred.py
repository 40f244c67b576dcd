"""The estimator behind `gpufluct.infer`, which allows for a sensor's filtering and noise."""

import dataclasses
import statistics
from typing import ClassVar, NamedTuple

import numpy as np

from gpufluct.analysis.estimators.estimator import Estimator
from gpufluct.analysis.estimators.request import Bounds, Request
from gpufluct.kernels.fitting import bands
from gpufluct.kernels.fitting.band_choice import BandChoice
from gpufluct.kernels.fitting.deviance import MIN_BANDS, SHORTEST, Tracks
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.fitting.likelihood import Likelihood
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
    as the best of all. Peaks are left out, and so is a fast end that has a shape of its own.
    Nothing is simulated. It needs at least 32 samples and 8 scales.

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
        from gpufluct.theory import sensors, short_memory  # imported late, because they load SciPy

        edges = bands.edges(self.scales)
        periods = tuple(edges.tolist())
        is_long = self.size >= sensors.LONG
        inside = (self.fit[0] <= edges[1:]) & (edges[1:] <= self.fit[1])
        coarse = Tracks.from_spectra(*sensors.coarse(periods, is_long))
        return Likelihood(
            edges=edges,
            inside=inside,
            choice=BandChoice.for_bands(edges, inside, self.size, coarse),
            sensor=Tracks.from_spectra(*sensors.family(periods, is_long)),
            high_passed=Tracks.from_spectra(*sensors.high_passed(periods, is_long)),
            stepped=Tracks.from_spectra(*sensors.stepped(periods, is_long)),
            short_memory=Tracks.from_spectra(*short_memory.family(periods)),
            reach=statistics.NormalDist().inv_cdf((1 + self.level) / 2),
        )
