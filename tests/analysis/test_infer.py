from itertools import pairwise

import numpy as np
import pytest
import scipy.fft
import scipy.signal
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct import Flag

from measured import arfima, butterworth, fgn, low_passed, noisy, pink, plus

TIME = np.arange(1024) / 1024

ALLOWED = {
    "fgn 0.3": (0.3, lambda rng: fgn(rng, 0.3)),
    "fgn 0.9": (0.9, lambda rng: fgn(rng, 0.9)),
    "arfima": (0.9, lambda rng: arfima(rng, 0.4)),
    "1/f": (1.0, pink),
    "fbm 0.2": (1.2, lambda rng: fgn(rng, 0.2).cumsum(1)),
    "fbm 0.8": (1.8, lambda rng: fgn(rng, 0.8).cumsum(1)),
    "ar 0.2": (0.5, lambda rng: low_passed(fgn(rng, 0.5), 0.2)),
    "ar 0.6 on fgn": (0.7, lambda rng: low_passed(fgn(rng, 0.7), 0.6)),
    "white noise": (0.8, lambda rng: noisy(rng, fgn(rng, 0.8), 1)),
    "cycle": (0.7, lambda rng: plus(fgn(rng, 0.7), np.sin(130 * TIME))),
    "quantized": (0.7, lambda rng: np.round(fgn(rng, 0.7) / (2 * np.sqrt(2)))),
}
FLAGGED = {
    "outliers": (Flag.OUTLIERS, lambda rng, x: plus(x, 8 * (rng.random(x.shape) < 0.01))),
    "tails": (Flag.OUTLIERS, lambda rng, x: x / np.sqrt(rng.chisquare(3, x.shape))),
    "shift": (Flag.SHIFT, lambda rng, x: plus(x, 2 * (rng.uniform(0.25, 0.75, (512, 1)) < TIME))),
    "high-pass": (Flag.HIGH_PASS, lambda rng, x: butterworth(x, 4, 100, "highpass")),
    "bend": (Flag.CYCLE, lambda rng, x: plus(x, 3 * (2 * TIME - 1) ** 2)),
    "warm-up": (Flag.WARM_UP, lambda rng, x: plus(x, 3 * np.exp(-20 * TIME))),
}


def infer(x, **options):
    return gf.infer(np.float32(x), **options)


def covers(found, alpha):
    hurst = alpha - np.round(found.alpha - found.hurst)
    return (found.low <= hurst) & (hurst <= found.high)


@pytest.mark.slow
@pytest.mark.parametrize("name", ALLOWED)
def test_the_interval_holds_on_a_drift(name, rng):
    alpha, draw = ALLOWED[name]
    found = infer(plus(draw(rng), 4 * TIME))
    assert covers(found, alpha).mean() >= 0.9
    assert np.median(found.high - found.low) <= (0.25 if name.startswith("fgn") else 0.4)


@pytest.mark.slow
def test_it_holds_on_long_series_under_a_low_pass_and_noise(rng):
    x = noisy(rng, low_passed(fgn(rng, 0.7, 8192, 256), 0.48), 0.5)
    assert covers(infer(x), 0.7).mean() >= 0.9
    assert np.mean(infer(fgn(rng, 0.5, 8192, 256)).flags > 0) <= 0.07


@pytest.mark.slow
@pytest.mark.parametrize("name", FLAGGED)
def test_what_it_cannot_allow_for_is_flagged(name, rng):
    flag, spoil = FLAGGED[name]
    found = infer(spoil(rng, fgn(rng, 0.7)))
    assert np.mean(found.flags & flag > 0) > 0.8
    assert np.mean(~covers(found, 0.7) & (found.flags == 0)) <= 0.15
    assert flag.note in found.notes[np.argmax(found.flags & flag)]


def test_clean_series_are_seldom_flagged(rng):
    flags = [infer(fgn(rng, hurst)).flags for hurst in (0.2, 0.3, 0.5, 0.7, 0.9)]
    assert np.mean(np.array(flags) > 0) <= 0.07


def test_a_clean_estimate_seldom_lands_far_off(rng):
    assert np.mean(np.abs(infer(fgn(rng, 0.8)).alpha - 0.8) > 0.35) < 0.01


def test_a_walk_under_much_noise_seldom_misses_in_silence(rng):
    found = infer(noisy(rng, fgn(rng, 0.5).cumsum(1), 1))
    assert np.mean(~covers(found, 1.5) & (found.flags == 0)) <= 0.1


def test_memory_is_told_from_a_low_pass(rng):
    short = [infer(low_passed(fgn(rng, 0.5), pole)).memory_p for pole in (0, 0.2, 0.4, 0.6)]
    assert np.mean(np.array(short) < 0.05) <= 0.07
    assert np.mean(infer(fgn(rng, 0.7)).memory_p < 0.05) >= 0.7  # the rival is ARMA(2, 1)


def test_a_walk_needs_no_telling(rng):
    walks = fgn(rng, 0.5).cumsum(1)
    assert np.mean(infer(walks).hurst == infer(walks, kind="walk").hurst) > 0.99
    assert infer(walks).hurst.mean() == pytest.approx(0.5, abs=0.03)
    of_steps = infer(np.diff(walks, prepend=0), kind="walk")
    assert np.mean(of_steps.flags & Flag.LOOKS_LIKE_NOISE > 0) > 0.99


@pytest.mark.slow
def test_the_curve_is_the_power_of_scipys_cosines(rng, kernel):
    x = fgn(rng, 0.8, 777, 2)[0].cumsum() + 1e3
    found = gf.infer(x)
    squares = scipy.fft.dct(scipy.signal.detrend(x), norm="ortho")[1:] ** 2
    period, edges = 2 * 777 / np.arange(1, 777), [2, *found.scales]
    bands = [(low < period) & (period <= high) for low, high in pairwise(edges)]
    used = np.any(bands, axis=1)
    power = [squares[band].mean() for band in np.array(bands)[used]]
    assert_allclose(found.fluctuation[used], np.sqrt(found.scales[used] * power), rtol=1e-8)


@pytest.mark.slow
def test_a_series_gets_the_same_alone_in_a_batch_and_in_other_units(rng):
    x = np.float32(fgn(rng, 0.7))
    whole = gf.infer(x)[:3]
    bad = [np.ones(500, "f4"), x[3, :20], np.full(900, np.nan, "f4"), np.arange(800, dtype="f4")]
    ragged = gf.infer([x[0], 1e-20 * x[1], 1e20 * x[2], *bad])
    for name in "alpha", "low", "high":
        assert_allclose(ragged[name][:3], whole[name], atol=3e-3)
    assert ragged.status.tolist() == [0, 0, 0, 1, 3, 2, 1]
    assert np.isnan(ragged.memory_p[3:]).all()
    assert not ragged.flags[3:].any()


@pytest.mark.slow
def test_the_nile_is_within_the_published_estimates(data):
    found = gf.infer(np.loadtxt(data / "nile/minima.txt"))
    assert found.low < 0.84 < 0.90 < found.high
    assert found.memory_p < 0.01


def test_noises_and_walks_are_drawn_by_alpha(rng):
    x = fgn(rng, 0.3)
    assert infer(x).plot().axes[1].get_xlabel() == "α"
    x[:100] = x[:100].cumsum(1)
    assert infer(x).plot().axes[1].get_xlabel() == "α"


@pytest.mark.slow
def test_it_is_a_method_of_every_command(cli, rng):
    rr = 800 + 20 * fgn(rng, 0.8, count=4)
    for k, record in enumerate(rr):
        np.savetxt(f"{k}.txt", record, "%.4f")
    expected = gf.infer(list(rr), 0.8)
    cli("estimate", "0.txt", "-m", "infer", "--level", "0.8", "-o", "e.h5")
    assert gf.load("e.h5").low.item() == pytest.approx(expected.low[0], abs=3e-3)
    cli("hrv", "0.txt", "-m", "infer(level=0.8)", "-o", "h.h5")
    ends = [expected.alpha[0], expected.low[0], expected.high[0]]
    assert_allclose(gf.load("h.h5").value[0, -5:-2], ends, atol=3e-3)
    cli("compare", "a=0.txt", "a=1.txt", "b=2.txt", "b=3.txt", "-m", "infer", "-o", "c.h5")
    assert_allclose(gf.load("c.h5").value.ravel(), expected.alpha, atol=3e-3)
    assert "records with α > 0.5" in cli("rolling", "0.txt", "-m", "infer")
    cli("estimate", "0.txt", "-m", "infer", "--calibrated", fails="leave out --calibrated")
    cli("estimate", "0.txt", "-m", "infer", "--q", "-2,0,2", fails="needs a detrending method")


def test_mistakes_name_their_fix():
    with pytest.raises(ValueError, match="at least 32 samples"):
        gf.infer(np.arange(20.0))
    with pytest.raises(ValueError, match="widen the fit range"):
        gf.infer(np.arange(200.0), fit=(4, 8))
    with pytest.raises(ValueError, match="level"):
        gf.infer(np.arange(200.0), level=95)
