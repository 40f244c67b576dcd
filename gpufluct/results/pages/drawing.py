"""What all figures share. Matplotlib is loaded only once something is drawn."""

import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.results.pages.sheet import show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Axes = Any

MOST_NAMED = 14
"""Curves in a legend."""

_ARROWS = {
    (False, False): "neither",
    (True, False): "min",
    (False, True): "max",
    (True, True): "both",
}


def panels(
    rows: int, columns: int, size: tuple[float, float] = (4.6, 3.4)
) -> tuple["Figure", Axes]:
    """A figure, and a 2-D array of its axes."""
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    from gpufluct.results.pages.figure import Figure

    layout = ConstrainedLayoutEngine(h_pad=0.1)  # with less, a title over an image can be cut
    figure = Figure((size[0] * columns, size[1] * rows), dpi=100, layout=layout)
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def flow(
    count: int, columns: int = 3, size: tuple[float, float] = (4.6, 3.4)
) -> tuple["Figure", Axes]:
    """A figure with ``count`` axes, in rows."""
    figure, grid = panels(math.ceil(count / columns), min(count, columns), size)
    for axes in grid.flat[count:]:
        axes.remove()
    return figure, grid.flat[:count]


def plain(text: Any, most: int = 40) -> str:
    """A user's text as a label: shortened, and never read as mathematics."""
    text = show(text)
    if len(text) > most:
        text = "…" + text[1 - most :]
    if text.startswith("_"):  # a legend would leave it out
        text = " " + text
    return text.replace("$", r"\$")


def log_x(axes: Axes, label: str = "scale N") -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.set(xscale="log", xlabel=label)
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def curve(axes: Axes, x: np.ndarray, y: np.ndarray, style: str = ".-", **options: Any) -> Any:
    """A line through the finite points."""
    known = np.isfinite(y)
    return axes.plot(x[known], y[known], style, **{"lw": 1.2, "ms": 4} | options)[0]


def band(axes: Axes, x: np.ndarray, curves: np.ndarray, label: str, **options: Any) -> None:
    """Curves that are too many to tell apart, as their median and their middle 90%."""
    with warnings.catch_warnings(action="ignore"):  # a point may be NaN in every curve
        low, median, high = np.nanpercentile(curves, [5, 50, 95], axis=0)
    colour = curve(axes, x, median, label=f"{label}: median and middle 90%", **options).get_color()
    known = np.isfinite(median)
    axes.fill_between(x[known], low[known], high[known], color=colour, alpha=0.2, lw=0)


def log_log(axes: Axes, scales: np.ndarray, curves: Sequence[tuple[str, np.ndarray]]) -> None:
    """F against N, for labelled curves."""
    for label, values in curves:
        curve(axes, scales, np.log10(np.where(values > 0, values, np.nan)), label=label)
    log_x(axes)
    axes.set_ylabel("log₁₀ F")
    legend(axes)


def legend(axes: Axes, **options: Any) -> None:
    if 0 < len(axes.get_legend_handles_labels()[0]) <= MOST_NAMED:
        axes.legend(**{"fontsize": 8, "frameon": False} | options)


def palette(colours: str) -> Any:
    """NaN shows in grey."""
    from matplotlib import colormaps

    return colormaps[colours].with_extremes(bad="0.75")


def image(
    axes: Axes,
    values: np.ndarray,
    label: str,
    colours: str = "viridis",
    **options: Any,
) -> None:
    """A picture with its colour bar, which may also serve all the values ``among``."""
    every = options.pop("among", values)
    shown = axes.imshow(values, cmap=palette(colours), **{"interpolation": "nearest"} | options)
    low, high = shown.get_clim()
    arrows = _ARROWS[bool(np.any(every < low)), bool(np.any(every > high))]
    axes.figure.colorbar(shown, ax=axes, label=label, shrink=0.9, extend=arrows)


def span(values: np.ndarray) -> dict[str, float]:
    """Colour limits that a few extreme values do not stretch."""
    known = values[np.isfinite(values)]
    if not known.size:
        return {"vmin": 0, "vmax": 1}
    low, lower, upper, high = map(float, np.percentile(known, [0.5, 10, 90, 99.5]))
    reach = 3 * (upper - lower) or np.inf
    return {"vmin": max(low, lower - reach), "vmax": min(high, upper + reach)}


def time_unit(unit: str, longest: float) -> tuple[str, float]:
    """A unit that suits an axis, and its size in the stored unit."""
    if unit != "s" or longest < 240:
        return unit, 1
    if longest < 4 * 3600:
        return "min", 60
    return ("h", 3600) if longest < 4 * 86400 else ("d", 86400)
