"""H without bias, with an interval."""

import typing
from typing import Any

from gpufluct.analysis.estimate import estimate
from gpufluct.analysis.estimators.calibrated import Calibrated, Model
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.methods import MethodLike
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import NanPolicy
from gpufluct.results.types import CalibratedResult


def calibrated(
    x: Any,
    model: Model = "fgn",
    level: float = 0.95,
    *,
    method: MethodLike = "dma",
    scales: Scales = None,
    axis: Axis = None,
    fit: FitRange = None,
    nan_policy: NanPolicy = "propagate",
    rate: float | None = None,
    season: Any = None,
    missing: Any = None,
) -> CalibratedResult:
    """H without bias, with a standard error, a confidence interval and a test of the model.

    The observed ln F is fitted to the curve that the model itself gives with this method, length
    and scales, weighted by its covariance across scales. That calibration is simulated on first
    use, which takes some seconds for each octave of lengths, and is then kept on disk.

    Args:
        x: As in `estimate`, like the arguments after ``method``.
        model: ``"fgn"``, ``"fbm"``, or ``"arfima"``, which is ARFIMA(0, d, 0) with H = d + ½; or a
            process of your own that has a parameter ``hurst``.
        level: The coverage of the interval from ``low`` to ``high``.
        method: Any detrender, or a method of your own. DMA is the most precise;
            ``"dfa(order=2)"`` ignores a linear drift.

    >>> import gpufluct as gf
    >>> x = gf.simulate("fgn(hurst=0.7)", length=1024, count=1000)
    >>> print(f"{gf.calibrated(x).hurst.mean():.2f}")
    0.70
    """
    estimator = Calibrated(model, level, method)
    found = estimate(
        x,
        estimator,
        scales,
        axis=axis,
        fit=fit,
        nan_policy=nan_policy,
        rate=rate,
        season=season,
        missing=missing,
    )
    return typing.cast(CalibratedResult, found)
