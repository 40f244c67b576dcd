"""The page of a result: its tables, notes and figures, whatever the medium.

Each kind of result builds one `Page`. The terminal, CSV and JSON, a notebook, figure files and the
HTML report all show parts of that same page.
"""

import dataclasses
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpufluct.io import files
from gpufluct.messages import for_stdout, printable
from gpufluct.reporting import notebook
from gpufluct.reporting.formatting import as_json_value
from gpufluct.reporting.plotting import drawing, style
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure


@dataclasses.dataclass
class Page:
    """Everything that is shown of one result.

    Attributes:
        title: The heading of the report and of the notebook preview.
        notes: Sentences that follow the tables.
        tables: The tables that commands print. Paths in their labels are shortened.
        figures: A function that draws each figure, by title. Commands save the first.
        details: Longer tables, which only the HTML report shows.
        main_table: The table for pandas, if that is not the first of ``tables``.
        export: A function that builds the table for a CSV file, if that is not the main table.
        panel: A function that draws the gist of the result on one Matplotlib Axes, if it fits one.
        json_rows: A function that builds the objects for JSON, if they are not the CSV's rows.
        warning: A few words that must go with any part of the page, such as that it is partial.
            Every figure and every LaTeX table carries them.
    """

    title: str
    notes: list[str] = dataclasses.field(default_factory=list)
    tables: list[Table] = dataclasses.field(default_factory=list)
    figures: Mapping[str, Callable[[], "Figure"]] = dataclasses.field(default_factory=dict)
    details: list[Table] = dataclasses.field(default_factory=list)
    main_table: Table | None = None
    export: Callable[[], Table] | None = None
    panel: Callable[[Any], None] | None = None
    json_rows: Callable[[], list[dict[str, Any]]] | None = None
    warning: str = ""

    def main(self) -> Table:
        """Return the main table, whose labels are never shortened."""
        return self.tables[0] if self.main_table is None else self.main_table

    def exported(self) -> Table:
        """Return the table that is written to a CSV file."""
        return self.export() if self.export else self.main()

    def to_text(self) -> str:
        """Return the tables and the notes as printable text. Several tables get titles."""
        lines = []
        for number, table in enumerate(self.tables):
            if number:
                lines.append("")
            if len(self.tables) > 1:
                lines.append(printable(table.title))
            lines += table.to_text().splitlines()
        return for_stdout("\n".join([*lines, *map(printable, self.notes)]))

    def to_json(self) -> str:
        """Return a JSON list of objects, with null in place of NaN."""
        if self.json_rows:
            rows = self.json_rows()
        else:
            table = self.exported()
            rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows()]
        return json.dumps([{key: as_json_value(row[key]) for key in row} for row in rows])

    def to_notebook(self, result: Labelled) -> str:
        """Return the HTML that a notebook shows for the result that this page was built from."""
        return notebook.preview(result, self.title, self.tables, self.notes)

    def figure(self, title: str, width: float | None = None) -> "Figure":
        """Draw one figure. ``width`` is in inches, and defaults to one or two journal columns."""
        with drawing.styled(width):
            figure = self.figures[title]()
            if self.warning:
                figure.suptitle(self.warning, color="firebrick", weight="bold")
            return figure

    def plot(
        self, axes: Any = None, figure: int | str | None = None, colours: Any = None
    ) -> "Figure":
        """Draw a figure, or only the main panel on the Matplotlib Axes ``axes``.

        The arguments are those of `gpufluct.Labelled.plot`, whose ``colour_range`` is ``colours``.
        """
        with style.coloured(colours):
            if axes is None:
                return self.figure(find_title("figure", self.figures, figure))
            if figure is not None:
                raise ValueError("`ax` takes only the main panel; leave out `ax` or `figure`")
            return self._plot_panel(axes)

    def _plot_panel(self, axes: Any) -> "Figure":
        if self.panel is None:
            raise ValueError(
                "this result needs several panels; leave `ax` out, or first select one method, "
                "one record or one scale with `result.sel`"
            )
        self.panel(axes)
        return axes.figure

    def save_picture(self, path: Path) -> None:
        """Write the first figure as a PNG, replacing any file of that name."""
        with files.atomic_write(path) as temporary:
            temporary.write_bytes(self.plot().as_png())


def find_title(what: str, titles: Iterable[str], wanted: int | str | None) -> str:
    """Return the title that is given by itself or by its number, or else the first."""
    for number, title in enumerate(titles, 1):
        if wanted is None or str(wanted).casefold() in (str(number), title.casefold()):
            return title
    choices = ", ".join(numbered(titles).values())
    raise ValueError(f"this result has no {what} {wanted}; choose from {choices}")


def numbered(titles: Iterable[str]) -> dict[str, str]:
    """Return each title with its number, by title."""
    return {title: f"{number} ({title})" for number, title in enumerate(titles, 1)}
