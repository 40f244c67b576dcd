"""Fit a straight line to ln F against ln N, and parse the range of scales that a fit uses."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool

FitRange = str | Sequence[float] | None
"""``(lo, hi)`` or ``"lo:hi"``, both ends included; ``None`` or ``"all"`` takes every scale."""

MIN_WALK_SCALE = 32
"""A fit that the user ends below this scale cannot tell a walk from a smooth noise."""


class Line(NamedTuple):
    """The least-squares line ln F = intercept + slope·ln N."""

    slope: Any
    intercept: Any
    r2: Any
    """The coefficient of determination."""
    residual: Any
    """The weighted sum of squared residuals."""


def line(scales: Any, log_f: Any, axis: int = 0, weights: Any = None) -> Line:
    """Fit a line to the finite points of each curve, by least squares.

    Args:
        scales: The scales N, as a list that runs along the first axis of ``log_f``, or as an array
            that broadcasts against it.
        log_f: The values of ln F, as a NumPy or JAX array in float64.
        axis: The axis of ``log_f`` along which the scales run.
        weights: The weight of each point. By default all are equal.

    Returns:
        The lines, without that axis. They are NaN for a curve with fewer than two finite points.
    """
    xp = log_f.__array_namespace__()
    log_n = xp.log(xp.asarray(scales))
    if log_n.ndim == 1:
        log_n = log_n.reshape(-1, *[1] * (log_f.ndim - 1))
    used = xp.isfinite(log_f)
    count = used.sum(axis)
    weights = xp.where(used, 1.0 if weights is None else weights, 0)

    def centre(values: Any) -> tuple[Any, Any]:
        mean = (weights * xp.where(used, values, 0)).sum(axis) / weights.sum(axis)
        return mean, xp.where(used, values - xp.expand_dims(mean, axis), 0)

    with np.errstate(invalid="ignore", divide="ignore"):
        mean_x, x = centre(log_n)
        mean_y, y = centre(log_f)
        xx, xy, yy = ((weights * product).sum(axis) for product in (x * x, x * y, y * y))
        slope = xp.where(count > 1, xy / xx, np.nan)
        explained = xp.minimum(slope * xy, yy)
        return Line(slope, mean_y - slope * mean_x, explained / yy, yy - explained)


def bounds(fit: FitRange) -> tuple[float, float]:
    """Return the lower and upper end of a fit range. An open end becomes 0 or infinity."""
    if fit is None or (isinstance(fit, str) and fit == "all"):
        return 0, math.inf
    ends: Any = fit.split(":") if isinstance(fit, str) else fit
    try:
        low, high = ends
        return float(low or 0), float(high or math.inf)
    except (TypeError, ValueError):
        raise ValueError(
            f"`fit={fit!r}` is not a range of scales; write lo:hi, such as '4:16', or 'all'"
        ) from None


def label(fit: FitRange) -> str:
    """Return the text that labels a fit range, such as ``"4:16"``, ``"16:"`` or ``"all"``."""
    low, high = bounds(fit)
    if (low, high) == bounds(None):
        return "all"
    return f"{low:.12g}:{high:.12g}".removesuffix("inf")


def select(scales: Sequence[int] | np.ndarray, fit: FitRange) -> Bool[np.ndarray, " scale"]:
    """Return a mask of the scales in a fit range. Raise ``ValueError`` if it has fewer than two."""
    low, high = bounds(fit)
    scales = np.asarray(scales)
    inside = (scales >= low) & (scales <= high)
    count = np.count_nonzero(inside)
    if count >= 2:
        return inside
    if inside.all():
        raise ValueError(f"a slope needs two scales, and has {count}; add more to `scales`")
    listed = ", ".join(map(str, scales.tolist()))
    raise ValueError(
        f"a slope needs two scales, and the fit range {label(fit)} holds {count} of the scales "
        f"{listed}; add scales or widen the range"
    )
