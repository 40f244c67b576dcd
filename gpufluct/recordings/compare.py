"""Test whether scaling exponents differ between groups of records.

Each record gets one value of each *feature*: an exponent by some method, or a feature of EEG. The
statistics that compare the groups' values are in `separation.py`. Pairs, channels and maps go on to
`contrast.py`.
"""

import dataclasses
import hashlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from gpufluct import limits
from gpufluct import progress as progress_display
from gpufluct.analysis.estimate import estimate_all
from gpufluct.analysis.estimators.settings import ESTIMATORS, EstimatorLike, Settings
from gpufluct.analysis.filters import eeg_features
from gpufluct.arguments import as_list, check_choice, check_whole, whole_seed
from gpufluct.engine import devices
from gpufluct.flags import DTYPE, Flag
from gpufluct.io.series.calendar import DateOrder
from gpufluct.kernels.fitting.fit import MIN_WALK_SCALE, FitRange, bounds
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Inputs, Kind, NanPolicy, already_checked, gather
from gpufluct.preprocessing.preparation import OptionsWithSeason
from gpufluct.preprocessing.provenance import by_record
from gpufluct.preprocessing.reader import Beats, Unit
from gpufluct.preprocessing.records import Records
from gpufluct.progress import Progress
from gpufluct.recordings import inferred_features, measured
from gpufluct.recordings.contrast import Design, by_subject, contrast
from gpufluct.recordings.differences import compare_values
from gpufluct.recordings.output_reuse import Output, load_or_compute
from gpufluct.recordings.reading_options import reading_options
from gpufluct.recordings.separation import Separation, accuracy, holm, separation, welch
from gpufluct.recordings.subjects import SubjectUnit, members
from gpufluct.results import provenance as notes_on_input
from gpufluct.results.concatenation import concatenate_methods
from gpufluct.results.file import is_result
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import Result, comparable
from gpufluct.status import Status

_SUMMARIES: dict[str, Any] = {"count": len, "mean": np.mean, "std": lambda x: np.std(x, ddof=1)}
_INFERRED_ARRAYS = "alpha_low", "alpha_high", "memory_q", "period_low", "period_high"
_MIN_RELATIVE_LENGTH = 1 / 16  # a record's length over the median length in its group


def compare(
    groups: Mapping[Any, Any],
    methods: Iterable[EstimatorLike] | EstimatorLike = "dfa",
    *,
    paired: bool = False,
    subjects: SubjectUnit | None = None,
    permutations: int | None = None,
    seed: int = 0,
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
    skip_lines: int = 0,
    unstack: bool = False,
    date_order: DateOrder | None = None,
    output: Output = None,
    force: bool = False,
    progress: bool | Progress = True,
    **preparation: Unpack[OptionsWithSeason],
) -> Labelled:
    """Test whether the Hurst exponent differs between groups of records.

    The subject is the unit of every test. A subject is one series, or several channels, or a map.
    Channels, pixels and regions are each compared on their own, and the p-values are corrected for
    all of them by permuting the subjects.

    A slope depends on its scales, so records of unequal length are all fitted up to the largest
    scale that each of them has. Unless ``scales`` is given, a record shorter than a sixteenth of
    its group's median length gets no exponent, because it would take most scales from the others.

    Args:
        groups: A dict from each group's label to its records, with at least two groups. Each value
            is what `read` returned, the paths of files or folders, or series as in `estimate`.
            With channels it is an array of (subject, channel, time), or a dict by subject of arrays
            of (channel, time). It may also be a result or its file: the maps of several recordings,
            a list or a dict of single maps, or a result of `hrv` or `estimate`. Results are
            compared by their own methods. Only plain, unpaired series can be in over two groups.
        methods: One method or several, as in `sweep`. Each one's H is a feature to compare, or for
            `infer` its α. With ``eeg``, the list may be empty.
        paired: Whether both groups hold the same subjects. They are matched by label or file name,
            and otherwise by position. Any that have no partner are named, and left out.
        subjects: What a subject is, if files hold several series each. With ``"files"`` the series
            are its channels, and with ``"series"`` each is a subject.
        permutations: How often the subjects are relabelled for ``corrected_p``. The default is
            10,000, or 1,000 for over 10,000 tests. If fewer labellings exist, all are used.
        seed: The seed of those permutations.
        eeg: Also compare the three features of `eeg_features`, as ``"eeg short"``, ``"eeg long"``
            and ``"eeg saturation"``.
        scales: The window sizes at which the fluctuation is measured, as in `estimate`.
        axis: The time axis of arrays that are passed in memory, by number or name.
        fit: ``(low, high)``, to fit only the scales in that range.
        kind: ``"noise"`` gives H = α, and ``"walk"`` gives H = α − 1.
        integrate: ``False`` takes the series as the profile, without summing it.
        nan_policy: What to do with missing samples, as in `estimate`.
        rate: Samples per second, by which durations in ``scales`` and ``fit`` become samples. To
            find the beats of an ECG that does not state its rate, pass the rate to `read` instead.
        rr: Analyse the intervals between heartbeats, as in `read`.
        unit: The unit of RR intervals or beat times, ``"ms"`` or ``"s"``, as in `read`.
        beats: ``"normal"`` keeps only the intervals between two normal beats, as in `read`.
        clean: Remove implausible RR intervals, as in `read`.
        rr_limits: The shortest and the longest plausible interval in ms, as in `read`.
        rr_jump: The fraction by which an interval may differ from its neighbours, as in `read`.
        column: The column or signal to take from each file, as in `read`.
        missing: A value that marks a lost sample, or a list of such values.
        separator: What separates the cells of a text table, as in `read`.
        decimal: The decimal mark of a text table, as in `read`.
        time_column: The column of dates or times, as in `read`.
        dataset: The array or worksheet to take from each file, as in `read`.
        time_axis: The time axis of arrays that are read from files, as in `read`.
        skip_lines: How many lines to ignore at the top of each table, as in `read`.
        unstack: Take each row of a table as the next stretch of one series, as in `read`.
        date_order: The order of the day, the month and the year in dates, as in `read`.
        output: A file to save the result in. If it already holds the result for the same data and
            options, that is loaded instead of being computed again.
        force: Compute the result in any case, and replace ``output``.
        progress: ``False`` shows no progress while files are read. A function is called with the
            stage, the count done and the total.
        **preparation: The further steps that `prepare` describes: ``by``, ``censor``, ``log``,
            ``season``, ``confounds``, ``confound_columns`` and ``envelope``.

    Returns:
        A `Labelled` result. A statistic is NaN if a group has too few values. With two groups it
        has these arrays over ``feature``, followed by any axes of channels or pixels:

        - ``difference``: the second group's mean minus the first's.
        - ``low`` and ``high``: the ends of its 95% interval, which is not corrected.
        - ``cohen_d``: the difference over the pooled standard deviation or, if paired, over that of
          the subjects' differences.
        - ``corrected_p``: the p-value with the family-wise error held over all those axes.

        Pairs, channels and results also give ``t`` and ``p``, the uncorrected test; ``mean`` and
        ``count``, by ``group``; and ``value``, by ``record``. Maps with regions give all of these
        for the regions too, as ``region_difference`` and so on. If the subjects' frames or regions
        differ, only the regions are compared. Plain series that are not paired give instead:

        - ``value`` and ``flags`` (record, feature): each record's features.
        - ``label`` and ``note`` (record): its group, and why it lacks a feature if it does.
        - ``fluctuation`` (record, feature, scale): the curves behind the exponents.
        - ``count``, ``mean`` and ``std`` (feature, group): a summary of each group.
        - ``anova_p``, ``welch_p`` and ``holm_p`` (feature): the p-values of one-way ANOVA, which
          assumes equal variances; of Welch's ANOVA, which does not; and of Welch's with Holm's
          correction for the number of features. Report ``holm_p``.
        - ``eta_squared`` and ``cohen_d`` (feature): the effect sizes. Cohen's d needs exactly two
          groups, and is positive if the second has the higher mean.
        - ``auc`` (feature): the area under the ROC curve, which is at least ½. With more than two
          groups it is the mean over pairs.
        - ``accuracy`` (feature) and ``joint_accuracy`` (no axes): the leave-one-out accuracy of a
          quadratic discriminant, on each feature and on all of them together.
        - ``exponent`` (feature): ``"α"`` for `infer`, and ``"H"`` for any other method. It is empty
          for a feature of EEG.
        - ``alpha_low``, ``alpha_high``, ``memory_q``, ``period_low``, ``period_high`` and
          ``periods_left_out`` (record, feature), and ``fitted`` (record, feature, scale), with
          `infer`: its interval of α, its test for long memory, and the periods that it fitted.
        - ``largest_scale`` (feature): the largest scale that all records have, if the fits were
          cut to it, and otherwise NaN.

    Examples:
        >>> import gpufluct as gf
        >>> rest, task = gf.simulate("fgn(0.6)", 1024, 8), gf.simulate("fgn(0.9)", 1024, 8)
        >>> bool(gf.compare({"rest": rest, "task": task}).holm_p[0] < 0.01)
        True

    References:
        Gao, Hu and Tung (2011), "Facilitating joint chaos and fractal analysis of biosignals
        through nonlinear adaptive filtering", PLoS ONE 6(9) e24331, for the features of EEG.
    """
    # Here `rate` converts durations, and is not the rate of an ECG.
    options = reading_options(locals(), rate=None, by=preparation.get("by"))
    if not isinstance(groups, Mapping) or len(groups) < 2:
        raise ValueError(
            "a comparison needs at least two groups, such as `groups={'rest': ..., 'task': ...}`"
        )
    check_choice("subjects", subjects or "files", SubjectUnit)
    if permutations is not None:
        check_whole("permutations", permutations, 1)
        limits.PERMUTATIONS.check(permutations)
    design = Design(bool(paired), permutations, whole_seed(seed))
    results = {str(label): measured.as_results(group) for label, group in groups.items()}
    if any(results.values()):
        analysis: dict[str, Any] = {
            "methods": as_list(methods) != ["dfa"],
            "eeg": eeg,
            "scales": scales,
            "fit": fit,
        }
        analysis |= {"kind": kind != "noise", "rr": rr, "clean": clean, **preparation}
        return _compare_results(results, design, analysis, output, force)

    estimators = [] if eeg and not as_list(methods) else ESTIMATORS.many(methods)
    settings = Settings(
        estimators, scales, fit, kind, integrate, nan_policy, rate, preparation=preparation
    )
    with progress_display.shown(progress):
        by_group = {
            str(label): members(group, options, axis, subjects) for label, group in groups.items()
        }
    records = Records.combine([each.records for each in by_group.values()])
    labels = [label for label, each in by_group.items() for _ in each.subjects]
    inputs, settings = settings.prepare(gather(records))
    inputs = provenance.checked(inputs)
    config = {
        "methods": list(map(str, estimators)),
        **settings.options(),
        **inputs.steps,
        "eeg": eeg,
    }

    def identity() -> dict[str, Any]:
        longest = inputs.longest
        code = settings.estimation(longest).pinned(longest).digests(longest) if estimators else []
        data = [records.digest(), settings.steps.digest()]
        units = [(each.subjects, each.channels) for each in by_group.values()]
        return {"compare": [config, design], "code": code, "data": data, "groups": [labels, units]}

    def compute() -> Labelled:
        flat = _measure_records(records, inputs, labels, settings, config)
        if paired or any(each.channels for each in by_group.values()):
            result = contrast(by_subject(flat, by_group), design, flat.config)
            result.attrs |= {"source": "\n".join(notes_on_input.descriptions(flat))}
            result.attrs |= {"doubts": "\n".join(notes_on_input.warnings(flat))}
            return result
        _add_statistics(flat, design)
        return flat

    return load_or_compute(compute, identity, output, force, records.paths)


def _compare_results(
    results: Mapping[str, list[tuple[str | None, Labelled]]],
    design: Design,
    analysis: Mapping[str, Any],
    output: Output,
    force: bool,
) -> Labelled:
    """Compare groups that were analysed before. ``analysis`` holds options that cannot apply."""
    if not all(results.values()):
        raise ValueError("one group is a result and another is data; analyse both in the same way")
    if given := [
        name for name, value in analysis.items() if value is not None and value is not False
    ]:
        raise ValueError(
            f"`{given[0]}` does not apply to results, which are compared as they were computed; "
            "give it to the analysis that makes them"
        )
    groups, config = measured.from_results(results)

    def identity() -> dict[str, Any]:
        digests = [
            (group.label, subject.label, hashlib.sha256(array.tobytes()).hexdigest())
            for group in groups
            for subject in group.subjects
            for array in (subject.values, subject.regions)
            if array is not None
        ]
        return {"compare": [config, design], "data": digests}

    paths = [Path(label) for each in results.values() for label, _ in each if label]
    inputs = [path for path in paths if is_result(path)]
    return load_or_compute(
        lambda: contrast(groups, design, config), identity, output, force, inputs
    )


def _measure_records(
    records: Records,
    inputs: Inputs,
    labels: Sequence[str],
    settings: Settings,
    config: Mapping[str, Any],
) -> Labelled:
    """Return each record's features, without statistics. ``labels`` names each record's group."""
    groups = list(dict.fromkeys(labels))
    group_index = np.array([groups.index(label) for label in labels])
    is_fragment = _find_fragments(list(inputs.series), group_index) & (settings.scales is None)
    series = [x[:0] if omit else x for x, omit in zip(inputs.series, is_fragment, strict=True)]
    already_prepared = dataclasses.replace(settings, preparation={})
    results, cut_at = _estimate_at_common_scales(series, already_prepared)

    features, symbols = {}, {}
    for result in results:
        exponent, symbol = comparable(result)
        features[result.method] = getattr(result, exponent)
        symbols[result.method] = symbol
    if config["eeg"]:
        eeg = eeg_features(already_checked(list(inputs.series)))
        features |= {f"eeg {name}": values for name, values in eeg._asdict().items()}
    values = np.stack(list(features.values()), axis=1).astype(float)
    flags = np.zeros(values.shape, DTYPE)
    for column, result in enumerate(results):
        flags[:, column] = result.flags
    flags |= np.where(np.isfinite(values), inputs.flags[:, None], 0)

    out = Labelled("compare", config, device=devices.describe())
    out.add_axis("record", records.names)
    out.add_axis("group", groups)
    out.add_axis("feature", features)
    out.add("record", label=np.array(labels, object))
    out.add("record feature", value=values, flags=flags)
    provenance.add_sources(out, records)
    if results:
        joined = concatenate_methods(results)
        curves = np.full((*values.shape, len(joined.scale)), np.nan, np.float32)
        curves[:, : len(results)] = by_record(joined, ["fluctuation"], "scale")["fluctuation"]
        out.add_axis("scale", joined.scale)
        out.add("record feature scale", fluctuation=curves)
        if "fitted" in joined:
            fitted = np.zeros(curves.shape, bool)
            fitted[:, : len(results)] = by_record(joined, ["fitted"], "scale")["fitted"]
            out.add("record feature scale", fitted=fitted)
    inferred_features.add_arrays(out, {each.method: each for each in results}, _INFERRED_ARRAYS)
    exponents = np.array([symbols.get(name, "") for name in features], object)
    largest_scales = np.array([cut_at.get(name, np.nan) for name in features], float)
    out.add("feature", exponent=exponents, largest_scale=largest_scales)
    out.add("record", note=_notes(records, results, values, is_fragment))
    return out


def _estimate_at_common_scales(
    series: list[np.ndarray], settings: Settings
) -> tuple[list[Result], dict[str, float]]:
    """Estimate with each method, fitting all series up to the largest scale that each of them has.

    A slope depends on its scales, and the default scales depend on the length. Without the cut,
    groups of different lengths would seem to differ in their exponent.

    Returns:
        Each method's result, and the largest common scale of each method whose fit was cut.
    """
    if not settings.methods:
        return [], {}
    results, cut_at = [], {}
    low, high = bounds(settings.fit)
    uncut = estimate_all(already_checked(series), settings)
    for method, result in zip(settings.methods, uncut.values(), strict=True):
        largest = np.where(np.isfinite(result.fluctuation), result.scales, 0).max(1)
        largest = largest[result.status == Status.OK].clip(max=high)
        if len(largest) and np.ptp(largest):
            common = dataclasses.replace(settings, methods=[method], fit=(low, largest.min()))
            (cut,) = estimate_all(already_checked(series), common).values()
            # Whittle's estimate is not a fit over scales, so the cut leaves it as it was.
            if not np.array_equal(cut.alpha, result.alpha, equal_nan=True):
                cut_at[result.method] = largest.min()
                if largest.min() < MIN_WALK_SCALE:  # only the uncut fit can then tell a walk
                    cut.flags[...] |= result.flags & DTYPE(Flag.LOOKS_LIKE_WALK)
                result = cut
        results.append(result)
    return results, cut_at


def _find_fragments(series: list[np.ndarray], group_index: np.ndarray) -> np.ndarray:
    """Mark the records that are so short for their group that few common scales would remain."""
    lengths = np.array([np.isfinite(values).sum() for values in series])
    medians = np.array([np.median(lengths[group_index == k]) for k in np.unique(group_index)])
    return (lengths > 0) & (lengths < _MIN_RELATIVE_LENGTH * medians[group_index])


def _notes(
    records: Records, results: list[Result], values: np.ndarray, is_fragment: np.ndarray
) -> np.ndarray:
    """Return, for each record, why it lacks a feature, or an empty string."""
    all_ok = np.zeros(len(records), np.uint8)
    status = np.max([all_ok, *(result.status for result in results)], axis=0)
    notes = provenance.status_and_notes(status, np.array(records.problems, object))["note"]
    notes[is_fragment & (status != Status.OK)] = "too short to share scales with its group"
    is_unexplained = (notes == "") & np.isnan(values).any(1)
    return np.where(is_unexplained, "too short, constant or incomplete", notes)


def _add_statistics(out: Labelled, design: Design) -> None:
    """Add a summary of each group, and the tests of how well each feature separates the groups."""
    values = out.value
    group_index = np.array([out.group.tolist().index(label) for label in out.label])
    by_feature = [
        [column[(group_index == k) & np.isfinite(column)] for k in range(len(out.group))]
        for column in values.T
    ]
    with warnings.catch_warnings(action="ignore"):  # a group may be left with no estimate
        for name, statistic in _SUMMARIES.items():
            summary = [list(map(statistic, groups)) for groups in by_feature]
            out.add("feature group", **{name: summary})
    separations = np.transpose([separation(groups) for groups in by_feature])
    out.add("feature", **dict(zip(Separation._fields, separations, strict=True)))
    accuracies = np.array([accuracy(column[:, None], group_index) for column in values.T])
    welch_p = np.array([welch(groups) for groups in by_feature])
    out.add("feature", accuracy=accuracies, welch_p=welch_p, holm_p=holm(welch_p))
    out.add("", joint_accuracy=accuracy(values, group_index))
    if len(out.group) == 2:
        tests, _ = compare_values(values[group_index == 0], values[group_index == 1], *design)
        out.add("feature", difference=tests.difference, low=tests.low, high=tests.high)
        out.add("feature", corrected_p=tests.corrected_p)
