"""Headers of numbers, years by months, words for lost samples, dates, and several tables."""

import calendar
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars
import pytest
from numpy.testing import assert_array_equal

import gpufluct as gf

CASES = Path(__file__).parents[1] / "cases"
X = np.random.default_rng(0).normal(size=120).round(2)
DAYS = pd.date_range("2020-01-01", periods=len(X))
MONTHS = list(calendar.month_abbr)[1:]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def read(tmp_path):
    def from_rows(rows, separator=",", **options):
        lines = (row if isinstance(row, str) else separator.join(map(str, row)) for row in rows)
        (path := tmp_path / "a.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return gf.read(path, **options)

    return from_rows


@pytest.mark.parametrize(
    ("name", "options", "length", "alpha"),
    [
        ("wrist_temp.csv", {}, 2400, 1.5182),
        ("wrist_temp.csv", {"skip_lines": 2}, 2400, 1.5182),
        ("wrist.AWD", {"skip_lines": 7}, 4320, 0.9054),
        ("late_column.csv", {"column": "Rain"}, 900, 0.6773),
        ("year_by_month.csv", {"unstack": True}, 600, 0.8757),
        ("two_tables.csv", {"column": "Market"}, 480, 0.5262),
        ("two_tables.csv", {"column": "Market", "dataset": 1}, 480, 0.5262),
        ("notes_first.xlsx", {}, 300, 0.8298),
        ("notes_first.xlsx", {"dataset": 2}, 300, 0.8298),
    ],
)
def test_cases(name, options, length, alpha):
    records = gf.read(CASES / name, **options)
    assert len(records.series[0]) == length
    assert gf.estimate(records).alpha == pytest.approx([alpha], abs=1e-4)
    assert len(records.warnings) == (name == "two_tables.csv" and "dataset" not in options)


@pytest.mark.parametrize(
    ("name", "column", "window", "alphas"),
    [
        ("day_first.csv", None, "2d", [0.7656, 0.7760, 0.8219]),
        ("station_first.txt", "TEMP", "730d", [0.6753, 0.7013]),
    ],
)
def test_cases_of_clocks(name, column, window, alphas):
    records = gf.read(CASES / name, column=column)
    assert not records.warnings
    result = gf.rolling(records, window=window)
    assert np.ravel(result.alpha) == pytest.approx(alphas, abs=1e-4)


def test_commands_name_the_options_and_take_them(cli):
    cli("estimate", CASES / "wrist.AWD", fails="add --skip-lines 7;")
    cli("estimate", CASES / "year_by_month.csv", fails="add --unstack")
    cli("estimate", CASES / "late_column.csv", "-c", "Low", fails="add --missing M;")
    assert "0.9054" in cli("estimate", CASES / "wrist.AWD", "--skip-lines", 7)
    assert "0.8757" in cli("estimate", CASES / "year_by_month.csv", "--unstack", "--missing", "M")
    cli("estimate", CASES / "day_first.csv", "--date-order", "day-first", "--missing", -99)


@pytest.mark.parametrize(
    ("header", "count"),
    [
        (["1650000000", "2"], 2),
        (["logger", "", "86400", "250", "9000"], 5),
        (["1650000000"], 1),
        (["bob", "5 May", "night", "1", "123456"], 5),
    ],
)
def test_numbers_in_a_header_are_flagged_with_their_count(header, count, read):
    records = read([*header, *map(str, X)])
    assert f"`skip_lines={count}`" in records.warnings[-1]
    assert records.flags()
    assert_array_equal(read([*header, *map(str, X)], skip_lines=count).series[0], X)


def test_skipped_lines(read):
    rows = ["7,250", "3,1", "4,4", "8,0", "t,x", *enumerate(X)]
    with pytest.raises(ValueError, match="`skip_lines=4`"):
        read(rows, column=2)
    assert_array_equal(read(rows, skip_lines=4, column="x").series[0], X)
    with pytest.raises(ValueError, match="nothing below line 500"):
        read(rows, skip_lines=500)
    with pytest.raises(ValueError, match="`skip_lines=-1`"):
        read(rows, skip_lines=-1)
    empatica = read(
        [["1650000000.000000"] * 2, ["32.000000"] * 2, *zip(X, X, strict=True)], column=2
    )
    assert_array_equal(empatica.series[0], X)
    assert empatica.times[0][32] == 1


@pytest.mark.parametrize(
    "names",
    [MONTHS, list(calendar.month_name)[1:], range(1, 13), list("JFMAMJJASOND"), None],
)
@pytest.mark.parametrize("padding", ["", "-99.99", "***", None])
@pytest.mark.parametrize("separator", [",", "  "])
def test_years_by_months(names, padding, separator, read):
    rows = [[2001 + k, *year, 1.5] for k, year in enumerate(X.reshape(-1, 12))]
    rows[-1][8:] = [] if padding is None else [padding] * 6
    header = [["Year", *names, "Annual"]] if names else []
    for body in rows, rows[::-1]:
        records = read([*header, *body], separator, unstack=True)
        assert_array_equal(records.series[0], X[:-5])
        months = pd.date_range("2001", periods=115, freq="MS").to_numpy("M8[s]")
        assert_array_equal(records.times[0], months.astype(float))
        assert not records.warnings
    with pytest.raises(ValueError, match="`unstack=True`"):
        read([*header, *rows], separator)


def test_unusual_tables_of_months(read):
    rows = [[2001 + k, *year] for k, year in enumerate(X.reshape(-1, 12))]
    header = ["Year", *MONTHS]
    noaa = ["2001 2010", *rows, "-99.99", "An index from 2 stations", "https://example.org"]
    giss = ["A title", "", header, *rows[:4], "", header, *rows[4:], header]
    by_name = [[row[0], *(row[1:][k] for k in np.argsort(MONTHS))] for row in [header, *rows]]
    for lines in noaa, giss, by_name:
        assert_array_equal(read(lines, " ", unstack=True).series[0], X)
    assert "1 gap" in read([header, *rows[:3], *rows[4:]], unstack=True).warnings[0]
    stations = [["site", *header], *([site, *row] for site in "ab" for row in rows)]
    assert_array_equal(read(stations, unstack=True, by="site").series[1], X)
    with pytest.raises(ValueError, match="`by='site'`"):
        read(stations, unstack=True)
    rows[4][3] = "T"
    with pytest.raises(ValueError, match="line 6: 'T' in column 4"):
        read([header, *rows], unstack=True)
    assert np.isnan(read([header, *rows], unstack=True, missing="T").series[0][50])
    with pytest.raises(ValueError, match="`unstack` needs"):
        read(enumerate(X), unstack=True)


@pytest.mark.parametrize("clock", [DAYS.date, range(len(X)), ["a"] * len(X), None])
@pytest.mark.parametrize(
    "lost",
    [
        slice(1),
        slice(3),
        slice(70),
        slice(50, 51),
        slice(30, 90),
        slice(-40, None),
        slice(-1, None),
    ],
)
@pytest.mark.parametrize("has_names", [True, False])
def test_words_in_other_columns_drop_no_row(clock, lost, has_names, read):
    other = (20 + X[::-1]).round(2).astype(object)
    other[lost] = "M"
    columns = {"when": clock, "high": other, "low": other, "x": X}
    columns = {name: cells for name, cells in columns.items() if cells is not None}
    rows = [list(columns)] * has_names + list(zip(*columns.values(), strict=True))
    assert_array_equal(read(rows, column=len(columns)).series[0], X)
    low = read(rows, column=len(columns) - 1, missing="m").series[0]
    assert_array_equal(np.isnan(low), other == "M")


def test_words_for_lost_samples(read, tmp_path):
    cells = ["trace", *map(str, X), "-99", "<0.1", "Trace"]
    expected = [np.nan, *X, np.nan, np.nan, np.nan]
    missing = ["trace", -99, "<0.1"]
    assert_array_equal(read(["rain", *cells], missing=missing).series[0], expected)
    polars.DataFrame({"rain": cells}).write_parquet(tmp_path / "a.parquet")
    records = gf.read(tmp_path / "a.parquet", missing=missing)
    assert_array_equal(records.with_options(missing=5).series[0], expected)
    assert gf.estimate(X, missing="trace").alpha == gf.estimate(X).alpha
    with pytest.raises(ValueError, match="one by one"):
        read(cells, missing="-99,-999")


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y"])
def test_even_steps_settle_the_order_of_a_date(spelling, read):
    times = pd.date_range("2023-03-03", periods=len(X), freq="h")
    for clock in times.strftime("%H:%M"), times.hour:
        records = read(
            ["date,hour,x", *zip(times.strftime(spelling), clock, X, strict=True)], column="x"
        )
        assert_array_equal(np.diff(records.times[0]), 3600)
        assert not records.warnings


def test_dates_that_stay_ambiguous(read):
    rows = [(f"{day:02}/03/2023", x) for day, x in enumerate(X[:12], 1)]
    assert "are read day-first; add `date_order=" in read(rows).warnings[0]
    for order, step in ("day-first", 1), ("month-first", 31):
        records = read(rows, date_order=order)
        assert np.diff(records.times[0])[0] == step * 86400
        assert not records.warnings
    with pytest.raises(ValueError, match="use `date_order='day-first'`"):
        read(zip(DAYS.strftime("%d/%m/%Y"), X, strict=True), date_order="month-first")
    assert not read(zip(DAYS.date, X, strict=True), date_order="month-first").warnings
    with pytest.raises(ValueError, match="could be month-first or day-first; add"):
        read([("01/02/2023", 3), ("02/01/2023", 1), ("01/02/2023", 2)])


def test_digits_are_dates_in_any_column_unless_they_are_measurements(read, rng):
    records = read(["x,k,d", *zip(X, "a" * 120, DAYS.strftime("%Y%m%d"), strict=True)])
    assert_array_equal(np.diff(records.times[0]), 86400)
    for low in 101301, 200001:
        pascals = low + rng.integers(12, size=len(X))
        assert_array_equal(read(["n,p", *enumerate(pascals)]).series[0], pascals)


def test_forms_that_spreadsheets_give(read):
    serial = read(["Date,x", *zip(range(43831, 43951), X, strict=True)])
    assert_array_equal(serial.times[0], DAYS.to_numpy("M8[s]").astype(float))
    assert_array_equal(read(["who,x", *(("a", x) for x in X), "Total,0.5"]).series[0], X)
    years = [[2001 + k, *year] for k, year in enumerate(X.reshape(-1, 12))]
    assert_array_equal(
        read([["", *"x" * 12], ["Year", *MONTHS], *years], unstack=True).series[0], X
    )
    years[0][1] = "about 1"
    with pytest.raises(ValueError, match="'about 1' in column 2 is not a number"):
        read([["Year", *MONTHS], *years], unstack=True)


def test_several_tables(read):
    first = ["t,x", *enumerate(X[:60])]
    second = ["", "Table 2: evening", "n,a,b", *zip(range(60), X[60:], X[60:], strict=True)]
    with pytest.raises(ValueError, match=r"2 tables: 1 .*2 \('Table 2: evening'.*`dataset=[12]`"):
        read([*first, *second])
    assert_array_equal(read([*first, *second], dataset=1).series[0], X[:60])
    assert_array_equal(read([*first, *second], dataset=2, column="b").series[0], X[60:])
    with pytest.raises(ValueError, match="has no table '3'"):
        read([*first, *second], dataset=3)
    settings = [(f"gain{letter}", 2) for letter in "abcdefghijkl"]
    records = read(["name,value", *settings, "", *first, "", "what,value", "mean,3", "sd,1"])
    assert_array_equal(records.series[0], X[:60])
    assert not records.warnings


def test_a_header_that_repeats(read):
    rows = list(enumerate(X))
    pages = read(["t,x", *rows[:60], "", "t,x", *rows[60:]])
    assert_array_equal(pages.series[0], X)
    assert not pages.warnings
    for lines in ["t,x", *rows, "t,x", *rows], ["x", *zip(X), "x", *zip(X)]:
        assert "`dataset`" in read(lines).warnings[0]
        assert read(lines).flags() == gf.Flag.SEVERAL_SERIES
        assert_array_equal(read(lines, dataset=2).series[0], X)


def test_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for k, letter in enumerate("abcdefghijklmnopqrst"):
        book.active.append([f"Setting {letter}", k % 7])
    for name in "Left", "Right":
        sheet = book.create_sheet(name)
        for row in [["t", "x"], *enumerate(X), [], ["t", "y"], *enumerate(X[:10])]:
            sheet.append(row)
        book.save(path)
        if name == "Left":
            records = gf.read(path)
            assert "sheet Left" in records.descriptions[0]
            assert "`dataset='Left:2'`" in records.warnings[0]
            assert_array_equal(records.series[0], X)
    with pytest.raises(ValueError, match="sheets Left, Right; choose one, as in `dataset='Left'`"):
        gf.read(path)
    assert_array_equal(gf.read(path, dataset="Right:2").series[0], X[:10])
