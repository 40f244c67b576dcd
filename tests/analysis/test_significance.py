"""The p-values of a crossover and of a spectrum's width."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import gpufluct as gf
from gpufluct import Flag

from measured import fgn, low_passed


@pytest.mark.parametrize("is_walk", [False, True])
def test_one_power_law_has_no_crossover(is_walk, rng):
    x = fgn(rng, 0.5, count=1024)
    found = gf.crossover(np.float32(x.cumsum(1) if is_walk else x))
    assert 0.03 <= np.mean(found.p < 0.05) <= 0.07
    assert_array_equal(found.flags & Flag.NO_CROSSOVER > 0, found.p >= 0.05)


def test_a_low_pass_has_one_also_in_a_file_and_among_other_lengths(rng, tmp_path):
    x = np.float32(low_passed(fgn(rng, 0.5, count=1024), 0.8))
    result = gf.estimate(x)
    found = gf.crossover(result)
    assert np.mean(found.p < 0.05) > 0.85
    result[:5].save(tmp_path / "r.h5")
    assert_array_equal(gf.crossover(gf.load(tmp_path / "r.h5")).p, found.p[:5])
    ragged = gf.crossover([x[0], x[1, :300], np.ones(500, "f4")])
    assert ragged.p[0] == pytest.approx(found.p[0], abs=2e-3)
    assert np.isnan(ragged.p).tolist() == [False, False, True]


def test_a_crossover_lies_within_the_fit_range(rng):
    found = gf.crossover(gf.estimate(np.float32(fgn(rng, 0.5, count=1024)), fit=(40, None)))
    assert found.scale.min() > 40
    assert 0.03 <= np.mean(found.p < 0.05) <= 0.07


@pytest.mark.slow
def test_a_cascade_is_wider_than_its_surrogates_and_a_noise_is_not(rng):
    options = {"q": [-2, 0, 2, 4], "fit": (16, None), "surrogates": 19}
    found = gf.multifractal(np.float32(fgn(rng, 0.7, 256, 64)), **options)
    assert stats.kstest(found.width_p - 0.025, "uniform").pvalue > 0.05

    volatility = gf.simulate("cascade(weight=0.8, random=true)", 1024, 16)
    steps = np.float32(rng.normal(size=volatility.shape) * np.sqrt(volatility))
    assert np.mean(gf.multifractal(steps, **options).width_p == 0.05) >= 0.5
    assert (
        np.mean(gf.multifractal(steps.cumsum(1), integrate=False, **options).width_p == 0.05) >= 0.5
    )
    assert np.isnan(gf.multifractal(steps, options["q"]).width_p).all()


@pytest.mark.slow
def test_a_rising_h_is_flagged(rng):
    options = {"q": [-2, 0, 2, 4], "fit": (16, None)}
    clean = np.float32(fgn(rng, 0.9, 256, 400))
    noise = gf.multifractal(clean, **options)
    is_flagged = noise.flags & Flag.IMPOSSIBLE_SPECTRUM > 0
    is_high = noise.spectrum.max(1) > 1.1
    assert is_flagged[is_high].all()
    assert np.mean(is_flagged[~is_high]) <= 0.07
    # A smooth bump is loud in the large windows that hold it, and quiet in the small ones.
    bump = 10 * np.exp(-(((np.arange(1024) - 333) / 40) ** 2))
    found = gf.multifractal(np.float32(rng.normal(size=(8, 1024)) + bump), **options)
    assert np.all(found.spectrum.max(1) > 1)
    assert np.all(found.flags & Flag.IMPOSSIBLE_SPECTRUM)
