"""The Python functions give what the commands give, and resume."""

import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.jobs.maps import job as mapping

from support import assert_same_bits

SCALES = [5, 9, 21, 41]
STUDY = {"lengths": 200, "processes": gf.FGN(0.7), "methods": gf.DFA(), "realizations": 64}


@pytest.fixture
def field(rng):
    coords = {"lat": [1.5, 2.5, 3.5], "lon": [10.0, 20.0], "time": np.arange(200) / 10}
    return xr.DataArray(rng.normal(size=(3, 2, 200)), coords)


def test_a_study_from_keys_is_the_study_from_a_file(cli):
    Path("s.toml").write_text(
        'lengths=[200]\nprocesses=["fgn(0.7)"]\nmethods=["dfa"]\nscales=[4,8,16]\nfits=["8:16"]'
    )
    cli("study", "s.toml", "--realizations", 64)
    result = gf.study(output="keys.h5", scales=np.array([4, 8, 16]), fits=(8, 16), **STUDY)
    assert_same_bits("bias.h5", "keys.h5")
    assert_array_equal(gf.study(Path("s.toml"), realizations=64).alpha, result.alpha)
    assert result.to_pandas().loc[("fgn(hurst=0.7)", 200, "dfa", "8:16"), "bias"] == result.bias
    assert sorted(path.name for path in Path().iterdir()) == [
        "bias.h5",
        "bias.png",
        "keys.h5",
        "s.toml",
    ]

    fresh = gf.study(scales=[4, 8, 16], fits=(8, 16), seed=None, **STUDY)
    assert not np.array_equal(fresh.alpha, result.alpha)
    assert_array_equal(gf.study(fresh.config).alpha, fresh.alpha)


def test_a_map_of_an_array_is_that_of_its_file_and_keeps_its_labels(field, cli):
    np.save("frames.npy", field.values)
    cli(
        "map",
        "frames.npy",
        "--time-axis",
        2,
        "--roi",
        "1:,:",
        "--scales",
        "0.5s:4s:4",
        "--rate",
        10,
    )
    result = gf.map(field, roi=np.s_[1:, :], scales="0.5s:4s:4")
    assert_array_equal(result.hurst, gf.load("map.h5").hurst)
    assert result.to_xarray().hurst.dims == ("method", "lat", "lon")
    assert result.lat.tolist() == [2.5, 3.5]
    assert result.to_pandas(full=True).loc[("dfa", 3.5, 10), "hurst"] == result.hurst[0, 1, 0]
    assert result.plot().axes[0].get_ylim() == (2, 4)
    with pytest.raises(ValueError, match=r"read as 3 frames.*`time_axis`"):
        gf.map(field.values)


def test_a_map_resumes_only_on_the_same_samples(field, tmp_path, monkeypatch):
    monkeypatch.setattr(mapping, "PART_SAMPLES", 2 * 200 * 2)
    computed, compute = [], mapping.Map.compute
    monkeypatch.setattr(mapping.Map, "compute", lambda *args: computed.append(1) or compute(*args))

    def run(frames, **options):
        computed.clear()
        return gf.map(frames, output=tmp_path / "map.h5", scales=SCALES, **options), len(computed)

    assert run(field, shard="0/2") == (None, 2)
    first, count = run(field)
    assert count == 1
    again, count = run(field)
    assert count == 0
    assert_array_equal(again.hurst, first.hurst)

    changed = field.copy()
    changed[0, 0, 199] += 1
    for other in changed, field.assign_coords(lon=[0, 1]):
        with pytest.raises(FileExistsError, match="force=True"):
            run(other)
    run(field, shard="0/2", force=True)
    assert run(changed, force=True)[1] == 3


def test_heart_rate_and_groups_from_arrays_are_those_from_files(cli, rng):
    rr = {name: np.round(800 + 30 * rng.normal(size=400)) for name in "abcd"}
    for name, values in rr.items():
        np.savetxt(f"{name}.txt", values)
    cli("hrv", "a.txt", "b.txt", "-m", "dfa", "--reference", "c.txt", "--clean", "-o", "files.h5")
    frame = pd.DataFrame(rr)[["a", "b"]] / 1000
    result = gf.hrv(frame, "dfa", reference=rr["c"], clean=True, output="arrays.h5")
    assert_allclose(result.difference, gf.load("files.h5").difference, atol=1e-7)
    assert list(result.to_pandas().index) == ["a", "b"]
    written = Path("arrays.h5").stat().st_mtime_ns
    assert_array_equal(
        gf.hrv(frame, "dfa", reference=rr["c"], clean=True, output="arrays.h5").value, result.value
    )
    assert Path("arrays.h5").stat().st_mtime_ns == written
    with pytest.raises(FileExistsError):
        gf.hrv(frame, "dfa", output="arrays.h5")

    cli("compare", "x=a.txt", "x=b.txt", "y=c.txt", "y=d.txt", "-o", "groups.h5")
    compared = gf.compare({"x": [rr["a"], rr["b"]], "y": ["c.txt", "d.txt"]})
    pd.testing.assert_frame_equal(compared.to_pandas(), gf.load("groups.h5").to_pandas())
    with pytest.raises(ValueError, match="two groups"):
        gf.compare({"x": [rr["a"]]})


def test_progress_shows_in_a_notebook_in_a_terminal_and_in_a_log(field, monkeypatch, capsys):
    import IPython.display

    monkeypatch.setattr(mapping, "PART_SAMPLES", 2 * 200 * 2)
    gf.map(field, scales=SCALES, progress=False)
    assert capsys.readouterr().err == ""
    gf.map(field, scales=SCALES)
    assert "Computing: 0 of 3" in capsys.readouterr().err

    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    gf.map(field, scales=SCALES)
    assert "━" in capsys.readouterr().err

    frames = []

    def display(bar, display_id):
        frames.append(bar.data)
        return types.SimpleNamespace(update=lambda bar: frames.append(bar.data))

    monkeypatch.setattr(IPython, "get_ipython", lambda: types.SimpleNamespace(kernel=None))
    monkeypatch.setattr(IPython.display, "display", display)
    gf.map(field, scales=SCALES)
    assert frames[0].startswith('<progress value="0" max="3">')
    assert frames[-1] == ""
