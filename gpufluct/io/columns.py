"""Series from users' files: which column, and which samples are missing."""

import dataclasses
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpufluct.io import folders
from gpufluct.io.arrays import npy
from gpufluct.io.missing import blank
from gpufluct.io.text import table
from gpufluct.io.text.dialect import Dialect
from gpufluct.io.text.table import Table
from gpufluct.spelling import suggest

SUFFIXES = folders.TEXT | {".xlsx", ".xlsm", ".npy", ".rr", ".ibi"}

_FEW_COLUMNS = 8
_CLOCK = re.compile(
    r"(t|n|no|nr|#|id|idx|index|row|frame|sample|beat|step|date(time)?"
    r"|(rel|elapsed ?)?time ?(stamp)?"
    r"|sec(onds?)?|min(utes?)?|hours?|day|month|year|unnamed: \d+)([ _]*[(\[].*|[ _](m?s|sec|min))?"
)


class Record(NamedTuple):
    name: str
    values: np.ndarray
    times: np.ndarray | None = None
    """Of each sample, in seconds."""


@dataclasses.dataclass(frozen=True)
class Selection:
    """What to take from a file."""

    columns: Sequence[str] = ()
    """Names in any letter case, numbers from 1, or ``all``. None asks for the one data column."""
    missing: Sequence[float] = ()
    """Values that stand for a lost sample."""
    dialect: Dialect = Dialect()  # noqa: RUF009 (a tuple)
    time_column: str | None = None


def files(sources: Sequence[Path], suffixes: frozenset[str] = SUFFIXES) -> list[Path]:
    """Every file that the names, folders and globs stand for."""
    found = ([each] if each == table.STDIN else folders.expand(each, suffixes) for each in sources)
    return [path for paths in found for path in paths]


def read(path: Path, selection: Selection) -> list[Record]:
    """The chosen series of one file."""
    if path.suffix.lower() == ".npy":
        records = _from_array(path, selection.columns)
    else:
        source = table.read(path, selection.dialect).with_numeric_header()
        records = _from_table(source, selection.columns)
        _warn_of_gaps(source)
        if selection.time_column:
            times = source.numbers([find(source, selection.time_column)])[:, 0]
            records = [each._replace(times=times) for each in records]
    return [each._replace(values=blank(each.values, selection.missing)) for each in records]


def clocked(record: Record, rate: float | None) -> Record:
    """The record with sound times: its own, or those of a sampling rate."""
    if record.times is None:
        if rate is None:
            raise ValueError(f"{record.name} has no times; add --rate, --time-column or --rr")
        return record._replace(times=np.arange(len(record.values)) / rate)
    for row in np.flatnonzero(~(np.diff(record.times, prepend=-np.inf) >= 0))[:1]:
        raise ValueError(
            f"{record.name}: the time of sample {row + 1} is missing or falls; mend it"
        )
    return record


def find(source: Table, wanted: str) -> int:
    """The index of a column, from its name or its number."""
    width, key = source.values.shape[1], _key(wanted)
    if key.isdecimal() and 1 <= int(key) <= width:
        if key in source.names and source.names[int(key) - 1] != key:
            warnings.warn(
                f"column {key} is counted from 1, and is not the one named {key!r}", stacklevel=2
            )
        return int(key) - 1
    for names in source.aliases:
        for form, sought in (str.strip, wanted.strip()), (_key, key), (_without_unit, key):
            matches = [k for k, name in enumerate(names) if form(name) == sought]
            if len(matches) == 1:
                return matches[0]
            if matches:
                numbers = " and ".join(str(k + 1) for k in matches)
                raise ValueError(
                    f"{source.name}: columns {numbers} are named {wanted!r}; give a number"
                )
    named = [name for name in source.names if name]
    by_name = named and not key.isdecimal()
    hint = suggest(wanted, named[:40]) if by_name else f"give a number from 1 to {width}"
    raise ValueError(f"{source.name} has no column {wanted!r}; {hint}")


def _warn_of_gaps(source: Table) -> None:
    steps = np.diff(source.line_numbers)
    gaps = np.flatnonzero(steps > steps.min()) if len(steps) else steps
    for first in gaps[:1]:
        warnings.warn(
            f"{source.name}: empty rows or remarks were left out in {len(gaps)} "
            f"place{'s' * (len(gaps) > 1)}, from line {source.line_numbers[first] + 1} on; if "
            "samples were lost there, write NaN for them",
            stacklevel=2,
        )


def _from_table(source: Table, wanted: Sequence[str]) -> list[Record]:
    if len(source.values) == 1 and not wanted:
        return [Record(source.name, source.numbers(slice(None))[0])]
    everything = [each.lower() for each in wanted] == ["all"]
    chosen = [find(source, each) for each in wanted if not everything] or _data(source, everything)
    labels = [source.names[k] or str(k + 1) for k in chosen]
    names = [source.name] if len(chosen) == 1 else [f"{source.name}:{label}" for label in labels]
    return [Record(*pair) for pair in zip(names, source.numbers(chosen).T, strict=True)]


def _data(source: Table, several: bool) -> list[int]:
    """The columns of numbers that are neither a clock nor a counter."""
    filled = (~np.isnan(source.values)).sum(0)
    numeric = np.flatnonzero(filled > source.garbled.sum(0)).tolist()
    names = source.names
    data = [k for k in numeric if not _is_clock(names[k], source.values[:, k])]
    if len(data) == 1 or (data and several):
        for k in sorted({*numeric} - {*data}):
            if names[k] and k > 0 and not _CLOCK.fullmatch(_key(names[k])):
                warnings.warn(
                    f"column {names[k]!r} never falls, and is left out as a time; to analyse it, "
                    "name it with --column",
                    stacklevel=2,
                )
        return data
    listed = [f"{k + 1} ({names[k]})" if names[k] else str(k + 1) for k in data or numeric]
    shown = ", ".join(listed[:8]) + ", …" * (len(listed) > 8)
    if data:
        raise ValueError(
            f"{source.name} has {len(data)} columns of data: {shown}; choose with --column, or "
            "take them all with --column all"
        )
    if not numeric:
        source.numbers(slice(None))
    raise ValueError(
        f"{source.name}: column {shown or 1} looks like a time or an index; to analyse it all the "
        "same, name it with --column"
    )


def _is_clock(name: str, values: np.ndarray) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    rising = len(steps) > 1 and steps.min() >= 0 and steps.max() > 0
    # T may as well be a temperature, so a name counts only if the values seldom fall.
    return bool(rising or (_CLOCK.fullmatch(_key(name)) and np.sum(steps < 0) < len(steps) / 5))


def _key(name: str) -> str:
    return name.strip().casefold()


def _without_unit(name: str) -> str:
    return re.sub(r"\s*[(\[].*", "", _key(name))


def _from_array(path: Path, wanted: Sequence[str]) -> list[Record]:
    """An array's last axis is time, as in `gpufluct.estimate`."""
    array = npy.load(path)
    if wanted:
        width = array.shape[1] if array.ndim == 2 else 0
        if not all(each.isdecimal() and 0 < int(each) <= width for each in wanted):
            raise ValueError(f"{path} has shape {array.shape}: --column needs a column's number")
        return [Record(f"{path}:{each}", array[:, int(each) - 1]) for each in wanted]
    array = np.atleast_1d(array.squeeze())
    if array.ndim == 1:
        return [Record(str(path), array)]
    if array.ndim == 2 and array.shape[1] < _FEW_COLUMNS <= len(array):
        raise ValueError(
            f"{path} has shape {array.shape}, and time is its last axis; if its columns are the "
            "series, choose with --column"
        )
    return [Record(f"{path}{list(index)}", array[index]) for index in np.ndindex(array.shape[:-1])]
