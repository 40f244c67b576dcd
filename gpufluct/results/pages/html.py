"""A result as one web page that needs no other file."""

import base64
import io
import itertools
import json
from collections.abc import Iterable
from html import escape
from typing import Any

from gpufluct.results import file
from gpufluct.results.labelled import Labelled
from gpufluct.results.pages.page import Page
from gpufluct.results.pages.sheet import Sheet, show
from gpufluct.status import tally

_MOST_ROWS = 1000
_PREVIEWED_ROWS = 12
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 78rem; margin: 2rem auto; padding: 0 1rem;
  color: #1c2330; background: white }
h1 small { font-weight: normal; color: #667; overflow-wrap: anywhere }
h2 { margin-top: 2rem; font-size: 1.15rem }
img { max-width: 100% }
.table { max-height: 34rem; overflow: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #e1e4ea }
th { position: sticky; top: 0; background: #f1f3f7 }
.text { text-align: left }
pre { background: #f1f3f7; padding: 1rem; overflow: auto }
"""


def render(page: Page, result: Labelled, name: str) -> str:
    attrs = file.attributes(result)
    provenance = {
        "config": result.config,
        "device": attrs["device"],
        "versions": json.loads(attrs["versions"]),
    }
    pieces = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(name)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{_text(page.title)} <small>{_text(name)}</small></h1>",
        *(f"<p>{_text(note)}</p>" for note in page.notes),
        *map(_table, page.sheets),
        *(_figure(title, draw()) for title, draw in page.figures.items()),
        *map(_table, page.details),
        "<h2>How it was made</h2>",
        f"<pre>{_text(json.dumps(provenance, indent=2, ensure_ascii=False))}</pre></body></html>",
    ]
    return "\n".join(pieces)


def preview(page: Page, result: Labelled) -> str:
    """For a notebook, whose own style it takes."""
    notes = list(page.notes)
    if "status" in result and result.read("status").any():
        notes.append(f"Status: {tally(result.read('status'))}")
    arrays = ", ".join(result.arrays)
    pieces = [
        f"<div><p><b>{_text(page.title)}</b>: {_text(result.describe())}</p>",
        *(_rows(sheet, _PREVIEWED_ROWS) for sheet in page.sheets),
        *(f"<p>{_text(note)}</p>" for note in notes),
        f"<p><small>Arrays: {_text(arrays)}</small></p></div>",
    ]
    return "\n".join(pieces)


def _text(value: object) -> str:
    return escape(show(value))


def _figure(title: str, figure: Any) -> str:
    figure.savefig(png := io.BytesIO(), format="png")
    data = base64.b64encode(png.getvalue()).decode()
    return f'<h2>{_text(title)}</h2><img alt="{_text(title)}" src="data:image/png;base64,{data}">'


def _table(sheet: Sheet) -> str:
    return f"<h2>{_text(sheet.title)}</h2>{_rows(sheet, _MOST_ROWS)}"


def _rows(sheet: Sheet, most: int) -> str:
    if not len(sheet):
        return "<p>None.</p>"
    classes = [' class="text"' if sheet.is_text(name) else "" for name in sheet.columns]

    def row(tag: str, cells: Iterable[Any]) -> str:
        pairs = zip(classes, cells, strict=True)
        tagged = (f"<{tag}{kind}>{_text(cell)}</{tag}>" for kind, cell in pairs)
        return f"<tr>{''.join(tagged)}</tr>"

    body = "\n".join(row("td", cells) for cells in itertools.islice(sheet.rows(), most))
    table = f'<div class="table"><table>{row("th", sheet.columns)}\n{body}</table></div>'
    if len(sheet) > most:
        table += f"<p>The first {most} of {len(sheet):,} rows.</p>"
    return table
