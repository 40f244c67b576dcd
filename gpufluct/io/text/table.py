"""The one reader of text and spreadsheets: a grid of numbers, with what stood above it."""

import dataclasses
import functools
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.io import formats, words
from gpufluct.io.grid import NumericTable
from gpufluct.io.text import body, units, workbook
from gpufluct.io.text import dialect as dialects
from gpufluct.io.text import lines as text_lines
from gpufluct.io.text.decoding import decode
from gpufluct.io.text.dialect import NUMBER, Dialect, split
from gpufluct.io.text.numbering import is_numbering

if TYPE_CHECKING:
    import polars

CELL = "\x1f"
"""The separator of lines that had to be rewritten."""

_NAMES_TIME = re.compile(r"(date|time|timestamp)\b.*", re.IGNORECASE)
_SAMPLE = 400  # lines that the dialect is judged from
_WIDE_SAMPLE = 24  # if they have many cells each
_RARE = 0.05  # of the rows


@dataclasses.dataclass
class Table(NumericTable):
    garbled: np.ndarray
    """Which NaN among the values hold text that is no mark of a missing value."""
    nearly: np.ndarray
    """For each column, how many of those hold a number with something beside it."""
    used: np.ndarray
    """For each column, whether anything at all is written in it."""
    widths: np.ndarray
    """The cells in each row, since short rows are padded."""
    lines: list[str]
    line_numbers: list[int]
    dialect: Dialect
    separator: str
    """Of `lines`, which may have been rewritten."""
    ends_within_line: bool

    @functools.cached_property
    def aliases(self) -> list[list[str]]:
        width, usual = self.values.shape[1], int(np.median(self.widths))
        found: list[list[str]] = []
        if any(cells[0] == "START" and "SAMPLES" in cells for cells in self.headers):
            return found  # EyeLink's events name no columns
        for cells in reversed(self.headers):
            filled = [k for k, cell in enumerate(cells) if cell]
            if len(cells) >= min(usual, width) and filled and (width < 2 or filled[-1] > 0):
                found.append((cells + [""] * width)[:width])
            elif found:
                break
        if not found and self.headers and len(self.headers[-1]) == width - 1:
            is_counted = np.array_equal(self.values[:, 0], 1 + np.arange(len(self.values)))
            return [["", *self.headers[-1]]] if is_counted else []  # as R leaves the corner out
        timed = (cells for cells in found if any(map(_NAMES_TIME.fullmatch, cells)))
        names = next(timed, None)  # a logger's own details may stand above its names
        lines = found if width == 1 else found[::-1]
        return sorted(lines, key=lambda cells: cells is not names)

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.lines[row].split(self.separator)]

    def place(self, row: int) -> str:
        return f"line {self.line_numbers[row]}"

    def numeric(self) -> list[int]:
        read, garbled = np.count_nonzero(~np.isnan(self.values), 0), self.garbled.sum(0)
        return np.flatnonzero(4 * (read + self.nearly) > read + garbled).tolist()

    def texts(self) -> "dict[int, polars.Series]":
        import polars

        worded = np.flatnonzero(2 * self.garbled.sum(0) > len(self.values)).tolist()
        found = {}
        for k in worded:
            rows = np.flatnonzero(self.garbled[:, k])
            if body.STAMP.match(self.cells(rows[len(rows) // 2])[k]):
                cells = polars.Series(self.lines).str.split(self.separator)
                found[k] = cells.list.get(k, null_on_oob=True)
        return found

    def numbers(self, columns: slice | list[int]) -> np.ndarray:
        garbled = self.garbled[:, columns]
        if garbled.any():
            row, index = map(int, np.unravel_index(garbled.argmax(), garbled.shape))
            raise self._no_number(row, np.arange(self.values.shape[1])[columns][index])
        return self.values[:, columns]

    def check_rows(self, columns: list[int]) -> None:
        """A lone row with more or fewer cells than the rest may have its numbers out of place."""
        usual = int(np.median(self.widths))
        is_odd = self.widths != usual
        if not 0 < is_odd.sum() <= max(_RARE * len(is_odd), 1):
            return
        is_alone = is_odd & ~np.roll(is_odd, 1) & ~np.roll(is_odd, -1)
        named = max((k + 1 for k, name in enumerate(self.names) if name), default=0)
        beyond = ~np.isnan(self.values[:, max(usual, named) :]).all(1)
        beyond |= self.widths >= max(2 * usual - 1, named + 2)  # two rows in one line
        is_short = (self.widths < usual) & (self.widths > min(columns))
        numeric = self.numeric()
        if usual - 1 not in numeric:  # a last word may be left out, unless it has moved
            is_short &= self.garbled[:, numeric].any(1)
        if self.ends_within_line:  # it was cut there, which spoils only the last cell
            is_short[-1] &= self.widths[-1] - 1 in columns
        if (wrong := is_alone & (beyond | is_short)).any():
            row = int(wrong.argmax())
            raise self.fault(
                row,
                f"{words.counted(self.widths[row], 'cell')}, where other rows have {usual}, so "
                "its numbers may be cut or out of place; mend the row, or remove it",
            )

    def with_numeric_header(self) -> "Table":
        """The table, with its first row as the header if that row names the columns by number."""
        if len(self.values) < 3 or not self._first_row_names():
            return self
        rows = "values", "garbled", "widths", "lines", "line_numbers"
        rest = {name: getattr(self, name)[1:] for name in rows}
        skipped = [f"{self.place(0)}, which numbers the columns", *self.skipped]
        headers = [*self.headers, self.cells(0)]
        return dataclasses.replace(self, **rest, headers=headers, skipped=skipped)

    def _first_row_names(self) -> bool:
        if self.aliases:
            return False
        first, below, cells = self.values[0], self.values[1:_SAMPLE], self.cells(0)
        if len(first) > 1 and np.isnan(first[0]) and np.isfinite(below[:, 0]).all():
            corner = not cells[0] or (self.garbled[0, 0] and cells[0].isalpha())
            if corner and all(map(str.isdigit, cells[1 : len(first)])):
                return True
            return not cells[0] and np.array_equal(first[1:], np.arange(len(first) - 1))
        if not np.array_equal(first, np.arange(len(first))):  # as pandas numbers them
            return False
        if len(first) > 2:
            return is_numbering(first, below[0])
        # 0, or 0 and 1, may be samples. They are not if they lie far from all the others.
        low, high = np.fmin.reduce(below), np.fmax.reduce(below)
        is_far = np.any((first < 2 * low - high) | (first > 2 * high - low))
        return bool(is_far and all(map(str.isdigit, cells[: len(first)])))

    def _no_number(self, row: int, column: int) -> ValueError:
        cell, unit = self.cells(row)[column], self.units.get(column)
        measure = units.parts(cell)
        where = f"{cell[:40]!r} in column {column + 1}"
        if unit and measure and measure[1] != unit:
            return self.fault(row, f"{where} is not in {unit}, as the others are; convert it")
        is_digits = NUMBER.fullmatch(units.bare(cell) if unit else cell)
        fix = "check --decimal" if is_digits else "correct or empty that cell"
        return self.fault(row, f"{where} is no number; {fix}")


def read(path: Path, dialect: Dialect = Dialect(), sheet: str | None = None) -> Table:  # noqa: B008
    """A text file, a sheet of a workbook, or standard input for ``-``."""
    if path.suffix.lower() in formats.suffixes(formats.WORKBOOK):
        text, others = workbook.sheet(path, sheet)
        found = parse(str(path), text, dialect._replace(separator="\t"))
        if others:
            found.skipped.append(f"the sheets {words.some(others)}, which --dataset chooses")
        return found
    name, data = text_lines.content(path)
    return parse(name, decode(data, name), dialect)


def parse(name: str, text: str, given: Dialect) -> Table:
    from gpufluct.io.text import cells  # Polars is slow to load, and binary files do without it

    lines, numbers, continued = text_lines.split(name, text)
    dialect, sample = _dialect(name, lines, given)
    separator = str(dialect.separator)
    found = body.find(lines, sample, dialect)
    headers = [split(line.lstrip("#% "), separator) for line in lines[: found.start]]
    inner = [k for k in range(found.start, found.stop) if not body.COMMENT.match(lines[k])]
    skipped, warnings = _left_out(found, [numbers[k] for k in inner], numbers, continued)
    events = set(found.events)
    kept = [k for k in inner if k not in events] if events else inner
    lines, numbers = [lines[k] for k in kept], [numbers[k] for k in kept]
    if separator == " " or '"' in text:
        rows = [split(line, separator) for line in lines]
        hole = body.with_hole(lines, list(map(len, rows))) if rows and separator == " " else None
        if hole is not None:
            raise ValueError(
                f"{name}, line {numbers[hole]}: a cell is blank, and spaces do not tell which; "
                "write NaN in it"
            )
        lines, separator = list(map(CELL.join, rows)), CELL
    return Table(
        name,
        headers=headers,
        **cells.parse(name, lines, separator, str(dialect.decimal))._asdict(),
        lines=lines,
        line_numbers=numbers,
        dialect=dialect,
        separator=separator,
        ends_within_line=not text.endswith(("\n", "\r")),
        skipped=skipped,
        warnings=warnings,
    )


def _dialect(name: str, lines: list[str], given: Dialect) -> tuple[Dialect, list[str]]:
    """And the lines that it was judged from."""
    later = lines[len(lines) // 2 :]
    later = later[:: max(len(later) // (8 * _SAMPLE), 1)]
    digits = list(filter(body.has_numbers, later)) or list(filter(body.has_numbers, lines))
    if not digits:
        raise ValueError(f"{name} holds no table of numbers")
    first = next(k for k, line in enumerate(lines) if body.has_numbers(line))
    runs = (k for k in range(first, len(lines)) if all(map(body.has_numbers, lines[k : k + 3])))
    among = lines[first : next(runs, first)]  # a title may have numbers too
    further = [
        line for line in among if not body.has_numbers(line) and not body.COMMENT.match(line)
    ]
    most = _SAMPLE if len(digits[0]) < 500 else _WIDE_SAMPLE
    sample = digits[:: math.ceil(len(digits) / most)]
    return dialects.detect(name, lines[:first] + further, sample, given), sample


def _left_out(
    found: body.Body, inner: list[int], numbers: list[int], continued: dict[int, int]
) -> tuple[list[str], list[str]]:
    """What was skipped and what is in warning, in words. ``inner`` numbers the rows and events."""
    skipped, warnings = [], []
    if found.start:
        skipped.append(f"{words.counted(found.start, 'line')} above the data")
    if found.events:
        count = words.counted(len(found.events), "event line")
        skipped.append(f"{count}, first at line {numbers[found.events[0]]}")
    if found.stop < len(numbers):
        skipped.append(f"{words.counted(len(numbers) - found.stop, 'line')} below the data")
    if found.is_doubtful:
        warnings.append(
            f"line {numbers[found.start - 1]} is taken as a header, though its numbers are like "
            "those below; if it is a sample, put a line of names above it"
        )
    steps = np.diff(inner)
    if continued:
        steps -= np.array([continued.get(number, 0) for number in inner[:-1]], int)
    gaps = np.flatnonzero(steps > steps.min()) if len(steps) else steps
    if len(gaps):
        warnings.append(
            f"empty rows or remarks were left out in {words.counted(len(gaps), 'place')}, from "
            f"line {inner[gaps[0]] + 1} on; if samples were lost there, write NaN for them"
        )
    return skipped, warnings
