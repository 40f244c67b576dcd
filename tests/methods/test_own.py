"""A user's method or process works wherever a built-in one does."""

import dataclasses
import functools
import sys
import textwrap
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.methods import METHODS
from gpufluct.methods.aggregated import Aggregated

import dense
from support import finish, parts_of, start

SCALES = [5, 9, 21]
STUDY = {"lengths": 200, "scales": SCALES, "realizations": 64, "progress": False}
ORDER = 1


def polynomial(profile, scale, order=None):
    """Return the trend of DFA, written as a user would write it."""
    count = len(profile) // scale
    windows = profile[: count * scale].reshape(count, scale)
    trend = (windows @ dense.hat(scale, ORDER if order is None else order)).ravel()
    return jnp.pad(trend, (0, len(profile) - len(trend)), constant_values=jnp.nan)


def moving(profile, scale):
    inside = jnp.convolve(profile, jnp.ones(scale) / scale, "valid")
    return jnp.pad(inside, scale // 2, constant_values=jnp.nan)


def noise(key, length):
    return jax.random.normal(key, (length,))


@dataclasses.dataclass(frozen=True)
class Quartic(Aggregated):
    def curve(self, viewed, plan):
        return viewed.pool.mean(viewed.summary.fields[0] ** 4) ** 0.25


@pytest.fixture
def x(rng):
    return rng.normal(size=(3, 200))


def test_a_function_equals_the_dense_matrices_under_its_own_label(x):
    x[1] = 1e4 + x[1].cumsum()
    series = [x[0], x[1], x[2, :150]]
    results = gf.sweep(series, [moving, functools.partial(polynomial, order=2)], SCALES)
    assert list(results) == ["moving", "polynomial(order=2)"]
    for result, method in zip(results.values(), [gf.DMA(), gf.DFA(2)], strict=True):
        expected = [dense.fluctuation(method, row, SCALES) for row in series]
        assert_allclose(result.fluctuation, expected, rtol=1e-8)
    assert results[moving] is results["moving"]


def test_a_trial_finds_the_degree_and_whether_scales_are_odd():
    methods = [METHODS.one(polynomial, order=order) for order in (0, 1, 3)] + [METHODS.one(moving)]
    assert [(method.degree, method.odd_scales) for method in methods] == [
        (0, 0),
        (1, 0),
        (3, 0),
        (1, 1),
    ]


@pytest.mark.slow
def test_it_follows_a_changed_global_variable(x, monkeypatch):
    for order in 1, 0:
        monkeypatch.setitem(globals(), "ORDER", order)
        expected = dense.fluctuation(gf.DFA(order), x, SCALES)
        assert_allclose(gf.estimate(x, polynomial, SCALES).fluctuation, expected)


@pytest.mark.slow
def test_it_serves_as_any_detrender_does(x, as_gpu):
    assert_allclose(gf.trend(x, moving, 9), gf.trend(x, "dma", 9), atol=1e-9)
    power = jax.jit(lambda series: gf.fluctuation(series, moving, SCALES))
    assert_allclose(power(x), dense.fluctuation(gf.DMA(), x, SCALES), rtol=1e-4)
    spectrum = gf.multifractal(x, [2], polynomial, SCALES)
    assert_allclose(spectrum.fluctuation[:, 0], dense.fluctuation(gf.DFA(), x, SCALES))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda profile, scale: np.convolve(profile, np.ones(scale), "same"), "use only jax.numpy"),
        (lambda profile, scale: profile[scale:], "pad the trend"),
        (lambda profile: profile, "take a profile and a whole-number scale"),
        ([lambda profile, scale: profile * 0, lambda profile, scale: profile / 2], "another name"),
        ("absent_module.trend", "install the module"),
    ],
)
def test_a_mistake_names_the_contract(function, message, x):
    with pytest.raises(ValueError, match=message):
        gf.sweep(x, function, SCALES)


@pytest.mark.slow
def test_a_study_takes_functions_and_classes():
    walk = gf.process(lambda key, length: noise(key, length).cumsum(), alpha=1.5)
    result = gf.study(processes=[walk, noise], methods=[polynomial, Quartic()], **STUDY)
    assert result.process.tolist() == ["lambda", "noise"]
    assert result.method.tolist() == ["polynomial", "quartic"]
    drawn = gf.simulate(walk, 200, 64).astype(float)
    log_f = np.log(dense.fluctuation(gf.DFA(), drawn, SCALES))
    expected = np.polyfit(np.log(SCALES), log_f.T, 1)[0]
    assert_allclose(result.alpha[0, 0, 0, 0], expected, atol=1e-4)
    assert_allclose(result.bias[0, 0, 0, 0], expected.mean() - 1.5, atol=1e-4)
    assert_allclose(result.mean_alpha, result.alpha.mean(-1), rtol=1e-5)
    assert np.isnan(result.bias[1]).all()
    assert "true α is not given" in result._repr_html_()
    assert result.plot().axes


@pytest.mark.slow
def test_a_method_and_a_model_are_calibrated(monkeypatch):
    def coloured(key, length, hurst):
        """Draw AR(1) noise, whose coefficient stands in for H."""
        weights = (0.6 * hurst) ** jnp.arange(32)
        return jnp.convolve(noise(key, length + 31), weights, "valid")

    monkeypatch.setattr("gpufluct.analysis.estimators.calibration._REALIZATIONS", (2048, 2048))
    x = gf.simulate(functools.partial(coloured, hurst=0.5), 200, 2048)
    result = gf.calibrated(x, coloured, method=polynomial, scales=SCALES)
    assert result.method == "calibrated(model=coloured, method=polynomial)"
    assert result.hurst.mean() == pytest.approx(0.5, abs=0.02)
    assert 0.92 < np.mean((result.low < 0.5) & (result.high > 0.5)) < 0.98
    by_class = gf.calibrated(gf.simulate("white", 200, 16384), method=Quartic(), scales=SCALES)
    calibration_error = by_class.stderr.mean() / np.sqrt(2048)
    assert by_class.hurst.mean() == pytest.approx(0.5, abs=3 * calibration_error)


@pytest.mark.slow
def test_a_changed_class_resumes_nothing(x, tmp_path):
    power = [4]

    @dataclasses.dataclass(frozen=True)
    class Moment(Aggregated):
        def curve(self, viewed, plan):
            return viewed.pool.mean(viewed.summary.fields[0] ** power[0]) ** (1 / power[0])

    frames, output = x.T[:, None], tmp_path / "map.h5"
    gf.map(frames, Moment(), output, scales=SCALES, shard="0/1")
    power[0] = 2
    result = gf.map(frames, Moment(), output, scales=SCALES)
    sums = (x - x.mean(1, keepdims=True)).reshape(3, -1, 5).sum(-1)
    assert_allclose(result.fluctuation[0, 0, :, 0], np.sqrt((sums**2).mean(1)))
    power[0] = 4
    with pytest.raises(FileExistsError):
        gf.map(frames, Moment(), output, scales=SCALES)


@pytest.mark.slow
def test_a_study_file_names_a_module_and_notices_its_change(cli, monkeypatch):
    def write_module(share):
        Path("mylab.py").write_text(
            textwrap.dedent(f"""
            import jax
            def helper(profile, scale): return profile.at[scale:].set(profile[:-scale]) * {share}
            def lagged(profile, scale, lags): return helper(profile, scale * lags)
            def noise(key, length): return jax.random.normal(key, (length,))
            """)
        )
        sys.modules.pop("mylab", None)

    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("own.toml").write_text(
        "lengths = [200]\nscales = [5, 9]\nrealizations = 64\n"
        'methods = ["mylab.lagged(lags=[1, 2])"]\nprocesses = ["mylab:noise(alpha=0.5)"]'
    )
    write_module(1.0)
    finish(
        start("study", "own.toml", "--shard", "0/1", PYTHONPATH=".", PYTHONDONTWRITEBYTECODE="1")
    )
    (elsewhere,) = parts_of(Path("bias.h5"))
    written = elsewhere.stat().st_mtime_ns
    cli("study", "own.toml", "--shard", "0/1")
    assert [part.stat().st_mtime_ns for part in parts_of(Path("bias.h5"))] == [written]

    write_module(0.5)
    cli("study", "own.toml", "--shard", "0/1")
    assert len(parts_of(Path("bias.h5"))) == 2
    assert "lagged(lags=2)" in cli("merge", "bias.h5")
    assert_array_equal(gf.load("bias.h5").alpha, gf.study("own.toml").alpha)
    del sys.modules["mylab"]
