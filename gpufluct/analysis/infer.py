"""Estimate α and H with a confidence interval, for data that a sensor has measured."""

import typing
from typing import Any, Unpack

from gpufluct.analysis.estimate import estimate
from gpufluct.analysis.estimators.inferred import Infer
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Kind, NanPolicy
from gpufluct.preprocessing.preparation import Options
from gpufluct.results.types import Inferred


def infer(
    x: Any,
    level: float = 0.95,
    *,
    scales: Scales = None,
    axis: Axis = None,
    fit: FitRange = None,
    kind: Kind = "noise",
    nan_policy: NanPolicy = "propagate",
    rate: float | None = None,
    season: Any = None,
    missing: Any = None,
    **preparation: Unpack[Options],
) -> Inferred:
    """Estimate α and H, with an interval that allows for a sensor's filtering, noise and drift.

    This removes each series' linear trend, averages its power in bands of frequency, and fits a
    family of spectra by Whittle's likelihood. Each spectrum is a power law with α from 0 to 2, seen
    through a low-pass filter, under white noise, or both. The interval holds every α whose best
    spectrum fits nearly as well as the best of all. Nothing is simulated.

    The exponent describes the slow end of the spectrum. Bands that hold a peak or a line, such as
    breathing or mains hum, are left out. So are the shortest periods, if they have a shape of their
    own. The result says which periods were fitted.

    It looks for outliers, shifts in level, a warm-up, a slow cycle, a high-pass filter and joined
    gaps, and reports them in the result's ``flags`` and ``notes``.

    Args:
        x: The series, or what `read` returned, as in `estimate`. At least 32 samples are needed.
        level: The coverage of the confidence interval, between 0 and 1.
        scales: The periods that separate the bands of frequency, written as in `estimate`. At
            least 8 are needed, and the default is three an octave.
        axis: The time axis, as in `estimate`.
        fit: ``(low, high)``, the range of periods to use, in samples or as durations.
        kind: With ``"noise"``, H is α − 1 only for a series that is clearly a walk, meaning that α
            is above 1.1 or that its whole interval is above 1. For other series H is α.
            ``"walk"`` gives H = α − 1 for every series.
        nan_policy: What to do with missing samples, as in `estimate`.
        rate: Samples per second, for converting durations, as in `estimate`.
        season: The period of a known cycle to remove, as in `estimate`.
        missing: The value or values that mark a lost sample, as in `estimate`.
        **preparation: The further steps that `prepare` describes: ``by``, ``censor``, ``log``,
            ``confounds``, ``confound_columns`` and ``envelope``.

    Returns:
        An `Inferred`, which has the fields that `estimate` returns and these further ones, with the
        shape of the batch. ``alpha_low`` and ``alpha_high`` are the ends of the confidence interval
        of α, and ``low`` and ``high`` are those of ``hurst``. ``stderr`` is the standard error that
        their distance implies. ``memory_p`` tests for long memory against ARMA processes, and
        ``memory_q`` corrects it for the false discovery rate over the batch. A small ``misfit_p``
        means that no spectrum fits. ``period_low`` and ``period_high`` bound the fitted periods,
        and ``fitted``, with a further axis of scales, marks each fitted band. Compare series by
        ``alpha``, because ``hurst`` jumps by 1 between a noise and a walk.

    Examples:
        >>> import gpufluct as gf
        >>> x = gf.simulate("contaminated(fgn(0.8), white=0.5, drift=4)", length=1024, count=8)
        >>> result = gf.infer(x)
        >>> print(f"{result.hurst.mean():.1f}", int((result.memory_p < 0.05).sum()))
        0.8 7
    """
    result = estimate(
        x,
        Infer(level),
        scales,
        axis=axis,
        fit=fit,
        kind=kind,
        nan_policy=nan_policy,
        rate=rate,
        season=season,
        missing=missing,
        **preparation,
    )
    return typing.cast(Inferred, result)
