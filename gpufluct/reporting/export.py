"""Write a result's page to a file: as a web page, as figures, or as a LaTeX table."""

from pathlib import Path

from gpufluct.io import files
from gpufluct.reporting.page import Page, find_title, numbered
from gpufluct.reporting.plotting import drawing
from gpufluct.results.labelled import Labelled

TABLE_SUFFIX = ".tex"
_FIGURE_SUFFIXES = ".pdf", ".svg", ".png"
_MM_PER_INCH = 25.4
_WIDTH_RANGE = 80, 400  # mm
_DPI_RANGE = 30, 1200
_DEFAULT_DPI = 300


def write(
    result: Labelled,
    name: str,
    path: Path,
    force: bool = False,
    figure: int | str | None = None,
    dpi: int | None = None,
    width: float | None = None,
    table: int | str | None = None,
) -> list[str]:
    """Write a report in the format of the path's suffix, and list the figures or tables left out.

    ``name`` is shown beside the title of a web page. The other arguments are those of
    `gpufluct.report`.
    """
    is_table = path.suffix.lower() == TABLE_SUFFIX
    if table is not None and not is_table:
        raise ValueError("`table` is for LaTeX; end `output` in .tex")
    if path.suffix.lower() in _FIGURE_SUFFIXES:
        return _write_figures(result.page(), path, force, figure, dpi, width)
    if (figure, dpi, width) != (None, None, None):
        raise ValueError(
            "`figure`, `dpi` and `width` are for figures; end `output` in .pdf, .svg or .png"
        )
    if is_table:
        return _write_table(result.page(), path, force, table)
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
    titles = list(page.figures) if wants_all else [find_title("figure", page.figures, figure)]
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
    return [label for title, label in numbered(page.figures).items() if title not in titles]


def _write_table(page: Page, path: Path, force: bool, wanted: int | str | None) -> list[str]:
    from gpufluct.reporting import latex

    tables = {table.title: table for table in [*page.tables, *page.details]}
    main = tables[page.main().title] = page.main()
    table = main if wanted is None else tables[find_title("table", tables, wanted)]
    with files.atomic_write(path, force) as temporary:
        temporary.write_text(latex.render(table, page.warning), encoding="utf-8")
    return [label for title, label in numbered(tables).items() if title != table.title]
