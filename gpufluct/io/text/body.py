"""Find the lines of a text table that hold data, as opposed to titles, headers and comments.

A sample of the lines shows what a typical row looks like: how many cells it has, and which of them
hold numbers or time stamps. Other lines are compared with that pattern. An *event* is a line among
the rows that holds a message rather than a sample, as in an eye tracker's log.

A damaged row at either end is kept as data where possible. It then causes an error that names its
line, instead of being dropped silently as a header or a footer.
"""

import collections
import dataclasses
import itertools
import re
import statistics
from typing import NamedTuple, Self

from gpufluct.io.text import units
from gpufluct.io.text.dialect import MISSING, NUMBER, Dialect, split

COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]|#{3,}[,;\t]))")
"""The start of a comment line: % or #, except in a spreadsheet's #N/A, #DIV/0! or ####."""

STAMP = re.compile(
    r"\d{1,4}[-/:.]\w{1,3}\b|\d\d?\.? [^\W\d]{3,9}\b.*\d\d|\d{8}[T ]\d|\d{4} ?[QM]\d"
    r"|\d\d?[^\W\d]{3}\d\d|\d\d?[-/]\d{4}$|\d{4}(\. \d|[年년]| [^\W\d]{3})|\d+ days? \d"
    r"|[^\W\d]{3,9}[-., ].*\d\d|Q[1-4]\W?\d{4}"
)
"""The start of a time stamp, which is a date or a time of day in any common format."""

_NUMBER_OR_INFINITY = re.compile(rf"{NUMBER.pattern}|[-+]?inf(inity)?", re.IGNORECASE)
_ORDINARY_ROW_START = re.compile(r'"?[-+.]?\d(?!\S*\s+MSG\b)')
_EYELINK_EVENTS = {"MSG", "INPUT", "BUTTON", "START", "END", "SAMPLES", "EVENTS", "PUPIL"}
_EYELINK_EVENTS |= {edge + event for edge in "SE" for event in ("FIX", "SACC", "BLINK")}
_SUMMARY = re.compile(
    r"(mean|av(era)?ge?|sum(me)?|(grand )?totals?|median|m(in|ax)(imum)?|sd|st(d|d?dev)|count"
    r"|mittel(wert)?|moyenne|gesamt):?",
    re.IGNORECASE,
)
_MIN_RUN = 5  # rows with the same word that are data, whatever their numbers are
_MAX_CELLS = 64  # the cells of a line that are examined
_NEIGHBOURS = 20  # the lines on each side with which an uncertain line is compared
_MARGIN_PER_RANGE = 2  # how far a number may lie outside its neighbours' range, in such ranges
_MAX_TITLE_NUMBER_LINES = 3  # consecutive lines of numbers that may appear among the titles


def has_numbers(line: str) -> bool:
    """Return whether a line is not a comment and holds a number, whatever its separator is."""
    if COMMENT.match(line):
        return False
    words = re.split(r'[\s;|,"]+', line[:200])
    return any(map(NUMBER.fullmatch, words)) or any(map(units.digits_and_unit, words))


class Body(NamedTuple):
    """The position of the data, as indices into the list of lines."""

    start: int
    stop: int
    events: list[int]
    """The lines between `start` and `stop` that are events rather than samples."""
    header_may_be_data: bool
    """Whether the line before `start` has numbers like those in the rows below it."""


def find(
    lines: list[str],
    sample: list[str],
    dialect: Dialect,
    missing_words: frozenset[str] = frozenset(),
) -> Body:
    """Locate the data among a file's non-empty lines, given a sample of typical rows.

    ``missing_words`` are the user's marks of a missing value, in lower case.
    """
    pattern = _RowPattern.from_sample(sample, dialect, missing_words)
    start = _first_data_line(lines, pattern)
    stop = len(lines)
    while stop > start and not pattern.is_data(lines[stop - 1]):
        if pattern.starts_like_row(lines[stop - 1]):
            break
        if pattern.is_damaged_row(lines, stop - 1, below_header=False):
            break
        stop -= 1  # a footer
    if start < stop:
        start -= pattern.count_rows_with_words(lines, range(start - 1, -1, -1))
        stop += pattern.count_rows_with_words(lines, range(stop, len(lines)))
    while 0 < start < stop:
        below_header = pattern.is_below_header(lines, start - 1)
        if not pattern.is_damaged_row(lines, start - 1, below_header):
            break
        start -= 1
    if start < stop and pattern.is_unstamped_outlier(lines, start):  # a header of column numbers
        start += 1
    if start < stop and pattern.is_unstamped_outlier(lines, stop - 1):  # a row of totals
        stop -= 1
    while stop - start > _NEIGHBOURS and pattern.is_summary(lines, stop - 1):
        stop -= 1
    header_may_be_data = 0 < start < stop and pattern.fits_neighbours(lines, start - 1, strict=True)
    events = []
    if pattern.can_detect_events:
        candidates = (k for k in range(start, stop) if not _ORDINARY_ROW_START.match(lines[k]))
        events = [k for k in candidates if pattern.is_event(lines, k)]
    return Body(start, stop, events, header_may_be_data)


def _first_data_line(lines: list[str], pattern: "_RowPattern") -> int:
    """Return the index of the first row, or the number of lines if there is none.

    A few lines that have numbers but too few cells are part of the preamble, if text follows them.
    """
    start = None
    for k, line in enumerate(lines):
        if COMMENT.match(line):
            continue
        if not pattern.is_data(line):
            start = None
            continue
        if start is None:
            start = k
        if len(pattern.cells(line)) >= pattern.width or k - start >= _MAX_TITLE_NUMBER_LINES:
            break
    return len(lines) if start is None else start


def _leading_cells(line: str, dialect: Dialect) -> list[str]:
    return split(line[:4000], str(dialect.separator))[:_MAX_CELLS]


@dataclasses.dataclass(frozen=True)
class _RowPattern:
    """The features that the rows of data have in common, and tests of other lines against them."""

    dialect: Dialect
    width: int
    """The usual number of cells in a row, counting at most `_MAX_CELLS`."""
    numeric: dict[int, str]
    """The unit of each column of numbers, by column index. It is empty for plain numbers."""
    stamped: set[int]
    """The indices of the columns of time stamps."""
    starts_with_clock: bool
    """Whether the first column holds time stamps, or numbers that mostly run one way."""
    missing_words: frozenset[str]
    """The user's marks of a missing value, in lower case."""

    @classmethod
    def from_sample(
        cls, sample: list[str], dialect: Dialect, missing_words: frozenset[str]
    ) -> Self:
        rows = [_leading_cells(line, dialect) for line in sample]
        cell_units: dict[int, list[str]] = collections.defaultdict(list)
        stamp_counts: collections.Counter[int] = collections.Counter()
        for row in rows:
            for k, cell in enumerate(row):
                if NUMBER.fullmatch(cell):
                    cell_units[k].append("")
                elif quantity := units.digits_and_unit(cell):
                    cell_units[k].append(quantity.unit)
                elif STAMP.match(cell):
                    stamp_counts[k] += 1
        # A column is numeric if it has at least half as many numbers as the fullest column.
        max_count = max(map(len, cell_units.values()), default=0)
        numeric = {
            k: statistics.mode(column_units)
            for k, column_units in cell_units.items()
            if 2 * len(column_units) >= max_count
        }
        stamped = {k for k, count in stamp_counts.items() if 2 * count > len(sample)}
        width = statistics.mode([len(row) for row in rows])
        starts_with_clock = 0 in stamped or _runs_one_way([row[0] for row in rows])
        return cls(dialect, width, numeric, stamped, starts_with_clock, missing_words)

    def cells(self, line: str) -> list[str]:
        return _leading_cells(line, self.dialect)

    def is_value(self, cell: str, column: int) -> bool:
        """Return whether a cell is a plain number, or a number with its column's unit."""
        if _NUMBER_OR_INFINITY.fullmatch(cell):
            return True
        quantity = units.digits_and_unit(cell)
        unit = self.numeric[column]
        may_be_column_number = cell.startswith("(") and not unit  # as in a header of (1), (2)
        return quantity is not None and quantity.unit == unit and not may_be_column_number

    def is_data(self, line: str) -> bool:
        """Return whether a line has more values than words, or is a row of missing values."""
        if line == '""':  # a row of one empty cell
            return True
        row = self.cells(line)
        cells = {k: cell for k, cell in enumerate(row) if k in self.numeric}
        value_count = sum(self.is_value(cell, k) for k, cell in cells.items())
        missing_count = sum(cell.lower() in MISSING for cell in cells.values())
        word_count = len(cells) - value_count - missing_count
        if value_count:  # a mistyped number must be reported, not turn its row into a header
            word_count -= sum(map(_is_mistyped_number, cells.values()))
        stamps = [cell for k, cell in enumerate(row) if k in self.stamped]
        labels = [cell for cell in stamps if cell[:1].isalpha() and not STAMP.match(cell)]
        if COMMENT.match(line) or any(label.lower() not in MISSING for label in labels):
            return False
        has_stamp = len(row) == self.width and any(map(STAMP.match, stamps))
        # "NaN" marks a missing sample, but a line of "-" alone may be a header of units.
        has_letters = any(map(str.isalpha, "".join(cells.values())))
        is_missing_row = not word_count and (has_letters or has_stamp)
        starts_with_spreadsheet_error = line.lstrip().startswith("#")
        return value_count > word_count or is_missing_row or starts_with_spreadsheet_error

    def count_rows_with_words(self, lines: list[str], outwards: range) -> int:
        """Count the lines next to the data that are rows too, although some cells hold words.

        A column that starts late or ends early may be filled with a word such as ``M``, and the
        other columns need those rows. ``outwards`` gives the lines' indices, the nearest first.
        """
        run = list(itertools.takewhile(lambda k: self._may_be_row(lines, k), outwards))
        if not run:
            return 0
        is_below_header = outwards.step < 0 and self.is_below_header(lines, run[-1])
        edge = run[0] - outwards.step
        nearby = lines[max(edge - _NEIGHBOURS, 0) : edge + _NEIGHBOURS]
        others = [*(lines[k] for k in run), *(set(nearby) - {lines[k] for k in run})]
        word_counts = collections.Counter(
            word for line in others for word in self._words(self.cells(line))
        )
        stamp_shapes = self._stamp_shapes(self.cells(lines[edge]))

        def is_row(index: int) -> bool:
            row = self.cells(lines[index])
            words = self._words(row)
            has_number = any(map(NUMBER.fullmatch, row))
            recurs = all(word_counts[word] > 1 for word in words)
            if self.stamped:
                has_stamp = self._stamp_shapes(row) == stamp_shapes
                return has_stamp and (has_number or recurs or is_below_header)
            if not words or (recurs and (is_below_header or len(run) >= _MIN_RUN)):
                return True
            is_one_mark = len(words) > 1 and len({word for _, word in words}) == 1
            if is_one_mark and has_number:  # names would differ
                return True
            if self.starts_with_clock:
                return self._is_valid_first_cell(row[0]) and (is_below_header or recurs)
            may_be_title = outwards.step < 0 and not is_below_header and not recurs
            if may_be_title or _SUMMARY.fullmatch(row[0]):
                return False
            return recurs or self.fits_neighbours(lines, index, strict=True)

        return len(list(itertools.takewhile(is_row, run)))

    def _may_be_row(self, lines: list[str], index: int) -> bool:
        """Return whether a line is as wide as a row, and has a number, a time or only marks."""
        row = self.cells(lines[index])
        if len(row) != self.width or COMMENT.match(lines[index]):
            return False
        cells = {cell.lower() for k, cell in enumerate(row) if k in self.numeric}
        is_marked = cells & self.missing_words and not self._words(row)
        if is_marked and (index or self.width == 1):  # a first line of T may be a name
            return True
        return any(map(NUMBER.fullmatch, row)) or any(
            STAMP.match(row[k]) for k in self.stamped if k < len(row)
        )

    def _words(self, row: list[str]) -> list[tuple[int, str]]:
        """Return the columns of numbers in which a row has a word, each with that word."""
        cells = ((k, cell.lower()) for k, cell in enumerate(row) if k in self.numeric)
        marks = MISSING | self.missing_words
        return [(k, cell) for k, cell in cells if cell not in marks and not self.is_value(cell, k)]

    def _stamp_shapes(self, row: list[str]) -> list[str]:
        """Return the punctuation of a row's time stamps, such as ``0-0-0`` for a date."""
        stamps = (row[k] for k in sorted(self.stamped) if k < len(row))
        return [re.sub(r"\w+", "0", stamp) for stamp in stamps]

    def starts_like_row(self, line: str) -> bool:
        """Return whether a line starts with a digit or a valid first cell, whatever follows."""
        if re.match(r"\W*\d", line):
            return True
        return self._is_valid_first_cell(self.cells(line)[0].strip('"'))

    def is_unstamped_outlier(self, lines: list[str], index: int) -> bool:
        """Return whether a row lacks the others' time stamp, and has numbers unlike theirs."""
        row = self.cells(lines[index])
        if 0 not in self.stamped or row[0] or not any(map(NUMBER.fullmatch, row)):
            return False
        return not self.fits_neighbours(lines, index, strict=True)

    def is_summary(self, lines: list[str], index: int) -> bool:
        """Return whether a row's label is a word such as Total, which no row just above it has."""
        labels = [self.cells(line)[0] for line in lines[index - _NEIGHBOURS : index + 1]]
        return bool(
            self.width > 1 and _SUMMARY.fullmatch(labels[-1]) and labels[-1] not in labels[:-1]
        )

    def is_below_header(self, lines: list[str], index: int) -> bool:
        """Return whether the line directly above this one holds the names of the columns."""
        above = self.cells(lines[index - 1]) if index else []
        return len(above) == self.width and not any(map(NUMBER.fullmatch, above)) and all(above[1:])

    def is_damaged_row(self, lines: list[str], index: int, below_header: bool) -> bool:
        """Return whether a line just outside the data is really a row with an unreadable cell."""
        line = lines[index]
        if COMMENT.match(line):
            return False
        row = self.cells(line)
        has_only_time = all(cell.lower() in MISSING for cell in row[1:]) and re.search(
            r"\d", row[0]
        )
        if (
            below_header
            and self.can_detect_events
            and (has_only_time or self.starts_like_row(line))
        ):
            return True
        if len(row) != self.width or not self.fits_neighbours(lines, index, strict=False):
            return False
        cells = [row[k] for k in {*self.numeric, *self.stamped} if k < len(row)]
        all_have_digits = all(re.search(r"\d", cell) or cell.lower() in MISSING for cell in cells)
        has_text = any(re.search(r"[^\W\d]|[%(]", cell) for cell in cells)
        has_value = any(self.is_value(row[k], k) for k in self.numeric if k < len(row))
        return below_header or (all_have_digits and (has_value or not has_text))

    @property
    def can_detect_events(self) -> bool:
        """Whether rows have several cells and start with a number or time, unlike an event."""
        return self.width > 1 and (0 in self.numeric or 0 in self.stamped)

    def is_event(self, lines: list[str], index: int) -> bool:
        """Return whether a line among the data is a message rather than a sample."""
        row = self.cells(lines[index])
        first = row[0]
        if COMMENT.match(lines[index]) or first.lower() in MISSING or first.startswith("#"):
            return False
        if first.split()[0] in _EYELINK_EVENTS or row[1:2] == ["MSG"]:
            return True
        if self._is_valid_first_cell(first) or first.lower() in self.missing_words:
            return False
        if len(row) != self.width:
            return not units.resembles_number(first) and bool(re.match(r"\D|\S+\s", first))
        if not self.starts_with_clock:  # the word stands for one sample, and the rest are good
            return False
        if not first.isalpha() or not any(map(NUMBER.fullmatch, row[1:])):
            return False
        return not self.fits_neighbours(lines, index, strict=False)

    def fits_neighbours(self, lines: list[str], index: int, strict: bool) -> bool:
        """Return whether a line has numbers, and each is near the values in the rows around it.

        With ``strict``, only the line's plain numbers count. Otherwise cells such as ``~812`` do.
        """
        numbers = self._rough_numbers(lines[index], strict)
        if not numbers:
            return False
        before = lines[max(index - _NEIGHBOURS, 0) : index]
        after = lines[index + 1 : index + _NEIGHBOURS]
        neighbours = [
            self._rough_numbers(line, strict=False) for line in before + after if self.is_data(line)
        ]

        def is_near(column: int) -> bool:
            values = sorted(row[column] for row in neighbours if column in row)
            if len(values) > _NEIGHBOURS / 2:
                values = values[1:-1]  # an extreme value may be a total
            low = min(values, default=0)
            high = max(values, default=0)
            margin = max(_MARGIN_PER_RANGE * (high - low), abs(high) / 100)
            return low - margin <= numbers[column] <= high + margin

        return all(map(is_near, numbers))

    def _is_valid_first_cell(self, cell: str) -> bool:
        if 0 in self.stamped:
            return bool(STAMP.match(cell))
        return 0 in self.numeric and self.is_value(cell, 0)

    def _rough_numbers(self, line: str, strict: bool) -> dict[int, float]:
        """Return a line's numbers by column, read well enough to tell a sample from a title."""
        row = self.cells(line)
        if len(row) != self.width:
            return {}
        numbers = {}
        for k, cell in enumerate(row):
            is_number = NUMBER.fullmatch(cell) if strict else units.resembles_number(cell)
            if k in self.numeric and is_number:
                text = cell.lower().replace("−", "-")
                digits = re.sub(rf"[^-\d{self.dialect.decimal}e]", "", text)
                match = re.search(r"-?\d*\.?\d+(e-?\d+)?", digits.replace(",", "."))
                numbers[k] = float(match[0]) if match else 0.0
        return numbers


def _runs_one_way(cells: list[str]) -> bool:
    """Return whether the numbers among some cells nearly always rise, or nearly always fall."""
    matches = (re.match(r"-?\d+([.,]\d+)?", cell) for cell in cells)
    numbers = [float(match[0].replace(",", ".")) for match in matches if match]
    rises = sum(a < b for a, b in itertools.pairwise(numbers))
    falls = sum(a > b for a, b in itertools.pairwise(numbers))
    return 10 * min(rises, falls) < max(rises, falls)


def _is_mistyped_number(cell: str) -> bool:
    """Return whether a cell such as ``1O.55`` is mostly digits, but not a number, date or time."""
    mostly_digits = 2 * sum(map(str.isdigit, cell)) > len(cell) and cell[0].isdigit()
    return mostly_digits and not NUMBER.fullmatch(cell) and not re.search("[-/: ]", cell)


def find_blank_cell(lines: list[str], widths: list[int]) -> int | None:
    """Return the index of the first space-separated line that has an empty cell before its last.

    Splitting such a line would move its later cells into the wrong columns. ``widths`` holds the
    number of cells in each line.
    """
    usual_width = statistics.mode(widths)
    full_line = lines[widths.index(usual_width)]
    cell_ends = [match.end() for match in re.finditer(r"\S+", full_line)]
    for k, (line, width) in enumerate(zip(lines, widths, strict=True)):
        if width < usual_width and "  " in (text := line.rstrip()):
            last_cell_start = len(text) - len(text.split()[-1])
            is_aligned = "  " in full_line
            if not is_aligned or last_cell_start >= cell_ends[min(width, len(cell_ends)) - 1]:
                return k
    return None
