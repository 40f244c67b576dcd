"""Test the kernels on series that lose many digits to rounding, such as drifts and spikes."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.engine import run
from gpufluct.engine.batches import Dense
from gpufluct.kernels.measure import Measure
from gpufluct.kernels.primitives import ops
from gpufluct.kernels.primitives.choice import Kernel
from gpufluct.kernels.primitives.loops import one_function
from gpufluct.kernels.program import Task

import dense

pytestmark = pytest.mark.slow

LENGTH, SCALES = 1800, (4, 5, 9, 21, 45, 128, 150, 449)
TIME = np.arange(LENGTH)


@pytest.fixture
def hard_series(rng):
    """Return, by name, white noise and series on which differences of prefix sums cancel."""
    noise = rng.normal(size=LENGTH)
    return {
        "noise": noise,
        "walk": noise.cumsum(),
        "summed twice": noise.cumsum().cumsum(),
        "drift": noise + 1000 * TIME / LENGTH,
        "shift": noise + 1000 * (TIME >= 900),
        "spike": noise + 1e4 * (TIME == 700),
        "wave": 100 * np.sin(TIME / 20) + noise,
        "steps of noise": np.diff(noise, prepend=0),
    }


def reference_dfa(x, scale, order):
    """Compute DFA's F(N) by fitting each window separately, in high precision."""
    windows = x[: len(x) // scale * scale].astype(np.longdouble).reshape(-1, scale)
    profiles = np.cumsum(windows - windows[:, :1], axis=1).astype(float)
    return np.sqrt(np.mean((profiles - profiles @ dense.hat(scale, order)) ** 2))


# Order 2 removes the drift, and leaves a noise that float32 holds to only four digits.
@pytest.mark.parametrize(
    ("order", "dtype", "tolerance"),
    [(1, "f4", 1e-4), (1, "f8", 1e-9), (2, "f4", 1e-3), (2, "f8", 1e-9)],
)
def test_dfa_keeps_its_accuracy(order, dtype, tolerance, hard_series, kernel):
    if (order, dtype) == (2, "f4"):  # this series' noise is only a few float32 roundings
        del hard_series["summed twice"]
    x = np.array(list(hard_series.values()), dtype)
    curves = gf.estimate(x, gf.DFA(order), SCALES).fluctuation
    for name, series, curve in zip(hard_series, x, curves, strict=True):
        expected = [reference_dfa(series, scale, order) for scale in SCALES]
        assert_allclose(curve, expected, rtol=tolerance, err_msg=name)


def test_only_the_inaccurate_series_is_recomputed_and_the_others_are_unchanged(hard_series):
    x = np.array(list(hard_series.values()), "f4")
    clean = gf.estimate(x, "dfa", SCALES).fluctuation
    x[0] = np.repeat(x[0, : LENGTH // 4], 4)  # every window of 4 samples is a line
    work = Measure((Task(gf.DFA(), SCALES),))
    (doubtful,) = run.each_call(Dense(x), lambda call: call.run(work, Kernel.SERIAL).doubtful)
    assert np.flatnonzero(doubtful).tolist() == [0]

    result = gf.estimate(x, "dfa", SCALES)
    assert result.fluctuation[0, 0] < 1e-6
    assert_allclose(result.alpha[0], gf.estimate(x, "dfa", SCALES, fit=(5, None)).alpha[0])
    assert_array_equal(result.fluctuation[1:], clean[1:])


def test_an_outlier_in_the_first_sample_hardly_changes_dma(rng, kernel):
    x = np.float32(20 + 0.05 * rng.normal(size=(8, LENGTH)))
    expected = gf.estimate(x, "dma", [5, 7, 21, 45]).alpha
    x[:, 0] = -9999
    assert_allclose(gf.estimate(x, "dma", [5, 7, 21, 45]).alpha, expected, atol=1e-3)


@pytest.fixture
def with_wild_samples(rng):
    """Return float32 series near 950 that vary by 0.01. All but the first have one wild sample."""
    x = np.tile(np.float32(950 + 0.01 * rng.normal(size=LENGTH)), (8, 1))
    places = 0, 1, 900, -1, 0, 900, -1
    x[np.arange(1, 8), places] = [-32768] * 4 + [1e9] * 3
    return x


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["dfa", "dma", "rs"])
def test_a_wild_sample_anywhere_gives_what_float64_gives(method, with_wild_samples, kernel):
    x = with_wild_samples
    scales = [5, 9, 21, 45]
    single, double = (gf.estimate(each, method, scales) for each in (x, x.astype(float)))
    assert single.alpha.dtype == np.float32
    assert_array_equal(single.status, np.zeros(8))
    assert_allclose(single.alpha, double.alpha, atol=1e-4)
    assert single.alpha[0] == gf.estimate(np.tile(x[0], (8, 1)), method, scales).alpha[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_wild_first_sample_does_not_change_dfa_in_any_analysis(with_wild_samples, rng):
    x = with_wild_samples
    curve = [reference_dfa(x[0], scale, 1) for scale in SCALES]
    expected = np.polyfit(np.log(SCALES), np.log(curve), 1)[0]
    ragged = gf.estimate([x[1], x[5, :900], x[0, :900]], "dfa", SCALES)
    assert_allclose(ragged.fluctuation[0], curve, rtol=1e-5)
    assert ragged.alpha[1] == pytest.approx(ragged.alpha[2], abs=1e-4)
    pixels = gf.map(x.T.reshape(LENGTH, 2, 4), "dfa", scales=SCALES)
    assert_allclose(np.ravel(pixels.alpha)[[0, 1, 5]], expected, atol=1e-4)
    spectra = gf.multifractal(x, scales=SCALES[3:])
    assert_allclose(spectra.h[[1, 5]], spectra.h[[0, 0]], atol=1e-4)

    partner = x[0] + np.float32(0.01 * rng.normal(size=LENGTH))
    rho = gf.dcca(x, partner, scales=SCALES, test=False).rho
    assert_allclose(rho[[1, 5]], rho[[0, 0]], atol=1e-3)
    every_pair = gf.dcca(np.stack([x[5], partner]), scales=SCALES, test=False)
    assert_allclose(every_pair.rho[0, 1], rho[0], atol=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_constant_series_with_a_wild_first_sample_is_constant():
    x = np.full((8, LENGTH), 950.01, "f4")
    x[:, 0] = -32768
    assert set(gf.estimate(x, "dfa", SCALES).status) == {gf.Status.CONSTANT}


@pytest.mark.parametrize("integrate", [True, False])
def test_the_width_of_a_long_smooth_walk_is_that_of_float64(integrate):
    walk = gf.simulate("fgn(0.95)", 2**16, dtype=float)[0].cumsum()[::-1]
    x = np.float32(walk)
    scales = [4, 8, 32, 128, 512]
    single, double = (
        gf.multifractal(each, scales=scales, integrate=integrate) for each in (x, x.astype(float))
    )
    assert_array_equal(single.flat, double.flat)
    assert_allclose(single.h, double.h, atol=1e-4)


def test_a_line_rounded_to_float32_is_still_flat_when_measured_in_float64(rng):
    x = 1000 + rng.normal(size=LENGTH).cumsum()
    x[400:800] = np.linspace(x[400], x[799], 400)
    x[1000:1004] = x[1000] + np.array([0, 1e-3, 0, 1e-3])  # a window near rounding error
    result = gf.multifractal(np.float32(x), scales=[4, 8, 16], integrate=False)
    assert result.flat.tolist() == [100, 50, 25]


def test_second_order_dfa_reports_a_float64_ramp_as_constant(kernel):
    ramps = np.outer(np.geomspace(1e-3, 10, 8), TIME)
    assert set(gf.estimate(ramps, gf.DFA(2), SCALES).status) == {gf.Status.CONSTANT}


def test_rdfa_with_a_large_lambda_stays_accurate_in_float32(rng, kernel):
    x = np.float32(rng.normal(size=(8, LENGTH)))
    single = gf.sweep(x, "rdfa(lam=[100, 1e8])", SCALES)
    for label, result in gf.sweep(x.astype(float), list(single), SCALES).items():
        assert_allclose(single[label].fluctuation, result.fluctuation, rtol=1e-3, err_msg=label)


def test_one_function_may_ignore_an_argument():
    def doubled(x, unused):
        return jax.lax.fori_loop(0, 1, lambda _, both: (2 * both[0], both[1] + 1), (x, unused))[0]

    assert jax.jit(one_function(doubled))(np.float32([1, 2]), np.int32([3])).tolist() == [2, 4]


def test_the_remainder_without_a_division_is_exact():
    time = np.arange(2**20, dtype=np.int32)
    remainder = jax.jit(ops.remainder)
    for divisor in np.int32([1, 2, 3, 7, 41, 1000, 65537, 2**19 - 1]):
        assert np.array_equal(remainder(time, divisor), time % divisor)
