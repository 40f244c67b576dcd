"""The building blocks of figures: grids of panels, labels, curves, bands, legends and images.

Matplotlib is slow to import, so it is loaded only inside the functions that need it.
"""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.messages import printable
from gpufluct.reporting.formatting import show
from gpufluct.reporting.plotting.curves import Curve
from gpufluct.reporting.plotting.style import COLOURS as COLOURS
from gpufluct.reporting.plotting.style import ONE_COLUMN, TICK_LABEL_SIZE, requested_width
from gpufluct.reporting.plotting.style import TWO_COLUMNS as TWO_COLUMNS
from gpufluct.reporting.plotting.style import styled as styled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

Axes = Any
"""A Matplotlib Axes, or an array of them."""

Size = tuple[float, float]
"""The minimum width of a panel, and its height at that width, in inches."""

MARKERS = "osD^v<>P"
"""The Matplotlib markers that tell curves apart without colour."""

MAX_LEGEND_ENTRIES = 14
"""The maximum number of entries in a legend."""

_DEFAULT_PANEL_SIZE = 2.3, 2.1
_SCREEN_DPI = 150
_LEFT_OUT = "hollow: left out of the fit"
_HOLLOW: dict[str, Any] = {"mfc": "w", "mew": 0.6, "ms": 3.2}
_LEGEND_ROW_HEIGHT = 0.15  # inches
_COLOUR_BAR_ARROWS = {  # by whether values lie below the colour range, and above it
    (False, False): "neither",
    (True, False): "min",
    (False, True): "max",
    (True, True): "both",
}


def colour(number: int) -> str:
    """Return the colour of the curve with this index. The colours repeat after eight."""
    return COLOURS[number % len(COLOURS)]


def panels(rows: int, columns: int, size: Size = _DEFAULT_PANEL_SIZE) -> tuple["Figure", Axes]:
    """Return a new figure and an array of its axes, of shape (rows, columns).

    A row that is too wide for the figure is wrapped onto several lines of equal length.
    """
    divisors = [k for k in range(1, columns + 1) if columns % k == 0]
    across = max(k for k in divisors if k <= _max_panels_across(size))
    figure, grid = _new_figure(rows * columns, across, size)
    return figure, grid.reshape(rows, columns)


def flow(count: int, columns: int = 3, size: Size = _DEFAULT_PANEL_SIZE) -> tuple["Figure", Axes]:
    """Return a new figure and a flat array of ``count`` axes, in rows of at most ``columns``."""
    max_across = min(count, columns, _max_panels_across(size))
    rows = math.ceil(count / max_across)
    return _new_figure(count, math.ceil(count / rows), size)


def _max_panels_across(size: Size) -> int:
    width = requested_width() or TWO_COLUMNS
    return max(int(width // size[0]), 1)


def _new_figure(count: int, across: int, size: Size) -> tuple["Figure", Axes]:
    from gpufluct.reporting.plotting.figure import Figure

    min_panel_width, min_panel_height = size
    fits_one_column = across == 1 and min_panel_width <= ONE_COLUMN
    width = requested_width() or (ONE_COLUMN if fits_one_column else TWO_COLUMNS)
    stretch = width / across / min_panel_width
    panel_height = min_panel_height * math.sqrt(min(stretch, 2))
    rows = math.ceil(count / across)

    figure = Figure((width, rows * panel_height), dpi=_SCREEN_DPI, layout="constrained")
    grid = figure.subplots(rows, across, squeeze=False).ravel()
    for axes in grid[count:]:
        axes.remove()
    for axes in grid[:count]:
        # This also reaches the ticks that Matplotlib makes later, outside our style.
        axes.tick_params(which="both", labelsize=TICK_LABEL_SIZE)
    return figure, grid[:count]


def as_label(text: Any, max_length: int = 40) -> str:
    """Return a user's text or value as a label that Matplotlib shows literally.

    A long label keeps its end, and dollar signs are escaped so that they do not start a formula.
    """
    text = printable(show(text))
    if len(text) > max_length:
        text = "…" + text[1 - max_length :]
    if text.startswith("_"):  # a legend would leave it out
        text = " " + text
    return text.replace("$", r"\$")


def blank(axes: Axes, reason: str) -> None:
    """Hide a panel's axes, and write in their place why there is nothing to draw."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, reason, ha="center", va="center", color="0.4", transform=axes.transAxes)


def log_x(axes: Axes, label: str = "scale N, samples") -> None:
    """Make the x axis logarithmic, with plain numbers as ticks. Call it after plotting the data."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    axes.set(xscale="log", xlabel=label)
    low, high = axes.get_xlim()
    if high < 4 * low:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=low > 1))
    else:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 150 * low else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def curve(axes: Axes, x: np.ndarray, y: np.ndarray, style: str = ".-", **options: Any) -> Any:
    """Draw a line through the points where ``y`` is finite, and return the Matplotlib line.

    ``style`` is a Matplotlib format. A plain ``"-"`` keeps any marker in the axes' property cycle.
    """
    finite = np.isfinite(y)
    formats = [] if style == "-" else [style]  # as a format, "-" also means "no marker"
    (line,) = axes.plot(x[finite], y[finite], *formats, **options)
    return line


def band(axes: Axes, x: np.ndarray, curves: np.ndarray, label: str, **options: Any) -> None:
    """Draw many curves as their median, in a band from their 5th to their 95th percentile.

    ``curves`` has shape (curve, x), and ``label`` says what they are, such as "200 series".
    """
    with warnings.catch_warnings(action="ignore"):  # a point may be NaN in every curve
        low, median, high = np.nanpercentile(curves, [5, 50, 95], axis=0)
    line = curve(axes, x, median, label=f"{label}: median and middle 90%", **options)
    finite = np.isfinite(median)
    axes.fill_between(x[finite], low[finite], high[finite], color=line.get_color(), alpha=0.2, lw=0)


def legend(axes: Axes, **options: Any) -> None:
    """Add a legend, unless it would be empty or have more than `MAX_LEGEND_ENTRIES` entries."""
    if 0 < _count_legend_entries(axes) <= MAX_LEGEND_ENTRIES:
        handles, labels = axes.get_legend_handles_labels()
        if _has_left_out_points(axes):
            from matplotlib.lines import Line2D

            handles.append(Line2D([], [], ls="", marker="o", color="0.4", **_HOLLOW))
            labels.append(_LEFT_OUT)
        axes.legend(handles, labels, **options)


def legend_below(axes: Axes) -> None:
    """Add a legend below a panel, where long labels cannot hide the data.

    The figure grows to make room. A user's figure is not resized, and gets a small legend inside
    the panel instead.
    """
    is_our_figure = hasattr(axes.figure, "as_png")
    if not is_our_figure:
        legend(axes, fontsize="x-small")
        return
    count = _count_legend_entries(axes)
    if count <= MAX_LEGEND_ENTRIES and axes.get_subplotspec().is_first_col():  # once for each row
        count += _has_left_out_points(axes)
        axes.figure.set_figheight(axes.figure.get_figheight() + _LEGEND_ROW_HEIGHT * count)
    legend(axes, loc="upper center", bbox_to_anchor=(0.42, -0.2), handletextpad=0.2)


def _has_left_out_points(axes: Axes) -> bool:
    return any(line.get_gid() == _LEFT_OUT for line in axes.lines)


def _count_legend_entries(axes: Axes) -> int:
    handles, _ = axes.get_legend_handles_labels()
    return len(handles)


def fitted(axes: Axes, curve: Curve, label: str, number: int) -> None:
    """Draw a fluctuation curve's points, with its fitted lines or its model and 95% band.

    ``number`` is the index of the curve in its panel, which sets its colour and marker. Points
    that were left out of the fit are hollow, and `legend` explains them.
    """
    shade = colour(number)
    # The markers shift by one each time that the colours repeat, so no two curves look alike.
    marker = MARKERS[(number + number // len(COLOURS)) % len(MARKERS)]
    left_out = np.zeros(len(curve.scales), bool) if curve.left_out is None else curve.left_out
    points = np.array([curve.scales, curve.values])
    axes.plot(*points[:, ~left_out], marker, color=shade, label=label, ms=2.5)
    if left_out.any():
        axes.plot(*points[:, left_out], marker, color=shade, gid=_LEFT_OUT, **_HOLLOW)
    for scales, values in curve.lines:
        axes.plot(scales, values, color=shade, lw=0.8)
    if curve.crossover is not None:
        axes.axvline(curve.crossover, color=shade, ls=":", lw=0.8)
    if curve.band:
        scales, centre, low, high = np.array([curve.scales, *curve.band])[:, ~left_out]
        axes.plot(scales, centre, color=shade, lw=0.8)
        axes.fill_between(scales, low, high, color=shade, alpha=0.2, lw=0)


def palette(colours: str) -> Any:
    """Return the Matplotlib colour map of this name, with grey for NaN."""
    from matplotlib import colormaps

    return colormaps[colours].with_extremes(bad="0.75")


def image(
    axes: Axes,
    values: np.ndarray,
    label: str,
    colours: str = "viridis",
    **options: Any,
) -> None:
    """Draw an image with a colour bar, which ends in an arrow where values lie beyond its range.

    Args:
        axes: The panel to draw in.
        values: The image, of shape (row, column).
        label: The label of the colour bar.
        colours: The name of a Matplotlib colour map.
        **options: Further arguments of ``imshow``; and ``among``, all the values that the colour
            bar serves, if other images share it.
    """
    all_values = options.pop("among", values)
    options = {"interpolation": "nearest"} | options
    picture = axes.imshow(values, cmap=palette(colours), **options)
    low, high = picture.get_clim()
    arrows = _COLOUR_BAR_ARROWS[bool(np.any(all_values < low)), bool(np.any(all_values > high))]
    bar_axes = axes.inset_axes((1.03, 0, 0.04, 1))  # as high as the image, whatever its shape
    axes.figure.colorbar(picture, cax=bar_axes, label=label, extend=arrows)
    bar_axes.tick_params(which="both", labelsize=axes.xaxis.get_tick_params().get("labelsize"))


def colour_limits(values: np.ndarray | tuple[float, ...]) -> dict[str, float]:
    """Return colour limits, ``vmin`` and ``vmax``, that a few extreme values do not stretch.

    They are the percentiles 0.5 and 99.5, but lie no further from the middle 80% of the values
    than three times its width. A pair of numbers is taken as the limits themselves.
    """
    if isinstance(values, tuple):
        return {"vmin": values[0], "vmax": values[1]}
    finite = values[np.isfinite(values)]
    if not finite.size:
        return {"vmin": 0, "vmax": 1}
    lowest, low, high, highest = map(float, np.percentile(finite, [0.5, 10, 90, 99.5]))
    reach = 3 * (high - low) or np.inf
    return {"vmin": max(lowest, low - reach), "vmax": min(highest, high + reach)}


def outline(axes: Axes, where: np.ndarray, extent: tuple[float, float, float, float]) -> None:
    """Draw a line around the cells of an image at which ``where`` is true, along their edges."""
    from matplotlib.collections import LineCollection

    left, right, bottom, top = extent
    xs = np.linspace(left, right, where.shape[1] + 1)
    ys = np.linspace(top, bottom, where.shape[0] + 1)
    row, column = np.nonzero(np.diff(where, axis=0, prepend=False, append=False))
    across = np.stack([xs[column], ys[row], xs[column + 1], ys[row]], axis=1)
    row, column = np.nonzero(np.diff(where, axis=1, prepend=False, append=False))
    down = np.stack([xs[column], ys[row], xs[column], ys[row + 1]], axis=1)
    segments: Any = np.concatenate([across, down]).reshape(-1, 2, 2)
    axes.add_collection(LineCollection(segments, colors="k", linewidths=0.7), autolim=False)


def time_unit(unit: str, longest: float) -> tuple[str, float]:
    """Return the unit for a time axis that reaches ``longest``, and its size in ``unit``.

    Seconds become minutes, hours or days once the axis spans four of them. Other units stay.
    """
    if unit != "s" or longest < 4 * 60:
        return unit, 1
    if longest < 4 * 3600:
        return "min", 60
    if longest < 4 * 86400:
        return "h", 3600
    return "d", 86400
