"""The exact theory, against dense matrices, closed forms and simulation."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

import gpufluct as gf
from gpufluct import theory
from gpufluct.methods import METHODS

import dense

QUADRATIC = METHODS.many(
    [
        "dfa(order=[0, 1, 3])",
        "dfa(order=[0, 2], both_ends=true, overlap=true)",
        "rdfa(lam=[0, 1, 30])",
        "cdfa(knot=[first, last])",
        "dma(backward=[false, true], weighted=[false, true])",
        "afa(order=[0, 1, 2])",
        "fa",
    ]
)


def dense_gamma(method, scale, length):
    if method.name == "fa":
        b = np.eye(length - scale, length, scale) - np.eye(length - scale, length)
    else:
        b = dense.matrix(method, length, scale)
    b = b @ dense.profile(np.eye(length)).T
    return b.T @ b / len(b)


@pytest.mark.parametrize("method", QUADRATIC, ids=str)
def test_against_the_dense_matrices(method):
    length, scales = 503, [5, 21, 251]  # at scale 5, the sums are extended from a shorter series
    frequencies = np.linspace(0, 0.5, 41)
    waves = np.exp(2j * np.pi * np.outer(frequencies, np.arange(length)))
    noise, walk = toeplitz(gf.FGN(0.8).autocovariance(length)), np.tri(length)
    gammas = [dense_gamma(method, scale, length) for scale in scales]
    for scale, gamma in zip(scales, gammas, strict=True):
        assert_allclose(theory.gamma(method, scale, length), gamma, atol=1e-9 * gamma.max())
        psi = np.sum(waves.conj() @ gamma * waves, axis=1).real
        assert_allclose(
            theory.response(method, scale, length, frequencies), psi, atol=1e-9 * psi.max()
        )
    for process, covariance in (
        ("fgn(0.8)", noise),
        (noise[0], noise),
        ("fbm(0.8)", walk @ noise @ walk.T),
    ):
        expected = [np.sum(gamma * covariance) for gamma in gammas]
        assert_allclose(
            theory.expected_power(method, scales, length, process),
            expected,
            rtol=1e-9 if covariance is noise else 1e-7,
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "process"), [("cdfa", "arfima(0.3, ar=-0.4)"), ("dma", "fbm(0.4)")]
)
def test_mean_and_covariance_against_monte_carlo(method, process):
    scales = [5, 9, 21, 41]
    power = (
        gf.estimate(gf.simulate(process, 200, 40_000), method, scales).fluctuation.astype(float)
        ** 2
    )
    mean = theory.expected_power(method, scales, 200, process)
    products = (power - mean)[:, :, None] * (power - mean)[:, None]
    for samples, exact in (
        (power, mean),
        (products, theory.power_covariance(method, scales, 200, process)),
    ):
        assert np.all(np.abs(samples.mean(0) - exact) < 4 * samples.std(0) / np.sqrt(len(samples)))


@pytest.mark.slow
def test_a_length_of_100000_needs_no_matrix():
    length, scales, f = 100_000, np.array([5, 1001, 25_001]), 0.3 / 1001
    assert_allclose(
        theory.expected_power("dfa", scales, length, "white"),
        (scales**2 - 4) / (15 * scales),
        rtol=1e-9,
    )
    angle = 2 * np.pi * f * np.arange(length)
    methods = ["rdfa(lam=5)", "afa"]
    for method, result in gf.sweep([np.cos(angle), np.sin(angle)], methods, scales[1:]).items():
        psi = [theory.response(method, scale, length, f) for scale in scales[1:]]
        assert_allclose(psi, (result.fluctuation**2).sum(0), rtol=1e-7)
    with pytest.raises(ValueError, match="up to 4096"):
        theory.gamma("dfa", 5, length)


def test_band_and_distance_match_their_definitions():
    f = np.linspace(0, 0.5, 50_001)
    for method, scale in ("dfa", 3), ("dfa", 35), ("cdfa", 3), ("dma", 17):
        psi, band = theory.response(method, scale, 300, f), theory.band(method, scale, 300)
        inside = f[psi > psi.max() * 10**-0.3]
        assert_allclose(
            [band.resonance, band.low, band.high],
            [f[psi.argmax()], inside[0], inside[-1]],
            atol=2e-5,
        )
    one, other = (theory.response(m, 9, 300, np.arange(1, 2**13) / 2**13) for m in ("dfa", "cdfa"))
    expected = np.sqrt(np.mean((10 * np.log10(one / other)) ** 2))
    assert theory.log_spectral_distance("dfa", "cdfa", 9, 300) == pytest.approx(expected, rel=1e-6)


def test_the_approximations_have_their_known_errors():
    near = np.linspace(1e-5, theory.band("dfa", 35, 700).resonance, 50)
    assert_allclose(theory.kiyono(35, near), theory.response("dfa", 35, 700, near), rtol=0.011)
    assert theory.kiyono(35, 0.3) / theory.response("dfa", 35, 700, 0.3) == pytest.approx(
        0.74, abs=0.01
    )
    assert_allclose(*theory.kiyono(1, np.array([1 - 1e-9, 1 + 1e-9]) / np.pi), rtol=1e-7)
    whole_cycles = np.arange(1, 350) / 700  # which centring leaves as they are
    assert_allclose(
        theory.holl(35, whole_cycles), theory.response("dfa(order=0)", 35, 700, whole_cycles)
    )


def test_the_weighting_matrix_weighs_instantaneous_correlations(rng):
    x = rng.normal(size=60)
    correlations = np.array([x * np.pad(x, 59)[k : k + 60] for k in range(119)])
    weights = theory.weighting("cdfa", 9, 60)
    assert_allclose(np.sum(weights * correlations), dense.fluctuation(gf.CDFA(), x, [9]) ** 2)
    spectrum = theory.weighting_spectrum("cdfa", 9, 60, 128)
    assert_allclose(
        spectrum[64:, 64], theory.response("cdfa", 9, 60, np.arange(64) / 128), atol=1e-12
    )
    small, large = (theory.weighting_distances("dfa", "cdfa", n, 60) for n in (3, 21))
    assert 0 < large.lsd2 < small.lsd2
    assert 0 < large.d < small.d < 1
    assert theory.weighting_distances("dfa", "rdfa(0)", 9, 60).lsd2 < 0.1


def test_wigner_ville_follows_a_chirp():
    time = np.arange(400)
    distribution = theory.wigner_ville(np.cos(2 * np.pi * (0.1 * time + 0.2 * time**2 / 800)))
    assert_allclose(
        distribution.frequencies[distribution.power.argmax(0)][50:350],
        (0.1 + time / 2000)[50:350],
        atol=0.002,
    )
    assert_allclose(distribution.power.mean(0)[50:350], 1, atol=0.03)


def test_the_bound_at_white_noise_has_its_closed_form():
    lag = np.arange(1, 500)
    change = np.diff(np.append(0, np.arange(1, 501) * np.log(np.arange(1, 501))), 2)
    assert theory.cramer_rao(0.5, 500) == pytest.approx(np.sum((500 - lag) * change**2) ** -0.5)


def test_the_command_stores_the_theory(cli, rng):
    np.savetxt("signal.txt", rng.normal(size=100))
    cli("response", "--scales", "3,9,35", "--length", 200, "--signal", "signal.txt")
    with xr.open_dataset("response.h5", engine="h5netcdf") as stored:
        psi = stored.response.sel({"method": "dma", "scale": 9})
        assert_allclose(psi, theory.response("dma", 9, 200, psi.frequency.values))
        assert stored.wigner_ville.shape == (100, 100)
    cli("response", "-m", "rs", "-o", "other.h5", fails="rs has no exact theory")
