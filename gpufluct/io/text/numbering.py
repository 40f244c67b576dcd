"""Recognise a row of numbers that labels the columns, rather than holding data."""

import numpy as np

_MIN_LABELS = 3
_MIN_LABELS_UNLESS_COUNTING = 6  # fewer evenly spaced values could be data
_STEP_TOLERANCE = 0.05  # as a fraction of the first step


def is_numbering(row: np.ndarray, below: np.ndarray) -> bool:
    """Return whether a row holds column labels, such as 0, 1, 2, 3 or a series of wavelengths.

    Labels rise or fall in equal steps, which the row ``below`` them does not repeat. A short row
    must also count in ones from 0, 1 or 2.
    """
    if len(row) < _MIN_LABELS:
        return False
    with np.errstate(invalid="ignore"):
        steps = np.diff(row)
        tolerance = _STEP_TOLERANCE * abs(steps[0])
        is_evenly_spaced = steps[0] != 0 and np.ptp(steps) <= tolerance
        is_repeated_below = np.all(np.abs(np.diff(below) - steps) <= 2 * tolerance)
    is_counting = row[0] in (0, 1, 2) and steps[0] == 1
    is_long_enough = is_counting or len(row) >= _MIN_LABELS_UNLESS_COUNTING
    return bool(is_evenly_spaced and not is_repeated_below and is_long_enough)
