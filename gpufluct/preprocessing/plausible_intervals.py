"""Which RR intervals a heart could have made."""

import math
import numbers
from typing import Any, NamedTuple, Self

import numpy as np

from gpufluct.flags import Flag, raised
from gpufluct.io.series.record import Record

_FEW_KEPT = 0.001  # of the intervals
_FEW_REMOVED = 0.05
_MANY = 0.2


class Limits(NamedTuple):
    low: float = 300.0
    high: float = 2000.0
    """In ms, like ``low``."""
    jump: float = 0.3
    """The most by which an interval may differ from the median of the 11 around it, as a share."""

    @classmethod
    def from_options(cls, limits: Any, jump: float | None) -> Self:
        found = cls() if limits is None else cls(*pair("--rr-limits", limits, "300:2000"))
        if jump is not None and not (isinstance(jump, numbers.Real) and jump > 0):
            raise ValueError(f"--rr-jump {jump} must be a share above 0, such as 0.3")
        return found if jump is None else found._replace(jump=jump)

    def exceeded(self, intervals: np.ndarray) -> np.ndarray:
        from scipy.ndimage import median_filter

        usual = median_filter(intervals, 11, mode="reflect")
        outside = (intervals < self.low) | (intervals > self.high)
        return outside | (abs(intervals - usual) > self.jump * usual)

    def __str__(self) -> str:
        return (
            f"outside {self.low:g}–{self.high:g} ms, or over {self.jump:.0%} from their neighbours"
        )


def pair(option: str, given: Any, example: str) -> tuple[float, float]:
    """The ends of a range, from ``LOW:HIGH`` or from two numbers."""
    try:
        low, high = map(float, given.split(":") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high < math.inf:
        raise ValueError(f"{option} {given} must be LOW:HIGH, such as {example}")
    return low, high


def checked(record: Record, limits: Limits, clean: bool, timed: bool) -> Record:
    """With its implausible intervals marked, or removed. The others keep their times."""
    wrong = limits.exceeded(record.values)
    kept = ~wrong if clean else np.ones(len(wrong), bool)
    times = np.zeros(0) if record.times is None else record.times
    places = np.searchsorted(np.flatnonzero(kept), np.flatnonzero(wrong)).clip(max=kept.sum() - 1)
    warning = ""
    if wrong.sum() > _MANY * len(wrong):
        warning = (
            f"{record.name}: {wrong.sum():,} of {len(wrong):,} intervals are implausible, and the "
            f"median is {np.median(record.values):.0f} ms; if this heart is faster or slower than "
            f"{limits.low:g}–{limits.high:g} ms, set --rr-limits"
        )
    at = times[wrong] if timed else places
    return record.changed(
        "",
        warning,
        values=record.values[kept],
        times=times[kept],
        implausible_at=at,
        implausible=record.values[wrong],
    )


def flags(implausible: np.ndarray, used: np.ndarray, clean: bool) -> np.ndarray:
    """Of so many implausible intervals, among or beside those that were used."""
    if clean:
        return raised({Flag.THINNED: implausible > _FEW_REMOVED * (used + implausible)})
    return raised({Flag.OUTLIERS: implausible > _FEW_KEPT * used})
