"""The figures of a map's optional layers: its windows, its coupling, and what infer adds."""

from typing import TYPE_CHECKING

import numpy as np

from gpufluct.reporting.plotting import drawing, style, volume
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import comparable, intervals

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_MAX_WINDOWS_SHOWN = 5
_MAX_PIXELS_IN_BAND = 4096
_SIGNIFICANCE = 0.05
_OVERLAY_OPACITY = 0.5


def over_time(result: Labelled) -> "Figure":
    """Draw how the first method's exponents change from window to window.

    Up to five evenly spread windows are shown as maps on one colour scale. The last panel shows
    the median and the spread of the pixels in every window.
    """
    exponent, symbol = comparable(result)
    sides = result.arrays["mean"].dims
    view = volume.choose_view(result, sides)
    first_method = result.take({"method": slice(1)})
    method = drawing.as_label(result.method[0], 30)
    window_length = result.attrs["window"]

    spread = np.linspace(0, len(result.window) - 1, _MAX_WINDOWS_SHOWN).round().astype(int)
    shown = np.unique(spread)
    (maps,) = first_method.take({"window": shown}).read(f"window_{exponent}")
    figure, (*map_panels, band_panel) = drawing.flow(len(shown) + 1, 2, view.panel_size)
    for axes, values, start in zip(map_panels, maps, result.window[shown], strict=True):
        view.draw(axes, values, symbol, among=style.requested_colour_range() or maps)
        axes.set_title(f"{method}, frames {start}–{start + window_length - 1}")

    # A large map may still be on disk, so only a regular grid of its pixels is read.
    stride = int((result.mean.size / _MAX_PIXELS_IN_BAND) ** (1 / len(sides))) + 1
    thinned = first_method.take(dict.fromkeys(sides, slice(None, None, stride)))
    (by_window,) = thinned.read(f"window_{exponent}")
    by_pixel = by_window.reshape(len(by_window), -1).T
    drawing.band(band_panel, result.window + window_length / 2, by_pixel, "pixels")
    band_panel.margins(y=0.2)  # room for the legend above the band
    drawing.legend(band_panel, loc="upper right", borderaxespad=0)
    band_panel.set(xlabel="middle of the window, frames", ylabel=symbol)
    return figure


def over_scene(result: Labelled) -> "Figure":
    """Draw each method's exponents in translucent colour, over the mean frame in grey."""
    exponent, symbol = comparable(result)
    view = volume.choose_view(result, result.arrays["mean"].dims)
    figure, grid = drawing.flow(len(result.method), 2, view.panel_size)
    for axes, method, values in zip(grid, result.method, result.read(exponent), strict=True):
        view.backdrop(axes, result.mean, cmap="gray", **drawing.colour_limits(result.mean))
        below = len(axes.images)
        view.draw(axes, values, symbol, "plasma", among=style.requested_colour_range())
        for image in axes.images[below:]:
            image.set(alpha=_OVERLAY_OPACITY, cmap=image.get_cmap().with_extremes(bad="none"))
        axes.set_title(f"{drawing.as_label(method, 24)}, over the mean frame")
    return figure


def inference(result: Labelled) -> "Figure":
    """Draw the two ends of infer's interval, α where memory is significant, and the fit's start."""
    view = volume.choose_view(result, result.arrays["mean"].dims)
    k = next((k for k, method in enumerate(result.method) if method.startswith("infer")), 0)
    part = result.take({"method": slice(k, k + 1)})
    ends = np.concatenate(intervals(part, "alpha"))
    maps = {"lower end of the interval": ends[0], "upper end of the interval": ends[1]}
    if "memory_q" in result:
        title = "long memory at a false discovery rate of 5%"
        maps[title] = np.where(part.memory_q[0] < _SIGNIFICANCE, part.alpha[0], np.nan)
    has_periods = "period_low" in result
    figure, grid = drawing.flow(len(maps) + has_periods, 2, view.panel_size)
    for axes, (title, values) in zip(grid, maps.items(), strict=False):
        view.draw(axes, values, "α", among=style.requested_colour_range() or ends)
        axes.set_title(title)
    if has_periods:
        view.draw(grid[-1], part.period_low[0], "frames", "magma")
        grid[-1].set_title("shortest fitted period")
    figure.supxlabel("Grey is no value, or no significant memory.")
    return figure


def coupling(result: Labelled) -> "Figure":
    """Draw each method's map of the coupling, in full and then only where it is significant."""
    view = volume.choose_view(result, result.arrays["mean"].dims)
    figure, grid = drawing.flow(2 * len(result.method), 2, view.panel_size)
    for k, (full_panel, significant_panel) in enumerate(grid.reshape(-1, 2)):
        values = result.coupling[k]
        both_signs = np.stack([values, -values])  # centres the colour scale on zero
        view.draw(full_panel, values, "coupling", "RdBu_r", among=both_signs)
        full_panel.set_title(f"{drawing.as_label(result.method[k], 30)}: the mean of ρ")
        significant = np.where(result.coupling_p[k] < _SIGNIFICANCE, values, np.nan)
        view.draw(significant_panel, significant, "coupling", "RdBu_r", among=both_signs)
        significant_panel.set_title("where p < 0.05 (5% pass by chance)")
    return figure
