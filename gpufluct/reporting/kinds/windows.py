"""The table and the figure of `gpufluct.rolling` and `gpufluct.sections`."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.reporting.kinds.estimate import batch_of, series_names
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.table import long_form
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import comparable

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_COLUMNS = ["time", "start", "stop", "alpha", "hurst", "stderr", "low", "high", "misfit_p"]
_COLUMNS += ["memory_p", "r2", "status", "flags"]


def page(result: Labelled) -> Page:
    windows = long_form("Windows", result, [*batch_of(result), "method"], _COLUMNS)
    return Page(
        "Rolling estimates",
        [f"Windows start and stop in {result.config.get('unit', 'samples')}."],
        [windows],
        {"H over time": functools.partial(_figure, result)},
        panel=functools.partial(_over_time, result=result),
    )


def _figure(result: Labelled) -> "Figure":
    figure, ((axes,),) = drawing.panels(1, 1, (3.4, 2.3))
    _over_time(axes, result)
    return figure


def _over_time(axes: drawing.Axes, result: Labelled) -> None:
    dims = batch_of(result)

    def by_series(name: str) -> np.ndarray:
        return result.read(name, ["method", *dims]).reshape(-1, result.size("window"))

    shown, symbol = comparable(result)
    places, values = _places(axes, result, by_series("start"), by_series("stop")), by_series(shown)
    if len(values) > drawing.MOST_NAMED:
        drawing.band(axes, places[0], values, f"{len(values):,} series")
    else:
        for row, name in enumerate(series_names(result, dims[:-1])):
            (line,) = axes.plot(places[row], values[row], ".-", label=drawing.plain(name))
            if "low" in result:
                offset = values[row] - by_series("hurst")[row]
                interval = by_series("low")[row] + offset, by_series("high")[row] + offset
                axes.fill_between(places[row], *interval, color=line.get_color(), alpha=0.2, lw=0)
    axes.axhline(0.5, color="0.8", lw=0.8, zorder=0)
    axes.set(ylabel=symbol, title=drawing.plain(result.method[0]))
    drawing.legend(axes)


def _places(
    axes: drawing.Axes, result: Labelled, start: np.ndarray, stop: np.ndarray
) -> np.ndarray:
    """Where each series' windows lie along the x axis, which this labels."""
    if result.config.get("sections"):
        ticks = np.arange(result.size("window"))
        axes.set_xticks(ticks, [drawing.plain(name, 16) for name in result.window])
        return np.broadcast_to(ticks, start.shape)
    cumulative = result.config.get("cumulative")
    if "time" in result and result.time.dtype.kind == "M" and not cumulative:
        from matplotlib import dates

        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(dates.AutoDateLocator()))
        axes.set_xlabel("start of the window")
        return np.broadcast_to(result.time, start.shape)
    unit, per = drawing.time_unit(result.config.get("unit", "samples"), stop.max())
    axes.set_xlabel(f"{'end' if cumulative else 'middle'} of the window, {unit}")
    return (stop if cumulative else (start + stop) / 2) / per
