"""Detect the *dialect* of a text table: its cell separator and its decimal mark.

The hard cases involve the comma, which can separate cells, mark decimals or group thousands. If a
file could be read in two ways, the error asks the user to choose.
"""

import collections
import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from gpufluct.io.text import units

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ","}

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?", "."])
"""The cells, in lower case, that stand for a missing value."""

NUMBER = re.compile(r"[-+−]?(\d[\d.,'\u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?")
"""A number without a unit, in any dialect."""

_DECIMAL_COMMA_NUMBER = re.compile(r"[-+−]?\d+(,\d+([eE][-+]?\d+)?)?")  # 36 or 36,6
_GROUPED_NUMBER = re.compile(r"[-+−]?\d{1,3}(,\d{3})*\.\d+")  # 999.5 or 1,000.5
_DATE_WITH_COMMA = re.compile(r"\b[A-Z][a-z]{2,8}\.? \d\d?, \d{4}\b")  # May 3, 2020
_UNAMBIGUOUS_SEPARATORS = {"\t": r"\S\s*\t\s*\S", ";": r"\S\s*;", "|": r"\S\s*\|"}
"""The separators that never occur within a number, and the pattern that detects each."""

_ONE_COLUMN = ";"  # the separator for a file of one column, where it splits nothing
_MAJORITY = 0.5  # the fraction of the lines that must show a separator
_MAX_CELLS = 64  # the cells of a line that are examined
_CERTAIN_VOTE = 1000  # the weight of a mark that cannot be a thousands separator


class Dialect(NamedTuple):
    """The cell separator and the decimal mark of a table. None means that it is to be detected."""

    separator: str | None = None
    decimal: str | None = None

    @classmethod
    def named(cls, separator: str | None, decimal: str | None) -> "Dialect":
        """Make a dialect from the user's options, each a character or a name such as "comma"."""
        return cls(
            _character("separator", separator, SEPARATORS), _character("decimal", decimal, DECIMALS)
        )


def split(line: str, separator: str) -> list[str]:
    """Split a line into cells, and remove their quotes and surrounding spaces.

    A space as the separator stands for any run of spaces and tabs.
    """
    if '"' in line:
        if separator == " ":
            line = line.replace("\t", " ").strip()
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    elif separator == " ":
        cells = re.split("[ \t]+", line.strip())
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def detect(name: str, titles: Sequence[str], sample: Sequence[str], requested: Dialect) -> Dialect:
    """Fill in whichever of the separator and the decimal mark the user did not give.

    Args:
        name: The name of the file, for errors.
        titles: The lines of text above the data. The last is taken to be the header.
        sample: Some lines of data.
        requested: The user's choices.
    """
    separator = requested.separator or _detect_separator(name, titles, sample, requested.decimal)
    if requested.decimal:
        return Dialect(separator, requested.decimal)
    rows = [split(line[: 40 * _MAX_CELLS], separator)[:_MAX_CELLS] for line in sample]
    return Dialect(separator, _detect_decimal(name, rows))


def _character(option: str, value: str | None, choices: dict[str, str]) -> str | None:
    if value is not None and value not in choices and value not in choices.values():
        raise ValueError(f"`{option}={value!r}` must be one of {', '.join(choices)}")
    return choices.get(value or "", value)


def _detect_separator(
    name: str, titles: Sequence[str], sample: Sequence[str], decimal: str | None
) -> str:
    # Quoted cells are masked, because they may contain any separator.
    lines = [re.sub(r'"[^"]*"', "0", line[:2000]).strip(" ") for line in sample]
    header = titles[-1] if titles else ""
    header_has_commas = bool(re.search(r",\S", header))  # but "Temp, °C" is a single name
    fractions = {
        separator: _fraction_matching(pattern, lines)
        for separator, pattern in _UNAMBIGUOUS_SEPARATORS.items()
    }
    commonest = max(fractions, key=fractions.__getitem__)
    # A column of notes in a comma-separated file may contain another separator.
    is_only_in_notes = (
        header_has_commas
        and commonest not in header
        and fractions[commonest] < _fraction_matching(",", lines)
    )
    if fractions[commonest] >= _MAJORITY and not is_only_in_notes:
        return commonest

    # What remains is to choose among commas, spaces and a single column.
    lines = [line.strip() for line in lines]
    bare_lines = [units.without_unit(_DATE_WITH_COMMA.sub("0", line)) for line in lines]
    has_commas = _fraction_matching(",", bare_lines) >= _MAJORITY
    has_spaces = _fraction_matching(r"\S\s+\S", bare_lines) >= _MAJORITY
    if _is_one_grouped_column(lines, bare_lines):
        return _ONE_COLUMN
    if has_commas and _fraction_matching('",|,"', sample) > _MAJORITY:
        return ","
    if decimal == "," or not has_commas:
        return " " if has_spaces else _ONE_COLUMN
    ambiguous = [
        line
        for line in bare_lines
        if all(map(_DECIMAL_COMMA_NUMBER.fullmatch, line.split()[:_MAX_CELLS]))
    ]
    if len(ambiguous) < _MAJORITY * len(bare_lines) or (decimal == "." and not has_spaces):
        return ","
    if has_spaces and not (header_has_commas and bare_lines != lines):
        return " "
    if header_has_commas:
        return ","
    _check_commas_are_decimal(name, header, ambiguous)
    return _ONE_COLUMN


def _fraction_matching(pattern: str, lines: Sequence[str]) -> float:
    search = re.compile(pattern).search
    return sum(1 for line in lines if search(line)) / len(lines)


def _is_one_grouped_column(lines: list[str], bare_lines: list[str]) -> bool:
    """Return whether the lines are one column of numbers such as 999.5 and 1,000.5.

    ``bare_lines`` are the same lines without their units.
    """
    has_currency = any(not line.lstrip("-+−")[:1].isdigit() for line in lines)
    cannot_be_two_columns = has_currency or not all("," in line for line in bare_lines)
    return cannot_be_two_columns and all(map(_GROUPED_NUMBER.fullmatch, bare_lines))


def _check_commas_are_decimal(name: str, header: str, lines: list[str]) -> None:
    """Check that lines such as ``36,6`` must each be one number, and cannot be two."""
    tails = [line.partition(",")[2] for line in lines]
    # A second column would be in every line, and would not have leading zeros.
    if not all(tails) or any(re.match(r"0\d", tail) for tail in tails):
        return
    has_one_name = header and " " not in header.strip()
    if has_one_name and len(set(map(len, tails))) == 1:
        return
    raise ValueError(
        f"{name}: a line such as {lines[0]!r} could be one number with a decimal comma, or two "
        "columns; add `decimal='comma'` or `separator='comma'`"
    )


def _detect_decimal(name: str, rows: list[list[str]]) -> str:
    """Return the decimal mark that most numbers use, or a point if none has a mark.

    A column in which every mark could also group thousands, as in 1,012, gets only a weak vote.
    """
    columns = collections.defaultdict(list)
    for row in rows:
        for index, cell in enumerate(map(units.without_unit, row)):
            if NUMBER.fullmatch(cell):
                columns[index].append(cell.lstrip("+-−"))
    votes: collections.Counter[str] = collections.Counter()
    ambiguous_cell = None
    for cells in columns.values():
        for mark, other_mark in (".", ","), (",", "."):
            marked = [cell for cell in cells if cell.rfind(mark) > cell.rfind(other_mark)]
            like_thousands = re.compile(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}")
            if marked and all(map(like_thousands.fullmatch, marked)):
                votes[mark] += 1
                if any(re.fullmatch(r"\d{3}", cell) for cell in cells):  # 812 beside 1,012
                    ambiguous_cell = marked[0]
            else:
                votes[mark] += _CERTAIN_VOTE * sum(cell.count(mark) == 1 for cell in marked)
    if ambiguous_cell and max(votes.values()) < _CERTAIN_VOTE:
        raise ValueError(
            f"{name}: the mark in {ambiguous_cell!r} could be for decimals or for thousands; "
            "choose the decimal mark with `decimal='point'` or `decimal='comma'`"
        )
    return "," if votes[","] > votes["."] else "."
