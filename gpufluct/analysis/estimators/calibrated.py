"""The estimator that fits a method's curve to the one that a model gives."""

import dataclasses
import functools
import re
import statistics
from collections.abc import Callable
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from gpufluct import limits
from gpufluct.analysis.estimators import calibration, own_code
from gpufluct.analysis.estimators.calibration import FEWEST_SCALES, Family, Span
from gpufluct.analysis.estimators.estimator import Estimator
from gpufluct.analysis.estimators.request import Bounds, Request
from gpufluct.kernels.fitting.calibrated import NODES, Interval
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.methods import METHODS, Method, detrender
from gpufluct.preprocessing.inputs import Kind
from gpufluct.processes import ARFIMA, FBM, FGN, PROCESSES, Process, ProcessLike
from gpufluct.results.types import INTERVAL, LINE, CalibratedResult
from gpufluct.specs import Spec

Model = Literal["fgn", "fbm", "arfima"] | ProcessLike | type[Process]
"""A user's own must have a parameter ``hurst``."""

_MODELS: dict[str, Callable[[float], Process]] = {
    "fgn": FGN,
    "fbm": FBM,
    "arfima": lambda hurst: ARFIMA(hurst - 0.5),
}
_MOST_SCALES = 128


@dataclasses.dataclass(frozen=True)
class Calibrated(Spec, Estimator):
    """A detrender whose curve is fitted to a model's own. `gpufluct.calibrated` explains it.

    >>> str(Calibrated("arfima", method="dfa(2)"))
    'calibrated(model=arfima, method=dfa(order=2))'
    """

    name: ClassVar[str] = "calibrated"
    result_type: ClassVar = CalibratedResult
    estimates: ClassVar = LINE + INTERVAL
    model: Any = "fgn"
    level: float = 0.95
    method: Any = "dma"
    """The spelling of one of ours, or the user's own."""

    def check(self) -> None:
        self.require(0 < self.level < 1, "level", "between 0 and 1, such as 0.95")
        is_own = callable(self.model) or isinstance(self.model, Process)
        if isinstance(self.model, str):
            is_own = bool(re.fullmatch(r"[^\W\d]\w*([.:][^\W\d]\w*)+(\(.*\))?", self.model))
        rule = f"one of {', '.join(_MODELS)}, or a process of your own"
        self.require(is_own or self.model in list(_MODELS), "model", rule)
        method = METHODS.one(self.method)
        if not method.is_own or method.spare_scales:
            method = detrender(method, "calibration")
        object.__setattr__(self, "method", method if method.is_own else str(method))

    @property
    def is_own(self) -> bool:
        return self.model not in _MODELS or not isinstance(self.method, str)

    def remade(self, **values: Any) -> "Calibrated":
        return dataclasses.replace(self, **values) if values or self.is_own else self

    @property
    def detrender(self) -> Method:
        return METHODS.one(self.method) if isinstance(self.method, str) else self.method

    @functools.cached_property
    def family(self) -> Family:
        if self.model in _MODELS:
            return _our_family(self.model)
        return tuple(PROCESSES.one(self.model, hurst=hurst) for hurst in NODES.tolist())

    def request(
        self, scales: Scales, length: int, fit: FitRange, kind: Kind, integrate: bool
    ) -> Request:
        method, walk = self.detrender, self.family[0].walk
        if not integrate or (kind == "walk" and not walk):
            raise ValueError(
                f"{self} takes the kind of series from its model; for a walk, use the model fbm"
            )
        limits.CALIBRATED.check(length)
        request = Request.make(method, scales, length, "walk" if walk else "noise").from_three()
        count = request.fitted(fit).sum()
        if not FEWEST_SCALES <= count <= _MOST_SCALES:
            raise ValueError(
                f"{self} needs from {FEWEST_SCALES} to {_MOST_SCALES} scales, not {count}"
            )
        return request

    def kind_of(self, process: Process) -> Kind:
        return "noise"  # which leaves it to the model

    def refit(self, request: Request, fit: Bounds, lengths: np.ndarray, size: int) -> "_Refit":
        spans = calibration.spans(request, fit, lengths, interpolated=not self.is_own)
        return _Refit(request.task.method, self.family, self.level, spans)

    def simulated(self, length: int) -> int:
        return calibration.samples(length)

    def digest(self, length: int) -> str:
        pinned = (own_code.pinned_process(process, length) for process in self.family)
        return "".join(map(own_code.digest_of, pinned))


class _Refit(NamedTuple):
    method: Method
    family: Family
    level: float
    spans: tuple[Span, ...]

    def plan(self, scale_axis: np.ndarray) -> Interval:
        reach = statistics.NormalDist().inv_cdf((1 + self.level) / 2)
        return Interval(
            calibration.stacked(self.method, self.family, self.spans, scale_axis), reach
        )


@functools.cache
def _our_family(model: str) -> Family:
    return tuple(map(_MODELS[model], NODES.tolist()))
