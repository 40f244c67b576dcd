"""The tables of the HTML report, which sort, explain their columns and show each row's curves."""

import itertools
from typing import Any

import numpy as np

from gpufluct.reporting import glossary, packing, registry
from gpufluct.reporting.advice import Advice, as_html
from gpufluct.reporting.formatting import show
from gpufluct.reporting.plotting.curves import Curve
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled

_MAX_ROWS = 2000


def markup(table: Table, result: Labelled, number: int) -> str:
    """Return one table's section of the report. ``number`` is its index in the page's curves."""
    if not len(table):
        return f"<section><h2>{as_html(table.title)}</h2><p>None.</p></section>"
    advice = Advice(result)
    kind_glossary = registry.lookup(result).glossary(result)
    names = [name for name, values in table.columns.items() if any(map(show, values[:_MAX_ROWS]))]
    alignments = {name: ' class="text"' if table.is_text(name) else "" for name in names}

    headings = []
    explanations = []
    for name in names:
        meaning = advice.translate(glossary.meaning(name, result, kind_glossary))
        tooltip = as_html(meaning.replace("`", ""))
        button = f"<button>{as_html(name)}</button>"
        headings.append(f'<th scope="col"{alignments[name]} title="{tooltip}">{button}</th>')
        explanations.append(f"<dt>{as_html(name)}</dt><dd>{advice.to_html(meaning)}</dd>")

    def cell(name: str, value: Any) -> str:
        return f"<td{alignments[name]}{_sort_key(value)}>{advice.cell_to_html(name, value)}</td>"

    values = zip(*(table.columns[name] for name in names), strict=True)
    rows = (
        f'<tr data-row="{index}">{"".join(map(cell, names, row))}</tr>'
        for index, row in enumerate(itertools.islice(values, _MAX_ROWS))
    )
    hint = advice.to_html(advice.translate(_hint(table)))
    curve = '<figure class="curve"><figcaption></figcaption><div class="plot"></div></figure>'
    pieces = [
        f'<section class="table" data-table="{number}"><h2>{as_html(table.title)}</h2>',
        f'<p class="hint">{hint}</p>' if len(table) > 1 else "",
        f'<div class="scroll"><table><thead><tr>{"".join(headings)}</tr></thead><tbody>',
        *rows,
        '</tbody></table></div><div class="beside">',
        curve if table.curves else "",
        f'<dl class="columns">{"".join(explanations)}</dl></div></section>',
    ]
    return "\n".join(pieces)


def curves(table: Table) -> list[list[dict[str, Any]]] | None:
    """Return the curves of each row that the report shows, for ``static/tables.js``."""
    if table.curves is None:
        return None
    rows = range(min(len(table), _MAX_ROWS))
    return [list(map(_curve_as_json, table.curves(row))) for row in rows]


def _hint(table: Table) -> str:
    hint = "Click a heading to sort."
    if table.curves:
        hint += " Click a row to see its curve."
    if len(table) > _MAX_ROWS:
        hint += f" These are the first {_MAX_ROWS:,} of {len(table):,} rows."
        hint += " `result.to_csv` writes them all."
    return hint


def _curve_as_json(curve: Curve) -> dict[str, Any]:
    return {
        "summary": curve.summary,
        "scales": curve.scales.tolist(),
        "values": packing.listed(curve.values),
        "lines": packing.listed(curve.lines),
        "band": packing.listed(curve.band) if curve.band else None,
        "leftOut": None if curve.left_out is None else curve.left_out.tolist(),
    }


def _sort_key(value: Any) -> str:
    """Return an attribute that lets a number sort by more digits than are shown."""
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, np.timedelta64)
    return f' data-value="{value:.9g}"' if is_number else ""
