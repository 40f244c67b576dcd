"""Whether an exponent tells groups of records apart."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gpufluct import progress as progressing
from gpufluct.analysis.estimate import estimate_all
from gpufluct.analysis.estimators.settings import ESTIMATORS, EstimatorLike, Settings
from gpufluct.analysis.filters import eeg_features
from gpufluct.arguments import as_list
from gpufluct.engine import devices
from gpufluct.flags import DTYPE
from gpufluct.kernels.fitting.fit import FitRange, bounds
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Kind, NanPolicy, already_checked, gather
from gpufluct.preprocessing.provenance import by_record
from gpufluct.preprocessing.read import as_records
from gpufluct.preprocessing.reader import Beats, Unit
from gpufluct.preprocessing.records import Records
from gpufluct.progress import Progress
from gpufluct.recordings.output_reuse import Output, kept
from gpufluct.recordings.separation import accuracy, holm, separation, welch
from gpufluct.results.concatenation import concatenate_methods
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import Result, comparable
from gpufluct.status import Status

_SUMMARIES: dict[str, Any] = {"count": len, "mean": np.mean, "std": lambda x: np.std(x, ddof=1)}
_TESTS = "anova_p", "eta_squared", "cohen_d", "auc", "accuracy"
_FRAGMENT = 1 / 16  # of the median length in a group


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
    rr_limits: Any = None,
    rr_jump: float | None = None,
    column: Any = None,
    missing: Any = None,
    separator: str | None = None,
    decimal: str | None = None,
    time_column: str | None = None,
    dataset: str | None = None,
    time_axis: Axis = None,
    output: Output = None,
    force: bool = False,
    progress: bool | Progress = True,
) -> Labelled:
    """Test whether H differs between groups of records: ANOVA, effect size, AUC and accuracy.

    Records of unequal length are fitted over the scales that they share. ``welch_p`` allows for
    unequal variances, and ``holm_p`` corrects it for the number of features.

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
    settings = Settings(chosen, scales, fit, kind, integrate, nan_policy, rate)
    reading = {
        "column": column,
        "missing": missing,
        "separator": separator,
        "decimal": decimal,
        "time_column": time_column,
        "dataset": dataset,
        "time_axis": time_axis,
        "rr": rr,
        "unit": unit,
        "beats": beats,
        "clean": clean,
        "rr_limits": rr_limits,
        "rr_jump": rr_jump,
    }
    with progressing.shown(progress):
        members = [as_records(given, reading, axis=axis) for given in groups.values()]
    records = Records.combine(members)
    labels = [str(label) for label, group in zip(groups, members, strict=True) for _ in group.names]
    settings = settings.for_inputs(gather(records))
    config = {"methods": list(map(str, chosen)), **settings.options(), "eeg": eeg}

    def identity() -> dict[str, Any]:
        longest = max(map(len, records.series))
        code = settings.estimation(longest).pinned(longest).digests(longest) if chosen else []
        return {"compare": config, "code": code, "data": records.digest(), "groups": labels}

    def compute() -> Labelled:
        return _compared(records, labels, settings, config)

    return kept(compute, identity, output, force, records.paths)


def _compared(
    records: Records, labels: Sequence[str], settings: Settings, config: Mapping[str, Any]
) -> Labelled:
    groups = list(dict.fromkeys(labels))
    member = np.array([groups.index(label) for label in labels])
    is_fragment = _fragments(records.series, member) & (settings.scales is None)
    series = [x[:0] if left else x for x, left in zip(records.series, is_fragment, strict=True)]
    results, largest = _at_common_scales(series, settings) if settings.methods else ([], {})
    features, symbols = {}, {}
    for result in results:
        exponent, symbols[result.method] = comparable(result)
        features[result.method] = getattr(result, exponent)
    status = np.max([np.zeros(len(labels), np.uint8), *(own.status for own in results)], 0)
    if config["eeg"]:
        of_eeg = eeg_features(already_checked(records.series))._asdict()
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
    flags = np.zeros(values.shape, DTYPE)
    for k, result in enumerate(results):
        flags[:, k] = result.flags
    flags |= np.where(np.isfinite(values), records.flags()[:, None], 0)
    out.add("record feature", flags=flags)
    provenance.add_sources(out, records)
    if results:
        every = concatenate_methods(results)
        curves = np.full((*values.shape, len(every.scale)), np.nan, np.float32)
        curves[:, : len(results)] = by_record(every, ["fluctuation"], "scale")["fluctuation"]
        out.add_axis("scale", every.scale)
        out.add("record feature scale", fluctuation=curves)
    out.add("feature", exponent=np.array([symbols.get(name, "") for name in features], object))
    out.add(
        "feature", largest_scale=np.array([largest.get(name, np.nan) for name in features], float)
    )
    notes = provenance.status_and_notes(status, np.array(records.problems, object))["note"]
    notes[is_fragment & (status != Status.OK)] = "too short to share scales with its group"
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
    welch_p = np.array([welch(row) for row in samples])
    out.add("feature", welch_p=welch_p, holm_p=holm(welch_p))
    out.add("", joint_accuracy=accuracy(values, member))
    return out


def _at_common_scales(
    series: list[np.ndarray], settings: Settings
) -> tuple[list[Result], dict[str, float]]:
    """Each method's result, and the largest scale of those whose fits had to be cut short.

    A slope depends on its scales, and the default scales on the length. So all records are fitted
    up to the largest scale that each of them has.
    """
    results, largest = [], {}
    low, high = bounds(settings.fit)
    first = estimate_all(already_checked(series), settings)
    for method, result in zip(settings.methods, first.values(), strict=True):
        reach = np.where(np.isfinite(result.fluctuation), result.scales, 0).max(1)
        reach = reach[result.status == Status.OK].clip(max=high)
        if len(reach) and np.ptp(reach):
            common = dataclasses.replace(settings, methods=[method], fit=(low, reach.min()))
            (cut,) = estimate_all(already_checked(series), common).values()
            if not np.array_equal(cut.alpha, result.alpha, equal_nan=True):  # Whittle has no fit
                largest[result.method], result = reach.min(), cut
        results.append(result)
    return results, largest


def _fragments(series: list[np.ndarray], member: np.ndarray) -> np.ndarray:
    """The records that are so short for their group that they would take most scales from all."""
    lengths = np.array([np.isfinite(values).sum() for values in series])
    usual = np.array([np.median(lengths[member == group]) for group in np.unique(member)])
    return (lengths > 0) & (lengths < _FRAGMENT * usual[member])
