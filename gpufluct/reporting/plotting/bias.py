"""The figures of a study's bias, its RMSE by the smallest scale of the fit, and its curves.

A *cell* here is the pair of indices of one process and one length.
"""

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting.drawing import Axes
from gpufluct.reporting.sweeps import best_bias, candidates, choice, lambdas, pooled_rmse, swept
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

Cell = tuple[int, int]
_MAX_DRAWN_LENGTHS = 4
_COLOUR_RANGE = 4  # times the lowest RMSE; anything higher has the same colour
_MAX_METHOD_TICKS = 24
_ROW_SPREAD = 0.6  # the share of a method's row over which its fit ranges are spread


def method_colours(result: Labelled) -> list[Any]:
    """Return a colour for each method: shades of one colour map for λ, and others for the rest."""
    from matplotlib import colormaps

    others = itertools.cycle(drawing.COLOURS[1:] + drawing.COLOURS[:1])
    in_order = swept(result).tolist()
    shades = colormaps["viridis"](np.linspace(0.05, 0.9, len(in_order)))
    by_lambda = dict(zip(in_order, shades, strict=True))
    return [by_lambda[k] if k in by_lambda else next(others) for k in range(len(result.method))]


def bias_panel(axes: Axes, result: Labelled, cell: Cell) -> None:
    """Draw one cell's bias against λ if that is swept, and otherwise for each method."""
    by_lambda = len(swept(result)) > 1 and np.isfinite(result.true_alpha[cell[0]])
    draw = _bias_by_lambda if by_lambda else _bias_by_method
    draw(axes, result, cell, method_colours(result))
    process = drawing.as_label(result.process[cell[0]], 32)
    length = result.length[cell[1]]
    axes.set_title(f"{process}, length {length}", loc="left")


def cell_figure(result: Labelled, cell: Cell) -> "Figure":
    """Draw one cell's bias, its RMSE by smallest scale, and its curves with and without a slope."""
    colours = method_colours(result)
    alpha = result.true_alpha[cell[0]]
    figure, (bias, rmse, raw, tilted) = drawing.flow(4, 2, (3.3, 2.5))
    bias_panel(bias, result, cell)
    drawing.legend(bias)
    compared = candidates(result)
    _rmse(rmse, result, result.rmse_from_scale[cell][compared], compared)
    _fluctuation(raw, result, cell, colours, 0)
    raw.set(ylabel="log₁₀ F", title="dots: simulated RMS; solid: exact")
    is_known = np.isfinite(alpha)
    slope = alpha if is_known else result.mean_alpha[cell][0, 0]
    _fluctuation(tilted, result, cell, colours, slope)
    tilted.set_ylabel("log₁₀ (F / N^α), flat if unbiased" if is_known else "log₁₀ (F / N^mean α)")
    legend_columns = int(figure.get_figwidth() // 1.3)
    figure.legend(
        *raw.get_legend_handles_labels(), loc="outside lower center", ncols=legend_columns
    )
    return figure


def smallest_scale_figure(result: Labelled) -> "Figure":
    """Draw the RMSE over all processes by method and smallest scale, for a few lengths."""
    spread = np.linspace(0, len(result.length) - 1, _MAX_DRAWN_LENGTHS)
    lengths = np.unique(spread.round().astype(int))
    compared = candidates(result)
    by_lambda = len(swept(result)) > 1
    known = np.flatnonzero(np.isfinite(result.true_alpha))
    height = float(np.clip(1.2 + 0.125 * len(compared), 2.0, 4.5))
    figure, grid = drawing.flow(len(lengths), 2, (3.3, height))
    figure.suptitle("Fits that end at the largest scale")
    for axes, length in zip(grid, lengths, strict=True):
        _rmse(axes, result, pooled_rmse(result, length)[compared], compared)
        title = f"length {result.length[length]}"
        if best := choice(result, length):
            name = result.method[best.method]
            if by_lambda:
                name = f"λ = {lambdas(result)[best.method]:g}"
            title += f": {drawing.as_label(name, 20)} from N = {best.scale}, RMSE {best.rmse:.3f}"
        axes.set_title(title)
        if 1 < len(known) <= len(drawing.MARKERS):
            _mark_best_by_process(axes, result, known, length)
    if len(known) > 1:
        labels = [drawing.as_label(name, 24) for name in result.process[known]]
        legend = [f"least over all {len(known)} processes", *labels]
        legend_columns = int(figure.get_figwidth() // 1.7)
        handles = grid[0].get_lines()
        figure.legend(
            handles, legend[: len(handles)], loc="outside lower center", ncols=legend_columns
        )
    return figure


def _mark_best_by_process(axes: Axes, result: Labelled, processes: np.ndarray, length: int) -> None:
    """Mark where each process has its lowest RMSE, on the image of the pooled RMSE."""
    compared = candidates(result)
    is_drawn = np.isfinite(pooled_rmse(result, length)[compared]).any(0)
    for number, process in enumerate(processes if is_drawn.any() else []):
        rmse = result.rmse_from_scale[process, length][compared][:, is_drawn]
        row, column = np.unravel_index(np.nanargmin(rmse), rmse.shape)
        style = {"mec": drawing.colour(0), "mfc": "none", "ms": 7 - number / 2}
        axes.plot(column, row, drawing.MARKERS[number], clip_on=False, **style)


def _bias_by_lambda(axes: Axes, result: Labelled, cell: Cell, colours: list[Any]) -> None:
    lam = lambdas(result)
    best = best_bias(result)
    bias, stderr = best.value[cell], best.stderr[cell]
    order = swept(result)
    for k, fit in enumerate(result.fit):
        style = {"fmt": "os^dv"[k % 5] + "-", "ms": 3, "color": str(min(k * 0.45, 0.75))}
        axes.errorbar(
            lam[order], bias[order, k], 2 * stderr[order, k], label=f"rdfa, fit {fit}", **style
        )
    for k in np.flatnonzero(np.isnan(lam)).tolist():
        label = f"{result.method[k]}, fit {result.fit[0]}"
        axes.axhline(bias[k, 0], color=colours[k], ls="--", lw=1, label=label)
    axes.axhline(0, color="0.8", lw=0.8, zorder=0)
    axes.set_ylabel(best.axis_label(cell))
    if lam[order[0]] > 0:
        drawing.log_x(axes, "λ")
    else:
        axes.set_xscale("symlog", linthresh=lam[order[1]], linscale=0.3)
        axes.set_xticks(lam[order], [f"{value:g}" for value in lam[order]], rotation=90)
        axes.set(xlabel="λ", xlim=(-lam[order[1]] / 3, 1.3 * lam[order[-1]]))


def _bias_by_method(axes: Axes, result: Labelled, cell: Cell, colours: list[Any]) -> None:
    """Draw each method's bias, or its mean α if the true α is unknown, ± 2 standard errors."""
    best = best_bias(result)
    bias, stderr = best.value[cell], best.stderr[cell]
    rows = np.arange(len(colours))
    is_known = np.isfinite(result.true_alpha[cell[0]])
    if is_known:
        axes.axvline(0, color="0.8", lw=0.8, zorder=0)
    else:
        bias = result.mean_alpha[cell]
    fits = len(result.fit)
    for k, fit in enumerate(result.fit):
        shift = _ROW_SPREAD * (k - (fits - 1) / 2) / fits
        style = {"fmt": drawing.MARKERS[k % len(drawing.MARKERS)], "ms": 4, "label": f"fit {fit}"}
        axes.errorbar(bias[:, k], rows + shift, xerr=2 * stderr[:, k], **style)
    axes.set_yticks(rows, [drawing.as_label(method, 26) for method in result.method])
    axes.locator_params(axis="x", nbins=4)
    label = best.axis_label(cell) if is_known else "mean α\n(bars: ± 2 standard errors)"
    axes.set(xlabel=label, ylim=(len(rows) - 0.5, -0.5))


def _fluctuation(
    axes: Axes, result: Labelled, cell: Cell, colours: list[Any], slope: float
) -> None:
    """Draw the simulated and the exact curves, divided by N to the power ``slope``."""
    scales = result.scale

    def tilted(log_f: np.ndarray) -> np.ndarray:
        return (log_f - slope * np.log(scales)) / np.log(10)

    curves = zip(result.log_f_rms[cell], result.log_f_exact[cell], strict=True)
    for k, (method, (simulated, exact)) in enumerate(zip(result.method, curves, strict=True)):
        style = "." if np.isfinite(exact).any() else ".--"
        drawing.curve(axes, scales, tilted(simulated), style, color=colours[k], label=method)
        drawing.curve(axes, scales, tilted(exact), "-", color=colours[k])
    drawing.log_x(axes)


def _rmse(axes: Axes, result: Labelled, rmse: np.ndarray, methods: np.ndarray) -> None:
    """Draw an RMSE of shape (method, smallest scale) as an image, with a star at its minimum."""
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import LogLocator, NullFormatter

    lam = lambdas(result)[methods]
    is_used = np.isfinite(rmse).any(0)
    if not np.any(rmse > 0):
        axes.set_axis_off()
        return
    rmse = rmse[:, is_used]
    scales = result.scale[is_used]
    lowest = rmse[rmse > 0].min()
    norm = LogNorm(lowest, min(np.nanmax(rmse), _COLOUR_RANGE * lowest))
    drawing.image(axes, rmse, "RMSE of α", "magma_r", aspect="auto", norm=norm)
    bar = axes.images[-1].colorbar
    bar.set_ticks(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    bar.ax.yaxis.set_major_formatter("{x:g}")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    best_row, best_column = np.unravel_index(np.nanargmin(rmse), rmse.shape)
    axes.plot(best_column, best_row, "k*", ms=6, zorder=3)
    by_lambda = np.isfinite(lam).all()
    labels = [f"{value:g}" for value in lam] if by_lambda else result.method[methods]
    rows = range(0, len(rmse), math.ceil(len(rmse) / _MAX_METHOD_TICKS))
    axes.set_yticks(rows, [drawing.as_label(labels[row], 18) for row in rows])
    ticks = range(0, len(scales), math.ceil(len(scales) / 7))
    axes.set_xticks(ticks, scales[ticks])
    axes.set(xlabel="smallest scale N of the fit, samples", ylabel="λ" if by_lambda else "")
