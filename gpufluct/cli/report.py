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
        options.writing("--output", "-o", help="NAME.html, the default; or .pdf, .svg or .png."),
    ] = None,
    figure: Annotated[
        str | None,
        options.writing(help="Its number or title. A PDF has all, and others the first."),
    ] = None,
    dpi: Annotated[
        int | None, options.writing(help="Of a PNG, and of maps in the others; 300.")
    ] = None,
    width: Annotated[
        float | None, options.writing(help="Of the figures in mm, such as 89 for one column.")
    ] = None,
    csv: options.Csv = None,
    force: options.Force = False,
) -> None:
    """Turn a result into one interactive page, or into figures for a paper."""
    from gpufluct.io import files, words
    from gpufluct.reporting import export

    output = output or result.with_suffix(".html")
    written = [path for path in (output, csv) if path]
    loaded = gpufluct.load(result)
    files.check_name(output, "a report")
    for path in written:
        files.check_output(path, force, [result])
    if csv:
        files.check_name(csv, "CSV")
        if csv.absolute() == output.absolute():
            raise ValueError(f"--csv {csv} is also written for -o; choose another name")
    with files.together(written):
        others = export.write(loaded, result.name, output, force, figure, dpi, width)
        if csv:
            loaded.page().exported().save_csv(csv)
    terminal.say(f"Wrote {' and '.join(map(str, written))}")
    if others and figure is None:
        terminal.say(f"--figure chooses another: {words.some(others, 8)}")
