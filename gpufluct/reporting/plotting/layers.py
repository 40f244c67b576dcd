"""The figures of a map's windows, and of its coupling to a reference."""

from typing import TYPE_CHECKING

import numpy as np

from gpufluct.reporting.plotting import drawing, volume
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import comparable

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_PICTURES = 5
_MOST_PIXELS = 4096  # in a band


def over_time(result: Labelled) -> "Figure":
    """By the first method: some windows on one colour scale, and the spread in all of them."""
    name, symbol = comparable(result)
    sides, first = result.arrays["mean"].dims, result.take({"method": slice(1)})
    view, size = volume.view_of(result, sides), result.attrs["window"]
    chosen = np.unique(np.linspace(0, len(result.window) - 1, _PICTURES).round().astype(int))
    (pictures,) = first.take({"window": chosen}).read(f"window_{name}")
    figure, (*grid, last) = drawing.flow(len(chosen) + 1, 2, view.panel_size)
    for axes, picture, start in zip(grid, pictures, result.window[chosen], strict=True):
        view.draw(axes, picture, symbol, among=pictures)
        axes.set_title(f"{drawing.plain(result.method[0], 30)}, frames {start}–{start + size - 1}")
    stride = int((result.mean.size / _MOST_PIXELS) ** (1 / len(sides))) + 1
    (few,) = first.take(dict.fromkeys(sides, slice(None, None, stride))).read(f"window_{name}")
    drawing.band(last, result.window + size / 2, few.reshape(len(few), -1).T, "pixels")
    drawing.legend(last)
    last.set(xlabel="middle of the window, frames", ylabel=symbol)
    return figure


def coupling(result: Labelled) -> "Figure":
    view = volume.view_of(result, result.arrays["mean"].dims)
    figure, grid = drawing.flow(2 * len(result.method), 2, view.panel_size)
    for k, (left, right) in enumerate(grid.reshape(-1, 2)):
        values, method = result.coupling[k], drawing.plain(result.method[k], 30)
        both_ways = np.stack([values, -values])
        view.draw(left, values, "coupling", "RdBu_r", among=both_ways)
        left.set_title(f"{method}: the mean of ρ")
        found = np.where(result.coupling_p[k] < 0.05, values, np.nan)
        view.draw(right, found, "coupling", "RdBu_r", among=both_ways)
        right.set_title("where p < 0.05, as 5% are by chance")
    return figure
