import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf

import dense

SCALES = [5, 9, 21, 41]


@pytest.fixture
def x(rng):
    return rng.normal(size=(6, 200))


def test_the_fit_is_least_squares_over_the_range(x):
    result = gf.estimate(x, "dfa", SCALES, fit=(9, 41))
    log_n, log_f = np.log(SCALES[1:]), np.log(result.fluctuation[:, 1:])
    assert_allclose([result.alpha, result.intercept], np.polyfit(log_n, log_f.T, 1))
    assert_allclose(result.r2, [np.corrcoef(log_n, row)[0, 1] ** 2 for row in log_f])
    assert_array_equal(result.hurst, result.alpha)
    assert_allclose(gf.estimate(x, "dfa", SCALES, fit="9:", kind="walk").hurst, result.alpha - 1)


def test_results_take_the_shape_of_the_batch(x):
    flat = gf.estimate(x, "dfa", SCALES)
    cube = gf.estimate(np.moveaxis(x.reshape(2, 3, 200), 2, 1).copy(), "dfa", SCALES, axis=1)
    assert_allclose(cube.alpha, flat.alpha.reshape(2, 3))
    assert cube.fluctuation.shape == (2, 3, 4)
    one = gf.estimate(x[0].tolist(), "dfa", SCALES)
    assert (np.shape(one.alpha), one.fluctuation.shape, one.status) == ((), (4,), gf.Status.OK)
    assert gf.estimate(x[:0], "dfa", SCALES).fluctuation.shape == (0, 4)


@pytest.mark.parametrize(
    ("given", "used"), [("u2", "f4"), ("f2", "f4"), ("?", "f4"), ("i4", "f8"), (">f8", "f8")]
)
def test_precision_follows_the_input(given, used, x):
    assert gf.estimate((abs(x) * 3 // 1).astype(given), "dfa", SCALES).alpha.dtype == used


def test_a_bad_series_changes_no_other(x):
    clean = gf.estimate(x, "dfa", SCALES)
    x[1], x[2, 7], x[3, -1] = 36.6, np.nan, np.inf
    result = gf.estimate(x, "dfa", SCALES)
    assert result.status.tolist() == [0, gf.Status.CONSTANT, *[gf.Status.MISSING] * 2, 0, 0]
    assert np.isnan(result.alpha[1:4]).all()
    assert_array_equal(result.alpha[[0, 4, 5]], clean.alpha[[0, 4, 5]])


def test_a_range_is_rounded_for_odd_scales(x):
    assert gf.estimate(x[:0], "dfa", "4:200:5").scales.tolist() == [4, 11, 28, 75, 200]
    assert gf.estimate(x[:0], "dma", "4:200:5").scales.tolist() == [5, 11, 29, 75, 199]


def test_a_sweep_is_found_by_any_spelling(x):
    results = gf.sweep(x, ["dfa"], SCALES)
    assert results["peng(order=1)"] is results[gf.DFA()] is results["dfa"]
    with pytest.raises(KeyError):
        results["cdfa"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scales": [4, 201]}, "scale 201 is too long .* 200 or less"),
        ({"method": "dfa(order=2)", "scales": [3, 9]}, "scale 3 is too small .* start at 4"),
        ({"method": "afa", "scales": [5, 8]}, "8 is even; use 9"),
        ({"scales": [4.5, 8]}, "whole numbers"),
        ({"scales": "4:50"}, "smallest:largest:count"),
        ({"scales": [8]}, "two scales"),
        ({"fit": (4, 4)}, "widen the range"),
        ({"fit": 7}, "write lo:hi"),
        ({"kind": "fbm"}, "noise, walk"),
        ({"axis": 2}, "no axis 2"),
        ({"axis": 0}, "at least 24 samples"),
    ],
)
def test_wrong_arguments_name_the_value_and_the_fix(arguments, message, x):
    with pytest.raises(ValueError, match=message):
        gf.estimate(x, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("method", [gf.DFA(2), gf.RDFA(2), gf.DMA(), gf.AFA()], ids=str)
def test_fluctuation_works_under_jit_vmap_and_grad(method, x):
    def power(series):
        return gf.fluctuation(series, method, [21])[0] ** 2

    with jax.enable_x64(True), jax.numpy_dtype_promotion("strict"):
        values, gradients = jax.jit(jax.vmap(jax.value_and_grad(power)))(jnp.asarray(x))
    b = dense.matrix(method, 200, 21) @ dense.profile(np.eye(200)).T
    assert_allclose(values, np.mean((x @ b.T) ** 2, axis=1), rtol=1e-9)
    assert_allclose(gradients, 2 * x @ b.T @ b / len(b), atol=1e-9)
