"""Whether an exponent tells groups of records apart."""

import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from gpufluct.analysis.filters import eeg_features
from gpufluct.engine import devices
from gpufluct.recordings.records import Records, Settings
from gpufluct.results.file import Contents

_SUMMARIES: dict[str, Any] = {"count": len, "mean": np.mean, "std": lambda x: np.std(x, ddof=1)}
_TESTS = "anova_p", "eta_squared", "cohen_d", "auc", "accuracy"


def compare(records: Records, labels: Sequence[str], settings: Settings, eeg: bool) -> Contents:
    """The result of ``gpufluct compare``."""
    groups = list(dict.fromkeys(labels))
    member = np.array([groups.index(label) for label in labels])
    results = settings.sweep(records.series) if settings.methods else {}
    features = {label: result.hurst for label, result in results.items()}
    status = np.max([np.zeros(len(labels), np.uint8), *(r.status for r in results.values())], 0)
    if eeg:
        features |= {
            f"eeg {name}": each for name, each in eeg_features(records.series)._asdict().items()
        }
    values = np.stack(list(features.values()), axis=1).astype(float)
    samples = [
        [column[(member == g) & np.isfinite(column)] for g in range(len(groups))]
        for column in values.T
    ]

    out = Contents("compare", settings.without() | {"eeg": eeg}, devices.describe())
    out.axis("record", records.names)
    out.axis("group", groups)
    out.axis("feature", list(features))
    out.array("label", "record", labels)
    out.array("value", "record feature", values)
    notes = records.verdicts(status)["note"]
    unexplained = (notes == "") & np.isnan(values).any(1)
    out.array("note", "record", np.where(unexplained, "too short, constant or incomplete", notes))
    with warnings.catch_warnings(action="ignore"):  # a group may be left with no estimate
        for name, statistic in _SUMMARIES.items():
            out.array(name, "feature group", [[statistic(each) for each in row] for row in samples])
    tests = [
        [*separation(row), accuracy(column[:, None], member)]
        for row, column in zip(samples, values.T, strict=True)
    ]
    out.arrays("feature", dict(zip(_TESTS, np.transpose(tests), strict=True)))
    out.array("joint_accuracy", "", accuracy(values, member))
    return out


def separation(groups: Sequence[np.ndarray]) -> tuple[float, float, float, float]:
    """One-way ANOVA's p-value, η², Cohen's d of the second group over the first, and the AUC.

    The AUC is at least ½, whichever group is higher. For more than two it is the mean over pairs.
    """
    from scipy import stats

    if min(map(len, groups)) < 2 or not np.ptp(pooled := np.concatenate(groups)):
        return np.nan, np.nan, np.nan, np.nan
    within = sum(len(each) * each.var() for each in groups)
    spread = np.sqrt(within / (len(pooled) - 2))
    d = (groups[1].mean() - groups[0].mean()) / spread if len(groups) == 2 and within else np.nan
    pairs = itertools.combinations(groups, 2)
    areas = np.array([stats.mannwhitneyu(a, b).statistic / (len(a) * len(b)) for a, b in pairs])
    eta_squared = 1 - within / (len(pooled) * pooled.var())
    return stats.f_oneway(*groups).pvalue, eta_squared, d, np.maximum(areas, 1 - areas).mean()


def accuracy(values: Float[np.ndarray, "record feature"], member: np.ndarray) -> float:
    """The accuracy of a quadratic discriminant, when each record is left out of its own fit."""
    known, groups = np.isfinite(values).all(1), np.unique(member)
    values, member = values[known], member[known]
    smallest = min(np.sum(member == g) for g in groups)
    if smallest < values.shape[1] + 2 or not np.ptp(values, axis=0).all():
        return np.nan
    values, scores = (values - values.mean(0)) / values.std(0), []
    for group in groups:
        own = (member == group)[:, None]
        away, count = values - values[own[:, 0]].mean(0), own.sum() - own
        stretch = own.sum() / count  # leaving a record out moves the mean away from it
        scatter = (away * own).T @ away - (own * stretch * away)[:, :, None] * away[:, None]
        covariance = scatter / (count[..., None] - 1) + 1e-10 * np.eye(values.shape[1])
        away = (away * stretch)[..., None]
        distance = (away * np.linalg.solve(covariance, away)).sum((1, 2))
        scores.append(2 * np.log(count[:, 0]) - distance - np.linalg.slogdet(covariance)[1])
    return float(np.mean(groups[np.argmax(scores, 0)] == member))
