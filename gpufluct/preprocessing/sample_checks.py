"""Look for samples that are not measurements: codes for lost samples, and stray first values.

Files and arrays get the same check, `examine`. It takes tens of microseconds a series, which is
far longer than an estimate does. In a batch it therefore runs only on the series that pass two
quick screens: `Series.has_jump` on the device, and then `worth_examining`.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpufluct.io import missing, words


class Finding(NamedTuple):
    """A value of a series that is probably not a measurement."""

    value: str
    """The value, written so that it can be passed as ``missing``."""
    occurrences: int
    """How often a sentinel occurs. It is 0 for a stray value at the start or the end."""

    def warning(self, name: str, takes_missing: bool = True) -> str:
        """Return the warning about the series of this name.

        ``takes_missing`` says whether the function that was called has an argument ``missing``.
        """
        if not self.occurrences:
            return (
                f"{name} begins or ends with {self.value}, far from its other values; if that is "
                "part of a header or a total, remove it"
            )
        fix = "remove or replace them first"
        if takes_missing:
            fix = f"add `missing={self.value}` and a `nan_policy`"
        return (
            f"{name}: {self.value} occurs {words.counted(self.occurrences, 'time')}, far from the "
            f"other values; if it marks lost samples, {fix}"
        )


def examine(series: np.ndarray) -> list[Finding]:
    """Return the sentinels of one series or, if it has none, any stray value at either end."""
    if counts := missing.sentinels(series):
        return [
            Finding(missing.as_text(value, series.dtype), count) for value, count in counts.items()
        ]
    end = missing.stray_end(series)
    return [] if end is None else [Finding(f"{end:.12g}", 0)]


def worth_examining(batch: Float[np.ndarray, "series time"]) -> Bool[np.ndarray, " series"]:
    """Rule out, for a whole batch at once, the series in which `examine` would find nothing.

    It can only find a value that repeats, is a usual code, or lies at one end of the series.
    """
    lowest = np.fmin.reduce(batch, axis=1, keepdims=True)
    highest = np.fmax.reduce(batch, axis=1, keepdims=True)
    is_candidate = (batch == lowest) | (batch == highest) | (batch == 0) | (batch == -1)
    is_candidate |= ~np.isfinite(batch)
    repeats = np.count_nonzero(is_candidate, axis=1) > missing.MIN_REPEATS
    at_an_end = is_candidate[:, :2].any(axis=1) | is_candidate[:, -2:].any(axis=1)
    return repeats | at_an_end | missing.is_code(lowest[:, 0]) | missing.is_code(highest[:, 0])
