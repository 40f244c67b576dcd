"""Read the arguments ``confounds`` and ``censor``, which hold one value for each sample."""

import fnmatch
import re
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpufluct.arguments import as_list
from gpufluct.io import formats, words
from gpufluct.io.arrays import npy
from gpufluct.io.arrays.numeric import numeric
from gpufluct.io.series import clocks
from gpufluct.io.text import table
from gpufluct.io.text.decoding import decode
from gpufluct.kernels.analyses import preparation
from gpufluct.kernels.analyses.preparation import Cycle
from gpufluct.messages import suggest, warn
from gpufluct.preprocessing.reader import Reader
from gpufluct.preprocessing.records import Records, Source

_MIN_SAMPLES_PER_CONFOUND = 4
_RANK_TOLERANCE = 1e-7  # of the largest singular value; text files seldom hold more digits
_POSITIONS = re.compile(r"\s*\d+(:\d+)?([\s,;]+\d+(:\d+)?)*[\s,;]*")


class Confounds(NamedTuple):
    """Columns to regress out of every series."""

    values: np.ndarray
    """An array of shape (time, confound). A cell that was missing holds its column's mean."""
    names: list[str]

    def basis(self, is_kept: np.ndarray, cycle: Cycle | None) -> np.ndarray:
        """Return an orthonormal basis of the confounds and a constant, over the kept samples.

        A season is removed from the confounds as it is from the series. Otherwise the regression
        would put the confounds' season back into the series.
        """
        kept = is_kept[:, None]
        columns = np.where(kept, self.values - self.values[is_kept].mean(axis=0), 0)
        sizes = np.abs(columns).max(axis=0)
        varies = sizes > 1e-12 * np.abs(self.values).max(axis=0)
        columns = columns[:, varies] / sizes[varies]
        if cycle is not None:
            columns = preparation.without_cycle(np, cycle, columns, kept)
        vectors, strengths, _ = np.linalg.svd(np.hstack([kept, columns]), full_matrices=False)
        return vectors[:, strengths > _RANK_TOLERANCE * strengths[0]] * kept

    def check_length(self, length: int) -> None:
        """Check that there is one row for each sample, and that the columns are not too many."""
        rows, count = self.values.shape
        if rows != length:
            fix = "transpose it" if count == length else "it needs one row for each sample"
            raise ValueError(
                f"`confounds` has {rows:,} rows and {count:,} columns, and the series have "
                f"{length:,} samples; {fix}"
            )
        if count * _MIN_SAMPLES_PER_CONFOUND > length:
            raise ValueError(
                f"regressing {count:,} confounds out of {length:,} samples would remove much of "
                "the series itself; choose some with `confound_columns`"
            )


def read_confounds(given: Any, wanted: Any = None) -> Confounds:
    """Return confounds from a file, a data frame, records, or an array of shape (time, confound).

    ``wanted`` chooses columns by name, by a pattern such as ``trans_*``, or by number from 1.
    """
    columns, are_named = _columns(given)
    if wanted is not None:
        columns = {name: columns[name] for name in _matching(list(columns), wanted)}
    elif are_named:
        columns = {name: each for name, each in columns.items() if not clocks.is_timing_name(name)}
    if not columns:
        raise ValueError("`confounds` has no column of numbers other than a clock")
    values = np.stack([numeric(each) for each in columns.values()], axis=1).astype(float)
    is_known = np.isfinite(values)
    means = values.sum(axis=0, where=is_known) / np.maximum(is_known.sum(axis=0), 1)
    return Confounds(np.where(is_known, values, means), list(columns))


def read_censor(given: Any) -> np.ndarray:
    """Return the positions to censor, from numbers, a mask, text such as 5,20:30, or a file."""
    if isinstance(given, PathLike) or (isinstance(given, str) and not _POSITIONS.fullmatch(given)):
        given = _censor_in_file(Path(given).expanduser())
    if isinstance(given, str):
        given = [position for word in re.findall(r"[\d:]+", given) for position in _span(word)]
    positions = np.atleast_1d(np.asarray(given))
    if positions.dtype == bool and positions.ndim == 1:
        return np.flatnonzero(positions)
    is_numeric = positions.ndim == 1 and positions.dtype.kind in "iuf"
    if not is_numeric or not np.all((positions >= 0) & (positions % 1 == 0)):
        raise ValueError("`censor` must list samples by their positions from 0, such as 50,51,200")
    if len(positions) > 2 and positions.max() <= 1:
        raise ValueError(
            "`censor` holds only 0 and 1, and programs disagree on which of those means keep; "
            "list the positions of the samples to leave out, counted from 0"
        )
    return np.unique(positions.astype(np.int64))


def _span(word: str) -> range:
    start, _, stop = word.partition(":")
    span = range(int(start), int(stop or int(start) + 1))
    if not 0 < len(span) <= 2**26:
        raise ValueError(
            f"`censor={word!r}` must be START:STOP, with STOP just past the last sample"
        )
    return span


def _censor_in_file(path: Path) -> Any:
    if not path.is_file():
        raise ValueError(
            f"`censor={str(path)!r}` is neither a file nor positions such as 50,51,200:210"
        )
    if formats.suffix(path) == ".npy":
        return npy.load(path)
    text = re.sub(r"#.*", "", decode(path.read_bytes(), str(path)))
    if not text.strip():
        warn(f"{path} lists no positions, so nothing is censored")
        return np.zeros(0, int)
    if _POSITIONS.fullmatch(text):
        return text
    columns, _ = _table_columns(path)
    if len(columns) != 1:
        raise ValueError(f"{path} has {len(columns)} columns, and `censor` needs one, of positions")
    name, positions = columns.popitem()
    if re.search(r"[^\W\d].* \d+$|^\d+ +[^\W\d]", name):  # such as "about 5"
        raise ValueError(f"{path}: {name!r} is neither a position nor a header; correct that cell")
    if not np.isfinite(positions).all():
        raise ValueError(f"{path} has a cell that is empty or not a number; remove its row")
    return positions


def _columns(given: Any) -> tuple[dict[str, Any], bool]:
    """Return the numeric columns by name, and whether the names are the user's own."""
    if isinstance(given, str | PathLike):
        path = Path(given).expanduser()
        path.stat()
        if formats.detect(path) in (formats.TEXT, formats.WORKBOOK):
            return _table_columns(path)
        if formats.suffix(path) == ".npy":
            return _columns(npy.load(path))
        given = Records([Source.from_file(path, Reader(column="all"), False)]).announced()
    if isinstance(given, Records):
        names = [name.rpartition(":")[2] for name in given.names]
        return dict(zip(names, np.asarray(given), strict=True)), False
    if hasattr(given, "columns"):  # a data frame of pandas or polars
        frame = {str(name): np.asarray(given[name]) for name in given.columns}
        return {name: each for name, each in frame.items() if each.dtype.kind in "biuf"}, True
    values = numeric(given)
    if values.ndim not in (1, 2):
        raise ValueError(f"`confounds` must have the shape (time, columns), and not {values.shape}")
    by_column = values.reshape(len(values), -1).T
    return {str(number): each for number, each in enumerate(by_column, 1)}, False


def _table_columns(path: Path) -> tuple[dict[str, Any], bool]:
    """Return every numeric column. `gpufluct.read` would skip one that rises, as a drift does."""
    grid = table.read(path).with_numeric_header()
    numbers = grid.numeric()
    grid.check_rows(numbers)
    names = [grid.names[k] or str(k + 1) for k in numbers]
    return dict(zip(names, grid.numbers(numbers).T, strict=True)), True


def _matching(names: list[str], wanted: Any) -> list[str]:
    patterns = [word.strip() for item in as_list(wanted) for word in str(item).split(",")]
    chosen = []
    for pattern in patterns:
        matches = [name for name in names if fnmatch.fnmatchcase(name.lower(), pattern.lower())]
        if not matches and pattern.isdecimal() and 1 <= int(pattern) <= len(names):
            matches = [names[int(pattern) - 1]]
        if not matches:
            hint = suggest(pattern, names) if len(names) < 20 else f"it has {words.some(names, 8)}"
            raise ValueError(f"`confounds` has no column {pattern!r}; {hint}")
        chosen += matches
    return list(dict.fromkeys(chosen))
