"""The one reader of text and spreadsheets: a grid of numbers, with what stood above it."""

import dataclasses
import re
import sys
import zipfile
from pathlib import Path

import numpy as np

from gpufluct.io import limits
from gpufluct.io.text import body
from gpufluct.io.text import dialect as dialects
from gpufluct.io.text.decoding import decode
from gpufluct.io.text.dialect import NUMBER, Dialect, split
from gpufluct.io.text.numbering import is_numbering

STDIN = Path("-")
_CELL = "\x1f"  # the separator of lines that had to be rewritten
_EMPTY = ' \t,;|"\u00a0'
_SAMPLE = 400  # lines that the dialect is judged from
_WIDE_SAMPLE = 24  # if they have many cells each


@dataclasses.dataclass
class Table:
    name: str
    values: np.ndarray
    """(row, column), with NaN for a cell that is empty or holds no number."""
    garbled: np.ndarray
    """Which of those NaN hold text that is no mark of a missing value."""
    used: np.ndarray
    """For each column, whether anything at all is written in it."""
    widths: np.ndarray
    """The cells in each row, since short rows are padded."""
    headers: list[list[str]]
    """The lines above the numbers, as cells."""
    lines: list[str]
    line_numbers: list[int]
    dialect: Dialect
    separator: str
    """Of `lines`, which may have been rewritten."""

    @property
    def names(self) -> list[str]:
        """The cells of the header line, or empty names where there is none."""
        return self.aliases[0] if self.aliases else [""] * self.values.shape[1]

    @property
    def aliases(self) -> list[list[str]]:
        """The header line, then any line of units or of further names next to it."""
        width, usual = self.values.shape[1], int(np.median(self.widths))
        found: list[list[str]] = []
        for cells in reversed(self.headers):
            filled = [k for k, cell in enumerate(cells) if cell]
            if len(cells) >= min(usual, width) and filled and (width < 2 or filled[-1] > 0):
                found.append((cells + [""] * width)[:width])
            elif found:
                break
        return found if width == 1 else found[::-1]

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.lines[row].split(self.separator)]

    def with_numeric_header(self) -> "Table":
        """The table, with its first row as the header if that row names the columns by number."""
        if len(self.values) < 3 or not self._first_row_names():
            return self
        rows = "values", "garbled", "widths", "lines", "line_numbers"
        rest = {name: getattr(self, name)[1:] for name in rows}
        return dataclasses.replace(self, **rest, headers=[*self.headers, self.cells(0)])

    def _first_row_names(self) -> bool:
        if self.aliases and self.values.shape[1] > 1:
            return False
        first, below, cells = self.values[0], self.values[1:_SAMPLE], self.cells(0)
        if len(first) > 1 and np.isnan(first[0]) and np.isfinite(below[:, 0]).all():
            corner = not cells[0] or (self.garbled[0, 0] and cells[0][0].isalpha())
            return bool(corner and all(map(str.isdigit, cells[1 : len(first)])))
        if cells[: len(first)] != list(map(str, range(len(first)))):  # as pandas numbers them
            return False
        if len(first) > 2:
            return is_numbering(first, below[0])
        # 0, or 0 and 1, may be samples. They are not if they lie far from all the others.
        low, high = np.fmin.reduce(below), np.fmax.reduce(below)
        return bool(np.any((first < 2 * low - high) | (first > 2 * high - low)))

    def fault(self, row: int, problem: str) -> ValueError:
        return ValueError(f"{self.name}, line {self.line_numbers[row]}: {problem}")

    def numbers(self, columns: slice | list[int]) -> np.ndarray:
        """Some columns, provided that every cell in them is a number or missing."""
        garbled = self.garbled[:, columns]
        if garbled.any():
            row, index = np.unravel_index(garbled.argmax(), garbled.shape)
            column = np.arange(self.values.shape[1])[columns][index]
            cell = self.cells(int(row))[column]
            fix = "check --decimal" if NUMBER.fullmatch(cell) else "correct or empty that cell"
            raise self.fault(int(row), f"{cell[:40]!r} in column {column + 1} is no number; {fix}")
        return self.values[:, columns]


def read(path: Path, dialect: Dialect = Dialect()) -> Table:  # noqa: B008 (a tuple)
    """A text file, the first sheet of a workbook, or standard input for ``-``."""
    if path == STDIN:
        name, data = "standard input", sys.stdin.buffer.read(limits.TEXT_BYTES + 1)
        limits.check_text(name, len(data))
    elif path.suffix.lower() in (".xlsx", ".xlsm"):
        return parse(str(path), _sheet(path), dialect._replace(separator="\t"))
    elif path.suffix.lower() in (".xls", ".ods") and not _is_text(path):
        raise ValueError(f"{path} is a kind of workbook that is not read; save it as .xlsx")
    else:
        limits.check_text(name := str(path), path.stat().st_size)
        data = path.read_bytes()
    return parse(name, decode(data, name), dialect)


def parse(name: str, text: str, given: Dialect) -> Table:
    from gpufluct.io.text import cells  # Polars is slow to load, and binary files do without it

    every = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    # Two quotes are how a CSV writer tells one empty cell from an empty row.
    numbers = [k for k, line in enumerate(every, 1) if line.strip(_EMPTY) or line == '""']
    lines = [every[k - 1] for k in numbers]
    digits = [line for line in lines[len(lines) // 2 :] or lines if body.has_numbers(line)]
    if not digits:
        raise ValueError(f"{name} holds no table of numbers")
    first = next(k for k, line in enumerate(lines) if body.has_numbers(line))
    sample = digits[:: -(-len(digits) // (_SAMPLE if len(digits[0]) < 500 else _WIDE_SAMPLE))]
    dialect = dialects.detect(name, lines[:first], sample, given)
    separator = str(dialect.separator)

    start, stop = body.extent(lines, sample, separator)
    headers = [split(line.lstrip("#% "), separator) for line in lines[:start]]
    kept = [k for k in range(start, stop) if not body.COMMENT.match(lines[k])]
    lines, numbers = [lines[k] for k in kept], [numbers[k] for k in kept]
    if separator == " " or '"' in text:
        rows = [split(line, separator) for line in lines]
        hole = body.with_hole(lines, list(map(len, rows))) if rows and separator == " " else None
        if hole is not None:
            raise ValueError(
                f"{name}, line {numbers[hole]}: a cell is blank, and spaces do not tell which; "
                "write NaN in it"
            )
        lines, separator = list(map(_CELL.join, rows)), _CELL
    grid = cells.parse(name, lines, separator, str(dialect.decimal))
    return Table(name, *grid, headers, lines, numbers, dialect, separator)


def _is_text(path: Path) -> bool:
    """Some cameras write plain text under a workbook's name."""
    with path.open("rb") as file:
        return not file.read(4).startswith((b"\xd0\xcf\x11\xe0", b"PK\x03\x04"))


def _sheet(path: Path) -> str:
    """The first sheet that holds anything, as tab-separated text."""
    import openpyxl

    def text(cell: object) -> str:
        return "" if cell is None else re.sub(r'[\t\r\n"]', " ", str(cell))

    try:
        with zipfile.ZipFile(path) as archive:
            limits.check_text(str(path), sum(member.file_size for member in archive.infolist()))
        with path.open("rb") as file:
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                rows = ["\t".join(map(text, row)) for row in sheet.iter_rows(values_only=True)]
                if any(map(str.strip, rows)):
                    return "\n".join(rows)
    except (zipfile.BadZipFile, KeyError, SyntaxError) as error:
        raise ValueError(
            f"{path} is no readable workbook ({error}); save it again as .xlsx"
        ) from None
    return ""
