"""Assembly of the HTML report. Styles, scripts and pictures are inlined, so it works offline."""

import base64
import importlib.util
import json
from pathlib import Path
from typing import Any

from gpufluct.reporting import path_labels, registry
from gpufluct.reporting.advice import Advice, as_html
from gpufluct.reporting.html import summary, tables
from gpufluct.reporting.kind import Explorer
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.results import writing
from gpufluct.results.labelled import Labelled

_STATIC = Path(__file__).parent / "static"


def render(result: Labelled, name: str) -> str:
    """Return the report of a result. ``name`` is shown beside the title, and may be empty."""
    kind = registry.lookup(result)
    page = result.page()
    short = path_labels.shortened(result.plain())
    advice = Advice(result)
    explorer = kind.explorer(short) if kind.explorer else Explorer("")

    titles = list(page.figures)
    if explorer.replaces_figures:
        titles[1:] = [title for title in titles[1:] if title in explorer.kept_figures]
    figures = [_figure(page, title) for title in titles]
    if explorer.comes_first:
        above_tables, below_tables = [explorer.markup], figures
    else:
        above_tables, below_tables = [figures[0], explorer.markup], figures[1:]
    all_tables = [*page.tables, *page.details]
    notes = [*map(advice.translate, explorer.notes), *page.notes]
    entries = (
        f"<dt>{topic}</dt><dd>{advice.to_html(advice.translate(text))}</dd>"
        for topic, text in summary.summarise(short).items()
    )
    data = {
        "colours": drawing.COLOURS,
        "scaleUnit": kind.scale_unit,
        "curves": list(map(tables.curves, all_tables)),
        "explorer": explorer.data,
    }
    script = _static("core.js") + _static("tables.js") + explorer.script
    pieces = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<title>{as_html(name or page.title)}</title>",
        f"<style>{_static('report.css')}</style></head><body>",
        f"<h1>{as_html(page.title)} <small>{as_html(name)}</small></h1>",
        f'<dl id="summary">{"".join(entries)}</dl>',
        *above_tables,
        f'<ul id="notes">{"".join(f"<li>{advice.to_html(note)}</li>" for note in notes)}</ul>',
        *(tables.markup(table, short, number) for number, table in enumerate(all_tables)),
        *below_tables,
        "<section><h2>Methods</h2>",
        f'<p id="methods">{as_html(summary.methods_paragraph(short))}</p>',
        f"<details><summary>Configuration</summary><pre>{_configuration(result)}</pre></details>",
        f'</section><script id="data" type="application/json">{_as_json(data)}</script>',
        f"<script>{_plotly()}</script>",
        f'<script type="module">{script}</script></body></html>',
    ]
    return "\n".join(pieces)


def _static(name: str) -> str:
    return (_STATIC / name).read_text(encoding="utf-8")


def _plotly() -> str:
    """Read the script that comes with the plotly package, which is too slow to import."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ValueError("an HTML report needs plotly; install it with pip install plotly")
    return (Path(spec.origin).parent / "package_data/plotly.min.js").read_text(encoding="utf-8")


def _as_json(data: dict[str, Any]) -> str:
    """Return JSON in which no character can end the enclosing script element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _figure(page: Page, title: str) -> str:
    figure = page.figure(title)
    png = base64.b64encode(figure.as_png()).decode()
    width = "narrow" if figure.get_figwidth() < drawing.TWO_COLUMNS else "wide"
    image = f'<img class="{width}" alt="{as_html(title)}" src="data:image/png;base64,{png}">'
    return f'<section><h2>{as_html(title)}</h2><div class="picture">{image}</div></section>'


def _configuration(result: Labelled) -> str:
    attrs = writing.attributes(result)
    versions = json.loads(attrs["versions"])
    facts = {"config": json.loads(attrs["config"]), "device": attrs["device"], "versions": versions}
    return "\n".join(map(as_html, json.dumps(facts, indent=2, ensure_ascii=False).splitlines()))
