"""Each sensor fault has the size and the shape that `Contaminated` documents."""

import jax
import numpy as np
import pytest
from scipy import stats

import gpufluct as gf


def drawn(**faults):
    """Draw white noise with these faults. The clean series are the same in every call."""
    plan = gf.Contaminated("white", **faults).plan(1024)
    keys = jax.random.split(jax.random.key(0), 256)
    draw = jax.jit(jax.vmap(lambda key: gf.Contaminated.sample(key, plan, 1024, np.float32)))
    return np.asarray(draw(keys), float)


@pytest.mark.slow
def test_added_faults_have_their_sizes():
    clean, time = drawn(), np.arange(1024)

    def added(**faults):
        return (drawn(**faults) - clean) / clean.std(1, keepdims=True)

    assert added(white=0.5).std() == pytest.approx(0.5, rel=0.01)
    smooth = 4 * time / 1023 + 3 * np.exp(-time / 51.2)
    assert np.abs(added(drift=4, warmup=3) - smooth).max() < 1e-4
    assert np.unique(added(shift=2).round(3)).tolist() == [0, 2]
    assert np.abs(added(outliers=0.02)).mean() == pytest.approx(8 * 0.02, rel=0.05)
    assert np.abs(added(quantize=2)).max() == pytest.approx(1, abs=1e-3)
    assert np.all(np.abs(np.fft.rfft(added(cycle=1, period=16)))[:, 64] > 511)


@pytest.mark.slow
def test_a_low_pass_is_ar_1_and_tails_are_students():
    x = drawn(lowpass=0.6)
    assert np.mean(x[:, 1:] * x[:, :-1]) / x.var() == pytest.approx(0.6, abs=0.01)
    assert stats.kstest(drawn(tails=3).ravel(), "t", [3]).pvalue > 0.01


@pytest.mark.slow
def test_a_study_counts_what_infer_gives():
    process = "contaminated(fbm(0.3), white=1)"
    study = gf.study(lengths=256, processes=process, methods=["infer", "dfa"], realizations=256)
    inferred = gf.infer(gf.simulate(process, 256, 256))
    truth = 1.3 - np.round(inferred.alpha - inferred.hurst)
    covered = (inferred.low <= truth) & (truth <= inferred.high)
    expected = {
        "coverage": covered.mean(),
        "flagged": np.mean(inferred.flags > 0),
        "silent_miss": np.mean(~covered & (inferred.flags == 0)),
        "memory": np.mean(inferred.memory_p < 0.05),
        "median_width": np.median(inferred.high - inferred.low),
    }
    assert {name: study[name].flat[0] for name in expected} == pytest.approx(expected, abs=0.01)
    assert np.isnan(study.coverage.flat[1])
