"""Everything that gives an exponent: the methods' plain slopes, and their calibrated fits."""

import dataclasses
import functools
from typing import Any, ClassVar, Literal

from gpufluct.analysis.pipeline.inputs import Kind
from gpufluct.analysis.pipeline.request import Request
from gpufluct.kernels.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.methods import METHODS, Detrender, Method, detrender
from gpufluct.spelling import Spelled, Table

Model = Literal["fgn", "fbm", "arfima"]

FEWEST_SCALES = 3
_MOST_SCALES = 128


@dataclasses.dataclass(frozen=True)
class Calibrated(Spelled):
    """A detrender whose curve is fitted to a model's own. `gpufluct.calibrated` explains it.

    >>> str(Calibrated("arfima", method="dfa(2)"))
    'calibrated(model=arfima, method=dfa(order=2))'
    """

    name: ClassVar[str] = "calibrated"
    model: Model = "fgn"
    level: float = 0.95
    method: str = "dma"

    def check(self) -> None:
        self.require(0 < self.level < 1, "level", "between 0 and 1, such as 0.95")
        object.__setattr__(self, "method", str(self.detrender))

    @property
    def detrender(self) -> Detrender:
        return detrender(self.method, "calibration")


Estimator = Method | Calibrated
ESTIMATORS: Table[Any] = Table("method", [*METHODS.classes.values(), Calibrated], **METHODS.aliases)


def request(
    estimator: Estimator,
    scales: Scales,
    length: int,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
) -> Request:
    """What must be measured for an estimator, checked."""
    arguments: Any = (estimator, scales, length, fit, kind, integrate)
    try:
        hash(arguments)
    except TypeError:
        return _request.__wrapped__(*arguments)
    return _request(*arguments)


@functools.lru_cache(maxsize=256)
def _request(
    estimator: Estimator, scales: Scales, length: int, fit: FitRange, kind: Kind, integrate: bool
) -> Request:
    if not isinstance(estimator, Calibrated):
        made = Request.make(estimator, scales, length, kind, integrate)
        made.fitted(fit)
        return made
    method, walk = estimator.detrender, estimator.model == "fbm"
    if not integrate or (kind == "walk" and not walk):
        raise ValueError(
            f"{estimator} takes the kind of series from its model; for a walk, use the model fbm"
        )
    made = Request.make(method, scales, length, "walk" if walk else "noise")
    if scales is None and method.min_scale <= 3:  # the most precise scale, given its known bias
        made = dataclasses.replace(made, task=made.task._replace(scales=(3, *made.task.scales)))
    if not FEWEST_SCALES <= (count := made.fitted(fit).sum()) <= _MOST_SCALES:
        raise ValueError(
            f"{estimator} needs from {FEWEST_SCALES} to {_MOST_SCALES} scales, not {count}"
        )
    return made
