"""One series of a file, and what to take from a file."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np

from gpufluct.io.text.dialect import Dialect
from gpufluct.io.timing import Times
from gpufluct.io.words import Description


@dataclasses.dataclass(frozen=True)
class Record:
    name: str
    values: np.ndarray
    times: np.ndarray | None = None
    """Of each sample, in seconds, once it is settled what gives them."""
    kind: Literal["unknown", "signal", "ecg", "intervals"] = "unknown"
    """What the file says that the values are. Intervals are between heartbeats, in ms."""
    clock: Times | None = None
    """The file's own."""
    rate: float | None = None
    """Samples a second, if the file states that."""
    description: Description | None = None
    warnings: tuple[str, ...] = ()
    has_sentinel: bool = False
    implausible_at: np.ndarray | None = None
    """Where implausible intervals are or were: their times, or without `times` their places."""
    implausible: np.ndarray | None = None
    """Those intervals."""

    def changed(self, note: str = "", warning: str = "", **fields: Any) -> Self:
        """With other fields, and with a note in its description."""
        description = (
            self.description.adding(note) if self.description and note else self.description
        )
        warnings = (*self.warnings, warning) if warning else self.warnings
        return dataclasses.replace(self, description=description, warnings=warnings, **fields)


@dataclasses.dataclass(frozen=True)
class Selection:
    columns: Sequence[str] = ()
    """Names in any letter case, numbers from 1, or ``all``. None asks for the one data column."""
    missing: Sequence[float] = ()
    """Values that stand for a lost sample."""
    dialect: Dialect = Dialect()  # noqa: RUF009 (a tuple)
    time_column: str | None = None
    dataset: str | None = None
    time_axis: int | str | None = None
    for_beats: bool = False
    """Whether heartbeats are sought, so that an ECG or a rising column is what is meant."""

    @property
    def takes_all(self) -> bool:
        return [name.lower() for name in self.columns] == ["all"]
