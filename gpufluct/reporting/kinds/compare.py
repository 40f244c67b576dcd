"""The tables and the box plots of a comparison of groups."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct import flags
from gpufluct.kernels.fitting import fit
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting.curves import Curve, with_lines
from gpufluct.reporting.table import Table, long_form
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure


def page(result: Labelled) -> Page:
    means = {f"mean {group}": mean for group, mean in zip(result.group, result.mean.T, strict=True)}
    names = ["anova_p", "welch_p", "holm_p", "eta_squared", "cohen_d", "auc", "accuracy"]
    if len(result.group) != 2:
        names.remove("cohen_d")
    tests = Table(
        "Groups compared",
        {"feature": result.feature, **means, **{n: result.read(n) for n in names if n in result}},
    )
    records = long_form("Records", result, "record", ["label", "implausible", "note"])
    chance = result.count[0].max() / max(result.count[0].sum(), 1)
    notes = [f"Accuracy is leave-one-out, by a quadratic discriminant; guessing gets {chance:.1%}."]
    if "holm_p" in result:
        notes += _of_tests(result)
    if len(result.feature) > 1 and np.isfinite(result.joint_accuracy):
        notes.append(f"All features together: {result.joint_accuracy:.1%}.")
    if result.count.min() < 2:
        notes.append("The tests need at least two records with an estimate in each group.")
    values = dict(zip(result.feature, result.value.T, strict=True))
    of_records = np.bitwise_or.reduce(result.flags, axis=1)
    return Page(
        "Comparison of groups",
        notes,
        [tests, *Table("Left out", records.columns).where(result.note != "")],
        {"Box plots": functools.partial(_figure, result)},
        [
            long_form("Groups", result, "feature group", ["count", "mean", "std"]),
            Table(
                "Records",
                {**records.columns, **values, "flags": flags.names(of_records)},
                functools.partial(_curves, result) if "fluctuation" in result else None,
            ),
        ],
        panel=functools.partial(_boxes, result=result) if len(result.feature) == 1 else None,
    )


def _curves(result: Labelled, record: int) -> list[Curve]:
    """A feature that is a slope has its line."""
    low, high = fit.bounds(result.config["fit"])
    found = []
    for k, name in enumerate(result.feature):
        known = (values := result.fluctuation[record, k]) > 0
        has_model = name.startswith(("infer", "calibrated"))
        ranges = [] if has_model else [(low, np.fmin(high, result.largest_scale[k]))]
        verdict = f"{name}: {result.exponent[k]} = {result.value[record, k]:.3f}"
        if known.any():
            found.append(with_lines(verdict, result.scale[known], np.log10(values[known]), ranges))
    return found


def _of_tests(result: Labelled) -> list[str]:
    notes = ["Report holm_p: Welch's test, corrected for the number of features."]
    for name, exponent, largest in zip(
        result.feature, result.exponent, result.largest_scale, strict=True
    ):
        if np.isfinite(largest):
            notes.append(
                f"Lengths differ, so {name} is fitted at the common scales, up to {largest:g}."
            )
        if exponent == "α":
            notes.append(f"To {name} some records are noises and some walks, so it compares α.")
    return notes


def _figure(result: Labelled) -> "Figure":
    figure, grid = drawing.flow(
        len(result.feature), size=(max(0.75 * len(result.group) + 0.5, 2.2), 2.3)
    )
    for feature, axes in enumerate(grid):
        _boxes(axes, result, feature)
    return figure


def _boxes(axes: drawing.Axes, result: Labelled, feature: int = 0) -> None:
    column, name = result.value[:, feature], result.feature[feature]
    samples = [column[(result.label == group) & np.isfinite(column)] for group in result.group]
    ticks = [drawing.plain(group, 12) for group in result.group]
    axes.boxplot(
        samples, tick_labels=ticks, showfliers=False, widths=0.6, medianprops={"color": "k"}
    )
    for place, sample in enumerate(samples, 1):
        axes.plot(place + np.linspace(-0.2, 0.2, len(sample)), sample, ".", ms=3, alpha=0.5)
    if "holm_p" in result:
        symbol, p = result.exponent[feature], result.holm_p[feature]
    else:  # as in the files of 0.2.0
        symbol, p = "" if name.startswith("eeg") else "H", result.anova_p[feature]
    axes.set_ylabel(symbol or ("log₂ F" if name.endswith("saturation") else "slope"))
    tests = f"p = {p:.2g}, AUC = {result.auc[feature]:.2f}"
    axes.set_title(f"{drawing.plain(name, 30)}\n{tests}")
