"""Dates and times set the order, and what is wrong with them is said."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

X = np.random.default_rng(0).normal(size=60).round(3)
NDBC = {"YY": "Y", "MM": "m", "DD": "d", "hh": "H", "mm": "M"}


@pytest.fixture
def read(tmp_path, series):
    def from_columns(times, order=slice(None), **options):
        frame = pd.DataFrame(times if isinstance(times, dict) else {"when": times})
        frame.assign(x=X[: len(frame)]).iloc[order].to_csv(tmp_path / "a.csv", index=False)
        return series(tmp_path / "a.csv", **options)

    return from_columns


def dates(step, start="2023-12-20 22:30"):
    return pd.date_range(start, periods=len(X), freq=step)


@pytest.mark.parametrize(
    ("spelling", "step"),
    [
        *[
            (day, "D")
            for day in ("%Y/%m/%d", "%d.%m.%y", "%m/%d/%y", "%d %B %Y", "%d%b%Y", "%Y%m%d")
        ],
        *[(month, "MS") for month in ("%Y-%m", "%b %Y", "%b-%y", "%Y%m", "%d/%m/%Y", "%m/%d/%Y")],
        *[(full, "37min") for full in ("%Y%m%d%H%M", "%m/%d/%Y %I:%M %p", "%a %b %d %H:%M:%S %Y")],
        *[(time, "7min") for time in ("%H:%M:%S", "%I:%M:%S %p", "%I:%M:%S")],
        ("%Y-%m-%d %H:%M:%S,%f", "125ms"),
        ("%M:%S.%f", "45500ms"),
        *[(month, "MS") for month in ("%m/%Y", "%Y %b", "%Y年%m月")],
        *[(day, "D") for day in ("%Y年%m月%d日", "%Y. %m. %d.", "%Y%m%d %H%M%S")],
    ],
)
def test_a_spelling_gives_its_times_in_either_order(spelling, step, read):
    times = dates(step, "2023-12-20" if step == "MS" else "2023-12-20 22:30")
    for order in slice(None), slice(None, None, -1):
        record = read(times.strftime(spelling), order, timed=True)
        assert_array_equal(record.values, X)
        assert_allclose(
            record.times - record.times[0], (times - times[0]).total_seconds(), atol=1e-5
        )
        assert ("newest came first" in str(record.description)) == bool(order.step)
        assert not record.warnings


def test_a_clock_in_several_columns_or_with_an_offset(read):
    times = dates("7h")
    local = dates("h", "2023-10-28").tz_localize("UTC").tz_convert("Europe/Berlin")
    for columns, step in [
        ({"Date": times.strftime("%d.%m.%Y"), "Time": times.strftime("%H:%M")}, 7 * 3600),
        ({name: getattr(times, name) for name in ("year", "month", "day", "hour")}, 7 * 3600),
        ({"born": "1990-01-05", "at": times}, 7 * 3600),
        ({"t": local}, 3600),
        ({code: times.strftime(f"%{key}") for code, key in NDBC.items()}, 7 * 3600),
        ({"t": pd.to_timedelta(np.arange(60), "h").astype(str)}, 3600),
        ({"unix": 1_700_000_000_000 + 7000 * np.arange(60)}, 7),
        ({"time (ms)": 4 * np.arange(60)}, 0.004),
        ({"elapsed": [f"{k} min" for k in range(60)]}, 60),
    ]:
        record = read(columns, slice(None, None, -1), timed=True)
        assert_array_equal(record.values, X)
        assert_allclose(np.diff(record.times), step)


def test_rows_out_of_order_are_sorted_unless_that_would_mix_series(read, rng):
    for order in rng.permutation(60), np.roll(np.arange(60), 25), [1, 0, *range(2, 60)]:
        record = read(dates("D"), order)
        assert_array_equal(record.values, X)
        assert "were sorted" in record.warnings[0]
    two = read(np.tile(dates("D")[:30], 2))
    assert_array_equal(two.values, X)
    assert "runs back in 1 place, first at line 32" in two.warnings[-1]
    backwards = slice(None, None, -1)
    assert_array_equal(read(dates("D"), backwards, time_column="none").values, X[::-1])
    assert_array_equal(read({"index": range(60)}, backwards, column="x").values, X[::-1])


def test_what_is_no_clock_moves_no_row(read, rng):
    laps = [f"00:01:{second:06.3f}" for second in rng.uniform(10, 50, 60)]
    births = rng.choice(pd.date_range("1950", "2000"), 60)
    for columns, warning in [
        ({"lap": range(60), "lap time": laps}, None),
        ({"id": range(60), "born": births}, None),
        ({"time_ms": (65000 + 20 * np.arange(60)) % 65536}, "runs back in 1 place"),
        ({"Date": [f"week {k} of spring" for k in range(60)]}, "no known time format"),
    ]:
        record = read(columns)
        assert_array_equal(record.values, X)
        assert warning in record.warnings[0] if warning else not record.warnings


def test_gaps_and_repeats_are_reported_and_weekends_are_none(read):
    days = dates("D")
    assert (
        "1 gap, first at line 22; the longest step is 6 d"
        in (read(days, np.delete(np.arange(60), range(20, 25))).warnings[0])
    )
    assert (
        "2 repeated stamps, first at line 6" in read(days, sorted([3, 9, *range(60)])).warnings[0]
    )
    weekdays = read(dates("B"))
    assert "on weekdays" in str(weekdays.description)
    assert not weekdays.warnings
    assert "1 gap" in read(dates("B"), np.delete(np.arange(60), 7)).warnings[0]
    assert "1 gap" in read({"frame": np.delete(np.arange(61), 30)}).warnings[0]


def test_times_of_reaction_and_a_cooling_are_data(read, rng):
    for name, values in ("time", rng.uniform(0.3, 1, 60)), ("T", 20 + 0.9 ** np.arange(60)):
        with pytest.raises(ValueError, match="2 columns of data"):
            read({name: values})


def test_values_are_intervals_only_if_the_clock_does_not_say_otherwise(tmp_path, series):
    values, path = np.round(800 + 30 * X), tmp_path / "a.csv"
    beats = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.cumsum(values), "ms")
    for times, kind in (beats.strftime("%H:%M:%S"), "intervals"), (dates("D"), "unknown"):
        pd.DataFrame({"at": times, "x": values}).to_csv(path, index=False)
        assert series(path, timed=True).kind == kind
    pd.DataFrame({"time": np.arange(60) / 100, "x": values}).to_csv(path, index=False)
    assert "does not advance by them" in series(path, timed=True).warnings[0]
    assert series(path, timed=True, time_column="time").times[1] == 0.01


def test_the_clock_gives_durations_their_samples(cli, rng):
    frame = pd.DataFrame({"x": rng.normal(size=200)}, pd.date_range("2024", periods=200, freq="h"))
    frame.to_csv("a.csv")
    assert '"scales": [6, 12, 24]' in cli("estimate", "a.csv", "--scales", "6h,12h,1d", "--json")
