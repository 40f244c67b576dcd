"""A table of named columns of numbers, from any kind of file, and the search for a column in it."""

import copy
import dataclasses
import re
from typing import TYPE_CHECKING, Self

import numpy as np

from gpufluct.io import words
from gpufluct.io.timing import Times
from gpufluct.messages import suggest, warn

if TYPE_CHECKING:
    import polars


@dataclasses.dataclass
class NumericTable:
    """Columns of numbers, with their names and units.

    The readers of text and of Parquet subclass it, to keep the cells that are not numbers.
    """

    name: str
    """The name of the file, for messages."""
    values: np.ndarray
    """The numbers, of shape (row, column), with NaN for a cell that is empty or not a number."""
    headers: list[list[str]]
    """The lines above the numbers, each split into cells."""
    taken: list[str] = dataclasses.field(default_factory=list, kw_only=True)
    """Phrases about which part of the file this is, for its description."""
    skipped: list[str] = dataclasses.field(default_factory=list, kw_only=True)
    """Phrases about what else the file holds, for its description."""
    warnings: list[str] = dataclasses.field(default_factory=list, kw_only=True)
    """The warnings that arose while the table was read."""
    units: dict[int, str] = dataclasses.field(default_factory=dict, kw_only=True)
    """The unit that stands beside every number of a column, such as ``$``, by column."""
    stamps: dict[int, Times] | None = dataclasses.field(default=None, init=False)
    """The columns of `texts` that hold dates or times. It is ``None`` until they are parsed."""
    date_order: str | None = dataclasses.field(default=None, init=False)
    """The order of the fields of a date, such as ``"day-first"``, if the user gave it."""
    unsure_dates: dict[int, tuple[str, bool]] = dataclasses.field(default_factory=dict, init=False)
    """A message for each column of ambiguous dates, and whether the rows' order depends on it."""
    seams: tuple[int, ...] = dataclasses.field(default=(), kw_only=True)
    """The lines of a text file at which the header was repeated."""
    origins: np.ndarray | None = dataclasses.field(default=None, init=False)
    """The index of each row in the whole table, if this is a part of one."""

    @property
    def aliases(self) -> list[list[str]]:
        """The lines that name the columns: the header, then any units or further names."""
        return self.headers

    @property
    def names(self) -> list[str]:
        """The cells of the header line, or empty names if there is none."""
        return self.aliases[0] if self.aliases else [""] * self.values.shape[1]

    def numeric(self) -> list[int]:
        """Return the columns that are meant as numbers, even if some of their cells are not."""
        return np.flatnonzero(~np.isnan(self.values).all(0)).tolist()

    def texts(self) -> "dict[int, polars.Series]":
        """Return the cells of each column that may hold dates or times of day, by column."""
        return {}

    def labels(self, column: int) -> np.ndarray:
        """Return the cells of a column as an array of ``str`` objects, empty where one is blank."""
        distinct, index = np.unique(self.values[:, column], return_inverse=True)
        texts = ["" if np.isnan(value) else f"{value:.15g}" for value in distinct]
        return np.array(texts, object)[index]

    def take(self, rows: np.ndarray) -> Self:
        """Return a table of the rows at these indices, without the warnings about the whole."""
        part = copy.copy(self)
        part.values = self.values[rows]
        part.origins = rows if self.origins is None else self.origins[rows]
        part.stamps = None
        part.warnings = []
        return part

    def take_all(self) -> Self:
        """Return the same table, with its own list of warnings, which starts empty."""
        whole = copy.copy(self)
        whole.warnings = []
        return whole

    def numbers(self, columns: slice | list[int]) -> np.ndarray:
        """Return some columns. A subclass raises an error if they contain stray text."""
        return self.values[:, columns]

    def check_rows(self, columns: list[int]) -> None:
        """Check that no row has these columns' numbers out of place, as can happen in text."""

    def find(self, wanted: str) -> int:
        """Return the index of a column, given its name or its number from 1."""
        return find(self.name, self.aliases, self.values.shape[1], wanted)

    def called(self, *columns: int) -> str:
        """Name some columns for a message, such as ``column 1 (Date) with 2 (Time)``."""
        return "column " + " with ".join(label(self.names, k) for k in columns)

    def listed(self, columns: list[int], max_count: int = 3) -> str:
        """List some columns for a message, such as ``columns 2 (x), 3 (y)``."""
        labels = words.some([label(self.names, k) for k in columns], max_count)
        return f"column {labels}" if len(columns) == 1 else f"columns {labels}"

    def place(self, row: int) -> str:
        """Say where a row is in the file, such as ``row 3``."""
        return f"row {(row if self.origins is None else self.origins[row]) + 1}"

    def fault(self, row: int, problem: str) -> ValueError:
        """Return an error that names the file and the row of a problem."""
        return ValueError(f"{self.name}, {self.place(row)}: {problem}")


def label(names: list[str], column: int) -> str:
    """Return a column's number from 1 with its name, such as ``2 (Close)``."""
    return f"{column + 1} ({names[column]})" if names[column] else str(column + 1)


def key(name: str) -> str:
    """Return a column's name as it is compared: in lower case, without spaces around it."""
    return name.strip().casefold()


def find(source: str, aliases: list[list[str]], width: int, wanted: str) -> int:
    """Return the index of a column, given its name or its number from 1.

    A name is matched exactly, then in any letter case, and then without a unit in brackets.

    Args:
        source: The name of the file, for messages.
        aliases: The lines that name the columns, with the header first.
        width: The number of columns.
        wanted: The name or the number that the user gave.
    """
    names = aliases[0] if aliases else []
    wanted_key = key(wanted)
    if wanted_key.isdecimal() and 1 <= int(wanted_key) <= width:
        if wanted_key in names and names[int(wanted_key) - 1] != wanted_key:
            warn(f"column {wanted_key} is counted from 1, and is not the one named {wanted_key!r}")
        return int(wanted_key) - 1
    for line in aliases:
        for normalise, text in (
            (str.strip, wanted.strip()),
            (key, wanted_key),
            (_without_unit, wanted_key),
        ):
            matches = [k for k, name in enumerate(line) if normalise(name) == text]
            if len(matches) == 1:
                return matches[0]
            if matches:
                numbers = " and ".join(str(k + 1) for k in matches)
                raise ValueError(f"{source}: columns {numbers} are named {wanted!r}; give a number")
    named = [name for name in names if name]
    by_name = named and not wanted_key.isdecimal()
    hint = suggest(wanted, named[:200]) if by_name else f"give a number from 1 to {width}"
    raise ValueError(f"{source} has no column {wanted!r}; {hint}")


def _without_unit(name: str) -> str:
    return re.sub(r"\s*[(\[].*", "", key(name))
