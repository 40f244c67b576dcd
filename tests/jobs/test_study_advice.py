"""A study's answers: the best setting, the length that is needed, and the controlled bias."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf
from gpufluct.results.studies import lengths

SCALES = [4, 6, 9, 14, 21, 32, 48, 64]
METHODS = ["dfa", "rdfa(lam=[0.5, 2])"]
KEYS = {"lengths": 256, "processes": ["fgn(0.8)", "white"], "methods": METHODS, "scales": SCALES}


@pytest.fixture(scope="module")
def study():
    return gf.study(KEYS, realizations=4096, progress=False)


@pytest.fixture(scope="module")
def large():
    return gf.study(KEYS, realizations=2**16, seed=1, progress=False)


def errors_by_setting(process, alpha, seed, count):
    """Fit every range of the curves with NumPy."""
    curves = gf.sweep(gf.simulate(process, 256, count, seed=seed), METHODS, SCALES)
    return {
        (method, SCALES[i], SCALES[j]): np.polyfit(
            np.log(SCALES[i : j + 1]), np.log(result.fluctuation[:, i : j + 1].T, dtype=float), 1
        )[0]
        - alpha
        for method, result in curves.items()
        for i, j in zip(*np.triu_indices(len(SCALES), 2), strict=True)
    }


def test_the_search_is_that_of_fitting_every_range(study):
    errors = errors_by_setting("fgn(0.8)", 0.8, seed=0, count=4096)
    mse = {setting: np.mean(error**2) for setting, error in errors.items()}
    (row,) = study.best("fgn(0.8)").itertuples()
    assert (row.method, row.fit_low, row.fit_high) == min(mse, key=mse.get)

    def judged(chooser, judge):
        chosen = min(errors, key=lambda setting: np.mean(errors[setting][chooser::2] ** 2))
        return np.mean(errors[chosen][judge::2] ** 2)

    assert row.rmse == pytest.approx(np.sqrt((judged(0, 1) + judged(1, 0)) / 2), rel=1e-4)
    limit = np.sqrt(min(mse.values())) + 2 * row.rmse_stderr
    ties = study.best("fgn(0.8)", ties=True)
    expected = {setting for setting in mse if np.sqrt(mse[setting]) <= limit}
    assert set(zip(ties.method, ties.fit_low, ties.fit_high, strict=True)) == expected
    assert study.sel(process="fgn(hurst=0.8)").best().equals(study.best(gf.FGN(0.8)))


@pytest.mark.slow
def test_the_best_setting_holds_on_other_realizations(study):
    fresh = [errors_by_setting(*each, 7, 4096) for each in [("fgn(0.8)", 0.8), ("white", 0.5)]]
    rmse = {key: np.sqrt(np.mean([each[key] ** 2 for each in fresh])) for key in fresh[0]}
    (row,) = study.best().itertuples()
    achieved = rmse[row.method, row.fit_low, row.fit_high]
    assert achieved <= 1.04 * min(rmse.values())
    assert row.rmse == pytest.approx(achieved, rel=0.05)


@pytest.mark.slow
def test_methods_that_are_no_plain_slope_compete():
    found = gf.study(lengths=512, processes="fgn(0.7)", methods=["dfa", "whittle", "wavelet"])
    assert found.best().method[0] == "whittle"
    assert found.best().rmse[0] == pytest.approx(found.rmse[0, 0, 1, 0])
    assert np.isnan(found.bias_cv[0, 0, 1:]).all()
    (row,) = found.sel(method=["wavelet"]).best().itertuples()
    x = gf.simulate("fgn(0.7)", 512, 1000)
    error = gf.estimate(x, "wavelet", fit=(row.fit_low, row.fit_high)).alpha - 0.7
    assert row.rmse == pytest.approx(np.sqrt(np.mean(error**2)), rel=0.02)


def test_the_controlled_bias_is_the_plain_one_with_far_less_noise(study, large):
    distance = np.abs(study.bias_cv - large.bias)
    assert (distance < 3.5 * np.hypot(study.bias_cv_stderr, large.bias_stderr)).all()
    assert ((study.bias_stderr / study.bias_cv_stderr) ** 2 > 100).all()
    assert_allclose(
        study.bias, study.alpha.mean(-1) - study.true_alpha[:, None, None, None], 0, 1e-6
    )


@pytest.mark.slow
def test_the_controlled_standard_error_is_honest(large):
    small = [gf.study(KEYS, realizations=256, seed=seed) for seed in range(2, 62)]
    scores = np.array([(each.bias_cv - large.bias_cv) / each.bias_cv_stderr for each in small])
    assert 0.8 < scores.std() < 1.25
    assert np.mean(np.abs(scores) < 2) > 0.9


def test_a_process_without_a_theory_has_no_controlled_bias():
    found = gf.study(KEYS, processes="contaminated(white, outliers=0.01)", realizations=256)
    assert np.isnan(found.bias_cv).all()
    assert "control variates" not in found.to_text()


@pytest.mark.slow
def test_fresh_estimates_fall_within_the_distance_at_that_length():
    keys = {"processes": "fgn(0.7)", "methods": "dfa", "realizations": 4000}
    (row,) = gf.study(keys, lengths=[2048, 256, 1024, 512]).length_for(0.09).itertuples()
    fresh = gf.estimate(gf.simulate("fgn(0.7)", int(row.length), 4000, seed=3))
    assert 0.93 <= np.mean(np.abs(fresh.alpha - 0.7) <= 0.09) <= 0.97


@pytest.mark.parametrize(
    ("reach", "bias", "length", "note"),
    [
        ([0.2, 0.1, 0.025], [0, 0, 0], 800, ""),
        ([0.04, 0.1, 0.025], [0, 0, 0], 800, ""),
        ([0.04, 0.03, 0.02], [0, 0, 0], np.nan, "the shortest, 100, is already enough"),
        ([0.4, 0.2, 0.1], [0, 0, 0], np.nan, "Try adding a length of 9,600"),
        ([0.4, 0.2, 0.1], [-0.06] * 3, np.nan, "impossible, and it hardly falls"),
        ([0.4, 0.2, 0.1], [0.2, 0.12, 0.06], np.nan, "It is falling"),
        ([np.inf] * 3, [0, 0, 0], np.nan, "have no estimate"),
    ],
)
def test_a_length_is_interpolated_or_else_explained(reach, bias, length, note):
    answer = lengths._answer(np.array([100, 400, 1600]), np.array(reach), np.array(bias), 0.05)
    assert_allclose(answer.length, length, atol=1)
    assert note in answer.note
    assert bool(note) == bool(answer.note)


def test_mistakes_name_their_fix(study):
    with pytest.raises(ValueError, match=r"no process fgn\(hurst=0.7\); did you mean"):
        study.best("fgn(0.7)")
    with pytest.raises(ValueError, match=r"above 0, such as 0\.05"):
        study.length_for(-1)
    with pytest.raises(ValueError, match="give only one"):
        gf.study(KEYS, tolerance=0.01, realizations=10)
    with pytest.raises(ValueError, match="standard error above 0"):
        gf.study(KEYS, tolerance=0)


def test_an_old_study_gives_lengths_but_no_search():
    old = gf.load(Path(__file__).parents[1] / "results/v1/study.h5")
    assert len(old.length_for(0.1)) == old.bias[:, 0].size
    with pytest.raises(ValueError, match="earlier release"):
        old.best()


def test_a_tolerance_sets_a_count_that_reaches_it():
    found = gf.study(KEYS, tolerance=1e-4)
    count = found.config["realizations"]
    assert 0.4e-4 < found.bias_cv_stderr.max() <= 1e-4
    assert_allclose(found.alpha, gf.study(KEYS, realizations=count).alpha, atol=1e-6)
    with pytest.raises(ValueError, match="larger `tolerance`"):
        gf.study(KEYS, tolerance=1e-9)


@pytest.mark.slow
def test_the_command_prints_options_that_apply_the_advice(cli):
    toml = f'lengths = [256]\nprocesses = ["fgn(0.8)"]\nmethods = {METHODS}\nscales = {SCALES}'
    Path("s.toml").write_text(toml)
    printed = cli("study", "s.toml", "--tolerance", 0.001, "--within", 0.5, "--process", "fgn(0.8)")
    assert "is already enough" in printed
    (row,) = gf.load("bias.h5").best().itertuples()
    (line,) = [line for line in printed.splitlines() if "use gpufluct estimate with" in line]
    x = gf.simulate("fgn(0.8)", 256, 1)[0]
    np.save("x.npy", x)
    cli("estimate", "x.npy", *line.partition(" with ")[2].replace("'", "").split(), "-o", "e.h5")
    expected = gf.estimate(x, row.method, SCALES, fit=(row.fit_low, row.fit_high))
    assert gf.load("e.h5").alpha.item() == pytest.approx(expected.alpha, abs=1e-5)
