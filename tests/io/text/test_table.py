"""Reading a table in the many forms in which programs and people save one."""

import io
import itertools
import re
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from gpufluct.io import limits
from gpufluct.io.series import reading
from gpufluct.io.series.record import Selection
from gpufluct.io.text.dialect import Dialect

VALUES = [36.61, -0.5, 1.25e-5, 37.0, 36.05, 2.5]


@pytest.fixture
def read(tmp_path):
    def from_text(text, *wanted, encoding="utf-8", **options):
        (path := tmp_path / "data.csv").write_bytes(text.encode(encoding))
        (record,) = reading.read(path, Selection(wanted, **options))
        from_text.notes = " ".join([str(record.description), *record.warnings])
        return record.values

    return from_text


@pytest.mark.slow
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_every_dialect_gives_the_same_numbers(encoding, read):
    dialects = [(",", "."), (", ", "."), *itertools.product([";", "\t", "   "], ".,")]
    titles = [[], ["Camera 2, recorded on 3 May 2020", "", "Emissivity: 0.95"]]
    for (separator, mark), end, trailing, title in itertools.product(
        dialects, ["\n", "\r\n", "\r"], [False, True], titles
    ):
        rows = [["Time", "T(°C)"], *([f"{k / 2}", f"{v}"] for k, v in enumerate(VALUES))]
        lines = [separator.join(row).replace(".", mark) + separator * trailing for row in rows]
        text = end.join([*title, *lines[:3], separator, "", *lines[3:], "End of data", ""])
        for wanted in (), ("t(°c)",), ("2",):
            assert read(text, *wanted, encoding=encoding).tolist() == VALUES, text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3\n1\n2", [3, 1, 2]),
        ("3 1 2 5\n", [3, 1, 2, 5]),
        ("36,6\n36,05\n37,1\n", [36.6, 36.05, 37.1]),
        ("36,6\n35\n37,1\n", [36.6, 35, 37.1]),
        ("n,rr\n1,812\n2,790\n3,801\n", [812, 790, 801]),
        ('"i","x"\n"1","1,5"\n"2","0,25"\n"3","2"\n', [1.5, 0.25, 2]),
        ('i,x\n1,"1,234.5"\n2,−2.5\n3,7\n', [1234.5, -2.5, 7]),
        ("i;x\n1;1.234,5\n2;2,5\n3;7\n", [1234.5, 2.5, 7]),
        ("# a remark\n# time x\n0 3\n# another\n1 1\n2 2\n", [3, 1, 2]),
        ("date,x\n2020-01-01 10:00,3\n2020-01-02 10:00,1\n2020-01-03 10:00,2\n", [3, 1, 2]),
        ("t,x\n-,-\n#DIV/0!,3\n#Remark\n1,1\n2,2\n3,0\n", [3, 1, 2, 0]),
        ("t,x\ns,mV\n0,3\n1,1\n2,2\n", [3, 1, 2]),
        ("t,x\n0,\n1,3\n2,NA\n3,1\n4\n5,2\n", [np.nan, 3, np.nan, 1, np.nan, 2]),
        ("x\nNaN\n3\n#N/A\n1\n2\nNA\n", [np.nan, 3, np.nan, 1, 2, np.nan]),
        ("Emissivity,0.95\n10:00:00,3\n10:00:01,1\n10:00:02,2\n\nMean,2\n", [3, 1, 2]),
        ("id,x\nab12,3\n12ab,1\n9f00,2\n3c3c,0\n", [3, 1, 2, 0]),
        ("Rate,16\n\nTime,T\n10:00:00,3\n10:00:01,1\n10:00:02,2\n", [3, 1, 2]),
        ("t,x\ninf,3\n########,1\n2,2\n3,0\n", [3, 1, 2, 0]),
        ('x\n3\n""\n1\n2\n', [3, np.nan, 1, 2]),
        ("Temp, °C\n22,35\n22,05\n22,8\n", [22.35, 22.05, 22.8]),
        (",0\n0,3.5\n1,1.5\n2,2.5\n", [3.5, 1.5, 2.5]),
        ("0\n23.5\n21.5\n22.5\n", [23.5, 21.5, 22.5]),
        ("0\n0.5\n-1.5\n2.5\n", [0, 0.5, -1.5, 2.5]),
        ("time,450\n0,3.5\n1,1.5\n2,2.5\n", [3.5, 1.5, 2.5]),
        ("t,x\n0,3 ms\n1,-1 ms\n2,2 ms\n3,1 ms\n", [3, -1, 2, 1]),
        ("t|x|note\n0|3|a; b\n1|1|ok\n2|2|a; b\n", [3, 1, 2]),
        ("t,x,note\n0,3,a;b\n1,1,ok\n2,2,a;b\n3,0,ok\n", [3, 1, 2, 0]),
        ("0\t3\n1\t\n2\t1\n3\t2\n", [3, np.nan, 1, 2]),
    ],
)
def test_unusual_files(text, expected, read):
    assert_array_equal(read(text), expected)


@pytest.mark.parametrize(
    ("text", "wanted", "message"),
    [
        ("1,812\n2,790\n3,801\n", [], "`decimal='comma'` or `separator='comma'`"),
        ("1\t812\n2\t1,012\n3\t801\n", [], "for decimals or for thousands"),
        ("a,b\n3,1\n1,2\n2,0\n", [], r"2 columns of data: 1 \(a\), 2 \(b\); choose with `column`"),
        ("0.0\n0.1\n0.2\n", [], "looks like a time or an index"),
        ("t,x\n0,3\n\n1,1O.5\n2,2\n3,1\n", [], "line 4: '1O.5' in column 2 is not a number"),
        ("t,x\n0,1O.55\n1,1\n2,2\n3,1\n", [], "line 2: '1O.55' in column 2 is not a number"),
        ("t,pupil\n0,3\n1,1\n", ["pupill"], "did you mean 'pupil'"),
        ("t,x\n0,3\n1,1\n", ["0"], "a number from 1 to 2"),
        ("Xy,XY\n0,3\n1,1\n", ["xy"], "columns 1 and 2"),
        ("t   a   b\n0  3.5  1.5\n1       2.5\n2  1.5  0.5\n", ["a"], "line 3: a cell is blank"),
        ("t a b\n0 3 1\n1  2\n2 1 0\n", ["a"], "line 3: a cell is blank"),
        ("", [], "no table of numbers"),
        ("3\n1\n\0\0\x01 and other bytes of a binary file", [], "line 3: binary data"),
    ],
)
def test_ambiguous_or_damaged_files_name_the_cause_and_the_option(text, wanted, message, read):
    with pytest.raises(ValueError, match=message):
        read(text, *wanted)


def test_skipped_rows_and_possible_mistakes_are_reported(read):
    assert read("a,b\n3,1\n1,2\n,\n2,0\n", "a").tolist() == [3, 1, 2]
    assert re.search("in 1 place, from line 4 on; .* write NaN", read.notes)
    assert read("t,oven,room\n0,20,3\n1,25,1\n2,27,2\n").tolist() == [3, 1, 2]
    assert "'oven' never falls" in read.notes
    with pytest.warns(UserWarning, match="not the one named '1'"):
        assert read("0,1,2\n3,9,5\n1,7,6\n2,8,4\n", "1").tolist() == [3, 1, 2]
    assert read("t,T\n0,3\n1,1\n", "T").tolist() == [3, 1]


def test_options_resolve_an_ambiguous_file(read):
    for text, dialect, expected in [
        ("1,812\n2,790\n1,801\n", Dialect(decimal=","), [1.812, 2.79, 1.801]),
        ("1,812\n2,790\n3,801\n", Dialect(separator=","), [812, 790, 801]),
        ("1\t812\n2\t1,012\n3\t801\n", Dialect(decimal="."), [812, 1012, 801]),
    ]:
        assert read(text, dialect=dialect).tolist() == expected
    assert_array_equal(read("3\n-1\n2\n", missing=[-1]), [3, np.nan, 2])
    assert read("t;Температура\n0;3\n1;1\n", "температура", encoding="cp1251").tolist() == [3, 1]


def test_workbooks_arrays_and_standard_input(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in [["A title"], [], ["index", "x"], *enumerate([*VALUES, None, 1])]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    np.save(tmp_path / "b.npy", [*VALUES, np.nan, 1])
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(f"{' '.join(map(str, VALUES))} nan 1".encode()))
    )
    paths = reading.files([tmp_path, Path("-")])
    assert len(paths) == 3
    for path in paths:
        assert_array_equal(reading.read(path, Selection())[0].values, [*VALUES, np.nan, 1])


def test_pickles_and_huge_files_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}, 1], object))
    with pytest.raises(ValueError, match="holds object"):
        reading.read(tmp_path / "objects.npy", Selection())
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.TEXT_BYTES + 1)
    with pytest.raises(ValueError, match="over 1 GiB"):
        reading.read(tmp_path / "huge.csv", Selection())


@pytest.mark.parametrize(
    ("name", "wanted", "numpy_options"),
    [
        ("sunspots/SN_m_tot_V2.0.csv", ["4"], {"delimiter": ";", "usecols": 3}),
        ("sunspots/monthssn.dat", ["3"], {"usecols": 2}),
        ("gaze/tobii.tsv", ["lgazepos2dx"], {"skiprows": 1, "usecols": 7}),
        ("rr/elite_hrv.txt", [], {}),
        ("rr/rest.txt", [], {}),
    ],
)
def test_public_series(name, wanted, numpy_options, data):
    (record,) = reading.read(data / name, Selection(wanted))
    assert_array_equal(record.values, np.loadtxt(data / name, **numpy_options))
