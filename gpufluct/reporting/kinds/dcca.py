"""The tables and the figure of cross-correlations."""

import functools
import itertools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.reporting.kinds import estimate
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting.plane import Plane
from gpufluct.reporting.table import Table, long_form
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_COLUMNS = ["length", "coupling", "coupling_p", "alpha", "alpha_x", "alpha_y", "status", "flags"]
_BY_SCALE = ["rho", "rho_p", "covariance"]
_SIGNIFICANCE = 0.05
_MOST_CURVES = 2000


def page(result: Labelled) -> Page:
    dims = [*estimate.batch_of(result), "method"]
    whole = long_form("Cross-correlations", result, dims, _COLUMNS)
    notes = ["The coupling is the mean of ρ(N) over the fitted scales; --csv gives each scale."]
    if reference := result.config.get("reference"):
        notes.append(f"Each series is paired with {reference}.")
    if not distinct(result).all():
        notes.append("Each pair is shown once. Flags are counted over the whole matrix.")
    if "coupling_p" in result:
        notes.append("The p-values are for each pair alone, and assume no shared cycle or trend.")
        if np.any(np.isfinite(result.coupling) & np.isnan(result.coupling_p)):
            notes.append("Some pairs have no p-value, since their mended gaps would couple them.")
    return Page(
        "Detrended cross-correlation",
        notes,
        whole.where(distinct(result)) or [Table(whole.title, whole.columns)],
        {"Cross-correlation": functools.partial(_figure, result)},
        main_table=whole,
        export=functools.partial(long_form, "", result, [*dims, "scale"], _BY_SCALE + _COLUMNS),
        panel=functools.partial(_by_scale, result=result),
    )


def distinct(result: Labelled) -> np.ndarray:
    """Which of the flat pairs to show. Of all pairs of a set, that is each once."""
    dims = estimate.batch_of(result)
    is_square = len(dims) == 2 and dims[1] == "other"
    if (
        is_square
        and np.array_equal(result.read(dims[0]), result.other)
        and result.size("other") > 1
    ):
        return np.triu(np.ones(result.status.shape[1:], bool), 1).ravel()
    return np.ones(result.status.size, bool)


def _figure(result: Labelled) -> "Figure":
    sides = [dim for dim in estimate.batch_of(result) if result.size(dim) > 1]
    has_picture = len(sides) == 2 and distinct(result).sum() > 1
    figure, grid = drawing.flow(2 if has_picture else 1, 2, (3.3, 2.9))
    _by_scale(grid[0], result)
    if has_picture:
        plane = Plane.from_result(result, *sides)
        values = result.coupling.reshape(tuple(map(result.size, sides)))
        drawing.image(grid[1], values, "coupling", "RdBu_r", vmin=-1, vmax=1, **plane.options)
        plane.label(grid[1])
        if not plane.columns.to_scale:
            grid[1].tick_params(axis="x", labelrotation=90)
    return figure


def _by_scale(axes: drawing.Axes, result: Labelled) -> None:
    rows = np.flatnonzero(distinct(result))
    rho = result.rho.reshape(-1, len(result.scale))
    title = drawing.plain(result.method[0])
    if len(rows) > drawing.MOST_NAMED:
        some = rows[:: len(rows) // _MOST_CURVES + 1]
        drawing.band(axes, result.scale, rho[some], f"{len(rows):,} pairs")
    else:
        names = estimate.series_names(result, estimate.batch_of(result))
        for row, marker in zip(rows, itertools.cycle(drawing.MARKERS), strict=False):
            label = drawing.plain(names[row], 24)
            (line,) = axes.plot(
                result.scale, rho[row], marker=marker, mfc="white", ms=3, label=label
            )
            if "rho_p" in result:
                found = result.rho_p.reshape(rho.shape)[row] < _SIGNIFICANCE
                axes.plot(
                    result.scale[found], rho[row, found], marker, ms=3, color=line.get_color()
                )
        title += ": filled where p < 0.05" if "rho_p" in result else ""
    axes.axhline(0, color="0.8", lw=0.8, zorder=0)
    axes.set(ylabel="ρ", ylim=(-1.05, 1.05), title=title)
    drawing.log_x(axes)
    drawing.legend_below(axes)
