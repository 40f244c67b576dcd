"""A result as one web page that needs no other file."""

import base64
import io
import itertools
import json
from collections.abc import Iterable
from html import escape
from typing import Any

from gpufluct.results.file import Stored
from gpufluct.results.pages.page import Page, Sheet, show

_MOST_ROWS = 1000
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


def render(page: Page, result: Stored) -> str:
    provenance = {
        "config": result.config,
        "device": result.attrs["device"],
        "versions": json.loads(result.attrs["versions"]),
    }
    pieces = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(result.name)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{_text(page.title)} <small>{_text(result.name)}</small></h1>",
        *(f"<p>{_text(note)}</p>" for note in page.notes),
        *map(_table, page.sheets),
        *(_figure(title, draw()) for title, draw in page.figures.items()),
        *map(_table, page.details),
        "<h2>How it was made</h2>",
        f"<pre>{_text(json.dumps(provenance, indent=2, ensure_ascii=False))}</pre></body></html>",
    ]
    return "\n".join(pieces)


def _text(value: object) -> str:
    return escape(show(value))


def _figure(title: str, figure: Any) -> str:
    figure.savefig(png := io.BytesIO(), format="png")
    data = base64.b64encode(png.getvalue()).decode()
    return f'<h2>{_text(title)}</h2><img alt="{_text(title)}" src="data:image/png;base64,{data}">'


def _table(sheet: Sheet) -> str:
    classes = [' class="text"' * sheet.is_text(name) for name in sheet.columns]

    def row(tag: str, cells: Iterable[Any]) -> str:
        pairs = zip(classes, cells, strict=True)
        tagged = (f"<{tag}{kind}>{_text(cell)}</{tag}>" for kind, cell in pairs)
        return f"<tr>{''.join(tagged)}</tr>"

    body = "\n".join(row("td", cells) for cells in itertools.islice(sheet.rows(), _MOST_ROWS))
    table = f'<div class="table"><table>{row("th", sheet.columns)}\n{body}</table></div>'
    cut = f"<p>The first {_MOST_ROWS} of {len(sheet)} rows.</p>" * (len(sheet) > _MOST_ROWS)
    return f"<h2>{_text(sheet.title)}</h2>{table if len(sheet) else '<p>None.</p>'}{cut}"
