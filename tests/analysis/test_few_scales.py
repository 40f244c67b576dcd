"""Slopes that rest on too little are flagged, and short scales alone never suggest a walk."""

import numpy as np
import pytest

import gpufluct as gf
from gpufluct import Flag
from gpufluct.reporting.html import summary

from measured import low_passed


def has(result, flag=Flag.FEW_SCALES):
    return (result.flags & flag > 0).tolist()


def resting_hearts(rng, count, length):
    return 900 + 10 * low_passed(rng.normal(size=(count, length)), 0.85)


@pytest.mark.parametrize(
    ("method", "least"),
    [
        ("dfa", 64),
        ("dfa(order=2)", 128),
        ("dma", 80),
        ("fa", 160),
        ("wavelet", 256),
        ("whittle", 32),
    ],
)
def test_default_scales_need_a_least_length(method, least, rng):
    result = gf.estimate([rng.normal(size=length) for length in (least - 1, least)], method)
    assert not result.status.any()
    assert has(result) == [True, False]


@pytest.mark.parametrize(
    ("options", "is_flagged"),
    [
        ({"scales": [4, 64]}, True),
        ({"fit": (4, 8)}, True),
        ({"fit": (16, 32)}, True),
        ({"fit": (20, None)}, True),
        ({"fit": (4, 16), "method": "dfa(order=2)"}, True),
        ({"fit": (16, 64)}, False),
        ({"scales": [4, 8, 16]}, False),
    ],
)
def test_chosen_scales_must_be_enough_and_wide_enough(options, is_flagged, rng):
    assert has(gf.estimate(rng.normal(size=256), **options)) is is_flagged


@pytest.mark.slow
def test_every_path_flags_a_short_series(rng):
    x = rng.normal(size=(4, 200))
    gappy = x.copy()
    gappy[0, 30:] = np.nan
    assert has(gf.estimate(gappy, nan_policy="omit")) == [True, False, False, False]
    assert has(gf.rolling(x[0], 50, cumulative=True)) == [True, False, False, False]
    assert all(has(gf.dcca(x[:2, :33], x[2:, :33])))
    assert np.all(has(gf.compare({"a": x[:2, :33], "b": x[2:, :33]})))
    mapped = gf.map(x.T.reshape(200, 2, 2), window=33, progress=False)
    assert not np.any(has(mapped))
    assert np.all(mapped.window_flags & Flag.FEW_SCALES)
    assert "Windows: Flag 'few scales', on 24 of 24" in mapped.page().to_text()


@pytest.mark.parametrize("options", [{"fit": (4, 16)}, {"fit": (4, 11)}, {"scales": range(4, 12)}])
def test_the_short_term_alpha_of_two_minutes_of_heartbeats_has_no_flag(options, rng):
    rr = resting_hearts(rng, 8, 100)
    result = gf.estimate(rr, **options)
    assert np.median(result.alpha) > 1.2
    assert not result.flags.any()
    assert "walk" not in " ".join(summary.summarise(result[0].plain()).values())
    assert not gf.rolling(rr.ravel(), 100, **options).flags.any()
    assert not gf.compare({"a": rr[:4], "b": rr[4:]}, **options).flags.any()


def test_hrv_says_that_only_the_long_alpha_of_two_minutes_is_in_doubt(rng):
    table = gf.hrv(resting_hearts(rng, 1, 150)).to_pandas()
    assert table["flags"].item() == "few scales (dfa long, dma long)"


def test_a_walk_is_flagged_at_default_scales_however_short_they_are(rng):
    walks = [rng.normal(size=length).cumsum().cumsum() for length in (70, 70, 250, 250)]
    assert all(has(gf.estimate(walks), Flag.LOOKS_LIKE_WALK))
    assert np.all(has(gf.compare({"a": walks[:2], "b": walks[2:]}), Flag.LOOKS_LIKE_WALK))
    assert all(has(gf.estimate(walks[2:], fit=(4, 32)), Flag.LOOKS_LIKE_WALK))
