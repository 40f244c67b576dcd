"""Records with a clock, and estimates over any windows of it."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from gpufluct import limits
from gpufluct.analysis.estimators.estimation import Estimates
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.engine.batches import Slices
from gpufluct.flags import DTYPE
from gpufluct.preprocessing import clock, plausible_intervals, provenance
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.inputs import Inputs, gather, is_ragged
from gpufluct.preprocessing.records import Records
from gpufluct.results.labels import Labels
from gpufluct.results.types import Result

Duration = Any
"""Samples; or, where there are times, seconds, a timedelta or a spelling such as ``"6min"``."""

Sections = Mapping[str, tuple[Duration | None, Duration | None]]
"""Each section's start and end. ``None`` is the record's own, and a negative one counts back."""

Bounds = Float[np.ndarray, "#record window 2"]

_SLACK = 1e-9


class _Runs(NamedTuple):
    """The distinct windows of one record, in samples."""

    starts: np.ndarray
    lengths: np.ndarray
    which: np.ndarray
    """For each window, its run, or −1 if it lies outside the record."""


@dataclasses.dataclass
class Timeline:
    """Its arrays have a row for each record, or a single row if all have the same times."""

    inputs: Inputs
    times: list[np.ndarray] | None

    @classmethod
    def from_times(cls, inputs: Inputs, times: Any = None) -> Self:
        """``times`` is one array for all series, or one for each."""
        if times is None:
            return cls(inputs, None)
        if is_ragged(times):
            rows = list(map(clock.as_seconds, times))
        else:
            stacked = clock.as_seconds(times)
            stacked = np.moveaxis(stacked, inputs.axis, -1) if stacked.ndim > 1 else stacked
            rows = list(stacked.reshape(-1, stacked.shape[-1]))
        lengths = list(map(len, rows))
        if len(rows) not in (1, len(inputs.lengths)) or np.any(inputs.lengths != lengths):
            raise ValueError("times must give one time for each sample; check their lengths")
        if not all(np.isfinite(row).all() and np.all(np.diff(row) >= 0) for row in rows):
            raise ValueError("times must be finite and must never fall; sort the samples by time")
        return cls(inputs, rows)

    @classmethod
    def for_spans(
        cls, inputs: Inputs, times: Any, rate: float | None, spans: Iterable[Any]
    ) -> Self:
        """Without ``times``, a rate or the input's own clock is used if the spans are durations."""
        clock.check_rate(rate)
        if times is not None and rate is not None:
            raise ValueError("times and rate both give the times; choose one")
        if inputs.records is not None and times is None and are_durations(spans):
            return cls.from_records(inputs.records.with_options(timed=True, rate=rate))
        if times is not None or not (rate or inputs.clocks) or not are_durations(spans):
            return cls.from_times(inputs, times)
        if rate:
            lengths = inputs.lengths if inputs.is_ragged else [inputs.longest]
            return cls(inputs, [np.arange(length) / rate for length in lengths])
        each = [own.seconds() for own in inputs.clocks]
        return cls.from_times(inputs, each[0] if len(each) == 1 else each)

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
        return "samples" if self.times is None else "s"

    @property
    def origins(self) -> Float[np.ndarray, " #record"]:
        if self.times is None:
            return np.zeros(len(self.durations))
        return np.array([row[0] if len(row) else 0.0 for row in self.times])

    @functools.cached_property
    def durations(self) -> Float[np.ndarray, " #record"]:
        """The last sample lasts as long as a usual one."""
        if self.times is None:
            return np.array(
                self.inputs.lengths if self.inputs.is_ragged else [self.inputs.longest], float
            )
        return np.array(
            [t[-1] - t[0] + np.median(np.diff(t)) if len(t) > 1 else 0 for t in self.times]
        )

    def in_samples(self, settings: Settings) -> Settings:
        clocks = tuple(Clock("times", row) for row in self.times or [] if len(row))
        inputs = dataclasses.replace(self.inputs, clocks=clocks) if clocks else self.inputs
        return settings.for_inputs(inputs)

    def span(self, name: str, value: Duration, signed: bool = False) -> float:
        """A duration in this timeline's unit."""
        seconds = clock.duration(value)
        size = _number(value) if seconds is None else seconds
        if not math.isfinite(size) or not (signed or size > 0):
            raise ValueError(
                f"{name}={value!r} must be a positive number, or a time such as '6min' or '90s'"
            )
        if self.times is None and (seconds is not None or size % 1):
            raise ValueError(
                f"{name}={value!r} is no number of samples; for a time, pass the samples' times "
                "or their rate"
            )
        return size

    def sections(self, sections: Sections | None) -> Bounds:
        """Named sections, or else the whole record, counted from each record's start."""
        total = self.durations

        def place(name: str, value: Duration | None, otherwise: Any) -> np.ndarray:
            at = otherwise if value is None else self.span(name, value, signed=True)
            return np.where(np.less(at, 0), total + at, at)

        named = (sections or {"whole": (None, None)}).items()
        bounds = [[place(name, start, 0), place(name, end, total)] for name, (start, end) in named]
        return np.transpose(bounds, (2, 0, 1))

    def sliding(
        self, window: float, step: float, cumulative: bool = False
    ) -> Float[np.ndarray, "window 2"]:
        """The ⌊(T − window)/step⌋ + 1 windows of the longest record."""
        longest = self.durations.max(initial=0)
        count = np.floor((longest - window) / step + _SLACK) + 1
        unit, samples = self.unit, self.inputs.longest
        if window * samples < longest:
            raise ValueError(
                f"a window of {window:g} s is shorter than the {longest / samples:g} s between "
                "samples; lengthen it, and check that the times are in seconds"
            )
        if count < 1:
            raise ValueError(
                f"a window of {window:g} {unit} exceeds the record's {longest:g}; shorten it"
            )
        limits.WINDOWS.check(count * len(self.inputs.lengths))
        start = np.arange(count) * step
        return np.stack([np.zeros_like(start) if cumulative else start, start + window], axis=-1)

    def holds(self, bounds: np.ndarray) -> Bool[np.ndarray, "#record window"]:
        """Whether each window lies within each record."""
        start, stop = bounds[..., 0], bounds[..., 1]
        return (start >= 0) & (start < stop) & (stop <= self.durations[:, None] * (1 + _SLACK))

    def samples(self, row: int, places: np.ndarray) -> np.ndarray:
        """The first sample at or after each place in a record."""
        if self.times is None:
            return places.astype(int)
        times = self.times[row]
        return np.searchsorted(times - times[:1], places * (1 - _SLACK))

    def estimate(
        self, bounds: np.ndarray, settings: Settings, windows: Labels | None = None
    ) -> list[Result]:
        """Results of shape batch + (window,). No window of a record is computed twice."""
        bounds = np.broadcast_to(bounds, (len(self.durations), *bounds.shape[-2:]))
        held, count = self.holds(bounds), bounds.shape[1]
        if not held.any():
            raise ValueError(
                "no section or window lies within a record, of which the longest lasts "
                f"{self.durations.max():g} {self.unit}; check their ends"
            )
        runs = [self._runs(row, bounds[row], held[row]) for row in range(len(bounds))]
        records = len(self.inputs.lengths) // len(runs)  # that share each one's runs
        limits.WINDOW_SAMPLES.check(records * sum(int(own.lengths.sum()) for own in runs))
        settings = self.in_samples(settings)
        estimation = settings.estimation(max(int(own.lengths.max(initial=0)) for own in runs))
        found = estimation.unmeasured(len(self.inputs.lengths) * count, self.inputs.dtype)
        for rows, block in self.inputs.blocks():
            own_runs = runs * len(rows) if len(runs) == 1 else [runs[row] for row in rows]
            slices, where = _slices(block, own_runs)
            own = estimation.run(Inputs.of_runs(slices).prepared(settings.nan_policy))
            _scatter(own, where, found, np.asarray(rows)[:, None] * count + np.arange(count))
        labels = self.inputs.labels + (windows or Labels({"window": count}))
        results = estimation.results(found, labels, settings.options() | {"unit": self.unit})

        suspects = found.has_jump.reshape(-1, count).any(axis=1)
        self.inputs = provenance.checked(self.inputs, suspects)
        flags = self._flags(bounds).reshape(labels.shape)
        return [
            provenance.annotated(result, self.inputs, labels.dims[:-1], flags) for result in results
        ]

    def count_beats(self, bounds: np.ndarray) -> Int[np.ndarray, "2 record window"]:
        """Count each window's implausible RR intervals, and the intervals that it uses."""
        records = self.inputs.records
        assert records is not None
        bounds = np.where(self.holds(bounds)[..., None], bounds, 0)
        bounds = np.broadcast_to(bounds, (len(records), *bounds.shape[1:]))
        counts = np.zeros((2, *bounds.shape[:2]), int)
        for row, record in enumerate(records.items):
            if record.implausible_at is not None:
                own_row = row % len(self.durations)  # records may share one row of times
                places = (record.implausible_at - self.origins[own_row]).clip(0)
                counts[0, row] = np.diff(np.searchsorted(places, bounds[row]))[:, 0]
                counts[1, row] = np.diff(self.samples(own_row, bounds[row]))[:, 0]
        return counts

    def _flags(self, bounds: np.ndarray) -> np.ndarray:
        """Return the flags that the samples raise, by record and window.

        A sentinel flags every window of its record. Implausible beats flag only their windows.
        """
        records = self.inputs.records
        flags = self.inputs.flags if records is None else records.sentinel_flags()
        flags = np.asarray(flags, DTYPE).reshape(-1, 1)
        if records is not None and records.has_beats:
            implausible, used = self.count_beats(bounds)
            flags = flags | plausible_intervals.flags(
                implausible, used, records.are_cleaned[:, None]
            )
        return np.broadcast_to(flags, (len(self.inputs.lengths), bounds.shape[1]))

    def _runs(self, row: int, bounds: np.ndarray, held: np.ndarray) -> _Runs:
        radix = self.inputs.longest + 1
        spans, inverse = np.unique(
            self.samples(row, bounds[held]) @ [radix, 1], return_inverse=True
        )
        which = np.full(len(bounds), -1)
        which[held] = inverse
        start, stop = np.divmod(spans, radix)
        return _Runs(start, stop - start, which)


def are_durations(spans: Iterable[Duration | None]) -> bool:
    """Whether the spans are times rather than samples. 0 and ``None`` go with either."""
    kinds = {clock.is_duration(span) for span in spans if span is not None and _number(span) != 0}
    if len(kinds) > 1:
        raise ValueError("give every window, step and section in samples, or every one as a time")
    return kinds == {True}


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _slices(block: Inputs, runs: list[_Runs]) -> tuple[Slices, np.ndarray]:
    """All runs of some records, and the one of each record's each window.

    The first is empty, and stands for every window outside its record.
    """
    counts = np.array([len(own.starts) for own in runs])
    offsets = np.cumsum(block.lengths) - block.lengths
    starts = np.concatenate([own.starts for own in runs]) + np.repeat(offsets, counts)
    lengths = np.concatenate([own.lengths for own in runs])
    which = np.stack([own.which for own in runs])
    first = 1 + np.cumsum(counts) - counts
    samples = np.concatenate(block.data) if block.is_ragged else block.data.ravel()
    slices = Slices(samples, np.append(0, starts), np.append(0, lengths))
    return slices, np.where(which < 0, 0, first[:, None] + which)


def _scatter(source: Estimates, taken: np.ndarray, target: Estimates, places: np.ndarray) -> None:
    for values, whole in zip(source, target, strict=True):
        if whole is not None:
            whole[..., places] = values[..., taken]
