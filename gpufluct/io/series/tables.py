"""Read the series in a text file or in one sheet of an Excel workbook."""

import re
from pathlib import Path

import numpy as np

from gpufluct.io import missing
from gpufluct.io.series import columns
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.text import table
from gpufluct.io.text.table import Table

_UNIX_TIME = re.compile(r"1\d{9}\.\d+")
_RATE = re.compile(r"(1|2|4|8|16|32|64|128|256)\.0+")


def read(path: Path, selection: Selection) -> list[Record]:
    """Return the selected series of a table. The path ``-`` stands for standard input."""
    options = table.Options(selection.dataset, selection.skip_lines, selection.missing_words)
    source = table.read(path, selection.dialect, options).with_numeric_header()
    rate = _stated_rate(source)
    if rate:
        source = source.take(np.arange(2, len(source.values)))
        source.skipped = [f"2 lines that give the start and a rate of {rate:g} Hz", *source.skipped]
    try:
        records = columns.records(source, selection)
    except ValueError as error:
        if not source.other_sheets or selection.dataset:
            raise
        raise ValueError(f"{error}. {source.other_sheets}") from None
    if rate:
        return [record.changed(rate=rate) for record in records]
    if selection.by or len(records[0].values) != len(source.values) or records[0].clock:
        return records
    return [_noting_header(record, source) for record in records]


def _stated_rate(source: Table) -> float | None:
    """Return the rate, if the first two rows are a Unix time and a rate, as Empatica writes."""
    if len(source.values) < 4:
        return None
    start, rate = ({*source.cells(row)} - {""} for row in (0, 1))
    if len(start) != 1 or len(rate) != 1:
        return None
    if not _UNIX_TIME.fullmatch(start.pop()) or not _RATE.fullmatch(rate.pop()):
        return None
    return float(source.values[1, 0])


def _noting_header(record: Record, source: Table) -> Record:
    """Note how many lines to skip, if a record's first values seem to be part of a header."""
    count = missing.stray_start(record.values, is_below_text=len(source.headers) > 2)
    return record.changed(header_lines=source.line_numbers[count - 1]) if count else record
