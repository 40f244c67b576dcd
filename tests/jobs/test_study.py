"""Tests of studies: their statistics, the built-in ones, and mistakes in their files."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct.jobs import runner
from gpufluct.jobs.studies import study_file, sums
from gpufluct.jobs.studies.job import Study

from support import arrays

STUDY = """
seed = 5
realizations = 300
lengths = [200]
processes = ["white", "fbm(hurst=0.3)"]
methods = ["dfa", "rdfa(lam=[0.5, 2])"]
scales = [4, 8, 16, 40]
fits = ["all", "8:40"]
"""


@pytest.mark.slow
def test_a_study_holds_what_the_functions_give(cli):
    Path("study.toml").write_text(STUDY, encoding="utf-16")
    assert "best λ" in cli("study", "study.toml")
    assert "cpu" in cli.err or "gpu" in cli.err
    assert sorted(path.name for path in Path().iterdir()) == ["bias.h5", "bias.png", "study.toml"]
    with xr.open_dataset("bias.h5", engine="h5netcdf") as result:
        assert result.alpha.dims == ("process", "length", "method", "fit", "realization")
        assert (result.attrs["kind"], result.attrs["format_version"]) == ("study", 1)
        assert json.loads(result.attrs["config"])["seed"] == 5
        cell = result.sel(
            {"process": "fbm(hurst=0.3)", "length": 200, "method": "rdfa(lam=2)"}
        ).load()

    x = gf.simulate("fbm(0.3)", 200, 300, seed=5)
    expected = gf.sweep(x, ["dfa", "rdfa(lam=[0.5, 2])"], [4, 8, 16, 40], fit=(8, 40))["rdfa(2)"]
    error, fit = expected.alpha.astype(float) - 1.3, cell.sel(fit="8:40")
    assert_allclose(fit.alpha, expected.alpha, atol=1e-6)
    rmse, std = np.sqrt(np.mean(error**2)), error.std(ddof=1)
    assert_allclose(
        [fit.bias, fit["std"], fit.bias_stderr, fit.rmse], [error.mean(), std, std / 300**0.5, rmse]
    )
    assert_allclose(cell.rmse_from_scale.sel(scale=8), rmse, rtol=1e-5)
    assert_allclose(cell.log_f_mean, np.log(expected.fluctuation).mean(0), atol=1e-5)
    assert_allclose(cell.log_f_std, np.log(expected.fluctuation).std(0, ddof=1), atol=1e-5)

    cli("study", "study.toml", fails="bias.h5 exists; add --force")


@pytest.mark.slow
def test_the_gpus_path_gives_the_same_study(tmp_path, request):
    study = Study([200], ["fgn(0.7)"], ["dfa", "cdfa"], [4, 8, 16, 40], realizations=300)
    runner.run(study, tmp_path / "cpu.h5")
    request.getfixturevalue("as_gpu")
    runner.run(study, tmp_path / "gpu.h5")
    expected = arrays(tmp_path / "cpu.h5")
    for name, values in arrays(tmp_path / "gpu.h5").items():
        if values.dtype.kind in "if":
            assert_allclose(values, expected[name], atol=1e-5, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "paper", "tolerance"),
    [
        ("rdfa-table-1", [[0.537], [0.508], [0.468], [0.410]], 0.01),
        ("cdfa-table-2", [[0.592, 0.487], [0.507, 0.491]], [0.01, 0.015]),
    ],
)
def test_the_papers_tables(name, paper, tolerance, tmp_path):
    runner.run(study_file.load(name), tmp_path / "table.h5")
    with xr.open_dataset(tmp_path / "table.h5", engine="h5netcdf") as result:
        assert np.all(np.abs(result.alpha.mean("realization").values[0, 0] - paper) <= tolerance)


@pytest.mark.parametrize("name", study_file.NAMED)
def test_a_printed_study_is_the_same_study(name, cli):
    Path("mine.toml").write_text(cli("study", name, "--print-config"), encoding="utf-8")
    assert study_file.load("mine.toml").config == study_file.load(name).config


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("realizations", "realisations", "unknown key 'realisations'; did you mean 'realizations'"),
        ("lengths = [200]", "", "'lengths' is missing"),
        ("[200]", "[200, 30]", "scales: scale 40 is too long .* stop at 30"),
        ("[200]", "[]", "lengths: the list is empty"),
        ('"dfa"', '"dma"', "scales: dma needs odd scales"),
        ("hurst=0.3", "hurst=3", "processes: fbm: hurst=3 must be"),
        ("8:40", "9:15", "fits: a slope needs two scales"),
        ("300", '"many"', "realizations='many'"),
        ("seed = 5", "seed = ", "line 2"),
    ],
)
def test_a_mistake_is_refused_before_any_work(old, new, message, cli):
    Path("study.toml").write_text(STUDY.replace(old, new))
    cli("study", "study.toml", fails=f"study.toml: .*{message}")
    assert len(list(Path().iterdir())) == 1


@pytest.mark.slow
def test_a_fit_in_turns_gives_the_same_study(monkeypatch):
    keys = {"lengths": 64, "processes": "fgn(0.7)", "methods": ["dfa", "dma"], "realizations": 37}
    monkeypatch.setattr(sums, "count_turns", lambda *sizes: 1)
    at_once = gf.study(keys, progress=False)
    monkeypatch.setattr(sums, "count_turns", lambda *sizes: 8)
    in_turns = gf.study(keys, progress=False)
    for name in at_once.arrays:
        np.testing.assert_allclose(in_turns.read(name), at_once.read(name), 1e-9, 1e-12)
