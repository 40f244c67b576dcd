"""The presentation of a search for a window and a step, from `gpufluct.window_search`.

The *surface* is the criterion for every window and step. The *trace* is its lowest value for each
window.
"""

import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.reporting import paragraph
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_GLOSSARY = {
    "window": "The size of the window",
    "step": "How far the window slides each time",
    "surface": "The criterion for this window and step. A lower value is steadier",
    "trace": "The lowest criterion of this window",
    "trace_step": "The step that gives the lowest criterion",
    "chosen_window": "The smallest window whose criterion is near the best",
    "chosen_step": "The smallest step that is as near the best, with that window",
}


def _page(result: Labelled) -> Page:
    surface = long_form("Surface", result, "method section window step", ["surface"])
    tables = [
        long_form("Chosen pair", result, "method section", ["chosen_window", "chosen_step"]),
        long_form("Trace", result, "method section window", ["trace_step", "trace"]),
    ]
    if "record" in result:
        tables += long_form("Left out", result, "record", ["note"]).where(result.note != "")
    has_one_panel = result.chosen_window.size == 1
    return Page(
        "Window search",
        ["The criterion is {criterion}; sizes are in {unit}.".format(**result.config)],
        tables,
        {"Surface and trace": functools.partial(_figure, result)},
        details=[surface],
        export=lambda: surface,
        panel=functools.partial(_surface, result=result, cell=(0, 0)) if has_one_panel else None,
    )


def _figure(result: Labelled) -> "Figure":
    """Draw the surface and the trace for each method and section."""
    cells = list(np.ndindex(result.chosen_window.shape))
    unit, unit_size = _axis_unit(result)
    figure, grid = drawing.panels(len(cells), 2, (3.3, 2.7))
    for (surface, trace), cell in zip(grid, cells, strict=True):
        _surface(surface, result, cell)
        trace.plot(result.window / unit_size, result.trace[cell], ".-")
        chosen = result.chosen_window[cell] / unit_size
        trace.axvline(chosen, color=drawing.colour(1), lw=1, ls=":", label="chosen window")
        drawing.legend(trace)
        trace.set(xlabel=f"window, {unit}", ylabel=f"least {result.config['criterion']}")
    return figure


def _axis_unit(result: Labelled) -> tuple[str, float]:
    return drawing.time_unit(result.config["unit"], 2 * result.window.max())


def _surface(axes: drawing.Axes, result: Labelled, cell: tuple[int, ...]) -> None:
    """Draw one surface. ``cell`` holds the indices of its method and section."""
    unit, unit_size = _axis_unit(result)
    sizes = result.window
    ticks = range(len(sizes))
    criterion = result.config["criterion"]
    drawing.image(axes, result.surface[cell].T, criterion, origin="lower", aspect="auto")
    best = np.interp(result.trace_step[cell], sizes, ticks)
    axes.plot(ticks, best, "w.-", lw=1, label="best step")
    chosen = [result.read(name)[cell] for name in ("chosen_window", "chosen_step")]
    window, step = (np.interp(size, sizes, ticks) for size in chosen)
    axes.plot(window, step, "*", color=drawing.colour(1), ms=9, label="chosen pair")
    drawing.legend(axes, loc="upper left", frameon=True, facecolor="0.75", framealpha=1)
    labels = [f"{size / unit_size:g}" for size in sizes]
    axes.set_xticks(ticks, labels)
    axes.set_yticks(ticks, labels)
    title = (
        f"{drawing.as_label(result.method[cell[0]])}, {drawing.as_label(result.section[cell[1]])}"
    )
    axes.set(xlabel=f"window, {unit}", ylabel=f"step, {unit}", title=title)


def _findings(result: Labelled) -> Findings:
    sizes = f"{result.size('window')} sizes of window and step"
    window = result.chosen_window.flat[0]
    step = result.chosen_step.flat[0]
    found = "No pair of a window and a step has a value."
    if np.isfinite(window):
        pair = f"a window of {window:g} and a step of {step:g} {result.config['unit']}"
        found = f"By {result.method[0]}, the smallest pair near the best is {pair}."
    return Findings(f"The {result.config['criterion']} of a sliding H, for {sizes}.", found)


def _methods(result: Labelled) -> list[str]:
    criterion = result.config["criterion"]
    return [
        f"Windows and steps were compared by the {criterion} of the sliding exponent.",
        *paragraph.estimation(result),
    ]


KIND = Kind(
    page=_page,
    findings=_findings,
    next_step=lambda result: "Give that window and step to `gf.rolling`.",
    methods=_methods,
    glossary=lambda result: _GLOSSARY,
)
