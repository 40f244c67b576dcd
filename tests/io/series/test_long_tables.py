"""Long tables are split by their labels, and one that is not split is flagged."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars
import pytest
from numpy.testing import assert_array_equal

import gpufluct as gf

CASES = Path(__file__).parents[1] / "cases"
N = 120
X, Y = np.random.default_rng(0).normal(size=(2, N)).round(3)
BLOCKS = np.repeat(["b", "a", "c"], 40)
TURNS = np.tile(["b", "a", "c"], 40)
COUNT = np.tile(np.arange(1, 41), 3)
DAYS = pd.date_range("2020-01-01", periods=N)
AUTUMN = pd.date_range("2023-10-28 20:00", periods=N, freq="5min", tz="CET")
STAGES = np.repeat(["W", "N1", "N2", "N1", "REM", "W"], 20)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def save(tmp_path):
    def as_file(columns, suffix="csv", **options):
        frame, path = pd.DataFrame(columns), tmp_path / f"a.{suffix}"
        if suffix == "parquet":
            polars.DataFrame({k: frame[k].tolist() for k in frame}).write_parquet(path)
        else:
            write = frame.to_csv if suffix == "csv" else frame.to_excel
            write(path, index=False, **options)
        return path

    return as_file


def test_three_subjects(cli):
    records = gf.read(CASES / "subjects.csv", by="subject")
    result = gf.estimate(records)
    assert result.alpha == pytest.approx([0.7434, 0.8754, 0.7439], abs=1e-4)
    assert not records.warnings
    assert not np.any(result.flags & gf.Flag.SEVERAL_SERIES)
    assert records["B"].names == [f"{CASES / 'subjects.csv'}:B"]
    assert "0.8754" in cli("estimate", CASES / "subjects.csv", "--by", "subject")

    joined = gf.read(CASES / "subjects.csv", column="interval")
    assert "add `by='subject'`" in joined.warnings[0]
    assert gf.estimate(joined).flags & gf.Flag.SEVERAL_SERIES
    assert np.all(gf.rolling(joined, window=256).flags & gf.Flag.SEVERAL_SERIES)
    assert joined[0].with_options(by="subject").names == records.names
    with pytest.raises(ValueError, match="`by` splits a whole table"):
        records[0].with_options(by="stride")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("labels", [BLOCKS, TURNS, np.tile([30, 4, 100], 40)])
def test_groups_equal_those_of_pandas(labels, suffix, save, rng):
    frame = pd.DataFrame({"x": X, "who": labels, "y": Y})
    frame["age"] = frame.groupby("who").ngroup() % 2 + 30
    frame["date"] = DAYS[frame.groupby("who").cumcount()].strftime("%d/%m/%Y")
    for rows in frame, frame[::-1], frame.iloc[rng.permutation(N)]:
        path = save(rows, suffix)
        records = gf.read(path, by="who", column="all")
        labels = rows["who"].unique()
        assert records.names == [f"{path}:{who}:{name}" for who in labels for name in "xy"]
        for who, group in frame.groupby("who"):
            assert_array_equal(records[f"{who}:y"].series[0], group["y"])
            assert_array_equal(np.diff(records[f"{who}:y"].times[0]), 86400)
        assert "`by='who'`" in gf.read(path, column="x").warnings[0]


def test_several_columns_of_labels(save):
    path = save(
        {"who": BLOCKS, "eyes": np.tile(np.repeat([1, 2], 20), 3), "t": np.arange(N) % 20, "x": X}
    )
    records = gf.read(path, by=["who", "eyes"])
    assert_array_equal(records["a/2"].series[0], X[60:80])
    assert gf.read(path, by="who,eyes").names == records.names
    for by in None, "who":
        assert "`by=['who', 'eyes']`" in gf.read(path, column="x", by=by).warnings[0]


def test_labels_are_taken_as_written(save):
    path = save({"k": np.repeat(["NA", "01", "1", "M"], 30), "x": X})
    names = gf.read(path, by="k", missing="M").names
    assert [name.rpartition(":")[2] for name in names] == ["NA", "01", "1", "M"]
    merged = save({"k": np.where(COUNT == 1, BLOCKS, ""), "x": X})
    assert_array_equal(gf.read(merged, by="k")["a"].series[0], X[40:80])
    lost = gf.read(save({"k": ["", *BLOCKS[1:]], "x": X}), by="k")
    assert "no label in 1 row, first at line 2" in lost.warnings[0]
    with pytest.raises(ValueError, match="does not label series"):
        gf.read(path, by="x")


def test_each_group_has_its_own_clock(save):
    minutes = np.where(TURNS == "a", 23 * 60 + 45, 11 * 60) + np.arange(N) // 3
    times = [f"{minute // 60 % 24:02}:{minute % 60:02}:00" for minute in minutes]
    frame = pd.DataFrame({"k": TURNS, "at": times, "x": X}).drop(32)
    records = gf.read(save(frame), by="k")
    assert_array_equal(np.diff(records["a"].times[0]), 60)
    (warning,) = records.warnings
    assert "a.csv:c: column 2 (at) has 1 gap, first at line 36" in warning


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        ({"name": BLOCKS}, "by='name'"),
        ({"name": TURNS}, "by='name'"),
        ({"index": range(N), "Subject ID": np.repeat([7, 3, 5], 40)}, "by='Subject ID'"),
        ({"index": range(N), "name": BLOCKS, "stride": COUNT}, "by='name'"),
        ({"date": DAYS, "patient": BLOCKS}, "by='patient'"),
        ({"k": np.repeat([1, 2, 3], 40), "stride": COUNT}, "by='k'"),
        ({"time": np.repeat(np.arange(40) / 4, 3), "k": np.tile([1, 2, 3], 40)}, "by='k'"),
        ({"year": 1980 + COUNT, "quality": STAGES, "land": BLOCKS}, "by='land'"),
        ({"trial": np.repeat([1, 2, 3], 40)}, "by='trial'"),
        ({"time (s)": COUNT / 10}, "restarts at line 42"),
        (
            {
                "date": pd.date_range("2020", periods=300)[COUNT + np.repeat([0, 200, 100], 40)],
                "k": BLOCKS,
            },
            "by='k'",
        ),
        ({"t": COUNT + Y / 10}, "restarts at line 42"),
        ({"stride": COUNT}, "restarts at line 42"),
        ({"date": DAYS[COUNT]}, "restarts at line 42"),
    ],
)
def test_evidence_of_several_series(columns, advice, save):
    records = gf.read(save(columns | {"x": X}), column="x")
    assert advice in records.warnings[0]
    assert records.flags() == gf.Flag.SEVERAL_SERIES


@pytest.mark.parametrize(
    "columns",
    [
        {"date": DAYS, "month": DAYS.month_name(), "wd": DAYS.day_name(), "d": DAYS.day},
        {"time": np.arange(N) / 2, "phase": BLOCKS, "trial": np.repeat([1, 2, 3], 40), "k": COUNT},
        {"epoch": range(N), "sleep": BLOCKS},
        {"n": range(N), "sleep": STAGES, "quality": TURNS},
        {"time": np.arange(N) + 50 * (np.arange(N) > 70), "phase": BLOCKS},
        {"sleep": STAGES},
        {"stage": BLOCKS, "event": np.where(COUNT == 5, "go", "")},
        {"m": DAYS.month_name(), "w": DAYS.day_name()},
        {"year": np.repeat(np.arange(2000, 2010), 12), "month": np.tile(np.arange(1, 13), 10)},
        {"day": np.repeat(np.arange(5), 24), "hour": np.tile(np.arange(24), 5)},
        {"hour": np.tile(np.arange(24), 5)},
        {"date": DAYS[np.arange(N) // 24], "hhmm": np.tile(100 * np.arange(24), 5)},
        {"time": np.arange(N) // 4, "quality": STAGES},
        {"sample": (200 + 4 * np.arange(N)) % 256},
        {"at": AUTUMN.tz_localize(None)},
        {"subject": "a", "stride": range(N)},
    ],
)
def test_what_is_no_evidence(columns, save):
    assert not gf.read(save(columns | {"x": X}), column="x").flags()


def test_tables_without_names(save):
    years = {0: np.repeat(np.arange(2000, 2010), 12), 1: np.tile(np.arange(1, 13), 10), 2: X}
    assert not gf.read(save(years, header=False), column=3).flags()
    path = save({0: np.repeat([1, 2, 3], 40), 1: COUNT, 2: X}, header=False)
    assert "`by=1`" in gf.read(path).warnings[0]
    assert_array_equal(gf.read(path, by=1).series[2], X[80:])


def test_formats_that_are_not_tables_refuse_the_option(tmp_path):
    np.save(tmp_path / "a.npy", X)
    with pytest.raises(ValueError, match="`by` does not apply"):
        gf.read(tmp_path / "a.npy", by=1)
