"""One series' fluctuation curve and its fit, as the numbers that figures and HTML reports draw.

The curve is log₁₀ F against the scale N. Its fit is a line with the reported slope, or a line on
each side of a crossover. A calibrated or inferred estimate has its model's curve and band instead.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpufluct.kernels.fitting import fit
from gpufluct.reporting.plotting import models
from gpufluct.reporting.plotting.models import Band
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import interval

Segment = tuple[np.ndarray, np.ndarray]
"""A straight line, as the scales of its two ends and log₁₀ F at each."""

_LN_10 = np.log(10)
_INTERCEPT_ROUNDING = 1e-5  # in ln F; curves and intercepts may be stored in single precision


class Curve(NamedTuple):
    """A fluctuation curve with its fit. All heights are in log₁₀ F."""

    summary: str
    """The estimate as text for a legend, such as ``α = 0.712 (0.65 to 0.78)``."""
    scales: np.ndarray
    """The scales at which F is positive, in samples."""
    values: np.ndarray
    """The value of log₁₀ F at each of these scales."""
    lines: list[Segment]
    """The fitted line, or one on each side of a crossover."""
    band: Band | None = None
    """The model's curve and band, which replace the single line if the estimator has a model."""
    crossover: float | None = None
    """The scale that separates the two lines, if there are two."""
    left_out: np.ndarray | None = None
    """Whether each scale was left out of the fit, if the estimator chooses them for each series."""


def from_result(result: Labelled, place: Mapping[str, int], prefix: str = "") -> Curve:
    """Return the curve and the fit of one series in a result.

    Args:
        result: A result that holds fluctuation curves.
        place: The index of the series along each axis. Axes of length 1 may be left out.
        prefix: The prefix of the names of the arrays to read, such as ``"section_"``.
    """
    series = _Series(result, place, prefix)
    fluctuation = np.atleast_1d(series["fluctuation"]).astype(float)
    usable = np.isfinite(fluctuation) & (fluctuation > 0)
    scales = result.scale[usable]
    log_f = np.log(fluctuation[usable])
    if np.isnan(series["alpha"]):
        return Curve("no estimate", scales, log_f / _LN_10, [])

    low, high = fit.bounds(result.config.get("fit"))
    in_range = (scales >= low) & (scales <= high)
    left_out = None
    if np.any(series["fitted"] == 1):  # other estimators, and older files, have no such scale
        in_range = series["fitted"][usable].astype(bool)
        left_out = ~in_range
    band = _model_band(series, scales, np.where(in_range, log_f, np.nan))
    curve = Curve(_summary(series), scales, log_f / _LN_10, [], band, left_out=left_out)
    if np.isfinite(crossover := series["crossover_scale"]):
        sides = [(low, crossover), (crossover, high)]
        return with_lines(curve.summary, scales, curve.values, sides)._replace(
            band=band, left_out=left_out
        )
    if band is None and in_range.sum() > 1:
        return curve._replace(lines=[_fitted_line(series, scales[in_range], log_f[in_range])])
    return curve


def with_lines(
    summary: str,
    scales: np.ndarray,
    values: np.ndarray,
    ranges: Sequence[tuple[float, float]],
    alphas: Sequence[float] | None = None,
    integrated: float = np.nan,
) -> Curve:
    """Return a curve with a line through the centre of its points in each range of scales.

    Args:
        summary: The estimate as text for a legend.
        scales: The scales N.
        values: The value of log₁₀ F at each scale.
        ranges: The ends of each range, which it includes. It needs two points to get a line.
        alphas: The α that was reported for each range, which sets the line's slope. By default
            the lines are unweighted least-squares fits.
        integrated: Whether F is that of the profile, or NaN if that is not known.
    """
    lines = []
    for k, (first, last) in enumerate(ranges):
        in_range = (scales >= first) & (scales <= last)
        if in_range.sum() < 2:
            continue
        points = scales[in_range], values[in_range] * _LN_10
        if alphas is None:
            slope, intercept, *_ = fit.line(*points)
        else:
            slope, intercept = reported_line(*points, alphas[k], integrated=integrated)
        lines.append(_segment(scales[in_range], slope, intercept))
    crossover = float(ranges[0][1]) if len(lines) == 2 else None
    return Curve(summary, scales, values, lines, crossover=crossover)


def reported_line(
    scales: np.ndarray,
    log_f: np.ndarray,
    alpha: Any,
    intercept: Any = np.nan,
    integrated: Any = np.nan,
) -> tuple[Any, Any]:
    """Return the slope and the intercept, in ln F, of the line that shows a reported α.

    For most methods this is the unweighted least-squares line. But the wavelet method weights the
    scales, and Whittle's does not get α from the curve at all.

    Args:
        scales: The scales that were fitted.
        log_f: The values of ln F, of shape (scale,) or (scale, series).
        alpha: The reported α of each series.
        intercept: The stored intercept of each series, or NaN. Unless it comes from a weighted
            fit, the line passes through the centre of the points instead.
        integrated: Whether F is that of the profile, so that its slope is α and not α − 1. If this
            is NaN, the one that is nearer to the curve's slope is taken.
    """
    unweighted = fit.line(scales, log_f)
    integrated = np.where(np.isnan(integrated), alpha - unweighted.slope < 0.5, integrated)
    slope = np.where(integrated, alpha, alpha - 1)

    is_known = np.isfinite(log_f)
    mean_log_scale = np.log(scales) @ is_known / np.maximum(is_known.sum(0), 1)
    through_centre = unweighted.intercept + (unweighted.slope - slope) * mean_log_scale
    is_weighted = np.abs(intercept - unweighted.intercept) > _INTERCEPT_ROUNDING
    return slope, np.where(is_weighted, intercept, through_centre)


class _Series:
    """One series of a result. Indexing it by an array's name gives its part of that array."""

    def __init__(self, result: Labelled, place: Mapping[str, int], prefix: str) -> None:
        self.result = result
        self.method = result.read("method")[place.get("method", 0)]
        self._positions = {dim: slice(index, index + 1) for dim, index in place.items()}
        self._prefix = prefix

    def __getitem__(self, name: str) -> Any:
        """Return the series' values, or NaN if the result lacks the array. No others are read."""
        if self._prefix + name not in self.result:
            return np.nan
        part = self.result.variable(self._prefix + name).take(self._positions)
        return np.squeeze(part.values)[()]


def _summary(series: _Series) -> str:
    if series.result.kind == "surface":
        return _surface_summary(series)
    alpha = series["alpha"]
    text = f"α = {alpha:.3f}"
    if np.isfinite(series["low"]):
        low, high = interval(series.__getitem__, "alpha")
        text += f" ({low:.2f} to {high:.2f}), misfit p = {series['misfit_p']:.2g}"
    if np.isfinite(series["crossover_scale"]):
        text += f", or {series['crossover_short']:.2f} and {series['crossover_long']:.2f}"
        if np.isfinite(series["crossover_p"]):
            text += f" (p = {series['crossover_p']:.2g})"
    return text


def _surface_summary(series: _Series) -> str:
    """Return an image's H, and how the slope of its curve follows from it."""
    hurst = series["hurst"]
    if series.result.config["kind"] == "walk":
        slope = "H"
    elif hurst > 1:  # a slope above 2, which marks heights that were taken for a texture
        slope = f"H + 1 = {hurst + 1:.3f}"
    else:
        slope = f"2H = {2 * hurst:.3f}"
    return f"H = {hurst:.3f} (slope = {slope})"


def map_length(result: Labelled) -> int:
    """Return the length of each pixel's series in a map, without the frames that were cut out."""
    attrs = result.attrs
    return int(attrs["stop"] - attrs["skip"] - attrs.get("frames_cut", 0))


def _model_band(series: _Series, scales: np.ndarray, log_f: np.ndarray) -> Band | None:
    """Return the model's band in log₁₀ F, if there is one. ``log_f`` is NaN where not fitted."""
    if not np.isfinite(series["low"]):
        return None
    is_map = "skip" in series.result.attrs
    length = map_length(series.result) if is_map else series["length"]
    if not np.isfinite(length):
        return None
    model = models.for_method(series.method, scales, int(length))
    if model is None:
        return None
    return Band(*(heights / _LN_10 for heights in model.fitted(log_f, series["alpha"])))


def _fitted_line(series: _Series, scales: np.ndarray, log_f: np.ndarray) -> Segment:
    """Return the line that shows a series' estimate, given ln F at the fitted scales."""
    if series.result.kind == "surface":  # its α is derived from the slope in another way
        slope, intercept, *_ = fit.line(scales, log_f)
    else:
        stored = series["alpha"], series["intercept"], series["integrated"]
        slope, intercept = reported_line(scales, log_f, *stored)
    return _segment(scales, slope, intercept)


def _segment(scales: np.ndarray, slope: float, intercept: float) -> Segment:
    ends = scales[[0, -1]]
    return ends, (intercept + slope * np.log(ends)) / _LN_10
