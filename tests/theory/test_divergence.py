"""Kullback–Leibler divergences: the closed form, the exact matrices, and estimates from data."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct import theory
from gpufluct.processes import PROCESSES


def moving_average(real, pairs):
    zeros = [*real, *(r * np.exp(sign * 1j * np.pi / k) for r, k in pairs for sign in (1, -1))]
    return gf.ARFIMA(ma=np.poly(zeros).real[1:])


ONE, OTHER = (
    moving_average([2, -1 / 3], [(0.9, 3)]),
    moving_average([2, -1 / 5], [(0.5, 4), (3, 5)]),
)


@pytest.mark.parametrize(("shift", "expected"), [(0, 1.71060), (3, 2.11101)])
def test_the_example_of_blons_et_al(shift, expected):
    assert theory.kl_increment(ONE, OTHER, means=(shift, 0)) == pytest.approx(expected, abs=5e-6)
    x, y = (gf.simulate(each, 10_000, 40) for each in (ONE, OTHER))
    assert gf.kl_increment(x + shift, y).mean() == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("process", "reference", "means", "tolerance"),
    [
        (ONE, OTHER, (1, -2), 1e-9),
        ("arfima(ar=0.7, ma=-3)", "arfima(ar=[0.2, -0.5], ma=0.4)", (0, 1), 1e-9),
        ("arfima(0.3, ar=0.2)", "arfima(0.2, ma=2)", (0, 0), 1e-3),
        ("arfima(-0.4)", "arfima(0.4)", (0, 1), 1e-2),
        ("arfima(ma=[1.5, 0.5])", "arfima(ma=1)", (0, 0), 1e-3),
        ("arfima(ma=-1)", "white", (0, 0), 1e-2),
    ],
)
def test_the_closed_form_is_the_limit_of_the_exact_increments(process, reference, means, tolerance):
    options = {"means": means, "variances": (2, 0.5)}
    early, late = (
        np.diff([theory.kl(process, reference, k + j, **options) for j in (0, 1)])[0]
        for k in (200, 400)
    )
    # With long memory the increments settle as 1/k, or more slowly as k^(2Δd − 1): extrapolate.
    d, reference_d = (getattr(PROCESSES.one(each), "d", 0) for each in (process, reference))
    limit = late + (late - early) / (2 ** (1 - 2 * max(d - reference_d, 0)) - 1)
    assert theory.kl_increment(process, reference, **options) == pytest.approx(limit, rel=tolerance)


def test_the_infinite_cases_and_jeffreys_form():
    assert theory.kl_increment("arfima(0.3)", "arfima(-0.2)") == math.inf
    assert theory.kl_increment("arfima(-0.2)", "arfima(0.3)") < math.inf
    assert theory.kl_increment("white", "arfima(ma=1)") == math.inf
    assert theory.kl_increment("white", "arfima(-0.1)", means=(0, 1)) == math.inf
    assert theory.jeffreys_increment("white", "white", variances=(4, 1)) == pytest.approx(
        (4 + 1 / 4 - 2) / 4
    )
    assert theory.kl("white", "white", 1, means=(0, 2), variances=(1, 4)) == pytest.approx(
        math.log(2) + 5 / 8 - 0.5
    )
    with pytest.raises(ValueError, match="not stationary"):
        theory.kl_increment("arfima(0.6)", "white")


def test_samples_broadcast_and_say_when_they_do_not_settle():
    x = gf.simulate("white", 10_000, 40)
    assert_allclose(gf.kl_increment(2 * x[1:], x[0], symmetric=True), 9 / 16, rtol=0.15)
    for process, reference in ("white", "arfima(ma=-1)"), ("arfima(0.45)", "arfima(-0.45)"):
        with pytest.warns(RuntimeWarning, match="did not settle"):
            increments = gf.kl_increment(
                gf.simulate(process, 10_000, 40), gf.simulate(reference, 10_000, 40)
            )
        assert np.isnan(increments).mean() > 0.9
