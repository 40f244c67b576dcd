"""Tests of maps of pictures: regions, conversion, warm-up and saturation."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.io.recording import Recording
from gpufluct.jobs import runner
from gpufluct.jobs.maps import demo, sensor
from gpufluct.jobs.maps import job as mapping

from support import arrays, assert_same_bits

SCALES = ["--scales", "5,9,15"]


@pytest.mark.slow
def test_the_demo_sensor_is_recovered(cli):
    assert "(24, 32)" in cli("map", "--demo")
    with xr.open_dataset("map.h5", engine="h5netcdf") as result:
        assert result.hurst.dims == result.status.dims == ("method", "y", "x")
        assert 4 * demo.WARM_UP < result.attrs["skip"] < 8 * demo.WARM_UP
        found = result.isel(method=0).load()
    status = np.zeros((demo.HEIGHT, demo.WIDTH))
    for pixels, why in (demo.STUCK, 1), (demo.MISSING, 2), (demo.SATURATED, 4):
        status[*np.transpose(pixels)] = why
    assert_array_equal(found.status, status)
    assert_array_equal(np.isnan(found.hurst), status > 0)
    error = found.hurst - demo.sensor().hurst
    assert abs(error.mean()) < 0.015
    assert error.std() < 0.045
    assert found.hurst_whole.mean() > 1.2
    assert np.argwhere(found.variance_outlier.values).tolist() == [[24, 32]]
    assert found.variance.median() == pytest.approx(0.05**2, rel=0.03)


@pytest.fixture
def frames(rng, cli):
    frames = np.float32(np.round(20 + rng.normal(size=(70, 6, 8)), 2))
    Path("frames").mkdir()
    for k, frame in enumerate(frames):
        np.savetxt(f"frames/f{k}.csv", frame, "%.2f", ",")
    return frames


@pytest.mark.slow
@pytest.mark.parametrize("pixels_a_part", [3, 1000])
def test_a_region_matches_the_function_in_parts_of_any_size(
    pixels_a_part, frames, cli, monkeypatch
):
    monkeypatch.setattr(mapping, "PART_SAMPLES", 68 * pixels_a_part)
    region = "--roi", "1:,:7", "--stride", 2, "--skip", 4, "--stop", 68
    cli("map", "frames", "-m", "dfa", "-m", "aggvar", *SCALES, *region)
    found, block = arrays("map.h5"), frames[4:68, 1::2, :7:2]
    for k, expected in enumerate(gf.sweep(block, ["dfa", "aggvar"], [5, 9, 15], axis=0).values()):
        assert_allclose(found["alpha"][k], expected.alpha, atol=1e-5)
        assert_allclose(found["fluctuation"][k], expected.fluctuation, rtol=1e-5)
    assert_allclose([found["mean"], found["variance"]], [block.mean(0), block.var(0)], rtol=1e-5)
    assert_allclose(found["mean_whole"], frames[:68, 1::2, :7:2].mean(0), rtol=1e-5)
    assert (found["y"].tolist(), found["x"].tolist()) == ([1, 3, 5], [0, 2, 4, 6])


def test_a_converted_recording_gives_the_same_map(frames, cli):
    cli("convert", "frames")
    assert_array_equal(arrays("frames.h5")["frames"], frames)
    cli("map", "frames", *SCALES, "-o", "parsed.h5")
    cli("map", "frames.h5", *SCALES, "-o", "converted.h5")
    assert_same_bits("parsed.h5", "converted.h5")
    cli("map", "frames.h5", "-o", "frames.h5", "--force", fails="is an input")


def test_a_failure_leaves_no_scratch_files(frames, cli, monkeypatch):
    Path("frames/f50.csv").write_text("1,2\n3,x\n")
    cli("map", "frames", fails="f50.csv, line 2")
    cli("convert", "frames", fails="f50.csv, line 2")
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=1000))
    cli("map", "frames", fails="are needed in .* are free")
    assert [path.name for path in Path().iterdir()] == ["frames"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--skip", "70"], "has 70 frames"),
        (["--skip", "some"], "a number of frames, or auto"),
        (["--skip", "60"], "at least 24 samples"),
        (["--roi", "0:9,0:3"], "within 0:6,0:8"),
        (["--demo"], "either the frames"),
        (["-o", "map.png"], "end it in .h5"),
        (["-o", "nowhere/map.h5"], "no folder nowhere"),
    ],
)
def test_mistakes(arguments, message, frames, cli):
    cli("map", "frames", *arguments, fails=message)


def test_saturation_needs_evidence(rng):
    def level(*pixels):
        x = np.array(pixels, float)
        return sensor.saturation(x.max(1), (x == x.max(1)[:, None]).mean(1), x.mean(1), x.var(1))

    noise = rng.normal(size=500)
    clipped, stuck = np.minimum(150 + noise, 150), np.full(500, 500)
    assert level(noise, np.append(noise[1:], 16383)) == 16383
    assert level(noise, np.append(noise[1:], 16382)) == np.inf
    assert level(noise, clipped) == level(noise, clipped, stuck) == 150
    assert level(noise, stuck) == np.inf
    assert level(noise, np.full(500, 65535)) == 65535
    assert level(noise, np.round(35.05 + 0.02 * noise, 1)) == np.inf


def test_a_given_saturation_level_needs_no_evidence(cli, rng):
    frames = rng.normal(size=(64, 1, 3)) + np.array([9000, 8100, 7000])
    np.save("frames.npy", frames)
    assert "reach 8000" in cli("map", "frames.npy", "--saturation", 8000)
    saturated = arrays("map.h5")["status"][0] == gf.Status.SATURATED
    assert saturated.tolist() == [[True, True, False]]


def test_a_steady_sensor_has_no_warm_up():
    assert {sensor.warm_up(gf.simulate("fgn(0.8)", 1800, 50, seed).T) for seed in range(10)} == {0}


@pytest.mark.slow
def test_the_public_recordings(data, cli):
    cli("map", data / "thermal/room.npy", "--skip", 200, "--stop", 2000, "--scales", "4:450:20")
    alpha = arrays("map.h5")["alpha"][0]
    assert_allclose(
        [alpha.mean(), alpha[0, 0], alpha[-1, -1]], [0.56101, 0.53514, 0.56679], atol=1e-5
    )
    ceiling = np.loadtxt(data / "thermal/ceiling.csv", delimiter=",", skiprows=2)[:, 2:]
    climbing = np.diff(ceiling.mean(1)) > 0.5  # it climbs in steps of over a degree, and then stops
    assert sensor.warm_up(ceiling) == climbing.argmin() == 14


@pytest.mark.slow
def test_the_gpus_path_gives_the_same_map_of_counts(tmp_path, rng, monkeypatch, request):
    frames = rng.integers(2000, 2100, (100, 50, 30), dtype=np.uint16)
    np.save(tmp_path / "stack.npy", frames)
    expected = gf.estimate(frames.astype("f4"), axis=0)
    request.getfixturevalue("as_gpu")
    monkeypatch.setattr(mapping, "PART_SAMPLES", 100 * 30 * 20)
    runner.run(mapping.Map(Recording(str(tmp_path / "stack.npy"))), tmp_path / "map.h5")
    found = arrays(tmp_path / "map.h5")
    assert_allclose(found["alpha"][0], expected.alpha, atol=1e-5)
    assert_allclose(found["variance"], frames.var(0), rtol=1e-5)
