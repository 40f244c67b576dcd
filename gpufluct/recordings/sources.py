"""How files and arrays become records: as plain series, or as the intervals between heartbeats."""

import dataclasses
import logging
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from gpufluct.analysis.inputs.checks import check_choice
from gpufluct.analysis.inputs.clock import check_rate
from gpufluct.analysis.inputs.containers import Axis
from gpufluct.analysis.inputs.gather import gather
from gpufluct.io import beats, columns
from gpufluct.io.columns import Record, Selection
from gpufluct.io.missing import blank
from gpufluct.io.text.dialect import Dialect
from gpufluct.progress import Progress, quiet
from gpufluct.recordings import intervals
from gpufluct.recordings.records import Records
from gpufluct.results.labelled import Labelled
from gpufluct.results.pages.estimate import series_names
from gpufluct.spelling import as_list

Unit = Literal["ms", "s"]
Beats = Literal["all", "normal"]

_FEW_FILES = 20


@dataclasses.dataclass(frozen=True)
class Reader:
    selection: Selection
    rr: bool = False
    unit: Unit | None = None
    beats: Beats = "all"
    clean: bool = False
    rate: float | None = None

    @classmethod
    def of(
        cls,
        column: Any = None,
        missing: Any = None,
        separator: str | None = None,
        decimal: str | None = None,
        time_column: str | None = None,
        **more: Any,
    ) -> Self:
        """From the options that commands and functions share."""
        wanted = [] if column is None else [str(name) for name in as_list(column)]
        sentinels = [] if missing is None else as_list(missing)
        dialect = Dialect.named(separator, decimal)
        return cls(Selection(wanted, sentinels, dialect, time_column), **more)

    def __post_init__(self) -> None:
        check_rate(self.rate)
        check_choice("beats", self.beats, Beats)
        if self.unit is not None:
            check_choice("unit", self.unit, Unit)

    def load(
        self, given: Any, timed: bool = False, progress: Progress = quiet, axis: Axis = None
    ) -> Records:
        """Files, folders and globs, or series. Records keep their times only if ``timed``."""
        sources: Sequence[Path | Record] = paths_in(given) or _in_memory(given, axis)
        reader = self
        has_clock = self.rate or self.selection.time_column
        if timed and sources and not (self.reads_beats(sources[0]) or has_clock):
            logging.getLogger("gpufluct").info(
                "Taking the values as RR intervals; for a signal, add --rate or --time-column."
            )
            reader = dataclasses.replace(self, rr=True)
        return Records.load(_tracked(sources, progress), lambda source: reader._read(source, timed))

    def reads_beats(self, source: Path | Record) -> bool:
        asked = self.rr or self.unit or self.beats == "normal" or self.clean
        return bool(asked or (isinstance(source, Path) and beats.is_wfdb(source)))

    def _read(self, source: Path | Record, timed: bool) -> list[Record]:
        as_beats = beats.BeatReader(self.selection, self.unit, self.beats == "normal", self.rate)
        if isinstance(source, Record):
            record = source._replace(values=blank(source.values, self.selection.missing))
            records = [as_beats.of_series(record) if self.reads_beats(source) else record]
        elif self.reads_beats(source):
            records = as_beats(source)
        else:
            records = columns.read(source, self.selection)
        if self.clean:
            records = [intervals.cleaned(record) for record in records]
        if timed:
            return [columns.clocked(record, self.rate) for record in records]
        return [record._replace(times=None) for record in records]


def paths_in(given: Any) -> list[Path]:
    """The files that are meant, or none if series are given."""
    listed = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(item, str | PathLike) for item in listed):
        return []
    return beats.files([Path(item).expanduser() for item in listed])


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
