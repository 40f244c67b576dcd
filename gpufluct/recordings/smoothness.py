"""Remove the slow trend from RR intervals by the method of smoothness priors.

The trend is the smooth curve that stays closest to the intervals, where λ weighs smoothness against
closeness. It is fitted to an evenly resampled copy of the intervals, so that its cut-off does not
depend on the heart rate: λ = 500 keeps half the power at 0.035 Hz.
"""

from typing import Any

import numpy as np

from gpufluct.analysis.estimators.settings import ESTIMATORS
from gpufluct.io.series.record import Record
from gpufluct.kernels.method import Detrender
from gpufluct.recordings.intervals import resample

RATE = 4.0
"""The rate in Hz at which the intervals are resampled. The cut-off of a given λ depends on it."""

_MAX_LAMBDA = 1e5  # the condition number of the linear system is 16λ²
_MIN_BEATS = 4
_LONGEST_GAP = 3600.0  # seconds, which is far beyond the reach of any trend


def check(lam: float | None, methods: Any) -> None:
    """Check that the argument ``detrend``, if it is given, is in range and suits the methods."""
    if lam is None:
        return
    for method in ESTIMATORS.many(methods):
        if not (isinstance(method, Detrender) and method.measures_walks):
            raise ValueError(
                f"`detrend` suits only dfa and similar methods; run {method} without it"
            )
    if not 0 < lam <= _MAX_LAMBDA:
        raise ValueError(f"`detrend={lam}` must be above 0 and at most {_MAX_LAMBDA:g}; try 500")


def trend(x: np.ndarray, lam: float) -> np.ndarray:
    """Return the z that minimises ‖x − z‖² + λ²‖D₂z‖², where D₂ takes second differences."""
    from scipy.linalg import solveh_banded

    # The main diagonal of I + λ²D₂ᵀD₂, and the two below it.
    ones = np.ones(len(x) - 2)
    diagonals = np.zeros((3, len(x)))
    diagonals[0] = np.convolve(ones, [1, 4, 1])
    diagonals[1, :-1] = np.convolve(ones, [-2, -2])
    diagonals[2, :-2] = ones
    diagonals *= lam**2
    diagonals[0] += 1
    return x.mean() + solveh_banded(diagonals, x - x.mean(), lower=True)


def detrended(record: Record, lam: float | None) -> np.ndarray:
    """Return a record's RR intervals minus their trend, with their mean added back.

    The trend is fitted to a cubic spline through the intervals, and read off at the beats. The
    intervals are returned unchanged if ``lam`` is ``None``, or if they are too few for a spline.
    """
    intervals = record.values
    if lam is None:
        return intervals
    if record.kind != "intervals" and len(intervals):
        raise ValueError(
            f"`detrend` applies only to RR intervals, and {record.name} was not read as such; "
            "read it with `rr=True`"
        )
    is_known = np.isfinite(intervals)
    seconds = np.where(is_known, intervals, 0) / 1000
    end_times = np.cumsum(seconds, dtype=float) if record.times is None else record.times + seconds
    knots, distinct = np.unique(end_times[is_known], return_index=True)
    if len(knots) < _MIN_BEATS:
        return intervals
    values = intervals[is_known][distinct].astype(float)
    even = resample(values, knots, RATE, _LONGEST_GAP)
    positions = np.interp(end_times, knots, even.positions)
    trend_at_beats = np.interp(positions, np.arange(len(even.values)), trend(even.values, lam))
    return (intervals - trend_at_beats + values.mean()).astype(intervals.dtype)
