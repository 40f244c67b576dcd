import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.analysis.estimators import calibration

from support import arrays


def coverage(result, hurst):
    return np.mean((result.low <= hurst) & (hurst <= result.high))


@pytest.mark.slow
@pytest.mark.parametrize("length", [256, 370, 1024])
@pytest.mark.parametrize("hurst", [0.2, 0.55, 0.9])
def test_fresh_fgn_is_unbiased_covered_and_seldom_rejected(hurst, length):
    result = gf.calibrated(gf.simulate(gf.FGN(hurst), length, 4000, seed=11))
    assert abs(result.hurst.mean() - hurst) <= 0.005
    assert 0.93 <= coverage(result, hurst) <= 0.97
    assert 0.03 <= np.mean(result.misfit_p < 0.05) <= 0.07
    if length == 1024:
        assert np.sqrt(np.mean((result.hurst - hurst) ** 2)) <= 1.2 * gf.theory.cramer_rao(
            hurst, length
        )


@pytest.mark.slow
def test_short_memory_is_rejected():
    assert np.mean(gf.calibrated(gf.simulate("arfima(ar=0.8)", 1024, 1000)).misfit_p < 0.05) > 0.8


@pytest.mark.slow
def test_a_drift_moves_whittle_and_not_second_order_dfa():
    x = gf.simulate("arfima(d=0.1)", 256, 2000)
    drifting = x + np.linspace(0, 4, 256, dtype="f4")
    still, moved = (
        gf.calibrated(each, "arfima", 0.8, method="dfa(order=2)") for each in (x, drifting)
    )
    assert_allclose(moved.hurst, still.hurst, atol=1e-4)
    assert abs(still.hurst.mean() - 0.6) <= 0.005
    assert 0.77 <= coverage(still, 0.6) <= 0.83
    assert gf.estimate(drifting, "whittle(arfima)").hurst.mean() > 0.75


@pytest.mark.slow
def test_a_walk_and_bad_series():
    x = gf.simulate("fbm(0.3)", 256, 2000)
    x[0], x[1, 9] = 5, np.nan
    result = gf.calibrated(x, "fbm")
    assert result.status[:3].tolist() == [gf.Status.CONSTANT, gf.Status.MISSING, 0]
    assert_allclose([result.hurst[2:].mean(), result.alpha[2:].mean()], [0.3, 1.3], atol=0.005)
    assert np.isnan([result.hurst[:2], result.stderr[:2], result.misfit_p[:2]]).all()
    with pytest.raises(ValueError, match="use the model fbm"):
        gf.estimate(x, "calibrated", kind="walk")


@pytest.mark.slow
def test_a_calibration_is_built_once_and_serves_each_length(monkeypatch):
    x = gf.simulate("fgn(0.7)", 1024, 1)[0]
    alone = [gf.calibrated(x[:length]).hurst for length in (256, 1024)]
    calibration._table.cache_clear()
    monkeypatch.delattr(calibration, "_simulate")
    assert_allclose(gf.calibrated([x[:256], x, x[:9]]).hurst, [*alone, np.nan], atol=1e-5)


@pytest.mark.slow
def test_the_lengths_of_an_octave_share_two_simulations(monkeypatch):
    simulated, simulate = set(), calibration._simulate

    def noted(task, family, length):
        simulated.add(length)
        return simulate(task, family, length)

    monkeypatch.setattr(calibration, "_simulate", noted)
    x = gf.simulate("fgn(0.7)", 512, 8)
    series = [row[:length] for row, length in zip(x, range(257, 512, 36), strict=True)]
    together = gf.calibrated(series)
    assert_allclose([gf.calibrated(row).hurst for row in series], together.hurst, atol=1e-5)
    assert simulated <= {256, 512}
    assert together.stderr[0] / together.stderr[-1] == pytest.approx(2**0.5, rel=0.15)


@pytest.mark.slow
def test_it_is_a_method_of_every_command(cli):
    x = gf.simulate("fgn(0.7)", 256, 1200)
    expected = gf.calibrated(x)
    np.save("x.npy", x)
    rows = json.loads(cli("estimate", "x.npy", "--calibrated", "--json"))
    assert_array_equal([row["low"] for row in rows], expected.low)
    np.save("stack.npy", x.T.reshape(256, 30, 40))
    cli("map", "stack.npy", "--calibrated")
    assert_allclose(arrays("map.h5")["stderr"].ravel(), expected.stderr, rtol=1e-4)

    Path("s.toml").write_text(
        'realizations=1200\nlengths=[256]\nprocesses=["fgn(0.7)"]\nmethods=["calibrated"]'
    )
    assert "coverage" in cli("study", "s.toml")
    study = arrays("bias.h5")
    assert study["coverage"].item() == pytest.approx(coverage(expected, 0.7))
    assert_allclose(study["log_f_rms"], study["log_f_exact"], atol=0.04, equal_nan=False)


@pytest.mark.slow
def test_it_gives_each_rolling_window_an_interval():
    x = gf.simulate("fgn(0.7)", 1024, 1)[0]
    found, expected = gf.rolling(x, 256, method="calibrated"), gf.calibrated(x.reshape(4, 256))
    assert_allclose([found.hurst, found.low], [expected.hurst, expected.low], atol=1e-5)
    assert "high" in found.to_pandas()
