"""Write a report, in the format that its name asks for."""

from pathlib import Path

from gpufluct.io import files
from gpufluct.messages import suggest
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.results.labelled import Labelled

FIGURES = ".pdf", ".svg", ".png"

_MM_AN_INCH = 25.4
_WIDTHS = 80, 400  # mm
_DPIS = 30, 1200
_USUAL_DPI = 300


def write(
    result: Labelled,
    name: str,
    path: Path,
    force: bool = False,
    figure: str | None = None,
    dpi: int | None = None,
    width: float | None = None,
) -> list[str]:
    """The titles of the figures that the file leaves out. ``width`` is in mm."""
    suffix = path.suffix.lower()
    if suffix not in FIGURES:
        if (figure, dpi, width) != (None, None, None):
            raise ValueError(
                "--figure, --dpi and --width are for figures; add -o NAME.pdf, .svg or .png"
            )
        from gpufluct.reporting.html import document

        page_text = document.render(result, name)
        with files.whole(path, force) as temporary:
            temporary.write_text(page_text, encoding="utf-8")
        return []
    for option, value, (low, high) in ("--dpi", dpi, _DPIS), ("--width", width, _WIDTHS):
        if value is not None and not low <= value <= high:
            raise ValueError(f"{option} {value:g} must be from {low} to {high}")
    page = result.page()
    titles = list(page.figures) if suffix == ".pdf" and figure is None else [_title(page, figure)]
    inches = width and width / _MM_AN_INCH
    drawn = (page.figure(title, inches) for title in titles)
    with files.whole(path, force) as temporary:
        if suffix == ".pdf":
            from matplotlib.backends.backend_pdf import PdfPages

            with drawing.styled(), PdfPages(temporary) as pdf:
                for own in drawn:
                    pdf.savefig(own, dpi=dpi or _USUAL_DPI)
        else:
            next(drawn).savefig(temporary, format=suffix[1:], dpi=dpi or _USUAL_DPI)
    return [f"{k} ({own})" for k, own in enumerate(page.figures, 1) if own not in titles]


def _title(page: Page, wanted: str | None) -> str:
    """By its number from 1, or by its name."""
    for number, title in enumerate(page.figures, 1):
        if wanted is None or wanted.casefold() in (str(number), title.casefold()):
            return title
    numbered = [f"{number} ({title})" for number, title in enumerate(page.figures, 1)]
    raise ValueError(f"this result has no figure {wanted}; {suggest('', numbered)}")
