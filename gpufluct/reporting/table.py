"""A table that can be printed, written as CSV, shown on a web page or given to pandas."""

import csv
import dataclasses
import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.io import files
from gpufluct.messages import for_display, printable
from gpufluct.reporting.formatting import show
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import levels
from gpufluct.status import Status

if TYPE_CHECKING:
    import pandas

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
"""The start of text that a spreadsheet would run as a formula."""

_MAX_PRINTED_ROWS = 2000


@dataclasses.dataclass
class Table:
    """A table, stored by column.

    Attributes:
        title: The table's heading.
        columns: The values of each column, by name. All have the same length.
        curves: A function from a row's number to that row's fluctuation curves, as a list of
            `gpufluct.reporting.plotting.curves.Curve`. The HTML report draws them on a click.
    """

    title: str
    columns: Mapping[str, Any]
    curves: Callable[[int], list[Any]] | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self.columns.values(), strict=True)

    def where(self, mask: np.ndarray) -> list["Table"]:
        """Return a list that holds the table of the selected rows, or is empty if there is none."""
        rows = np.flatnonzero(mask)
        if not len(rows):
            return []
        columns = {name: values[mask] for name, values in self.columns.items()}
        all_curves = self.curves
        curves = None if all_curves is None else lambda row: all_curves(int(rows[row]))
        return [Table(self.title, columns, curves)]

    def is_text(self, name: str) -> bool:
        """Return whether a column holds text, which is aligned to the left."""
        return len(self) > 0 and isinstance(self.columns[name][0], str)

    def to_pandas(self, result: Labelled) -> "pandas.DataFrame":
        """Return a data frame that is indexed by the columns that label the result's axes."""
        import pandas

        axes = [dim for dim in result.coords if result.is_axis(dim) and dim not in result.dropped]
        label_columns = {name for dim in axes for name in levels(result.coords[dim])}
        index = [name for name in self.columns if name in label_columns]
        frame = pandas.DataFrame(dict(self.columns))
        return frame.set_index(index) if index else frame

    def to_text(self) -> str:
        """Return the table as aligned columns for a terminal, leaving out empty columns."""
        columns = []
        for name, values in self.columns.items():
            cells = [name, *map(show, itertools.islice(values, _MAX_PRINTED_ROWS))]
            cells = list(map(printable, cells))
            if any(cells[1:]):
                align = str.ljust if self.is_text(name) else str.rjust
                width = max(map(len, cells))
                columns.append([align(cell, width) for cell in cells])
        lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
        if (omitted := len(self) - _MAX_PRINTED_ROWS) > 0:
            lines.append(for_display(f"… and {omitted} more rows; `result.to_csv` writes them all"))
        return "\n".join(lines)

    def save_csv(self, path: Path) -> None:
        """Write the table as CSV with full precision, replacing any file of that name."""
        with (
            files.atomic_write(path) as temporary,
            temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
        ):
            csv.writer(file).writerows(map(_csv_cell, row) for row in [self.columns, *self.rows()])


def status_words(status: np.ndarray) -> np.ndarray:
    """Return the name of each `Status` code."""
    return np.array([str(member) for member in Status], object)[status]


def _csv_cell(value: Any) -> Any:
    """Leave NaN empty, and quote text that a spreadsheet would take for a formula."""
    if not isinstance(value, str):
        return "" if value != value else value
    return "'" + value if _FORMULA.match(value) else value
