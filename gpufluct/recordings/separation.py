"""Statistics of how well a feature tells groups apart: tests, effect sizes and a classifier."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

_RIDGE = 1e-10  # added to the diagonal of a covariance matrix, so that it can be inverted


class Separation(NamedTuple):
    """Measures of how far apart some groups of values lie."""

    anova_p: float
    """The p-value of one-way ANOVA, which assumes equal variances."""
    eta_squared: float
    """η², the share of the total variance that lies between the groups."""
    cohen_d: float
    """The second mean minus the first, in pooled standard deviations. It needs two groups."""
    auc: float
    """The area under the ROC curve, averaged over pairs of groups.

    It is at least ½, whichever group is higher.
    """


def separation(groups: Sequence[np.ndarray]) -> Separation:
    """Measure how far apart the groups' values lie.

    All measures are NaN if a group has fewer than two values, or if all values are equal.
    """
    from scipy import stats

    pooled = np.concatenate(groups)
    if min(map(len, groups)) < 2 or not np.ptp(pooled):
        return Separation(np.nan, np.nan, np.nan, np.nan)
    squares_within = sum(len(group) * group.var() for group in groups)
    eta_squared = 1 - squares_within / (len(pooled) * pooled.var())
    cohen_d = np.nan
    if len(groups) == 2 and squares_within:
        pooled_std = np.sqrt(squares_within / (len(pooled) - 2))
        cohen_d = (groups[1].mean() - groups[0].mean()) / pooled_std
    pairs = itertools.combinations(groups, 2)
    areas = np.array([stats.mannwhitneyu(a, b).statistic / (len(a) * len(b)) for a, b in pairs])
    auc = np.maximum(areas, 1 - areas).mean()
    return Separation(stats.f_oneway(*groups).pvalue, eta_squared, cohen_d, auc)


def welch(groups: Sequence[np.ndarray]) -> float:
    """Return the p-value of Welch's ANOVA (1951), which allows for unequal variances.

    With two groups it equals Welch's t-test. It is NaN if a group has fewer than two distinct
    values.
    """
    from scipy import stats

    if min(map(len, groups)) < 2 or not all(map(np.ptp, groups)):
        return np.nan
    count = len(groups)
    sizes = np.array([len(group) for group in groups])
    means = np.array([group.mean() for group in groups])
    weights = sizes / np.array([group.var(ddof=1) for group in groups])
    between = weights @ (means - np.average(means, weights=weights)) ** 2 / (count - 1)
    correction = np.sum((1 - weights / weights.sum()) ** 2 / (sizes - 1)) / (count**2 - 1)
    statistic = between / (1 + 2 * (count - 2) * correction)
    return stats.f.sf(statistic, count - 1, 1 / (3 * correction))


def holm(p: np.ndarray) -> np.ndarray:
    """Correct p-values for the number of tests (Holm, 1979). A NaN does not count as a test."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    tests_left = np.arange(len(order), 0, -1)
    corrected = np.full(len(p), np.nan)
    corrected[order] = np.maximum.accumulate(p[order] * tests_left).clip(max=1)
    return corrected


def accuracy(values: Float[np.ndarray, "record feature"], group_index: np.ndarray) -> float:
    """Return the leave-one-out accuracy of a quadratic discriminant, from 0 to 1.

    Records that lack a feature are ignored. The accuracy is NaN if a feature is constant, or if a
    group has fewer records than the number of features plus two.

    Args:
        values: The features of each record.
        group_index: The number of each record's group.
    """
    groups = np.unique(group_index)
    is_complete = np.isfinite(values).all(1)
    values, group_index = values[is_complete], group_index[is_complete]
    smallest = min(np.sum(group_index == group) for group in groups)
    if smallest < values.shape[1] + 2 or not np.ptp(values, axis=0).all():
        return np.nan
    values = (values - values.mean(0)) / values.std(0)
    scores = [_discriminant_scores(values, group_index == group) for group in groups]
    predicted = groups[np.argmax(scores, 0)]
    return float(np.mean(predicted == group_index))


def _discriminant_scores(
    values: Float[np.ndarray, "record feature"], is_member: np.ndarray
) -> Float[np.ndarray, " record"]:
    """Score each record under a Gaussian fitted to one group, with that record left out of the fit.

    The score is twice the log of prior times likelihood, up to a constant. Instead of fitting
    again for each record, its own term is subtracted from the group's scatter matrix.
    """
    deviations = values - values[is_member].mean(0)
    is_member = is_member[:, None]
    count = is_member.sum() - is_member  # the size of the group without each record
    stretch = is_member.sum() / count  # leaving a record out moves the mean away from it
    group_scatter = (deviations * is_member).T @ deviations
    record_scatter = (is_member * stretch * deviations)[:, :, None] * deviations[:, None]
    covariance = (group_scatter - record_scatter) / (count[..., None] - 1)
    covariance += _RIDGE * np.eye(values.shape[1])
    deviations = (deviations * stretch)[..., None]
    squared_distance = (deviations * np.linalg.solve(covariance, deviations)).sum((1, 2))
    return 2 * np.log(count[:, 0]) - squared_distance - np.linalg.slogdet(covariance)[1]
