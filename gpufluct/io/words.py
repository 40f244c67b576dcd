"""Phrases for saying what was read."""

from collections.abc import Sequence
from typing import NamedTuple, SupportsInt

_DAY = 86400.0
_UNITS = {"d": _DAY, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "µs": 1e-6}


def plural(noun: str) -> str:
    return noun if noun == "series" else f"{noun}s"


def counted(count: SupportsInt, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{int(count):,} {plural(noun)}"


def some(names: Sequence[str], most: int = 3) -> str:
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[:most])} and {len(names) - most:,} more"


def duration(seconds: float) -> str:
    if 28 <= seconds / _DAY <= 31:
        return "1 month"
    if 360 <= seconds / _DAY <= 366:
        return "1 year"
    unit = next((unit for unit, size in _UNITS.items() if seconds >= 0.9995 * size), "µs")
    return f"{seconds / _UNITS[unit]:.4g} {unit}"


class Description(NamedTuple):
    """The line that says what was read of a file."""

    name: str
    taken: Sequence[str]
    skipped: Sequence[str] = ()

    def adding(self, *taken: str) -> "Description":
        return self._replace(taken=[*self.taken, *taken])

    def __str__(self) -> str:
        line = f"{self.name}: {', '.join(filter(None, self.taken))}"
        return f"{line}; skipped {'; '.join(self.skipped)}" if self.skipped else line
