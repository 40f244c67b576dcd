"""A table in any dialect reads back unchanged, and a damaged one never gives wrong numbers.

GPUFLUCT_EXAMPLES=long tries fifty times as many examples, with fresh seeds.
"""

import csv
import dataclasses
import datetime
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, note
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gpufluct.io.series import reading
from gpufluct.io.series.record import Selection

DATE_FORMATS = [
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%m/%d/%Y",
    "%d-%b-%y",
    "%b %d, %Y",
    "%Y%m%d",
    "%d/%m/%Y %H:%M",
]
DATE_FORMATS += ["%Y-%m-%dT%H:%M:%S.%fZ", "%m/%d/%Y %I:%M:%S %p", "%A, %d %B %Y"]
UNITS = ["{}", "{}", "{} ms", "{}%", "${}", "{} €", "{}°C"]
NOTES = ["ok", "", 'a "good" one', "two\nlines", "one, two; three", "é"]


@dataclasses.dataclass
class WrittenTable:
    """The rows of a table, and the choices with which it is written to a file."""

    rows: list
    values: np.ndarray
    """The numbers in the column named x, in order of time."""
    separator: str
    decimal: str
    quoting: int
    ending: str
    title: str
    encoding: str
    is_compressed: bool

    def text(self):
        out = io.StringIO()
        dialect = {"delimiter": self.separator, "quoting": self.quoting, "lineterminator": "\n"}
        csv.writer(out, **dialect).writerows(self.rows)
        return self.title + out.getvalue()

    def read(self, text, folder):
        note(text)
        data = text.replace("\n", self.ending).encode(self.encoding)
        (path := folder / "t.csv").write_bytes(gzip.compress(data) if self.is_compressed else data)
        (record,) = reading.read(path, Selection(["x"]))
        return record


@st.composite
def tables(draw, notes=NOTES):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = draw(st.integers(14, 40))
    decimal = draw(st.sampled_from(".,"))
    scale = draw(st.sampled_from([0.01, 1, 100, 1e5]))
    values = scale * (draw(st.sampled_from([0, 5])) + rng.normal(size=(2, count)))
    form = draw(st.sampled_from([".0f", ".2f", ".4f", ",.2f", ".6e"]))
    unit = draw(st.sampled_from(UNITS))
    missing_mark = draw(st.sampled_from([None, "", "NA", "NaN"]))
    plain = [[format(value, form) for value in column] for column in values]
    marks = str.maketrans(".,", ",." if decimal == "," else ".,")
    x, y = ([unit.format(cell.translate(marks)) for cell in column] for column in plain)
    values = np.array([float(cell.replace(",", "")) for cell in plain[0]])
    if missing_mark is not None:
        at = draw(st.integers(0, count - 1))
        x[at], values[at] = missing_mark, np.nan

    date_format = draw(st.sampled_from([None, *DATE_FORMATS]))
    start = draw(st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2060, 1, 1)))
    days = [start + datetime.timedelta(k) for k in range(count)]
    times = [day.strftime(date_format) if date_format else str(k) for k, day in enumerate(days)]
    columns = {"time": times, "x": x, "y": y, "note": list(rng.choice(notes, count))}
    names = ["time", *draw(st.permutations(["x", *draw(st.sets(st.sampled_from(["y", "note"])))]))]
    rows = list(zip(*(columns[name] for name in names), strict=True))
    return WrittenTable(
        [names, *(rows[::-1] if draw(st.booleans()) else rows)],
        values,
        draw(st.sampled_from(",;\t|")),
        decimal,
        draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
        draw(st.sampled_from(["", "Export of 3 May 2020\n\n", "# Gain: 2.5\n"])),
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
        draw(st.booleans()),
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@given(tables())
def test_a_table_reads_back_equal(folder, table):
    record = table.read(table.text(), folder)
    assert_array_equal(record.values, table.values)
    assert not record.warnings


def garbled(row, separator, place):
    cell = row[place]
    return separator.join([*row[:place], f"{cell[:1]}Ø?{cell[1:]}", *row[place + 1 :]])


DAMAGES = {
    "a letter among the digits": garbled,
    "a word for a number": lambda row, sep, k: sep.join([*row[:k], "error", *row[k + 1 :]]),
    "a lost separator": lambda row, sep, k: sep.join(row[:k]) + sep.join(row[k:]),
    "a lost line end": lambda row, sep, k: sep.join(row) * 2,
    "zero bytes": lambda row, sep, k: sep.join(row)[:-2] + "\0\0",
    "an open quote": lambda row, sep, k: '"' + sep.join(row),
    "a damaged time": lambda row, sep, k: sep.join([f"about {row[0]}", *row[1:]]),
}


@given(tables(notes=["ok"]), st.sampled_from(list(DAMAGES)), st.data())
def test_damage_gives_an_error_or_a_nan_and_never_wrong_numbers(folder, table, damage, data):
    lines = table.text().splitlines()
    place = data.draw(st.integers(len(lines) - len(table.values), len(lines) - 1))
    (row,) = csv.reader([lines[place]], delimiter=table.separator)
    row = [cell.replace(table.separator, "") for cell in row]
    if row != list(table.rows[place - len(lines)]):  # its cells need their quotes
        return
    if (
        damage == "a lost line end" and not row[-1]
    ):  # it would be a valid row with a trailing separator
        return
    is_last_lost = place == len(lines) - 1 and row[table.rows[0].index("x")] in ("", "NA", "NaN")
    if damage == "a damaged time" and is_last_lost:  # it would look like a footer
        return
    lines[place] = DAMAGES[damage](row, table.separator, table.rows[0].index("x"))
    try:
        record = table.read("\n".join([*lines, ""]), folder)
    except ValueError as error:
        assert f"line {place + 1}" in str(error)
    else:
        known = ~np.isnan(record.values)
        assert len(record.values) == len(table.values)
        assert_array_equal(record.values[known], table.values[known])
        assert np.sum(~known) <= np.isnan(table.values).sum() + 1
