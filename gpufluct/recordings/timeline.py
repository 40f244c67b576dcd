"""Place windows and sections on a batch of series, in samples or in seconds.

A `Timeline` pairs a batch with the times of its samples. It turns the user's *spans* (the size of
a window, a step, or a limit of a section) into *bounds*: the start and the stop of each window,
counted from the start of its record. `gpufluct.recordings.window_estimates` then estimates them.
"""

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from gpufluct import limits
from gpufluct.preprocessing import clock
from gpufluct.preprocessing.inputs import Inputs, gather, is_ragged
from gpufluct.preprocessing.records import Records
from gpufluct.recordings import sample_grid

Duration = Any
"""A number of samples. Where there are times: seconds, a timedelta, or text such as ``"6min"``."""

Sections = Mapping[str, tuple[Duration | None, Duration | None]]
"""The start and the end of each section, by its name.

``None`` stands for the record's start or end, and a negative value counts back from its end.
"""

Bounds = Float[np.ndarray, "#record window 2"]
"""The start and the stop of each window, for each record or once for all of them."""

TOLERANCE = 1e-9
"""The allowance for rounding error when times are compared or divided."""


@dataclasses.dataclass
class Timeline:
    """A batch of series with the times of their samples. Each series is called a record here.

    Its arrays have a row for each record, or a single row if all records have the same times.
    """

    inputs: Inputs
    times: list[np.ndarray] | None
    """The samples' times in seconds, by row. If it is ``None``, everything counts in samples."""

    @classmethod
    def from_times(cls, inputs: Inputs, times: Any = None) -> Self:
        """Check the times, given as one array for all series or one for each, and attach them."""
        if times is None:
            return cls(inputs, None)
        _check_precision(times)
        if is_ragged(times):
            rows = list(map(clock.as_seconds, times))
        else:
            stacked = clock.as_seconds(times)
            if stacked.ndim > 1:
                stacked = np.moveaxis(stacked, inputs.axis, -1)
            rows = list(stacked.reshape(-1, stacked.shape[-1]))
        lengths = list(map(len, rows))
        if len(rows) not in (1, len(inputs.lengths)) or np.any(inputs.lengths != lengths):
            raise ValueError("`times` must give one time for each sample; check the lengths")
        if not all(np.isfinite(row).all() and np.all(np.diff(row) >= 0) for row in rows):
            raise ValueError(
                "the times must be finite and must never decrease; sort the samples by time"
            )
        return cls(inputs, rows)

    @classmethod
    def for_spans(
        cls, inputs: Inputs, times: Any, rate: float | None, spans: Iterable[Any]
    ) -> Self:
        """Return the timeline on which the user's spans are to be measured.

        Explicit ``times`` are always used. Otherwise the timeline counts samples, unless the spans
        are durations. Its times then come from the rate, or from the input's own clock.
        """
        clock.check_rate(rate)
        if times is not None and rate is not None:
            raise ValueError("`times` and `rate` both give the times; choose one")
        if inputs.records is not None and times is None and are_durations(spans):
            return cls.from_records(inputs.records.with_options(timed=True, rate=rate))
        if times is not None or not (rate or inputs.clocks) or not are_durations(spans):
            return cls.from_times(inputs, times)
        if rate:
            return cls(inputs, [np.arange(length) / rate for length in _row_lengths(inputs)])
        rows = [each.seconds() for each in inputs.clocks]
        return cls.from_times(inputs, rows[0] if len(rows) == 1 else rows)

    @classmethod
    def from_records(cls, records: Records, series: list[np.ndarray] | None = None) -> Self:
        """Return the timeline of records, of which either all or none have times.

        ``series`` replaces the records' samples, as after detrending them.
        """
        inputs = gather(records)
        if series is not None:
            inputs = dataclasses.replace(inputs, data=gather(series).data)
        if all(record.times is None for record in records.items):
            return cls(inputs, None)
        times = [np.empty(0) if record.times is None else record.times for record in records.items]
        return cls.from_times(inputs, times)

    @property
    def unit(self) -> str:
        """The unit of all sizes and bounds on this timeline: ``"samples"`` or ``"s"``."""
        return "samples" if self.times is None else "s"

    @property
    def origins(self) -> Float[np.ndarray, " #record"]:
        """The time of each record's first sample."""
        if self.times is None:
            return np.zeros(len(self.durations))
        return np.array([row[0] if len(row) else 0.0 for row in self.times])

    @functools.cached_property
    def grids(self) -> list[sample_grid.Grid]:
        """Each row's times from its first sample, with their rounding undone."""
        return list(map(sample_grid.from_times, self.times or []))

    @property
    def tolerances(self) -> Float[np.ndarray, " #record"]:
        """The amount by which a limit may pass a record's time, and still count as equal to it."""
        return TOLERANCE * self.durations + np.array([grid.tolerance for grid in self.grids] or 0)

    @functools.cached_property
    def durations(self) -> Float[np.ndarray, " #record"]:
        """The duration of each record. Its last sample is taken to last for the usual step."""
        if self.times is None:
            return np.array(_row_lengths(self.inputs), float)
        return np.array([grid.duration for grid in self.grids])

    def span(self, argument: str, value: Duration) -> float:
        """Return the size of a window or a step in this timeline's unit.

        ``argument`` is the name under which the user gave it, for the error message.
        """
        subject = f"`{argument}={value!r}`"
        size = _as_number(value)
        if not 0 < size < math.inf:
            raise ValueError(
                f"{subject} must be a positive number, or a duration such as '6min' or '90s'"
            )
        self._check_unit(subject, value)
        return size

    def sections(self, sections: Sections | None) -> Bounds:
        """Return the bounds of the named sections, or of the whole record if there are none."""
        bounds = []
        for name, (start, end) in (sections or {"whole": (None, None)}).items():
            starts = np.zeros(len(self.durations)) if start is None else self._locate(name, start)
            stops = self.durations if end is None else self._locate(name, end)
            bounds.append([starts, stops])
        return np.transpose(bounds, (2, 0, 1))

    def sliding(
        self, window: float, step: float, cumulative: bool = False
    ) -> Float[np.ndarray, "window 2"]:
        """Return the bounds of the ⌊(T − window)/step⌋ + 1 windows in the longest duration T.

        If ``cumulative`` is true, all of them start at 0.
        """
        duration = self.durations.max(initial=0)
        length = self.inputs.longest
        reach = (self.durations + self.tolerances).max(initial=0)
        count = np.floor((reach - window) / step) + 1
        if window * length < duration:
            raise ValueError(
                f"a window of {window:g} s is shorter than the {duration / length:g} s between "
                "samples; lengthen it, and check that the times are in seconds"
            )
        if count < 1:
            raise ValueError(
                f"a window of {window:g} {self.unit} exceeds the longest record's {duration:g} "
                f"{self.unit}; shorten it"
            )
        limits.WINDOWS.check(count * len(self.inputs.lengths))
        start = np.arange(count) * step
        return np.stack([np.zeros_like(start) if cumulative else start, start + window], axis=-1)

    def contains(self, bounds: np.ndarray) -> Bool[np.ndarray, "#record window"]:
        """Return whether each window lies within each record. An empty window never does."""
        start, stop = bounds[..., 0], bounds[..., 1]
        slack = self.tolerances[:, None]
        return (start >= -slack) & (start < stop) & (stop <= self.durations[:, None] + slack)

    def sample_indices(self, row: int, offsets: np.ndarray) -> np.ndarray:
        """Return the index of the first sample at or after each offset from a record's start."""
        if self.times is None:
            return offsets.astype(int)
        grid = self.grids[row]
        return np.searchsorted(grid.offsets, offsets * (1 - TOLERANCE) - grid.tolerance)

    def count_beats(self, bounds: np.ndarray) -> Int[np.ndarray, "2 record window"]:
        """Count each window's implausible RR intervals, and the intervals that it uses."""
        records = self.inputs.records
        assert records is not None
        bounds = np.where(self.contains(bounds)[..., None], bounds, 0)
        bounds = np.broadcast_to(bounds, (len(records), *bounds.shape[1:]))
        counts = np.zeros((2, *bounds.shape[:2]), int)
        for k, record in enumerate(records.items):
            if record.implausible_at is None:
                continue
            row = k % len(self.durations)  # records may share one row of times
            index_bounds = self.sample_indices(row, bounds[k])
            if record.times is None:  # then implausible_at holds indices, and not times
                before = np.searchsorted(record.implausible_at.clip(0), index_bounds)
            else:
                offsets = (record.implausible_at - self.origins[row]).clip(0)
                before = np.searchsorted(offsets, bounds[k])
            counts[0, k] = np.diff(before)[:, 0]
            counts[1, k] = np.diff(index_bounds)[:, 0]
        return counts

    def _locate(self, section: str, limit: Duration) -> Float[np.ndarray, " #record"]:
        """Return a section's start or end as an offset from the start of each record."""
        subject = f"the limit {limit!r} of the section {section!r}"
        offset = _as_number(limit)
        if not math.isfinite(offset):
            raise ValueError(f"{subject} must be a number, or a duration such as '6min' or '-90s'")
        self._check_unit(subject, limit)
        return np.where(offset < 0, self.durations + offset, offset)

    def _check_unit(self, subject: str, value: Duration) -> None:
        """Check that a span is a whole number of samples, unless this timeline has times."""
        if self.times is not None:
            return
        if clock.is_duration(value):
            raise ValueError(
                f"{subject} is a duration, but the series have no clock; add `times` or `rate`"
            )
        if _as_number(value) % 1:
            raise ValueError(
                f"{subject} is not a whole number of samples; round it, or add a unit as in '2.5s'"
            )


def section_limits(sections: Sections | None) -> list[Duration | None]:
    """Return the starts and the ends of all the sections, in one list."""
    return [limit for start_and_end in (sections or {}).values() for limit in start_and_end]


def are_durations(spans: Iterable[Duration | None]) -> bool:
    """Return whether the spans are durations rather than plain numbers, and refuse a mixture.

    A plain 0 and ``None`` go with either.
    """
    kinds = {clock.is_duration(span) for span in spans if span is not None and _as_float(span) != 0}
    if len(kinds) > 1:
        raise ValueError(
            "samples and durations are mixed; give every window, step and section in samples, or "
            "every one as a duration"
        )
    return kinds == {True}


def _check_precision(times: Any) -> None:
    """Refuse times in float32 that are too large for that type to tell the samples apart."""
    for row in times if isinstance(times, list) and times and np.ndim(times[0]) else [times]:
        if getattr(row, "dtype", None) != np.float32 or np.ndim(row) != 1 or len(row) < 2:
            continue
        first, last = np.asarray(row)[[0, -1]]
        spacing = np.spacing(max(abs(first), abs(last)))
        if spacing * (len(row) - 1) > last - first >= 0:
            raise ValueError(
                f"the times are in float32, which rounds them to {spacing:g} s, more than the time "
                "between samples; keep them in float64, or give `rate` in their place"
            )


def _row_lengths(inputs: Inputs) -> Iterable[int]:
    """Return the length of each series, or a single length if the batch is one array."""
    return inputs.lengths if inputs.is_ragged else [inputs.longest]


def _as_number(span: Duration) -> float:
    """Return the seconds of a duration, a plain number as it is, and NaN for anything else."""
    seconds = clock.duration(span)
    return _as_float(span) if seconds is None else seconds


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan
