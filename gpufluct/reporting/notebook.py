"""A result in a notebook."""

import itertools
from html import escape

from gpufluct.reporting.page import Page
from gpufluct.reporting.table import Table, show
from gpufluct.results.labelled import Labelled
from gpufluct.status import tally

_MOST_ROWS = 12


def preview(page: Page, result: Labelled) -> str:
    """It takes the notebook's own style."""
    notes = list(page.notes)
    if "status" in result and result.read("status").any():
        notes.append(f"Status: {tally(result.read('status'))}")
    arrays = ", ".join(result.arrays)
    pieces = [
        f"<div><p><b>{_text(page.title)}</b>: {_text(result.describe())}</p>",
        *map(_table, page.sheets),
        *(f"<p>{_text(note)}</p>" for note in notes),
        f"<p><small>Arrays: {_text(arrays)}</small></p></div>",
    ]
    return "\n".join(pieces)


def _text(value: object) -> str:
    return escape(show(value))


def _table(sheet: Table) -> str:
    head = "".join(f"<th>{_text(name)}</th>" for name in sheet.columns)
    rows = itertools.islice(sheet.rows(), _MOST_ROWS)
    cells = ("".join(f"<td>{_text(cell)}</td>" for cell in row) for row in rows)
    table = "<table><tr>{}</tr></table>".format("</tr>\n<tr>".join([head, *cells]))
    if len(sheet) > _MOST_ROWS:
        table += f"<p>The first {_MOST_ROWS} of {len(sheet):,} rows.</p>"
    return table
