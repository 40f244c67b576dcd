"""The figure of a study's intervals."""

import itertools
import re
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.reporting.plotting import drawing
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_PANELS = {
    "coverage": "covers α",
    "median_width": "median width",
    "flagged": "has a flag",
    "silent_miss": "misses, no flag",
}


def figure(result: Labelled) -> "Figure":
    """A row for each process, in the first fit range."""
    rows = np.arange(len(result.process))
    drawn, (grid,) = drawing.panels(1, len(_PANELS), (1.7, 1.0 + 0.125 * len(rows)))
    bare = (re.sub(r"^contaminated\(process=(.*)\)$", r"\1", name) for name in result.process)
    labels = [drawing.plain(name.replace("hurst=", ""), 42) for name in bare]
    methods = np.flatnonzero(np.isfinite(result.median_width).any((0, 1, 3)))
    for axes, (name, label) in zip(grid, _PANELS.items(), strict=True):
        for (j, length), k in itertools.product(enumerate(result.length), methods):
            line = f"{drawing.plain(result.method[k])}, M = {length}"
            axes.plot(result.read(name)[:, j, k, 0], rows, "os^dv"[j % 5], label=line)
        is_first = axes.get_subplotspec().is_first_col()
        axes.set_yticks(rows, labels if is_first else [""] * len(rows))
        axes.update_datalim([(0, 0)])
        axes.autoscale_view()
        axes.set(xlabel=label, ylim=(len(rows) - 0.5, -0.5))
        axes.grid(color="0.92")
    lines = grid[0].get_legend_handles_labels()
    drawn.legend(*lines, loc="outside upper center", ncols=3)
    return drawn
