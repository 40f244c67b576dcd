"""Split a *long table*, whose rows belong to several series, and recognise one that is not split.

A *label* is the cell that says which series a row belongs to, such as a subject's name. Three
things show that a table is long: a column that is named like an identity, such as "subject"; a
clock that restarts or repeats; and, if there is no clock, labels that come in blocks or in turn.
"""

import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from gpufluct.io import grid, words
from gpufluct.io.grid import NumericTable
from gpufluct.io.series import calendar, clocks
from gpufluct.io.series.calendar import ColumnClock

IDENTITY_NAME = re.compile(
    r"(subj(ect)?|sub|participant|patient|person|individual|animal|mouse|rat|user|station|site"
    r"|ticker|symbol|series|sensor|device|channel|country|city|unique)"
    r"[ _.-]?(id|no|nr|num(ber)?|name|code)?|[psu]?id"
)
"""The name of a column that says whose samples these are, whatever the clock does."""
_REPETITION = re.compile(r"(trial|session|run|group|condition|record(ing)?|file)[ _.-]?(id|no|nr)?")
"""The name of a column whose numbers may label separate series, or the parts of one."""
_CALENDAR = re.compile(
    r"(y(ea)?r|yy(yy)?|season|quarter|mo(n(th)?)?|mm|week(day)?|wday|dow|doy|day|dd|hour|hr|hh"
    r"|min(ute)?|sec(ond)?)s?([ _]?(name|of[ _]?\w+))?"
)
_STATE = re.compile(r"qual|flag|qc|valid|status|stage|state|event|mark|trigger|note|comment|annot")
"""A part of the name of a column that describes the samples of one series."""
_CALENDAR_WORD = re.compile(
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)[a-z]*"
)
_CALENDAR_ENDS = {23, 24, 28, 29, 30, 31, 52, 53, 59, 60, 364, 365, 366, 11, 12}
"""The highest values of the fields of a date, which restart within one series."""
_WRAPS = 2**8, 2**16, 2**32
MIN_ROWS = 8  # of a series, on average
_MAX_COLUMNS = 16  # the leading columns that are searched for labels and counters
_BREAK_STEPS = 10  # the usual steps in a gap that may lie between two series
_PREVIEW_ROWS = 256
_MIN_REPEATED_FRACTION = 0.2
_MAX_FAULTY_FRACTION = 0.02


class Evidence(NamedTuple):
    """What shows that a table holds several series."""

    finding: str
    """A phrase that says what was seen, and how to separate the series."""
    columns: tuple[int, ...] = ()
    """The columns of labels and the restarting counter, none of which is data."""


def find_columns(table: NumericTable, names: Sequence[str]) -> list[int]:
    """Return the columns that ``by`` names. One name may list several, between commas."""
    known = set(map(grid.key, table.names))
    parts = [[name] if grid.key(name) in known else name.split(",") for name in names]
    return list(dict.fromkeys(table.find(name) for name in itertools.chain(*parts)))


def split(table: NumericTable, columns: list[int]) -> dict[str, NumericTable]:
    """Return a table for each label, in the order in which the labels first appear.

    The labels of several columns are joined by slashes.
    """
    labels = [_filled_down(table.labels(k)) for k in columns]
    is_labelled = np.all([column != "" for column in labels], axis=0)
    rows = np.flatnonzero(is_labelled)
    called = table.called(*columns)
    if not len(rows):
        raise ValueError(f"{table.name}: {called} is empty; give `by` a column of labels")
    if len(rows) < len(is_labelled):
        table.warnings.append(
            f"{called} has no label in {words.counted(np.sum(~is_labelled), 'row')}, first at "
            f"{table.place(int(is_labelled.argmin()))}; those rows are left out"
        )
    codes = _combined([_codes(column[rows]) for column in labels])
    if 2 * (codes.max() + 1) > len(rows):
        raise ValueError(
            f"{table.name}: {called} has {codes.max() + 1:,} values in {len(rows):,} rows, so it "
            "does not label series; give `by` a column such as the subject's name"
        )
    order = np.argsort(codes, kind="stable")
    groups = np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1)
    parts = {}
    for group in sorted(groups, key=lambda group: group[0]):
        label = "/".join(column[group[0]] for column in labels)
        while label in parts:  # as when a label itself holds a slash
            label += "'"
        parts[label] = calendar.take(table, group)
    return parts


def several_series(
    table: NumericTable,
    data: Collection[int],
    clock: ColumnClock | None,
    time_column: str | None,
    by: Sequence[int] = (),
) -> Evidence | None:
    """Return the evidence that a table holds several series, if there is any.

    Args:
        table: The table, or one group of its rows.
        data: The columns that are analysed, or none if they are yet to be chosen.
        clock: The clock that was chosen for those columns.
        time_column: The time column that the user named, if any.
        by: The columns by which the table has been split already.
    """
    if len(table.values) < 2 * MIN_ROWS:
        return None
    ignores_clock = (time_column or "").lower() == "none"
    if ignores_clock or not data:
        clock = clocks.choose(table, None if ignores_clock else time_column, data)
    search = _Search(table, data, clock, by)
    return search.by_clock(needs_labels=ignores_clock) or search.by_labels() or search.by_headers()


class _Search:
    """The search of one table for labels, and for a clock that is not that of one series."""

    def __init__(
        self,
        table: NumericTable,
        data: Collection[int],
        clock: ColumnClock | None,
        by: Sequence[int],
    ) -> None:
        self.table = table
        self.clock = clock
        self.by = by
        self.names = list(map(grid.key, table.names))
        self.numeric = set(table.numeric())
        # With several data columns, some may have been taken only because they hold numbers.
        taken = {*by, *(data if len(data) == 1 else ()), *calendar.stamps(table)}
        taken |= set(clock.columns if clock and clock.times.in_seconds else ())
        self.free = [
            k
            for k, name in enumerate(self.names)
            if k not in taken and (k < _MAX_COLUMNS or IDENTITY_NAME.fullmatch(name))
        ]
        candidates = [clock] if clock and _is_unbroken(clock) and self._is_time(clock) else None
        unbroken = list(filter(_is_unbroken, candidates or clocks.candidates(table)))
        self.is_numbered = bool(unbroken)
        self.is_timed = any(map(self._is_time, unbroken))
        self._known_labels: dict[int, np.ndarray | None] = {}

    def by_clock(self, needs_labels: bool) -> Evidence | None:
        """Look for a clock or a counter that restarts or repeats."""
        if self.is_timed:
            return None
        table, clock = self.table, self.clock
        timelines = {clock.columns: clock.times.values} if clock else {}
        if not (clock and clock.times.in_seconds):
            counters = (k for k in self.free if k in self.numeric and self._may_count(k))
            timelines = {(k,): table.values[:, k] for k in counters} | timelines
        for columns, times in timelines.items():
            is_clock = clock is not None and columns == clock.columns
            restarts = restart_rows(times)
            if len(restarts):
                fault = f"restarts at {table.place(int(restarts[0]))}"
            elif is_clock and _repeats(times) >= _MIN_REPEATED_FRACTION * len(times):
                fault = "repeats"
            else:
                continue
            called = table.called(*columns)
            if labels := self._explaining(times, columns, len(restarts)):
                reason = f"{called} {fault}, and {self._describe(labels)}"
                return self._evidence(reason, labels, columns)
            may_be_clock = columns == (0,) or clocks.is_timing_name(self.names[columns[0]])
            stands_alone = is_clock or (may_be_clock and not self.is_numbered)
            is_suspect = len(restarts) and stands_alone and not needs_labels
            if is_suspect and not self._is_cyclic(columns, restarts):
                return (
                    self.by_labels()
                    or self.by_headers()
                    or Evidence(
                        f"{called} {fault}; split the file there, or name a column of labels with "
                        "`by`. If it is one series, add `time_column='none'`",
                        columns,
                    )
                )
        return None

    def by_labels(self) -> Evidence | None:
        """Look for a column of identities or for labels in blocks or in turn.

        If there is a clock, it must break wherever such a label changes.
        """
        breaks = self._breaks()
        is_unbroken = breaks is not None and not breaks.any()
        first_rows = np.arange(min(len(self.table.values), _PREVIEW_ROWS))
        for k in sorted(self.free, key=lambda k: not IDENTITY_NAME.fullmatch(self.names[k])):
            name = self.names[k]
            is_identity = IDENTITY_NAME.fullmatch(name)
            may_label = k not in self.numeric or _REPETITION.fullmatch(name)
            if not is_identity and (is_unbroken or not may_label or _STATE.search(name)):
                continue
            if not is_identity and _is_shuffled(self.table.take(first_rows).labels(k)):
                continue  # which spares reading the whole column
            codes = self._labels(k)
            if codes is None:
                continue
            follows_clock = breaks is None or breaks[np.diff(codes) != 0].all()
            if is_identity or (follows_clock and _is_arranged(codes)):
                return self._evidence(self._describe((k,)), (k,))
        return None

    def by_headers(self) -> Evidence | None:
        """Look for a header that repeats, where no clock shows that the rows carry on."""
        if self.is_numbered or self.by or not self.table.seams:
            return None
        return Evidence(
            f"its header repeats at line {self.table.seams[0]}; choose one table by its number "
            "with `dataset`, or remove that line if it is one series"
        )

    def _may_count(self, column: int) -> bool:
        """Return whether a column nearly always rises: evenly, unless it is named like a time."""
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(self.table.values[:, column])
            if np.mean(steps > 0) < 0.85:
                return False
            usual = np.median(steps[steps > 0])
            is_even = np.mean(np.abs(steps - usual) < 0.15 * usual) > 0.8
        return bool(is_even or clocks.is_timing_name(self.names[column]))

    def _breaks(self) -> np.ndarray | None:
        """Return which steps of the clock go back or leap, or ``None`` if there is no clock."""
        if self.clock is None:
            return np.zeros(len(self.table.values) - 1, bool) if self.is_numbered else None
        if not (self.is_numbered or self.clock.times.in_seconds):
            return None
        times = self.clock.times.values
        steps = _direction(times) * np.diff(times)
        usual = np.median(steps[steps > 0]) if np.any(steps > 0) else 0
        return (steps < 0) | (steps > _BREAK_STEPS * usual)

    def _is_time(self, clock: ColumnClock) -> bool:
        """Return whether a clock gives times, unlike an index, which may run across series."""
        name = self.names[clock.columns[0]]
        is_named = clocks.is_timing_name(name) and not clocks.is_counter_name(name)
        return bool(clock.times.in_seconds or is_named or np.any(clock.times.steps % 1))

    def _labels(self, column: int) -> np.ndarray | None:
        """Return a number for each row's label, or ``None`` if a column cannot hold labels."""
        if column not in self._known_labels:
            self._known_labels[column] = self._find_labels(column)
        return self._known_labels[column]

    def _find_labels(self, column: int) -> np.ndarray | None:
        name = self.names[column]
        if _CALENDAR.fullmatch(name):
            return None
        is_identity = IDENTITY_NAME.fullmatch(name)
        if column in self.numeric and not is_identity:
            labels = self.table.values[:, column]
            if np.isnan(labels).any() or (not name and 1500 < labels.min() <= labels.max() < 2200):
                return None
        else:
            labels = self.table.labels(column)
            labels = _filled_down(labels) if is_identity else labels
            distinct = {label.lower() for label in set(labels)}
            if not is_identity and all(map(_CALENDAR_WORD.fullmatch, distinct)):
                return None
            if len(distinct - {""}) < 2 or (not is_identity and "" in distinct):
                return None
        codes = _codes(labels)
        return codes if 2 <= codes.max() + 1 <= len(codes) / MIN_ROWS else None

    def _explaining(
        self, times: np.ndarray, clock: tuple[int, ...], restarts: int
    ) -> tuple[int, ...]:
        """Return one or two columns within whose labels the times are those of one series."""
        labels = {k: self._labels(k) for k in self.free if k not in clock}
        usable = {k: codes for k, codes in labels.items() if codes is not None}
        if restarts and self._is_calendar_field(clock):
            usable = {k: codes for k, codes in usable.items() if self.names[k]}
        ranked = sorted(usable, key=lambda k: (not IDENTITY_NAME.fullmatch(self.names[k]), k))
        direction = _direction(times)
        falls = np.count_nonzero(direction * np.diff(times) < 0)
        for columns in [*zip(ranked), *itertools.combinations(ranked[:6], 2)]:
            codes = _combined([usable[k] for k in columns])
            if codes.max() + 1 > len(codes) / MIN_ROWS:
                continue
            order = np.argsort(codes, kind="stable") if restarts else np.lexsort((times, codes))
            steps = np.diff(times[order])[np.diff(codes[order]) == 0]
            if restarts and np.count_nonzero(direction * steps < 0) <= falls - restarts:
                return columns
            if not restarts and np.mean(steps == 0) <= _MAX_FAULTY_FRACTION:
                return columns
        return ()

    def _is_calendar_field(self, columns: tuple[int, ...]) -> bool:
        name = self.names[columns[0]]
        if len(columns) > 1 or columns[0] not in self.numeric:
            return False
        highest = np.nanmax(self.table.values[:, columns[0]])
        return bool((not name or _CALENDAR.fullmatch(name)) and highest // 1 in _CALENDAR_ENDS)

    def _is_cyclic(self, columns: tuple[int, ...], restarts: np.ndarray) -> bool:
        """Return whether a column restarts as the hour of the day or a device's counter does."""
        if len(columns) > 1 or columns[0] not in self.numeric:
            return False
        values = self.table.values[:, columns[0]]
        highest, step = np.nanmax(values), np.nanmedian(np.abs(np.diff(values)))
        lengths = np.diff([0, *restarts, len(values)])
        wraps = any(highest < limit <= highest + step for limit in _WRAPS) and np.ptp(lengths) > 0
        return bool(wraps) or self._is_calendar_field(columns)

    def _describe(self, columns: tuple[int, ...]) -> str:
        labels = zip(*map(self.table.labels, columns), strict=True)
        distinct = ["/".join(label)[:20] for label in dict.fromkeys(labels) if all(label)]
        return f"{self.table.called(*columns)} has the labels {words.some(distinct)}"

    def _evidence(
        self, reason: str, labels: tuple[int, ...], clock: tuple[int, ...] = ()
    ) -> Evidence:
        names = [self.table.names[k] or k + 1 for k in (*self.by, *labels)]
        value = names[0] if len(names) == 1 else names
        return Evidence(f"{reason}; add `by={value!r}` to analyse each", (*labels, *clock))


def _filled_down(labels: np.ndarray) -> np.ndarray:
    """Repeat each label down its block, if it is written only once, as in merged cells."""
    is_written = labels != ""
    if is_written.all() or not is_written[0] or 2 * is_written.sum() > len(labels):
        return labels
    return labels[is_written][np.cumsum(is_written) - 1]


def _codes(labels: np.ndarray) -> np.ndarray:
    """Return a number from 0 for each label, which is the same for equal labels."""
    if labels.dtype != object:
        return np.unique(labels, return_inverse=True)[1]
    numbers = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    return np.fromiter(map(numbers.__getitem__, labels), int, len(labels))


def _combined(columns: list[np.ndarray]) -> np.ndarray:
    codes = columns[0]
    for column in columns[1:]:
        codes = _codes(codes * (column.max() + 1) + column)
    return codes


def _is_arranged(codes: np.ndarray) -> bool:
    """Return whether each label has one block of rows, or the labels take turns."""
    count = codes.max() + 1
    in_blocks = np.count_nonzero(np.diff(codes)) == count - 1
    in_turn = np.mean(codes[count:] == codes[:-count]) > 0.9 and np.mean(np.diff(codes) != 0) > 0.9
    return bool((in_blocks and np.bincount(codes).min() >= MIN_ROWS) or in_turn)


def _is_shuffled(labels: np.ndarray) -> bool:
    """Return whether labels change too often for blocks, and too seldom for turns."""
    return bool(1 / MIN_ROWS < np.mean(labels[1:] != labels[:-1]) < 0.8)


def _is_unbroken(clock: ColumnClock) -> bool:
    """Return whether a clock runs one way, and seldom stands still."""
    steps = clock.times.steps
    if not len(steps) or np.mean(steps == 0) >= _MIN_REPEATED_FRACTION:
        return False
    return bool(steps.min() >= 0 or steps.max() <= 0)


def _direction(times: np.ndarray) -> int:
    steps = np.diff(times)
    return 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1


def _repeats(times: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(np.sort(times)) == 0))


def restart_rows(times: np.ndarray) -> np.ndarray:
    """Return the rows at which a clock goes back, and then covers much of the same time again.

    The hour that local time repeats in autumn is too little, and so is a stray row.
    """
    rows = np.flatnonzero(np.isfinite(times))
    times = _direction(times) * times[rows]
    starts = np.flatnonzero(np.diff(times, prepend=np.inf) < 0)
    if not 2 <= len(starts) <= len(times) / MIN_ROWS:
        return starts[:0]
    stops = np.append(starts[1:], len(times))
    first, last = times[starts], times[stops - 1]
    overlap = np.minimum(last[1:], last[:-1]) - np.maximum(first[1:], first[:-1])
    shorter_span = np.minimum((last - first)[1:], (last - first)[:-1])
    fewer_rows = np.minimum((stops - starts)[1:], (stops - starts)[:-1])
    return rows[starts[1:][(overlap > shorter_span / 2) & (fewer_rows >= MIN_ROWS)]]
