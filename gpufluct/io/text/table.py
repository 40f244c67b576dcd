"""Read a text file or a spreadsheet as a table of numbers, with the header lines above it.

A cell that is not a number becomes NaN and is marked as *garbled*. It causes an error only when
its column is used, so a table may also have columns of names or notes.
"""

import dataclasses
import functools
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from gpufluct.io import formats, words
from gpufluct.io.grid import NumericTable
from gpufluct.io.text import body, sections, units, workbook
from gpufluct.io.text import dialect as dialects
from gpufluct.io.text import lines as text_lines
from gpufluct.io.text.decoding import decode
from gpufluct.io.text.dialect import NUMBER, Dialect, split
from gpufluct.io.text.numbering import is_numbering

if TYPE_CHECKING:
    import polars

CELL = "\x1f"
"""The separator put between cells once their quotes or runs of spaces have been removed."""

_TIME_COLUMN_NAME = re.compile(r"(date|time|timestamp)\b.*", re.IGNORECASE)
_SAMPLE_LINES = 400  # the lines from which the dialect is detected
_SAMPLE_LINES_IF_WIDE = 24
_WIDE_LINE_CHARACTERS = 500
_MAX_HEADER_ROWS = 30  # the first rows, among which text may be the rest of a header
_MAX_IRREGULAR_FRACTION = 0.05  # if more rows differ in width, the table is simply ragged


class Options(NamedTuple):
    """The user's options for a table of series. A table that holds a frame has none."""

    dataset: str | None = None
    """A table's number or title. In a workbook it is a sheet, or ``SHEET:TABLE``."""
    skip_lines: int = 0
    """The number of lines at the top to leave out."""
    missing_words: frozenset[str] = frozenset()
    """Further marks of a missing value, in lower case."""


@dataclasses.dataclass
class Table(NumericTable):
    """A table that was read from text. It keeps the text, so that errors can quote a cell."""

    garbled: np.ndarray
    """Whether each cell holds text that is neither a number nor a mark for a missing value."""
    nearly: np.ndarray
    """The number of garbled cells in each column that resemble a number, such as ``<0.5``."""
    has_content: np.ndarray
    """Whether anything at all is written in each column."""
    widths: np.ndarray
    """The number of cells in each row. In `values`, shorter rows are padded with NaN."""
    lines: list[str]
    """The text of each row."""
    line_numbers: list[int]
    """The line of the file that each row came from, counted from 1."""
    dialect: Dialect
    """The separator and the decimal mark of the file."""
    separator: str
    """The separator in `lines`, which is either the file's or `CELL`."""
    ends_within_line: bool
    """Whether the file lacks a final line break, and so may have been cut short."""
    has_options: bool = False
    """Whether the table was read with `Options`, which its errors may then advise."""
    other_sheets: str = ""
    """A sentence for errors, which names a workbook's other sheets."""

    @functools.cached_property
    def aliases(self) -> list[list[str]]:
        """The header lines that name the columns. The first is the main one; others give units."""
        if any(cells[0] == "START" and "SAMPLES" in cells for cells in self.headers):
            return []  # these are EyeLink's events, which do not name the columns
        width = self.values.shape[1]
        min_cells = min(int(np.median(self.widths)), width)
        bottom_up: list[list[str]] = []
        for cells in reversed(self.headers):
            filled = [k for k, cell in enumerate(cells) if cell]
            if len(cells) >= min_cells and filled and (width < 2 or filled[-1] > 0):
                bottom_up.append((cells + [""] * width)[:width])
            elif bottom_up:
                break
        if not bottom_up and self.headers and len(self.headers[-1]) == width - 1:
            # R writes row numbers in the first column, and no name above them.
            has_row_numbers = np.array_equal(self.values[:, 0], 1 + np.arange(len(self.values)))
            return [["", *self.headers[-1]]] if has_row_numbers else []
        # A data logger may put its details above the names, so prefer a line that names a time.
        naming_time = (cells for cells in bottom_up if any(map(_TIME_COLUMN_NAME.fullmatch, cells)))
        preferred = next(naming_time, None)
        header_lines = bottom_up if width == 1 else bottom_up[::-1]
        return sorted(header_lines, key=lambda cells: cells is not preferred)

    def cells(self, row: int) -> list[str]:
        """Return the text of each cell in a row."""
        return [cell.strip() for cell in self.lines[row].split(self.separator)]

    def labels(self, column: int) -> np.ndarray:
        return self._column_text(column).fill_null("").str.strip_chars().to_numpy()

    def take(self, rows: np.ndarray) -> Self:
        _ = self.aliases  # which depend on the whole table, and are copied with it
        part = super().take(rows)
        part.garbled = self.garbled[rows]
        part.widths = self.widths[rows]
        part.nearly = np.minimum(self.nearly, part.garbled.sum(0))
        part.lines = [self.lines[row] for row in rows.tolist()]
        part.line_numbers = [self.line_numbers[row] for row in rows.tolist()]
        return part

    def place(self, row: int) -> str:
        return f"line {self.line_numbers[row]}"

    def numeric(self) -> list[int]:
        """Return the columns in which over a quarter of the entries are, or resemble, numbers."""
        number_counts = np.count_nonzero(~np.isnan(self.values), 0)
        entry_counts = number_counts + self.garbled.sum(0)
        return np.flatnonzero(4 * (number_counts + self.nearly) > entry_counts).tolist()

    def texts(self) -> "dict[int, polars.Series]":
        """Return the cells of each column that seems to hold dates or times, by column index."""
        text_columns = np.flatnonzero(2 * self.garbled.sum(0) > len(self.values)).tolist()
        stamp_columns = {}
        for k in text_columns:
            rows = np.flatnonzero(self.garbled[:, k])
            middle_cell = self.cells(rows[len(rows) // 2])[k]
            if body.STAMP.match(middle_cell):
                stamp_columns[k] = self._column_text(k)
        return stamp_columns

    def _column_text(self, column: int) -> "polars.Series":
        import polars

        cells = polars.Series(self.lines).str.split(self.separator)
        return cells.list.get(column, null_on_oob=True)

    def numbers(self, columns: slice | list[int]) -> np.ndarray:
        """Return the values in some columns, or raise an error about their first garbled cell."""
        garbled = self.garbled[:, columns]
        if garbled.any():
            row, index = map(int, np.unravel_index(garbled.argmax(), garbled.shape))
            column = np.arange(self.values.shape[1])[columns][index]
            raise self._garbled_cell_error(row, column)
        return self.values[:, columns]

    def check_rows(self, columns: list[int]) -> None:
        """Check that no isolated row has so many or so few cells that these columns may be wrong.

        A lost or extra separator moves the later numbers of a row into other columns. The check is
        skipped if many rows differ in width.
        """
        usual_width = int(np.median(self.widths))
        is_irregular = self.widths != usual_width
        if not 0 < is_irregular.sum() <= max(_MAX_IRREGULAR_FRACTION * len(is_irregular), 1):
            return
        is_isolated = is_irregular & ~np.roll(is_irregular, 1) & ~np.roll(is_irregular, -1)
        named_width = max((k + 1 for k, name in enumerate(self.names) if name), default=0)
        is_long = ~np.isnan(self.values[:, max(usual_width, named_width) :]).all(1)
        is_long |= self.widths >= max(2 * usual_width - 1, named_width + 2)  # two rows in one line
        is_short = (self.widths < usual_width) & (self.widths > min(columns))
        numeric = self.numeric()
        if usual_width - 1 not in numeric:
            # A final note is optional, so only text that has moved among the numbers is suspect.
            is_short &= self.garbled[:, numeric].any(1)
        if self.ends_within_line:  # a file that was cut short has only its last cell damaged
            is_short[-1] &= self.widths[-1] - 1 in columns
        is_suspect = is_isolated & (is_long | is_short)
        if is_suspect.any():
            row = int(is_suspect.argmax())
            raise self.fault(
                row,
                f"{words.counted(self.widths[row], 'cell')}, where other rows have {usual_width}, "
                "so its numbers may be incomplete or in the wrong columns; correct the row or "
                "remove it",
            )

    def with_numeric_header(self) -> "Table":
        """Return the table with its first row moved to the header, if it numbers the columns."""
        if len(self.values) < 3 or not self._first_row_is_header():
            return self
        per_row_fields = "values", "garbled", "widths", "lines", "line_numbers"
        remaining_rows = {name: getattr(self, name)[1:] for name in per_row_fields}
        skipped = [f"{self.place(0)}, which numbers the columns", *self.skipped]
        headers = [*self.headers, self.cells(0)]
        return dataclasses.replace(self, **remaining_rows, headers=headers, skipped=skipped)

    def _first_row_is_header(self) -> bool:
        if self.aliases:
            return False
        first = self.values[0]
        below = self.values[1:_SAMPLE_LINES]
        cells = self.cells(0)
        if len(first) > 1 and np.isnan(first[0]) and np.isfinite(below[:, 0]).all():
            # The first column may be an index, below an empty or named corner cell.
            has_corner = not cells[0] or (self.garbled[0, 0] and cells[0].isalpha())
            if has_corner and all(map(str.isdigit, cells[1 : len(first)])):
                return True
            return not cells[0] and np.array_equal(first[1:], np.arange(len(first) - 1))
        if not np.array_equal(first, np.arange(len(first))):  # pandas numbers columns from 0
            return False
        if len(first) > 2:
            return is_numbering(first, below[0])
        # A row of just 0, or of 0 and 1, could be samples unless it lies far from all the others.
        low = np.fmin.reduce(below)
        high = np.fmax.reduce(below)
        is_far = np.any((first < 2 * low - high) | (first > 2 * high - low))
        return bool(is_far and all(map(str.isdigit, cells[: len(first)])))

    def _garbled_cell_error(self, row: int, column: int) -> ValueError:
        cell = self.cells(row)[column]
        unit = self.units.get(column)
        quantity = units.digits_and_unit(cell)
        subject = f"{cell[:40]!r} in column {column + 1}"
        if unit and quantity and quantity.unit != unit:
            return self.fault(row, f"{subject} is not in {unit} like the other cells; convert it")
        is_number_in_another_dialect = NUMBER.fullmatch(units.without_unit(cell) if unit else cell)
        fix = "check `decimal`" if is_number_in_another_dialect else "correct or empty that cell"
        if self.has_options and not is_number_in_another_dialect:
            fix = self._advice_on_text(row, column) or fix
        return self.fault(row, f"{subject} is not a number; {fix}")

    def _advice_on_text(self, row: int, column: int) -> str:
        """Advise an option for a garbled cell that may be part of a header, or a missing value."""
        cell = self.cells(row)[column]
        fixes = []
        is_text = self.garbled.any(1) & np.isnan(self.values).all(1)
        top = np.flatnonzero(is_text[: min(_MAX_HEADER_ROWS, len(is_text) // 2)])
        is_at_top = len(top) and row <= top[-1] and self.origins is None
        recurs = np.count_nonzero(self.labels(column) == cell) > 1
        if is_at_top and not recurs and not any(map(body.STAMP.match, self.cells(top[-1]))):
            has_names = 1 < self.garbled[top[-1]].sum() == np.median(self.widths)
            count = self.line_numbers[top[-1]] - int(has_names)
            fixes.append(f"if a header runs to line {count}, add `skip_lines={count}`")
        has_numbers = not np.isnan(self.values[:, column]).all()
        if has_numbers and len(cell) <= 20 and (recurs or not re.search(r"\d", cell)):
            fixes.append(f"if it marks a lost sample, add `missing={cell!r}`")
        return "; ".join([*fixes, "otherwise correct or empty that cell"]) if fixes else ""


def read(path: Path, dialect: Dialect = Dialect(), options: Options | None = None) -> Table:  # noqa: B008
    """Read a table from a text file or a workbook.

    Args:
        path: The file, or ``-`` for standard input.
        dialect: The separator and the decimal mark. Whichever is None is detected.
        options: The options for a table of series. Without them, the text is taken as one table.
    """
    if path.suffix.lower() not in formats.suffixes(formats.WORKBOOK):
        name, data = text_lines.content(path)
        return parse(name, decode(data, name), dialect, options)
    # Excel allows no colon in the name of a sheet.
    wanted_sheet, _, wanted_table = ((options and options.dataset) or "").partition(":")
    sheet = workbook.read_sheet(path, wanted_sheet or None)
    options = options and options._replace(dataset=wanted_table or None)
    table = parse(str(path), sheet.text, dialect._replace(separator="\t"), options, sheet.name)
    if sheet.others:
        names = words.some(sheet.others)
        table.taken.append(f"sheet {sheet.name}")
        table.skipped.append(f"the sheets {names} (choose one with `dataset`)")
        table.other_sheets = f"This is the sheet {sheet.name}; `dataset` chooses among {names}"
    return table


def parse(
    name: str, text: str, requested: Dialect, options: Options | None = None, sheet: str = ""
) -> Table:
    """Parse text as a table, detecting whatever ``requested`` leaves as None.

    ``name`` names the file in errors and in the table, and ``sheet`` its sheet if it has any.
    """
    from gpufluct.io.text import cells  # Polars is slow to import, and binary files do not need it

    dataset, skip_lines, missing_words = options or Options()
    lines, line_numbers, continuations = text_lines.split(name, text, skip_lines)
    choice = sections.Choice()
    if options:
        choice = sections.choose(name, lines, line_numbers, dataset, sheet and f"{sheet}:")
    if choice.indices is not None:
        lines = [lines[k] for k in choice.indices]
        line_numbers = [line_numbers[k] for k in choice.indices]
    dialect, sample = _detect_dialect(name, lines, requested)
    separator = str(dialect.separator)
    extent = body.find(lines, sample, dialect, missing_words)
    headers = [split(line.lstrip("#% "), separator) for line in lines[: extent.start]]
    uncommented = [k for k in range(extent.start, extent.stop) if not body.COMMENT.match(lines[k])]
    skipped = _describe_skipped(extent, line_numbers)
    if skip_lines:
        skipped.insert(0, f"the first {words.counted(skip_lines, 'line')}")
    skipped += filter(None, [choice.skipped])
    warnings = _warnings_of_lost_rows(
        extent, uncommented, line_numbers, continuations, choice.seams
    )
    warnings += filter(None, [choice.warning])
    events = set(extent.events)
    data_indices = [k for k in uncommented if k not in events] if events else uncommented
    lines = [lines[k] for k in data_indices]
    line_numbers = [line_numbers[k] for k in data_indices]
    if separator == " " or '"' in text:
        # Polars splits at every separator, so quotes and runs of spaces are resolved here first.
        rows = [split(line, separator) for line in lines]
        if rows and separator == " ":
            blank_row = body.find_blank_cell(lines, [len(row) for row in rows])
            if blank_row is not None:
                raise ValueError(
                    f"{name}, line {line_numbers[blank_row]}: a cell is blank, and with spaces as "
                    "separators it is unclear which one; write NaN in it"
                )
        lines = [CELL.join(row) for row in rows]
        separator = CELL
    return Table(
        name,
        headers=headers,
        **cells.parse(name, lines, separator, str(dialect.decimal), missing_words)._asdict(),
        lines=lines,
        line_numbers=line_numbers,
        dialect=dialect,
        separator=separator,
        ends_within_line=not text.endswith(("\n", "\r")),
        skipped=skipped,
        warnings=warnings,
        seams=choice.seams,
        has_options=options is not None,
    )


def _detect_dialect(name: str, lines: list[str], requested: Dialect) -> tuple[Dialect, list[str]]:
    """Return the dialect, and the sample of data lines from which it was detected."""
    # The second half of a file is the least likely to hold titles.
    second_half = lines[len(lines) // 2 :]
    candidates = second_half[:: max(len(second_half) // (8 * _SAMPLE_LINES), 1)]
    numeric_lines = list(filter(body.has_numbers, candidates))
    if not numeric_lines:
        numeric_lines = list(filter(body.has_numbers, lines))
    if not numeric_lines:
        raise ValueError(f"{name} holds no table of numbers")

    # A title may contain numbers too, so titles can continue until three numeric lines in a row.
    first = next(k for k, line in enumerate(lines) if body.has_numbers(line))
    runs = (k for k in range(first, len(lines)) if all(map(body.has_numbers, lines[k : k + 3])))
    data_start = next(runs, first)
    titles = lines[:first] + [
        line
        for line in lines[first:data_start]
        if not body.has_numbers(line) and not body.COMMENT.match(line)
    ]
    is_wide = len(numeric_lines[0]) >= _WIDE_LINE_CHARACTERS
    sample_size = _SAMPLE_LINES_IF_WIDE if is_wide else _SAMPLE_LINES
    sample = numeric_lines[:: math.ceil(len(numeric_lines) / sample_size)]
    return dialects.detect(name, titles, sample, requested), sample


def _describe_skipped(extent: body.Body, line_numbers: list[int]) -> list[str]:
    """Return a phrase for each kind of line that was not read as data."""
    skipped = []
    if extent.start:
        skipped.append(f"{words.counted(extent.start, 'line')} above the data")
    if extent.events:
        count = words.counted(len(extent.events), "event line")
        skipped.append(f"{count}, first at line {line_numbers[extent.events[0]]}")
    if extent.stop < len(line_numbers):
        skipped.append(f"{words.counted(len(line_numbers) - extent.stop, 'line')} below the data")
    return skipped


def _warnings_of_lost_rows(
    extent: body.Body,
    indices: list[int],
    line_numbers: list[int],
    continuations: dict[int, int],
    seams: tuple[int, ...],
) -> list[str]:
    """Return warnings about skipped lines that may stand for samples.

    ``indices`` selects the rows and events from ``line_numbers``. ``continuations`` gives the extra
    lines that each multi-line row takes, as `lines.split` returns them. ``seams`` are the lines
    of repeated headers, which stand for no sample.
    """
    warnings = []
    if extent.header_may_be_data:
        warnings.append(
            f"line {line_numbers[extent.start - 1]} is taken as a header, although its numbers "
            "resemble those below; if it is a sample, add a line of column names above it"
        )
    row_numbers = [line_numbers[k] for k in indices]
    steps = np.diff(row_numbers)
    if continuations:
        steps -= np.array([continuations.get(number, 0) for number in row_numbers[:-1]], int)
    # Comparing with the smallest step lets a double-spaced file pass.
    gaps = np.flatnonzero(steps > steps.min()) if len(steps) else steps
    gaps = np.setdiff1d(gaps, np.searchsorted(row_numbers, seams) - 1) if seams else gaps
    if len(gaps):
        warnings.append(
            f"empty rows or comments were skipped in {words.counted(len(gaps), 'place')}, from "
            f"line {row_numbers[gaps[0]] + 1} on; if samples were lost there, write NaN for them"
        )
    return warnings
