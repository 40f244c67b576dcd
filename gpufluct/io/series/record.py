"""A record, which is one named series from a file, and the selection of what to read."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np

from gpufluct.io.text.dialect import Dialect
from gpufluct.io.timing import Times
from gpufluct.io.words import Description


@dataclasses.dataclass(frozen=True)
class Record:
    """One named series, with what its file says about it."""

    name: str
    """The name of the file, followed by the column or signal if several were read."""
    values: np.ndarray
    """The samples, with NaN for those that are missing."""
    times: np.ndarray | None = None
    """The time of each sample in seconds, once the source of the times has been decided."""
    kind: Literal["unknown", "signal", "ecg", "intervals"] = "unknown"
    """What the file says that the values are. Intervals are between heartbeats, in ms."""
    clock: Times | None = None
    """The times that the file itself gives, such as a column of dates."""
    rate: float | None = None
    """The sampling rate in Hz, if the file states it."""
    description: Description | None = None
    """The summary of what was read."""
    warnings: tuple[str, ...] = ()
    """The warnings that arose while the series was read and prepared."""
    has_sentinel: bool = False
    """Whether the values seem to contain a sentinel, which is a code for a lost sample."""
    joins_series: bool = False
    """Whether the values seem to be several series of a long table, joined into one."""
    header_lines: int = 0
    """The number of lines to skip, if the first values seem to be part of the file's header."""
    implausible_at: np.ndarray | None = None
    """The times of the implausible intervals, or their indices if there are no `times`.

    They are listed even if they have been removed.
    """
    implausible: np.ndarray | None = None
    """The values of the implausible intervals."""

    def changed(self, note: str = "", warning: str = "", **fields: Any) -> Self:
        """Return a copy with new ``fields``, a ``note`` in its description and a ``warning``."""
        description = (
            self.description.adding(note) if self.description and note else self.description
        )
        warnings = (*self.warnings, warning) if warning else self.warnings
        return dataclasses.replace(self, description=description, warnings=warnings, **fields)


@dataclasses.dataclass(frozen=True)
class Selection:
    """The options that say which series to take from a file, and how to parse them."""

    columns: Sequence[str] = ()
    """Names in any letter case, numbers from 1, or ``all``. If empty, the only data column."""
    missing: Sequence[float] = ()
    """The values that stand for a lost sample."""
    dialect: Dialect = Dialect()  # noqa: RUF009 (a tuple)
    """The separator and the decimal mark of a text file, if the user gave them."""
    time_column: str | None = None
    """The column that holds the times, or ``none`` to use none. By default it is detected."""
    dataset: str | None = None
    """The array to read from a file of several, the sheet of a workbook, or a table's number."""
    time_axis: int | str | None = None
    """The number or the name of an array's time axis."""
    for_beats: bool = False
    """Whether heartbeats are wanted, so that an ECG or a column of beat times is preferred."""
    by: Sequence[str] = ()
    """The columns whose labels split a long table into series, by name or by number from 1."""
    skip_lines: int = 0
    """The number of lines to leave out at the top of a text file or a sheet."""
    unstack: bool = False
    """Whether the table has a row for each year and a column for each month."""
    date_order: str | None = None
    """The order of the fields of a date, such as ``day-first``. By default it is detected."""
    missing_words: frozenset[str] = frozenset()
    """The words that stand for a lost sample, in lower case."""

    @property
    def takes_all(self) -> bool:
        """Whether every data column is selected."""
        return [name.lower() for name in self.columns] == ["all"]
