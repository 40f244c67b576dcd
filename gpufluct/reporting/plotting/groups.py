"""The figures that compare groups of subjects: paired lines, difference maps and mean curves."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from gpufluct.reporting.plotting import drawing, style, volume
from gpufluct.reporting.plotting.drawing import Axes
from gpufluct.reporting.plotting.plane import Side
from gpufluct.reporting.sentences import SIGNIFICANCE
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_MAX_PANELS = 16


def subject_lines(result: Labelled, prefix: str) -> "Figure":
    """Draw each subject's value in both groups, with a panel for each feature, region or channel.

    A paired subject's two values are joined. If there are many panels, the most significant are
    drawn. ``prefix`` begins the names of the arrays.
    """
    p = result.read(prefix + "corrected_p")
    dims = result.variable(prefix + "corrected_p").dims
    drawn = np.sort(np.argsort(p, axis=None, kind="stable")[:_MAX_PANELS])
    figure, grid = drawing.flow(len(drawn), 4, (1.6, 1.9))
    for axes, flat_index in zip(grid, drawn, strict=True):
        index = np.unravel_index(flat_index, p.shape)
        values = result.read(prefix + "value")[:, *index]
        by_group = [values[result.label == group] for group in result.group]
        if result.config["paired"]:
            axes.plot([0, 1], by_group, color="0.7", lw=0.7, zorder=1)
        for k, own in enumerate(by_group):
            jitter = 0 if result.config["paired"] else np.linspace(-0.12, 0.12, len(own))
            axes.plot(np.full(len(own), k) + jitter, own, "o", color=drawing.colour(k), ms=3)
            axes.hlines(result.read(prefix + "mean")[*index, k], k - 0.22, k + 0.22, "k", zorder=3)
        feature, *place = (
            drawing.as_label(result.read(d)[k], 18) for d, k in zip(dims, index, strict=True)
        )
        name = f"{dims[1]} {place[0]}\n" if place else ""
        axes.set_title(name + (f"corrected p = {p[index]:.2g}" if p[index] > 0 else "not tested"))
        axes.set_xticks([0, 1], [drawing.as_label(group, 10) for group in result.group])
        axes.set(xlim=(-0.45, 1.45), ylabel=feature)
    if len(drawn) < p.size:
        figure.suptitle(f"the {len(drawn)} most significant of {p.size:,}")
    return figure


def difference_maps(result: Labelled) -> "Figure":
    """Draw each feature's difference at every place, with the significant places marked."""
    view = volume.choose_view(result, result.variable("difference").dims[1:])
    figure, grid = drawing.flow(len(result.feature), 2, view.panel_size)
    for feature, axes in enumerate(grid):
        difference_map(axes, result, feature)
    return figure


def difference_map(axes: Axes, result: Labelled, feature: int = 0) -> None:
    dims = result.variable("difference").dims[1:]
    values = result.difference[feature]
    is_significant = result.corrected_p[feature] < SIGNIFICANCE
    first, second = (drawing.as_label(group, 14) for group in result.group)
    label = f"{second} − {first}"
    view = volume.choose_view(result, dims)
    if isinstance(view, volume.Line):
        _intervals(axes, view.side, result, feature, is_significant)
        axes.set_ylabel(f"{label}\n(bars: 95% interval)")
        marks = "filled"
    else:
        among = style.requested_colour_range() or np.stack([values, -values])
        view.draw(axes, values, label, "RdBu_r", among=among)
        view.outline(axes, is_significant)
        marks = "outlined"
    name = drawing.as_label(result.feature[feature], 24)
    axes.set_title(f"{name}: {is_significant.sum():,} with corrected p < 0.05 ({marks})")


def _intervals(
    axes: Axes, side: Side, result: Labelled, feature: int, is_significant: np.ndarray
) -> None:
    values = result.difference[feature]
    axes.axhline(0, color="0.8", lw=0.8, zorder=0)
    axes.vlines(side.places, result.low[feature], result.high[feature], "0.6", lw=0.8)
    for chosen, face in (~is_significant, "w"), (is_significant, drawing.colour(0)):
        axes.plot(
            side.places[chosen], values[chosen], "o", color=drawing.colour(0), mfc=face, ms=3.5
        )
    side.label(axes.xaxis)


def mean_curves(
    result: Labelled, methods: Any, log_f: Float[np.ndarray, "record method scale"]
) -> "Figure":
    """Draw each group's mean curve, in a band of one standard deviation over its subjects."""
    drawn = np.flatnonzero(np.isfinite(log_f).any((0, 2)))
    figure, grid = drawing.flow(max(len(drawn), 1), 2, (3.3, 2.4))
    for axes, method in zip(grid, drawn, strict=False):
        for k, group in enumerate(result.group):
            curves = log_f[result.label == group, method] / np.log(10)
            curves = curves[np.isfinite(curves).any(1)]
            # A scale that only some subjects have would bend the mean.
            is_shared = np.isfinite(curves).all(0) & (len(curves) > 0)
            with warnings.catch_warnings(action="ignore"):  # one subject has no spread
                mean, spread = curves[:, is_shared].mean(0), curves[:, is_shared].std(0, ddof=1)
            scales, shade = result.scale[is_shared], drawing.colour(k)
            axes.plot(scales, mean, ".-", color=shade, label=drawing.as_label(group, 20))
            axes.fill_between(scales, mean - spread, mean + spread, color=shade, alpha=0.2, lw=0)
        axes.set(
            ylabel="log₁₀ F, mean ± SD of the subjects", title=drawing.as_label(methods[method])
        )
        drawing.log_x(axes)
        drawing.legend(axes)
    return figure
