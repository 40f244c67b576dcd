"""Named series from files, with what is known about each. One that failed to load says why."""

import dataclasses
import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct import messages
from gpufluct.flags import Flag, raised
from gpufluct.io import words
from gpufluct.io.series.record import Record
from gpufluct.preprocessing import plausible_intervals
from gpufluct.preprocessing.clock import Clock
from gpufluct.preprocessing.containers import Axis, FileData, Unpacked
from gpufluct.preprocessing.plausible_intervals import Limits
from gpufluct.preprocessing.reader import Reader
from gpufluct.results.labels import Labels

_MAX_WARNINGS = 10
_MAX_LISTED = 10


@dataclasses.dataclass(frozen=True)
class Source:
    """The records of one file or one array, before and after they were interpreted."""

    name: str
    reader: Reader
    raw: Sequence[Record]
    records: Sequence[Record]
    """If the source failed, this is one empty record."""
    problem: str = ""
    path: Path | None = None
    """The file, if the records are all that was read from it."""

    @classmethod
    def from_file(cls, path: Path, reader: Reader, timed: bool) -> "Source":
        """Read and interpret a file. An error is kept as the source's problem."""
        try:
            raw = reader.read_file(path)
        except (ValueError, OSError) as error:
            return cls(str(path), reader, [], [], path=path)._failed(error)
        return cls(str(path), reader, raw, [], path=path)._interpreted(reader, timed)

    @classmethod
    def from_record(cls, record: Record, reader: Reader, timed: bool) -> "Source":
        """Interpret a series that is already in memory."""
        return cls(record.name, Reader(), [record], [])._interpreted(reader, timed)

    def with_options(self, options: Mapping[str, Any], timed: bool) -> "Source":
        """Interpret the source again, with further options.

        The file is read again only if the options would take something else from it. Seeking
        beats does so among named signals, where it picks the ECG and refuses any other.
        """
        reader = self.reader.with_options(options)
        now_seeks_beats = reader.seeks_beats and not self.reader.seeks_beats
        may_have_other_signal = not self.raw or self.raw[0].kind == "signal"
        takes_other = now_seeks_beats and may_have_other_signal
        if self.path and (takes_other or not reader.chooses_like(self.reader)):
            return self.from_file(self.path, reader, timed)
        if reader.selection.by != self.reader.selection.by:
            raise ValueError(
                f"`by` splits a whole table, and {self.name} is not one; pass `by` to `gf.read`"
            )
        return self._interpreted(reader, timed) if self.raw else self

    def split(self) -> list["Source"]:
        """Return a source for each record."""
        if self.problem or len(self.records) == 1:
            return [self]
        pairs = zip(self.raw, self.records, strict=True)
        return [Source(record.name, self.reader, [raw], [record]) for raw, record in pairs]

    def renamed(self, name: str) -> "Source":
        """Return a source of a single record under another name."""
        raw = [record.changed(name=name) for record in self.raw]
        records = [record.changed(name=name) for record in self.records]
        return dataclasses.replace(self, name=name, raw=raw, records=records)

    def _interpreted(self, reader: Reader, timed: bool) -> "Source":
        try:
            if reader.beats == "normal" and self.reader.beats != "normal":
                raise ValueError(
                    f"{self.name} has no beat labels for `beats='normal'`; try `clean=True`"
                )
            records = [reader.interpret(record, timed) for record in self.raw]
        except (ValueError, OSError) as error:
            return dataclasses.replace(self, reader=reader)._failed(error)
        return dataclasses.replace(self, reader=reader, records=records, problem="")

    def _failed(self, error: Exception) -> "Source":
        empty = Record(self.name, np.empty(0, np.float32))
        return dataclasses.replace(self, records=[empty], problem=messages.explain(error))


class Records(FileData):
    """Named series that `gpufluct.read` took from files. Every analysis accepts them.

    A result computed from them has a ``record`` axis labelled with their names. It also keeps how
    each was read, and any warnings. A file that could not be read is an empty record, which gets
    the status ``UNREADABLE`` and a note, so one bad file does not lose the others.

    Indexing by position, name, slice or list gives some of the records, again as ``Records``.
    ``numpy.asarray(records)`` gives an array of shape (record, time) if their lengths are equal.

    Args:
        sources: The files' contents. Call `gpufluct.read`, and not this constructor.

    Attributes:
        problems: For each record, why it could not be read, or an empty string.
    """

    def __init__(self, sources: Iterable[Source]) -> None:
        self._sources = list(sources)
        self.items = [record for source in self._sources for record in source.records]
        self.problems = [source.problem for source in self._sources for _ in source.records]
        self._readers = [source.reader for source in self._sources for _ in source.records]

    @property
    def names(self) -> list[str]:
        """Each record's name: its file, and then its label and its column if there are several."""
        return [record.name for record in self.items]

    @property
    def series(self) -> list[np.ndarray]:
        """Each record's samples, with NaN for missing ones. RR intervals are in ms."""
        return [record.values for record in self.items]

    @property
    def times(self) -> list[np.ndarray | None]:
        """Each record's sample times in seconds, or ``None`` where they are not known.

        Dates count from 1970. RR intervals have no entry here, since they give their own times.
        """
        return [
            _sample_times(record, reader)
            for record, reader in zip(self.items, self._readers, strict=True)
        ]

    @property
    def descriptions(self) -> list[str]:
        """The line that says, of each record, what was read from its file and what was skipped."""
        return [str(record.description or "") for record in self.items]

    @property
    def warnings(self) -> list[str]:
        """The distinct warnings that reading gave."""
        return list(dict.fromkeys(text for record in self.items for text in record.warnings))

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: Any) -> "Records":
        singles = self._singles()
        if isinstance(index, slice):
            return Records(singles[index])
        wanted = index if isinstance(index, list | tuple | np.ndarray) else [index]
        if np.asarray(wanted).dtype == bool:
            wanted = np.arange(len(self))[np.asarray(wanted)]
        return Records(singles[self.position(key)] for key in wanted)

    def __iter__(self) -> Iterator["Records"]:
        return (Records([source]) for source in self._singles())

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        series = self.filled().series
        if len(set(map(len, series))) > 1:
            raise ValueError("the records differ in length; their `series` lists them one by one")
        return np.array(series, dtype)

    def __repr__(self) -> str:
        lines = [f"<gpufluct records ({len(self):,})>"]
        for record, problem in zip(self.items[:_MAX_LISTED], self.problems, strict=False):
            size = words.counted(len(record.values), "sample")
            lines.append(f"  {record.name}: {f'unreadable ({problem})' if problem else size}")
        if len(self) > _MAX_LISTED:
            lines.append(f"  and {len(self) - _MAX_LISTED:,} more")
        return "\n".join(map(messages.printable, lines))

    # The rest serves the analyses.

    @property
    def origins(self) -> list[tuple[str, str]]:
        """The name of each record's file or array, with its own name."""
        return [(source.name, each.name) for source in self._sources for each in source.records]

    @classmethod
    def combine(cls, parts: Sequence[Any] | Mapping[Any, Any]) -> "Records":
        if not isinstance(parts, Mapping):
            return Records(source for part in parts for source in part._sources)
        for name, part in parts.items():
            if len(part) != 1:
                raise ValueError(
                    f"{name!r} has {len(part)} records, but each value of a dict must be one "
                    "series; to compare groups of series, use `gf.compare`"
                )
        return Records(part._sources[0].renamed(str(name)) for name, part in parts.items())

    def unpack(self, axis: Axis, missing: Sequence[float]) -> Unpacked:
        if axis not in (None, -1, 1, "time"):
            raise ValueError(
                f"`axis={axis!r}` does not apply to records that have been read; pass "
                "`time_axis` to `gf.read` instead"
            )
        records = self.with_options(missing=missing) if missing else self
        labels = Labels.listed(records.names)
        return Unpacked(records.series, -1, labels, tuple(records.clocks()), records=records)

    def position(self, key: Any) -> int:
        """Return the position of a record that is given by position, name, label or column."""
        if not isinstance(key, str):
            return range(len(self))[key]
        found = [k for k, name in enumerate(self.names) if f":{name}".endswith(f":{key}")]
        if len(found) != 1:
            raise KeyError(f"{key!r} must name exactly one of {words.some(self.names, 8)}")
        return found[0]

    def with_options(self, timed: bool = False, **options: Any) -> "Records":
        """Return the records as `gpufluct.read` would give them with further options.

        If ``timed`` is true, each record also gets the time of every sample.
        """
        records = Records(source.with_options(options, timed) for source in self._sources)
        return records.announced(already_given=self.warnings)

    def announced(self, already_given: Sequence[str] = ()) -> "Records":
        """Issue the records' warnings, or raise the first problem if no record could be read."""
        if all(self.problems):
            raise ValueError(self.problems[0] if self.problems else "no series is given")
        known = set(already_given)
        warnings = [text for text in self.warnings if text not in known]
        for text in warnings[:_MAX_WARNINGS]:
            messages.warn(text)
        if (more := len(warnings) - _MAX_WARNINGS) > 0:
            messages.warn(f"{more:,} more warnings are kept in the result, and shown in its report")
        return self

    def filled(self) -> "Records":
        """Return a copy whose failed records are all NaN, and as long as the longest record."""
        gap = np.full(max(map(len, self.series), default=0), np.nan, np.float32)
        return Records(
            dataclasses.replace(source, records=[Record(source.name, gap)])
            if source.problem
            else source
            for source in self._sources
        )

    def only(self, argument: str) -> Record:
        """Return the single record, or raise an error about the argument that gave several."""
        if len(self) != 1:
            raise ValueError(f"`{argument}` gives {len(self)} series; name one file and one column")
        return self.items[0]

    @property
    def paths(self) -> list[Path]:
        """The files that were read."""
        named = (record.description.name for record in self.items if record.description)
        whole = (source.path for source in self._sources if source.path)
        return list(dict.fromkeys([*whole, *map(Path, named)]))

    @property
    def rate(self) -> float | None:
        """The rate that the user gave for all the records, if any."""
        rates = {reader.rate_of_samples for reader in self._readers}
        return rates.pop() if len(rates) == 1 else None

    @property
    def missing(self) -> list[float]:
        """The values that the user named as marks of lost samples."""
        readers = (source.reader for source in self._sources)
        return list(dict.fromkeys(code for each in readers for code in each.selection.missing))

    def clocks(self) -> list[Clock]:
        """Return the distinct clocks, by which durations become samples, if each record has one."""
        clocks: dict[float, Clock] = {}
        for record, reader, problem in zip(self.items, self._readers, self.problems, strict=True):
            if problem or not len(record.values):
                continue
            if record.kind == "intervals":
                return []
            if rate := reader.rate_of_samples or record.rate:
                clocks[rate] = Clock(record.name, np.arange(2) / rate)
            elif record.clock and record.clock.in_seconds:
                clocks[id(record.clock)] = Clock(record.clock.name, record.clock.values)
            else:
                return []
        return list(clocks.values())

    @property
    def has_beats(self) -> bool:
        """Whether any record holds RR intervals."""
        return any(record.implausible_at is not None for record in self.items)

    @property
    def limits(self) -> Limits:
        """The limits by which RR intervals were judged."""
        return self._readers[-1].limits

    @property
    def are_cleaned(self) -> np.ndarray:
        """Whether the implausible RR intervals of each record were removed."""
        return np.array([reader.clean for reader in self._readers])

    @property
    def implausible(self) -> np.ndarray:
        """How many implausible RR intervals each record has, or had before it was cleaned."""
        places = [record.implausible_at for record in self.items]
        return np.array([0 if each is None else len(each) for each in places])

    def record_wide_flags(self) -> np.ndarray:
        """Return the flags that hold for every part of a record, such as that for a sentinel."""
        return raised(
            {
                Flag.SENTINEL: np.array([record.has_sentinel for record in self.items]),
                Flag.SEVERAL_SERIES: np.array([record.joins_series for record in self.items]),
            }
        )

    def flags(self) -> np.ndarray:
        """Return all the flags that reading raises, for each whole record."""
        used = np.array([len(series) for series in self.series])
        of_beats = plausible_intervals.flags(self.implausible, used, self.are_cleaned)
        return self.record_wide_flags() | of_beats

    def digest(self) -> str:
        """Return a hash of everything here that decides a result."""
        facts = self.names, self.problems, self.limits, self.implausible.tolist()
        digest = hashlib.sha256(repr(facts).encode(errors="replace"))
        for record in self.items:
            for values in record.values, () if record.times is None else record.times:
                digest.update(repr(len(values)).encode() + np.asarray(values).tobytes())
        return digest.hexdigest()

    def _singles(self) -> list[Source]:
        return [single for source in self._sources for single in source.split()]


def _sample_times(record: Record, reader: Reader) -> np.ndarray | None:
    if record.kind == "intervals":
        return None
    if rate := reader.rate_of_samples or record.rate:
        return np.arange(len(record.values)) / rate
    return record.clock.values if record.clock and record.clock.in_seconds else None
