"""A spreadsheet, as tab-separated text."""

import re
import zipfile
from pathlib import Path

from gpufluct.io import formats, limits
from gpufluct.messages import suggest


def sheet(path: Path, wanted: str | None) -> tuple[str, list[str]]:
    """The wanted sheet, or the first that holds anything; and the names of the others."""
    import openpyxl

    def text(cell: object) -> str:
        return "" if cell is None else re.sub(r'[\t\r\n"]', " ", str(cell))

    with formats.reading(path, formats.WORKBOOK), zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check_text(str(path), size)
    with formats.reading(path, formats.WORKBOOK), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for page in book.worksheets:
            if wanted not in (None, page.title):
                continue
            page.reset_dimensions()
            rows = ["\t".join(map(text, row)) for row in page.iter_rows(values_only=True)]
            if wanted or any(map(str.strip, rows)):
                return "\n".join(rows), [name for name in book.sheetnames if name != page.title]
    if wanted:
        raise ValueError(f"{path} has no sheet {wanted!r}; {suggest(wanted, book.sheetnames)}")
    return "", []
