"""The tables and the figure of a search for a window and a step."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.table import long_form
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure


def page(result: Labelled) -> Page:
    surface = long_form("Surface", result, "method section window step", ["surface"])
    chosen = long_form("Chosen pair", result, "method section", ["chosen_window", "chosen_step"])
    trace = long_form("Trace", result, "method section window", ["trace_step", "trace"])
    left_out, is_one = [], result.chosen_window.size == 1
    if "record" in result:
        left_out = long_form("Left out", result, "record", ["note"]).where(result.note != "")
    return Page(
        "Window search",
        ["The criterion is {criterion}; sizes are in {unit}.".format(**result.config)],
        [chosen, trace, *left_out],
        {"Surface and trace": functools.partial(_figure, result)},
        [surface],
        export=lambda: surface,
        panel=functools.partial(_surface, result=result, cell=(0, 0)) if is_one else None,
    )


def _figure(result: Labelled) -> "Figure":
    cells = list(np.ndindex(result.chosen_window.shape))
    unit, per = _unit(result)
    figure, grid = drawing.panels(len(cells), 2, (3.3, 2.7))
    for (surface, trace), cell in zip(grid, cells, strict=True):
        _surface(surface, result, cell)
        trace.plot(result.window / per, result.trace[cell], ".-")
        chosen = result.chosen_window[cell] / per
        trace.axvline(chosen, color=drawing.colour(1), lw=1, ls=":", label="chosen window")
        drawing.legend(trace)
        trace.set(xlabel=f"window, {unit}", ylabel=f"least {result.config['criterion']}")
    return figure


def _unit(result: Labelled) -> tuple[str, float]:
    return drawing.time_unit(result.config["unit"], 2 * result.window.max())


def _surface(axes: drawing.Axes, result: Labelled, cell: tuple[int, ...]) -> None:
    (unit, per), sizes, ticks = _unit(result), result.window, range(len(result.window))
    criterion = result.config["criterion"]
    drawing.image(axes, result.surface[cell].T, criterion, origin="lower", aspect="auto")
    best = np.interp(result.trace_step[cell], sizes, ticks)
    axes.plot(ticks, best, "w.-", lw=1, label="best step")
    chosen = [result.read(name)[cell] for name in ("chosen_window", "chosen_step")]
    window, step = (np.interp(size, sizes, ticks) for size in chosen)
    axes.plot(window, step, "*", color=drawing.colour(1), ms=9, label="chosen pair")
    drawing.legend(axes, loc="upper left", frameon=True, facecolor="0.75", framealpha=1)
    labels = [f"{size / per:g}" for size in sizes]
    axes.set_xticks(ticks, labels)
    axes.set_yticks(ticks, labels)
    title = f"{drawing.plain(result.method[cell[0]])}, {drawing.plain(result.section[cell[1]])}"
    axes.set(xlabel=f"window, {unit}", ylabel=f"step, {unit}", title=title)
