"""The one reader of text and spreadsheets: a grid of numbers, with what stood above it."""

import collections
import dataclasses
import re
import sys
import zipfile
from pathlib import Path

import numpy as np

from gpufluct.io import dialect as dialects
from gpufluct.io import limits
from gpufluct.io.decoding import decode
from gpufluct.io.dialect import MISSING, NUMBER, Dialect, split

STDIN = Path("-")
_CELL = "\x1f"  # the separator of lines that had to be rewritten
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's #DIV/0!
_SAMPLE = 400  # lines that the dialect is judged from
_WIDE_SAMPLE = 24  # if they have many cells each


@dataclasses.dataclass
class Table:
    name: str
    values: np.ndarray
    """(row, column), with NaN for a cell that is empty or holds no number."""
    garbled: np.ndarray
    """Which of those NaN hold text that is no mark of a missing value."""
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

    def fault(self, row: int, problem: str) -> ValueError:
        return ValueError(f"{self.name}, line {self.line_numbers[row]}: {problem}")

    def numbers(self, columns: slice | list[int]) -> np.ndarray:
        """Some columns, provided that every cell in them is a number or missing."""
        garbled = self.garbled[:, columns]
        if garbled.any():
            row, index = np.unravel_index(garbled.argmax(), garbled.shape)
            column = np.arange(self.values.shape[1])[columns][index]
            cell = self.lines[row].split(self.separator)[column].strip()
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
    else:
        limits.check_text(name := str(path), path.stat().st_size)
        data = path.read_bytes()
    return parse(name, decode(data, name), dialect)


def parse(name: str, text: str, given: Dialect) -> Table:
    from gpufluct.io import cells  # Polars is slow to load, and binary files do without it

    every = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    numbers = [k for k, line in enumerate(every, 1) if line.strip(' \t,;|"\u00a0')]
    lines = [every[k - 1] for k in numbers]
    digits = [line for line in lines[len(lines) // 2 :] or lines if _mostly_numbers(line)]
    if not digits:
        raise ValueError(f"{name} holds no table of numbers")
    first = next(k for k, line in enumerate(lines) if _mostly_numbers(line))
    sample = digits[:: -(-len(digits) // (_SAMPLE if len(digits[0]) < 500 else _WIDE_SAMPLE))]
    dialect = dialects.detect(name, lines[:first], sample, given)
    separator = str(dialect.separator)

    start, stop = _body(lines, sample, separator)
    headers = [split(line.lstrip("#% "), separator) for line in lines[:start]]
    kept = [k for k in range(start, stop) if not _COMMENT.match(lines[k])]
    lines, numbers = [lines[k] for k in kept], [numbers[k] for k in kept]
    if separator == " " or '"' in text:
        lines, separator = [_CELL.join(split(line, separator)) for line in lines], _CELL
    values, garbled, widths = cells.parse(name, lines, separator, str(dialect.decimal))
    return Table(name, values, garbled, widths, headers, lines, numbers, dialect, separator)


def _mostly_numbers(line: str) -> bool:
    """Whether some cell is a number, in whichever dialect, and the line is no comment."""
    words = re.split(r'[\s;|,"]+', line[:200])
    return not _COMMENT.match(line) and any(map(NUMBER.fullmatch, words))


def _body(lines: list[str], sample: list[str], separator: str) -> tuple[int, int]:
    """The first line of data, and the end of the last."""

    def cells(line: str) -> list[str]:
        return split(line[:4000], separator)[:64]

    counts = collections.Counter(
        k for line in sample for k, cell in enumerate(cells(line)) if NUMBER.fullmatch(cell)
    )
    numeric = {k for k, count in counts.items() if 2 * count >= max(counts.values())}

    def is_data(line: str) -> bool:
        seen = [cell for k, cell in enumerate(cells(line)) if k in numeric]
        found = sum(bool(NUMBER.fullmatch(cell)) for cell in seen)
        absent = sum(cell.lower() in MISSING for cell in seen)
        words = len(seen) - found - absent
        lost = not words and any(map(str.isalpha, "".join(seen)))  # NaN, but not the unit "-"
        return (found > words or lost or line.lstrip().startswith("#")) and not _COMMENT.match(line)

    start = next((k for k, line in enumerate(lines) if is_data(line)), len(lines))
    stop = len(lines)
    while stop > start and not is_data(lines[stop - 1]) and not re.match(r"\W*\d", lines[stop - 1]):
        stop -= 1  # a closing remark
    return start, stop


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
