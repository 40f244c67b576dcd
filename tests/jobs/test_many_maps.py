"""Several recordings in one result, their regions, and their export."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import gpufluct as gf
from gpufluct import Status
from gpufluct.jobs.maps import job as mapping
from tests.support import assert_same_bits

SCALES = [5, 9, 15]
REGIONS = np.repeat([[3, 3, 3, 0, 0, 200, 200, 200]], 6, 0).astype(np.uint8)


@pytest.fixture
def videos(rng):
    return {name: np.float32(20 + rng.normal(size=(300, 6, 8))) for name in ("s2", "s10", "s11")}


@pytest.fixture
def folder(videos, tmp_path):
    (path := tmp_path / "rest").mkdir()
    for name, video in videos.items():
        np.save(path / f"{name}.npy", video)
    return path


@pytest.mark.slow
def test_each_record_is_the_map_that_it_would_be_alone(videos):
    options = {"scales": SCALES, "window": 100, "reference": (1, 2), "regions": REGIONS}
    result = gf.map(videos, **options)
    assert result.record.tolist() == list(videos)
    for row, video in enumerate(videos.values()):
        alone = gf.map(video, **options)
        for name in alone.arrays:
            assert_array_equal(result.read(name)[row], alone.read(name), err_msg=name)


@pytest.mark.slow
def test_recordings_of_different_lengths_share_the_scales_of_the_shortest(videos):
    videos["s10"] = videos["s10"][:256]
    result = gf.map(videos)
    assert result.length.tolist() == [300, 256, 300]
    assert_array_equal(result.scale, gf.map(videos["s10"]).scale)
    expected = gf.estimate(videos["s2"], "dfa", result.scale, axis=0).alpha
    assert_allclose(result.alpha[0, 0], expected, 1e-4)


def test_a_smaller_frame_is_padded(videos):
    videos["s2"] = videos["s2"][:, :4]
    result = gf.map(videos, scales=SCALES)
    assert_array_equal(result.alpha[0, :, :4], gf.map(videos["s2"], scales=SCALES).alpha)
    assert np.isnan(result.alpha[0, :, 4:]).all()
    assert np.all(result.status[0, :, 4:] != Status.OK)


def test_an_unreadable_recording_is_named_and_loses_no_other(folder, videos):
    (folder / "s3.npy").write_text("no array")
    with pytest.warns(UserWarning, match="s3 is left out"):
        result = gf.map(folder, each=True, scales=SCALES)
    assert result.record.tolist() == ["s2", "s3", "s10", "s11"]
    assert "s3.npy" in result.note[1]
    assert np.all(result.status[1] == Status.UNREADABLE)
    assert_array_equal(result.alpha[[0, 2, 3]], gf.map(videos, scales=SCALES).alpha)


@pytest.mark.slow
def test_a_recording_that_fails_halfway_loses_no_other(videos, tmp_path):
    for name in "a", "b":
        (tmp_path / name).mkdir()
        for k, frame in enumerate(videos["s2"]):
            np.savetxt(tmp_path / name / f"frame{k}.csv", frame, delimiter=",")
    np.savetxt(tmp_path / "a/frame200.csv", np.ones((3, 8)), delimiter=",")
    with pytest.warns(UserWarning, match="a is left out.*frame200"):
        result = gf.map(tmp_path, each=True, scales=SCALES)
    assert np.isnan(result.alpha[0]).all()
    assert_allclose(result.alpha[1], gf.map(videos["s2"], scales=SCALES).alpha, 1e-4)


def test_shards_and_a_resumed_run_give_the_same_file(folder, cli, monkeypatch):
    monkeypatch.setattr(mapping, "PART_SAMPLES", 300 * 32)
    command = "map", folder, "--each", "--scales", "5,9,15", "-o"
    cli(*command, "whole.h5")
    computed, compute = [], mapping.Map.compute
    monkeypatch.setattr(mapping.Map, "compute", lambda *args: computed.append(1) or compute(*args))
    cli(*command, "resumed.h5", "--shard", "0/2")
    assert len(computed) == 3
    cli(*command, "resumed.h5")
    assert len(computed) == 6
    for shard in "0/2", "1/2":
        cli(*command, "merged.h5", "--shard", shard)
    cli("merge", "merged.h5")
    assert_same_bits("whole.h5", "resumed.h5")
    assert_same_bits("whole.h5", "merged.h5")


def test_several_paths_need_each(folder, cli):
    cli("map", *folder.iterdir(), fails="--each")


def test_a_region_has_the_mean_of_its_good_pixels(videos):
    video = videos["s2"]
    video[:, 0, 0], video[5, 1, 1] = 7, np.nan
    result = gf.map(video, scales=SCALES, regions=REGIONS)
    alphas = [result.alpha[0, label == REGIONS] for label in (3, 200)]
    assert result.region.tolist() == [3, 200]
    assert_allclose(result.region_alpha[0], np.nanmean(alphas, 1), 1e-6)
    assert_allclose(result.region_std[0], np.nanstd(alphas, 1, ddof=1), 1e-5)
    assert result.region_count[0].tolist() == [16, 18]
    assert "not the exponent of the region's mean series" in result.to_text()

    cut = gf.map(video, scales=SCALES, regions=REGIONS, roi="2:6,0:4")
    assert_allclose(cut.region_alpha, [[result.alpha[0, 2:, :3].mean()]], 1e-5)


@pytest.mark.parametrize("form", ["grey.png", "palette.png", "colour.png", "a.tif", "a.csv"])
def test_regions_are_read_from_a_picture_or_a_table(form, videos, tmp_path):
    path, labels = tmp_path / form, [3, 200]
    picture = Image.fromarray(REGIONS)
    if form == "palette.png":
        picture.putpalette(np.arange(768, dtype=int).astype(np.uint8)[::-1].tobytes())
    if form == "colour.png":  # a blue and a red of the same brightness
        colours = np.stack([REGIONS == 200, REGIONS < 0, REGIONS == 3], -1) * [97, 0, 255]
        picture, labels = Image.fromarray(np.uint8(colours)), [0x0000FF, 0x610000]
    np.savetxt(path, REGIONS, "%d", ",") if form == "a.csv" else picture.save(path)
    result = gf.map(videos["s2"], scales=SCALES, regions=path)
    assert result.region.tolist() == labels
    expected = gf.map(videos["s2"], scales=SCALES, regions=REGIONS)
    assert_array_equal(result.region_alpha, expected.region_alpha)


@pytest.mark.slow
def test_an_atlas_labels_a_volume(videos, tmp_path):
    volume = videos["s2"].reshape(300, 2, 3, 8).transpose(1, 2, 3, 0)
    atlas = REGIONS.reshape(2, 3, 8)
    for name, values in ("bold", volume), ("atlas", atlas):
        nibabel.save(nibabel.Nifti1Image(values, np.eye(4)), tmp_path / f"{name}.nii.gz")
    result = gf.map(tmp_path / "bold.nii.gz", scales=SCALES, regions=tmp_path / "atlas.nii.gz")
    expected = gf.map(videos["s2"], scales=SCALES, regions=REGIONS)
    assert_allclose(result.region_alpha, expected.region_alpha, 1e-5)


def test_each_recording_may_have_its_own_regions(folder, videos, cli):
    own = {"s2": REGIONS, "s10": REGIONS[:, ::-1], "s11": REGIONS % 100}
    for name, labels in own.items():
        Image.fromarray(labels).save(f"{name}.png")
    cli("map", folder, "--each", "--scales", "5,9,15", "--regions", "{}.png")
    cli("report", "map.h5", "--csv", "table.csv")
    result = gf.map(videos, scales=SCALES, regions=own)
    assert_array_equal(gf.load("map.h5").region_alpha, result.region_alpha)
    assert_allclose(result.region_alpha[1, 0, 0], result.alpha[1, 0, :, 5:].mean(), 1e-6)
    assert result.region_count[:, 0].tolist() == [[18, 18], [18, 18], [18, 0]]
    assert len(Path("table.csv").read_text().splitlines()) == 1 + 3 * 2


@pytest.mark.parametrize(
    ("regions", "message"),
    [(REGIONS / 2, "whole numbers"), (REGIONS.T, "8×6.*6×8"), (0 * REGIONS, "0 labels")],
)
def test_wrong_regions_are_refused(regions, message, videos):
    with pytest.raises(ValueError, match=message):
        gf.map(videos, regions=regions)


def test_a_tiff_holds_the_numbers_for_imagej(videos, tmp_path):
    videos["s10"][:, 2, 3] = 1
    result = gf.map(videos, scales=SCALES)
    with tifffile.TiffFile(gf.report(result, tmp_path / "all.tif")[0]) as tiff:
        assert tiff.asarray().dtype == np.float32
        assert_array_equal(tiff.asarray(), result.hurst[:, 0])
        assert tiff.imagej_metadata["Labels"][1] == "hurst, record s10, method dfa"
    (path,) = gf.report(result, tmp_path / "one.tif", record="s10", array="variance")
    assert_array_equal(Image.open(path), np.float32(result.variance[1]))
