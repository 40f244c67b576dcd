"""Named columns of numbers, from whatever file."""

import dataclasses
import re
import warnings
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.io.timing import Times
from gpufluct.messages import suggest

if TYPE_CHECKING:
    import polars


@dataclasses.dataclass
class NumericTable:
    name: str
    values: np.ndarray
    """(row, column), with NaN for a cell that is empty or holds no number."""
    headers: list[list[str]]
    """The lines above the numbers, as cells."""
    skipped: list[str] = dataclasses.field(default_factory=list, kw_only=True)
    """What else the file holds, in words."""
    warnings: list[str] = dataclasses.field(default_factory=list, kw_only=True)
    units: dict[int, str] = dataclasses.field(default_factory=dict, kw_only=True)
    """What stands beside every number of a column, such as ``$``."""
    stamps: dict[int, Times] | None = dataclasses.field(default=None, init=False)
    """Those of `texts` that are times, once they have been parsed."""

    @property
    def aliases(self) -> list[list[str]]:
        """The header line, then any line of units or of further names next to it."""
        return self.headers

    @property
    def names(self) -> list[str]:
        """The cells of the header line, or empty names where there is none."""
        return self.aliases[0] if self.aliases else [""] * self.values.shape[1]

    def numeric(self) -> list[int]:
        """The columns that are meant as numbers, even if some cells fail to be."""
        return np.flatnonzero(~np.isnan(self.values).all(0)).tolist()

    def texts(self) -> "dict[int, polars.Series]":
        """The cells of each column that may hold dates or times of day."""
        return {}

    def numbers(self, columns: slice | list[int]) -> np.ndarray:
        """Some columns, provided that every cell in them is a number or missing."""
        return self.values[:, columns]

    def check_rows(self, columns: list[int]) -> None:
        """That no row has these columns' numbers out of place."""

    def find(self, wanted: str) -> int:
        return find(self.name, self.aliases, self.values.shape[1], wanted)

    def called(self, *columns: int) -> str:
        """Such as ``column 1 (Date) with 2 (Time)``."""
        return "column " + " with ".join(label(self.names, k) for k in columns)

    def place(self, row: int) -> str:
        return f"row {row + 1}"

    def fault(self, row: int, problem: str) -> ValueError:
        return ValueError(f"{self.name}, {self.place(row)}: {problem}")


def label(names: list[str], column: int) -> str:
    """Such as ``2 (Close)``."""
    return f"{column + 1} ({names[column]})" if names[column] else str(column + 1)


def key(name: str) -> str:
    return name.strip().casefold()


def find(source: str, aliases: list[list[str]], width: int, wanted: str) -> int:
    """The index of a column, from its name or its number."""
    names, sought = aliases[0] if aliases else [], key(wanted)
    if sought.isdecimal() and 1 <= int(sought) <= width:
        if sought in names and names[int(sought) - 1] != sought:
            warnings.warn(
                f"column {sought} is counted from 1, and is not the one named {sought!r}",
                stacklevel=2,
            )
        return int(sought) - 1
    for line in aliases:
        for form, text in (str.strip, wanted.strip()), (key, sought), (_without_unit, sought):
            matches = [k for k, name in enumerate(line) if form(name) == text]
            if len(matches) == 1:
                return matches[0]
            if matches:
                numbers = " and ".join(str(k + 1) for k in matches)
                raise ValueError(f"{source}: columns {numbers} are named {wanted!r}; give a number")
    named = [name for name in names if name]
    by_name = named and not sought.isdecimal()
    hint = suggest(wanted, named[:200]) if by_name else f"give a number from 1 to {width}"
    raise ValueError(f"{source} has no column {wanted!r}; {hint}")


def _without_unit(name: str) -> str:
    return re.sub(r"\s*[(\[].*", "", key(name))
