"""A scene that sways: its shifts, the pixels that they spoil, and their removal."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import gpufluct as gf
from gpufluct import Flag
from gpufluct.jobs.maps import job as mapping
from tests import scenes

LENGTH, SHAPE = 1024, (32, 48)


@pytest.fixture(scope="module")
def noise():
    return scenes.noise(np.random.default_rng(5), LENGTH, SHAPE)


@pytest.fixture(scope="module")
def true_alpha(noise):
    return mapped(noise).alpha


def mapped(frames, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return gf.map(np.float32(frames), **options)


def is_moved(result):
    return result.flags & Flag.MOTION > 0


@pytest.mark.parametrize(
    ("scene", "sway", "size"),
    [
        ("shapes", "sine", 1),
        ("sharp", "smooth", 2),
        ("texture", "walk", 2),
        ("texture", "sine", 0.3),
    ],
)
def test_motion_is_flagged_and_can_be_removed(scene, sway, size, noise, true_alpha, rng):
    shifts = scenes.sway(rng, LENGTH, size, sway)
    frames = np.float32(noise + scenes.filmed(scenes.scene(rng, SHAPE, scene), shifts))
    with pytest.warns(UserWarning, match="motion=True"):
        plain = gf.map(frames)
    is_bad = abs(plain.alpha - true_alpha) > 0.1
    assert is_bad.mean() > 0.1
    assert is_moved(plain)[is_bad].mean() > 0.9

    corrected = mapped(frames, motion=True)
    assert abs(np.mean(corrected.alpha - true_alpha)) <= 0.03
    error = np.stack([corrected.shift_y, corrected.shift_x], 1) - shifts
    assert error.std() < 0.25 * shifts.std()


@pytest.mark.slow
def test_a_frame_in_several_parts_has_one_motion(noise, true_alpha, rng, monkeypatch):
    monkeypatch.setattr(mapping, "PART_SAMPLES", LENGTH * 512)
    shifts = scenes.sway(rng, LENGTH, 1)
    frames = noise + scenes.filmed(scenes.scene(rng, SHAPE), shifts)
    plain, corrected = mapped(frames), mapped(frames, motion=True)
    assert is_moved(plain)[abs(plain.alpha - true_alpha) > 0.1].mean() > 0.9
    assert abs(np.mean(corrected.alpha - true_alpha)) <= 0.03
    assert_allclose(corrected.shift_x, shifts[:, 1], atol=0.15)


def test_motion_beyond_the_limit_stays_flagged(noise, rng):
    frames = noise + scenes.filmed(scenes.scene(rng, SHAPE), scenes.sway(rng, LENGTH, 5, "sine"))
    with pytest.warns(UserWarning, match="corrects only up to 2"):
        assert is_moved(gf.map(np.float32(frames), motion=True)).mean() > 0.2


def test_a_still_scene_is_not_flagged(noise, rng):
    picture = scenes.scene(rng, SHAPE)
    drift = rng.normal(size=(LENGTH, 1, 1)).cumsum(0) / 3
    stills = {
        "fixed pattern": noise + picture + 5 * rng.normal(size=SHAPE),
        "blurred noise": 7 * ndimage.gaussian_filter(noise, (0, 2, 2)) + picture,
        "walks": noise.cumsum(0) / 10 + picture,
        "flicker": noise + picture * (1 + drift / 20),
        "a warming object": noise + picture + drift * (picture > 18),
    }
    for name, frames in stills.items():
        assert is_moved(mapped(frames)).mean() < 0.01, name


@pytest.mark.filterwarnings("error")
def test_removing_motion_leaves_a_still_scene_as_it_is(noise, true_alpha):
    result = gf.map(np.float32(noise), motion=True)
    assert_allclose(result.alpha, true_alpha, atol=1e-4)
    assert not is_moved(result).any()
    assert "No motion" in result.to_text()


def test_a_region_leaves_out_the_pixels_that_motion_spoils(noise, true_alpha, rng):
    frames = noise + scenes.filmed(scenes.scene(rng, SHAPE), scenes.sway(rng, LENGTH, 1))
    result = mapped(frames, regions=np.ones(SHAPE))
    assert result.alpha.mean() > true_alpha.mean() + 0.05
    assert_allclose(result.region_alpha, true_alpha.mean(), atol=0.01)
    assert result.region_count == np.sum(~is_moved(result))


def test_a_common_mode_with_uneven_gains_is_removed(rng):
    white = rng.normal(size=(LENGTH, *SHAPE))
    frames = white + rng.normal(size=(LENGTH, 1, 1)).cumsum(0) * rng.uniform(0.5, 1.5, SHAPE)
    assert_allclose(
        mapped(frames, common_mode=True).alpha.mean(), mapped(white).alpha.mean(), 0, 0.02
    )


def test_an_outline_is_healthy_and_a_faulty_pixel_or_row_is_not(noise, rng):
    frames = noise.copy()
    frames[:, 8:20, 10:30] *= 6
    result = mapped(frames)
    assert not result.variance_outlier.any()

    frames[:, 3, 4] *= 6
    frames[:, 26] *= 6
    faulty = np.zeros(SHAPE, bool)
    faulty[3, 4] = faulty[26] = True
    assert np.array_equal(mapped(frames).variance_outlier, faulty)


@pytest.mark.slow
def test_real_cameras_on_tripods_are_still(data):
    outdoor = np.load(data / "thermal/outdoor.npz")["frames"]
    for frames in np.load(data / "thermal/room.npy")[:2000], outdoor:
        assert is_moved(mapped(frames)).mean() < 0.01
