"""Read one sheet of an Excel workbook as tab-separated text, for the text reader to parse."""

import re
import zipfile
from pathlib import Path

from gpufluct.io import formats, limits
from gpufluct.messages import suggest


def read_sheet(path: Path, sheet_name: str | None) -> tuple[str, list[str]]:
    """Return the text of a sheet, and the names of the other sheets.

    Without a name, the first sheet that is not empty is read.
    """
    import openpyxl

    with formats.reading(path, formats.WORKBOOK), zipfile.ZipFile(path) as archive:
        unzipped_bytes = sum(member.file_size for member in archive.infolist())
    limits.check_text(str(path), unzipped_bytes)
    with formats.reading(path, formats.WORKBOOK), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in book.worksheets:
            if sheet_name not in (None, sheet.title):
                continue
            sheet.reset_dimensions()  # the size that the file declares may be wrong
            rows = ["\t".join(map(_cell_text, row)) for row in sheet.iter_rows(values_only=True)]
            if sheet_name or any(map(str.strip, rows)):
                return "\n".join(rows), [name for name in book.sheetnames if name != sheet.title]
    if sheet_name:
        hint = suggest(sheet_name, book.sheetnames)
        raise ValueError(f"{path} has no sheet {sheet_name!r}; {hint}")
    return "", []


def _cell_text(value: object) -> str:
    """Return a cell's value as text, without any character that would split a cell or a line."""
    return "" if value is None else re.sub(r'[\t\r\n"]', " ", str(value))
