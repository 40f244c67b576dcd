"""Whether an exponent tells groups of records apart."""

import itertools
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from gpufluct import progress as progressing
from gpufluct.analysis.estimate import results_of
from gpufluct.analysis.filters import eeg_features
from gpufluct.analysis.inputs.containers import Axis
from gpufluct.analysis.inputs.gather import Kind, NanPolicy
from gpufluct.analysis.pipeline.settings import ESTIMATORS, EstimatorLike, Settings
from gpufluct.engine import devices
from gpufluct.kernels.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.progress import Progress
from gpufluct.recordings.keeping import Output, kept
from gpufluct.recordings.records import Records
from gpufluct.recordings.sources import Beats, Reader, Unit
from gpufluct.results.labelled import Labelled
from gpufluct.spelling import as_list, flags_as_keywords

_SUMMARIES: dict[str, Any] = {"count": len, "mean": np.mean, "std": lambda x: np.std(x, ddof=1)}
_TESTS = "anova_p", "eta_squared", "cohen_d", "auc", "accuracy"


@flags_as_keywords()
def compare(
    groups: Mapping[Any, Any],
    methods: Iterable[EstimatorLike] | EstimatorLike = "dfa",
    *,
    eeg: bool = False,
    scales: Scales = None,
    axis: Axis = None,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
    rate: float | None = None,
    rr: bool = False,
    unit: Unit | None = None,
    beats: Beats = "all",
    clean: bool = False,
    column: Any = None,
    missing: Any = None,
    separator: str | None = None,
    decimal: str | None = None,
    output: Output = None,
    force: bool = False,
    progress: bool | Progress = True,
) -> Labelled:
    """Test whether H differs between groups of records: ANOVA, effect size, AUC and accuracy.

    The other options are those of `estimate`, of `hrv` and of the command ``gpufluct compare``.

    Args:
        groups: For each label, series as in `estimate`, or files and folders.
        methods: Each one's H is a feature. With ``eeg`` there may be none.
        eeg: Compare Gao's three features of EEG too.

    >>> import gpufluct as gf
    >>> rest, task = gf.simulate("fgn(0.6)", 1024, 8), gf.simulate("fgn(0.9)", 1024, 8)
    >>> bool(gf.compare({"rest": rest, "task": task}).anova_p[0] < 0.01)
    True
    """
    if not isinstance(groups, Mapping) or len(groups) < 2:
        raise ValueError('a comparison needs two groups, such as {"rest": [...], "task": [...]}')
    chosen = [] if eeg and not as_list(methods) else ESTIMATORS.many(methods)
    settings = Settings(chosen, scales, fit, kind, integrate, nan_policy, rate).in_samples()
    reader = Reader.of(
        column, missing, separator, decimal, rr=rr, unit=unit, beats=beats, clean=clean
    )
    records, labels = Records(), []
    with progressing.shown(progress) as report:
        for label, given in groups.items():
            group = reader.load(given, progress=report, axis=axis)
            records += group
            labels += [str(label)] * len(group.items)
    config = {"methods": list(map(str, chosen)), **settings.options(), "eeg": eeg}

    def identity() -> dict[str, Any]:
        longest = max(map(len, records.series))
        code = settings.estimation(longest).pinned(longest).digests(longest) if chosen else []
        return {"compare": config, "code": code, "data": records.digest(), "groups": labels}

    return kept(lambda: _compared(records, labels, settings, config), identity, output, force)


def _compared(
    records: Records, labels: Sequence[str], settings: Settings, config: Mapping[str, Any]
) -> Labelled:
    groups = list(dict.fromkeys(labels))
    member = np.array([groups.index(label) for label in labels])
    results = results_of(records.series, settings) if settings.methods else {}
    features = {label: result.hurst for label, result in results.items()}
    status = np.max([np.zeros(len(labels), np.uint8), *(r.status for r in results.values())], 0)
    if config["eeg"]:
        of_eeg = eeg_features(records.series)._asdict()
        features |= {f"eeg {name}": values for name, values in of_eeg.items()}
    values = np.stack(list(features.values()), axis=1).astype(float)
    samples = [
        [column[(member == g) & np.isfinite(column)] for g in range(len(groups))]
        for column in values.T
    ]

    out = Labelled("compare", config, device=devices.describe())
    out.add_axis("record", records.names)
    out.add_axis("group", groups)
    out.add_axis("feature", features)
    out.add("record", label=np.array(labels, object))
    out.add("record feature", value=values)
    notes = records.verdicts(status)["note"]
    unexplained = (notes == "") & np.isnan(values).any(1)
    out.add("record", note=np.where(unexplained, "too short, constant or incomplete", notes))
    with warnings.catch_warnings(action="ignore"):  # a group may be left with no estimate
        for name, statistic in _SUMMARIES.items():
            out.add("feature group", **{name: [list(map(statistic, row)) for row in samples]})
    tests = [
        [*separation(row), accuracy(column[:, None], member)]
        for row, column in zip(samples, values.T, strict=True)
    ]
    out.add("feature", **dict(zip(_TESTS, np.transpose(tests), strict=True)))
    out.add("", joint_accuracy=accuracy(values, member))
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
