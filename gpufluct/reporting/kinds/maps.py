"""The presentation of the maps of several recordings. One of them alone is shown as any map is."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.io.words import counted, some
from gpufluct.reporting import paragraph, regions, sentences
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.kinds import map as single_map
from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing, style, volume
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled
from gpufluct.results.records import one_map
from gpufluct.results.types import comparable
from gpufluct.status import Status

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_MAX_DRAWN = 12


def _page(result: Labelled) -> Page:
    if len(result.record) == 1 and (single := one_map(result, 0)) is not None:
        return single_map.KIND.page(single)
    tables = [_summary(result)]
    notes = [
        f"Mapped {counted(np.sum(result.note == ''), 'recording')}. For one recording's own "
        "figures and checks, select it with `record`.",
        *_shared_scales(result),
    ]
    if "region" in result:
        tables.append(regions.table(result))
        notes.append(regions.MEANING)
    figures = {
        f"Maps by {method}" if len(result.method) > 1 else "Maps": functools.partial(
            _maps, result, k
        )
        for k, method in enumerate(result.method)
    }
    page = Page("Hurst maps", notes, tables, figures, main_table=tables[-1])
    if "region" not in result:
        dims = result.variable("alpha").dims
        page.export = functools.partial(long_form, "Pixels", result, dims, single_map.COLUMNS)
    return page


def _shared_scales(result: Labelled) -> list[str]:
    if len(set(result.length[result.note == ""].tolist())) == 1 or result.config.get("scales"):
        return []
    return ["The recordings differ in length, so all are fitted at the scales of the shortest."]


def _summary(result: Labelled) -> Table:
    """Return a row for each recording and method. Only one recording is read at a time."""
    exponent, symbol = comparable(result)
    rows: list[list[Any]] = []
    for row, label in enumerate(result.record):
        own = result.take({"record": slice(row, row + 1)})
        for k, method in enumerate(result.method):
            values = own.read(exponent)[0, k][own.status[0, k] == Status.OK].astype(float)
            spread = (values.mean(), values.std()) if values.size else (np.nan, np.nan)
            counts = values.size, np.count_nonzero(own.flags[0, k])
            rows.append([label, method, result.length[row], *spread, *counts, result.note[row]])
    names = "record", "method", "frames", f"mean {symbol}", "std", "ok", "flagged", "note"
    return Table("Recordings", dict(zip(names, map(list, zip(*rows, strict=True)), strict=True)))


def _maps(result: Labelled, method: int) -> "Figure":
    """Draw the first few recordings' maps on one colour scale."""
    exponent, symbol = comparable(result)
    rows = np.flatnonzero(result.note == "")[:_MAX_DRAWN]
    if not len(rows):
        figure, (axes,) = drawing.flow(1)
        drawing.blank(axes, "no recording could be read")
        return figure
    singles = [one_map(result.take({"method": slice(method, method + 1)}), row) for row in rows]
    maps = [single for single in singles if single is not None]
    views = [volume.choose_view(single, single.arrays["mean"].dims) for single in maps]
    everything = np.concatenate([single.read(exponent).ravel() for single in maps])
    among = style.requested_colour_range() or tuple(drawing.colour_limits(everything).values())
    width, height = views[0].panel_size
    figure, grid = drawing.flow(len(maps), 3, (0.7 * width, 0.7 * height))
    for axes, view, single, label in zip(grid, views, maps, result.record[rows], strict=True):
        view.draw(axes, single.read(exponent)[0], symbol, among=among)
        axes.set_title(drawing.as_label(label, 24))
    shown = f", {len(maps)} of {len(result.record)} recordings" * (len(maps) < len(result.record))
    figure.suptitle(drawing.as_label(result.method[method]) + shown)
    return figure


def _findings(result: Labelled) -> Findings:
    table = _summary(result)
    symbol = comparable(result)[1]
    means = np.array(table.columns[f"mean {symbol}"])
    found = "No pixel has an estimate."
    if np.isfinite(means).any():
        found = (
            f"The mean {symbol} of a map is from {np.nanmin(means):.2f} to {np.nanmax(means):.2f}."
        )
    recordings = counted(len(result.record), "recording")
    return Findings(
        f"The scaling of each pixel of {recordings}, by {sentences.method_names(result)}.", found
    )


def _caveats(result: Labelled) -> list[str]:
    failed = result.record[result.note != ""].tolist()
    return [f"These recordings are left out: {some(failed, 8)}."] if failed else []


def _methods(result: Labelled) -> list[str]:
    scales = result.scale
    return [
        f"Each pixel of {counted(np.sum(result.note == ''), 'recording')} was one series.",
        paragraph.estimated_by(list(map(str, result.method))),
        f"The fluctuation was measured at scales from {scales[0]} to {scales[-1]} frames.",
        *paragraph.preparation(result),
        regions.METHOD if "region" in result else "",
    ]


def _glossary(result: Labelled) -> dict[str, str]:
    own = {"frames": "The number of frames that were used", "note": "Why a recording is left out"}
    return dict(single_map.KIND.glossary(result)) | own


KIND = Kind(
    page=_page,
    findings=_findings,
    caveats=_caveats,
    next_step=lambda result: "To test whether two such groups differ, use `gf.compare`.",
    methods=_methods,
    glossary=_glossary,
)
