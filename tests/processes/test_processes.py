"""The processes have their theoretical statistics, and a seed always draws the same series."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

import gpufluct as gf
from gpufluct.processes import PROCESSES
from gpufluct.processes.normal import normal


def fgn_autocovariance(hurst, lag):
    return (abs(lag + 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + abs(lag - 1) ** (2 * hurst)) / 2


def arfima_autocovariance(d, ar, ma, lag):
    """Integrate the spectrum numerically, with its singularity at 0 as a weight function."""

    def smooth(w):
        z = np.exp(-1j * w)
        gain = abs(np.polyval([*ma[::-1], 1], z) / np.polyval([*-np.array(ar[::-1]), 1], z)) ** 2
        return gain * np.sinc(w / (2 * np.pi)) ** (-2 * d) * np.cos(lag * w) / np.pi

    return integrate.quad(smooth, 0, np.pi, weight="alg", wvar=(-2 * d, 0), limit=500)[0]


CASES = {
    "white": lambda lag: float(lag == 0),
    "fgn(hurst=0.1)": lambda lag: fgn_autocovariance(0.1, lag),
    "fgn(hurst=0.95)": lambda lag: fgn_autocovariance(0.95, lag),
    "fgn(hurst=0.99)": lambda lag: fgn_autocovariance(0.99, lag),
    "fbm(hurst=0.7)": lambda lag: fgn_autocovariance(0.7, lag),
    "arfima(d=0.45)": lambda lag: arfima_autocovariance(0.45, [], [], lag),
    "arfima(d=-0.3, ma=2)": lambda lag: arfima_autocovariance(-0.3, [], [2], lag),
    "arfima(d=0.2, ar=[1.6, -0.95], ma=0.4)": lambda lag: arfima_autocovariance(
        0.2, [1.6, -0.95], [0.4], lag
    ),
    "arfima(d=0.5)": lambda lag: arfima_autocovariance(-0.5, [], [], lag),
    "arfima(d=1.2, ar=0.5)": lambda lag: arfima_autocovariance(0.2, [0.5], [], lag),
}


@pytest.mark.parametrize("spec", CASES)
def test_autocovariance_is_exact(spec):
    process, lags = PROCESSES.one(spec), [0, 1, 2, 7, 31, 32, 63]
    expected = np.array([CASES[spec](lag) for lag in lags])
    assert_allclose(process.autocovariance(64)[lags], expected, atol=1e-7 * expected[0])

    x = gf.simulate(process, 64, 20_000, dtype=float)
    x = np.diff(x, process.integrations, prepend=0) if process.integrations else x
    products = np.stack([(x[:, lag:] * x[:, : 64 - lag]).mean(1) for lag in lags])
    assert np.all(abs(products.mean(1) - expected) < 4 * products.std(1) / np.sqrt(len(x)))


def test_fgn_embeds_at_a_million_samples():
    process = gf.FGN(0.99)
    assert len(process.plan(10**6).amplitude) == 10**6 + 1
    assert process.autocovariance(10**6 + 1)[-1] == pytest.approx(0.99 * 0.98 * 1e6**-0.02)


def test_deterministic_weierstrass_is_its_sum():
    process = gf.Weierstrass(0.8, ratio=2, random=False)
    frequency, time = process.frequencies(5000)[:, None], np.arange(5000) / 5000
    expected = (frequency**-0.8 * np.sin(2 * np.pi * frequency * time)).sum(0)
    assert_allclose(gf.simulate(process, 5000, 2, dtype=float), [expected] * 2, atol=1e-9)


def test_random_weierstrass_has_its_structure_function():
    process = gf.Weierstrass(0.6)
    x, frequency = gf.simulate(process, 64, 20_000, dtype=float), process.frequencies(64)
    for lag in (1, 4, 16):
        squares = ((x[:, lag:] - x[:, :-lag]) ** 2).mean(1)
        expected = (frequency**-1.2 * (1 - np.cos(2 * np.pi * frequency * lag / 64))).sum()
        assert abs(squares.mean() - expected) < 4 * squares.std() / np.sqrt(len(x))


@pytest.mark.parametrize("name", ["white", "fgn(0.7)", "weierstrass(0.5)"])
def test_a_realization_depends_on_its_number_alone(name):
    many = gf.simulate(name, 64, 700, seed=3)
    assert_array_equal(gf.simulate(name, 64, 1, seed=3), many[:1])
    assert_array_equal(gf.simulate(name, 64, 300, seed=3, start=250), many[250:550])
    assert len(np.unique(many[:, 5])) == 700
    assert not np.any(gf.simulate(name, 64, 700, seed=4)[:, 5] == many[:, 5])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fgn(hurst=1)", 64), "hurst=1 must be between 0 and 1"),
        (("arfima(ar=1.01)", 64), "stationary"),
        (("white", 1), "length=1"),
        (("white", 64, 2.5), "count=2.5"),
        (("white", 64, 1, -1), "seed=-1"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        gf.simulate(*arguments)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_normal_numbers_are_those_of_jax(dtype):
    with jax.enable_x64(dtype == "f8"), jax.threefry_partitionable(True):
        key = jax.random.key(7, impl="threefry2x32")
        ours = jax.jit(normal, static_argnums=(1, 2))(key, (2, 500_001), np.dtype(dtype))
        assert ours.dtype == dtype
        theirs = np.asarray(jax.random.normal(key, (2, 500_001), dtype))
    ours, theirs = np.ravel(ours), theirs.ravel()
    is_compared = np.full(len(ours), True)
    if dtype == "f4":
        # JAX 0.12 rounds the tails of float32 otherwise, but a seed's numbers must not change.
        released = {401891: -3.756636, 35127: -3.7569828, 11040: -3.7549512, 527547: -5.419983}
        assert_allclose(ours[list(released)], list(released.values()), 4 * np.finfo(dtype).eps)
        is_compared = (np.abs(theirs) < 1.5) | (jax.__version_info__ < (0, 11))
    assert_allclose(ours[is_compared], theirs[is_compared], 4 * np.finfo(dtype).eps)


@pytest.mark.parametrize(
    ("process", "samples"),
    {
        "white": [-0.3063616, -2.512042, 0.8099906],
        "fgn(0.7)": [0.9921735, -0.7415593, 2.546081],
        "fbm(0.3)": [0.1679376, -1.346959, 3.904844],
        "arfima(0.3, 0.5)": [2.738516, 1.777684, 1.984486],
        "weierstrass(0.9)": [-1.257186, 0.5177149, -1.59657],
        "levy(1.5)": [0.3752761, -0.1848038, -1.70236],
        "cascade(0.7, true)": [0.000583443, 0.0005834432, 0.000107163],
    }.items(),
)
def test_a_seed_draws_what_it_drew_in_release_0_2(process, samples):
    (drawn,) = gf.simulate(process, 300, 1, seed=3, start=700)
    assert_allclose(drawn[[0, 150, 299]], samples, rtol=2e-5)
