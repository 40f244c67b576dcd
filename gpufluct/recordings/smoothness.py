"""Smoothness-priors detrending of RR intervals."""

import math
from typing import Any

import numpy as np

from gpufluct.analysis.estimators.settings import ESTIMATORS
from gpufluct.io.series.record import Record
from gpufluct.kernels.method import Detrender

RATE = 4.0
"""In Hz. λ counts in samples of the even series, so its cut-off depends on this."""

_MOST_LAMBDA = 1e5  # the system's condition is 16λ²
_FEWEST_BEATS = 4


def check(lam: float | None, methods: Any) -> None:
    if lam is None:
        return
    for method in ESTIMATORS.many(methods):
        if not (isinstance(method, Detrender) and method.measures_walks):
            raise ValueError(f"--detrend suits dfa and its like; run {method} without it")
    if not 0 < lam <= _MOST_LAMBDA:
        raise ValueError(f"--detrend {lam} must be above 0 and at most {_MOST_LAMBDA:g}; try 500")


def trend(x: np.ndarray, lam: float) -> np.ndarray:
    """The z that minimises ‖x − z‖² + λ²‖D₂z‖²."""
    from scipy.linalg import solveh_banded

    rows, bands = np.ones(len(x) - 2), np.zeros((3, len(x)))
    bands[0] = np.convolve(rows, [1, 4, 1])
    bands[1, :-1] = np.convolve(rows, [-2, -2])
    bands[2, :-2] = rows
    bands *= lam**2
    bands[0] += 1
    return x.mean() + solveh_banded(bands, x - x.mean(), lower=True)


def detrended(record: Record, lam: float | None) -> np.ndarray:
    """The intervals less the trend of their cubic spline, about their own mean."""
    intervals = record.values
    if lam is None:
        return intervals
    from scipy.interpolate import CubicSpline

    if record.kind != "intervals" and len(intervals):
        raise ValueError(f"--detrend is for RR intervals, and {record.name} has none; add --rr")
    known = np.isfinite(intervals)
    seconds = np.where(known, intervals, 0) / 1000
    ends = np.cumsum(seconds, dtype=float) if record.times is None else record.times + seconds
    knots, first = np.unique(ends[known], return_index=True)
    if len(knots) < _FEWEST_BEATS:
        return intervals
    values = intervals[known][first].astype(float)
    grid = knots[0] + np.arange(max(math.ceil((knots[-1] - knots[0]) * RATE), 2) + 1) / RATE
    even = CubicSpline(knots, values)(grid).clip(values.min(), values.max())
    slow = np.interp(ends, grid, trend(even, lam))
    return (intervals - slow + values.mean()).astype(intervals.dtype)
