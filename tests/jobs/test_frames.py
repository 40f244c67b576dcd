"""Tests of what a map finds in whole frames: the common mode, frozen frames and steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct import Flag, Status
from gpufluct.jobs.maps import frames as whole_frames
from gpufluct.jobs.maps import job as mapping

SCALES = [5, 9, 15]
TIME = np.arange(300)[:, None, None]


@pytest.fixture
def frames(rng):
    return np.float32(20 + rng.normal(size=(300, 6, 8)))


def mapped(frames, **options):
    return gf.map(frames, scales=SCALES, **options)


def test_the_common_mode_is_each_frames_mean(frames, rng, monkeypatch):
    monkeypatch.setattr(mapping, "PART_SAMPLES", 300 * 32)
    frames += rng.normal(size=TIME.shape).cumsum(0) / 4
    away = frames - frames.mean(0)
    common = away.mean((1, 2), keepdims=True)
    plain, cleaned = mapped(frames), mapped(frames, common_mode=True)
    gains = (away * common).sum(0) / (common**2).sum()
    expected = gf.estimate(away - gains * common, "dfa", SCALES, axis=0)
    assert_allclose(cleaned.alpha[0], expected.alpha, 1e-4)
    assert_allclose(cleaned.variance, plain.variance, 1e-5)
    assert_allclose(plain.common_mode, common.ravel(), atol=1e-4)
    for result in plain, cleaned:
        assert result.attrs["common_share"] == pytest.approx(common.var() / away.var(), rel=1e-4)


def test_faulty_pixels_stay_faulty_and_spoil_no_others(frames, rng):
    frames += 3 * rng.normal(size=TIME.shape)
    frames[:, 0, 0], frames[10:20, 1, 1], frames[:, 3, 3] = 5, np.nan, np.nan
    frames[:, 2, 2] = np.minimum(frames[:, 2, 2] + 80, 100)
    result = mapped(frames, common_mode=True, season=12)
    faults = [Status.CONSTANT, Status.MISSING, Status.SATURATED, Status.MISSING]
    assert result.status[0].diagonal()[:4].tolist() == faults
    assert np.count_nonzero(result.status) == 4
    assert not result.flags.any()
    assert np.nanmean(result.mean[4:]) == pytest.approx(20, abs=1)


@pytest.mark.parametrize("fault", ["shift", "spike", "noise"])
def test_one_wild_pixel_has_no_say_in_the_common_mode(fault, frames, rng):
    frames += 3 * rng.normal(size=TIME.shape)
    clean, time = mapped(frames, common_mode=True), TIME.ravel()
    faults = {"shift": time > 150, "spike": 10 * (time == 150), "noise": rng.normal(size=300)}
    frames[:, 0, 0] += 300 * faults[fault]
    result = mapped(frames, common_mode=True)
    assert_allclose(result.alpha[0, 1:], clean.alpha[0, 1:], atol=0.01)
    assert result.attrs["common_share"] == pytest.approx(0.9, abs=0.02)
    assert not result.shutter_step.any()


def test_a_season_is_removed_from_each_pixel(frames, cli):
    frames += 5 * np.sin(TIME * np.pi / 6)
    np.save("frames.npy", frames)
    cli("map", "frames.npy", "--season", "12", "--scales", "5,9,15")
    expected = gf.estimate(frames, "dfa", SCALES, axis=0, season=12).alpha
    assert_allclose(gf.load("map.h5").alpha[0], expected, 1e-5)
    assert expected.mean() < 0.7


def test_a_shutter_is_named(frames, rng, cli):
    frames[110:] += 2 * rng.normal(size=(6, 8))
    frames[100:110] = frames[99]
    frames[200:] += 2
    np.save("frames.npy", frames)
    printed = cli("map", "frames.npy", "--scales", "5,9,15", "--skip", "20")
    assert "10, at 100–109" in printed
    assert "2, at 110, 200" in printed
    assert np.all(gf.load("map.h5").flags == Flag.FROZEN | Flag.SHIFT)
    assert not mapped(frames, skip=110, common_mode=True).flags.any()


def test_ordinary_recordings_have_no_such_frames(rng):
    noise = rng.normal(size=(2000, 200))
    spike = noise + 8 * (np.arange(2000)[:, None] == 700)
    shared = noise + noise[:, :1].cumsum(0), noise + 3 * noise[:, :1]
    for pixels in noise, noise.cumsum(0), np.round(noise / 5), noise**3, spike, *shared:
        sums = whole_frames.FrameSums.from_pixels(pixels)
        assert not np.any([sums.frozen(), *sums.steps()])


@pytest.mark.slow
def test_the_rooms_misfit_is_its_common_mode(data):
    room = np.load(data / "thermal/room.npy")[:2000]
    plain, cleaned = (gf.map(room, "infer", common_mode=wanted) for wanted in (False, True))
    assert plain.attrs["common_share"] == pytest.approx(0.33, abs=0.01)
    assert np.mean(plain.flags > 0) > 0.5 > 0.07 >= np.mean(cleaned.flags > 0)
    assert_array_equal([plain.frozen, plain.shutter_step], 0)
