"""Cells that only resemble numbers, and telling samples from titles, events and damaged rows."""

import bz2
import gzip
import lzma

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gpufluct.io import limits

X = [812, 790, 801, 840, 777, 805, 799, 820, 811, 785, 830, 808]
ROWS = [f"{k / 2},{x}" for k, x in enumerate(X)]


@pytest.fixture
def read(tmp_path, series):
    def from_lines(lines, column=None, end="\n", **options):
        (path := tmp_path / "a.csv").write_text("\n".join(lines) + end, encoding="utf-8")
        return series(path, column, **options)

    return from_lines


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["$1.50", "-$2.25", "$-3.00", "($4.10)", "$0.75", "0"], [1.5, -2.25, -3, -4.1, 0.75, 0]),
        (["$999.50", "$1,000.25", "$998.00"], [999.5, 1000.25, 998]),
        (["999.50", "1,000.25", "998.00"], [999.5, 1000.25, 998]),
        (["1.234,50 €", "2,25 €", "3,00 €"], [1234.5, 2.25, 3]),
        (["36,6 °C", "36,05 °C", "37,1 °C"], [36.6, 36.05, 37.1]),
        (["USD 5", "USD 3", "USD 4"], [5, 3, 4]),
        (["1.5%", "−0.5%", "NA", "+2%"], [1.5, -0.5, np.nan, 2]),
        (["863ms", "806ms", "810ms"], [863, 806, 810]),
        (["9.8 m/s2", "9.7 m/s2", "1e1 m/s2"], [9.8, 9.7, 10]),
        (["5.5", "(2.5)", "3.0"], [5.5, -2.5, 3]),
    ],
)
def test_numbers_with_units(cells, expected, read):
    assert_array_equal(read(["x", *cells]).values, expected)
    assert_array_equal(read(f"{k};{cell}" for k, cell in enumerate(cells)).values, expected)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.2K", "950", "3.4K", "2.0K"], "line 3: '950' in column 2 is not in K"),
        (["863 ms", "0.8 s", "806 ms", "790 ms"], "line 3: '0.8 s' in column 2 is not in ms"),
        (["$5", "€3", "$4", "$2"], r"'€3' in column 2 is not in \$"),
        (["<0.5", "<0.5", "<0.5", "2.0"], "'<0.5' in column 2 is not a number"),
        (["lost", "lost", "3", "2"], "'lost' in column 2 is not a number"),
    ],
)
def test_a_column_that_nearly_parses_is_never_skipped(cells, message, read):
    lines = ["t,x,y", *(f"{k},{x},{y}" for k, (x, y) in enumerate(zip(cells, X, strict=False)))]
    with pytest.raises(ValueError, match="2 columns of data"):
        read(lines)
    for column in "x", "all":
        with pytest.raises(ValueError, match=message):
            read(lines, column)


def test_units_that_differ_in_a_file_of_one_column(read):
    with pytest.raises(ValueError, match=r"'0\.8 s' in column 1 is not in ms"):
        read(["863 ms", "806 ms", "0.8 s", "790 ms"])


@pytest.mark.parametrize("first", ["approx 0", "start", "~0", "?"])
@pytest.mark.parametrize("last", ["5.5", "approx 5.5"])
def test_a_damaged_time_loses_no_sample(first, last, read):
    lines = [f"{first},812", *ROWS[1:5], "noon,805", *ROWS[6:-1], f"{last},808"]
    assert read(["time,RR", *lines]).values.tolist() == X
    bare = read(lines, 2)
    assert bare.values.tolist() == X or "line 1 is taken as a header" in bare.warnings[0]


@pytest.mark.parametrize(
    "lines",
    [["t,x", "0,approx 812", *ROWS[1:]], ["x", "~812", *map(str, X)], ["812?", *map(str, X)]],
)
def test_a_damaged_first_sample_is_not_taken_as_a_header(lines, read):
    with pytest.raises(ValueError, match=r"812.* is not a number"):
        read(lines)


def test_first_rows_that_are_samples_and_titles_that_are_not(read):
    dated = ["day,x", "2024-01-01,", "2024-01-02,3", "2024-01-03,1", "2024-01-04,2"]
    assert_array_equal(read(dated).values, [np.nan, 3, 1, 2])
    assert read(["x", "0", *map(str, X)]).values.tolist() == [0, *X]
    for titles in ["Name,Value", "Rate,250"], ["2019", "A title", "t,x"], ["t,800 nm"]:
        assert read([*titles, *ROWS, "Sum,9678"], 2).values.tolist() == X
    assert read(["0.0,1.0,2.0", *(f"{x},{-x},7" for x in X)], 1).values.tolist() == X
    assert (
        read(['"a" "b"', *(f'"{k}" {x} 1' for k, x in enumerate(X, 1))], "a").values.tolist() == X
    )


def test_numbers_at_the_ends_that_are_not_samples(read):
    dated = [f"2024-01-{k:02},{x}" for k, x in enumerate(X, 1)]
    assert read([",1", *dated, ",9678"]).values.tolist() == X
    assert_array_equal(read(["x", '""', *map(str, X)]).values, [np.nan, *X])
    assert "`skip_lines=2`" in read(["1600000000", "4", *map(str, X * 3)]).warnings[0]
    logger = ["TOA5,CR1000", "TIMESTAMP,AirT", "TS,Deg C", *dated]
    assert "column 2 (AirT)" in str(read(logger).description)


def test_an_eye_trackers_events_are_not_samples(read):
    samples = [f"{1000 + 2 * k}\t  {x}.0\t  400.0\t 1000.0\t..." for k, x in enumerate(X * 4)]
    calibration = [">>>>>>> CALIBRATION (HV9,P-CR) FOR LEFT: <<<<<<<<<", "   -0  123.4  -5.6  0.1"]
    events = ["SFIX L   1008", "MSG\t1008 TRIALID 1", "BUTTON\t1008\t1\t0", "1008\tMSG\t1\tgo"]
    events += ["EFIX L   1008\t1020\t12\t  810.0\t  400.0", *calibration]
    top = ["** CONVERTED FROM a.edf", "MSG\t900 !CAL", *calibration, "START\t1000 \tLEFT\tSAMPLES"]
    record = read([*top, *samples[:9], *events, *samples[9:], "END\t1100 \tSAMPLES\tRES\t30.1"], 2)
    assert record.values.tolist() == X * 4
    assert "5 lines above the data; 7 event lines, first at line 15; 1 line below" in str(
        record.description
    )
    assert not record.warnings
    assert read([*ROWS[:5], "MARKER,1", "Paused", *ROWS[5:]], 2, separator=",").values.tolist() == X


@pytest.mark.parametrize(
    ("row", "message"),
    [("2.5,1,234.5,7", "4 cells, where other rows have 3"), ("2.5805,7", "2 cells, where")],
)
def test_a_row_whose_cells_may_have_moved_is_refused(row, message, read):
    lines = ["t,x,y", *(f"{row},7" for row in ROWS)]
    with pytest.raises(ValueError, match=f"line 7: {message}"):
        read([*lines[:6], row, *lines[7:]], "x")
    assert read([*lines, "6.0,790"], 1, end="").values[-1] == 6
    with pytest.raises(ValueError, match="line 14: 2 cells"):
        read([*lines, "6.0,79"], "x", end="")


def test_quotes(read):
    inches = [f'{k},{k % 3}" pipe,{x}' for k, x in enumerate(X)]
    assert read(["t,part,x", *inches], "x").values.tolist() == X
    assert read(['t,"a long', 'name",x', *inches], "x").values.tolist() == X
    with pytest.raises(ValueError, match="line 2: a quote opens here and encloses rows of data"):
        read(["t,part,x", '0,",812', "1,a,790", '2,",801', "3,a,840"], "x")


@pytest.mark.parametrize(("suffix", "library"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_text(suffix, library, tmp_path, series, monkeypatch):
    compressed = library.compress("\n".join(["t,x", *ROWS]).encode("utf-16"))
    (path := tmp_path / f"a.csv.{suffix}").write_bytes(compressed)
    assert series(tmp_path).values.tolist() == X
    path.write_bytes(compressed[:-12])
    with pytest.raises(ValueError, match="damaged or cut short"):
        series(path)
    path.write_bytes(library.compress(b"1\n" * 5000))
    monkeypatch.setattr(limits, "TEXT_BYTES", 5000)
    with pytest.raises(ValueError, match="GiB of text"):
        series(path)


def test_a_huge_line_is_refused_before_it_is_split(read, monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 100)
    assert len(read(list(map(str, X * 20))).values) == 240
    with pytest.raises(ValueError, match=r"has a line of over .* one sample per line"):
        read(["x", " ".join(map(str, X * 20))])
