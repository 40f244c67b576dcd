"""A table, for a terminal, a CSV file, a web page or pandas."""

import csv
import dataclasses
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct import flags
from gpufluct.io import files
from gpufluct.messages import for_display, printable
from gpufluct.reporting.formatting import show as show
from gpufluct.reporting.plotting import curves
from gpufluct.reporting.plotting.curves import Curve
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import levels
from gpufluct.status import Status

if TYPE_CHECKING:
    import pandas

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")

_MAX_PRINTED_ROWS = 2000


@dataclasses.dataclass
class Table:
    """A table, by column."""

    title: str
    columns: Mapping[str, Any]
    curves: Callable[[int], list[Curve]] | None = None
    """Gives those of a row."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self.columns.values(), strict=True)

    def where(self, wanted: np.ndarray) -> list["Table"]:
        """The sheet of the wanted rows, unless there are none."""
        columns = {name: values[wanted] for name, values in self.columns.items()}
        rows, of_row = np.flatnonzero(wanted), self.curves
        of_kept = None if of_row is None else lambda row: of_row(int(rows[row]))
        return [Table(self.title, columns, of_kept)] if len(rows) else []

    def is_text(self, name: str) -> bool:
        return len(self) > 0 and isinstance(self.columns[name][0], str)

    def to_pandas(self, result: Labelled) -> "pandas.DataFrame":
        """Indexed by the columns that label the result's axes."""
        import pandas

        axes = [dim for dim in result.coords if result.is_axis(dim) and dim not in result.dropped]
        labelling = {name for dim in axes for name in levels(result.coords[dim])}
        index = [name for name in self.columns if name in labelling]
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
        """With full precision, and with text that no spreadsheet can take for a formula."""

        def cell(value: Any) -> Any:
            if not isinstance(value, str):
                return "" if value != value else value
            return "'" + value if _FORMULA.match(value) else value

        with (
            files.whole(path) as temporary,
            temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
        ):
            csv.writer(file).writerows(map(cell, row) for row in [self.columns, *self.rows()])


def long_form(
    title: str, result: Labelled, dims: str | Sequence[str], names: Sequence[str], prefix: str = ""
) -> Table:
    """One row for each cell of the axes. An array may lack some of them, or be absent.

    The arrays' names begin with ``prefix``, and the columns' do not.
    """
    dims = dims.split() if isinstance(dims, str) else dims
    labelling = [name for dim in dims for name in levels(result.coords[dim])]
    columns = {name: result.read(name, dims).ravel() for name in labelling}
    for name in names:
        if prefix + name in result and set(result.variable(prefix + name).dims) <= set(dims):
            values = result.read(prefix + name, dims).ravel()
            columns[name] = in_words(name, values)
    curve = prefix + "fluctuation"
    if curve not in result or set(result.variable(curve).dims) != {*dims, "scale"}:
        return Table(title, columns)

    def of_row(row: int) -> list[Curve]:
        place = map(int, np.unravel_index(row, list(map(result.size, dims))))
        return [curves.at(result, dict(zip(dims, place, strict=True)), prefix)]

    return Table(title, columns, of_row)


def in_words(name: str, values: np.ndarray) -> np.ndarray:
    """An array as a table holds it: a status or flags by name, and anything else as it is."""
    if name in ("flags", "coupling_flags"):
        return flags.names(values)
    return status_words(values) if name == "status" else values


def status_words(status: np.ndarray) -> np.ndarray:
    return np.array([str(member) for member in Status], object)[status]
