from pathlib import Path

import fathon
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fathon import fathonUtils
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct.methods import METHODS

import dense

SCALES = [5, 9, 21]


@pytest.fixture
def x(rng):
    return rng.normal(size=(3, 3)) @ rng.normal(size=(3, 120))


def dcca(x, y=None, **options):
    return gf.dcca(x, y, SCALES, test=False, **options)


def by_definition(x, y, method="dfa"):
    matrices = [dense.matrix(METHODS.one(method), len(x), scale) for scale in SCALES]
    return [np.mean((own @ dense.profile(x)) * (own @ dense.profile(y))) for own in matrices]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dfa", "dfa(both_ends=true)", "cdfa", "dma"])
def test_pairs_and_the_matrix_are_the_definition(method, x):
    expected = np.array([[by_definition(a, b, method) for b in x] for a in x])
    assert_allclose(dcca(x, method=method).covariance, expected, rtol=1e-8)
    found = dcca(x, x[0], method=method)
    assert_allclose(found.covariance, expected[0], rtol=1e-8)
    own = np.diagonal(expected).T
    assert_allclose(found.rho, expected[0] / np.sqrt(own * own[0]), rtol=1e-8)


def test_it_agrees_with_fathon(x, kernel):
    peer, scales = fathon.DCCA(*map(fathonUtils.toAggregated, x[:2])), np.array(SCALES)
    found = dcca(x[0], x[1])
    assert_allclose(found.rho, peer.computeRho(scales)[1], rtol=1e-9)
    assert_allclose(found.covariance, peer.computeFlucVec(scales, absVals=False)[1], rtol=1e-9)


@pytest.mark.slow
def test_the_gpus_path_and_any_layout_give_the_same(rng, request):
    x, y = rng.normal(size=(2, 600, 2048))
    expected = dcca(x, y).rho
    request.getfixturevalue("as_gpu")
    assert_allclose(dcca(np.asfortranarray(x), y).rho, expected, atol=1e-9)


@pytest.mark.slow
def test_arguments_broadcast_by_place_and_by_name(x):
    matrix = dcca(x)
    assert_allclose(dcca(x[:, None], x[None]).rho, matrix.rho, atol=1e-9)
    swapped = dcca(x[0], x)
    assert_allclose(swapped.rho, matrix.rho[0], atol=1e-9)
    assert_allclose(swapped.alpha_y, gf.estimate(x, scales=SCALES).alpha)
    named = [xr.DataArray(x, dims=[dim, "time"]) for dim in "ab"]
    found = dcca(named[0], named[1].T)
    assert found.dims == ("a", "b")
    assert_allclose(found.rho, matrix.rho, atol=1e-9)


@pytest.mark.slow
def test_float32_holds_for_unlike_series_in_unlike_units(rng):
    noise = rng.normal(size=4096)
    x, y = (1e-20 * noise).astype("f4"), (1e20 * (noise.cumsum() + 1000)).astype("f4")
    expected = gf.dcca(x.astype(float), y.astype(float), test=False)
    found = gf.dcca(x, y, test=False)
    assert_allclose(found.rho, expected.rho, atol=1e-4)
    assert_allclose(gf.dcca(x, -x, test=False).rho, -1, atol=1e-6)


@pytest.mark.slow
def test_a_nonlinear_detrender_of_ones_own(x):
    def median(profile, scale):
        windows = profile[: len(profile) // scale * scale].reshape(-1, scale)
        trend = jnp.repeat(jnp.median(windows, axis=1), scale)
        return jnp.pad(trend, (0, len(profile) % scale), constant_values=jnp.nan)

    a, b = (dense.profile(own).reshape(-1, 5) for own in x[:2])
    expected = np.mean((a - np.median(a, 1)[:, None]) * (b - np.median(b, 1)[:, None]))
    found = gf.dcca(x[0], x[1], [5, 8], method=median, test=False)
    assert found.covariance[0] == pytest.approx(expected)


def test_gaps_are_omitted_from_both_or_bridged(x):
    gappy = x.copy()
    gappy[0, 7], gappy[1, 50] = np.nan, np.nan
    assert dcca(gappy).status.tolist() == [[2, 2, 2], [2, 2, 2], [2, 2, 0]]
    omitted = dcca(gappy, nan_policy="omit")
    assert omitted.length[0].tolist() == [119, 118, 119]
    assert_allclose(omitted.covariance[0, 1], by_definition(*np.delete(x[:2], [7, 50], 1)))
    bridged = dcca(gappy, x[::-1], nan_policy="interpolate")
    assert (bridged.flags & gf.Flag.INTERPOLATED > 0).tolist() == [True, True, False]
    assert_allclose(bridged.covariance[2], by_definition(x[2], x[0]))
    assert set(dcca(x, np.full(120, 3.0)).status) == {gf.Status.CONSTANT}


@pytest.mark.slow
def test_no_p_value_is_given_where_mended_gaps_would_couple_a_pair(x):
    gappy = np.vstack([x[:2], x[:2].cumsum(1).cumsum(1)])
    gappy[:, 40:70] = np.nan
    for policy, untested in ("omit", [False, True]), ("interpolate", [True, True]):
        found = gf.dcca(gappy[::2], gappy[1::2], SCALES, nan_policy=policy)
        assert np.isfinite(found.coupling).all()
        assert np.isnan(found.coupling_p).tolist() == untested


def test_series_that_do_not_belong_together_are_refused(x):
    dated = [pd.Series(x[0], pd.date_range(day, periods=120)) for day in ("2020", "2021")]
    mistakes = {"same number": (x, x[:, 1:]), "broadcast": (x, x[1:]), "different times": dated}
    years = [pd.Series(x[0], pd.Index(np.arange(120) + first, name="year")) for first in (0, 9)]
    mistakes |= {
        "times; align": years,
        "different orders": ({"a": x[0], "b": x[1]}, {"b": x[1], "a": x[0]}),
    }
    for message, pair in mistakes.items():
        with pytest.raises(ValueError, match=message):
            dcca(*pair)


@pytest.mark.slow
def test_a_shared_part_gives_its_exponent_and_chance_is_told_from_it():
    shared = gf.simulate("fgn(0.9)", 512, 2000, seed=1)
    first, second = (gf.simulate("white", 512, 2000, seed=seed) for seed in (2, 3))
    found = gf.dcca(shared + first / 2, shared + second / 2, fit=(8, None))
    assert found.alpha.mean() == pytest.approx(0.9, abs=0.04)
    assert np.mean(found.flags & gf.Flag.UNCOUPLED > 0) < 0.01
    independent = gf.dcca(shared, gf.simulate("fgn(0.9)", 512, 2000, seed=4), fit=(8, None))
    assert np.mean(independent.coupling_p < 0.05) == pytest.approx(0.05, abs=0.015)
    assert_allclose(np.mean(independent.rho_p < 0.05, axis=0), 0.05, atol=0.02)
    assert np.mean(independent.flags > 0) > 0.95


def test_the_command_takes_all_pairs_or_a_reference(x, cli):
    pd.DataFrame(x.T, columns=["a", "b", "c"]).to_csv("x.csv", index=False)
    np.savetxt("c.txt", x[2])
    options = "--scales", "5,9,21", "--no-test", "--force", "-o", "out.h5"
    assert len(cli("dcca", "x.csv", *options, "--csv", "t.csv").split("dfa")) == 3 + 1
    expected = dcca(x).rho
    assert_allclose(gf.load("out.h5").rho, expected, atol=1e-9)
    assert_allclose(pd.read_csv("t.csv").rho, expected.ravel(), atol=1e-9)
    cli("report", "out.h5")
    assert "The coupling of 3 pairs" in Path("out.html").read_text(encoding="utf-8")
    for reference in ["c"], ["c.txt", "-c", "a", "-c", "b"]:
        cli("dcca", "x.csv", *options, "--reference", *reference)
        assert_allclose(gf.load("out.h5").rho, expected[:2, 2], atol=1e-9)
    for name, start in ("early.csv", 0), ("late.csv", 5):
        pd.DataFrame({"time (s)": np.arange(120) + start, "x": x[0]}).to_csv(name, index=False)
    cli("dcca", "early.csv", "late.csv", fails="different times")
    cli("dcca", "c.txt", fails="needs two series")
    cli("dcca", "x.csv", "--reference", "d", fails="exactly one of")
