"""The p-values of `gf.dcca`, which come from copies of the series that are shifted in time."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import gpufluct as gf

from measured import fgn

COUNT, LENGTH = 1000, 1024
SCALES = [5, 9, 21]


def white(rng):
    return rng.normal(size=(COUNT, LENGTH))


def filtered(rng, sections):
    return signal.sosfilt(sections, rng.normal(size=(COUNT, 3 * LENGTH)))[:, -LENGTH:]


def band(rng, low, high):
    return filtered(rng, signal.butter(4, [low, high], "band", fs=1, output="sos"))


KINDS = {
    "alpha rhythm": lambda rng: band(rng, 0.032, 0.048),
    "narrow band": lambda rng: band(rng, 0.195, 0.205),
    "resonance": lambda rng: filtered(rng, [[1, 0, 0, 1, -1.9, 0.98]]),
    "smooth": lambda rng: filtered(rng, signal.butter(4, 0.02, fs=1, output="sos")),
    "white": white,
    "fgn": lambda rng: fgn(rng, 0.9, LENGTH, COUNT),
    "walk": lambda rng: white(rng).cumsum(1),
    "drift": lambda rng: white(rng) + np.linspace(0, 3, LENGTH),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_independent_pairs_are_significant_at_the_nominal_rate(kind, rng):
    found = gf.dcca(*(np.float32(KINDS[kind](rng)) for _ in range(2)))
    assert 0.03 <= np.mean(found.coupling_p < 0.05) <= 0.07
    assert np.mean(found.rho_p < 0.05, axis=0).max() <= 0.085


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["alpha rhythm", "white", "walk", "drift"])
def test_a_shared_part_is_found(kind, rng):
    shared, first, second = (np.float32(KINDS[kind](rng)) for _ in range(3))
    assert np.mean(gf.dcca(shared + first / 2, shared + second / 2).coupling_p < 0.05) > 0.9


@pytest.mark.filterwarnings("ignore:the series stays at 0")
def test_the_p_value_is_a_t_test_against_circular_shifts(rng):
    """Series that rest at zero near both ends, apart from their mean, need no smoothing."""
    x, y = np.pad(rng.normal(size=(2, 84)), [(0, 0), (21, 21)])
    y += x / 4
    x, y = (np.where(own != 0, own - own.sum() / 84, 0) for own in (x, y))

    def residual(series, scale):
        windows = series.cumsum()[: len(series) // scale * scale].reshape(-1, scale)
        values = signal.detrend(windows).ravel()
        return values / np.linalg.norm(values)

    def z(x_shift, y_shift):
        copies = np.roll(x, -6 * x_shift), np.roll(y, -6 * y_shift)
        rho = [np.dot(*(residual(copy, scale) for copy in copies)) for scale in SCALES]
        return np.arctanh([*rho, np.mean(rho)])

    by_chance = [z(*shifts) for shifts in itertools.permutations([0, 1, 4, 14, 16], 2)]
    expected = stats.ttest_ind([z(0, 0)], by_chance).pvalue
    found = gf.dcca(x, y, SCALES)
    assert_allclose([*found.rho_p, found.coupling_p], expected, rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dfa", "dma"])
def test_every_mode_gives_the_same_p_values(method, rng):
    x = rng.normal(size=(3, 300))
    x[1] = 1e6 * x[1].cumsum()
    matrix = gf.dcca(x, scales=SCALES, method=method)
    assert_allclose(matrix.rho_p, matrix.rho_p.swapaxes(0, 1), atol=1e-9)
    assert np.all(np.diagonal(matrix.coupling_p) < 1e-10)
    for pair in (x[1:], x[0]), (x[0], x[1:]), (x[[0, 0]], x[1:]):
        found = gf.dcca(*pair, SCALES, method=method)
        assert_allclose(found.rho_p, matrix.rho_p[0, 1:], atol=1e-6)
        assert_allclose(found.coupling_p, matrix.coupling_p[0, 1:], atol=1e-6)
    ragged = gf.dcca([x[0], x[0, :200]], [x[1], x[2, :200]], SCALES, method=method)
    shorter = gf.dcca(x[0, :200], x[2, :200], SCALES, method=method)
    assert_allclose(ragged.coupling_p, [matrix.coupling_p[0, 1], shorter.coupling_p], atol=1e-6)


@pytest.mark.slow
def test_the_layout_in_memory_does_not_change_a_p_value(rng):
    x, y = np.float32(white(rng)), np.float32(white(rng).cumsum(1))
    expected = gf.dcca(x, y).coupling_p
    assert_allclose(gf.dcca(np.asfortranarray(x), y).coupling_p, expected, atol=1e-3)
