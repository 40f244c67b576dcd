"""Why a series has no estimate."""

import enum
from typing import Any


class Status(enum.IntEnum):
    """The outcome for one series. Anything but ``OK`` comes with NaN estimates."""

    OK = 0
    CONSTANT = 1
    """Constant, or detrended to nothing but rounding error."""
    MISSING = 2
    """Holds NaN, infinite or masked samples."""
    TOO_SHORT = 3
    """Too short for the scales of the fit."""
    SATURATED = 4
    """A pixel that sits at the limit of the sensor's range."""
    UNREADABLE = 5
    """A record whose file could not be read."""
    MASKED = 6
    """A pixel outside the mask."""

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


def tally(status: Any) -> str:
    """An array of statuses in words: the one name, or how many have each."""
    if status.size == 1:
        return str(Status(status.item()))
    counts = {name: int((status == name).sum()) for name in Status}
    return "{" + ", ".join(f"{name}: {count:,}" for name, count in counts.items() if count) + "}"
