"""Tests of the steps of preparation in maps, against the same steps in NumPy and SciPy."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import gpufluct as gf
from gpufluct import Flag, Status
from gpufluct.jobs.maps import job as mapping
from gpufluct.jobs.maps.planning import plan_map
from gpufluct.progress import quiet

pytestmark = pytest.mark.slow

SCALES = [5, 9, 15]
CENSOR = [3, 50, 51, 200, 395]
STEPS = {"censor": CENSOR, "log": True, "season": 12}


@pytest.fixture
def motion(rng):
    return rng.normal(size=(400, 3)).cumsum(0) / 5


@pytest.fixture
def frames(motion, rng):
    """Return counts whose logarithm is noise, a season and a response to the motion."""
    logarithm = rng.normal(size=(400, 48)) + motion @ rng.normal(size=(3, 48))
    logarithm += np.sin(np.arange(400) * np.pi / 6)[:, None]
    counts = np.uint16(3000 * np.exp(logarithm / 20)).reshape(400, 6, 8)
    counts[CENSOR] = 0
    return counts


def mapped(frames, **options):
    return gf.map(frames, scales=SCALES, **options)


def by_hand(series, motion, start=0, stop=400):
    """Return one pixel's residual from a regression on its phase and the motion, NaN if unknown."""
    time = np.arange(start, stop)
    is_known = ~np.isin(time, CENSOR) & np.isfinite(series[time])
    design = np.hstack([np.eye(12)[time % 12], motion[time]])[is_known]
    known = np.log(series[time][is_known].astype(float))
    residual = np.full(len(time), np.nan)
    residual[is_known] = known - design @ np.linalg.lstsq(design, known)[0]
    return residual


def alpha(series, nan_policy="omit"):
    return gf.estimate(series, "dfa", SCALES, axis=0, nan_policy=nan_policy).alpha


@pytest.mark.parametrize("nan_policy", ["omit", "interpolate"])
def test_all_steps_with_a_span_a_region_a_mask_and_gaps(nan_policy, frames, motion, monkeypatch):
    monkeypatch.setattr(mapping, "PART_SAMPLES", 400 * 16)
    frames[100:130, 2, 3] = 9
    mask = np.ones((6, 8))
    mask[1, 1] = 0
    where = {"skip": 20, "stop": 390, "roi": np.s_[1:5, :], "mask": mask, "missing": 9}
    result = mapped(frames, confounds=motion, nan_policy=nan_policy, **STEPS, **where)
    pixels = np.where(frames == 9, np.nan, frames)[:, 1:5]
    pixels[:, 0, 1] = 1
    inside = mask[1:5] > 0
    for suffix, start in ("", 20), ("_whole", 0):
        expected = alpha(np.apply_along_axis(by_hand, 0, pixels, motion, start, 390), nan_policy)
        assert_allclose(result.read("alpha" + suffix)[0][inside], expected[inside], atol=0.01)
        kept = pixels[np.setdiff1d(np.arange(start, 390), CENSOR)]
        assert_allclose(result.read("mean" + suffix)[2:], kept.mean(0)[2:], 1e-5)
        assert_allclose(result.read("variance" + suffix)[2:], kept.var(0)[2:], 1e-4)
    assert result.status[0, 0, 1] == Status.MASKED


@pytest.mark.parametrize("steps", [STEPS, {"censor": CENSOR, "log": True}], ids=["season", "none"])
def test_a_large_map_is_the_same_when_it_is_streamed(steps, frames, motion, monkeypatch):
    frames = np.float32(frames)
    frames[100, 0, 1], frames[100, 0, 2], frames[:, 0, 3] = np.nan, 0, 7
    frames[:, 0, 4] = np.exp(5 + motion[:, 0] / 10)  # nothing but a confound
    options = steps | {"confounds": motion, "skip": 20}
    for pixels in frames, frames[:, :, 2:]:  # with a gap, and without
        expected = mapped(pixels, **options)
        with monkeypatch.context() as patch:
            patch.setattr(mapping, "_MIN_STREAMED_SAMPLES", 0)
            result = mapped(pixels, **options)
        for name, array in expected.arrays.items():
            if array.values.dtype.kind in "fiu":
                assert_allclose(result.read(name), expected.read(name), 1e-4, 1e-5, err_msg=name)
    assert result.status[0, 0, :3].tolist() == [Status.NOT_POSITIVE, *[Status.CONSTANT] * 2]
    if "season" not in steps:
        logarithm = np.log(np.delete(frames[:, 3, 3], CENSOR).astype(float))
        design = np.delete(np.column_stack([np.ones(400), motion]), CENSOR, 0)
        residual = logarithm - design @ np.linalg.lstsq(design, logarithm)[0]
        assert result.alpha_whole[0, 3, 1] == pytest.approx(alpha(residual), abs=1e-3)


def test_windows_and_a_reference_use_the_prepared_series(frames, motion):
    result = mapped(frames, confounds=motion, window=100, reference=(2, 2), **STEPS)
    prepared = np.apply_along_axis(by_hand, 0, frames, motion)
    for k, start in enumerate(result.window):
        assert_allclose(result.window_alpha[0, k], alpha(prepared[start : start + 100]), atol=0.002)
    kept = np.delete(prepared, CENSOR, 0)
    pair = gf.dcca(kept[:, 4, 4], kept[:, 2, 2], scales=SCALES)
    assert result.coupling[0, 4, 4] == pytest.approx(pair.coupling, abs=0.002)
    assert not result.coupling_flags.any()


def test_a_window_that_is_mostly_censored_has_no_estimate(rng):
    result = mapped(rng.normal(size=(400, 6, 8)), window=100, censor="100:200,205:300")
    assert (result.window_status[0] == Status.OK).mean((1, 2)).tolist() == [1, 0, 0, 1]
    assert np.isnan(result.window_alpha[0, 1:3]).all()


def test_a_pixel_without_a_logarithm_says_so_everywhere(frames):
    frames[150, 1, 1] = 0
    result = mapped(frames, window=100, reference=(2, 2), **STEPS)
    assert result.status[0, 1, 1] == Status.NOT_POSITIVE
    assert np.all(result.window_status[0, :, 1, 1] == Status.NOT_POSITIVE)
    assert np.count_nonzero(result.status) == 1


def test_the_envelope_is_scipys(rng):
    frames = 100 + rng.normal(size=(4000, 2, 4))
    result = gf.map(frames, envelope=(20, 30), rate=100)
    band = signal.sosfiltfilt(signal.butter(4, (20, 30), "band", fs=100, output="sos"), frames, 0)
    expected = gf.estimate(np.abs(signal.hilbert(band, axis=0)), "dfa", result.scale, axis=0)
    assert_allclose(result.alpha[0], expected.alpha, atol=0.01)
    assert_allclose(result.mean, frames.mean(0))


def test_shards_resuming_and_rebuilding_agree(frames, motion, tmp_path, monkeypatch):
    monkeypatch.setattr(mapping, "PART_SAMPLES", 400 * 16)
    source, table, output = tmp_path / "frames.npy", tmp_path / "motion.csv", tmp_path / "map.h5"
    frames[250] = 9000
    np.save(source, frames)
    np.savetxt(table, motion, delimiter=",", header="dx,dy,turn", comments="")
    options = STEPS | {"confounds": table, "confound_columns": "d*", "common_mode": True, "skip": 9}
    with pytest.warns(UserWarning, match="censor='3,50,51,200,250,395'"):
        whole = mapped(source, **options)
    assert np.all(whole.flags & Flag.BAD_FRAMES)

    mapped(source, output=output, dry_run=True, **options)
    for shard in "0/2", "1/2":
        mapped(source, output=output, shard=shard, **options)
    with pytest.warns(UserWarning, match="censor="):
        merged = gf.merge(output)
    resumed_output = tmp_path / "resumed.h5"
    mapped(source, output=resumed_output, shard="1/2", **options)
    with pytest.warns(UserWarning, match="censor="):
        resumed = mapped(source, output=resumed_output, **options)
    for result in merged, resumed:
        for name in "alpha", "mean", "flags", "bad_frame", "common_mode":
            assert_array_equal(result.read(name), whole.read(name))
    assert "Bad frames" in "\n".join(gf.load(output).page().notes)


@pytest.mark.parametrize("steps", [STEPS, {"envelope": (20, 40), "rate": 100, "censor": "5:9"}])
def test_a_map_is_rebuilt_from_its_configuration(steps, frames, motion, tmp_path):
    np.save(tmp_path / "frames.npy", frames)
    np.save(tmp_path / "motion.npy", motion)
    confounds = {"confounds": tmp_path / "motion.npy", "confound_columns": [1, 3]}
    job = plan_map(tmp_path / "frames.npy", **steps, **confounds)
    rebuilt = mapping.Map.from_config(json.loads(json.dumps(job.config)))
    assert rebuilt.config == job.config
    assert rebuilt.digests(quiet) == job.digests(quiet)
    np.save(tmp_path / "motion.npy", motion[::-1])
    assert mapping.Map.from_config(job.config).digests(quiet) != job.digests(quiet)
