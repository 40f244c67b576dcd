"""A result as one web page, which needs no other file and no network."""

import base64
import importlib.util
import json
from pathlib import Path
from typing import Any

from gpufluct.reporting import path_labels
from gpufluct.reporting.html import map as map_data
from gpufluct.reporting.html import paragraph, summary, tables
from gpufluct.reporting.html import study as study_data
from gpufluct.reporting.html.tables import text
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.results import file
from gpufluct.results.labelled import Labelled

_STATIC = Path(__file__).parent / "static"
_EXPLORERS = {"map": map_data.payload, "study": study_data.payload}
"""Each has a fragment and a script of its name. They replace all figures but the first."""


def render(result: Labelled, name: str) -> str:
    page, short = result.page(), path_labels.shortened(result.plain())
    sheets, titles = [*page.tables, *page.details], list(page.figures)
    data: dict[str, Any] = {
        "kind": result.kind,
        "colours": drawing.COLOURS,
        "curves": list(map(tables.curves, sheets)),
    }
    scripts, explorer = ["core.js", "tables.js"], ""
    if result.kind in _EXPLORERS:
        data[result.kind] = _EXPLORERS[result.kind](short)
        scripts.append(f"{result.kind}.js")
        explorer, titles = _static(f"{result.kind}.html"), titles[:1]
    first_figure, *figures = (_figure(page, title) for title in titles)
    sentences = "".join(
        f"<dt>{topic}</dt><dd>{text(own)}</dd>" for topic, own in summary.summarise(short).items()
    )
    notes = [*_thinning(data.get("map")), *page.notes]
    pieces = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<title>{text(name)}</title><style>{_static('report.css')}</style></head><body>",
        f"<h1>{text(page.title)} <small>{text(name)}</small></h1>",
        f'<dl id="summary">{sentences}</dl>',
        explorer if result.kind == "map" else first_figure + explorer,
        f'<ul id="notes">{"".join(f"<li>{text(note)}</li>" for note in notes)}</ul>',
        *(tables.markup(sheet, short, number) for number, sheet in enumerate(sheets)),
        *([first_figure] if result.kind == "map" else figures),
        f'<section><h2>Methods</h2><p id="methods">{text(paragraph.methods_paragraph(short))}</p>',
        f"<details><summary>Configuration</summary><pre>{_configuration(result)}</pre></details>",
        f'</section><script id="data" type="application/json">{_as_json(data)}</script>',
        f"<script>{_plotly()}</script>",
        f'<script type="module">{"".join(map(_static, scripts))}</script></body></html>',
    ]
    return "\n".join(pieces)


def _thinning(data: Any) -> list[str]:
    if not data or data["stride"] == 1:
        return []
    return [
        f"The map above is thinned to one pixel in {data['stride']} along each axis, which is "
        f"{data['shown']:,} of {data['pixels']:,}, to keep this page small. The tables and "
        "the figure are of them all."
    ]


def _static(name: str) -> str:
    return (_STATIC / name).read_text(encoding="utf-8")


def _plotly() -> str:
    """The script that the package holds. Importing that would only take time."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ValueError("an HTML report needs plotly; pip install plotly")
    return (Path(spec.origin).parent / "package_data/plotly.min.js").read_text(encoding="utf-8")


def _as_json(data: dict[str, Any]) -> str:
    """With no character that could end its element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _figure(page: Page, title: str) -> str:
    figure = page.figure(title)
    png = base64.b64encode(figure.as_png()).decode()
    kind = "narrow" if figure.get_figwidth() < drawing.TWO_COLUMNS else "wide"
    image = f'<img class="{kind}" alt="{text(title)}" src="data:image/png;base64,{png}">'
    return f'<section><h2>{text(title)}</h2><div class="picture">{image}</div></section>'


def _configuration(result: Labelled) -> str:
    attrs = file.attributes(result)
    versions = json.loads(attrs["versions"])
    facts = {"config": json.loads(attrs["config"]), "device": attrs["device"], "versions": versions}
    return "\n".join(map(text, json.dumps(facts, indent=2, ensure_ascii=False).splitlines()))
