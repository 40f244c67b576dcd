"""The wavelet estimator and Higuchi's method, against their definitions and other packages."""

import antropy
import numpy as np
import pytest
import pywt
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


def exact_wavelet_log_curve(hurst, moments, octaves):
    """ln F of fGn at the scales 2, 4, …, from its autocovariance and each octave's whole filter."""
    bank, low, curve = pywt.Wavelet(f"db{moments}"), [1], []
    for octave in range(octaves):
        spacing = np.eye(2**octave)[0]
        high, low = (
            np.convolve(low, np.kron(taps, spacing)) for taps in (bank.rec_hi, bank.rec_lo)
        )
        lag = np.abs(np.arange(1 - len(high), len(high)))
        covariance = np.array([0.5, -1, 0.5]) @ np.abs([lag + 1, lag, lag - 1]) ** (2 * hurst)
        curve.append(np.log(2 ** (octave + 1) * np.correlate(high, high, "full") @ covariance) / 2)
    return np.array(curve)


@pytest.mark.slow
@pytest.mark.parametrize(("moments", "bias", "flagged"), [(1, 0, 0), (3, -0.156, 1)])
def test_wavelets_bias_at_a_small_h_is_its_filters_and_is_flagged(moments, bias, flagged):
    found = gf.estimate(
        gf.simulate("fgn(0.1)", 1024, 2000), gf.Wavelet(moments), [4, 8, 16, 32, 64]
    )
    exact = exact_wavelet_log_curve(0.1, moments, 6)[1:]
    assert_allclose(np.log(found.fluctuation).mean(0), exact, atol=0.02)
    assert found.hurst.mean() - 0.1 == pytest.approx(bias, abs=0.01)
    assert set(found.flags) == {flagged * gf.Flag.AT_LIMIT}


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
