import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpufluct as gf

import plain

SCALES = [4, 8, 16]


@pytest.mark.parametrize("kind", ["noise", "walk"])
def test_it_is_its_definition(kind, rng, kernel):
    images = 1000 + rng.normal(size=(2, 19, 23))
    expected = [[plain.surface(image, scale, kind) for scale in (3, 7)] for image in images]
    assert_allclose(gf.surface(images, [3, 7], kind=kind).fluctuation, expected, rtol=1e-9)


def test_white_noise_gives_the_closed_form_whatever_its_mean(rng):
    # Along one axis, the running sum has the power N(N + 1)/2, and a line leaves (N² − 4)/15 of it.
    # With the term in i·j, the fit is the product of two such lines.
    side = np.array(SCALES)
    whole = side * (side + 1) / 2
    expected = (whole**2 - (whole - (side**2 - 4) / 15) ** 2) / side**2
    images = rng.normal(size=(40, 64, 64)).astype("f4")
    centred, raised = (gf.surface(images + mean, SCALES).fluctuation for mean in (0, 10))
    assert_allclose(np.mean(centred**2, axis=0), expected, rtol=0.05)
    assert_allclose(raised, centred, rtol=1e-5)


def correlated(covariance, count, rng):
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(0))) @ rng.normal(size=(len(values), count))


@pytest.mark.parametrize("hurst", [0.5, 0.8])
def test_a_sheet_of_fgn_gives_its_exponent(hurst, rng):
    lags = np.abs(np.subtract.outer(range(64), range(64)))
    factor = np.linalg.cholesky(gf.FGN(hurst).autocovariance(64)[lags])
    images = (factor @ rng.normal(size=(40, 64, 64)) @ factor.T).astype("f4")
    found = gf.surface(images, SCALES)
    assert found.hurst.mean() == pytest.approx(hurst, abs=0.02)
    assert not found.flags.any()


@pytest.mark.slow
def test_a_brownian_surface_gives_its_roughness_and_the_wrong_kind_a_flag(rng):
    points = np.indices((32, 32)).reshape(2, -1).T
    spread = np.linalg.norm(points[:, None] - points, axis=-1) ** (2 * 0.6)
    heights = correlated(spread[:1] + spread[:, :1] - spread, 40, rng).T.reshape(40, 32, 32)
    found = gf.surface(heights, SCALES, kind="walk")
    assert found.hurst.mean() == pytest.approx(0.6, abs=0.05)
    assert_allclose(found.alpha, found.hurst + 1)
    assert set(gf.surface(heights, SCALES).flags) == {gf.Flag.LOOKS_LIKE_WALK}
    noise = gf.surface(rng.normal(size=heights.shape), [8, 16], kind="walk")
    assert set(noise.flags) == {gf.Flag.LOOKS_LIKE_NOISE | gf.Flag.FEW_SCALES}


def test_bad_images_get_a_status_and_labels_travel(rng, cli):
    images = rng.normal(size=(40, 64, 64)).astype("f4")
    images[0], images[1, 5, 5] = 7, np.nan
    named = xr.DataArray(images, {"tile": np.arange(40) + 100}, ["tile", "y", "x"])
    found = gf.surface(named, SCALES)
    assert found.status[:3].tolist() == [gf.Status.CONSTANT, gf.Status.MISSING, 0]
    assert found.sel(tile=102).hurst == found.hurst[2]
    found.save("surface.h5")
    cli("report", "surface.h5")
    assert_allclose(gf.load("surface.h5").hurst, found.hurst)
    with pytest.raises(ValueError, match="colours before"):
        gf.surface(np.zeros((64, 64, 3)))
