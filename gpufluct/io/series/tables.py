"""Read the series in a text file or in one sheet of an Excel workbook."""

from pathlib import Path

from gpufluct.io.series import columns
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.text import table


def read(path: Path, selection: Selection) -> list[Record]:
    """Return one record for each selected column. The path ``-`` stands for standard input."""
    source = table.read(path, selection.dialect, selection.dataset)
    return columns.records(source.with_numeric_header(), selection)
