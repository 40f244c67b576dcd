"""The tables and the figure of exponents over time."""

import collections
import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.table import Table, long_form
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_DRAWN = 12
_PRINTED = 60
_COLUMNS = ["start", "stop", "alpha", "hurst", "stderr", "misfit_p", "r2", "implausible"]
_COLUMNS += ["status", "note", "flags"]
_OF_INFER = ["low", "high", "memory_p"]


def page(result: Labelled) -> Page:
    sections = _rows(result, "section", "section_")
    lrd = dict(zip(result.section, result.section_lrd_percent.T, strict=True))
    lrd |= {"every window": result.lrd_percent} if "window" in result else {}
    is_noise = result.config["kind"] == "noise" and result.config["integrate"]
    symbol = "α" if is_noise and "section_memory_p" in result else "H"
    shares = Table(
        f"LRD%: records with {symbol} > 0.5",
        {"method": result.method, **{f"in {k}": v for k, v in lrd.items()}},
    )
    notes = [f"Times are in {result.config['unit']}, from each record's start."]
    figures = {"H over time": functools.partial(_figure, result)}
    if "window" not in result:
        return Page("Sections", notes, [sections, shares], figures)
    windows = _rows(result, "window", "")
    for why, count in collections.Counter(filter(None, windows.columns["note"])).items():
        notes.append(f"{count:,} of {len(windows):,} windows have no estimate: {why}.")
    if len(windows) <= _PRINTED:
        return Page("Rolling estimates", notes, [windows, sections, shares], figures)
    notes.append(f"The {len(windows):,} windows are in the files that -o and --csv write.")
    return Page("Rolling estimates", notes, [sections, shares], figures, [windows], windows)


def _rows(result: Labelled, axis: str, prefix: str) -> Table:
    """Every section; and every window that exists, or else a record's first, to say why."""
    columns = _COLUMNS
    if "section_memory_p" in result:  # its interval is not symmetric
        columns = _COLUMNS[:5] + _OF_INFER + _COLUMNS[5:]
    sheet = long_form(f"{axis.title()}s", result, f"record method {axis}", columns, prefix)
    if axis == "section":
        return sheet
    first = sheet.columns[axis] == result.read(axis)[0]
    (existing,) = sheet.where(np.isfinite(sheet.columns["start"]) | first)
    return existing


def _figure(result: Labelled) -> "Figure":
    names = result.record[:_DRAWN]
    figure, grid = drawing.flow(len(names), 3, (3.4, 2.3) if len(names) < 5 else (2.3, 1.8))
    longest = np.nanmax(result.section_stop, initial=0)
    unit, per = drawing.time_unit(result.config["unit"], longest)
    cumulative, named = result.config["cumulative"], result.config["sections"]
    shown, symbol = ("alpha", "α") if "section_memory_p" in result else ("hurst", "H")
    of_sections = result.read(f"section_{shown}")
    for i, axes in enumerate(grid):
        for k, method in enumerate(result.method):
            ends = result.section_start[i] / per, result.section_stop[i] / per
            label = f"{method}, {'by section' if named else 'whole record'}"
            axes.hlines(of_sections[i, k], *ends, drawing.colour(k), "--", lw=1, label=label)
            if "window" in result:
                start, stop = result.start[i] / per, result.stop[i] / per
                at = stop if cumulative else (start + stop) / 2
                values, colour = result.read(shown)[i, k], drawing.colour(k)
                axes.plot(
                    at, values, marker=drawing.MARKERS[k % 8], ms=2, color=colour, label=method
                )
                if "low" in result:
                    interval = np.array([result.low[i, k], result.high[i, k]])
                    interval += values - result.hurst[i, k]
                    axes.fill_between(at, *interval, color=colour, alpha=0.2, lw=0)
        if np.isnan(of_sections[i]).all() and np.isnan(result.section_stop[i]).all():
            drawing.blank(axes, "no estimate; the table says why")
        axes.axhline(0.5, color="0.8", lw=0.8, zorder=0)
        middles = (result.section_start[i] + result.section_stop[i]) / (2 * per)
        for name, *place in zip(named, middles, of_sections[i, 0], strict=False):
            axes.annotate(drawing.plain(name, 16), place, ha="center", va="bottom")
        axes.margins(y=0.15)
        where = (
            f"{'end' if cumulative else 'middle'} of the window" if "window" in result else "time"
        )
        axes.set(title=drawing.plain(names[i], 36), xlabel=f"{where}, {unit}", ylabel=symbol)
    drawing.legend(grid[0])
    if len(names) < len(result.record):
        figure.suptitle(f"The first {len(names)} of {len(result.record)} records")
    return figure
