"""The preview of a result in a Jupyter notebook. It has no style, so the notebook's applies."""

import itertools

from gpufluct.reporting.advice import Advice, as_html
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled
from gpufluct.status import tally

_MAX_ROWS = 12


def preview(result: Labelled, title: str, tables: list[Table], notes: list[str]) -> str:
    """Return HTML with a heading, the first rows of each table, the notes and the arrays' names."""
    advice = Advice(result)
    if "status" in result and result.read("status").any():
        notes = [*notes, f"Status: {tally(result.read('status'))}"]
    pieces = [
        f"<div><p><b>{as_html(title)}</b>: {as_html(result.describe())}</p>",
        *(_table(table, advice) for table in tables),
        *(f"<p>{advice.to_html(note)}</p>" for note in notes),
        f"<p><small>Arrays: {as_html(', '.join(result.arrays))}</small></p></div>",
    ]
    return "\n".join(pieces)


def _table(table: Table, advice: Advice) -> str:
    rows = ["".join(f"<th>{as_html(name)}</th>" for name in table.columns)]
    for row in itertools.islice(table.rows(), _MAX_ROWS):
        cells = map(advice.cell_to_html, table.columns, row)
        rows.append("".join(f"<td>{cell}</td>" for cell in cells))
    markup = "<table><tr>{}</tr></table>".format("</tr>\n<tr>".join(rows))
    if len(table) > _MAX_ROWS:
        markup += f"<p>The first {_MAX_ROWS} of {len(table):,} rows.</p>"
    return markup
