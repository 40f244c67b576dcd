"""The test of a spectrum's width on series whose gaps were filled, and impossible spectra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

import gpufluct as gf
from gpufluct.analysis.filled_gaps import find_filling
from gpufluct.analysis.surrogates import p_against_surrogates
from gpufluct.preprocessing.inputs import gather

from measured import fgn

pytestmark = pytest.mark.filterwarnings("ignore:series 0.* stays at")

LENGTH = 512
NONE_KNOWN = np.zeros(LENGTH, bool)
IS_GAP = np.isin(np.arange(LENGTH), np.r_[50:90, 200:206, 300:360])
FILLS = {
    "line": lambda table: table.interpolate(),
    "held": lambda table: table.ffill(),
    "mean": lambda table: table.fillna(table.mean()),
}


def filled(x, how):
    return FILLS[how](pd.DataFrame(np.where(IS_GAP, np.nan, x).T)).to_numpy().T


def drawn_for_the_test(x):
    drawn = []

    def keep(inputs):
        drawn.append(inputs.array)
        return np.zeros(inputs.shape)

    p_against_surrogates(gather(x), np.zeros(len(x)), keep, 2, 0, walk=False)
    return drawn


@pytest.mark.parametrize("how", FILLS)
@pytest.mark.parametrize("stored", [np.float64, np.float32, lambda x: x.round(3)])
def test_filled_samples_are_recognised_however_they_were_stored(how, stored, rng):
    (x,) = stored(filled(rng.normal(size=(1, LENGTH)), how))
    is_filled = find_filling(x, NONE_KNOWN, walk=False).is_filled
    assert_array_equal(is_filled, IS_GAP)


def test_series_without_gaps_have_none_recognised(rng):
    for noise in rng.normal(size=(20, LENGTH)):
        slow = signal.lfilter([1], [1, -0.95], noise)
        sparse = noise * (rng.random(LENGTH) < 0.05)
        smooth = np.float32(slow.cumsum())
        for x in noise, slow.round(), np.sign(slow), slow.clip(0), sparse, smooth:
            assert find_filling(x, NONE_KNOWN, walk=False) is None


@pytest.mark.parametrize("how", FILLS)
def test_only_measured_samples_are_compared_and_surrogates_of_a_complete_series_are_unchanged(
    how, rng
):
    x = rng.normal(size=(2, LENGTH))
    x[:1] = filled(x[:1], how)
    complete, with_gaps = drawn_for_the_test(x)
    assert_array_equal(complete[:, 0], gf.surrogates(x, "iaaft", 2)[:, 1])
    assert_array_equal(with_gaps[0], x[0, ~IS_GAP])
    assert_array_equal(np.sort(with_gaps[1]), np.sort(x[0, ~IS_GAP]))


@pytest.mark.slow
@pytest.mark.parametrize("how", [*FILLS, "interpolate", "omit"])
def test_filled_gaps_do_not_make_a_noise_multifractal(how, rng):
    x = fgn(rng, 0.7, LENGTH, 128)
    options = {"fit": (16, None), "surrogates": 19}
    if how in FILLS:
        found = gf.multifractal(np.float32(filled(x, how)), **options)
    else:
        found = gf.multifractal(np.float32(np.where(IS_GAP, np.nan, x)), nan_policy=how, **options)
    assert np.mean(found.width_p <= 0.05) <= 0.1
    assert found.width_p.mean() == pytest.approx(0.525, abs=0.1)


@pytest.mark.slow
def test_a_multifractal_is_found_despite_filled_gaps(rng):
    volatility = gf.simulate("cascade(weight=0.8, random=true)", LENGTH, 32)
    x = filled(rng.normal(size=volatility.shape) * np.sqrt(volatility), "line")
    found = gf.multifractal(np.float32(x), fit=(16, None), surrogates=19)
    assert np.mean(found.width_p <= 0.05) > 0.2


@pytest.mark.slow
def test_every_spectrum_well_above_one_is_flagged(rng):
    x = np.float32(fgn(rng, 0.9, 256, 256))
    orders = [-10, -6, -2, 0, 2, 6, 10]
    for found in gf.multifractal(x, orders, fit=(16, None)), gf.survey(x, q=orders, fit=(16, None)):
        is_high = found.spectrum.max(-1) > 1.1
        assert is_high.sum() > 10
        assert np.all(found.flags[is_high] & gf.Flag.IMPOSSIBLE_SPECTRUM)
