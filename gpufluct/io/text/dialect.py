"""Which characters separate the cells and mark the decimals of a text table."""

import collections
import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from gpufluct.io.text import units

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ","}

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?", "."])
NUMBER = re.compile(r"[-+−]?(\d[\d.,'\u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?")
_PAIR = re.compile(r"[-+−]?\d+(,\d+([eE][-+]?\d+)?)?")
_GROUPED = re.compile(r"[-+−]?\d{1,3}(,\d{3})*\.\d+")
_MONTH_FIRST = re.compile(r"\b[A-Z][a-z]{2,8}\.? \d\d?, \d{4}\b")
_PLAIN = {"\t": r"\S\s*\t\s*\S", ";": r"\S\s*;", "|": r"\S\s*\|"}
"""The separators that no number holds, and how each is seen."""
_MOST = 0.5  # of the lines
_CELLS_READ = 64  # of each sampled line


class Dialect(NamedTuple):
    """``None`` asks for detection."""

    separator: str | None = None
    decimal: str | None = None

    @classmethod
    def named(cls, separator: str | None, decimal: str | None) -> "Dialect":
        """From the words or the characters that the user gave."""
        return cls(_named("separator", separator, SEPARATORS), _named("decimal", decimal, DECIMALS))


def split(line: str, separator: str) -> list[str]:
    """A line's cells, without quotes or the space around them."""
    if '"' in line:
        line = line.replace("\t", " ").strip() if separator == " " else line
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    else:
        cells = re.split("[ \t]+", line.strip()) if separator == " " else line.split(separator)
    return [cell.strip() for cell in cells]


def detect(name: str, titles: Sequence[str], sample: Sequence[str], given: Dialect) -> Dialect:
    """The dialect of some data lines. ``titles`` are the lines of text before them."""
    separator = given.separator or _separator(name, titles, sample, given.decimal)
    if given.decimal:
        return Dialect(separator, given.decimal)
    rows = [split(line[: 40 * _CELLS_READ], separator)[:_CELLS_READ] for line in sample]
    return Dialect(separator, _decimal(name, rows))


def _named(option: str, value: str | None, known: dict[str, str]) -> str | None:
    if value is not None and value not in known and value not in known.values():
        raise ValueError(f"--{option} {value!r} must be one of {', '.join(known)}")
    return known.get(value or "", value)


def _separator(name: str, titles: Sequence[str], sample: Sequence[str], decimal: str | None) -> str:
    """A file of one column gets a semicolon, which splits nothing."""
    written = [re.sub(r'"[^"]*"', "0", line[:2000]).strip(" ") for line in sample]
    header = titles[-1] if titles else ""
    is_named = bool(re.search(r",\S", header))  # but not "Temp, °C"
    shares = {separator: _share(pattern, written) for separator, pattern in _PLAIN.items()}
    likeliest = max(shares, key=shares.__getitem__)  # a remark may hold another
    is_in_remarks = (
        is_named and likeliest not in header and shares[likeliest] < _share(",", written)
    )
    if shares[likeliest] >= _MOST and not is_in_remarks:
        return likeliest

    written = [line.strip() for line in written]
    bare = [units.bare(_MONTH_FIRST.sub("0", line)) for line in written]
    has_commas, has_spaces = (_share(pattern, bare) >= _MOST for pattern in (",", r"\S\s+\S"))
    if _is_grouped(written, bare):
        return ";"
    if has_commas and _share('",|,"', sample) > _MOST:
        return ","
    if decimal == "," or not has_commas:
        return " " if has_spaces else ";"
    pairs = [line for line in bare if all(map(_PAIR.fullmatch, line.split()[:_CELLS_READ]))]
    if len(pairs) < _MOST * len(bare) or (decimal == "." and not has_spaces):
        return ","
    if has_spaces and not (is_named and bare != written):
        return " "
    return "," if is_named else _of_pairs(name, header, pairs)


def _share(pattern: str, lines: Sequence[str]) -> float:
    return len(list(filter(re.compile(pattern).search, lines))) / len(lines)


def _is_grouped(written: list[str], bare: list[str]) -> bool:
    """Whether the lines are one column such as 999.5 and 1,000.5. ``bare`` lacks their units."""
    has_currency = any(not line.lstrip("-+−")[:1].isdigit() for line in written)
    is_sure = has_currency or not all("," in line for line in bare)
    return is_sure and all(map(_GROUPED.fullmatch, bare))


def _of_pairs(name: str, header: str, pairs: list[str]) -> str:
    """Lines such as 36,6 are one number or two."""
    tails = [line.partition(",")[2] for line in pairs]
    if not all(tails) or any(re.match(r"0\d", tail) for tail in tails):
        return ";"
    if header and len(set(map(len, tails))) == 1 and " " not in header.strip():
        return ";"
    raise ValueError(
        f"{name}: a line such as {pairs[0]!r} is one number with a decimal comma, or two "
        "columns; add --decimal comma or --separator comma"
    )


def _decimal(name: str, rows: list[list[str]]) -> str:
    """The mark that most numbers with a mark agree on."""
    columns = collections.defaultdict(list)
    for row in rows:
        for index, cell in enumerate(map(units.bare, row)):
            if NUMBER.fullmatch(cell):
                columns[index].append(cell.lstrip("+-−"))
    votes: collections.Counter[str] = collections.Counter()
    warning = None
    for cells in columns.values():
        for mark, other in ".,", ",.":
            last = [cell for cell in cells if cell.rfind(mark) > cell.rfind(other)]
            grouped = re.compile(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}")
            if last and all(map(grouped.fullmatch, last)):
                votes[mark] += 1
                if any(re.fullmatch(r"\d{3}", cell) for cell in cells):
                    warning = last[0]
            else:
                votes[mark] += 1000 * sum(cell.count(mark) == 1 for cell in last)
    if warning and max(votes.values()) < 1000:
        raise ValueError(
            f"{name}: in {warning!r} the mark may be for decimals or for thousands; "
            "name the decimal mark with --decimal point or --decimal comma"
        )
    return "," if votes[","] > votes["."] else "."
