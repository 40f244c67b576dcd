"""The tables and the figure of heart rate variability."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct import flags
from gpufluct.results.labelled import Labelled
from gpufluct.results.pages import drawing
from gpufluct.results.pages.page import Page
from gpufluct.results.pages.sheet import Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED = 30
_UNITS = {"mean_rr": "ms", "rmssd": "ms", "lf": "ms²", "hf": "ms²"}


def page(result: Labelled) -> Page:
    def by_feature(name: str, prefix: str = "") -> dict[str, np.ndarray]:
        return {prefix + k: v for k, v in zip(result.feature, result.read(name).T, strict=True)}

    names, note = {"record": result.record}, {"note": result.note}
    note["flags"] = flags.names(np.bitwise_or.reduce(result.flags, axis=1))
    columns = (
        names
        | {name: result.read(name) for name in ("intervals", "implausible")}
        | by_feature("value")
    )
    sheets, changes = [Sheet("Features", columns | note)], {}
    if "difference" in result:
        changes = by_feature("difference", "δ ") | {"kl_increment": result.kl_increment}
        sheets.append(Sheet(f"Less the reference, {result.config['reference']}", names | changes))
    notes = ["Intervals are in ms, and powers in ms²."]
    if "beats" not in result.attrs and (count := result.implausible.sum()):  # a file of 0.2.0
        fate = "removed" if result.config["clean"] else "kept; --clean removes them"
        notes.append(f"Implausible intervals: {count:,}. They were {fate}.")
    return Page(
        "Heart rate variability",
        notes,
        sheets,
        {"Features": functools.partial(_figure, result)},
        export=lambda: Sheet("", columns | changes | note),
    )


def _figure(result: Labelled) -> "Figure":
    names = result.record
    figure, grid = drawing.flow(len(result.feature), 5, (3, 1.6 + 0.2 * min(len(names), _NAMED)))
    for k, axes in enumerate(grid):
        values = result.value[:, k]
        axes.plot(values, range(len(names)), "o", ms=4)
        if "difference" in result and np.isfinite(values).any():
            level = (values - result.difference[:, k])[np.isfinite(values)][0]
            axes.axvline(level, color="C1", lw=1, label="reference")
        labels = [drawing.plain(name, 18) if k % 5 == 0 else "" for name in names]
        if len(names) <= _NAMED:
            axes.set_yticks(range(len(names)), labels, fontsize=7)
        feature = result.feature[k]
        # A fixed range keeps a small difference from filling the panel.
        axes.update_datalim([(0.5, 0), (1.5, 0)] if " " in feature else [(0, 0)])
        axes.autoscale_view()
        axes.set(title=feature, xlabel=_UNITS.get(feature, ""), ylim=(len(names) - 0.5, -0.5))
    drawing.legend(grid[0])
    return figure
