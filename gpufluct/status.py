"""The status of an estimate, which says why a series has none."""

import enum
from typing import Any


class Status(enum.IntEnum):
    """The outcome of the analysis of one series.

    A result's `status` holds one of these integer codes for each series. With any status other
    than `OK`, the estimates are NaN. A `Flag`, in contrast, marks an estimate that exists but may
    be misleading.

    Attributes:
        OK: The series has an estimate.
        CONSTANT: The series is constant, or detrending leaves nothing but rounding error.
        MISSING: The series contains NaN, infinite or masked samples.
        TOO_SHORT: The series is too short for the scales of the fit.
        SATURATED: The series is a pixel at the limit of the sensor's range.
        UNREADABLE: The series is a record whose file could not be read.
        MASKED: The series is a pixel outside the mask.
        NOT_POSITIVE: The logarithm was asked for, and the series has a sample that is not positive.

    Examples:
        >>> import gpufluct as gf
        >>> import numpy as np
        >>> result = gf.estimate(np.ones(1024, "float32"))
        >>> print(gf.Status(result.status))
        constant
    """

    OK = 0
    CONSTANT = 1
    MISSING = 2
    TOO_SHORT = 3
    SATURATED = 4
    UNREADABLE = 5
    MASKED = 6
    NOT_POSITIVE = 7

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


def tally(status: Any) -> str:
    """Summarise an array of status codes, as in ``{ok: 98, missing: 2}``.

    An array with one element gives only the name of its status.
    """
    if status.size == 1:
        return str(Status(status.item()))
    counts = {name: int((status == name).sum()) for name in Status}
    return "{" + ", ".join(f"{name}: {count:,}" for name, count in counts.items() if count) + "}"
