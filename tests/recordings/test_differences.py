"""The tests at each place, and their correction by permutation, against SciPy and MNE."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats

from gpufluct.recordings.differences import compare_values

DESIGNS = pytest.mark.parametrize("paired", [True, False], ids=["paired", "independent"])


def scipy_test(first, second, paired, **options):
    if paired:
        return stats.ttest_rel(second, first, **options)
    return stats.ttest_ind(second, first, equal_var=False, **options)


@DESIGNS
def test_each_place_gets_scipys_test_and_interval(paired, rng):
    first = rng.normal(0.7, 0.05, (9, 3, 4))
    second = rng.normal(0.75, 0.1, (9 if paired else 13, 3, 4))
    first[2, 0, 0] = second[5, 1, 1] = np.nan
    found, _ = compare_values(first, second, paired, 99)
    expected = scipy_test(first, second, paired, nan_policy="omit")
    assert_allclose(found.t, expected.statistic)
    assert_allclose(found.p, expected.pvalue)
    assert_allclose([found.low, found.high], expected.confidence_interval())
    assert_allclose(found.difference, (found.low + found.high) / 2)


def test_the_effect_size_is_cohens():
    first, second = np.array([[1.0], [2], [3]]), np.array([[2.0], [5], [8]])
    assert_allclose(compare_values(first, second, False)[0].cohen_d, 3 / np.sqrt((1 + 9) / 2))
    assert_allclose(compare_values(first, second, True)[0].cohen_d, 3 / 2)


@pytest.mark.parametrize(("paired", "sizes"), [(True, (7, 7)), (False, (5, 5)), (False, (4, 6))])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_with_few_subjects_every_labelling_is_ranked(paired, sizes, has_gaps, rng):
    first, second = (rng.normal(0.7, 0.05, (size, 6)) for size in sizes)
    second[:, :2] += [0.2, 0.08]
    if has_gaps:
        first[1, 3] = second[2, 0] = np.nan

    def largest_t(rows, other_rows):
        one, other = (np.concatenate([first, second])[each] for each in (rows, other_rows))
        test = scipy_test(one, other, paired, nan_policy="omit")
        return np.abs(test.statistic).max()

    rows = np.split(np.arange(sum(sizes)), sizes[:1])
    kind = "samples" if paired else "independent"
    maxima = stats.permutation_test(rows, largest_t, permutation_type=kind).null_distribution
    found, _ = compare_values(first, second, paired)
    assert_allclose(found.corrected_p, np.mean(maxima[:, None] >= abs(found.t) - 1e-9, 0))


def test_random_sign_flips_agree_with_mne(rng):
    from mne.stats import permutation_t_test

    first = rng.normal(0.7, 0.05, (18, 40))
    second = first + rng.normal(np.linspace(0, 0.05, 40), 0.04, first.shape)
    t, corrected_p, _ = permutation_t_test(second - first, 10_000, verbose=False)
    found, count = compare_values(first, second, paired=True)
    assert count == 10_001
    assert_allclose(found.t, t)
    assert_allclose(found.corrected_p, corrected_p, atol=0.03)  # four standard errors


@DESIGNS
def test_few_experiments_without_a_difference_find_one(paired, rng):
    def experiment(seed):
        subjects = rng.normal(0.7, 0.1, (1 if paired else 2, 10, 1))
        sessions = rng.normal(0, 0.03, (2, 10, 1))
        places = ndimage.gaussian_filter1d(rng.standard_t(4, (2, 10, 64)), 1) / 20
        found, _ = compare_values(*(subjects + sessions + places), paired, 199, seed)
        return found.corrected_p.min() < 0.05

    assert 0.025 < np.mean([experiment(seed) for seed in range(800)]) <= 0.07


@DESIGNS
def test_the_blocks_of_a_gpu_give_the_same_answer(paired, rng, request):
    first, second = rng.normal(size=(2, 12, 70_000))
    second[:, -1] += 4
    on_cpu, _ = compare_values(first, second, paired, 255)
    request.getfixturevalue("as_gpu")
    as_on_gpu, _ = compare_values(first, second, paired, 255)
    assert_array_equal(as_on_gpu.corrected_p, on_cpu.corrected_p)
    assert on_cpu.corrected_p[-1] < 0.05


@DESIGNS
def test_a_place_that_cannot_be_tested_is_nan_and_spoils_no_other(paired, rng):
    first, second = rng.normal(size=(2, 8, 5))
    expected, _ = compare_values(first[:, 2:], second[:, 2:], paired)
    first[:, 0] = second[:, 0] = 0.5
    first[2:, 1] = np.nan
    found, _ = compare_values(first, second, paired)
    assert np.isnan(found.corrected_p[:2]).all()
    assert_array_equal(found.corrected_p[2:], expected.corrected_p)
