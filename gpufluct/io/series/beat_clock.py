"""Place RR intervals on the clock that came with them, and find where beats were lost.

The *lag* of a time stamp is its time minus the sum of the intervals up to it. While no beat is
lost the lag stays within a band, whose width is the clock's rounding or jitter. A *dropout*, in
which the device recorded no intervals, raises the lag for good. Nothing but the clock's own error
can lower the lag, so its falls measure the band, and any rise beyond that is a dropout.

A coarse clock may not show exactly which two intervals a dropout lies between. Every pair that it
may lie between is then parted, so that no difference is taken across it.
"""

from typing import Literal, NamedTuple

import numpy as np

from gpufluct.io.timing import DAY, Times

_REACH = 30  # the number of later stamps that each is compared with
_MAX_DRIFT = 0.035  # between the two clocks; intervals in 1/1024 s that are read as ms drift 2.4%
_MIN_JOINED_SHARE = 0.1  # of the pairs of intervals, for the clock to be theirs
_MIN_PACKET = 1.5  # the mean number of intervals that share a stamp, if they come in packets
_MAX_PARTED_PACKET = 12  # a dropout is placed at the edge of a longer packet
_STEPS_IN_BEATS = 0.3, 100  # the range of a clock's usual step, which rules out most units
_UNITS = 1, 1e-3, 1e-6, 1e-9, 60, 1 / 60, 3600, DAY  # seconds


class Placement(NamedTuple):
    """RR intervals on their clock."""

    starts: np.ndarray
    """The time in seconds at which each interval begins. They have a gap at every dropout."""
    marks: Literal["end", "start", ""]
    """The end of its interval that a stamp marks. It is empty if the clock cannot tell."""
    dropouts: int
    lost: float
    """The seconds that the dropouts last in all."""
    is_certain: bool
    """Whether the agreement is so close that it proves the values to be intervals."""


class _Lags(NamedTuple):
    """The lags of the stamps, under one assumption about what a stamp marks."""

    marks: Literal["end", "start"]
    rows: np.ndarray
    """The index of the interval that each stamp belongs to."""
    elapsed: np.ndarray
    """The sum of the intervals up to each stamp, in seconds."""
    values: np.ndarray
    """The lags in seconds, without their drift."""
    drift: float
    """The seconds that the clock gains in each second of intervals."""
    falls: np.ndarray
    """How far each lag is below the highest of those just before it."""


def gap_tolerance(seconds: np.ndarray) -> float:
    """Return the seconds by which the times of two intervals may be apart without a gap.

    That is a quarter of the median interval, but at most 0.1 s.
    """
    return min(0.1, float(np.median(seconds)) / 4) if len(seconds) else 0.0


def place(seconds: np.ndarray, clock: Times) -> Placement | None:
    """Place intervals on a clock, or return ``None`` if the clock does not advance by them.

    Args:
        seconds: The intervals in seconds, with NaN for missing ones. Those are left out of the
            result, and count as dropouts.
        clock: A stamp for each interval, of which some may be missing. Unless they are dates,
            their unit is the one in which they advance by the intervals.
    """
    known = np.flatnonzero(np.isfinite(seconds))
    seconds, stamps = seconds[known].clip(0), clock.values[known].astype(float)
    steps = np.diff(stamps[np.isfinite(stamps)])
    if np.sum(steps > 0) < 2 or not np.median(seconds) > 0:
        return None
    if np.ptp(steps) < 1e-4 * steps.mean() and np.ptp(seconds):  # it only counts the rows
        return None
    is_parted = np.diff(known) > 1
    step_in_beats = np.quantile(steps[steps > 0], 0.25) / np.median(seconds)
    for unit in [1] if clock.is_dated else _UNITS:
        is_possible = _STEPS_IN_BEATS[0] < unit * step_in_beats < _STEPS_IN_BEATS[1]
        if is_possible and (placement := _place(seconds, unit * stamps, is_parted)):
            is_as_stated = unit == 1 or not clock.in_seconds
            return placement._replace(is_certain=placement.is_certain and is_as_stated)
    if not clock.in_seconds and (fitted := _exact_unit(seconds, stamps)):
        return _place(seconds, fitted * stamps, is_parted)
    return None


def _exact_unit(seconds: np.ndarray, stamps: np.ndarray) -> float | None:
    """Return the unit in which most steps equal their intervals, as for the numbers of samples."""
    steps = np.diff(stamps)
    rises = steps > 0
    for intervals in seconds[1:], seconds[:-1]:
        ratios = intervals[rises] / steps[rises]
        if len(ratios) and _spread(ratios) < 1e-3 * np.median(ratios) and _spread(steps[rises]):
            return float(np.median(ratios))
    return None


def _place(seconds: np.ndarray, stamps: np.ndarray, is_parted: np.ndarray) -> Placement | None:
    """Do the work of `place` for stamps in seconds. ``is_parted`` marks the gaps already known."""
    beat, tolerance = float(np.median(seconds)), gap_tolerance(seconds)
    stamped = np.flatnonzero(np.isfinite(stamps))
    changes = np.flatnonzero(np.diff(stamps[stamped]))
    firsts, lasts = stamped[np.append(0, changes + 1)], stamped[np.append(changes, -1)]
    is_packed = len(seconds) >= _MIN_PACKET * len(firsts)
    if not is_packed:
        firsts = lasts = stamped

    ends = np.cumsum(seconds)
    tick = _tick(np.diff(stamps[lasts]), np.diff(ends[lasts]))
    # The last beat of a packet lies within one interval of the tick at which it is sent.
    rounding = min(tick, float(np.quantile(seconds, 0.99))) if is_packed else tick
    choices = [_lags("end", stamps, lasts, ends, rounding + beat / 2)]
    choices.append(_lags("start", stamps, firsts, ends - seconds, rounding + beat / 2))
    lags, other = sorted(choices, key=lambda each: each.falls.mean())

    runs_back = np.diff(stamps[lags.rows]) < -2 * beat
    is_clean = np.convolve(np.append(False, runs_back), np.ones(_REACH))[: len(lags.rows)] == 0
    band = max(rounding, float(np.quantile(lags.falls[is_clean], 0.99)))
    # Rounding has a hard limit. Jitter has a tail, but a dropout lasts at least a beat.
    margin = max(tolerance, min(band / 2, beat / 3)) if band > 1.05 * rounding else tolerance
    parted_before = np.append(0, np.cumsum(is_parted))[lags.rows]
    is_known = runs_back | (np.diff(parted_before) > 0)
    is_suspect, count = _find_rises(lags.values, band, band + margin, is_known)

    is_parted = is_parted.copy()
    for k in np.flatnonzero(is_suspect):
        first, last = lags.rows[k : k + 2]
        if is_packed and (tick or last - first > _MAX_PARTED_PACKET):
            edge = first if lags.marks == "end" else last - 1
            is_long = lags.values[k + 1] - lags.values[k] > tick + band
            if is_long or last - first > _MAX_PARTED_PACKET:
                first, last = edge, edge + 1
            else:  # it may also lie just outside the packet
                first, last = max(first - (lags.marks == "start"), 0), last + (lags.marks == "end")
        is_parted[first:last] = True

    levels, drift = _levels(lags, is_suspect)
    joined_share = 1 - is_parted.mean()
    if abs(drift) > _MAX_DRIFT or joined_share < _MIN_JOINED_SHARE:
        return None
    if lags.marks == "end":
        stamp_of_row = np.searchsorted(lags.rows, np.arange(len(seconds)))
    else:
        stamp_of_row = np.searchsorted(lags.rows, np.arange(len(seconds)), "right") - 1
    levels = levels[stamp_of_row.clip(0, len(levels) - 1)]
    least_lost = 1.2 * tolerance * np.append(0, np.cumsum(is_parted))
    if runs_back.any():  # the time that passed there is unknown
        levels = levels[0] + np.append(0, np.cumsum(np.diff(levels).clip(0)))
    levels = np.maximum.accumulate(levels - least_lost) + least_lost
    starts = (ends - seconds) * (1 + drift) + levels
    is_told = lags.falls.mean() < 0.8 * other.falls.mean()
    is_certain = joined_share > 0.5 and (band < tolerance or tick > 0 or is_packed)
    lost = float(levels[-1] - levels[0])
    return Placement(starts, lags.marks if is_told else "", count, lost, bool(is_certain))


def _spread(values: np.ndarray) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def _tick(steps: np.ndarray, durations: np.ndarray) -> float:
    """Return the period of the grid that the stamps lie on, or 0 if they follow the beats instead.

    ``steps`` are those of the stamps, and ``durations`` the sums of the intervals between them.
    """
    usual = float(np.quantile(steps[steps > 0], 0.25, method="lower"))
    usual = float(np.median(steps[np.abs(steps - usual) < usual / 4]))
    misfit = np.median(np.abs(steps - durations))
    for period in usual, usual / 2:
        off_grid = np.quantile(np.abs(steps - period * np.round(steps / period)), 0.75)
        if off_grid < min(misfit / 2, period / 10):
            return period
    return 0.0


def _lags(
    marks: Literal["end", "start"],
    stamps: np.ndarray,
    rows: np.ndarray,
    elapsed: np.ndarray,
    largest_error: float,
) -> _Lags:
    """Return the lags of some stamps. Steps beyond ``largest_error`` are not counted as drift."""
    from scipy.ndimage import maximum_filter1d

    elapsed = elapsed[rows]
    values = stamps[rows] - elapsed
    steps = np.diff(values)
    typical_fall = np.quantile(-steps, 0.98)
    is_usual = np.abs(steps) < max(largest_error, 2 * typical_fall)
    drift = steps[is_usual].sum() / (np.diff(elapsed)[is_usual].sum() or 1)
    drift = float(np.clip(drift, -_MAX_DRIFT, _MAX_DRIFT))
    values = values - drift * elapsed
    highest = maximum_filter1d(values, _REACH + 1, origin=_REACH // 2, mode="nearest")
    return _Lags(marks, rows, elapsed, values, drift, highest - values)


def _find_rises(
    lags: np.ndarray, band: float, threshold: float, is_known: np.ndarray
) -> tuple[np.ndarray, int]:
    """Return which steps between stamps may hold a dropout, and the number of dropouts.

    Each dropout is confined to the shortest span over which the lag rises by ``threshold``.
    """
    from scipy.ndimage import minimum_filter1d

    if np.diff(lags).min() > -_REACH * threshold:  # else the clock was set back, and stays there
        lowest = minimum_filter1d(lags, 5, origin=-2, mode="nearest")
        lags = np.minimum(lags, lowest + band)  # a late stamp is no dropout if the next catch up
    steps = np.diff(lags)
    is_suspect = is_known | (steps > threshold)
    count = int(is_suspect.sum())
    for span in range(2, min(_REACH, len(steps)) + 1):
        starts = np.flatnonzero(lags[span:] - lags[:-span] > threshold)
        before = np.append(0, np.cumsum(is_suspect))
        for start in starts[before[starts + span] == before[starts]]:
            part = slice(start, start + span)
            if not is_suspect[part].any():
                is_suspect[part] = steps[part] > steps[part].max() / 2
                count += 1
    return is_suspect, count


def _levels(lags: _Lags, is_suspect: np.ndarray) -> tuple[np.ndarray, float]:
    """Fit parallel lines to the lags between dropouts. Return each stamp's level, and the drift."""
    run = np.append(0, np.cumsum(is_suspect))

    def run_means(values: np.ndarray) -> np.ndarray:
        return values[0] + (np.bincount(run, values - values[0]) / np.bincount(run))[run]

    time = lags.elapsed - run_means(lags.elapsed)
    slope = float(time @ (lags.values - run_means(lags.values)) / (time @ time or 1))
    return run_means(lags.values - slope * lags.elapsed), lags.drift + slope
