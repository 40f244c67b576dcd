"""A sheet as a table that sorts, with its columns explained and the curves of its rows."""

import itertools
from html import escape
from typing import Any

import numpy as np

from gpufluct.flags import Flag
from gpufluct.messages import printable
from gpufluct.reporting.html import glossary, packing
from gpufluct.reporting.plotting.curves import Curve
from gpufluct.reporting.table import Table, show
from gpufluct.results.labelled import Labelled
from gpufluct.status import Status

MOST_ROWS = 2000


def text(value: object) -> str:
    return escape(printable(show(value)))


def markup(sheet: Table, result: Labelled, number: int) -> str:
    if not len(sheet):
        return f"<section><h2>{text(sheet.title)}</h2><p>None.</p></section>"
    kept = {name: own for name, own in sheet.columns.items() if any(map(show, own[:MOST_ROWS]))}
    meanings = {name: _meaning(name, result) for name in kept}
    kinds = [' class="text"' if sheet.is_text(name) else "" for name in kept]
    heads = (
        f'<th scope="col"{kind} title="{text(meaning)}"><button>{text(name)}</button></th>'
        for (name, meaning), kind in zip(meanings.items(), kinds, strict=True)
    )
    rows = (
        f'<tr data-row="{row}">{"".join(map(_cell, cells, kinds))}</tr>'
        for row, cells in enumerate(itertools.islice(zip(*kept.values(), strict=True), MOST_ROWS))
    )
    hint = "Click a heading to sort." + (" Click a row to see its curve." if sheet.curves else "")
    if len(sheet) > MOST_ROWS:
        hint += f" These are the first {MOST_ROWS:,} of {len(sheet):,} rows; --csv exports all."
    explained = (f"<dt>{text(name)}</dt><dd>{text(own)}</dd>" for name, own in meanings.items())
    pieces = [
        f'<section class="sheet" data-sheet="{number}"><h2>{text(sheet.title)}</h2>',
        f'<p class="hint">{hint}</p>' if len(sheet) > 1 else "",
        f'<div class="scroll"><table><thead><tr>{"".join(heads)}</tr></thead><tbody>',
        *rows,
        '</tbody></table></div><div class="beside">',
        '<figure class="curve"><figcaption></figcaption><div class="plot"></div></figure>'
        if sheet.curves
        else "",
        f'<dl class="columns">{"".join(explained)}</dl></div></section>',
    ]
    return "\n".join(pieces)


def curves(sheet: Table) -> list[list[dict[str, Any]]] | None:
    """Those of each row that is shown."""
    if sheet.curves is None:
        return None
    return [list(map(_plain, sheet.curves(row))) for row in range(min(len(sheet), MOST_ROWS))]


def _plain(curve: Curve) -> dict[str, Any]:
    return {
        "verdict": curve.verdict,
        "scales": curve.scales.tolist(),
        "values": packing.listed(curve.values),
        "lines": packing.listed(curve.lines),
        "band": packing.listed(curve.band) if curve.band else None,
    }


def _cell(value: Any, kind: str) -> str:
    """A number sorts by all its digits."""
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, np.timedelta64)
    order = f' data-value="{value:.9g}"' if is_number else ""
    return f"<td{kind}{order}>{text(value)}</td>"


def _meaning(name: str, result: Labelled) -> str:
    of_pixels = {str(own): f"The pixels with no estimate, as {own}" for own in Status if own}
    of_pixels |= {str(flag): f"The pixels with this flag. {flag.note}" for flag in Flag}
    labels = [
        str(own) for axis in ("method", "feature") if axis in result for own in result.read(axis)
    ]
    is_window = result.kind == "windows" and name in ("window", "time")
    if is_window and name == "window" and result.config.get("sections"):
        return glossary.meaning("section")
    is_of_input = result.kind in ("estimate", "windows", "map") and name in result.coords
    if is_of_input and not is_window and name not in ("record", "method", "q"):
        return f"The place along the input's {name}"
    if meaning := glossary.meaning(name, result.kind):
        return meaning
    if result.kind == "map" and name in of_pixels:
        return of_pixels[name]
    return f"The exponent by {name}" if name in labels else f"The place along the input's {name}"
