"""Growing a saved study, and reporting on one that is unfinished."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.jobs import runner, unfinished
from gpufluct.jobs.store import Store
from gpufluct.jobs.studies.job import Study

SMALL = {"lengths": [256], "processes": ["fgn(0.8)"], "methods": ["dfa", "rdfa(lam=2)"]}
SMALL |= {"scales": [4, 6, 9, 14, 21, 32, 48, 64], "realizations": 151}
GROWTH = {
    "realizations": {"realizations": 256},
    "processes": {"processes": ["white", "fgn(0.8)"]},
    "methods": {"methods": ["dfa", "rdfa(lam=[0.5, 2])"]},
}
WHOLE = SMALL | {key: value for keys in GROWTH.values() for key, value in keys.items()}


@pytest.fixture(scope="module")
def small_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "small.h5"
    gf.study(SMALL, path)
    return path


@pytest.fixture
def saved(small_file, tmp_path):
    return Path(shutil.copy(small_file, tmp_path / "s.h5"))


@pytest.fixture
def computed(monkeypatch):
    """The number of estimates in each part that is computed."""
    counts, compute = [], Study.compute

    def counting(self, loaded):
        counts.append(len(loaded[0].methods) * len(loaded[1]))
        return compute(self, loaded)

    monkeypatch.setattr(Study, "compute", counting)
    return counts


def assert_same(found, expected):
    assert found.config == expected.config
    assert found.arrays.keys() == expected.arrays.keys()
    for name in expected.coords:
        assert_array_equal(found.read(name), expected.read(name))
    for name in expected.arrays:
        scale = np.nanmax(np.abs(expected.read(name)), initial=1)
        assert_allclose(found.read(name), expected.read(name), 0, 2e-6 * scale, err_msg=name)


@pytest.mark.parametrize("keys", [*GROWTH.values(), WHOLE], ids=[*GROWTH, "all"])
def test_an_extension_equals_a_fresh_run_and_computes_only_the_rest(keys, saved, computed):
    found = gf.study(output=saved, extend=True, **keys)
    assert sum(computed) == found.alpha.size - 2 * 151
    assert_same(found, gf.study(SMALL | keys))
    computed.clear()
    for extend in False, True:
        assert_same(gf.study(SMALL | keys, saved, extend=extend), found)
    assert not computed
    assert [path.name for path in saved.parent.iterdir()] == ["s.h5"]


@pytest.mark.slow
def test_new_lengths_and_methods_may_bring_new_scales_and_intervals(tmp_path):
    keys = {"lengths": [128], "processes": "white", "methods": ["dfa"], "realizations": 64}
    gf.study(keys).save(tmp_path / "s.h5")
    keys |= {"lengths": [300, 128], "methods": ["infer", "dma", "dfa"]}
    assert_same(gf.study(keys, tmp_path / "s.h5", extend=True), gf.study(keys))


def test_the_old_file_stays_whole_while_shards_extend_it(saved, computed):
    before = saved.read_bytes()
    gf.study(WHOLE, saved, extend=True, shard="0/2")
    assert saved.read_bytes() == before
    partial = unfinished.load_or_partial(saved)
    assert partial.attrs["parts_done"] < partial.attrs["parts"]
    assert (partial.sel(process="fgn(hurst=0.8)", method="dfa").valid >= 151).all()
    # A node of a cluster rebuilds the job from its plan, and the last one merges.
    assert runner.run_stored_shard(Store.load(saved), runner.Shard(1, 2))
    assert sum(computed) == 2 * 3 * 256 - 2 * 151
    assert_same(gf.load(saved), gf.study(WHOLE))


def test_a_file_that_changes_during_its_extension_is_noticed(saved):
    for shard in "0/2", "1/2":
        gf.study(WHOLE, saved, extend=True, shard=shard)
    gf.study(SMALL, seed=1).save(saved, force=True)
    with pytest.raises(ValueError, match="has changed since its extension began"):
        gf.merge(saved)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"seed": 1}, "made with seed = 0, so a study with seed = 1 cannot extend it"),
        ({"scales": None}, "a study with the default scales cannot"),
        ({"fits": "4:32"}, "keep the old fits"),
        ({"precision": "float64"}, "keep the old precision"),
        ({"methods": "dfa"}, r"lacks rdfa\(lam=2\).*list the old methods"),
        ({"lengths": 512}, "lacks 256"),
        ({"realizations": 100}, "at least `realizations=151`"),
    ],
)
def test_a_change_that_is_no_extension_is_refused(keys, message, saved):
    before = saved.read_bytes()
    with pytest.raises(ValueError, match=message):
        gf.study(SMALL | keys, saved, extend=True)
    assert saved.read_bytes() == before


def test_changed_code_of_the_users_is_refused(tmp_path):
    def noise(gain):
        def own(key, length):
            import jax

            return gain * jax.random.normal(key, (length,))

        return gf.process(own, alpha=0.5)

    gf.study(SMALL, tmp_path / "s.h5", processes=noise(1.0))
    with pytest.raises(ValueError, match=r"the code of .*own.* has changed"):
        gf.study(SMALL, tmp_path / "s.h5", extend=True, processes=noise(2.0), realizations=256)


def test_a_study_without_sums_is_computed_again(saved, computed, caplog):
    old = gf.load(saved)
    old.arrays = {name: array for name, array in old.arrays.items() if "sums_" not in name}
    old.save(saved, force=True)
    found = gf.study(output=saved, extend=True, realizations=256)
    assert sum(computed) == found.alpha.size
    assert "all of it is computed again" in caplog.text


def test_the_report_of_an_unfinished_study_is_marked_as_partial(cli):
    keys = WHOLE | {"realizations": 256}
    gf.study(keys, "s.h5", shard="1/2")
    cli("report", "s.h5", "--csv", "s.csv")
    assert "partial: 1 of 2 parts" in cli.err
    assert "Bias study (partial)" in Path("s.html").read_text()
    cli("report", "s.h5", "-o", "s.tex")
    assert "Partial result: 1 of 2 parts" in Path("s.tex").read_text()
    assert "white" not in Path("s.csv").read_text()

    partial, whole = unfinished.load_or_partial(Path("s.h5")), gf.study(keys)
    assert_allclose(partial.bias[1], whole.bias[1])
    assert np.isnan(partial.bias[0]).all()
    assert np.isnan(partial.alpha[0]).all()
    assert partial.best().empty
    assert "Partial" in partial.plot().get_suptitle()
    assert gf.job_status("s.h5").parts_done == 1
