"""The straight line through log F against log N. It takes NumPy or JAX arrays, in float64."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool

FitRange = str | Sequence[float] | None
"""``(lo, hi)`` or ``"lo:hi"``, both ends included; ``None`` or ``"all"`` takes every scale."""


class Line(NamedTuple):
    slope: Any
    intercept: Any
    r2: Any
    residual: Any
    """The sum of squares."""


def line(scales: Any, log_f: Any, axis: int = 0, weights: Any = None) -> Line:
    """Least squares over the finite points along an axis. Fewer than two give NaN.

    ``scales`` is a list along the first axis, or an array that broadcasts against ``log_f``.
    """
    xp = log_f.__array_namespace__()
    log_n = xp.log(xp.asarray(scales))
    if log_n.ndim == 1:
        log_n = log_n.reshape(-1, *[1] * (log_f.ndim - 1))
    used = xp.isfinite(log_f)
    count = used.sum(axis)
    weights = xp.where(used, 1.0 if weights is None else weights, 0)

    def centred(values: Any) -> tuple[Any, Any]:
        mean = (weights * xp.where(used, values, 0)).sum(axis) / weights.sum(axis)
        return mean, xp.where(used, values - xp.expand_dims(mean, axis), 0)

    with np.errstate(invalid="ignore", divide="ignore"):
        (mean_x, x), (mean_y, y) = centred(log_n), centred(log_f)
        xx, xy, yy = ((weights * product).sum(axis) for product in (x * x, x * y, y * y))
        slope = xp.where(count > 1, xy / xx, np.nan)
        explained = xp.minimum(slope * xy, yy)
        return Line(slope, mean_y - slope * mean_x, explained / yy, yy - explained)


def bounds(fit: FitRange) -> tuple[float, float]:
    """The ends of a fit range."""
    if fit is None or (isinstance(fit, str) and fit == "all"):
        return 0, math.inf
    ends: Any = fit.split(":") if isinstance(fit, str) else fit
    try:
        low, high = ends
        return float(low or 0), float(high or math.inf)
    except (TypeError, ValueError):
        raise ValueError(
            f"cannot read the fit range {fit!r}: write lo:hi, such as '4:16', or 'all'"
        ) from None


def label(fit: FitRange) -> str:
    """The spelling of a fit range."""
    low, high = bounds(fit)
    return "all" if (low, high) == bounds(None) else f"{low:.12g}:{high:.12g}".removesuffix("inf")


def select(scales: Sequence[int] | np.ndarray, fit: FitRange) -> Bool[np.ndarray, " scale"]:
    """The scales in a fit range, of which there must be two."""
    low, high = bounds(fit)
    scales = np.asarray(scales)
    inside = (scales >= low) & (scales <= high)
    if np.count_nonzero(inside) < 2:
        where = "" if inside.all() else f" in the fit range {low:g}:{high:g}"
        raise ValueError(
            f"a slope needs two scales, and {scales.tolist()} has {inside.sum()}{where}; "
            f"add scales{' or widen the range' if where else ''}"
        )
    return inside
