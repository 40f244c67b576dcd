"""How files and arrays become records: as plain series, or as the intervals between heartbeats."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from gpufluct.arguments import as_axis, as_list, check_choice
from gpufluct.io import missing, words
from gpufluct.io.series import beats, reading
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.text.dialect import Dialect
from gpufluct.preprocessing import plausible_intervals
from gpufluct.preprocessing.clock import check_rate
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import gather
from gpufluct.preprocessing.plausible_intervals import Limits
from gpufluct.preprocessing.records import Records
from gpufluct.progress import Progress, quiet
from gpufluct.reporting.kinds.estimate import series_names
from gpufluct.results.labelled import Labelled

Unit = Literal["ms", "s"]
Beats = Literal["all", "normal"]

_FEW_FILES = 20
_SAME_RATE = 0.01


@dataclasses.dataclass(frozen=True)
class Reader:
    selection: Selection
    unit: Unit | None = None
    beats: Beats = "all"
    clean: bool = False
    rate: float | None = None
    limits: Limits = Limits()  # noqa: RUF009 (a tuple)
    keeps_ecg: bool = False
    """Whether an ECG stays a signal, and does not give its beats."""

    @classmethod
    def from_options(
        cls,
        column: Any = None,
        missing: Any = None,
        separator: str | None = None,
        decimal: str | None = None,
        time_column: Any = None,
        dataset: str | None = None,
        time_axis: Axis = None,
        *,
        rr: bool = False,
        unit: Unit | None = None,
        beats: Beats = "all",
        clean: bool = False,
        rr_limits: Any = None,
        rr_jump: float | None = None,
        rate: float | None = None,
    ) -> Self:
        """From the options that commands and functions share."""
        check_rate(rate)
        check_choice("beats", beats, Beats)
        if unit is not None:
            check_choice("unit", unit, Unit)
        selection = Selection(
            [] if column is None else [str(name) for name in as_list(column)],
            [] if missing is None else as_list(missing),
            Dialect.named(separator, decimal),
            None if time_column is None else str(time_column),
            dataset,
            as_axis(time_axis),
            any([rr, unit, beats == "normal", clean, rr_limits is not None, rr_jump]),
        )
        return cls(selection, unit, beats, clean, rate, Limits.from_options(rr_limits, rr_jump))

    @property
    def rate_of_samples(self) -> float | None:
        """If beats are sought, the rate is that of an ECG, and not of the records."""
        return None if self.selection.for_beats else self.rate

    def load(
        self, given: Any, timed: bool = False, progress: Progress = quiet, axis: Axis = None
    ) -> Records:
        """Files, folders and globs, or series. Records have times only if ``timed``."""
        sources: Sequence[Path | Record] = paths_in(given) or _in_memory(given, axis)
        records = Records.load(_tracked(sources, progress), lambda own: self._read(own, timed))
        records.limits, records.are_cleaned = self.limits, self.clean
        records.warn()
        return records

    def _read(self, source: Path | Record, timed: bool) -> list[Record]:
        normal_only = self.beats == "normal"
        if isinstance(source, Path):
            records = reading.read(source, self.selection, normal_only)
        elif normal_only:
            raise ValueError(f"{source.name} has no beat labels for --beats normal; try --clean")
        else:
            records = [source.changed(values=missing.blank(source.values, self.selection.missing))]
        return [self._settled(record, timed) for record in records]

    def _settled(self, record: Record, timed: bool) -> Record:
        of_beats = ["intervals"] if self.keeps_ecg else ["intervals", "ecg"]
        if self.selection.for_beats or record.kind in of_beats:
            record = self._intervals(record)
        elif timed and not self._has_times(record):
            record = self._intervals(_for_want_of_times(record))
        else:
            record = _with_sentinels(record)
            return self._timed(record) if timed else record
        record = plausible_intervals.checked(record, self.limits, self.clean, timed)
        return _in_order(record) if timed else record.changed(times=None)

    def _intervals(self, record: Record) -> Record:
        if record.kind == "intervals":
            return record if record.times is not None else beats.as_intervals(record, "ms")
        if rate := record.rate or self.rate:
            return beats.of_signal(record, rate)
        if self.selection.time_column and record.clock:
            record = record.changed(times=_seconds(record))
        low, high = beats.USUAL
        usual = min(low, self.limits.low), max(high, self.limits.high)
        return beats.as_intervals(record, self.unit, usual)

    def _has_times(self, record: Record) -> bool:
        if self.rate or record.rate or (self.selection.time_column and record.clock):
            return True
        return bool(record.clock and record.clock.in_seconds and not beats.follow_clock(record))

    def _timed(self, record: Record) -> Record:
        rate, warning = self.rate or record.rate, ""
        if rate is None:
            return _in_order(record.changed(times=_seconds(record)))
        if record.rate and abs(record.rate / rate - 1) > _SAME_RATE:
            warning = (
                f"{record.name} states a rate of {record.rate:g} Hz, and --rate is used instead"
            )
        return record.changed("", warning, times=np.arange(len(record.values)) / rate)


def paths_in(given: Any) -> list[Path]:
    """The files that are meant, or none if series are given."""
    listed = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(item, str | PathLike) for item in listed):
        return []
    return reading.files([Path(item).expanduser() for item in listed])


def _for_want_of_times(record: Record) -> Record:
    """Values with no times of their own are taken as RR intervals."""
    clock, warning = record.clock, ""
    if clock and not beats.follow_clock(record) and np.any(clock.steps != 1):
        warning = (
            f"{record.name}: the values are taken as RR intervals, though {clock.name} does not "
            "advance by them; for a signal, add --rate or --time-column"
        )
    return record.changed("with no --rate or --time-column", warning)


def _seconds(record: Record) -> np.ndarray:
    if record.clock is None or not record.clock.in_seconds:
        raise ValueError(
            f"{record.name}: its times may be hours and minutes, or minutes and seconds; write "
            "them as H:MM:SS, or give --rate"
        )
    return record.clock.values


def _in_order(record: Record) -> Record:
    times = np.zeros(0) if record.times is None else record.times
    if (wrong := ~(np.diff(times, prepend=-np.inf) >= 0)).any():
        raise ValueError(
            f"{record.name}: the time of sample {wrong.argmax() + 1} is missing or falls, as local "
            "time does in autumn; mend it, write the times in UTC, or give --rate"
        )
    return record


def _with_sentinels(record: Record) -> Record:
    for value, count in missing.sentinels(record.values).items():
        spelled = missing.spelled(value, record.values.dtype)
        warning = (
            f"{record.name}: {spelled} occurs {words.counted(count, 'time')}, far from the other "
            f"values; if it marks lost samples, add --missing {spelled} and a --nan-policy"
        )
        record = record.changed("", warning, has_sentinel=True)
    if not record.has_sentinel and (end := missing.stray_end(record.values)) is not None:
        warning = (
            f"{record.name} begins or ends with {end:.12g}, far from its other values; if that "
            "is part of a header or a total, remove its line"
        )
        record = record.changed("", warning, has_sentinel=True)
    return record


def _in_memory(given: Any, axis: Axis) -> list[Record]:
    if isinstance(given, Mapping) and any(
        isinstance(item, str | PathLike) for item in given.values()
    ):
        raise ValueError("a dict holds series; pass files as a list")
    inputs, labelled = gather(given, axis), Labelled("", {})
    labelled.add_labels(inputs.labels)
    names = [name or "0" for name in series_names(labelled, list(inputs.labels.dims))]
    return [Record(name, series) for name, series in zip(names, inputs.series, strict=False)]


def _tracked(sources: Sequence[Path | Record], progress: Progress) -> Iterator[Path | Record]:
    for done, source in enumerate(sources):
        if done >= _FEW_FILES:
            progress("Reading", done, len(sources))
        yield source
