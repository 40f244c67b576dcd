"""Tests of the frames in which most pixels jump and come back, and of censoring them."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct import Flag, Status
from gpufluct.jobs.maps import bad_frames, demo
from gpufluct.jobs.maps import job as mapping

SCALES = [5, 9, 15]
TIME = np.arange(400)[:, None]
BAD = [50, 51, 200, 300, 301, 302]


@pytest.fixture
def frames(rng):
    return np.float32(20 + rng.normal(size=(400, 6, 8)))


def mapped(frames, **options):
    return gf.map(frames, scales=SCALES, **options)


def found(pixels):
    return np.flatnonzero(bad_frames.find(np.float32(pixels.reshape(len(pixels), -1)))).tolist()


def advised(frames, **options):
    """Return a map with bad frames, and the value of `censor` that its warning advises."""
    with pytest.warns(UserWarning) as caught:
        result = mapped(frames, **options)
    text = "\n".join(str(warning.message) for warning in caught)
    return result, re.search(r"jump and come back.*`censor='(.*)'`", text)[1]


@pytest.mark.parametrize("noise", ["white", "walk", "quantized", "heavy"])
@pytest.mark.parametrize("fault", ["jolt", "flash", "dropped"])
@pytest.mark.parametrize(
    "bad", [BAD, [0], [399], [0, 1, 2, 396, 398, 399], [3, 50, 52, 55, 56], [*range(100, 116)]]
)
def test_bad_frames_are_found_exactly(bad, fault, noise, rng):
    white = rng.normal(size=(400, 64))
    kinds = {"white": white, "walk": white.cumsum(0), "quantized": np.round(white / 2)}
    pixels = 500 + kinds.get(noise, white**3)
    faults = {"jolt": pixels[bad] + 40 * rng.normal(size=(len(bad), 64)), "flash": pixels[bad] + 40}
    pixels[bad] = faults.get(fault, 0)
    assert found(pixels) == bad


def test_faint_fading_and_hidden_faults_are_found(rng):
    noise = rng.normal(size=(400, 256))
    assert found(noise + 3 * np.isin(TIME, BAD) * rng.normal(size=noise.shape)) == BAD
    fading = found(noise + 40 * (TIME >= 100) * np.exp(-np.abs(TIME - 100) / 1.5))
    assert fading in ([*range(100, 104)], [*range(100, 105)], [*range(100, 106)])
    torn = noise + 30 * (TIME == 70) * (np.arange(256) >= 100)
    assert found(torn + 1e4 * (TIME == 300)) == [70, 300]
    torn[69] = torn[rng.random(torn.shape) < 0.1] = np.nan
    assert found(torn) == [70]
    assert found((noise + 30 * (TIME == 70)).repeat(2, axis=0)) == [140, 141]


@pytest.mark.parametrize("count", [8, 48, 256])
def test_ordinary_recordings_have_none(count, rng):
    noise, other, shared = (rng.normal(size=(400, size)) for size in (count, count, 1))
    recordings = {
        "white": noise,
        "walk": noise.cumsum(0),
        "rarely changing": np.round(noise / 5),
        "quantized": np.round(0.3 * noise + 0.4 * shared),
        "heavy tails": noise / other,
        "common mode": noise + 5 * shared,
        "common walk": noise + 3 * shared.cumsum(0),
        "shutter": noise + 8 * (TIME > 200) * other[0],
        "shift": noise + 8 * (TIME > 200),
        "warm-up": noise + 100 * np.exp(-TIME / 10),
        "season": noise + 20 * np.sin(TIME * np.pi / 6),
        "restless for a while": noise * (1 + 4 * (np.abs(TIME - 200) < 80)),
        "a passing object": noise + 50 * (TIME == 200) * (np.arange(count) < count / 4),
        "constant": 0 * noise,
        "lost": np.nan * noise,
    }
    assert [name for name, pixels in recordings.items() if found(pixels)] == []


def test_real_recordings_have_none_but_a_start_up(data):
    assert not found(np.load(data / "thermal/room.npy"))
    assert not found(np.load(data / "thermal/outdoor.npz")["frames"][:, ::8, ::8])
    assert not found(np.load(demo.recording())[:, ::4, ::3])
    ceiling = np.loadtxt(data / "thermal/ceiling.csv", delimiter=",", skiprows=2)[:, 2:]
    assert found(ceiling) == [*range(14)]  # it climbs in steps of over a degree, and then stops


def test_following_the_advice_restores_the_exponent(rng):
    frames = gf.simulate("fgn(hurst=0.82)", 400, 48).T.reshape(400, 6, 8).copy()
    frames[BAD] += 8 * rng.normal(size=(6, 6, 8))
    spoilt, censor = advised(frames)
    assert censor == "50,51,200,300:303"
    assert np.flatnonzero(spoilt.bad_frame).tolist() == BAD
    assert np.all(spoilt.flags & Flag.BAD_FRAMES)
    assert "6, at 50–51, 200, 300–302" in "\n".join(spoilt.page().notes)
    clean = mapped(frames, censor=censor)
    assert not clean.flags.any()
    assert_allclose(clean.alpha, mapped(np.delete(frames, BAD, 0)).alpha, 1e-5)
    assert clean.alpha.mean() > spoilt.alpha.mean() + 0.05


@pytest.mark.slow
def test_the_advice_counts_from_the_first_frame_and_keeps_what_is_censored(frames, monkeypatch):
    monkeypatch.setattr(mapping, "PART_SAMPLES", 400 * 16)
    frames[[5, 20, 120, 150, 379, 390]] += 15
    result, censor = advised(frames, skip=20, stop=380, censor=[7, 150], window=120)
    assert censor == "7,20,120,150,379"
    assert result.frame[result.bad_frame > 0].tolist() == [20, 120, 379]
    assert not result.shutter_step.any()
    assert (result.window_flags[0] & Flag.BAD_FRAMES > 0).mean((1, 2)).tolist() == [1, 0, 1]


@pytest.mark.slow
def test_a_jump_that_preparation_removes_is_not_bad(frames):
    flashed = frames + 15 * np.isin(TIME, BAD)[..., None]
    assert not mapped(flashed, common_mode=True).flags.any()
    assert not mapped(flashed, confounds=np.isin(TIME, BAD) * 1.0).flags.any()
    frames[200] = 2000
    assert advised(frames, season=20)[1] == "200"  # and not its echoes at the same phase
    frames[200] = 0
    assert advised(frames, log=True)[1] == "200"


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"common_mode": True, "reference": (2, 2)}, {"skip": "auto"}],
    ids=["plain", "common mode", "warm-up"],
)
def test_censored_frames_take_no_part(options, frames):
    if "skip" in options:
        frames += 10 * np.exp(-TIME / 10)[..., None]
    frames = np.uint16(100 * frames)
    frames[:, 0, 0] = 7
    censor = [0, 1, 200, 300, 301, 302]
    frames[[0, 1, 200]], frames[300:303] = 65535, 0
    result, expected = (
        mapped(frames, censor=censor, **options),
        mapped(np.delete(frames, censor, 0), **options),
    )
    assert result.status[0, 0, 0] == Status.CONSTANT
    assert not result.flags.any()
    is_kept = ~np.isin(result.frame, censor)
    for name, array in expected.arrays.items():
        if name != "frame":
            values = result.read(name)[is_kept] if array.dims == ("frame",) else result.read(name)
            if values.dtype.kind == "f":
                assert_allclose(values, expected.read(name), 1e-3, 1e-3, err_msg=name)
            else:
                assert_array_equal(values, expected.read(name), err_msg=name)
    assert np.isnan(result.common_mode[~is_kept]).all()


def test_a_shutter_step_is_still_seen_across_censored_frames(frames, rng):
    frames[100:104] = 100
    frames[104:] += 3 * rng.normal(size=(6, 8))
    result = mapped(frames, censor=advised(frames)[1])
    assert np.flatnonzero(result.shutter_step).tolist() == [104]
    assert np.all(result.flags == Flag.SHIFT)
