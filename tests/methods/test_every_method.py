"""Properties of every built-in method, and of the variants that run different code."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.analysis.estimators.request import Request
from gpufluct.methods import METHODS

VARIANTS = ["dfa(order=2, both_ends=true)", "dma(weighted=true)"]
SCALES = [5, 7, 21, 45]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("method", METHODS.many([*METHODS.classes, *VARIANTS]), ids=str),
]


@pytest.fixture(scope="module")
def x():
    series = gf.simulate("fgn(0.7)", 1800, 8)
    series.flags.writeable = False
    return series


def alpha(x, method):
    return gf.estimate(x, method, SCALES).alpha


def test_units_and_offset_change_nothing(method, x, kernel):
    x = np.round(x * 1024) / 1024  # so that adding the offset is exact
    tolerance = 2e-3 if method.name == "dea" else 1e-4  # rounding moves a sample to the next bin
    for changed in x * np.float32(1e-20), x * np.float32(1e20), x * np.float32(3e37), x + 4096:
        assert_allclose(alpha(changed, method), alpha(x, method), atol=tolerance, equal_nan=False)


def test_bad_series_get_a_status_and_leave_their_neighbours_alone(method, x, kernel):
    spoiled = x.copy()
    spoiled[0], spoiled[1], spoiled[2, -1], spoiled[3, 0] = 36.6, 0, np.nan, -np.inf
    result = gf.estimate(spoiled, method, SCALES)
    assert result.status.tolist() == [gf.Status.CONSTANT] * 2 + [gf.Status.MISSING] * 2 + [0] * 4
    assert np.isnan(result.alpha[:4]).all()
    assert_array_equal(result.alpha[4:], alpha(x, method)[4:])


def test_a_series_that_detrends_to_nothing_is_constant(method, kernel):
    ramps = np.float32(
        [[36.6], [-3], [0]] * 2 + np.outer(np.geomspace(1e-4, 9, 6), np.arange(1800))
    )
    if getattr(method, "degree", 0) > 1:
        assert set(gf.estimate(ramps, method, SCALES).status) == {gf.Status.CONSTANT}
    elif getattr(method, "degree", 0) or not method.reads_profile:
        assert set(gf.estimate(ramps, method, SCALES, integrate=False).status) == {
            gf.Status.CONSTANT
        }
    else:  # these remove no slope, and so measure one
        assert set(gf.estimate(ramps, method, SCALES).status) == {gf.Status.OK}


def test_any_container_gives_the_same_bits_every_time(method, x):
    counts = np.round(1000 + 100 * x).astype(np.uint16)
    floats = counts.astype(np.float32)
    expected, original = alpha(floats, method), floats.copy()
    strided = np.repeat(floats, 2, axis=1)[:, ::2]
    for same in floats, counts, strided, pd.DataFrame(floats, copy=False), list(floats):
        assert_array_equal(alpha(same, method), expected)
    assert_array_equal(floats, original)


def test_padded_in_a_tile_of_eight_equals_alone_in_a_tile_of_one(method, x, kernel):
    series = [row[:length] for row, length in zip(x, (400, 333, 257, 20), strict=False)]
    padded = gf.estimate(series, method)
    assert padded.status.tolist() == [0, 0, 0, gf.Status.TOO_SHORT]
    alone = gf.estimate(series[2], method)
    assert_allclose(padded.fluctuation[2, : len(alone.scales)], alone.fluctuation, rtol=1e-4)
    assert np.isnan(padded.fluctuation[2, len(alone.scales) :]).all()
    assert padded.alpha[2] == pytest.approx(alone.alpha, abs=1e-4)


def test_fifty_samples_give_an_estimate_or_the_length_needed(method, x):
    try:
        request = Request.make(method, None, 50)
    except ValueError as error:
        needed = int(str(error).split("at least ")[1].split()[0])
        assert len(Request.make(method, None, needed).task.scales) >= 3
        with pytest.raises(ValueError, match="at least"):
            gf.estimate(x[:, : needed - 1], method)
    else:
        result = gf.estimate(x[:, :50], method)
        assert tuple(result.scales) == request.task.scales
        assert 0.4 < result.alpha.mean() < 1.2
        assert len(set(result.alpha)) == len(x)


def test_impossible_scales_are_named(method, x):
    with pytest.raises(ValueError, match="scale 1801 is too long"):
        gf.estimate(x, method, [5, 7, 1801])
    with pytest.raises(ValueError, match=f"scale {method.min_scale - 1} is too small"):
        gf.estimate(x, method, [method.min_scale - 1, 7, 9])


def test_alpha_has_one_meaning(method, kernel):
    white = gf.simulate("white", 1800, 8)
    assert np.nanmean(alpha(white, method)) == pytest.approx(0.5, abs=0.15)
    walk = gf.estimate(white.cumsum(1), method, SCALES, kind="walk")
    assert np.nanmean(walk.alpha) == pytest.approx(1.5, abs=0.15)
    assert_allclose(walk.hurst, walk.alpha - 1, atol=1e-6)


def test_it_works_in_rolling(method, x):
    result = gf.rolling(x[0], 600, method=method)
    assert_allclose(result.alpha, gf.estimate(x[0].reshape(3, 600), method).alpha, atol=1e-4)
