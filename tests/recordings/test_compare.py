from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpufluct as gf
from gpufluct.recordings import compare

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

    assert compare.accuracy(values, member) == np.mean([guess(k) == member[k] for k in range(43)])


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
