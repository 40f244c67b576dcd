"""Estimate H without bias, and with a confidence interval, for series of a known model."""

import typing
from typing import Any, Unpack

from gpufluct.analysis.estimate import estimate
from gpufluct.analysis.estimators.calibrated import Calibrated, Model
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.methods import MethodLike
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import NanPolicy
from gpufluct.preprocessing.preparation import Options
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
    **preparation: Unpack[Options],
) -> CalibratedResult:
    """Estimate H without bias, with a confidence interval and a test of the model.

    Instead of a straight line, this fits ln F to the curve that the model itself gives with the
    same method, length and scales, weighted by the covariance of ln F across scales. That
    calibration is simulated on first use, which takes seconds for each octave of lengths (minutes
    at 10⁵ samples), and is then kept on disk.

    The interval holds only if the model is right. For measured data, `infer` is safer.

    Args:
        x: The series, or what `read` returned, as in `estimate`.
        model: The process that the series are assumed to follow. It is ``"fgn"``, ``"fbm"``,
            ``"arfima"`` for ARFIMA(0, d, 0) with H = d + ½, or your own process with a parameter
            ``hurst``.
        level: The coverage of the confidence interval, between 0 and 1.
        method: The method that measures F, which is any detrender or your own method. DMA is the
            most precise, and ``"dfa(order=2)"`` ignores a linear drift.
        scales: The window sizes, as in `estimate`. The default scales start at 3 if the method
            allows that.
        axis: The time axis, as in `estimate`.
        fit: ``(low, high)``, the range of scales to fit, as in `estimate`.
        nan_policy: What to do with missing samples, as in `estimate`.
        rate: Samples per second, for converting durations, as in `estimate`.
        season: The period of a known cycle to remove, as in `estimate`.
        missing: The value or values that mark a lost sample, as in `estimate`.
        **preparation: The further steps that `prepare` describes: ``by``, ``censor``, ``log``,
            ``confounds``, ``confound_columns`` and ``envelope``.

    Returns:
        A `CalibratedResult`, which has the fields that `estimate` returns and four more, each with
        the shape of the batch. ``stderr`` is the standard error of ``hurst``, and ``low`` and
        ``high`` are the ends of its confidence interval. ``misfit_p`` tests the model: below 0.05,
        the series gets the flag ``MISFIT``, and its interval should not be trusted.

    Examples:
        >>> import gpufluct as gf
        >>> x = gf.simulate("fgn(hurst=0.7)", length=1024, count=1000)
        >>> print(f"{gf.calibrated(x).hurst.mean():.2f}")
        0.70
    """
    estimator = Calibrated(model, level, method)
    result = estimate(
        x,
        estimator,
        scales,
        axis=axis,
        fit=fit,
        nan_policy=nan_policy,
        rate=rate,
        season=season,
        missing=missing,
        **preparation,
    )
    return typing.cast(CalibratedResult, result)
