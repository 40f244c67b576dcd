"""What is shown of a result, whether in a terminal, a picture, a CSV file or a web page."""

import csv
import dataclasses
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from gpufluct.io import files
from gpufluct.status import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


class Source(Protocol):
    """A result, on disk or in memory."""

    kind: str
    name: str
    config: dict[str, Any]

    def __contains__(self, name: str) -> bool: ...

    def __getitem__(self, name: str) -> Any: ...


@dataclasses.dataclass
class Sheet:
    """A table, by column."""

    title: str
    columns: Mapping[str, Any]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self.columns.values(), strict=True)

    def where(self, wanted: np.ndarray) -> list["Sheet"]:
        """The sheet of the wanted rows, unless there are none."""
        columns = {name: values[wanted] for name, values in self.columns.items()}
        return [Sheet(self.title, columns)] if wanted.any() else []

    def is_text(self, name: str) -> bool:
        return len(self) > 0 and isinstance(self.columns[name][0], str)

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


@dataclasses.dataclass
class Page:
    title: str
    notes: list[str]
    sheets: list[Sheet]
    """Commands print these."""
    figures: Mapping[str, Callable[[], "Figure"]]
    """Commands save the first."""
    details: list[Sheet] = dataclasses.field(default_factory=list)
    """Longer tables, for the report."""
    export: Callable[[], Sheet] | None = None
    """The table for a CSV file, if that is not the first sheet."""

    def save_csv(self, path: Path) -> None:
        (self.export() if self.export else self.sheets[0]).save_csv(path)

    def save_picture(self, path: Path) -> None:
        with files.whole(path) as temporary:
            next(iter(self.figures.values()))().savefig(temporary, format="png")


def long_form(title: str, result: Source, axes: str, names: Sequence[str]) -> Sheet:
    """One row for each cell of the axes. An array may lack the later axes, or be absent."""
    coordinates = np.meshgrid(*(result[axis] for axis in axes.split()), indexing="ij")
    columns = dict(zip(axes.split(), map(np.ravel, coordinates), strict=True))
    for name in filter(result.__contains__, names):
        values = np.broadcast_to(result[name].T, coordinates[0].shape[::-1]).T.ravel()
        columns[name] = status_words(values) if name.startswith("status") else values
    return Sheet(title, columns)


def status_words(status: np.ndarray) -> np.ndarray:
    return np.array([str(each) for each in Status], object)[status]


def show(value: Any) -> str:
    """A cell, for people."""
    if not isinstance(value, float | np.floating):
        return str(value).encode(errors="backslashreplace").decode()
    if math.isnan(value := float(value)):
        return "–"
    if value.is_integer() and abs(value) < 1e6:
        return f"{value + 0:.0f}"
    if not 1e-4 <= abs(value) < 1e6:
        return f"{value:.2g}"
    return f"{value:.4f}" if abs(value) < 100 else f"{value:.1f}"
