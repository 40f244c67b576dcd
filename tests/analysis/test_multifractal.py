import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpufluct as gf

import dense

Q = [-4, -1e-6, 0, 1e-6, 2, 4]
SCALES = [7, 13, 33, 65]
DETRENDERS = [gf.DFA(2), gf.RDFA(2), gf.CDFA(), gf.DMA(), gf.AFA()]


@pytest.fixture
def x(rng):
    return rng.standard_t(3, size=(2, 401))


def residual(method, series, scale):
    """At each sample, with NaN where there is none."""
    values = dense.matrix(method, len(series), scale) @ dense.profile(series)
    lead = scale // 2 if method.name == "dma" else 0
    return np.pad(values, (lead, len(series) - lead - len(values)), constant_values=np.nan)


@pytest.mark.slow
@pytest.mark.parametrize("method", DETRENDERS, ids=str)
def test_window_form_matches_its_definition_and_ignores_a_flat_run(method, x):
    x[1, 91:123] = 0.3
    series = [x[0, :350], x[1]]
    result = gf.multifractal(series, Q, method, SCALES)
    for k, scale in enumerate(SCALES):
        windows = residual(method, series[0], scale)[: 350 // scale * scale].reshape(-1, scale)
        sigma = np.sqrt(np.nanmean(windows**2, axis=1))
        assert_allclose(result.fluctuation[0, :, k], [stats.pmean(sigma, q) for q in Q], rtol=1e-8)
    assert result.flat.tolist() == [[0, 0, 0, 0], [4, 2, 0, 0]]
    assert_allclose(result.h[:, [1, 3]], result.h[:, [2, 2]], atol=1e-5)
    assert result.width[1] < 1


@pytest.mark.slow
@pytest.mark.parametrize("method", [gf.AFA(2), gf.DMA()], ids=str)
def test_sample_form_is_gaos_equation(method, x):
    q = [-0.5, 0, 2, 5]
    result = gf.multifractal(x[0], q, method, SCALES, form="samples")
    sizes = [np.abs(residual(method, x[0], scale)) for scale in SCALES]
    expected = [[stats.pmean(each, order, nan_policy="omit") for each in sizes] for order in q]
    assert_allclose(result.fluctuation, expected, rtol=1e-8)
    with pytest.raises(ValueError, match="`q=-1` diverges"):
        gf.multifractal(x, [-1, 2], method, form="samples")


def test_it_agrees_with_mfdfa(x):
    peer = pytest.importorskip("MFDFA")
    q = np.array([-4, -1, 1, 2, 4])
    lags, expected = peer.MFDFA(x[0], np.array(SCALES), q=q, order=1)
    result = gf.multifractal(x[0], q, "dfa(both_ends=true)", lags)
    assert_allclose(result.fluctuation, expected.T, rtol=1e-8)
    assert_allclose(result.tau, q * np.polyfit(np.log(lags), np.log(expected), 1)[0] - 1)


def test_the_binomial_cascade_has_its_closed_form():
    q = np.linspace(-20, 20, 81)
    x = gf.simulate("cascade(weight=0.75)", 2**16, dtype=float)[0]
    assert_allclose(x[:4] * 4**16, [1, 3, 3, 9])
    result = gf.multifractal(x, q, "dfa", 2 ** np.arange(10, 15))
    assert_allclose(result.tau, -np.log2(0.75**q + 0.25**q), atol=0.02, rtol=0.02)
    assert_allclose(result.h, gf.Cascade(0.75).h(q), atol=0.02)
    assert result.width == pytest.approx(np.log2(3), abs=0.005)
    assert result.spectrum.max() == pytest.approx(1)
    shuffled = gf.simulate("cascade(0.75, random=true)", 64, 2, dtype=float)
    assert_allclose(np.sort(shuffled), np.sort(np.tile(x[:64] / x[:64].sum(), (2, 1))))
    assert not np.array_equal(*shuffled)


@pytest.mark.slow
def test_a_flat_run_or_extreme_units_do_not_widen_noise():
    x = np.tile(gf.simulate("white", 8192) + np.float32(36.6), (5, 1))
    x[1, 4000:4032], x[4] = x[1, 4000], 36.6
    x[2:4] *= np.float32([[1e-20], [1e20]])
    result = gf.multifractal(x, scales="16:512:8")
    assert result.flat[:4].sum(1).tolist() == [0, result.flat[1].sum(), 0, 0]
    assert result.flat[1].sum() > 0
    assert_allclose(result.width[:4], result.width[0], atol=0.03)
    assert result.status[4] == gf.Status.CONSTANT


@pytest.mark.slow
def test_a_short_series_keeps_its_own_scales_beside_a_long_one(x):
    together = gf.multifractal([x[0, :90], x[1]], Q)
    assert_allclose(together.h[0], gf.multifractal(x[0, :90], Q).h, equal_nan=False)


def test_only_detrenders_are_taken(x):
    with pytest.raises(ValueError, match="rs is not one; use dfa, rdfa, cdfa, dma, afa"):
        gf.multifractal(x, method="rs")


def test_surrogates_keep_the_values_and_iaaft_the_spectrum():
    x = np.exp(gf.simulate("fgn(0.9)", 512, 2) / 2)
    power = np.abs(np.fft.rfft(x)[:, 1:])
    errors = {}
    for kind in "shuffle", "iaaft":
        made = gf.surrogates(x, kind, count=3, seed=1)
        assert_array_equal(np.sort(made), np.broadcast_to(np.sort(x), (3, 2, 512)))
        assert len(np.unique(made.reshape(6, -1), axis=0)) == 6
        assert_array_equal(gf.surrogates(x.T, kind, 3, 1, axis=0), made.swapaxes(1, 2))
        errors[kind] = np.linalg.norm(np.abs(np.fft.rfft(made)[..., 1:]) - power) / np.linalg.norm(
            power
        )
    assert errors["iaaft"] < 0.05
    assert errors["shuffle"] > 1


def test_levy_samples_are_stable():
    for index in 0.7, 1, 1.5, 2:
        x, u = gf.simulate(gf.Levy(index), 1000, 200), np.array([0.1, 0.5, 1, 2])
        assert np.isfinite(x).all()
        assert_allclose(np.cos(x.reshape(-1, 1) * u).mean(0), np.exp(-(u**index)), atol=0.006)


def test_a_crossover_is_given_or_found():
    scales = 2 ** np.arange(2, 11)
    knees = np.array([[16], [128], [16]])
    curves = np.where(scales < knees, (scales / knees) ** 1.2, (scales / knees) ** 0.5)
    blank, status = np.zeros(3), np.array([0, 0, 1])
    result = gf.Result("dfa", blank, blank, blank, blank, status, scales, curves, True)
    found = gf.crossover(result)
    assert_allclose(found.scale, [16, 128, np.nan])
    assert_allclose(
        [found.short[:2], found.long[:2], found.gain[:2]], [[1.2] * 2, [0.5] * 2, [1] * 2]
    )
    given = gf.crossover(result, 100)
    assert_allclose([given.long[0], given.short[1]], [0.5, 1.2])
    with pytest.raises(ValueError, match="two scales"):
        gf.crossover(result, 5)
