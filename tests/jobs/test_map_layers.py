"""A map's windows, and its coupling to a reference."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.jobs.maps import job

from support import assert_same_bits

SCALES = [4, 8, 20]


@pytest.fixture
def frames(rng, monkeypatch):
    monkeypatch.setattr(job, "PART_SAMPLES", 256 * 8)
    return (rng.normal(size=(256, 4, 5)) + rng.normal(size=(256, 1, 1))).astype("f4")


@pytest.mark.slow
def test_each_window_is_that_of_rolling(frames):
    frames[200, 0, 1], frames[30, 0, 2] = np.nan, 99
    mask = np.arange(20).reshape(4, 5) < 14
    options = {"skip": 16, "mask": mask, "saturation": 99, "rate": 10}
    result = gf.map(frames, scales=SCALES, window="10s", step=60, **options)
    expected = gf.rolling(frames[16:], 100, 60, scales=SCALES, axis=0)
    assert result.window.tolist() == [16, 76, 136]
    status = np.where(mask, np.moveaxis(expected.status, -1, 0), gf.Status.MASKED)
    status[:, 0, 2] = gf.Status.SATURATED
    assert_array_equal(result.window_status[0], status)
    assert status[:, 0, 1].tolist() == [0, 0, gf.Status.MISSING]
    hurst = np.where(status == 0, np.moveaxis(expected.hurst, -1, 0), np.nan)
    assert_allclose(result.window_hurst[0], hurst, atol=1e-5)


@pytest.mark.slow
def test_a_pixel_a_file_and_an_array_are_one_reference(frames, cli):
    np.save("frames.npy", frames)
    np.save("pixel.npy", frames[:, 1, 2])
    options = "map frames.npy --scales 4,8,20 --skip 6 --roi 2:4,0:5 --window 128".split()  # noqa: SIM905
    cli(*options, "--reference", "1,2", "-o", "pixel.h5")
    for shard in "0/2", "1/2":
        cli(*options, "--reference", "pixel.npy", "-o", "file.h5", "--shard", shard)
    cli("merge", "file.h5")
    assert_same_bits("pixel.h5", "file.h5")
    expected = gf.dcca(frames[6:, 2:], frames[6:, 1, 2], SCALES, axis=0)
    given = gf.map(frames[:, 2:], scales=SCALES, skip=6, reference=frames[:, 1, 2])
    for result in gf.load("file.h5"), given:
        assert_allclose(result.rho[0], expected.rho, atol=1e-5)
        assert_allclose(result.coupling_p[0], expected.coupling_p, atol=1e-5)
        assert_allclose(result.cross_alpha[0], expected.alpha, atol=1e-4)
    cli("report", "file.h5", "-o", "all.pdf")


def test_only_the_window_with_a_shift_is_flagged(rng):
    frames = rng.normal(size=(400, 4, 5)).astype("f4")
    frames[250:] += 10
    flags = gf.map(frames, scales=SCALES, window=100).window_flags[0, :, 0, 0]
    assert (flags & gf.Flag.SHIFT > 0).tolist() == [False, False, True, False]


@pytest.mark.slow
def test_a_references_faults_are_not_passed_over(frames):
    marked, options = frames[:, 1, 2].copy(), {"scales": SCALES, "nan_policy": "interpolate"}
    marked[[30, 200]] = -9999
    result = gf.map(frames, reference=marked, missing=-9999, **options)
    assert np.median(result.coupling) > 0.3
    assert set(result.coupling_flags.ravel()) == {gf.Flag.INTERPOLATED}
    assert not result.flags.any()
    frames[9, 1, 2] = 99
    with pytest.warns(UserWarning, match="reference pixel is saturated"):
        assert np.isnan(gf.map(frames, reference=(1, 2), saturation=99, **options).coupling).all()
    days = pd.date_range("2020", periods=256)
    dated = xr.DataArray(frames, {"time": days}, ["time", "y", "x"])
    with pytest.raises(ValueError, match="different times"):
        gf.map(dated, reference=pd.Series(marked, days.shift(100)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 300}, "exceeds the 256"),
        ({"window": 10}, "`window=10`: .*at least"),
        ({"window": "1s"}, "rate"),
        ({"step": 5}, "goes with `window`"),
        ({"reference": (4, 0)}, "Y,X, from 0 and below 4,5"),
        ({"reference": (-1, -1)}, "from 0"),
        ({"reference": np.ones(255)}, "each of the 256 frames"),
        ({"reference": np.ones(256)}, "constant"),
        ({"reference": (0, 0), "methods": "infer"}, "needs detrending methods"),
    ],
)
def test_mistakes(options, message, frames):
    with pytest.raises(ValueError, match=message):
        gf.map(frames, **options)
