"""Which RR intervals a heart could have made."""

import numbers
from typing import Any, NamedTuple, Self

import numpy as np

from gpufluct.arguments import number_pair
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
        found = cls() if limits is None else cls(*number_pair("rr_limits", limits, "300:2000"))
        if jump is not None and not (isinstance(jump, numbers.Real) and jump > 0):
            raise ValueError(f"`rr_jump={jump!r}` must be a fraction above 0, such as 0.3")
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
            f"{limits.low:g}–{limits.high:g} ms, set `rr_limits`"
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


def flags(implausible: np.ndarray, used: np.ndarray, are_cleaned: np.ndarray) -> np.ndarray:
    """Return the flags of records or windows, from their counts of implausible intervals.

    Args:
        implausible: How many intervals are implausible.
        used: How many intervals were analysed.
        are_cleaned: Whether the implausible ones were removed, and so are not among those used.
    """
    many_removed = implausible > _FEW_REMOVED * (used + implausible)
    many_kept = implausible > _FEW_KEPT * used
    return raised(
        {Flag.THINNED: are_cleaned & many_removed, Flag.OUTLIERS: ~are_cleaned & many_kept}
    )
