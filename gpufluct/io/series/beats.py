"""Get the intervals between heartbeats, in ms, from intervals, beat times or a raw ECG."""

import dataclasses
import re

import numpy as np

from gpufluct.io import extras, words
from gpufluct.io.series import beat_clock, waveform
from gpufluct.io.series.record import Record

USUAL = 200.0, 3000.0
"""The usual range of a median interval in ms, which is used to tell seconds from ms."""

SPACING_WARNING = re.compile(r".* has [\d,]+ (gap|repeated stamp)s?, first at ")
"""A clock's warning of gaps or repeats, which assumes even samples and so misjudges beats."""

_POSSIBLE_MS = 20.0, 20_000.0
"""The range in ms outside which a median interval is refused, whatever unit was given."""
_MIN_STEPS = 8  # fewer intervals may rise by chance
_MIN_ONE_WAY_FRACTION = 0.95
"""The fraction of the steps that must go one way, for values to count as beat times."""
_MAX_LOST_SECONDS = 0.1
"""The length of lost ECG, in seconds, in which a beat could be hidden."""
_STEP_TOLERANCE = 0.15
"""The relative difference within which an interval matches the step of a file's times."""
_MAX_LOST_SHARE = 0.1
"""The share of a record's duration that dropouts may take without a warning."""
_NOT_ADVANCING = "does not advance by them"


def are_times(values: np.ndarray) -> bool:
    """Return whether values rise or fall almost throughout, as only beat times would."""
    steps = np.diff(values[np.isfinite(values)].astype(float))
    one_way_steps = max(np.sum(steps > 0), np.sum(steps < 0))
    return bool(len(steps) >= _MIN_STEPS and one_way_steps > _MIN_ONE_WAY_FRACTION * len(steps))


def follow_clock(record: Record) -> bool:
    """Return whether a record's times advance by its values, as they would for intervals."""
    known = record.values[np.isfinite(record.values)]
    if record.clock is None or not len(record.clock.steps) or not len(known):
        return False
    median = np.median(known)
    ms_per_unit = next((size for size in (1000, 1) if USUAL[0] <= median * size <= USUAL[1]), None)
    if ms_per_unit is None or np.quantile(known, 0.1) < 0:
        return False
    steps = record.clock.steps
    typical_steps = np.array([np.mean(steps), np.median(steps)])
    units = [1, 1e-3] if record.clock.in_seconds else [1, 1e-3, 1e3, 1 / 60, 1e-3 / 60]
    intervals = median * np.array(units)[:, None]
    if np.any(np.abs(typical_steps - intervals) < _STEP_TOLERANCE * typical_steps):
        return True
    # Dropouts, rounding and packets all move the typical step away from the typical interval.
    seconds = np.asarray(record.values, float) * ms_per_unit / 1000
    placement = beat_clock.place(seconds, record.clock)
    return placement is not None and placement.is_certain


def noting_unrelated_clock(record: Record) -> Record:
    """Warn, once, that a record's values are taken as intervals although its clock disagrees."""
    if record.clock is None or any(_NOT_ADVANCING in text for text in record.warnings):
        return record
    return record.changed(
        warning=f"{record.name}: the values are taken as RR intervals, although "
        f"{record.clock.name} {_NOT_ADVANCING}, so it is not searched for dropouts; if they are a "
        "signal, add `rate`, or else `time_column='none'` to ignore that clock"
    )


def as_intervals(record: Record, unit: str | None, usual: tuple[float, float] = USUAL) -> Record:
    """Convert a record of intervals or of beat times, in ms or s, to intervals in ms.

    Intervals are placed on the record's clock if that advances by them. A missing interval is left
    out. If nothing gives the times, it is assumed to have lasted as long as the median one.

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
    placement = None
    if are_beat_times:
        times = starts * ms_per_unit / 1000
        note = f"taken as the times of beats in {unit}"
    else:
        seconds = np.where(known, values, median).clip(0) * ms_per_unit / 1000
        times = np.cumsum(seconds) - seconds if record.times is None else record.times
        note = f"taken as RR intervals in {unit}"
        if clock := record.clock:
            placement = beat_clock.place(values * ms_per_unit / 1000, clock)
            is_ignored = not placement and clock.in_seconds and record.times is None
            if is_ignored and (clock.disorder or not follow_clock(record)):
                record = noting_unrelated_clock(record)
    if lost := np.count_nonzero(~known):
        note += f", less {words.counted(lost, 'missing interval')}"
    record = record.changed(
        note, values=values[known] * ms_per_unit, times=times[known], kind="intervals"
    )
    return _on_clock(record, placement) if placement else record


def _on_clock(record: Record, placement: beat_clock.Placement) -> Record:
    """Give intervals the times that were found for them, and say what their clock showed."""
    assert record.clock is not None
    starts, lost = placement.starts, words.duration(placement.lost)
    dropouts = words.counted(placement.dropouts, "dropout")
    note = f"each stamped at its {placement.marks}, " if placement.marks else ""
    note += f"with {dropouts} of {lost} in all" if placement.dropouts else "with no dropout"
    share = placement.lost / (starts[-1] - starts[0] + record.values[-1] / 1000)
    warning = ""
    if share > _MAX_LOST_SHARE:
        warning = (
            f"{record.name}: {share:.0%} of the time is lost, in {dropouts}. RMSSD, pNN50 and the "
            "spectrum leave those out, but exponents and entropy join the intervals across them; "
            "prefer a stretch that has few"
        )
    warnings = tuple(text for text in record.warnings if not SPACING_WARNING.match(text))
    clock = dataclasses.replace(record.clock, values=starts, in_seconds=True)
    record = dataclasses.replace(record, warnings=warnings)
    return record.changed(note, warning, times=starts, clock=clock)


def intervals_from_signal(record: Record, rate: float) -> Record:
    """Convert an ECG, or the sample numbers of its beats, to intervals in ms.

    ``rate`` is the sampling rate in Hz. Intervals that span lost samples are left out. A signal
    that does not look like an ECG is refused.
    """
    values = np.asarray(record.values, float)
    if record.rate is None and are_times(values):
        in_seconds = record.changed(f"over {rate:g} Hz", values=values / rate, times=None)
        return as_intervals(in_seconds, "s")
    known = np.isfinite(values)
    is_long_enough = known.sum() >= 4 * rate
    shape = waveform.classify(_bridged(values), rate) if is_long_enough else "other"
    if not is_long_enough or (rate <= waveform.MIN_ECG_RATE and shape != "pulse"):
        raise ValueError(
            f"{record.name}: finding beats needs 4 s of ECG at over 60 Hz; check `rate`"
        )
    record = _checked_shape(record, shape, rate)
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
    return sleepecg.detect_heartbeats(_bridged(ecg), rate)


def _bridged(signal: np.ndarray) -> np.ndarray:
    """Return a signal with straight lines in place of its missing samples."""
    known = np.isfinite(signal)
    if known.all():
        return np.ascontiguousarray(signal, float)
    time = np.arange(len(signal))
    return np.interp(time, time[known], signal[known])


def _checked_shape(record: Record, shape: waveform.Shape, rate: float) -> Record:
    """Refuse a signal that is not an ECG. If its file names it as one, only warn."""
    if shape == "ecg":
        return record
    problem = {
        "doubtful": "has no clear QRS complexes, and may be a pulse wave or noise and not an ECG",
        "pulse": "looks like a pulse wave (PPG or blood pressure), and not like an ECG",
        "other": "does not look like an ECG, as it has no QRS complexes",
    }[shape]
    if shape == "doubtful" or (record.kind == "ecg" and rate > waveform.MIN_ECG_RATE):
        return record.changed(
            warning=f"{record.name} {problem}; it is searched as an ECG, so check the intervals"
        )
    fix = "check `column` and `rate`, or give the times of the beats"
    if shape == "pulse":
        fix = "find its pulses with a detector such as NeuroKit2's, and give their times instead"
    raise ValueError(f"{record.name} at {rate:g} Hz {problem}; {fix}")


def _intervals_between(name: str, beats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the intervals between beat times, and the time at which each begins."""
    beats = beats[::-1] if np.nanmedian(np.diff(beats)) < 0 else beats
    if (falls := np.diff(beats) < 0).any():
        raise ValueError(
            f"{name} holds the times of beats, and they run back at beat {falls.argmax() + 2}; "
            "sort them, or split the file there"
        )
    return np.diff(beats), beats[:-1]
