"""The quick variance of F², against the dense matrices."""

import numpy as np
import pytest

import gpufluct as gf
from gpufluct.methods import METHODS
from gpufluct.processes import PROCESSES
from gpufluct.theory.bound import quick_cramer_rao
from gpufluct.theory.variance import power_variance

SCALES = [7, 19, 49]


def quick(method, process, scale, length=203):
    return power_variance(METHODS.one(method), scale, length, PROCESSES.one(process))


@pytest.mark.parametrize("process", ["white", "fgn(0.9)", "fbm(0.8)", "arfima(d=0.2, ar=0.6)"])
@pytest.mark.parametrize(
    "method", ["dfa", "dfa(order=3)", "rdfa(lam=0.5)", "rdfa(lam=30)", "cdfa", "dma"]
)
def test_it_is_the_diagonal_of_the_dense_covariance(method, process):
    dense = np.diag(gf.theory.power_covariance(method, SCALES, 203, process))
    np.testing.assert_allclose([quick(method, process, n) for n in SCALES], dense, rtol=1e-6)


@pytest.mark.parametrize("method", ["afa", "fa", "dma(backward=true)", "dfa(overlap=0.5)"])
def test_it_is_nan_for_other_forms(method):
    assert np.isnan(quick(method, "white", 19))


def test_a_long_walk_keeps_its_precision():
    """A random walk looks alike at every scale, so the relative variance has a limit."""
    relative = [
        quick("dfa", "fbm(0.95)", length // 32, length)
        / gf.theory.expected_power("dfa", [length // 32], length, "fbm(0.95)")[0] ** 2
        for length in (2**13, 2**18)
    ]
    assert relative[1] == pytest.approx(relative[0], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("hurst", [0.2, 0.9])
def test_the_quick_bound_follows_the_exact_one(hurst):
    exact = gf.theory.cramer_rao(hurst, 2500)
    assert quick_cramer_rao(hurst, 2500) == pytest.approx(exact, rel=0.01)
