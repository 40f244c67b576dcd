"""The tables and the figure of a search for a window and a step."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.results.labelled import Labelled
from gpufluct.results.pages import drawing
from gpufluct.results.pages.page import Page
from gpufluct.results.pages.sheet import long_form

if TYPE_CHECKING:
    from gpufluct.results.pages.figure import Figure


def page(result: Labelled) -> Page:
    surface = long_form("Surface", result, "method section window step", ["surface"])
    chosen = long_form("Chosen pair", result, "method section", ["chosen_window", "chosen_step"])
    trace = long_form("Trace", result, "method section window", ["trace_step", "trace"])
    left_out = []
    if "record" in result:
        left_out = long_form("Left out", result, "record", ["note"]).where(result.note != "")
    return Page(
        "Window search",
        ["The criterion is {criterion}; sizes are in {unit}.".format(**result.config)],
        [chosen, trace, *left_out],
        {"Surface and trace": functools.partial(_figure, result)},
        [surface],
        export=lambda: surface,
    )


def _figure(result: Labelled) -> "Figure":
    cells, criterion = list(np.ndindex(result.chosen_window.shape)), result.config["criterion"]
    unit, per = drawing.time_unit(result.config["unit"], 2 * result.window.max())
    sizes, ticks = result.window, range(len(result.window))
    figure, grid = drawing.panels(len(cells), 2, (3.3, 2.5))
    for (surface, trace), cell in zip(grid, cells, strict=True):
        drawing.image(surface, result.surface[cell].T, criterion, origin="lower")
        best = np.interp(result.trace_step[cell], sizes, ticks)
        surface.plot(ticks, best, "w.-", lw=1, label="best step of each window")
        chosen = [result.read(name)[cell] for name in ("chosen_window", "chosen_step")]
        window, step = (np.interp(size, sizes, ticks) for size in chosen)
        surface.plot(
            window, step, "*", color=drawing.colour(1), ms=9, label="smallest pair near the best"
        )
        drawing.legend(surface, loc="upper left")
        labels = [f"{size / per:g}" for size in sizes]
        surface.set_xticks(ticks, labels)
        surface.set_yticks(ticks, labels)
        title = f"{drawing.plain(result.method[cell[0]])}, {drawing.plain(result.section[cell[1]])}"
        surface.set(xlabel=f"window, {unit}", ylabel=f"step, {unit}", title=title)
        trace.plot(sizes / per, result.trace[cell], ".-")
        trace.axvline(chosen[0] / per, color=drawing.colour(1), lw=1, ls=":", label="chosen window")
        drawing.legend(trace)
        trace.set(xlabel=f"window, {unit}", ylabel=f"least {criterion}")
    return figure
