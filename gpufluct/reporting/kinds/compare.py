"""The presentation of a comparison of groups, from `gpufluct.compare`."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct import flags
from gpufluct.io.words import some
from gpufluct.kernels.fitting import fit
from gpufluct.reporting import glossary, inference, paragraph, sentences
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting import groups as group_figures
from gpufluct.reporting.plotting.curves import Curve, with_lines
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_TESTS = "anova_p", "welch_p", "holm_p", "eta_squared", "cohen_d", "auc", "accuracy"
_DIFFERENCES = "difference", "low", "high", "corrected_p"
_GLOSSARY = {
    "difference": "The second group's mean minus the first's",
    "low": "The lower end of the difference's 95% interval",
    "high": "The upper end of that interval",
    "corrected_p": "The p-value by permuting the records, corrected for the number of features",
    "feature": "The quantity that is compared",
    "group": "The name of the group",
    "label": "The group that the record belongs to",
    "count": "The number of records that have a value",
    "anova_p": "The p-value of ANOVA, which assumes equal variances",
    "welch_p": "The p-value of Welch's test, which does not assume equal variances",
    "holm_p": "Welch's p-value, corrected for the number of features. This is the one to report",
    "eta_squared": "The share of the variance that lies between the groups",
    "cohen_d": "The difference between the means, in standard deviations",
    "auc": "How well the feature ranks the groups: 0.5 is chance, and 1 is perfect",
    "accuracy": "The share of records that are put in the right group, each left out in turn",
}


def _page(result: Labelled) -> Page:
    means = {f"mean {group}": mean for group, mean in zip(result.group, result.mean.T, strict=True)}
    tests = {name: result.read(name) for name in (*_TESTS, *_DIFFERENCES) if name in result}
    if len(result.group) != 2:
        tests.pop("cohen_d", None)
    comparison = Table("Groups compared", {"feature": result.feature, **means, **tests})
    groups = long_form("Groups", result, "feature group", ["count", "mean", "std"])

    labels = long_form("Left out", result, "record", ["label", "implausible", "note"])
    values: dict[str, np.ndarray] = {}
    for feature, column in zip(result.feature, result.value.T, strict=True):
        values |= {feature: column, **inference.columns_by_feature(result, feature, feature)}
    record_flags = flags.names(np.bitwise_or.reduce(result.flags, axis=1))
    records = Table(
        "Records",
        {**labels.columns, **values, "flags": record_flags},
        functools.partial(_curves, result) if "fluctuation" in result else None,
    )
    figures = {"Box plots": functools.partial(_figure, result)}
    if "fluctuation" in result:
        log_f = np.log(np.where(result.fluctuation > 0, result.fluctuation, np.nan))
        curves = result, result.feature, log_f
        figures["Mean curves"] = functools.partial(group_figures.mean_curves, *curves)
    return Page(
        "Comparison of groups",
        _notes(result),
        [comparison, *labels.where(result.note != "")],
        figures,
        details=[groups, records],
        panel=functools.partial(_box_plot, result=result) if len(result.feature) == 1 else None,
    )


def _notes(result: Labelled) -> list[str]:
    chance = result.count[0].max() / max(result.count[0].sum(), 1)
    notes = [f"Accuracy is leave-one-out, by a quadratic discriminant; guessing gets {chance:.1%}."]
    if "holm_p" in result:
        notes.append("Report holm_p: Welch's test, corrected for the number of features.")
        features = zip(result.feature, result.exponent, result.largest_scale, strict=True)
        for name, exponent, largest in features:
            if np.isfinite(largest):
                notes.append(
                    f"Lengths differ, so {name} is fitted at the common scales, up to {largest:g}."
                )
            if exponent == "α":
                notes.append(f"{name} compares α and not H, because its H jumps near α = 1.")
    if len(result.feature) > 1 and np.isfinite(result.joint_accuracy):
        notes.append(f"All features together give an accuracy of {result.joint_accuracy:.1%}.")
    if result.count.min() < 2:
        notes.append("The tests need at least two records with an estimate in each group.")
    return notes


def _curves(result: Labelled, record: int) -> list[Curve]:
    """Return a record's curve for each feature, with a fitted line if the feature is a slope."""
    low, high = fit.bounds(result.config["fit"])
    is_summed = result.config["integrate"]
    is_walk = result.config["kind"] == "walk" or not is_summed
    # Some methods do not sum a walk, and the result does not record which.
    integrated = np.nan if is_walk and is_summed else is_summed
    curves = []
    for k, name in enumerate(result.feature):
        fluctuation = result.fluctuation[record, k]
        is_known = fluctuation > 0
        if not is_known.any():
            continue
        value = result.value[record, k]
        has_line = np.isfinite(value) and not name.startswith(("infer", "calibrated"))
        ranges = [(low, np.fmin(high, result.largest_scale[k]))] if has_line else []
        alpha = value + 1 if is_walk else value  # a feature that has a line is H
        label = f"{name}: {result.exponent[k]} = {value:.3f}"
        points = result.scale[is_known], np.log10(fluctuation[is_known])
        curve = with_lines(label, *points, ranges, [alpha], integrated)
        if "fitted" in result and result.fitted[record, k].any():
            curve = curve._replace(left_out=~result.fitted[record, k, is_known])
        curves.append(curve)
    return curves


def _figure(result: Labelled) -> "Figure":
    width = max(0.75 * len(result.group) + 0.5, 2.2)
    figure, grid = drawing.flow(len(result.feature), size=(width, 2.3))
    for feature, axes in enumerate(grid):
        _box_plot(axes, result, feature)
    return figure


def _box_plot(axes: drawing.Axes, result: Labelled, feature: int = 0) -> None:
    """Draw a box for each group, with the records' values spread across it."""
    column = result.value[:, feature]
    name = result.feature[feature]
    samples = [column[(result.label == group) & np.isfinite(column)] for group in result.group]
    ticks = [drawing.as_label(group, 12) for group in result.group]
    axes.boxplot(
        samples, tick_labels=ticks, showfliers=False, widths=0.6, medianprops={"color": "k"}
    )
    for place, sample in enumerate(samples, 1):
        axes.plot(place + np.linspace(-0.2, 0.2, len(sample)), sample, ".", ms=3, alpha=0.5)
    if "holm_p" in result:
        symbol = result.exponent[feature]
        test = f"Holm-corrected p = {result.holm_p[feature]:.2g}"
    else:  # a file of 0.2.0
        symbol = "" if name.startswith("eeg") else "H"
        test = f"ANOVA p = {result.anova_p[feature]:.2g}"
    axes.set_ylabel(symbol or ("log₂ F" if name.endswith("saturation") else "slope"))
    axes.set_title(f"{drawing.as_label(name, 30)}\n{test}\nAUC = {result.auc[feature]:.2f}")


def _findings(result: Labelled) -> Findings:
    sizes = zip(result.group, result.count.max(0), strict=True)
    groups = some([f"{group} ({count})" for group, count in sizes], 6)
    p_values = result.read("holm_p" if "holm_p" in result else "anova_p")
    test = "Holm-corrected" if "holm_p" in result else "ANOVA"
    found = []
    for k in np.argsort(p_values)[: sentences.MAX_DESCRIBED]:
        means = some([f"{mean:.2f}" for mean in result.mean[k]], 6)
        verb = "differs" if p_values[k] < sentences.SIGNIFICANCE else "is not shown to differ"
        if np.isfinite(p_values[k]):
            found.append(
                f"By {result.feature[k]}, the value {verb} between the groups: the means are "
                f"{means}, with {test} p = {p_values[k]:.2g}."
            )
    return Findings(
        f"The scaling by {some(list(result.feature))}, in the groups {groups}.",
        " ".join(found) or "The groups are too small for a test.",
    )


def _caveats(result: Labelled) -> list[str]:
    return [f"Each record counts as independent, and the smallest group has {result.count.min()}."]


def _methods(result: Labelled) -> list[str]:
    test = "Welch's test with Holm's correction" if "holm_p" in result else "one-way ANOVA"
    text = [f"The {len(result.group)} groups were compared by {test}."]
    text += paragraph.estimation(result, result.config["methods"])
    if result.config.get("eeg"):
        text.append(
            "The EEG features come from adaptive fractal analysis without summing: the slopes "
            "over windows of 5–17 and 17–65 samples, and the mean of log₂ F over 129–513."
        )
    return text


def _glossary(result: Labelled) -> dict[str, str]:
    meanings = {f"mean {group}": f"The mean in the group {group}" for group in result.group}
    for name in result.feature:
        if name.startswith("eeg "):
            meanings[name] = f"Gao's EEG feature: {name.removeprefix('eeg ')}"
        else:
            meanings[name] = f"The exponent by {name}"
        meanings |= {f"{name} {column}": glossary.COMMON[column] for column in inference.COLUMNS}
    return meanings | _GLOSSARY


KIND = Kind(
    page=_page,
    findings=_findings,
    caveats=_caveats,
    next_step=lambda result: "Look at the curves of any unusual records, and report holm_p.",
    methods=_methods,
    glossary=_glossary,
)
