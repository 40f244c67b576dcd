"""The figure that shows how well the confidence intervals did in a study."""

import itertools
import re
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.reporting.plotting import drawing
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_AXIS_LABELS = {
    "coverage": "covers α",
    "median_width": "median width",
    "flagged": "has a flag",
    "silent_miss": "misses, no flag",
}
"""The study's arrays that get a panel, and the label of each."""

_LENGTH_MARKERS = "os^dv"


def figure(result: Labelled) -> "Figure":
    """Draw a panel for each statistic of the intervals, with a row for each process.

    A row has a point for each length and each method that gives intervals. Only the first fit
    range is shown.
    """
    rows = np.arange(len(result.process))
    row_labels = [_short_name(process) for process in result.process]
    methods_with_intervals = np.flatnonzero(np.isfinite(result.median_width).any((0, 1, 3)))
    drawn, (grid,) = drawing.panels(1, len(_AXIS_LABELS), (1.7, 1.0 + 0.125 * len(rows)))
    for axes, (name, axis_label) in zip(grid, _AXIS_LABELS.items(), strict=True):
        values = result.read(name)  # (process, length, method, fit)
        for (j, length), k in itertools.product(enumerate(result.length), methods_with_intervals):
            label = f"{drawing.as_label(result.method[k])}, length {length}"
            marker = _LENGTH_MARKERS[j % len(_LENGTH_MARKERS)]
            axes.plot(values[:, j, k, 0], rows, marker, label=label)
        is_leftmost = axes.get_subplotspec().is_first_col()
        axes.set_yticks(rows, row_labels if is_leftmost else [""] * len(rows))
        axes.update_datalim([(0, 0)])  # without zero, a small difference would fill the panel
        axes.autoscale_view()
        axes.set(xlabel=axis_label, ylim=(len(rows) - 0.5, -0.5))
        axes.grid(color="0.92")
    drawn.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return drawn


def _short_name(process: str) -> str:
    """Shorten a process's specification by dropping "contaminated(process=…)" and "hurst="."""
    inner = re.sub(r"^contaminated\(process=(.*)\)$", r"\1", process)
    return drawing.as_label(inner.replace("hurst=", ""), 42)
