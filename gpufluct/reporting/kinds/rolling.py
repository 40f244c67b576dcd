"""The presentation of records' exponents over time, by several methods.

The result always has *sections*, which are named spans or else the whole record. Their arrays have
the prefix ``section_``. It may also have moving windows. LRD% is the percentage of records with
long-range dependence, which here means an exponent above 0.5.
"""

import collections
import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.io.words import counted
from gpufluct.reporting import inference, paragraph, sentences
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import comparable, has_infer, intervals

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_MAX_DRAWN_RECORDS = 12
_MAX_PRINTED_WINDOWS = 60
_PLACE = ["time", "time_centre", "time_end", "start", "centre", "stop"]
_ESTIMATES = ["alpha", *inference.COLUMNS, "hurst", "stderr"]
_REMARKS = ["misfit_p", "r2", "implausible", "status", "note", "flags"]
_COLUMNS = [*_PLACE, *_ESTIMATES, *_REMARKS]
_INFER_COLUMNS = [*_PLACE, *_ESTIMATES, "low", "high", "memory_p", *_REMARKS]
"""The columns for `gpufluct.infer`, whose interval is not symmetric about H."""


def _page(result: Labelled) -> Page:
    sections = _table(result, "Sections", "section", "section_")
    tables = [sections, _lrd_table(result)]
    notes = [f"Times are in {result.config['unit']}, from each record's start."]
    notes += sentences.memory(result, "section", "section_") + sentences.memory(result, "window")
    figures = {f"{comparable(result)[1]} over time": functools.partial(_figure, result)}
    if "window" not in result:
        return Page("Sections", notes, tables, figures)

    # A record that has no window keeps its first row, which says why.
    windows = _table(result, "Windows", "window")
    is_first = windows.columns["window"] == result.read("window")[0]
    (windows,) = windows.where(np.isfinite(windows.columns["start"]) | is_first)
    for reason, count in collections.Counter(filter(None, windows.columns["note"])).items():
        notes.append(f"{count:,} of {len(windows):,} windows have no estimate: {reason}.")
    if len(windows) <= _MAX_PRINTED_WINDOWS:
        return Page("Rolling estimates", notes, [windows, *tables], figures)
    notes.append(f"The {len(windows):,} windows are in the saved result, and in `result.to_csv`.")
    return Page("Rolling estimates", notes, tables, figures, details=[windows], main_table=windows)


def _table(result: Labelled, title: str, axis: str, prefix: str = "") -> Table:
    columns = _INFER_COLUMNS if has_infer(result) else _COLUMNS
    return long_form(title, result, ["record", "method", axis], columns, prefix)


def _lrd_table(result: Labelled) -> Table:
    columns = {"method": result.method}
    for section, percent in zip(result.section, result.section_lrd_percent.T, strict=True):
        columns[f"in {section}"] = percent
    if "window" in result:
        columns["in every window"] = result.lrd_percent
    is_noise = result.config["kind"] == "noise" and result.config["integrate"]
    symbol = "α" if is_noise and has_infer(result) else "H"
    return Table(f"LRD%: records with {symbol} > 0.5", columns)


def _figure(result: Labelled) -> "Figure":
    """Draw a panel for each of the first few records."""
    count = min(len(result.record), _MAX_DRAWN_RECORDS)
    figure, grid = drawing.flow(count, 3, (3.4, 2.3) if count < 5 else (2.3, 1.8))
    for record, axes in enumerate(grid):
        _over_time(axes, result, record)
    drawing.legend(grid[0])
    if count < len(result.record):
        figure.suptitle(f"The first {count} of {len(result.record)} records")
    return figure


def _over_time(axes: drawing.Axes, result: Labelled, record: int) -> None:
    """Draw a record's sections as dashed levels, and its windows as a line with any interval."""
    longest = np.nanmax(result.section_stop, initial=0)
    unit, unit_size = drawing.time_unit(result.config["unit"], longest)
    is_cumulative = result.config["cumulative"]
    section_names = result.config["sections"]
    exponent, symbol = comparable(result)
    levels = result.read(f"section_{exponent}")[record]
    starts = result.section_start[record]
    stops = result.section_stop[record]

    for k, method in enumerate(result.method):
        colour = drawing.colour(k)
        label = f"{method}, {'by section' if section_names else 'whole record'}"
        ends = starts / unit_size, stops / unit_size
        axes.hlines(levels[k], *ends, colour, "--", lw=1, label=label)
        if "window" not in result:
            continue
        start = result.start[record] / unit_size
        stop = result.stop[record] / unit_size
        times = stop if is_cumulative else (start + stop) / 2
        values = result.read(exponent)[record, k]
        axes.plot(times, values, marker=drawing.MARKERS[k % 8], ms=2, color=colour, label=method)
        if "low" in result:
            interval = (end[record, k] for end in intervals(result, exponent))
            axes.fill_between(times, *interval, color=colour, alpha=0.2, lw=0)

    if np.isnan(levels).all() and np.isnan(stops).all():
        drawing.blank(axes, "no estimate; the table says why")
    axes.axhline(0.5, color="0.8", lw=0.8, zorder=0)
    middles = (starts + stops) / (2 * unit_size)
    for name, *point in zip(section_names, middles, levels[0], strict=False):
        axes.annotate(drawing.as_label(name, 16), point, ha="center", va="bottom")
    axes.margins(y=0.15)
    x_label = "time"
    if "window" in result:
        x_label = f"{'end' if is_cumulative else 'middle'} of the window"
    title = drawing.as_label(result.record[record], 36)
    axes.set(title=title, xlabel=f"{x_label}, {unit}", ylabel=symbol)


def _findings(result: Labelled) -> Findings:
    axis, prefix = ("window", "") if "window" in result else ("section", "section_")
    where = f"{counted(result.size(axis), axis)} of {counted(result.size('record'), 'record')}"
    return Findings(
        f"The scaling in {where}, by {sentences.method_names(result)}.",
        sentences.exponents(result, axis, prefix),
    )


def _glossary(result: Labelled) -> dict[str, str]:
    opening = "The percentage of records with long memory in"
    meanings = {f"in {name}": f"{opening} the section {name}" for name in result.section}
    return meanings | {"in every window": f"{opening} all their windows"}


KIND = Kind(
    page=_page,
    findings=_findings,
    caveats=sentences.interval_caveats,
    next_step=sentences.interval_advice,
    methods=lambda result: [paragraph.moving_window(result.config), *paragraph.estimation(result)],
    glossary=_glossary,
)
