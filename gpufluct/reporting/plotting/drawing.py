"""What all figures share. Matplotlib is loaded only once something is drawn."""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.messages import printable
from gpufluct.reporting.plotting.curves import Curve
from gpufluct.reporting.plotting.style import COLOURS as COLOURS
from gpufluct.reporting.plotting.style import ONE_COLUMN as ONE_COLUMN
from gpufluct.reporting.plotting.style import TICK_LABEL_SIZE, requested_width
from gpufluct.reporting.plotting.style import TWO_COLUMNS as TWO_COLUMNS
from gpufluct.reporting.plotting.style import styled as styled
from gpufluct.reporting.table import show

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

Axes = Any
Size = tuple[float, float]
"""The least width of a panel, and its height at that width, in inches."""

MARKERS = "osD^v<>P"

MOST_NAMED = 14
"""Curves in a legend."""

_PANEL = 2.3, 2.1
_SCREEN_DPI = 150
_ARROWS = {
    (False, False): "neither",
    (True, False): "min",
    (False, True): "max",
    (True, True): "both",
}


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def panels(rows: int, columns: int, size: Size = _PANEL) -> tuple["Figure", Axes]:
    """A figure, and a 2-D array of its axes. A row that is too wide is folded into equal parts."""
    fitting = [k for k in range(1, columns + 1) if columns % k == 0 and k <= _most_across(size)]
    figure, grid = _figure(rows * columns, fitting[-1], size)
    return figure, grid.reshape(rows, columns)


def flow(count: int, columns: int = 3, size: Size = _PANEL) -> tuple["Figure", Axes]:
    """A figure with ``count`` axes, in rows of at most ``columns``."""
    across = min(count, columns, _most_across(size))
    return _figure(count, math.ceil(count / math.ceil(count / across)), size)


def _most_across(size: Size) -> int:
    return max(int((requested_width() or TWO_COLUMNS) // size[0]), 1)


def _figure(count: int, across: int, size: Size) -> tuple["Figure", Axes]:
    from gpufluct.reporting.plotting.figure import Figure

    width = requested_width() or (
        ONE_COLUMN if across == 1 and size[0] <= ONE_COLUMN else TWO_COLUMNS
    )
    down, stretch = math.ceil(count / across), width / across / size[0]
    height = size[1] * math.sqrt(min(stretch, 2))
    figure = Figure((width, down * height), dpi=_SCREEN_DPI, layout="constrained")
    grid = figure.subplots(down, across, squeeze=False).ravel()
    for axes in grid[count:]:
        axes.remove()
    for axes in grid[:count]:
        axes.tick_params(which="both", labelsize=TICK_LABEL_SIZE)  # for later ticks too
    return figure, grid[:count]


def plain(text: Any, most: int = 40) -> str:
    """A user's text as a label: shortened, and never read as mathematics."""
    text = printable(show(text))
    if len(text) > most:
        text = "…" + text[1 - most :]
    if text.startswith("_"):  # a legend would leave it out
        text = " " + text
    return text.replace("$", r"\$")


def blank(axes: Axes, why: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, why, ha="center", va="center", color="0.4", transform=axes.transAxes)


def log_x(axes: Axes, label: str = "scale N, samples") -> None:
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    axes.set(xscale="log", xlabel=label)
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 150 * low else (1,)))
    if high < 4 * low:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=low > 1))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def curve(axes: Axes, x: np.ndarray, y: np.ndarray, style: str = ".-", **options: Any) -> Any:
    """A line through the finite points."""
    known = np.isfinite(y)
    return axes.plot(x[known], y[known], style, **options)[0]


def band(axes: Axes, x: np.ndarray, curves: np.ndarray, label: str, **options: Any) -> None:
    """Curves that are too many to tell apart, as their median and their middle 90%."""
    with warnings.catch_warnings(action="ignore"):  # a point may be NaN in every curve
        low, median, high = np.nanpercentile(curves, [5, 50, 95], axis=0)
    colour = curve(axes, x, median, label=f"{label}: median and middle 90%", **options).get_color()
    known = np.isfinite(median)
    axes.fill_between(x[known], low[known], high[known], color=colour, alpha=0.2, lw=0)


def legend(axes: Axes, **options: Any) -> None:
    if 0 < len(axes.get_legend_handles_labels()[0]) <= MOST_NAMED:
        axes.legend(**options)


def legend_below(axes: Axes) -> None:
    """For long labels, which would hide the data. A figure of ours grows to take them."""
    count = len(axes.get_legend_handles_labels()[0])
    if not hasattr(axes.figure, "as_png"):
        return legend(axes, fontsize="x-small")
    if count <= MOST_NAMED and axes.get_subplotspec().is_first_col():
        axes.figure.set_figheight(axes.figure.get_figheight() + 0.15 * count)
    return legend(axes, loc="upper center", bbox_to_anchor=(0.42, -0.2), handletextpad=0.2)


def fitted(axes: Axes, shown: Curve, label: str, number: int) -> None:
    """A curve's points with its lines, or with its model and the band in which they should lie."""
    own, marker = colour(number), MARKERS[(number + number // len(COLOURS)) % len(MARKERS)]
    axes.plot(shown.scales, shown.values, marker, color=own, label=label, ms=2.5)
    for ends in shown.lines:
        axes.plot(*ends, color=own, lw=0.8)
    if len(shown.lines) == 2:
        axes.axvline(shown.lines[0][0][1], color=own, ls=":", lw=0.8)
    if shown.band:
        axes.plot(shown.scales, shown.band.centre, color=own, lw=0.8)
        axes.fill_between(shown.scales, *shown.band[1:], color=own, alpha=0.2, lw=0)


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
    beside = axes.inset_axes((1.03, 0, 0.04, 1))  # as high as the picture, whatever its shape
    axes.figure.colorbar(shown, cax=beside, label=label, extend=arrows)
    beside.tick_params(which="both", labelsize=axes.xaxis.get_tick_params().get("labelsize"))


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
