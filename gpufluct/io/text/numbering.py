"""Whether a row of numbers holds labels rather than data."""

import numpy as np

_FEWEST = 3
_SURELY_LABELS = 6  # evenly spaced values; fewer may be data, unless they count from 0, 1 or 2
_UNEVEN = 0.05  # of a step


def is_numbering(row: np.ndarray, below: np.ndarray) -> bool:
    """Labels go in even steps, and the row below them does not take the same steps."""
    if len(row) < _FEWEST:
        return False
    with np.errstate(invalid="ignore"):
        steps, steps_below = np.diff(row), np.diff(below)
        slack = _UNEVEN * abs(steps[0])
        is_even = steps[0] != 0 and np.ptp(steps) <= slack
        is_continued = np.all(np.abs(steps_below - steps) <= 2 * slack)
    counts = row[0] in (0, 1, 2) and steps[0] == 1
    return bool(is_even and not is_continued and (counts or len(row) >= _SURELY_LABELS))
