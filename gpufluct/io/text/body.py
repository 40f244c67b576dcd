"""Which lines of a text table are data, and not titles, headers or remarks."""

import collections
import re

from gpufluct.io.text.dialect import MISSING, NUMBER, split

COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]|#{3,}[,;\t]))")
"""But not a spreadsheet's #DIV/0!, or the #### of too narrow a column."""

_STAMP = re.compile(r"\d{1,4}[-/:.]\w{1,3}\b")  # how a date or a clock time begins
_VALUE = re.compile(rf"{NUMBER.pattern}|[-+]?inf(inity)?", re.IGNORECASE)


def has_numbers(line: str) -> bool:
    """Whether some cell is a number, in whichever dialect, and the line is no comment."""
    words = re.split(r'[\s;|,"]+', line[:200])
    return not COMMENT.match(line) and any(map(NUMBER.fullmatch, words))


def extent(lines: list[str], sample: list[str], separator: str) -> tuple[int, int]:
    """The first line of data and the end of the last: those that look like the sampled ones."""

    def cells(line: str) -> list[str]:
        return split(line[:4000], separator)[:64]

    numbers: collections.Counter[int] = collections.Counter()
    stamps: collections.Counter[int] = collections.Counter()
    for line in sample:
        for k, cell in enumerate(cells(line)):
            if NUMBER.fullmatch(cell):
                numbers[k] += 1
            elif _STAMP.match(cell):
                stamps[k] += 1
    numeric = {k for k, count in numbers.items() if 2 * count >= max(numbers.values())}
    stamped = {k for k, count in stamps.items() if 2 * count > len(sample)}

    def is_data(line: str) -> bool:
        row = cells(line)
        seen = [cell for k, cell in enumerate(row) if k in numeric]
        found = sum(bool(_VALUE.fullmatch(cell)) for cell in seen)
        words = len(seen) - found - sum(cell.lower() in MISSING for cell in seen)
        if found:  # a mistyped number is to be reported, and must not make its row a header
            words -= sum(map(_is_mistyped, seen))
        labels = (cell for k, cell in enumerate(row) if k in stamped and cell[:1].isalpha())
        if COMMENT.match(line) or any(label.lower() not in MISSING for label in labels):
            return False
        lost = not words and any(map(str.isalpha, "".join(seen)))  # NaN, but not the unit "-"
        return found > words or lost or line.lstrip().startswith("#")

    start = next((k for k, line in enumerate(lines) if is_data(line)), len(lines))
    stop = len(lines)
    while stop > start and not is_data(lines[stop - 1]) and not re.match(r"\W*\d", lines[stop - 1]):
        stop -= 1  # a closing remark
    return start, stop


def _is_mistyped(cell: str) -> bool:
    mostly_digits = 2 * sum(map(str.isdigit, cell)) > len(cell) and cell[0].isdigit()
    return mostly_digits and not NUMBER.fullmatch(cell) and not re.search("[-/: ]", cell)


def with_hole(lines: list[str], widths: list[int]) -> int | None:
    """The first of some space-separated lines that lacks a cell anywhere but at its end."""
    usual = collections.Counter(widths).most_common(1)[0][0]
    whole = lines[widths.index(usual)]
    ends = [match.end() for match in re.finditer(r"\S+", whole)]
    for k, (line, width) in enumerate(zip(lines, widths, strict=True)):
        if width < usual and "  " in (text := line.rstrip()):
            last_start = len(text) - len(text.split()[-1])
            if "  " not in whole or last_start >= ends[min(width, len(ends)) - 1]:
                return k
    return None
