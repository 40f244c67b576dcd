"""The estimator behind `gpufluct.calibrated`, which compares F(N) with simulations of a model.

`calibration.py` runs the simulations, and `kernels/fitting/calibrated.py` does the fit.
"""

import dataclasses
import functools
import re
import statistics
from collections.abc import Callable
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from gpufluct import limits
from gpufluct.analysis.estimators import calibration, own_code
from gpufluct.analysis.estimators.calibration import MIN_SCALES, Family, Span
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
"""The name of a built-in model, or a user's process that has a parameter ``hurst``."""

_MODELS: dict[str, Callable[[float], Process]] = {
    "fgn": FGN,
    "fbm": FBM,
    "arfima": lambda hurst: ARFIMA(hurst - 0.5),
}
_MAX_SCALES = 128
_DOTTED_SPEC = re.compile(r"[^\W\d]\w*([.:][^\W\d]\w*)+(\(.*\))?")  # such as mylab.noise(df=3)


@dataclasses.dataclass(frozen=True)
class Calibrated(Spec, Estimator):
    """The estimator of `gpufluct.calibrated`, as an object to pass in place of a method.

    Instead of fitting a straight line, it compares ln F with the mean curve μ(H) that the model
    gives for the same method, length and scales. With P the inverse covariance of ln F across
    scales, once the units are projected out, the estimate of H solves

        μ′(H)ᵀ·P·(ln F − μ(H)) = 0

    μ and P are simulated on first use, and then kept on disk. The fit needs 3 to 128 scales.

    Its specification is ``"calibrated"``, and its result is a `CalibratedResult`.

    Args:
        model: ``"fgn"``, ``"fbm"``, ``"arfima"`` for ARFIMA(0, d, 0) with H = d + ½, or your own
            process with a parameter ``hurst``.
        level: The coverage of the confidence interval, between 0 and 1.
        method: The method that measures F. It may be DFA, RDFA, CDFA, DMA, AFA or your own method.
            A built-in method is stored as its specification.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.Calibrated("arfima", method="dfa(2)"))
        calibrated(model=arfima, method=dfa(order=2))
    """

    name: ClassVar[str] = "calibrated"
    result_type: ClassVar = CalibratedResult
    estimates: ClassVar = LINE + INTERVAL
    model: Any = "fgn"
    level: float = 0.95
    method: Any = "dma"

    def check(self) -> None:
        self.require(0 < self.level < 1, "level", "between 0 and 1, such as 0.95")
        is_own = callable(self.model) or isinstance(self.model, Process)
        if isinstance(self.model, str):
            is_own = bool(_DOTTED_SPEC.fullmatch(self.model))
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
        """The method that measures F, as an object."""
        return METHODS.one(self.method) if isinstance(self.method, str) else self.method

    @functools.cached_property
    def family(self) -> Family:
        """The model's process at each value of H that is simulated."""
        if self.model in _MODELS:
            return _built_in_family(self.model)
        return tuple(PROCESSES.one(self.model, hurst=hurst) for hurst in NODES.tolist())

    def request(
        self, scales: Scales, length: int, fit: FitRange, kind: Kind, integrate: bool
    ) -> Request:
        method = self.detrender
        walk = self.family[0].walk
        if not integrate or (kind == "walk" and not walk):
            raise ValueError(
                f"{self} takes the kind of series from its model, and not from `kind` or "
                "`integrate`; for a walk, use the model fbm"
            )
        limits.CALIBRATED.check(length)
        model_kind: Kind = "walk" if walk else "noise"
        request = Request.make(method, scales, length, model_kind).with_scale_three()
        count = request.fitted(fit).sum()
        if not MIN_SCALES <= count <= _MAX_SCALES:
            raise ValueError(
                f"{self} needs from {MIN_SCALES} to {_MAX_SCALES} scales, not {count}; "
                "change `scales` or `fit`"
            )
        return request

    def kind_of(self, process: Process) -> Kind:
        return "noise"  # the model then decides whether it is a walk

    def refit(self, request: Request, fit: Bounds, lengths: np.ndarray, size: int) -> "_Refit":
        spans = calibration.find_spans(request, fit, lengths, interpolated=not self.is_own)
        return _Refit(request.task.method, self.family, self.level, spans)

    def simulated(self, length: int) -> int:
        return calibration.simulated_samples(length)

    def digest(self, length: int) -> str:
        pinned = (own_code.pinned_process(process, length) for process in self.family)
        return "".join(map(own_code.digest_of, pinned))


class _Refit(NamedTuple):
    """The calibrated fit for the lengths that ``spans`` cover."""

    method: Method
    family: Family
    level: float
    spans: tuple[Span, ...]

    def plan(self, scale_axis: np.ndarray) -> Interval:
        tables = calibration.stack_tables(self.method, self.family, self.spans, scale_axis)
        half_width = statistics.NormalDist().inv_cdf((1 + self.level) / 2)  # in standard errors
        return Interval(tables, half_width)


@functools.cache
def _built_in_family(model: str) -> Family:
    return tuple(map(_MODELS[model], NODES.tolist()))
