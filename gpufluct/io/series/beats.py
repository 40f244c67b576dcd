"""Get the intervals between heartbeats, in ms, from intervals, beat times or a raw ECG."""

import numpy as np

from gpufluct.io import extras, words
from gpufluct.io.series.record import Record

USUAL = 200.0, 3000.0
"""The usual range of a median interval in ms, which is used to tell seconds from ms."""

_POSSIBLE_MS = 20.0, 20_000.0
"""The range in ms outside which a median interval is refused, whatever unit was given."""
_MIN_STEPS = 8  # fewer intervals may rise by chance
_MIN_ONE_WAY_FRACTION = 0.95
"""The fraction of the steps that must go one way, for values to count as beat times."""
_MAX_LOST_SECONDS = 0.1
"""The length of lost ECG, in seconds, in which a beat could be hidden."""
_STEP_TOLERANCE = 0.15
"""The relative difference within which an interval matches the step of a file's times."""


def are_times(values: np.ndarray) -> bool:
    """Return whether values rise or fall almost throughout, as only beat times would."""
    steps = np.diff(values[np.isfinite(values)].astype(float))
    one_way_steps = max(np.sum(steps > 0), np.sum(steps < 0))
    return bool(len(steps) >= _MIN_STEPS and one_way_steps > _MIN_ONE_WAY_FRACTION * len(steps))


def follow_clock(record: Record) -> bool:
    """Return whether a record's times advance by its values, as they would for intervals."""
    if record.clock is None or not len(record.clock.steps):
        return False
    steps = record.clock.steps
    known = record.values[np.isfinite(record.values)]
    typical_steps = np.array([np.mean(steps), np.median(steps)])
    units = [1, 1e-3] if record.clock.in_seconds else [1, 1e-3, 1e3, 1 / 60, 1e-3 / 60]
    intervals = np.median(known) * np.array(units)[:, None] if len(known) else np.nan
    return bool(np.any(np.abs(typical_steps - intervals) < _STEP_TOLERANCE * typical_steps))


def as_intervals(record: Record, unit: str | None, usual: tuple[float, float] = USUAL) -> Record:
    """Convert a record of intervals or of beat times, in ms or s, to intervals in ms.

    A missing interval is left out. Unless the record has times, it is assumed to have lasted as
    long as the median one.

    Args:
        record: The intervals, or the times of the beats.
        unit: "s" or "ms", or ``None`` to take the one that puts the median within ``usual``.
        usual: The expected range of the median interval, in ms.
    """
    values = np.asarray(record.values, float)
    are_beat_times = are_times(values)
    if are_beat_times:
        values, starts = _intervals_between(record.name, values)
    known = np.isfinite(values)
    median = np.median(values[known]) if known.any() else np.nan
    plausible_units = [
        name
        for name, ms_per_unit in (("s", 1000), ("ms", 1))
        if usual[0] <= median * ms_per_unit <= usual[1]
    ]
    unit = unit or next(iter(plausible_units), None)
    if unit is None:
        what = "step" if are_beat_times else "value"
        raise ValueError(
            f"{record.name}: a median {what} of {median:g} is not an RR interval in ms or s; give "
            "`unit` or `rr_limits` if it is one, or `rate` or `time_column` for a signal"
        )
    ms_per_unit = 1000 if unit == "s" else 1
    if median > 0 and not _POSSIBLE_MS[0] <= median * ms_per_unit <= _POSSIBLE_MS[1]:
        raise ValueError(f"{record.name}: no heart beats every {median:g} {unit}; check `unit`")
    if are_beat_times:
        times = starts * ms_per_unit / 1000
        note = f"taken as the times of beats in {unit}"
    else:
        seconds = np.where(known, values, median).clip(0) * ms_per_unit / 1000
        times = np.cumsum(seconds) - seconds if record.times is None else record.times
        note = f"taken as RR intervals in {unit}"
    if lost := np.count_nonzero(~known):
        note += f", less {words.counted(lost, 'missing interval')}"
    return record.changed(
        note, values=values[known] * ms_per_unit, times=times[known], kind="intervals"
    )


def of_signal(record: Record, rate: float) -> Record:
    """Convert an ECG, or the sample numbers of its beats, to intervals in ms.

    ``rate`` is the sampling rate in Hz. Intervals that span lost samples are left out.
    """
    values = np.asarray(record.values, float)
    if record.rate is None and are_times(values):
        in_seconds = record.changed(f"over {rate:g} Hz", values=values / rate, times=None)
        return as_intervals(in_seconds, "s")
    known = np.isfinite(values)
    if rate <= 60 or known.sum() < 4 * rate:
        raise ValueError(
            f"{record.name}: finding beats needs 4 s of ECG at over 60 Hz; check `rate`"
        )
    peaks = r_peaks(values, rate)
    is_whole = np.diff(np.cumsum(~known)[peaks]) < _MAX_LOST_SECONDS * rate
    note = f"searched as an ECG, with {words.counted(len(peaks), 'beat')} found"
    if not is_whole.all():
        note += f", less {words.counted(np.sum(~is_whole), 'interval')} across lost samples"
    seconds = peaks / rate
    intervals = 1000 * np.diff(seconds)[is_whole]
    times = seconds[:-1][is_whole]
    return record.changed(note, values=intervals, times=times, kind="intervals", rate=None)


def r_peaks(ecg: np.ndarray, rate: float) -> np.ndarray:
    """Return the index of each R peak, by SleepECG's form of the Pan–Tompkins detector."""
    sleepecg = extras.library("sleepecg", "finding beats in an ECG")
    known, time = np.isfinite(ecg), np.arange(len(ecg))
    return sleepecg.detect_heartbeats(np.interp(time, time[known], ecg[known]), rate)


def _intervals_between(name: str, beats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the intervals between beat times, and the time at which each begins."""
    beats = beats[::-1] if np.nanmedian(np.diff(beats)) < 0 else beats
    if (falls := np.diff(beats) < 0).any():
        raise ValueError(
            f"{name} holds the times of beats, and they run back at beat {falls.argmax() + 2}; "
            "sort them, or split the file there"
        )
    return np.diff(beats), beats[:-1]
