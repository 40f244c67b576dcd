"""α and its interval, for data that a sensor has measured."""

import typing
from typing import Any

from gpufluct.analysis.estimate import estimate
from gpufluct.analysis.estimators.inferred import Infer
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Kind, NanPolicy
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
) -> Inferred:
    """α from 0 to 2, with an interval that allows for a low-pass, added noise and a drift.

    It is Whittle's likelihood, profiled over what a sensor may have done. Nothing is simulated.
    Outliers, a shift, a warm-up and a cycle are beyond it, and get `Flag` bits and notes.

    Args:
        x: As in `estimate`, like the arguments after ``level``.
        level: The coverage of the interval from ``low`` to ``high``, which bound ``hurst``.
        fit: The periods to use, in samples or as durations.
        kind: ``hurst`` is α − 1 for a series that is clearly a walk: α is above 1.1, or its whole
            interval is above 1. ``"walk"`` makes it so for every series.

    >>> import gpufluct as gf
    >>> x = gf.simulate("contaminated(fgn(0.8), white=0.5, drift=4)", length=1024, count=8)
    >>> found = gf.infer(x)
    >>> print(f"{found.hurst.mean():.1f}", bool((found.memory_p < 0.05).all()))
    0.8 True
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
    )
    return typing.cast(Inferred, result)
