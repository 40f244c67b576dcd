"""The figures of a study's advice show the numbers that its methods return."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufluct as gf
from tests.reporting.readback import covers

SCALES = [4, 6, 9, 14, 21, 32, 48, 64]


@pytest.fixture(scope="module")
def study():
    methods = ["dfa", "rdfa(lam=[0.5, 2])"]
    return gf.study(lengths=[512, 256], processes="fgn(0.8)", methods=methods, scales=SCALES)


@pytest.mark.slow
def test_the_star_is_at_the_best_range(study):
    row = study.best().iloc[0]
    methods, ranges = study.plot().axes[:2]
    assert methods.get_yticklabels()[0].get_text() == f"{row.method}  {row.fit_low}:{row.fit_high}"
    (star,) = [line for line in ranges.lines if line.get_label() == "best"]
    column, line = star.get_xydata()[0].astype(int)
    assert (SCALES[column], SCALES[line + 2]) == (row.fit_low, row.fit_high)
    image = ranges.images[0].get_array()
    assert image[line, column] == image.min()
    everything = study.rmse[0, 0, study.method.tolist().index(row.method), 0]
    assert image[-1, 0] == pytest.approx(everything, rel=1e-4)


@pytest.mark.slow
@covers("study", "Error against length")
def test_the_errors_are_drawn_against_the_length_above_their_bound(study, draw):
    bias, rmse = draw(study).axes
    assert "control variates" in bias.get_ylabel()
    assert_allclose(
        bias.containers[1].lines[0].get_ydata().astype(float), study.bias_cv[0, ::-1, 1, 0]
    )
    *methods, bound = rmse.lines
    assert_allclose([line.get_ydata() for line in methods], study.rmse[0, ::-1, :, 0].T)
    assert_allclose(bound.get_ydata(), [gf.theory.cramer_rao(0.8, size) for size in (256, 512)])
    assert np.array_equal(bound.get_xdata(), [256, 512])
