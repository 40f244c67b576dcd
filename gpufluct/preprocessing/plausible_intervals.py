"""Find the implausible RR intervals of a record, and count or remove them.

An RR interval is the time between two heartbeats. It is implausible if it lies outside fixed
limits, or far from its neighbours, as happens at a missed, a spurious or an ectopic beat.
"""

import numbers
from typing import Any, NamedTuple, Self

import numpy as np

from gpufluct.arguments import number_pair
from gpufluct.flags import Flag, raised
from gpufluct.io.series.record import Record

_NEIGHBOURHOOD = 11  # intervals

# The shares of implausible intervals above which the user is told of them.
_MAX_SHARE_KEPT = 0.001  # the flag OUTLIERS
_MAX_SHARE_REMOVED = 0.05  # the flag THINNED
_MAX_SHARE_WITHOUT_WARNING = 0.2  # a warning that the limits may not suit this heart


class Limits(NamedTuple):
    """The limits within which an RR interval is plausible."""

    low: float = 300.0
    """The shortest plausible interval, in ms."""
    high: float = 2000.0
    """The longest plausible interval, in ms."""
    jump: float = 0.3
    """The largest fraction by which an interval may differ from the median of the 11 around it."""

    @classmethod
    def from_options(cls, rr_limits: Any, rr_jump: float | None) -> Self:
        """Check the user's two options and return their limits. ``None`` takes the default."""
        limits = cls()
        if rr_limits is not None:
            limits = cls(*number_pair("rr_limits", rr_limits, "300:2000"))
        if rr_jump is None:
            return limits
        if not (isinstance(rr_jump, numbers.Real) and rr_jump > 0):
            raise ValueError(f"`rr_jump={rr_jump!r}` must be a fraction above 0, such as 0.3")
        return limits._replace(jump=rr_jump)

    def find_implausible(self, intervals: np.ndarray) -> np.ndarray:
        """Return a mask of the intervals, in ms, that break any of the limits."""
        from scipy.ndimage import median_filter

        local_median = median_filter(intervals, _NEIGHBOURHOOD, mode="reflect")
        is_outside = (intervals < self.low) | (intervals > self.high)
        return is_outside | (abs(intervals - local_median) > self.jump * local_median)

    def __str__(self) -> str:
        return (
            f"outside {self.low:g}–{self.high:g} ms, or over {self.jump:.0%} from their neighbours"
        )


def checked(record: Record, limits: Limits, clean: bool, timed: bool) -> Record:
    """Return a record of RR intervals with the implausible ones listed.

    Args:
        record: Intervals in ms, with their times.
        limits: The limits to judge them by.
        clean: Also remove the implausible intervals. The others keep their times.
        timed: Whether ``implausible_at`` is to hold times. Otherwise it holds indices into the
            remaining intervals, where a removed interval has the index of the next that remains,
            or of the last.
    """
    is_implausible = limits.find_implausible(record.values)
    count, total = is_implausible.sum(), len(is_implausible)
    remains = ~is_implausible if clean else np.ones(total, bool)
    times = np.zeros(0) if record.times is None else record.times
    if timed:
        implausible_at = times[is_implausible]
    else:
        indices = np.searchsorted(np.flatnonzero(remains), np.flatnonzero(is_implausible))
        implausible_at = indices.clip(max=remains.sum() - 1)
    warning = ""
    if count > _MAX_SHARE_WITHOUT_WARNING * total:
        warning = (
            f"{record.name}: {count:,} of {total:,} intervals are implausible, and the median is "
            f"{np.median(record.values):.0f} ms; if this heart's intervals normally lie outside "
            f"{limits.low:g}–{limits.high:g} ms, set `rr_limits`"
        )
    has_clock = record.clock and len(record.clock.values) == total
    return record.changed(
        warning=warning,
        clock=record.clock.take(remains) if record.clock and has_clock else None,
        values=record.values[remains],
        times=times[remains],
        implausible_at=implausible_at,
        implausible=record.values[is_implausible],
    )


def flags(implausible: np.ndarray, used: np.ndarray, are_cleaned: np.ndarray) -> np.ndarray:
    """Return the flags of records or windows, from their counts of implausible intervals.

    Args:
        implausible: How many intervals are implausible.
        used: How many intervals were analysed.
        are_cleaned: Whether the implausible ones were removed, and so are not among those used.
    """
    many_removed = implausible > _MAX_SHARE_REMOVED * (used + implausible)
    many_kept = implausible > _MAX_SHARE_KEPT * used
    return raised(
        {Flag.THINNED: are_cleaned & many_removed, Flag.OUTLIERS: ~are_cleaned & many_kept}
    )
