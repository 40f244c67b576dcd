"""Arrays get the checks that files get."""

import warnings

import dask.array
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.io.arrays import blocks
from gpufluct.preprocessing import sample_checks

LENGTH = 1024
SENTINEL = gf.Flag.SENTINEL


@pytest.fixture
def spoiled():
    """Four series, of which the third has lost 1% of its samples."""
    x = gf.simulate("fgn(0.9)", LENGTH, 4)
    x[2, 50::100] = -9999
    return x


def is_flagged(result):
    return (result.flags & SENTINEL) > 0


def test_a_sentinel_is_flagged_and_its_advice_gives_the_right_value(spoiled):
    with pytest.warns(UserWarning, match="series 2: -9999 occurs 10 times.*`missing=-9999`"):
        result = gf.estimate(spoiled)
    assert is_flagged(result).tolist() == [False, False, True, False]
    assert "-9999" in result.attrs["doubts"]

    original = spoiled.copy()
    corrected = gf.estimate(spoiled, missing=-9999, nan_policy="omit")
    assert_allclose(corrected.hurst[2], gf.estimate(spoiled[2][spoiled[2] > -9999]).hurst, 1e-5)
    assert not is_flagged(corrected).any()
    assert corrected.config["missing"] == [-9999]
    assert_array_equal(spoiled, original)


FLAGGING = {
    "season": lambda x, **options: gf.estimate(x, season=12, **options),
    "ragged": lambda x, **options: gf.estimate([*x[:3], x[3, :900]], **options),
    "time first": lambda x, **options: gf.estimate(x.T, axis=0, **options),
    "infer": gf.infer,
    "multifractal": gf.multifractal,
    "survey": gf.survey,
    "rolling": lambda x, **options: gf.rolling(x, 256, **options),
    "dcca of x": lambda x, **options: gf.dcca(x, x[0] + x[1], test=False, **options),
    "dcca of y": lambda x, **options: gf.dcca(x[0] + x[1], x, test=False, **options),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FLAGGING)
def test_every_analysis_flags_only_the_series_that_has_one(name, spoiled):
    with pytest.warns(UserWarning, match="-9999") as caught:
        flagged = is_flagged(FLAGGING[name](spoiled)).reshape(4, -1)
    assert len(caught) == 1
    assert flagged[2].all()
    assert not flagged[[0, 1, 3]].any()
    without = FLAGGING[name](spoiled, missing=-9999)
    assert np.reshape(without.status, (4, -1)).max(1).tolist() == [0, 0, gf.Status.MISSING, 0]


@pytest.mark.slow
def test_a_pair_is_flagged_if_either_series_is(spoiled):
    with pytest.warns(UserWarning, match="-9999"):
        every_pair = is_flagged(gf.dcca(spoiled, test=False))
        assert is_flagged(gf.dcca(spoiled[:2], spoiled[2], test=False)).all()
    assert_array_equal(every_pair, np.logical_or.outer(np.arange(4) == 2, np.arange(4) == 2))


@pytest.mark.slow
def test_functions_without_flags_warn(spoiled):
    for call in [
        lambda: gf.trend(spoiled, "dfa", 16),
        lambda: gf.bands(spoiled, [16], "dfa"),
        lambda: gf.eeg_features(spoiled),
        lambda: gf.kl_increment(spoiled[2], spoiled[2], order=4),
    ]:
        with pytest.warns(UserWarning, match="-9999 .* add `missing=-9999`"):
            call()
    with pytest.warns(UserWarning, match="-9999 .* remove or replace them"):
        gf.surface(spoiled[2].reshape(32, 32))


def test_an_array_that_is_read_in_blocks_is_checked(spoiled, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2 * LENGTH * 4)
    lazy = dask.array.from_array(spoiled, chunks=(1, -1))
    with pytest.warns(UserWarning, match="series 2"):
        assert is_flagged(gf.estimate(lazy)).tolist() == [False, False, True, False]
    assert gf.estimate(lazy, missing=-9999).status.tolist() == [0, 0, gf.Status.MISSING, 0]


def test_the_quick_screens_lose_nothing_that_a_file_would_show(rng, kernel):
    """Codes of many sizes and shares, alone and in runs, in many kinds of series."""
    noise = rng.normal(size=(8, LENGTH))
    kinds = [
        noise[0],
        noise[1].cumsum(),
        np.round(30 * noise[2]),
        np.round(noise[3].cumsum() / 3),
        noise[4] > 0.5,
        36.6 + noise[5] / 10,
        np.repeat(rng.uniform(-450, 450, 32), 32) + noise[6],
        rng.standard_t(2, LENGTH),
        rng.poisson(3, LENGTH),
        gf.simulate("fgn(0.1)", LENGTH)[0],
    ]
    places = [[0], [-1], [400], [3, 500, 900], slice(300, 340), slice(0, 200), slice(None, None, 3)]
    places.append(rng.random(LENGTH) < 0.6)
    batch, codes = [], []
    for series in kinds:
        for code in -9999, 999.9, -555, 32767, 9.96921e36, -99, -1, 0, 1.6e9:
            for place in places:
                batch.append(np.array(series, float))
                batch[-1][place] = code
                codes.append(np.float32(code))
    batch = np.float32(batch)
    in_files = [[np.float32(own.value) for own in sample_checks.stray_values(x)] for x in batch]
    is_found = np.array([code in values for code, values in zip(codes, in_files, strict=True)])
    with warnings.catch_warnings(action="ignore"):
        result = gf.estimate(batch)
    assert 0.5 < is_found.mean() < 0.9
    assert is_flagged(result)[is_found & (result.status == gf.Status.OK)].all()
    assert not is_flagged(result)[[not values for values in in_files]].any()


def test_ordinary_series_are_not_searched_on_the_host(rng, monkeypatch):
    searched = []
    monkeypatch.setattr(sample_checks, "stray_values", lambda series: searched.append(series) or [])
    noise = rng.normal(size=(180, LENGTH))
    kinds = noise, np.round(20 * noise), noise > 0, np.round(noise.cumsum(1))
    gf.estimate(np.float32(np.concatenate(kinds)))
    assert len(searched) < 0.02 * 720


def test_a_clock_is_reviewed_as_a_files_is(spoiled):
    days = pd.date_range("2020-01-01", periods=LENGTH + 30)
    with pytest.warns(UserWarning, match="1 gap, first at sample 100"):
        result = gf.estimate(pd.Series(spoiled[0], days.delete(range(100, 130))))
    assert "gap" in result.attrs["doubts"]
    with pytest.warns(UserWarning, match="repeated"):
        gf.estimate(pd.Series(spoiled[0], days[: LENGTH // 2].repeat(2)))
    with warnings.catch_warnings(action="error"):
        for frequency in "B", "MS", "h":
            index = pd.date_range("1900-01-01", periods=LENGTH, freq=frequency)
            gf.estimate(pd.Series(spoiled[0], index))
