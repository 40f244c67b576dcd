"""Everything that gives an exponent: the methods' plain slopes, and their calibrated fits."""

import dataclasses
import statistics
from typing import Any, ClassVar

import numpy as np

from gpufluct.analysis import calibration
from gpufluct.analysis.calibration import Model
from gpufluct.analysis.curves import Curves, Request
from gpufluct.analysis.inputs import Kind
from gpufluct.analysis.result import CalibratedResult, Result
from gpufluct.methods import METHODS, Detrender, Method, detrender
from gpufluct.methods.fit import FitRange
from gpufluct.methods.scales import Scales
from gpufluct.spelling import Spelled, Table
from gpufluct.status import Status

_FEWEST_SCALES = 3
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
    if not _FEWEST_SCALES <= (count := made.fitted(fit).sum()) <= _MOST_SCALES:
        raise ValueError(
            f"{estimator} needs from {_FEWEST_SCALES} to {_MOST_SCALES} scales, not {count}"
        )
    return made


def result(
    estimator: Estimator, measured: Curves, fit: FitRange = None, shape: tuple[int, ...] = (-1,)
) -> Result:
    """The estimator's result from the curves of its `request`."""
    plain = measured.result(fit, shape)
    if not isinstance(estimator, Calibrated):
        return plain
    status, found = np.ravel(plain.status).copy(), np.full((3, len(measured.lengths)), np.nan)
    usable = measured.supported & measured.request.fitted(fit)[:, None]
    for length in np.unique(measured.lengths[status == Status.OK]).tolist():
        rows = np.flatnonzero((measured.lengths == length) & (status == Status.OK))
        used = usable[:, rows[0]]
        if used.sum() < _FEWEST_SCALES:
            status[rows] = Status.TOO_SHORT
            continue
        log_f = measured.log[used].T[rows]
        whole = np.isfinite(log_f).all(1)
        status[rows[~whole]] = Status.CONSTANT
        scales = tuple(plain.scales[used].tolist())
        table = calibration.table(estimator.detrender, estimator.model, length, scales)
        found[:, rows[whole]] = table.fit(log_f[whole])

    hurst, stderr, misfit_p = found
    reach = statistics.NormalDist().inv_cdf((1 + estimator.level) / 2) * stderr
    arrays = {"alpha": hurst + measured.request.walk, "hurst": hurst, "stderr": stderr}
    arrays |= {"low": hurst - reach, "high": hurst + reach, "misfit_p": misfit_p}
    dtype = plain.fluctuation.dtype
    fields: dict[str, Any] = {
        name: values.astype(dtype).reshape(shape)[()] for name, values in arrays.items()
    }
    fields |= {"method": str(estimator), "status": status.reshape(shape)[()]}
    return CalibratedResult(**vars(plain) | fields)
