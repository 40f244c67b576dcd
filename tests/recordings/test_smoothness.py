import neurokit2
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct.io.series.record import Record
from gpufluct.recordings import smoothness


def test_the_trend_is_its_definition_and_neurokits(rng):
    x = 800 + rng.normal(size=300).cumsum()
    second = np.diff(np.eye(300), 2, axis=0)
    found = smoothness.trend(x, 500)
    assert_allclose(found, np.linalg.solve(np.eye(300) + 500**2 * second.T @ second, x), rtol=1e-8)
    peer = neurokit2.signal_detrend(x, "tarvainen2002", regularization=500)
    assert_allclose(x - found, peer, atol=1e-5)


@pytest.mark.parametrize("mean", [400, 1000])
def test_half_the_power_is_kept_at_0_035_hz_whatever_the_heart_rate(mean):
    rr = mean + np.sin(2 * np.pi * 0.0355 * np.arange(6000) * mean / 1000)
    kept = smoothness.detrended(Record("rr", rr, kind="intervals"), 500)
    assert kept[500:-500].var() / rr.var() == pytest.approx(0.5, abs=0.01)


@pytest.mark.slow
def test_the_short_alpha_is_neurokits_once_lambda_has_the_same_meaning():
    def ours(lam):
        return gf.hrv(rr, "dfa", detrend=lam).to_pandas()["dfa short"].item()

    def theirs(x):
        return neurokit2.fractal_dfa(x, scale=np.arange(4, 17), overlap=False)[0]

    rr = 800 + 20 * gf.simulate("arfima(d=0.4, ar=0.5)", 1000, dtype=float)[0]
    times = rr.cumsum() / 1000
    even, even_times, _ = neurokit2.intervals_process(rr, times, True, interpolation_rate=4)
    trend = even - neurokit2.signal_detrend(even, "tarvainen2002", regularization=500)
    assert ours(500) == pytest.approx(theirs(rr - np.interp(times, even_times, trend)), abs=0.001)

    by_beat = theirs(neurokit2.signal_detrend(rr, "tarvainen2002", regularization=500))
    assert ours(500) < by_beat - 0.05
    assert ours(500 * (4 * rr.mean() / 1000) ** 2) == pytest.approx(by_beat, abs=0.004)


def test_detrending_keeps_a_slow_swing_from_moving_alpha(rng, cli):
    rr = 800 + 5 * rng.normal(size=1000)
    np.savetxt("rr.txt", rr + 150 * np.sin(np.arange(1000) / 40))
    plain, swinging = (gf.hrv(own, "dfa").to_pandas() for own in (rr, "rr.txt"))
    cli("hrv", "rr.txt", "-m", "dfa", "--detrend", 500, "-o", "hrv.h5")
    found = gf.load("hrv.h5").to_pandas()
    assert swinging["dfa short"].item() > plain["dfa short"].item() + 0.3
    assert found["dfa short"].item() == pytest.approx(plain["dfa short"].item(), abs=0.03)
    assert found["sdnn"].item() == swinging["sdnn"].item()
    scales = ",".join(map(str, range(4, 17)))
    cli("rolling", "rr.txt", "--rr", "--detrend", 500, "--scales", scales, "-o", "rolling.h5")
    assert gf.load("rolling.h5").section_alpha.item() == pytest.approx(found["dfa short"].item())
    cli("rolling", "rr.txt", "--detrend", 500, fails="read it with --rr")
    cli("hrv", "rr.txt", "--detrend", -1, fails="above 0")
    cli("hrv", "rr.txt", "--detrend", 500, "-m", "higuchi", fails="run higuchi without it")
