import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.analysis.estimators.estimation import Estimation

import dense
from support import arrays

SCALES = [4, 8, 16]


def alpha(x):
    return np.polyfit(np.log(SCALES), np.log(dense.fluctuation(gf.DFA(), x, SCALES)), 1)[0]


@pytest.fixture
def beats(rng):
    """Two records of uneven intervals in seconds, of about 8.5 and 5.5 minutes."""
    x = [0.8 + 0.05 * rng.normal(size=count) for count in (640, 410)]
    return x, [np.cumsum(each) - each for each in x]


def test_windows_in_samples_include_the_last(rng):
    x = rng.normal(size=(2, 200))
    result = gf.rolling(x, 100, 50, scales=SCALES)
    assert (result.start.tolist(), result.stop.tolist()) == ([0, 50, 100], [100, 150, 200])
    assert_allclose(result.alpha, [[alpha(row[k : k + 100]) for k in (0, 50, 100)] for row in x])
    timed = gf.rolling(x.T, "10s", 5, times=7 + np.arange(200) / 10, scales=SCALES, axis=0)
    assert_array_equal(timed.alpha, result.alpha)
    assert_allclose(timed.start, [7, 12, 17])


def test_windows_in_time_hold_a_varying_count(beats):
    x, times = beats

    def between(k, start, stop):
        return alpha(x[k][(times[k] >= start) & (times[k] < stop)])

    sliding = gf.rolling(x, "4min", "2min", times=times, scales=SCALES)
    assert_allclose(sliding.alpha[0], [between(0, t, t + 240) for t in (0, 120, 240)])
    assert_allclose(sliding.alpha[1], [between(1, 0, 240), np.nan, np.nan])
    assert sliding.status[1].tolist() == [0, gf.Status.TOO_SHORT, gf.Status.TOO_SHORT]
    growing = gf.rolling(x, "4min", "2min", times=times, scales=SCALES, cumulative=True)
    assert_allclose(growing.alpha[0], [between(0, 0, t) for t in (240, 360, 480)])
    named = gf.sections(
        x,
        {"rest": (0, "2min"), "rest of it": ("2min", None), "end": ("-90s", None)},
        times=times,
        scales=SCALES,
    )
    assert_allclose(
        named.alpha[1],
        [between(1, *ends) for ends in zip(named.start[1], named.stop[1], strict=True)],
    )
    assert named.start[1, 2] == pytest.approx(x[1].sum() - 90, abs=0.2)


@pytest.mark.parametrize("criterion", ["variance", "rmse"])
def test_the_search_is_its_definition_and_computes_each_window_once(criterion, beats, monkeypatch):
    (x, times), batches, run = beats, [], Estimation.run
    monkeypatch.setattr(
        Estimation, "run", lambda self, own: batches.append(own.data) or run(self, own)
    )
    found = gf.window_search(x, ["1min", "2min"], times=times, criterion=criterion, scales=SCALES)
    (batch,) = batches
    assert len(batch) - 1 == (8 + 7) + (5 + 4) + 2 * (criterion == "rmse")
    expected = np.full((2, 2), np.nan)
    for w, s in (1, 1), (2, 1), (2, 2):
        sliding = gf.rolling(x, 60 * w, 60 * s, times=times, scales=SCALES).alpha
        rmse = np.sqrt(np.nanmean((sliding - [[alpha(each)] for each in x]) ** 2, 1))
        expected[w - 1, s - 1] = np.mean(
            rmse if criterion == "rmse" else np.nanvar(sliding, 1, ddof=1)
        )
    assert_allclose(found.surface, expected)
    assert_allclose(found.trace, np.nanmin(expected, 1))
    assert found.window == 60 * (1 + found.trace.argmin())


def test_an_implausible_beat_flags_its_own_window_whatever_gives_the_times(beats, tmp_path):
    rr = beats[0][0] * 1000
    rr[250] = 400  # after about 200 s
    np.savetxt(tmp_path / "rr.txt", rr)
    records = gf.read(tmp_path / "rr.txt", rr=True)
    for window, times in ("2min", None), ("2min", (np.cumsum(rr) - rr) / 1000), (150, None):
        flags = gf.rolling(records, window, times=times, scales=SCALES).flags
        assert np.flatnonzero(flags & gf.Flag.OUTLIERS).tolist() == [1]


def test_lrd_percent_needs_every_window_above_a_half():
    assert (
        gf.lrd_percent(np.array([[0.6, 0.9], [0.6, 0.5], [0.7, np.nan], [0.2, 0.9], [np.nan] * 2]))
        == 50
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"window": "6min", "step": 5}, "add `times` or `rate`"),
        ({"window": 500, "step": 5}, "exceeds the longest record's 100"),
        ({"window": 50, "step": 0}, "`step=0` must be a positive"),
        ({"window": 5, "step": 5, "times": np.arange(99)}, "one time for each sample"),
        ({"window": 5, "step": 5, "times": -np.arange(100)}, "never decrease"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(ValueError, match=message):
        gf.rolling(np.zeros(100), **arguments)


def test_the_command_reads_intervals_and_goes_on_past_a_bad_record(beats, cli):
    x, times = beats
    np.savetxt("a.txt", x[0] * 1000)
    np.savetxt("b.txt", x[1])
    Path("c.txt").write_text("lost")
    common = "rolling", ".", "--scales", "4,8,16"
    out = cli(
        *common,
        "--window",
        "4min",
        "--slide",
        "2min",
        "--section",
        "rest=0:2min",
        "-o",
        "r.h5",
        "--csv",
        "r.out",
    )
    assert "LRD%" in out
    assert_allclose(
        arrays("r.h5")["alpha"][:2, 0], gf.rolling(x, 240, 120, times=times, scales=SCALES).alpha
    )
    with Path("r.out").open() as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["ok"] * 4 + ["unreadable"]
    assert "c.txt holds no table" in cli(*common, "--search", "1min:2min:1min", "-o", "s.h5")
    assert_allclose(
        arrays("s.h5")["surface"][0, 0],
        gf.window_search(x, [60, 120], times=times, scales=SCALES).surface,
    )
    cli(*common, "--window", "4min", "--slide", "100", fails="every one as a duration")
