"""Short phrases for messages and for the description of what was read."""

from collections.abc import Sequence
from typing import NamedTuple, SupportsInt

_DAY = 86400.0
_SECONDS_PER_UNIT = {"d": _DAY, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "µs": 1e-6}


def plural(noun: str) -> str:
    """Return the plural of a regular noun, or of "series"."""
    return noun if noun == "series" else f"{noun}s"


def counted(count: SupportsInt, noun: str) -> str:
    """Return a count with its noun, such as ``1 frame`` or ``1,024 frames``."""
    return f"1 {noun}" if count == 1 else f"{int(count):,} {plural(noun)}"


def some(names: Sequence[str], most: int = 3) -> str:
    """Join the first ``most`` names with commas, and say how many more there are."""
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[:most])} and {len(names) - most:,} more"


def duration(seconds: float) -> str:
    """Format a duration in a suitable unit, such as ``2.5 min`` or ``1 month``."""
    if 28 <= seconds / _DAY <= 31:
        return "1 month"
    if 360 <= seconds / _DAY <= 366:
        return "1 year"
    unit = next(
        (unit for unit, size in _SECONDS_PER_UNIT.items() if seconds >= 0.9995 * size), "µs"
    )
    return f"{seconds / _SECONDS_PER_UNIT[unit]:.4g} {unit}"


class Description(NamedTuple):
    """The one-line summary of what was read from a file. ``str`` gives the line."""

    name: str
    """The name of the file."""
    taken: Sequence[str]
    """Phrases about what was read, such as ``column 2 (Close)``."""
    skipped: Sequence[str] = ()
    """Phrases about what was left out."""

    def adding(self, *taken: str) -> "Description":
        """Return a copy with further phrases about what was read."""
        return self._replace(taken=[*self.taken, *taken])

    def __str__(self) -> str:
        line = f"{self.name}: {', '.join(filter(None, self.taken))}"
        return f"{line}; skipped {'; '.join(self.skipped)}" if self.skipped else line
