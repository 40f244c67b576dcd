"""The presentation of one method's estimates in windows or sections: a `gpufluct.Rolling`.

`gpufluct.reporting.kinds.rolling` presents the fuller result that has sections and windows at once.
"""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.io.timing import seconds_between
from gpufluct.io.words import counted
from gpufluct.reporting import glossary, inference, paragraph, sentences
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.kinds.estimate import batch_dims, series_names
from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import comparable, interval

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_TIMES = ["time", "time_centre", "time_end"]
_COLUMNS = [*_TIMES, "start", "centre", "stop", "alpha", *inference.COLUMNS, "hurst", "stderr"]
_COLUMNS += ["low", "high", "misfit_p", "memory_p", "r2", "status", "note", "flags"]


def _noun(result: Labelled) -> str:
    return "section" if result.config.get("sections") else "window"


def _page(result: Labelled) -> Page:
    unit = result.config.get("unit", "samples")
    return Page(
        "Rolling estimates",
        [
            f"The start, centre and stop of a window are in {unit}.",
            *sentences.memory(result, _noun(result)),
        ],
        [long_form("Windows", result, [*batch_dims(result), "method"], _COLUMNS)],
        {f"{comparable(result)[1]} over time": functools.partial(_figure, result)},
        panel=functools.partial(_over_time, result=result),
    )


def _figure(result: Labelled) -> "Figure":
    figure, ((axes,),) = drawing.panels(1, 1, (3.4, 2.3))
    _over_time(axes, result)
    return figure


def _over_time(axes: drawing.Axes, result: Labelled) -> None:
    """Draw each series' exponent by window, or a band if there are too many series to name."""
    dims = batch_dims(result)

    def by_series(name: str) -> Any:
        if name not in result:
            return np.nan
        return result.read(name, ["method", *dims]).reshape(-1, result.size("window"))

    exponent, symbol = comparable(result)
    x = _set_up_x_axis(axes, result, by_series("start"), by_series("stop"))
    values = by_series(exponent)
    if len(values) > drawing.MAX_LEGEND_ENTRIES:
        drawing.band(axes, x[0], values, f"{len(values):,} series")
    else:
        for row, name in enumerate(series_names(result, dims[:-1])):
            (line,) = axes.plot(x[row], values[row], ".-", label=drawing.as_label(name))
            if "low" in result:
                low, high = interval(by_series, exponent)
                axes.fill_between(
                    x[row], low[row], high[row], color=line.get_color(), alpha=0.2, lw=0
                )
    axes.axhline(0.5, color="0.8", lw=0.8, zorder=0)
    axes.set(ylabel=symbol, title=drawing.as_label(result.method[0]))
    drawing.legend(axes)


def _set_up_x_axis(
    axes: drawing.Axes, result: Labelled, start: np.ndarray, stop: np.ndarray
) -> np.ndarray:
    """Label the x axis, and return the position along it of each series' windows."""
    if result.config.get("sections"):
        ticks = np.arange(result.size("window"))
        axes.set_xticks(ticks, [drawing.as_label(name, 16) for name in result.window])
        return np.broadcast_to(ticks, start.shape)
    cumulative = result.config.get("cumulative")
    dated = _dates(result, "time_end" if cumulative else "time_centre")
    if dated is not None and _are_drawable(dated):
        from matplotlib import dates

        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(dates.AutoDateLocator()))
        axes.set_xlabel(f"{'end' if cumulative else 'middle'} of the window")
        return np.broadcast_to(dated, start.shape)
    unit, unit_size = drawing.time_unit(result.config.get("unit", "samples"), stop.max())
    axes.set_xlabel(f"{'end' if cumulative else 'middle'} of the window, {unit}")
    return (stop if cumulative else (start + stop) / 2) / unit_size


def _are_drawable(dates: np.ndarray) -> bool:
    """Return whether these dates, with an axis's margins, lie in Matplotlib's years 1–9999."""
    days = dates[~np.isnat(dates)].astype("M8[D]")
    first, last = days.min(), days.max()
    margin = (last - first) // 10 if last > first else np.timedelta64(3 * 366, "D")
    return bool(first - margin > np.datetime64("0001") and last + margin < np.datetime64("9999-12"))


def _dates(result: Labelled, name: str) -> np.ndarray | None:
    """Return the windows' dates by series, or ``None`` if they are not all on a dated clock.

    A result that has only the date of each start gets the centres from its starts and stops.
    """
    if name in result:
        dates = result.read(name, ["method", *batch_dims(result)])
        dates = dates.reshape(-1, result.size("window"))
        is_dated = dates.dtype.kind == "M" and not np.isnat(dates).all(1).any()
        return dates if is_dated else None
    if name != "time_centre" or "time" not in result or result.read("time").dtype.kind != "M":
        return None
    first, start, stop = (result.read(each) for each in ("time", "start", "stop"))
    if start.ndim > 1 or first.ndim > 1:
        return None
    seconds_per_unit = 1.0
    if result.config.get("unit") != "s":
        if start[-1] == start[0]:
            return None
        elapsed = seconds_between(first[0], first[-1])
        seconds_per_unit = elapsed / (start[-1] - start[0])
    return first + np.round(1e6 * seconds_per_unit * (stop - start) / 2).astype("m8[us]")


def _findings(result: Labelled) -> Findings:
    noun = _noun(result)
    where = counted(result.size("window"), noun)
    if "record" in result:
        where += f" of {counted(result.size('record'), 'record')}"
    return Findings(
        f"The scaling in {where}, by {sentences.method_names(result)}.",
        sentences.exponents(result, noun),
    )


def _glossary(result: Labelled) -> dict[str, str]:
    meanings = glossary.input_axes(result, ["window", *_TIMES])
    if result.config.get("sections"):
        meanings["window"] = glossary.COMMON["section"]
    return meanings


KIND = Kind(
    page=_page,
    findings=_findings,
    caveats=sentences.interval_caveats,
    next_step=sentences.interval_advice,
    methods=lambda result: [paragraph.moving_window(result.config), *paragraph.estimation(result)],
    glossary=_glossary,
)
