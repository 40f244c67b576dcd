"""The command ``gpufluct report``, which calls `gpufluct.report`."""

from pathlib import Path
from typing import Annotated

import typer

import gpufluct
from gpufluct.cli import options

EXAMPLE = """
gpufluct report map.h5
gpufluct report bias.h5 -o bias.pdf --width 89
gpufluct report bias.h5 -o bias.tex
"""


def command(
    result: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT.h5", help="A result file that a command or a Python program saved."
        ),
    ],
    output: Annotated[
        Path | None,
        options.writing(
            "--output",
            "-o",
            metavar="FILE",
            help="The file to write. Its suffix chooses the format: .html for an interactive page, "
            ".pdf, .svg or .png for figures, .tex for a LaTeX table, or .tif for a "
            "map as 32-bit numbers. The default is the "
            "result's name with .html.",
        ),
    ] = None,
    figure: Annotated[
        str | None,
        options.writing(
            metavar="NUMBER|TITLE",
            help="Which of the result's figures to write, counted from 1. By default a PDF holds "
            "them all, and an SVG or a PNG holds the first.",
        ),
    ] = None,
    table: Annotated[
        str | None,
        options.writing(
            metavar="NUMBER|TITLE",
            help="Which of the result's tables to write to a .tex file, counted from 1. The "
            "default is its main table.",
        ),
    ] = None,
    dpi: Annotated[
        int | None,
        options.writing(
            metavar="DOTS",
            help="The resolution of a PNG, and of the images inside a PDF or an SVG, in dots per "
            "inch. The default is 300.",
        ),
    ] = None,
    width: Annotated[
        float | None,
        options.writing(
            metavar="MM",
            help="The width of the figures in millimetres, such as 89 for one column of a journal.",
        ),
    ] = None,
    colour_range: Annotated[
        str | None,
        options.writing(
            metavar="LOW:HIGH",
            help="The values at the ends of the colour bar, in the figures of a map's exponents or "
            "of differences, such as 0.5:1. By default they follow the values.",
        ),
    ] = None,
    array: Annotated[
        str | None,
        options.writing(
            metavar="NAME",
            help="Which map to write to a .tif file, such as alpha or corrected_p. The default is "
            "hurst, or difference for a comparison.",
        ),
    ] = None,
    record: Annotated[
        str | None,
        options.writing(
            metavar="LABEL",
            help="Report on this one recording, among the maps of several.",
        ),
    ] = None,
    csv: options.Csv = None,
    force: options.Force = False,
) -> None:
    """Turn a saved result into an interactive web page, or into figures or a table for a paper.

    The page is a single file that needs no network. It has the result's tables and figures, a
    summary in words, and a paragraph for a paper's methods section. The report of an unfinished
    study shows the parts that are done, and is marked as partial.
    """
    gpufluct.report(
        result,
        output,
        figure=figure,
        table=table,
        colour_range=colour_range,
        array=array,
        record=record,
        dpi=dpi,
        width=width,
        csv=csv,
        force=force,
    )
