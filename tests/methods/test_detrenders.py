"""The five detrenders against the papers' dense matrices, closed forms and peers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct.engine import run
from gpufluct.engine.batches import Dense
from gpufluct.kernels.measure import Measure
from gpufluct.kernels.program import Task
from gpufluct.methods import METHODS
from gpufluct.theory import operators

import dense

pytestmark = pytest.mark.usefixtures("kernel")

# 401 is prime; 199 gives two windows, and 289 and 401 give one.
SCALES = [7, 13, 19, 37, 99, 199, 289, 401]


@pytest.mark.parametrize(
    ("specs", "smallest"),
    [
        (["dfa", "rdfa(lam=[0, 0.01, 0.5, 5, 1000])", "cdfa(knot=[first, last])", "dma"], [3, 5]),
        (["dfa(order=0, both_ends=true)", "dfa(order=5, overlap=0.75)"], []),
        (["dfa(order=2, both_ends=true, overlap=true)"], [4, 8, 16, 17]),
        (["afa(order=[0, 1])"], [3, 5]),
        (["afa(order=3)"], [5]),
        (["dma(backward=true)", "dma(backward=[false, true], weighted=true)"], [3]),
    ],
)
def test_float64_matches_the_dense_matrices(specs, smallest, rng):
    noise = rng.normal(size=(2, 401))
    x = np.vstack([noise, 100 + noise.cumsum(1)])
    scales = sorted(smallest + SCALES)
    for label, result in gf.sweep(x, specs, scales).items():
        expected = dense.fluctuation(METHODS.one(label), x, scales)
        assert_allclose(result.fluctuation, expected, rtol=1e-9, err_msg=label)


def test_a_dozen_samples_are_enough(rng):
    x = rng.normal(size=12).astype(np.float32)
    for label, result in gf.sweep(x, ["cdfa", "dma"], [3, 5]).items():
        expected = dense.fluctuation(METHODS.one(label), x.astype(float), [3, 5])
        assert_allclose(result.fluctuation, expected, rtol=1e-4)


def test_a_profile_is_taken_as_it_is(rng):
    y = rng.normal(size=(3, 401)).cumsum(1) + np.arange(401) / 5
    for label, result in gf.sweep(y, ["dfa(order=[0, 1])", "dma"], SCALES, integrate=False).items():
        expected = dense.fluctuation(METHODS.one(label), y, SCALES, integrate=False)
        assert_allclose(result.fluctuation, expected, rtol=1e-9)
        slope = np.polyfit(np.log(SCALES), np.log(expected.T), 1)[0]
        assert_allclose([result.hurst, result.alpha], [slope, slope + 1])


@pytest.fixture(scope="module")
def references():
    """Hold the float64 results for long series, so that both kernels can share them."""
    return {}


@pytest.mark.slow
@pytest.mark.parametrize(("length", "tolerance"), [(10_000, 1e-4), (1_000_000, 1e-3)])
def test_float32_stays_accurate_on_long_drifting_series(length, tolerance, rng, references):
    noise = rng.normal(size=length)
    x = np.stack([noise, 1e4 + noise.cumsum()]).astype(np.float32)
    methods = ["dfa", "rdfa(lam=[1, 1000])", "cdfa", "dma", "afa"]
    scales = f"3:{length // 4}:8"
    if length not in references:
        references[length] = gf.sweep(x.astype(float), methods, scales)
    single, double = gf.sweep(x, methods, scales), references[length]
    for label, result in single.items():
        assert result.fluctuation.dtype == np.float32
        assert_allclose(
            result.fluctuation, double[label].fluctuation, rtol=tolerance, err_msg=label
        )

    # The float64 run is itself checked at this length, on a profile in extended precision.
    y = dense.profile(x[1].astype(np.longdouble))
    in_float64 = gf.estimate(x.astype(float), "dfa", scales)
    for scale, fluctuation in zip(in_float64.scales, in_float64.fluctuation[1], strict=True):
        windows = y[: length // scale * scale].reshape(-1, scale)
        windows = (windows - windows[:, :1]).astype(float)
        rss = np.polyfit(np.linspace(-1, 1, scale), windows.T, 1, full=True)[1]
        assert_allclose(fluctuation, np.sqrt(rss.mean() / scale), rtol=1e-9)


def test_white_noise_has_its_closed_form():
    result = gf.estimate(gf.simulate("white", 800, 2000), "dfa", "3:180:20")
    power, n = result.fluctuation.astype(float) ** 2, result.scales
    error = power.mean(0) - (n**2 - 4) / (15 * n)
    assert np.all(np.abs(error) < 4 * power.std(0) / np.sqrt(len(power)))


@pytest.mark.parametrize(("order", "both_ends"), [(1, False), (2, True)])
def test_dfa_agrees_with_fathon(order, both_ends, rng):
    fathon = pytest.importorskip("fathon")
    x, scales = rng.normal(size=401), np.array(SCALES[:-1])
    peer = fathon.DFA(fathon.fathonUtils.toAggregated(x))
    expected = peer.computeFlucVec(scales, polOrd=order, revSeg=both_ends)[1]
    result = gf.estimate(x, gf.DFA(order, both_ends), scales)
    assert_allclose(result.fluctuation, expected, rtol=1e-7)
    assert_allclose(result.alpha, peer.fitFlucVec()[0], atol=1e-7)


def test_dfa_agrees_with_nolds_and_antropy(rng):
    nolds, antropy = pytest.importorskip("nolds"), pytest.importorskip("antropy")
    x, scales = rng.normal(size=401), np.unique(np.floor(4 * 1.2 ** np.arange(13))).astype(int)
    peers = nolds.dfa(x, scales, overlap=False, fit_exp="poly"), antropy.detrended_fluctuation(x)
    assert_allclose(peers, gf.estimate(x, "dfa", scales).alpha, rtol=1e-7)


def test_physionet_reference_output(data):
    x = np.loadtxt(data / "physionet_dfa/rr-intervals")
    log_n, log_f = np.loadtxt(data / "physionet_dfa/dfa.out").T
    result = gf.estimate(x, "dfa", np.round(10**log_n))
    assert_allclose(np.log10(result.fluctuation), log_f, atol=1e-5, rtol=0)
    assert result.alpha == pytest.approx(1.1222, abs=1e-4)


@pytest.mark.parametrize("method", ["rdfa(lam=3)", "cdfa"])
def test_windows_that_fill_the_last_cell_of_the_tensor_match_the_dense_form(kernel, rng, method):
    """The largest scale has 8 windows, and the series are not padded, so no cell is spare."""
    x, scales = rng.normal(size=(8, 128)), (5, 16)
    work = Measure((Task(METHODS.one(method), scales),))
    (measured,) = run.each_call(Dense(x), lambda call: call.run(work, kernel))
    for row, scale in enumerate(scales):
        expected = np.einsum("bi,ij,bj->b", x, gf.theory.gamma(method, scale, 128), x) ** 0.5
        curve = np.asarray(measured.curves)[0, row] * np.asarray(measured.extent)[2]
        assert_allclose(curve, expected, 1e-10)


@pytest.mark.slow
def test_a_tied_trend_is_right_in_its_last_window(rng):
    x = rng.normal(size=(8, 256))
    for method in gf.RDFA(3), gf.CDFA():
        expected = x - x @ operators.dense(method, 32, 256).T
        assert_allclose(gf.trend(x, method, 32), expected, atol=1e-10)
