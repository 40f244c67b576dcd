import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct import Flag

from measured import fgn, low_passed


def share(result, flag):
    return np.mean(result.flags & flag > 0)


def test_every_flag_says_what_to_do():
    assert all(". " in flag.note for flag in Flag)  # what is wrong, and then the advice


@pytest.mark.slow
def test_a_walk_is_never_passed_as_a_noise(rng):
    methods, noise = ["dfa", "fa", "rs", "whittle"], np.float32(fgn(rng, 0.9))
    for result in gf.sweep(noise, methods).values():
        assert np.mean(result.flags > 0) <= 0.07
    on_walks = gf.sweep(np.float32(fgn(rng, 0.5).cumsum(1)), methods)
    assert share(on_walks["dfa"], Flag.LOOKS_LIKE_WALK) == 1
    for method in methods[1:]:
        assert share(on_walks[method], Flag.AT_LIMIT | Flag.LOOKS_LIKE_WALK) > 0.98
    assert share(on_walks["whittle"], Flag.AT_LIMIT) == 1


def test_a_rough_walks_negative_h_is_flagged(rng):
    found = gf.estimate(np.float32(fgn(rng, 0.1).cumsum(1)), kind="walk")
    assert found.hurst.mean() < 0
    assert share(found, Flag.LOOKS_LIKE_NOISE) > 0.98


@pytest.mark.slow
def test_the_calibrated_fit_says_when_it_is_at_its_limit(rng):
    found = gf.calibrated(np.float32(fgn(rng, 0.5, 200).cumsum(1)), scales=[3, 5, 9, 15, 25, 41])
    assert share(found, Flag.AT_LIMIT) > 0.98
    assert_array_equal(found.flags & Flag.MISFIT > 0, found.misfit_p < 0.05)


def test_only_interpolated_gaps_are_flagged(rng):
    x = np.float32(fgn(rng, 0.5, count=4))
    x[1, 100:200] = x[3] = np.nan
    assert gf.estimate(x, nan_policy="interpolate").flags.tolist() == [0, Flag.INTERPOLATED, 0, 0]
    assert not gf.estimate(x, nan_policy="omit").flags.any()
    windows = gf.rolling(x[1], 512, nan_policy="interpolate")
    assert windows.flags.tolist() == [Flag.INTERPOLATED, 0]


def test_flags_are_printed_exported_and_stored(cli, rng):
    np.savetxt("walk.txt", rng.normal(size=1024).cumsum())
    printed = cli("estimate", "walk.txt", "-o", "e.h5", "--csv", "e.csv")
    in_shell = Flag.LOOKS_LIKE_WALK.note.replace("`kind='walk'`", "--kind walk")
    assert in_shell in printed
    (row,) = csv.DictReader(Path("e.csv").read_text(encoding="utf-8").splitlines())
    assert row["flags"] == "looks like walk"
    assert gf.load("e.h5").notes.item() == Flag.LOOKS_LIKE_WALK.note
    (found,) = json.loads(cli("estimate", "walk.txt", "--json"))
    assert (found["flags"], found["notes"]) == (2, in_shell)
    assert "looks like walk" in cli("rolling", "walk.txt", "--window", "512")


def test_implausible_beats_flag_every_feature_unless_they_are_removed(rng):
    rr = 800 + 10 * low_passed(rng.normal(size=1000), 0.9)
    assert not gf.hrv(rr, "dfa").flags.any()
    rr[::100] = 1700
    assert np.all(gf.hrv(rr, "dfa").flags == Flag.OUTLIERS)
    assert not gf.hrv(rr, "dfa", clean=True).flags.any()


def test_a_season_is_each_phases_mean(rng):
    x = rng.normal(size=1000) + 3 * np.sin(np.arange(1000) * np.pi / 12) ** 3
    x[50:60] = np.nan
    hourly = pd.Series(x, pd.date_range("2020-01-01", periods=1000, freq="h"))
    by_hand = hourly - hourly.groupby(hourly.index.hour).transform("mean")
    expected = gf.estimate(by_hand, nan_policy="omit").fluctuation
    for season in 24, "1d":
        assert_allclose(gf.estimate(hourly, nan_policy="omit", season=season).fluctuation, expected)
    with pytest.raises(ValueError, match="3 whole cycles"):
        gf.estimate(x, season=400)
    with pytest.raises(ValueError, match=r"12\.42 samples"):
        gf.estimate(hourly, season="12.42h")
