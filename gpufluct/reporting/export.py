"""`gpufluct.report`, which writes a result as an interactive page or as figures for a paper."""

import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gpufluct.io import files, words
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.results import file
from gpufluct.results.labelled import Labelled

_FIGURE_SUFFIXES = ".pdf", ".svg", ".png"
_MM_PER_INCH = 25.4
_WIDTH_RANGE = 80, 400  # mm
_DPI_RANGE = 30, 1200
_DEFAULT_DPI = 300

_log = logging.getLogger("gpufluct")


def report(
    result: Labelled | Mapping[str, Labelled] | str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    figure: int | str | None = None,
    dpi: int | None = None,
    width: float | None = None,
    csv: str | PathLike[str] | None = None,
    force: bool = False,
) -> list[Path]:
    """Write a result as one interactive web page, or as figures for a paper.

    The page holds a summary, the figures, sortable tables and a paragraph for a paper's methods.
    It needs no other file and no network.

    Args:
        result: A result, the results of `gpufluct.sweep`, or the path of a saved result.
        output: The file to write. The suffixes .pdf, .svg and .png give figures, and .html gives
            the page. The default is the saved result's path with the suffix .html, so a result
            in memory needs this argument.
        figure: The figure to write, by its title or its number from 1. By default a PDF holds all
            the figures, and an SVG or a PNG holds the first.
        dpi: The resolution of a PNG, and of the images within a PDF or an SVG, from 30 to 1200
            dots per inch. The default is 300.
        width: The width of the figures in mm, from 80 to 400. One column of a journal is about 89.
        csv: A CSV file to write the result's table to as well.
        force: Replace files that exist.

    Returns:
        The paths that were written: ``output``, and then ``csv`` if it was given.

    Examples:
        >>> import tempfile, gpufluct as gf
        >>> result = gf.estimate(gf.simulate("white", 256, count=8))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     written = gf.report(result, f"{folder}/noise.svg", csv=f"{folder}/noise.csv")
        >>> [path.name for path in written]
        ['noise.svg', 'noise.csv']
    """
    source = Path(result).expanduser() if isinstance(result, str | PathLike) else None
    loaded = file.load(source) if source else _as_one_result(result)
    if output is not None:
        path = Path(output).expanduser()
    elif source:
        path = source.with_suffix(".html")
    else:
        raise ValueError("a result in memory has no file name; add one, as in `output='r.html'`")
    csv_path = None if csv is None else Path(csv).expanduser()
    written = [path, csv_path] if csv_path else [path]

    files.check_name(path, "a report")
    for target in written:
        files.check_output(target, force, [source] if source else [])
    if csv_path:
        files.check_name(csv_path, "CSV")
        if csv_path.resolve() == path.resolve():
            raise ValueError(f"{csv_path} would be written for both `csv` and `output`; rename one")

    with files.together(written):
        left_out = write(loaded, source.name if source else "", path, force, figure, dpi, width)
        if csv_path:
            loaded.page().exported().save_csv(csv_path)
    _log.info("Wrote %s", " and ".join(map(str, written)))
    if left_out and figure is None:
        _log.info("`figure` chooses another: %s", words.some(left_out, 8))
    return written


def _as_one_result(result: Any) -> Labelled:
    if isinstance(result, Labelled):
        return result
    if isinstance(result, Mapping) and hasattr(result, "joined"):
        return result.joined()
    raise TypeError(f"`result` must be a result or the path of one, not {type(result).__name__}")


def write(
    result: Labelled,
    name: str,
    path: Path,
    force: bool = False,
    figure: int | str | None = None,
    dpi: int | None = None,
    width: float | None = None,
) -> list[str]:
    """Write a report in the format of the path's suffix, and list the figures that it leaves out.

    ``name`` is shown beside the title of a web page. The other arguments are those of `report`.
    """
    if path.suffix.lower() in _FIGURE_SUFFIXES:
        return _write_figures(result.page(), path, force, figure, dpi, width)
    if (figure, dpi, width) != (None, None, None):
        raise ValueError(
            "`figure`, `dpi` and `width` are for figures; end `output` in .pdf, .svg or .png"
        )
    from gpufluct.reporting.html import document

    markup = document.render(result, name)
    with files.atomic_write(path, force) as temporary:
        temporary.write_text(markup, encoding="utf-8")
    return []


def _write_figures(
    page: Page,
    path: Path,
    force: bool,
    figure: int | str | None,
    dpi: int | None,
    width: float | None,
) -> list[str]:
    for name, value, (low, high) in ("dpi", dpi, _DPI_RANGE), ("width", width, _WIDTH_RANGE):
        if value is not None and not low <= value <= high:
            raise ValueError(f"`{name}={value:g}` must be from {low} to {high}")
    file_format = path.suffix.lower().removeprefix(".")
    wants_all = file_format == "pdf" and figure is None
    titles = list(page.figures) if wants_all else [_find_title(page, figure)]
    inches = width and width / _MM_PER_INCH
    drawn = (page.figure(title, inches) for title in titles)
    with files.atomic_write(path, force) as temporary:
        if file_format == "pdf":
            from matplotlib.backends.backend_pdf import PdfPages

            with drawing.styled(), PdfPages(temporary) as pdf:
                for picture in drawn:
                    pdf.savefig(picture, dpi=dpi or _DEFAULT_DPI)
        else:
            next(drawn).savefig(temporary, format=file_format, dpi=dpi or _DEFAULT_DPI)
    return [label for title, label in _numbered_titles(page).items() if title not in titles]


def _find_title(page: Page, figure: int | str | None) -> str:
    """Return the title of a figure that is given by its title or its number, or of the first."""
    for number, title in enumerate(page.figures, 1):
        if figure is None or str(figure).casefold() in (str(number), title.casefold()):
            return title
    choices = ", ".join(_numbered_titles(page).values())
    raise ValueError(f"this result has no figure {figure}; choose from {choices}")


def _numbered_titles(page: Page) -> dict[str, str]:
    return {title: f"{number} ({title})" for number, title in enumerate(page.figures, 1)}
