"""The tables and the box plots of a comparison of groups."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.results.pages import drawing
from gpufluct.results.pages.page import Page, Sheet, Source, long_form

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def page(result: Source) -> Page:
    means = {
        f"mean {group}": each for group, each in zip(result["group"], result["mean"].T, strict=True)
    }
    names = [
        "anova_p",
        "eta_squared",
        *["cohen_d"] * (len(result["group"]) == 2),
        "auc",
        "accuracy",
    ]
    tests = Sheet(
        "Groups compared", {"feature": result["feature"], **means, **{n: result[n] for n in names}}
    )
    records = long_form("Records", result, "record", ["label", "note"])
    chance = result["count"][0].max() / max(result["count"][0].sum(), 1)
    notes = [f"Accuracy is leave-one-out, by a quadratic discriminant; guessing gets {chance:.1%}."]
    if len(result["feature"]) > 1 and np.isfinite(result["joint_accuracy"]):
        notes.append(f"All features together: {result['joint_accuracy']:.1%}.")
    if result["count"].min() < 2:
        notes.append("The tests need at least two records with an estimate in each group.")
    values = dict(zip(result["feature"], result["value"].T, strict=True))
    return Page(
        "Comparison of groups",
        notes,
        [tests, *Sheet("Left out", records.columns).where(result["note"] != "")],
        {"Box plots": functools.partial(_figure, result)},
        [
            long_form("Groups", result, "feature group", ["count", "mean", "std"]),
            Sheet("Records", {**records.columns, **values}),
        ],
    )


def _figure(result: Source) -> "Figure":
    groups = result["group"]
    figure, grid = drawing.flow(len(result["feature"]), size=(2 + 1.0 * len(groups), 3.6))
    for k, axes in enumerate(grid):
        column = result["value"][:, k]
        samples = [column[(result["label"] == group) & np.isfinite(column)] for group in groups]
        axes.boxplot(
            samples,
            tick_labels=[drawing.plain(each, 14) for each in groups],
            showfliers=False,
            widths=0.6,
        )
        for place, each in enumerate(samples, 1):
            axes.plot(place + np.linspace(-0.2, 0.2, len(each)), each, ".", ms=3, alpha=0.5)
        axes.set_ylabel("" if result["feature"][k].startswith("eeg") else "H")
        axes.set_title(
            f"{result['feature'][k]}\np = {result['anova_p'][k]:.2g}, AUC = {result['auc'][k]:.2f}",
            fontsize=10,
        )
    return figure
