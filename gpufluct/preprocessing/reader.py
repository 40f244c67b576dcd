"""The options of `gpufluct.read`, and how they turn a file's numbers into records.

Reading has two steps. `Reader.read_file` takes the numbers from a file as they stand.
`Reader.interpret` then decides what they are: a plain series, or heartbeats from which RR
intervals are derived. An analysis may repeat the second step, as `gpufluct.hrv` does.
"""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from gpufluct.arguments import as_axis, as_list, check_choice, check_whole
from gpufluct.io import missing as missing_values
from gpufluct.io.series import beats as heartbeats
from gpufluct.io.series import reading
from gpufluct.io.series.calendar import DateOrder
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.text.dialect import Dialect
from gpufluct.preprocessing import plausible_intervals, sample_checks
from gpufluct.preprocessing.clock import check_rate
from gpufluct.preprocessing.plausible_intervals import Limits

Unit = Literal["ms", "s"]
Beats = Literal["all", "normal"]

_RATE_TOLERANCE = 0.01  # relative difference above which two rates disagree


@dataclasses.dataclass(frozen=True)
class Reader:
    """How to read series. The fields are the options that `gpufluct.read` documents."""

    column: Any = None
    missing: Any = None
    separator: str | None = None
    decimal: str | None = None
    time_column: Any = None
    dataset: int | str | None = None
    time_axis: int | str | None = None
    rate: float | None = None
    rr: bool = False
    keep_ecg: bool = False
    unit: Unit | None = None
    beats: Beats = "all"
    clean: bool = False
    rr_limits: Any = None
    rr_jump: float | None = None
    by: Any = None
    skip_lines: int = 0
    unstack: bool = False
    date_order: DateOrder | None = None

    def __post_init__(self) -> None:
        check_rate(self.rate)
        check_choice("beats", self.beats, Beats)
        if self.unit is not None:
            check_choice("unit", self.unit, Unit)
        if self.date_order is not None:
            check_choice("date_order", self.date_order, DateOrder)
        check_whole("skip_lines", self.skip_lines, 0)
        _ = self.selection, self.limits  # which check the other options

    @functools.cached_property
    def selection(self) -> Selection:
        """What to take from a file."""
        return Selection(
            [] if self.column is None else [str(name) for name in as_list(self.column)],
            missing_values.as_codes(self.missing),
            Dialect.named(self.separator, self.decimal),
            None if self.time_column is None else str(self.time_column),
            None if self.dataset is None else str(self.dataset),
            as_axis(self.time_axis),
            self.seeks_beats,
            by=[] if self.by is None else [str(name) for name in as_list(self.by)],
            skip_lines=self.skip_lines,
            unstack=self.unstack,
            date_order=self.date_order,
            missing_words=missing_values.as_words(self.missing),
        )

    @functools.cached_property
    def limits(self) -> Limits:
        """Which RR intervals count as plausible."""
        return Limits.from_options(self.rr_limits, self.rr_jump)

    @property
    def seeks_beats(self) -> bool:
        """Whether any option shows that the user wants RR intervals."""
        has_limits = self.rr_limits is not None or bool(self.rr_jump)
        return bool(self.rr or self.unit or self.beats == "normal" or self.clean or has_limits)

    @property
    def rate_of_samples(self) -> float | None:
        """The records' rate, if given. When beats are sought, ``rate`` is the ECG's instead."""
        return None if self.seeks_beats else self.rate

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """Return a reader that has these options too. Those left at their default are ignored."""
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        changes = {
            name: value
            for name, value in options.items()
            if value is not None and (np.ndim(value) or value != defaults[name])
        }
        if "missing" in changes:
            added = missing_values.as_marks(changes["missing"])
            changes["missing"] = [*missing_values.as_marks(self.missing), *added]
        return dataclasses.replace(self, **changes)

    def chooses_like(self, other: "Reader") -> bool:
        """Return whether both name the same part of a file, and parse it in the same way."""
        ignored: dict[str, Any] = {"missing": (), "for_beats": False}
        first, second = (dataclasses.replace(each.selection, **ignored) for each in (self, other))
        return first == second and self.beats == other.beats

    def read_file(self, path: Path) -> list[Record]:
        """Return the chosen series of a file, not yet interpreted."""
        return reading.read(path, self.selection, normal_only=self.beats == "normal")

    def interpret(self, record: Record, timed: bool) -> Record:
        """Return a record as a checked series, or as checked RR intervals.

        Args:
            record: A series as it was read.
            timed: Whether each sample needs a time. Values that have neither a clock nor a rate
                are then taken as RR intervals, which give their own times.
        """
        if timed and self.rate and self.selection.time_column not in (None, "none"):
            raise ValueError("`rate` and `time_column` both give the times; choose one")
        record = record.changed(values=missing_values.blank(record.values, self.selection.missing))
        is_ecg = record.kind == "ecg" and not self.keep_ecg
        if self.seeks_beats or record.kind == "intervals" or is_ecg:
            record = self._as_intervals(record)
        elif timed and not self._has_times(record):
            record = self._as_intervals(_noting_lack_of_times(record))
        else:
            record = _noting_header(_noting_sentinels(record))
            return self._with_times(record) if timed else record
        record = plausible_intervals.checked(record, self.limits, self.clean, timed)
        return _checked_order(record) if timed else record.changed(times=None)

    def _as_intervals(self, record: Record) -> Record:
        if record.kind == "intervals":
            return record if record.times is not None else heartbeats.as_intervals(record, "ms")
        if rate := record.rate or self.rate:
            return heartbeats.intervals_from_signal(record, rate)
        if (self.selection.time_column or "").lower() == "none":
            record = record.changed(clock=None)
        elif self.selection.time_column and record.clock:
            record = record.changed(times=_clock_in_seconds(record))
        low, high = heartbeats.USUAL
        usual = min(low, self.limits.low), max(high, self.limits.high)
        return heartbeats.as_intervals(record, self.unit, usual)

    def _has_times(self, record: Record) -> bool:
        if self.rate or record.rate or (self.selection.time_column and record.clock):
            return True
        has_seconds = record.clock is not None and record.clock.in_seconds
        return has_seconds and not heartbeats.follow_clock(record)

    def _with_times(self, record: Record) -> Record:
        rate = self.rate or record.rate
        if rate is None:
            return _checked_order(record.changed(times=_clock_in_seconds(record)))
        if record.rate and abs(record.rate / rate - 1) > _RATE_TOLERANCE:
            record = record.changed(
                warning=f"{record.name} states a rate of {record.rate:g} Hz, but `rate={rate:g}` "
                "is used instead"
            )
        return record.changed(times=np.arange(len(record.values)) / rate)


def _noting_lack_of_times(record: Record) -> Record:
    """Say that values without times are taken as RR intervals, and warn if a clock disagrees."""
    clock = record.clock
    if clock and not heartbeats.follow_clock(record) and np.any(clock.steps != 1):
        record = record.changed(
            warning=f"{record.name}: the values are taken as RR intervals, although {clock.name} "
            "does not advance by them; if they are a signal, add `rate` or `time_column`"
        )
    return record.changed("with no `rate` or `time_column`")


def _noting_sentinels(record: Record) -> Record:
    for finding in sample_checks.stray_values(record.values):
        if finding.occurrences or not record.header_lines:  # which has a warning of its own
            record = record.changed(warning=finding.warning(record.name), has_sentinel=True)
    return record


def _noting_header(record: Record) -> Record:
    if not (count := record.header_lines):
        return record
    return record.changed(
        warning=f"{record.name} has a value near its start that is far from the rest; "
        f"if a header runs to line {count}, add `skip_lines={count}`",
        has_sentinel=True,
    )


def _clock_in_seconds(record: Record) -> np.ndarray:
    if record.clock is None or not record.clock.in_seconds:
        raise ValueError(
            f"{record.name}: its times may be hours and minutes, or minutes and seconds; write "
            "them as H:MM:SS, or give `rate`"
        )
    return record.clock.values


def _checked_order(record: Record) -> Record:
    times = np.zeros(0) if record.times is None else record.times
    is_wrong = ~(np.diff(times, prepend=-np.inf) >= 0)
    if is_wrong.any():
        raise ValueError(
            f"{record.name}: the time of sample {is_wrong.argmax() + 1} is missing or goes back, "
            "as local time does in autumn; correct it, write the times in UTC, or give `rate`"
        )
    return record
