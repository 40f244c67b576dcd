"""The methods that do not detrend, against their definitions and their peers."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf

import plain

pytestmark = pytest.mark.usefixtures("kernel")
SCALES = [3, 4, 7, 16, 25, 60, 250]


@pytest.fixture(scope="module")
def x():
    return 5 + np.vstack([gf.simulate(gf.FGN(h), 1001, 1, dtype=float) for h in (0.15, 0.5, 0.9)])


@pytest.mark.parametrize("name", ["fa", "aggvar", "absval", "rs", "dea"])
def test_curves_match_their_definitions(name, x):
    expected = [[getattr(plain, name)(row, scale) for scale in SCALES] for row in x]
    assert_allclose(gf.estimate(x, name, SCALES).fluctuation, expected, rtol=1e-9)


def test_diffvar_fits_the_positive_differences(x):
    scales = [3, 4, 7, 16, 60, 61, 62, 63, 250]
    result = gf.estimate(x, "diffvar", scales)
    expected = np.array(
        [[plain.diffvar(row, *pair) for pair in itertools.pairwise(scales)] for row in x]
    )
    assert np.isnan(expected).any()
    assert_allclose(result.fluctuation[:, :-1], expected, rtol=1e-9)
    for alpha, row in zip(result.alpha, expected, strict=True):
        known = np.isfinite(row)
        assert_allclose(alpha, np.polyfit(np.log(scales[:-1])[known], np.log(row[known]), 1)[0])


@pytest.mark.parametrize("model", ["fgn", "arfima"])
def test_whittle_finds_the_minimum(model, x):
    expected = [plain.whittle(row, model) for row in x]
    assert_allclose(gf.estimate(x, gf.Whittle(model), SCALES).alpha, expected, atol=2e-5)


def test_rs_leaves_out_constant_blocks_and_agrees_with_nolds(x):
    x = x.copy()
    x[0, 100:230] = x[0, 100]
    result = gf.estimate(x, "rs", SCALES)
    assert_allclose(result.fluctuation[0], [plain.rs(x[0], n) for n in SCALES], rtol=1e-9)
    nolds = pytest.importorskip("nolds")
    peer = nolds.hurst_rs(x[1], SCALES, fit="poly", corrected=False, unbiased=False)
    assert result.alpha[1] == pytest.approx(peer, abs=1e-9)


@pytest.mark.slow
def test_the_anis_lloyd_correction_flattens_white_noise():
    result = gf.estimate(gf.simulate("white", 1001, 4000), "rs(corrected=true)", SCALES)
    assert_allclose(result.fluctuation.mean(0), np.sqrt(SCALES), rtol=0.008)


def test_diffusion_entropy_of_a_gaussian_has_its_closed_form():
    result = gf.estimate(gf.simulate("white", 8192, 64), "dea", [1, 2, 4, 8, 16])
    assert_allclose(
        result.fluctuation.mean(0), np.sqrt(2 * np.pi * np.e * result.scales), rtol=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("index", [1.2, 1.5])
def test_diffusion_entropy_tells_levy_scaling_from_variance_scaling(index):
    x = gf.simulate(gf.Levy(index), 8192, 64)
    assert np.median(gf.estimate(x, "dea", [1, 2, 4, 8, 16]).alpha) == pytest.approx(
        1 / index, abs=0.02
    )
    assert np.median(gf.estimate(x, "dfa", "16:512:6").alpha) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("step", "offset", "size"), [(0.01, 36.6, 3), (1, 3000, 2), (1 / 128, 0.8, 6)]
)
def test_diffusion_entropy_works_on_quantized_data(step, offset, size):
    x = gf.simulate("fgn(0.7)", 8192, 64)
    smooth = gf.estimate(x, "dea", [1, 2, 4, 8, 16]).alpha
    quantized = np.float32(offset + step * np.round(size * x.astype(float)))
    assert_allclose(gf.estimate(quantized, "dea", [1, 2, 4, 8, 16]).alpha, smooth, atol=0.01)
