"""Find the tables in a text file that holds several, one below another, and choose among them.

A further table begins where a line of column names stands above rows of numbers, and either follows
an empty line or repeats earlier names. Names that merely repeat, with no title, may also be a page
break within one table.
"""

import itertools
import re
from typing import NamedTuple

import numpy as np

from gpufluct.io import grid, words
from gpufluct.io.text import body
from gpufluct.io.text.dialect import MISSING, split

_NUMBER_CELL = r'(?:^|[\s;|,"])[^\w\s;|,"]{0,3}\d'
_MIN_ROWS = 8  # fewer rows are notes or a summary
_MAX_SETTINGS = 100  # the lines in a list of names and their values
_MAX_TITLE_LINES = 6
_DOMINANCE = 4  # how many times longer than all the others a table must be, to be the default


class Section(NamedTuple):
    """One table of a file, as a range of indices into the file's non-empty lines."""

    start: int
    stop: int
    rows: int
    """The number of its lines that hold numbers."""
    title: str
    """Its first line, if that is text."""
    may_continue: bool
    """Whether it only repeats the names of the table above, and so may be a part of it."""


class Choice(NamedTuple):
    """The lines to read, and what to say about the rest."""

    indices: list[int] | None = None
    """The indices of the lines, or ``None`` for all."""
    seams: tuple[int, ...] = ()
    """The numbers of the lines at which the names were repeated and left out."""
    skipped: str = ""
    warning: str = ""


def holds_table(lines: list[str]) -> bool:
    """Return whether non-empty lines are a table of numbers, as opposed to notes or settings."""
    rows = list(itertools.islice(filter(body.has_numbers, lines), _MAX_SETTINGS))
    if len(rows) == _MAX_SETTINGS:
        return True
    if len(rows) < _MIN_ROWS or 2 * len(rows) <= len(lines):
        return False
    first_cells = {_cells(row, row)[0] for row in rows}
    names = [cell for cell in first_cells if re.match(r"[^\W\d]", cell)]
    return 2 * sum(not body.STAMP.match(name) for name in names) < len(rows)


def choose(
    name: str, lines: list[str], line_numbers: list[int], wanted: str | None, prefix: str = ""
) -> Choice:
    """Choose a table among the non-empty lines of a file.

    Args:
        name: The name of the file, for messages.
        lines: The lines.
        line_numbers: The number of each line in the file.
        wanted: The number of a table from 1, or its title. By default a table is taken only if it
            is far longer than the others.
        prefix: What comes before a table's number in ``dataset``, which is a sheet's name.
    """
    sections = _find(lines, line_numbers)
    if len(sections) == 1 and wanted in (None, "1"):
        return Choice()
    tables = [each for each in sections if holds_table(lines[each.start : each.stop])] or sections
    listed = words.some(
        [_describe(k, each, line_numbers) for k, each in enumerate(tables, 1)], most=6
    )
    if wanted is not None:
        matches = [
            each
            for k, each in enumerate(tables, 1)
            if grid.key(wanted) in (str(k), grid.key(each.title))
        ]
        if len(matches) != 1:
            raise ValueError(
                f"{name} has no table {wanted!r}; give `dataset` the number of one of: {listed}"
            )
        return _taking(matches, sections, lines, line_numbers)

    runs: list[list[Section]] = []
    for section in sections:
        if section.may_continue:
            runs[-1].append(section)
        else:
            runs.append([section])
    runs.sort(key=lambda run: -sum(section.rows for section in run))
    longest = runs[0]
    rivals = [section for run in runs[1:] for section in run if section in tables]
    choice = _taking(longest, sections, lines, line_numbers)
    if not rivals:
        return choice
    number = 1 + min(k for k, each in enumerate(tables) if each in longest or k == len(tables) - 1)
    other = f"{prefix}{tables.index(rivals[0]) + 1}"
    advice = f"`dataset={other!r}`" if prefix else f"`dataset={other}`"
    if sum(each.rows for each in longest) < _DOMINANCE * sum(each.rows for each in rivals):
        raise ValueError(f"{name} holds {len(tables)} tables: {listed}; choose one, as in {advice}")
    return choice._replace(
        warning=f"it holds {len(tables)} tables: {listed}. Table {number} is read, as by far the "
        f"longest; to choose another, add {advice}"
    )


def _taking(
    parts: list[Section], sections: list[Section], lines: list[str], line_numbers: list[int]
) -> Choice:
    """Return the choice of consecutive sections, without the names that later ones repeat."""
    indices = list(range(parts[0].start, parts[0].stop))
    for part in parts[1:]:
        names = set(lines[parts[0].start : parts[0].start + _MAX_TITLE_LINES]) | {part.title}
        below_names = itertools.dropwhile(
            lambda k: lines[k] in names and not body.has_numbers(lines[k]),  # noqa: B023
            range(part.start + 1, part.stop),
        )
        indices += below_names
    seams = tuple(line_numbers[part.start] for part in parts[1:])
    skipped = []
    if len(parts) < len(sections):
        first, last = line_numbers[indices[0]], line_numbers[indices[-1]]
        skipped.append(f"everything outside lines {first} to {last}")
    if seams:
        skipped.append(words.counted(len(seams), "repeated header"))
    return Choice(indices, seams, "; ".join(skipped))


def _describe(number: int, section: Section, line_numbers: list[int]) -> str:
    title = f"{section.title[:30]!r}, " if section.title else ""
    rows = words.counted(section.rows, "row")
    return f"{number} ({title}{rows} from line {line_numbers[section.start]})"


def _find(lines: list[str], line_numbers: list[int]) -> list[Section]:
    """Split the lines wherever a further table begins."""
    import polars

    is_row = polars.Series(lines, dtype=polars.String).str.contains(_NUMBER_CELL).to_numpy()
    rows_above = np.concatenate([[0], np.cumsum(is_row)])
    starts = {0: False}  # whether each may continue the section above
    first_rows = {0: 0}  # a title may hold a number, and is not a row
    last_start = 0
    last_names = ""
    above_rows = np.flatnonzero(~is_row[:-1] & is_row[1:]).tolist()
    if len(above_rows) > bool(above_rows and rows_above[above_rows[0]] == 0):
        steps = np.diff(line_numbers)
        follows_gap = np.concatenate([[False], steps > steps.min()])
        is_eyelink = any(line.startswith("MSG") for line in lines[:1000])
        for k in () if is_eyelink else above_rows:
            if not _names_columns(lines[k], lines[k + 1]):
                continue
            is_repeat = lines[k] == last_names
            start = _first_title(lines, k, is_row, follows_gap)
            if rows_above[start] - rows_above[last_start] < 3:
                last_names = lines[k] if not last_names or follows_gap[start] else last_names
            elif is_repeat or follows_gap[start]:
                top = lines[last_start : last_start + _MAX_TITLE_LINES]
                has_title = any(len(_cells(line, lines[k + 1])) < 2 for line in lines[start:k])
                starts[start] = is_repeat and not has_title and lines[start] in top
                first_rows[start] = k
                last_start, last_names = start, lines[k]
    return [
        Section(
            start,
            stop,
            int(rows_above[stop] - rows_above[first_rows[start]]),
            lines[start].strip(' \t,;|"') if stop and re.match(r"\W*[^\W\d]", lines[start]) else "",
            starts[start],
        )
        for start, stop in itertools.pairwise([*starts, len(lines)])
    ]


def _first_title(lines: list[str], names: int, is_row: np.ndarray, follows_gap: np.ndarray) -> int:
    """Return the index of the first of the titles directly above a line of names."""
    start = names
    while start > max(names - _MAX_TITLE_LINES, 0) and not follows_gap[start]:
        above = lines[start - 1]
        is_phrase = len(_cells(above, lines[names + 1])) == 1 and re.match(r'"?[^\W\d]', above)
        if is_row[start - 1] and not is_phrase:
            break
        start -= 1
    if follows_gap[start] and start and follows_gap[start - 1] and not is_row[start - 1]:
        start -= 1  # a title that stands between two empty lines
    return start


def _names_columns(line: str, row: str) -> bool:
    """Return whether a line has a different name for each cell of the row below it."""
    cells = _cells(line, row)
    names = [cell for cell in cells if cell]
    if body.COMMENT.match(line) or all(name.lower() in MISSING for name in names):
        return False
    is_distinct = 2 * len(set(names)) > len(names) and any(map(str.isalpha, line))
    width = len(_cells(row, row))
    lacks_last_name = len(names) > 1 and len(_cells(f"{line}0", row)) == width
    return is_distinct and (len(cells) == width or lacks_last_name)


def _cells(line: str, row: str) -> list[str]:
    """Split a line roughly, at the separator that a row of numbers seems to have."""
    row = row.strip("\t ")
    separator = next((mark for mark in "\t;|," if mark in row), " " if " " in row else ";")
    return split(line.rstrip(" \t,;|"), separator) or [""]
