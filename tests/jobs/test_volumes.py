"""Tests of maps of lines and volumes, of masks, and of the labels that a map keeps."""

from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct import Flag, Status
from gpufluct.io.arrays.stack import ALL
from gpufluct.io.recording import Recording
from gpufluct.jobs.maps import job as mapping

SCALES = [5, 9, 15]
OPTIONS = "--scales", "5,9,15"
X = np.float32(np.random.default_rng(0).normal(size=(70, 3, 4, 5)))

pytestmark = pytest.mark.filterwarnings("default::UserWarning")


@pytest.fixture(scope="module")
def alpha():
    return gf.estimate(X, "dfa", SCALES, axis=0).alpha


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(mapping, "PART_SAMPLES", 70 * 20)


def test_a_volume_keeps_its_names_through_shards_and_a_conversion(alpha, cli):
    coords = {"time": pd.date_range("2024", periods=70), "level": [850, 500, 200]}
    field = xr.DataArray(X, coords | {"lat": [1.5, 3, 4.5, 6], "lon": range(5)}, name="t")
    field.lat.attrs["units"] = "degrees_north"
    field.transpose("level", "time", ...).to_netcdf("a.nc")
    cli("convert", "a.nc")
    for shard in "0/2", "1/2":
        cli("map", "frames.h5", "--scales", "5d,9d,15d", "--shard", shard)
    Path("frames.h5").unlink()
    printed = cli("merge", "map.h5")
    assert "70 frames of 3×4×5 (level, lat, lon)" in printed
    found = gf.load("map.h5").to_xarray().alpha[0]
    assert_allclose(found, alpha, atol=1e-5)
    assert found.level.values.tolist() == [850, 500, 200]
    assert found.lat.units == "degrees_north"
    cli("report", "map.h5", "--csv", "a.csv")
    assert Path("a.csv").read_text().startswith("method,level,lat,lon,alpha")


@pytest.mark.parametrize(
    ("shape", "roi"), [((60,), np.s_[3:43]), ((3, 1, 4, 5), np.s_[1:, :, :, :])]
)
def test_any_number_of_sides(shape, roi, alpha, tmp_path):
    np.save(tmp_path / "a.npy", X.reshape(70, *shape))
    found = gf.map(tmp_path / "a.npy", scales=SCALES, roi=roi, progress=False)
    assert_allclose(found.alpha[0], alpha.reshape(shape)[roi], atol=1e-5)
    assert found.page().figures["Health"]().axes


def test_a_nifti_with_a_mask_is_written_back_in_its_place(alpha, cli, rng):
    affine = np.array([[0, -2, 0, 10], [3, 0, 0, -20], [0, 0, 2.5, 5], [0, 0, 0, 1]])
    inside = rng.random((3, 4, 5)) < 0.6
    inside[0] = False
    nibabel.Nifti1Image(np.moveaxis(X, 0, -1), affine).to_filename("bold.nii.gz")
    nibabel.Nifti1Image(np.uint8(inside), affine).to_filename("mask.nii")
    cli("map", "bold.nii.gz", "--mask", "mask.nii", *OPTIONS, "-o", "bold.h5")
    written, result = nibabel.load("bold_hurst.nii.gz"), gf.load("bold.h5")
    assert_allclose(written.get_fdata(), np.where(inside, alpha, np.nan), atol=1e-5)
    assert_array_equal(written.affine, affine)
    assert_array_equal(result.status[0], np.where(inside, Status.OK, Status.MASKED))
    assert_array_equal(np.isfinite(result.fluctuation[0]).all(-1), inside)

    part = result[:, 1:, ::2, 2:].to_nifti("alpha")
    assert_array_equal(part.affine @ [1, 1, 1, 1], affine @ [2, 2, 3, 1])
    cli("map", "bold.nii.gz", "-o", "h.nii.gz", fails="end it in .h5")
    nibabel.Nifti1Image(np.uint8(inside), np.eye(4)).to_filename("mask.nii")
    cli("map", "bold.nii.gz", "--mask", "mask.nii", fails="different affine")
    np.save("mask.npy", inside[1])
    cli("map", "bold.nii.gz", "--mask", "mask.npy", fails="the mask is 4×5, .* is 3×4×5")


def test_the_public_nifti_whole_and_as_a_folder_of_volumes(data, tmp_path):
    image = nibabel.load(path := data / "fmri/fmri1.nii.gz")
    for number, volume in enumerate(nibabel.four_to_three(image)):
        volume.to_filename(tmp_path / f"v{number}.nii")
    for source in path, tmp_path:
        stack = Recording(str(source)).open()
        assert_array_equal(stack.read(ALL), np.moveaxis(image.get_fdata(), -1, 0))
        assert_allclose(stack.about.attrs["affine"], image.affine.ravel())
    assert "1.35 s apart" in Recording(str(path)).open().description


def test_a_sentinel_is_named_and_flags_its_pixels():
    frames = X.copy()
    frames[20:23, 1, 2:, 3] = -9999
    with pytest.warns(UserWarning, match=r"-9999 occurs in 2 pixels.* `missing=-9999`"):
        found = gf.map(frames, scales=SCALES, progress=False)
    assert_array_equal(found.flags[0] & Flag.SENTINEL > 0, (frames == -9999).any(0))
