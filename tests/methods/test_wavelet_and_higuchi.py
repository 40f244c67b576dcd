"""The wavelet estimator and Higuchi's method, against their definitions and other packages."""

import antropy
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf

import plain


def test_higuchi_matches_its_definition_and_antropy(rng, kernel):
    series, scales = [rng.normal(size=length) for length in (256, 201)], range(1, 11)
    expected = [[plain.higuchi(x, scale) for scale in scales] for x in series]
    assert_allclose(gf.estimate(series, "higuchi", scales).fluctuation, expected, rtol=1e-9)
    dimension = 2 - gf.estimate(series, "higuchi", scales, integrate=False).hurst
    assert_allclose(dimension, list(map(antropy.higuchi_fd, series)), rtol=1e-7)


@pytest.mark.parametrize("moments", [1, 3])
def test_wavelet_matches_its_definition_on_pywavelets_coefficients(moments, rng, kernel):
    series, scales = [rng.normal(size=length) for length in (256, 201)], [2, 4, 8, 16, 32]
    result = gf.estimate(series, gf.Wavelet(moments), scales, fit=(4, 32))
    for x, curve, alpha in zip(series, result.fluctuation, result.alpha, strict=True):
        assert_allclose(curve, plain.wavelet(x, scales, moments)[0], rtol=1e-9)
        assert alpha == pytest.approx(plain.wavelet(x, scales[1:], moments)[1], abs=1e-9)


@pytest.mark.slow
def test_a_study_finds_the_exponent_and_the_correction_leaves_no_bias_on_white_noise():
    keys = {"lengths": 1024, "methods": ["wavelet", "higuchi"], "realizations": 2000}
    result = gf.study(processes=["white", "fgn(0.7)"], **keys)
    assert abs(result.bias[0, 0, 0, 0]) < 3 * result.bias_stderr[0, 0, 0, 0]
    assert np.abs(result.bias).max() < 0.05
    from_the_first = result.rmse_from_scale[:, :, 0, 0]
    assert_allclose(from_the_first, result.rmse[:, :, 0, 0], rtol=1e-4)


def test_wavelet_rounds_scales_and_is_blind_to_a_parabola(rng):
    x = rng.normal(size=256)
    result = gf.estimate(x + np.linspace(-9, 9, 256) ** 2, "wavelet", [3, 9, 64])
    assert result.scales.tolist() == [4, 8, 32]
    assert result.alpha == pytest.approx(gf.estimate(x, "wavelet", [4, 8, 32]).alpha, abs=1e-9)


@pytest.mark.slow
def test_both_work_in_a_map_and_on_rr_intervals(rng):
    x, methods = 800 + 30 * rng.normal(size=(4, 512)), ["wavelet", "higuchi"]
    expected = gf.sweep(x, methods).joined().alpha
    assert_allclose(gf.map(x.T, methods).alpha, expected, atol=1e-9)
    table = gf.hrv(x[0], methods).to_pandas()
    short = gf.estimate(x[0], "wavelet", [4, 8, 16]).alpha
    assert table["wavelet short"].item() == pytest.approx(short)
    assert np.isfinite(table["higuchi long"].item())
