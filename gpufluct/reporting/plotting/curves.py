"""One series' curve with its fit, as figures and reports show it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpufluct.kernels.fitting import fit
from gpufluct.reporting.plotting import models
from gpufluct.reporting.plotting.models import Band
from gpufluct.results.labelled import Labelled


class Curve(NamedTuple):
    """In log₁₀ F."""

    verdict: str
    """Such as ``α = 0.712 (0.65 to 0.78)``."""
    scales: np.ndarray
    values: np.ndarray
    lines: list[tuple[np.ndarray, np.ndarray]]
    """The two ends of the least-squares line, or of one on each side of a crossover."""
    band: Band | None = None
    """The model of an estimator that has one, in place of lines."""


def at(result: Labelled, place: Mapping[str, int], prefix: str = "") -> Curve:
    """The arrays' names begin with ``prefix``."""

    def value(name: str) -> Any:
        if prefix + name not in result:
            return np.nan
        variable = result.variable(prefix + name)
        return np.squeeze(variable.take({dim: slice(k, k + 1) for dim, k in place.items()}).values)[
            ()
        ]

    fluctuation = np.atleast_1d(value("fluctuation")).astype(float)
    known = np.isfinite(fluctuation) & (fluctuation > 0)
    scales, log_f = result.scale[known], np.log(fluctuation[known])
    alpha, (low, high) = value("alpha"), fit.bounds(result.config.get("fit"))
    if np.isnan(alpha):
        return Curve("no estimate", scales, log_f / np.log(10), [])
    verdict, band = f"α = {alpha:.3f}", None
    if np.isfinite(value("low")):
        ends = np.array([value("low"), value("high")]) + alpha - value("hurst")
        verdict += f" ({ends[0]:.2f} to {ends[1]:.2f}), misfit p = {value('misfit_p'):.2g}"
        length = (
            result.attrs["stop"] - result.attrs["skip"]
            if "skip" in result.attrs
            else value("length")
        )
        method = result.read("method")[place.get("method", 0)]
        if np.isfinite(length) and (model := models.of(method, scales, int(length))):
            inside = np.where((scales >= low) & (scales <= high), log_f, np.nan)
            band = Band(*(own / np.log(10) for own in model.fitted(inside, alpha)))
    ranges = [] if band else [(low, high)]
    if np.isfinite(crossover := value("crossover_scale")):
        verdict += f", or {value('crossover_short'):.2f} and {value('crossover_long'):.2f}"
        if np.isfinite(value("crossover_p")):
            verdict += f" (p = {value('crossover_p'):.2g})"
        ranges = [(low, crossover), (crossover, high)]
    return with_lines(verdict, scales, log_f / np.log(10), ranges)._replace(band=band)


def with_lines(
    verdict: str, scales: np.ndarray, values: np.ndarray, ranges: list[tuple[float, float]]
) -> Curve:
    lines = []
    for first, last in ranges:
        fitted = (scales >= first) & (scales <= last)
        if fitted.sum() > 1:
            line, ends = fit.line(scales[fitted], values[fitted]), scales[fitted][[0, -1]]
            lines.append((ends, line.intercept + line.slope * np.log(ends)))
    return Curve(verdict, scales, values, lines)
