import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct.recordings.compare import accuracy

import dense


@pytest.mark.parametrize("method", [gf.DFA(2), gf.CDFA(), gf.DMA(), gf.AFA(2)], ids=str)
def test_the_trend_is_the_dense_one_and_covers_every_sample(method, rng):
    x = 50 + rng.normal(size=(3, 100)).cumsum(1)
    x[2, 5] = np.nan
    found, residual = gf.trend(x, method, 21), x[:2] @ dense.matrix(method, 100, 21).T
    lead = 10 * (method.name == "dma")
    stop = lead + residual.shape[1]
    assert_allclose((x - found)[:2, lead:stop], residual, atol=1e-9)
    fit = dense.hat(21, method.degree)
    assert_allclose(found[:2, :lead], (x[:2, :21] @ fit)[:, :lead])
    assert_allclose(found[:2, stop:], (x[:2, -21:] @ fit)[:, stop - 79 :])
    assert np.isnan(found[2]).all()


@pytest.mark.slow
def test_unequal_lengths_and_images(rng):
    def smoother(length):
        return np.eye(length) - dense.afa(length, 21, 2)

    image = rng.normal(size=(64, 100))
    assert_allclose(
        gf.trend(image, "afa(2)", 21, axis=(0, 1)),
        smoother(64) @ image @ smoother(100).T,
        atol=1e-9,
    )
    long, short, tiny = gf.trend([image[0], image[1, :64], image[2, :5]], "afa(2)", 21)
    assert_allclose(
        [*long, *short], [*smoother(100) @ image[0], *smoother(64) @ image[1, :64]], atol=1e-9
    )
    assert np.isnan(tiny).all()
    with pytest.raises(ValueError, match="several trends"):
        gf.trend(image, "dfa(overlap=true)", 21)


@pytest.mark.slow
def test_bands_add_up_and_part_two_waves_and_denoising_beats_the_noise(rng):
    time = np.arange(2000)
    fast, slow = np.sin(2 * np.pi * time / 20), np.sin(2 * np.pi * time / 600)
    finest, middle, coarsest = gf.bands(fast + slow, [5, 121])
    assert_allclose(finest + middle + coarsest, fast + slow, atol=1e-12)
    assert np.std(middle - fast) < 0.05
    assert np.std(coarsest - slow) < 0.05
    found = gf.denoise(np.stack([fast, slow]) + 0.3 * rng.normal(size=2000))
    assert found.scale[0] < 40 < found.scale[1]
    assert np.all(np.std(found.signal - [fast, slow], axis=1) < [0.18, 0.06])


@pytest.mark.slow
def test_sunspots_and_eeg(data):
    sunspots = np.loadtxt(data / "sunspots/monthssn.dat", usecols=2)[:3140]
    assert gf.estimate(sunspots, "afa(order=2)", [5, 9, 17, 33]).hurst == pytest.approx(
        0.845, abs=5e-4
    )
    eeg = np.array([np.loadtxt(path, "f4") for path in sorted(data.glob("bonn/*/*"))])
    assert accuracy(np.transpose(gf.eeg_features(eeg)), np.repeat([0, 1, 2], 100)) >= 0.93
