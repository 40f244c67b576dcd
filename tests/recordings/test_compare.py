from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpufluct as gf
from gpufluct.recordings import separation

from measured import fgn
from support import arrays


def test_accuracy_is_leave_one_out(rng):
    member = np.repeat([0, 1, 2], [9, 14, 20])
    values = rng.normal(size=(43, 2)) * (1 + member[:, None] / 2) + member[:, None]

    def guess(k):
        rest = [values[(member == g) & (np.arange(43) != k)] for g in range(3)]
        return np.argmax(
            [
                len(r) * stats.multivariate_normal(r.mean(0), np.cov(r.T)).pdf(values[k])
                for r in rest
            ]
        )

    assert separation.accuracy(values, member) == np.mean(
        [guess(k) == member[k] for k in range(43)]
    )


def test_the_command_gives_the_textbook_statistics(cli):
    groups = {"calm": gf.simulate("fgn(0.6)", 200, 12), "tense": gf.simulate("fgn(0.7)", 200, 9)}
    for label, series in groups.items():
        Path(label).mkdir()
        for k, each in enumerate(series):
            np.save(f"{label}/{k}.npy", each)
    Path("tense/broken.txt").write_text("nothing")
    assert "broken.txt holds no table" in cli(
        "compare", "calm", "stress=tense", "--scales", "4,8,16", "-o", "c.h5"
    )
    found = arrays("c.h5")
    a, b = (gf.estimate(each, "dfa", [4, 8, 16]).hurst.astype(float) for each in groups.values())
    t = stats.ttest_ind(b, a)
    assert found["count"].tolist() == [[12, 9]]
    assert_allclose(found["mean"], [[a.mean(), b.mean()]], rtol=1e-5)
    expected = [
        t.pvalue,
        t.statistic**2 / (t.statistic**2 + 19),
        t.statistic * np.sqrt(1 / 12 + 1 / 9),
        np.mean(b[:, None] > a),
    ]
    assert [found[n].item() for n in ("anova_p", "eta_squared", "cohen_d", "auc")] == pytest.approx(
        expected, rel=1e-3
    )
    cli("compare", "calm", fails="two groups")


def test_welchs_test_and_holms_correction(rng):
    groups = [rng.normal(0.3 * k, 1 + k, 8 + 5 * k) for k in range(3)]
    assert separation.welch(groups[:2]) == pytest.approx(
        stats.ttest_ind(*groups[:2], equal_var=False).pvalue
    )
    assert_allclose(
        separation.holm(np.array([0.04, np.nan, 0.01, 0.03])), [0.06, np.nan, 0.03, 0.06]
    )
    pytest.importorskip("scipy", "1.16", "an older SciPy has no Welch's ANOVA to compare with")
    assert separation.welch(groups) == pytest.approx(
        stats.f_oneway(*groups, equal_var=False).pvalue
    )


@pytest.mark.slow
def test_length_alone_makes_no_difference(rng):
    short, long = (np.float32(fgn(rng, 0.3, length, 2000)) for length in (256, 2048))
    found = gf.compare({"short": short, "long": [*long, long[0, :50]]})
    assert found.largest_scale.tolist() == [64]
    assert "common scales, up to 64" in " ".join(found.page().notes)
    assert "too short to share" in found.note[-1]
    trials = found.value[:-1].reshape(2, 100, 20)
    assert np.mean(stats.ttest_ind(*trials, axis=1, equal_var=False).pvalue < 0.05) <= 0.1
