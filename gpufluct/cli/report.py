"""gpufluct report"""

from pathlib import Path
from typing import Annotated

import typer

import gpufluct
from gpufluct.cli import options, terminal


def command(
    result: Annotated[Path, typer.Argument(help="A result of any command.")],
    output: Annotated[
        Path | None,
        options.writing("--output", "-o", help="By default, the result's name in .html."),
    ] = None,
    csv: options.Csv = None,
    force: options.Force = False,
) -> None:
    """Turn a result into one self-contained HTML page."""
    from gpufluct.io import files
    from gpufluct.results.pages import html

    output = output or result.with_suffix(".html")
    written = [path for path in (output, csv) if path]
    loaded = gpufluct.load(result)
    for path in written:
        files.check_output(path, force, [result])
    page = loaded.page()
    with files.whole(output, force) as temporary:
        temporary.write_text(html.render(page, loaded, result.name), encoding="utf-8")
    if csv:
        page.exported().save_csv(csv)
    terminal.say(f"Wrote {' and '.join(map(str, written))}")
