"""Polar's .hrm: sections of settings, and then RR intervals or a heart rate at even times."""

import re
from pathlib import Path

from gpufluct.io import words
from gpufluct.io.series import columns
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.text import lines, table
from gpufluct.io.text.decoding import decode
from gpufluct.io.text.dialect import Dialect

_OF_EACH_BEAT, _OF_LAPS = 238, 204  # values of Interval, which is otherwise in seconds


def read(path: Path, selection: Selection) -> list[Record]:
    name, data = lines.content(path)
    text = decode(data, name).replace("\r\n", "\n").replace("\r", "\n")
    section = re.search(r"^\[HRData\].*$([^\[]*)", text, re.MULTILINE | re.IGNORECASE)
    setting = re.search(r"^Interval=(\d{1,6})", text, re.MULTILINE | re.IGNORECASE)
    if not section or not setting or int(setting[1]) in (0, _OF_LAPS):
        raise ValueError(f"{name} lacks [HRData] or its Interval; export the exercise again")
    above = text.count("\n", 0, section.start(1))  # kept empty, so that lines keep their numbers
    grid = table.parse(name, "\n" * above + section[1], Dialect("\t", "."))
    if grid.headers:
        raise ValueError(f"{name}: {grid.headers[0][0][:40]!r} in [HRData] is no number; mend it")
    grid.skipped.append(f"{words.counted(above + 1, 'line')} of settings")
    found = columns.records(grid, Selection(selection.columns or ["1"], time_column="none"))
    if (interval := int(setting[1])) == _OF_EACH_BEAT:
        return [record.changed(kind="intervals") for record in found]
    if selection.for_beats:
        raise ValueError(
            f"{name} holds the heart rate every {interval} s, and no intervals; record in RR mode"
        )
    note = f"one every {interval} s, as this is no RR recording"
    return [record.changed(note, kind="signal", rate=1 / interval) for record in found]
