"""The interval of α, the fitted periods and `memory_q` come through every path that takes infer."""

import dataclasses

import h5py
import numpy as np
import pytest

import gpufluct as gf
from gpufluct.results import derived
from gpufluct.results.labelled import Labelled

ARRAYS = "alpha_low", "alpha_high", "period_low", "period_high", "memory_q"
LENGTH = 256


def benjamini_hochberg(p):
    """For each p, the least rate at which the step-up procedure rejects it."""
    known = np.sort(p[np.isfinite(p)])
    rates = known * len(known) / np.arange(1, len(known) + 1)
    q = [rates[known >= one].min() if np.isfinite(one) else np.nan for one in p.ravel()]
    return np.reshape(q, p.shape)


@pytest.fixture(scope="module")
def series():
    x = np.array(gf.simulate("fgn(0.7)", LENGTH, count=16), np.float32)
    x[1] = x[1].cumsum()
    x[2] = 1
    return x


@pytest.fixture(scope="module")
def inferred(series):
    return gf.infer(series, fit=(6, 128))


def assert_same(found, expected, names=ARRAYS):
    for name in names:
        values = np.reshape(getattr(found, name), -1)
        np.testing.assert_allclose(values, getattr(expected, name), rtol=2e-2, atol=1e-3)


def test_memory_q_is_corrected_for_each_method_over_the_series_with_an_estimate():
    p = np.random.default_rng(0).uniform(size=(7, 3, 5)) ** 3
    p[2, 0], p[:, 1] = np.nan, np.nan
    result = Labelled("rolling", {})
    result.add("record method window", memory_p=p)
    derived.add_memory_q(result)
    for method in range(3):
        expected = benjamini_hochberg(p[:, method])
        np.testing.assert_allclose(result.read("memory_q")[:, method], expected)


def test_a_result_from_the_released_constructor_has_the_arrays_that_follow_from_its_fields():
    fields = dict.fromkeys([field.name for field in dataclasses.fields(gf.Inferred)], np.zeros(2))
    fields |= {"method": "infer", "scales": [4, 8], "fluctuation": np.ones((2, 2))}
    fields |= {"alpha": [0.7, 1.5], "hurst": [0.7, 0.5], "low": [0.6, 0.4], "high": [0.8, 0.6]}
    result = gf.Inferred(**fields | {"memory_p": [0.5, 0.01], "integrated": True})
    np.testing.assert_allclose([result.alpha_low, result.alpha_high], [[0.6, 1.4], [0.8, 1.6]])
    np.testing.assert_allclose(result.memory_q, [0.5, 0.02])


@pytest.mark.slow
def test_the_arrays_of_a_batch_agree_with_its_other_arrays(inferred):
    offset = np.round(inferred.alpha - inferred.hurst)
    assert offset[1] == 1
    np.testing.assert_allclose(inferred.alpha_low, inferred.low + offset, atol=1e-6)
    np.testing.assert_allclose(inferred.alpha_high, inferred.high + offset, atol=1e-6)
    np.testing.assert_allclose(inferred.memory_q, benjamini_hochberg(inferred.memory_p), 1e-5)
    assert inferred[3].memory_q == inferred.memory_q[3]
    assert inferred.fitted.dtype == bool
    assert not inferred.fitted[2].any()
    assert not inferred.fitted[:, (inferred.scales < 6) | (inferred.scales > 128)].any()
    first, *_, last = np.flatnonzero(inferred.fitted[0])
    assert inferred.period_low[0] == inferred.scales[first - 1]
    assert inferred.period_high[0] == inferred.scales[last]


@pytest.mark.slow
def test_a_file_keeps_the_arrays_and_an_old_one_gains_those_that_follow(inferred, tmp_path):
    inferred.save(tmp_path / "new.h5")
    loaded = gf.load(tmp_path / "new.h5")
    assert_same(loaded, inferred)
    np.testing.assert_array_equal(loaded.fitted, inferred.fitted, strict=True)
    inferred.save(tmp_path / "old.h5")
    with h5py.File(tmp_path / "old.h5", "a") as file:
        for name in *ARRAYS, "fitted":
            del file[name]
    old = gf.load(tmp_path / "old.h5")
    assert isinstance(old, gf.Inferred)
    assert_same(old, inferred, ["alpha_low", "alpha_high", "memory_q"])
    assert "alpha" in old.to_text()
    assert old[0].plot().axes


@pytest.mark.slow
def test_other_methods_beside_infer_have_blanks(series, inferred):
    survey = gf.survey(series, ["dfa", "infer"], fit=(6, 128))
    assert_same(survey.sel(method="infer"), inferred)
    own_scales = survey.sel(method="infer", scale=inferred.scales)
    np.testing.assert_array_equal(own_scales.fitted, inferred.fitted)
    assert not survey.sel(method="dfa").fitted.any()
    assert np.isnan(survey.sel(method="dfa").memory_q).all()


@pytest.mark.slow
def test_a_short_series_of_a_ragged_batch_is_fitted_only_within_its_length(series):
    result = gf.infer([series[0], series[3, :100], series[4, :10]])
    assert result.period_high[1] <= 100 < result.period_high[0]
    assert not result.fitted[1, result.scales > 100].any()
    assert result.fitted.any(1).tolist() == [True, True, False]


@pytest.mark.slow
def test_sections_and_windows_are_corrected_separately(series):
    result = gf.over_time(series[:4], "infer", window=128, step=64)
    for name in "memory_", "section_memory_":
        expected = benjamini_hochberg(result[name + "p"])
        np.testing.assert_allclose(result[name + "q"], expected, 1e-5)
    np.testing.assert_array_equal(result.fitted.any(-1), result.status == 0)
    np.testing.assert_array_equal(result.section_fitted.any(-1), result.section_status == 0)


@pytest.mark.slow
def test_a_map_is_corrected_over_all_its_parts(series, inferred, tmp_path, monkeypatch):
    monkeypatch.setattr("gpufluct.jobs.maps.job.PART_SAMPLES", 5 * LENGTH)
    mask = np.arange(16).reshape(4, 4) != 2
    frames = series.T.reshape(LENGTH, 4, 4)
    gf.map(frames, "infer", fit=(6, 128), mask=mask, window=128, output=tmp_path / "map.h5")
    result = gf.load(tmp_path / "map.h5")
    assert_same(result, inferred)
    fitted = result.fitted.reshape(16, -1)
    np.testing.assert_array_equal(fitted, inferred.fitted, strict=True)
    assert np.nanmax(result.window_period_high) <= 128
    assert np.nanmin(result.window_alpha_high - result.window_alpha_low) > 0
