"""Unequal lengths and missing samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct.engine.tiling import padded_sizes
from gpufluct.preprocessing.inputs import gather

import dense

SCALES = [5, 9, 21]


@pytest.mark.slow
def test_48_lengths_cost_at_most_four_compilations(compilations, rng):
    lengths = np.geomspace(100, 400_000, 48).astype(int)
    result = gf.estimate([rng.normal(size=n).astype("f4") for n in lengths], scales=[4, 8])
    assert len(compilations) <= 4
    assert not result.status.any()
    many = rng.integers(30, 10**5, 10**5)
    assert len(set(sizes := padded_sizes(many))) == 4
    assert np.all(sizes >= many)


@pytest.mark.slow
def test_every_remainder_of_a_padded_window_is_right(rng, kernel):
    series = [rng.normal(size=length) for length in range(21, 64)]
    for method in gf.AFA(2), gf.RDFA(30):
        expected = [dense.fluctuation(method, each, SCALES) for each in series]
        assert_allclose(gf.estimate(series, method, SCALES).fluctuation, expected, rtol=1e-9)


def test_a_series_shorter_than_a_fitted_scale_is_too_short(rng):
    series = [rng.normal(size=length) for length in (60, 20, 0)]
    assert gf.estimate(series, "dfa", SCALES).status.tolist() == [0, 3, 3]
    assert gf.estimate(series, "dfa", SCALES, fit=(5, 9)).status.tolist() == [0, 0, 3]


@pytest.fixture
def gappy(rng):
    x = rng.normal(size=(3, 60))
    x[1, [0, 20, 21]], x[2] = np.nan, np.nan
    return x


def test_omit_joins_and_interpolate_bridges(gappy):
    row = pd.Series(gappy[1])
    mended = {"omit": row.dropna(), "interpolate": row.interpolate(limit_direction="both")}
    for policy, expected in mended.items():
        result = gf.estimate(gappy, "dfa", SCALES, nan_policy=policy)
        assert result.status.tolist() == [0, 0, gf.Status.MISSING]
        assert_allclose(result.fluctuation[1], dense.fluctuation(gf.DFA(), expected.values, SCALES))
    assert np.isnan(gappy[1, 20])


def test_raise_names_the_sample(gappy):
    with pytest.raises(ValueError, match="sample 0 of series 1 is missing"):
        gf.estimate(gappy, "dfa", SCALES, nan_policy="raise")


def test_masks_and_nulls_count_as_missing(gappy):
    masked = np.ma.array(np.nan_to_num(gappy, nan=-1), mask=np.isnan(gappy))
    expected = gf.estimate(gappy, "dfa", SCALES, nan_policy="omit").alpha
    for x in masked, list(masked), pd.DataFrame(gappy).convert_dtypes():
        assert_allclose(gf.estimate(x, "dfa", SCALES, nan_policy="omit").alpha, expected)


def test_a_missing_sample_is_seen_in_a_wide_tile(rng):
    x = rng.normal(size=(300, 1800)).astype("f4")
    x[7, 1799] = np.nan
    assert np.flatnonzero(gf.estimate(x, "dfa", [7, 11]).status == gf.Status.MISSING).tolist() == [
        7
    ]


@pytest.mark.parametrize(
    "x", [["a", "b"], np.ones(50, complex), [np.ones((2, 2)), np.ones(3)], 3.0]
)
def test_input_that_is_not_a_series_is_refused(x):
    with pytest.raises(ValueError, match=r"real numbers|one-dimensional|no axis"):
        gf.estimate(x)


def test_a_tall_data_frame_asks_for_its_axis(rng):
    frame = pd.DataFrame(rng.normal(size=(64, 32)))
    with pytest.warns(UserWarning, match="axis=0"):
        assert gather(frame).shape == (64,)
    assert (gather(frame, 0).shape, gather(frame, 1).shape) == ((32,), (64,))
