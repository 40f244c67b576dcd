"""Read a Polar .hrm file: settings, followed by RR intervals or by a heart rate at even times."""

import re
from pathlib import Path

from gpufluct.io import words
from gpufluct.io.series import columns
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.text import lines, table
from gpufluct.io.text.decoding import decode
from gpufluct.io.text.dialect import Dialect

# Two special values of the setting Interval, which is otherwise the sampling step in seconds.
_RR_MODE = 238
_LAP_MODE = 204


def read(path: Path, selection: Selection) -> list[Record]:
    """Return the selected columns of the [HRData] section. By default, take the first."""
    name, data = lines.content(path)
    text = decode(data, name).replace("\r\n", "\n").replace("\r", "\n")
    section = re.search(r"^\[HRData\].*$([^\[]*)", text, re.MULTILINE | re.IGNORECASE)
    setting = re.search(r"^Interval=(\d{1,6})", text, re.MULTILINE | re.IGNORECASE)
    if not section or not setting or int(setting[1]) in (0, _LAP_MODE):
        raise ValueError(f"{name} lacks [HRData] or its Interval; export the exercise again")
    # Blank lines replace the settings, so that errors give the right line numbers.
    lines_above = text.count("\n", 0, section.start(1))
    source = table.parse(name, "\n" * lines_above + section[1], Dialect("\t", "."))
    if source.headers:
        cell = source.headers[0][0][:40]
        raise ValueError(f"{name}: {cell!r} in [HRData] is not a number; correct it")
    source.skipped.append(f"{words.counted(lines_above + 1, 'line')} of settings")
    records = columns.records(source, Selection(selection.columns or ["1"], time_column="none"))
    if (interval := int(setting[1])) == _RR_MODE:
        return [record.changed(kind="intervals") for record in records]
    if selection.for_beats:
        raise ValueError(
            f"{name} holds the heart rate every {interval} s, and no intervals; record in RR mode"
        )
    note = f"one every {interval} s, as this is not an RR recording"
    return [record.changed(note, kind="signal", rate=1 / interval) for record in records]
