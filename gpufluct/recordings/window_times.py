"""Label windows with the times of their start, centre and end on the input's own clock."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufluct.io.series.record import Record
from gpufluct.io.timing import EPOCH
from gpufluct.preprocessing import clock
from gpufluct.recordings.timeline import Timeline

NAMES = "time", "time_centre", "time_end"
"""The coordinates for the start, the centre and the end of a window."""

_MAX_SECONDS = 9.2e12  # before or after 1970, which 64 bits of microseconds can hold


def coordinates(timeline: Timeline, bounds: np.ndarray, times: Any = None) -> dict[str, np.ndarray]:
    """Return those of `NAMES` that the input's clocks can give, with the axes (record, window).

    There is a single row if it serves all the records. Files give times only if they are dated.

    Args:
        timeline: The records and their times.
        bounds: The start and the stop of each window, for each record or once for all.
        times: The user's argument ``times``, which serves as the clock if it holds dates.
    """
    inputs = timeline.inputs
    if inputs.records is not None:
        clocks = list(map(_dates, inputs.records.items))
    else:
        clocks = [each.values for each in inputs.clocks]
    if times is not None and not any(each is not None for each in clocks) and _are_dates(times):
        clocks = [np.asarray(getattr(times, "values", times))]

    count = max(len(clocks), len(timeline.durations))
    bounds = np.broadcast_to(bounds, (count, *bounds.shape[-2:]))
    is_within = timeline.contains(bounds)
    rows = {}
    for k in range(count if clocks else 0):
        values = clocks[k % len(clocks)]
        if values is not None and len(values):
            rows[k] = _on_clock(timeline, k % len(timeline.durations), values, bounds[k])
    if len({(len(row), row[0].dtype.kind) for row in rows.values()}) != 1:
        return {}
    stacked = {}
    for name, by_record in zip(NAMES, zip(*rows.values(), strict=True), strict=False):
        known = np.stack(by_record)
        stacked[name] = _with_blanks(known, list(rows), is_within)
    return stacked


def _are_dates(times: Any) -> bool:
    return getattr(times, "ndim", 0) == 1 and getattr(times.dtype, "kind", "") == "M"


def _dates(record: Record) -> np.ndarray | None:
    """Return the date of each of a record's samples, if it has a dated clock."""
    times = record.clock
    if times is None or not times.is_dated or len(times.values) != len(record.values):
        return None
    is_known = np.isfinite(times.values)
    if times.calendar != "standard":
        import cftime

        units = f"seconds {EPOCH}"
        return cftime.num2date(times.values, units, times.calendar) if is_known.all() else None
    if np.abs(times.values[is_known]).max(initial=0) > _MAX_SECONDS:
        return None
    return np.datetime64(0, "us") + _timedeltas(times.values)


def _timedeltas(seconds: np.ndarray) -> np.ndarray:
    return np.round(1e6 * seconds).astype("m8[us]")


def _on_clock(
    timeline: Timeline, row: int, values: np.ndarray, bounds: np.ndarray
) -> list[np.ndarray]:
    """Return the start, the centre and the end of each window, given each sample's clock value.

    A clock of labels, such as text, gives only the start.
    """
    first_samples = values.take(timeline.sample_indices(row, bounds[:, 0]), mode="clip")
    is_number = values.dtype.kind in "iuf"
    is_known = values == values  # which is false for NaN and NaT
    known = values[is_known]
    try:
        numbers = known.astype(float) if is_number else clock.as_seconds(known)
    except (ValueError, TypeError, AttributeError):
        return [first_samples]
    offsets = np.arange(len(values)) if timeline.times is None else timeline.grids[row].offsets
    if len(known) < 2 or len(offsets) != len(values):
        return [first_samples]

    # The clock is extended to the end of the last sample.
    offsets = offsets[is_known]
    steps = np.median(np.diff(numbers)), np.median(np.diff(offsets))
    pace = steps[0] / steps[1] if steps[1] else 1
    duration = timeline.durations[row]
    numbers = np.append(numbers, numbers[-1] + pace * (duration - offsets[-1]))
    positions = np.stack([bounds[:, 0], bounds.mean(1), bounds[:, 1]])
    found = np.interp(positions, np.append(offsets, duration), numbers)
    if not is_number:
        found = _later(known[0], found - numbers[0])
    start, centre, end = found
    return [first_samples if timeline.inputs.records is None else start, centre, end]


def _later(origin: Any, seconds: np.ndarray) -> np.ndarray:
    """Return the times that lie some seconds after a date or a timedelta, in its type."""
    if isinstance(origin, np.datetime64 | np.timedelta64):
        return origin + _timedeltas(seconds)
    return np.frompyfunc(lambda each: origin + datetime.timedelta(seconds=each), 1, 1)(seconds)


def _with_blanks(known: np.ndarray, rows: Sequence[int], is_within: np.ndarray) -> np.ndarray:
    """Return the times of all records, with blanks where there is no clock or no such window."""
    if len(rows) == len(is_within) and is_within.all():
        return known
    if known.dtype.kind in "iu":
        known = known.astype(float)
    blank = {"M": "NaT", "m": "NaT", "f": np.nan, "U": ""}.get(known.dtype.kind)
    times = np.full(is_within.shape, blank, known.dtype)
    times[rows] = known
    times[~is_within] = blank
    return times
