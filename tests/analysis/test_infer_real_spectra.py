"""`gf.infer` on spectra that are not its model's: short memory, filters, peaks and steps.

Every batch has the shape of those in test_infer.py, so that they share one compilation.
"""

import numpy as np
import pytest
from scipy import optimize
from scipy.signal import lfilter

import gpufluct as gf
from benchmarks.coverage import cleaned
from gpufluct import Flag
from gpufluct.kernels.fitting import bands
from gpufluct.kernels.fitting.deviance import BandPowers, Tracks
from gpufluct.theory import sensors, short_memory

from measured import butterworth, fgn, low_passed, noisy, plus

SAMPLE = np.arange(1024)
NAMED_CAUSES = Flag.SHIFT | Flag.WARM_UP | Flag.CYCLE | Flag.HIGH_PASS | Flag.OUTLIERS


def infer(x, **options):
    return gf.infer(np.float32(x), **options)


def white(rng):
    return rng.normal(size=(512, 1024))


def covers(found, alpha):
    return (found.alpha_low <= alpha) & (alpha <= found.alpha_high)


def is_usable(found, alpha):
    is_narrow = found.alpha_high - found.alpha_low <= 0.5
    return covers(found, alpha) & is_narrow & (found.flags == 0)


def band_of(found, period):
    return np.searchsorted(found.scales, period)


SHORT_MEMORY = {
    "AR(1) under noise": lambda rng: noisy(rng, low_passed(white(rng), 0.9), 1),
    "ARMA(1, 1)": lambda rng: lfilter([1, -0.4], [1, -0.8], white(rng)),
    "two poles": lambda rng: low_passed(low_passed(white(rng), 0.8), 0.6),
    "moving average": lambda rng: lfilter(np.ones(7), 1, white(rng)),
    "resonance": lambda rng: lfilter([1], [1, -1.2, 0.7], white(rng)),
}


@pytest.mark.parametrize("name", SHORT_MEMORY)
@pytest.mark.slow
def test_short_memory_is_not_taken_for_long(name, rng):
    found = infer(SHORT_MEMORY[name](rng))
    is_unflagged = found.flags == 0
    assert np.mean((found.memory_p < 0.05) & is_unflagged) <= 0.08
    assert np.mean(~covers(found, 0.5) & is_unflagged) <= 0.08
    assert np.mean(found.flags & NAMED_CAUSES > 0) <= 0.08


def test_the_interval_excludes_no_memory_only_if_the_test_does(rng):
    found = infer(fgn(rng, 0.7))
    assert (found.memory_p[found.alpha_low > 0.5] < 0.025).all()


def test_a_steep_low_pass_is_left_out_of_the_fit(rng):
    found = infer(butterworth(fgn(rng, 0.8), 6, 4))
    assert np.mean(found.period_low >= 4) >= 0.95
    assert is_usable(found, 0.8).mean() > 0.5
    assert covers(found, 0.8).mean() >= 0.9


def test_a_clean_series_keeps_its_whole_spectrum(rng):
    found = infer(fgn(rng, 0.7))
    assert np.mean(found.fitted.sum(1) == found.fitted.any(0).sum()) >= 0.95


@pytest.mark.parametrize("period", [4.5, 7.3, 23])
def test_a_line_is_left_out_and_is_no_reason_for_a_flag(period, rng):
    phase = rng.uniform(0, 2 * np.pi, (512, 1))
    found = infer(plus(fgn(rng, 0.7), 1.5 * np.sin(2 * np.pi * SAMPLE / period + phase)))
    assert not found.fitted[:, band_of(found, period)].any()
    assert found.fitted[:, band_of(found, 8 * period)].mean() >= 0.95
    assert is_usable(found, 0.7).mean() >= 0.8


def test_a_rhythm_is_left_out_with_its_flanks(rng):
    rhythm = lfilter([1, 0, -1], [1, -2 * 0.98 * np.cos(2 * np.pi / 9), 0.98**2], white(rng))
    found = infer(plus(fgn(rng, 0.8), rhythm / rhythm.std()))
    assert not found.fitted[:, band_of(found, 9)].any()
    assert is_usable(found, 0.8).mean() > 0.5
    assert covers(found, 0.8).mean() >= 0.9


def test_a_high_pass_is_not_given_another_name(rng):
    found = infer(butterworth(white(rng), 4, 60, "highpass"))
    assert np.mean(found.flags > 0) >= 0.95
    assert np.mean(found.flags & (NAMED_CAUSES ^ Flag.HIGH_PASS) > 0) <= 0.03


@pytest.mark.parametrize("size", [0.3, 0.6, 1.2])
def test_repeated_steps_seldom_mislead_in_silence(size, rng):
    levels = np.repeat(rng.normal(size=(512, 8)), 128, axis=1)
    found = infer(plus(fgn(rng, 0.6), size * levels))
    assert np.mean(~covers(found, 0.6) & (found.flags == 0)) <= 0.15


def test_long_gaps_that_were_joined_are_flagged(rng):
    x = fgn(rng, 0.6)
    is_kept = SAMPLE % 200 < 170
    joined = np.array([np.interp(SAMPLE, SAMPLE[is_kept], series[is_kept]) for series in x])
    assert np.mean(infer(np.round(800 + 30 * joined, 2)).flags & Flag.INTERPOLATED > 0) >= 0.98
    assert not (infer(np.round(x / 3)).flags & Flag.INTERPOLATED).any()


def test_a_changing_variance_widens_the_interval(rng):
    x = fgn(rng, 0.7)
    steady, changing = infer(x), infer(x * np.where(SAMPLE % 512 < 200, 2, 1))
    assert np.median(changing.stderr) > 1.05 * np.median(steady.stderr)
    assert covers(changing, 0.7).mean() >= 0.92
    assert np.mean(changing.flags & Flag.OUTLIERS > 0) < 0.2


def test_the_rivals_deviance_is_that_of_a_numerical_fit():
    edges = bands.edges([3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 51, 64, 81, 102, 128, 161])
    size = -np.diff(2048 / edges)
    omega = sensors.band_frequencies(edges.astype(float))

    def spectrum(pole, zero):
        response = (1 - zero * np.exp(1j * omega)) / (1 - pole * np.exp(1j * omega))
        return sensors.band_mean(np.abs(response) ** 2)

    power = spectrum(0.83, 0.37) * np.random.default_rng(0).chisquare(size) / size
    weight = size / (1 + size * 0.03**2 / 2)

    def deviance(parameters):
        ratio = power / spectrum(*parameters)
        return weight.sum() * np.log(weight @ ratio / weight.sum()) - weight @ np.log(ratio)

    table = short_memory.family(tuple(edges.tolist()))
    one_pole = Tracks.from_spectra(table.power[:1], 0 * table.penalty[:1], table.shortest[:1])
    observed = BandPowers(power[:, None], size[:, None], np.ones(1), np.array([1024]))
    least = optimize.minimize(deviance, [0.8, 0.4], method="Nelder-Mead").fun
    assert one_pole.least_deviance(observed)[0] == pytest.approx(least, abs=0.3)


@pytest.mark.slow
def test_healthy_hearts_get_an_unflagged_alpha_just_above_one(data):
    records = [np.loadtxt(path)[1:] for path in sorted(data.glob("nsr2db/*"))]
    found = gf.infer([cleaned(1000 * seconds) for seconds in records])
    assert np.mean(found.flags == 0) >= 0.4
    assert (abs(found.alpha - 1.15) < 0.2).all()
    assert (found.period_low > 2).all()
