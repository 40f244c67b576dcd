"""Read one sheet of an Excel workbook as tab-separated text, for the text reader to parse."""

import re
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from gpufluct.io import formats, limits, words
from gpufluct.io.text import sections
from gpufluct.messages import suggest


class Sheet(NamedTuple):
    """The contents of one sheet."""

    name: str
    text: str
    others: list[str]
    """The names of the workbook's other sheets."""


def read_sheet(path: Path, wanted: str | None) -> Sheet:
    """Return a sheet, given its name or its number from 1.

    The default is the first sheet that is not empty. If that holds only notes, the default is the
    one sheet that holds a table.
    """
    import openpyxl

    with formats.reading(path, formats.WORKBOOK), zipfile.ZipFile(path) as archive:
        unzipped_bytes = sum(member.file_size for member in archive.infolist())
    limits.check_text(str(path), unzipped_bytes)
    filled: dict[str, list[str]] = {}
    tables = []
    with formats.reading(path, formats.WORKBOOK), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [sheet.title for sheet in book.worksheets]
        if wanted and wanted not in names and wanted.isdecimal():
            wanted = dict(enumerate(names, 1)).get(int(wanted), wanted)
        for name in names:
            if wanted in (None, name):
                rows = _rows(book[name])
                lines = [row for row in rows if row.strip()]
                if lines or wanted:
                    filled[name] = rows
                if sections.holds_table(lines):
                    tables.append(name)
                    if len(filled) == 1:
                        break
    if wanted and not filled:
        raise ValueError(f"{path} has no sheet {wanted!r}; {suggest(wanted, names)}")
    if len(tables) > 1:
        raise ValueError(
            f"{path} has tables on the sheets {words.some(tables, 8)}; choose one, as in "
            f"`dataset={tables[0]!r}`"
        )
    chosen = next(iter(tables or filled), "")
    others = [name for name in names if name != chosen]
    return Sheet(chosen, "\n".join(filled.get(chosen, [])), others)


def _rows(sheet: Any) -> list[str]:
    sheet.reset_dimensions()  # the size that the file declares may be wrong
    return ["\t".join(map(_cell_text, row)) for row in sheet.iter_rows(values_only=True)]


def _cell_text(value: object) -> str:
    """Return a cell's value as text, without any character that would split a cell or a line."""
    return "" if value is None else re.sub(r'[\t\r\n"]', " ", str(value))
