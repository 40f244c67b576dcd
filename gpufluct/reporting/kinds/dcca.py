"""The presentation of detrended cross-correlations, from `gpufluct.dcca`."""

import functools
import itertools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.io.words import counted
from gpufluct.reporting import glossary, paragraph, sentences
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.kinds import estimate
from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting.plane import Plane
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_COLUMNS = ["length", "coupling", "coupling_p", "alpha", "alpha_x", "alpha_y"]
_COLUMNS += ["status", "note", "flags"]
_SCALE_COLUMNS = ["rho", "rho_p", "covariance"]
_MAX_CURVES = 2000  # in a band
_GLOSSARY = {
    "other": "The second series of the pair",
    "rho": "The correlation ρ of the two series' detrended profiles, at one scale",
    "rho_p": "The probability that independent series like these two give such a ρ",
    "covariance": "The mean product of the two series' detrended profiles",
    "alpha_x": "The α of the first series alone",
    "alpha_y": "The α of the second series alone",
}


def _page(result: Labelled) -> Page:
    dims = [*estimate.batch_dims(result), "method"]
    all_pairs = long_form("Cross-correlations", result, dims, _COLUMNS)
    is_shown = _distinct_pairs(result)
    notes = [
        "The coupling is the mean of ρ(N) over the fitted scales; `result.to_csv` gives each scale."
    ]
    if reference := result.config.get("reference"):
        notes.append(f"Each series is paired with {reference}.")
    if not is_shown.all():
        notes.append("Each pair is shown once. Flags are counted over the whole matrix.")
    if "coupling_p" in result:
        notes.append("The p-values are for each pair alone, and assume no shared cycle.")
        if np.any(np.isfinite(result.coupling) & np.isnan(result.coupling_p)):
            notes.append("Some pairs have no p-value, because their filled gaps would couple them.")
    return Page(
        "Detrended cross-correlation",
        notes,
        all_pairs.where(is_shown) or [Table(all_pairs.title, all_pairs.columns)],
        {"Cross-correlation": functools.partial(_figure, result)},
        main_table=all_pairs,
        export=lambda: long_form("", result, [*dims, "scale"], _SCALE_COLUMNS + _COLUMNS),
        panel=functools.partial(_rho_by_scale, result=result),
    )


def _distinct_pairs(result: Labelled) -> np.ndarray:
    """Return a flat mask of the pairs to show: all, or the upper triangle of a full matrix."""
    dims = estimate.batch_dims(result)
    is_matrix = len(dims) == 2 and dims[1] == "other" and result.size("other") > 1
    if is_matrix and np.array_equal(result.read(dims[0]), result.other):
        return np.triu(np.ones(result.status.shape[1:], bool), 1).ravel()
    return np.ones(result.status.size, bool)


def _figure(result: Labelled) -> "Figure":
    """Draw ρ by scale, and the couplings as an image if the pairs lie along two axes."""
    sides = [dim for dim in estimate.batch_dims(result) if result.size(dim) > 1]
    has_matrix = len(sides) == 2 and _distinct_pairs(result).sum() > 1
    figure, grid = drawing.flow(2 if has_matrix else 1, 2, (3.3, 2.9))
    _rho_by_scale(grid[0], result)
    if has_matrix:
        plane = Plane.from_result(result, *sides)
        values = result.coupling.reshape(tuple(map(result.size, sides)))
        drawing.image(grid[1], values, "coupling", "RdBu_r", vmin=-1, vmax=1, **plane.options)
        plane.label(grid[1])
        if not plane.columns.to_scale:
            grid[1].tick_params(axis="x", labelrotation=90)
    return figure


def _rho_by_scale(axes: drawing.Axes, result: Labelled) -> None:
    """Draw a curve for each pair, or a band if there are too many pairs to name."""
    rows = np.flatnonzero(_distinct_pairs(result))
    rho = result.rho.reshape(-1, len(result.scale))
    title = drawing.as_label(result.method[0])
    if len(rows) > drawing.MAX_LEGEND_ENTRIES:
        sample = rows[:: len(rows) // _MAX_CURVES + 1]
        drawing.band(axes, result.scale, rho[sample], f"{len(rows):,} pairs")
    else:
        names = estimate.series_names(result, estimate.batch_dims(result))
        for row, marker in zip(rows, itertools.cycle(drawing.MARKERS), strict=False):
            label = drawing.as_label(names[row], 24)
            (line,) = axes.plot(
                result.scale, rho[row], marker=marker, mfc="white", ms=3, label=label
            )
            if "rho_p" in result:
                is_significant = result.rho_p.reshape(rho.shape)[row] < sentences.SIGNIFICANCE
                points = result.scale[is_significant], rho[row, is_significant]
                axes.plot(*points, marker, ms=3, color=line.get_color())
        title += ": filled where p < 0.05" if "rho_p" in result else ""
    axes.axhline(0, color="0.8", lw=0.8, zorder=0)
    axes.set(ylabel="ρ", ylim=(-1.05, 1.05), title=title)
    drawing.log_x(axes)
    drawing.legend_below(axes)


def _findings(result: Labelled) -> Findings:
    is_shown = _distinct_pairs(result)
    return Findings(
        f"The coupling of {counted(is_shown.sum(), 'pair')}, by {sentences.method_names(result)}.",
        sentences.couplings(result, is_shown, "pair"),
    )


def _methods(result: Labelled) -> list[str]:
    definition = "F is the square root of the absolute value of the pair's detrended covariance."
    return [paragraph.COUPLING, definition, *paragraph.estimation(result)]


KIND = Kind(
    page=_page,
    findings=_findings,
    next_step=lambda result: "Look at ρ scale by scale, and allow for the number of pairs tested.",
    methods=_methods,
    glossary=lambda result: glossary.input_axes(result) | _GLOSSARY,
)
