"""A study's tables and figures."""

import functools
import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import coverage, drawing
from gpufluct.reporting.plotting.drawing import Axes
from gpufluct.reporting.sweeps import candidates, choice, lambdas, pooled_rmse, swept
from gpufluct.reporting.table import Table, long_form
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

Cell = tuple[int, int]
_LENGTHS_SHOWN = 4
_COLOURED = 4  # times the least RMSE; beyond that all is one colour
_MOST_ROWS = 24
_PRINTED_ROWS = 40
_STATISTICS = ["true_alpha", "bias", "bias_stderr", "std", "rmse", "valid", "coverage", "rejected"]
_STATISTICS += ["mean_alpha", "median_width", "flagged", "silent_miss", "memory"]


def page(result: Labelled) -> Page:
    everything = long_form("Every cell", result, "process length method fit", _STATISTICS)
    columns = everything.columns
    if "mean_alpha" not in columns:  # as in the files of 0.2.0
        everything.columns = {**columns, "mean_alpha": columns["true_alpha"] + columns["bias"]}
    cells: list[Any] = list(np.ndindex(result.bias.shape[:2]))
    figures: dict[str, Any] = {}
    if len(result.method) > 1 and np.isfinite(result.true_alpha).any():
        title = "Which λ, from which N" if len(swept(result)) > 1 else "Which method, from which N"
        figures[title] = functools.partial(_choice, result)
    for cell in cells:
        title = f"{result.process[cell[0]]}, M = {result.length[cell[1]]}"
        figures[title] = functools.partial(_figure, result, cell)
    if "median_width" in result:
        intervals = {"Intervals": functools.partial(coverage.figure, result)}
        is_their_study = np.isfinite(result.median_width).any((0, 1, 3)).all()
        figures = intervals | figures if is_their_study else figures | intervals

    notes = ["{realizations:,} realizations a cell, from seed {seed}.".format(**result.config)]
    for process in result.process[np.isnan(result.true_alpha)]:
        notes.append(f"{process} has no bias, as its true α is not given; see gpufluct.process.")
    shown = Page("Bias study", notes, [everything], figures, main_table=everything)
    if len(result.method) > 1 and np.isfinite(result.true_alpha).any():
        shown.tables.insert(0, _best(result, cells))
        if len(everything) > _PRINTED_ROWS:
            shown.details.append(shown.tables.pop())
    if len(cells) == 1:
        shown.panel = functools.partial(_bias, result=result, cell=cells[0])
    return shown


def _best(result: Labelled, cells: list[Cell]) -> Table:
    """The λ of least RMSE in the first fit range, or the best method where λ is not swept."""
    lam, methods = lambdas(result), result.method
    by_lambda = np.isfinite(lam).sum() > 1
    bias, stderr, rmse = (result.read(name)[..., 0] for name in ("bias", "bias_stderr", "rmse"))
    score = np.where(np.isfinite(rmse) & (np.isfinite(lam) | ~by_lambda), rmse, np.inf)
    process, length = np.transpose(cells)
    best = score.argmin(-1).ravel()
    columns = {
        "process": result.process[process],
        "length": result.length[length],
        "best λ" if by_lambda else "best method": [
            f"{lam[k]:g}" if by_lambda else methods[k] for k in best
        ],
        "bias": bias[process, length, best],
        "±": stderr[process, length, best],
        "rmse": rmse[process, length, best],
    }
    is_dfa = (methods == "dfa") | (lam == 0)
    if is_dfa.any():
        columns["dfa rmse"] = rmse[process, length, is_dfa.argmax()]
    return Table(f"Least RMSE (fit: {result.fit[0]})", columns)


def _colours(result: Labelled) -> list[Any]:
    """One colour map for the values of λ, and colours unlike it for the other methods."""
    from matplotlib import colormaps

    others = itertools.cycle(drawing.COLOURS[1:] + drawing.COLOURS[:1])
    in_order = swept(result).tolist()
    shades = colormaps["viridis"](np.linspace(0.05, 0.9, len(in_order)))
    by_lambda = dict(zip(in_order, shades, strict=True))
    return [by_lambda[k] if k in by_lambda else next(others) for k in range(len(result.method))]


def _bias(axes: Axes, result: Labelled, cell: Cell) -> None:
    by_lambda = len(swept(result)) > 1 and np.isfinite(result.true_alpha[cell[0]])
    draw = _bias_by_lambda if by_lambda else _bias_by_method
    draw(axes, result, cell, _colours(result))
    process, length = drawing.plain(result.process[cell[0]], 32), result.length[cell[1]]
    axes.set_title(f"{process}, M = {length}", loc="left")


def _figure(result: Labelled, cell: Cell) -> "Figure":
    colours, alpha = _colours(result), result.true_alpha[cell[0]]
    figure, (bias, rmse, raw, tilted) = drawing.flow(4, 2, (3.3, 2.5))
    _bias(bias, result, cell)
    drawing.legend(bias)
    compared = candidates(result)
    _rmse(rmse, result, result.rmse_from_scale[cell][compared], compared)
    _fluctuation(raw, result, cell, colours, 0)
    raw.set(ylabel="log₁₀ F", title="dots: simulated RMS; solid: exact")
    is_known = np.isfinite(alpha)
    _fluctuation(
        tilted, result, cell, colours, alpha if is_known else result.mean_alpha[cell][0, 0]
    )
    tilted.set_ylabel("log₁₀ (F / N^α), flat if unbiased" if is_known else "log₁₀ (F / N^mean α)")
    across = int(figure.get_figwidth() // 1.3)
    figure.legend(*raw.get_legend_handles_labels(), loc="outside lower center", ncols=across)
    return figure


def _choice(result: Labelled) -> "Figure":
    """For a few lengths, the RMSE over all processes, by method and by the fit's smallest scale."""
    lengths = np.unique(np.linspace(0, len(result.length) - 1, _LENGTHS_SHOWN).round().astype(int))
    compared, by_lambda = candidates(result), len(swept(result)) > 1
    known = np.flatnonzero(np.isfinite(result.true_alpha))
    height = float(np.clip(1.2 + 0.125 * len(compared), 2.0, 4.5))
    figure, grid = drawing.flow(len(lengths), 2, (3.3, height))
    for axes, length in zip(grid, lengths, strict=True):
        _rmse(axes, result, pooled_rmse(result, length)[compared], compared)
        title = f"M = {result.length[length]}"
        if best := choice(result, length):
            name = (
                f"λ = {lambdas(result)[best.method]:g}" if by_lambda else result.method[best.method]
            )
            title += f": {drawing.plain(name, 20)} from N = {best.scale}, RMSE {best.rmse:.3f}"
        axes.set_title(title)
        if 1 < len(known) <= len(drawing.MARKERS):
            _best_of_each(axes, result, known, length)
    if len(known) > 1:
        labels = [drawing.plain(name, 24) for name in result.process[known]]
        legend = [f"least over all {len(known)} processes", *labels]
        across = int(figure.get_figwidth() // 1.7)
        handles = grid[0].get_lines()
        figure.legend(handles, legend[: len(handles)], loc="outside lower center", ncols=across)
    return figure


def _best_of_each(axes: Axes, result: Labelled, processes: np.ndarray, length: int) -> None:
    """Each process's own least RMSE, on the picture of all of them."""
    compared = candidates(result)
    is_drawn = np.isfinite(pooled_rmse(result, length)[compared]).any(0)
    for number, process in enumerate(processes if is_drawn.any() else []):
        rmse = result.rmse_from_scale[process, length][compared][:, is_drawn]
        row, column = np.unravel_index(np.nanargmin(rmse), rmse.shape)
        style = {"mec": drawing.colour(0), "mfc": "none", "ms": 7 - number / 2}
        axes.plot(column, row, drawing.MARKERS[number], clip_on=False, **style)


def _bias_by_lambda(axes: Axes, result: Labelled, cell: Cell, colours: list[Any]) -> None:
    lam, bias, stderr = lambdas(result), result.bias[cell], result.bias_stderr[cell]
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
    axes.set_ylabel("bias of α")
    if lam[order[0]] > 0:
        drawing.log_x(axes, "λ")
    else:
        axes.set_xscale("symlog", linthresh=lam[order[1]], linscale=0.3)
        axes.set_xticks(lam[order], [f"{value:g}" for value in lam[order]], rotation=90)
        axes.set(xlabel="λ", xlim=(-lam[order[1]] / 3, 1.3 * lam[order[-1]]))


def _bias_by_method(axes: Axes, result: Labelled, cell: Cell, colours: list[Any]) -> None:
    bias, stderr, rows = result.bias[cell], result.bias_stderr[cell], np.arange(len(colours))
    is_known = np.isfinite(result.true_alpha[cell[0]])
    if is_known:
        axes.axvline(0, color="0.8", lw=0.8, zorder=0)
    else:
        bias = result.mean_alpha[cell]
    for k, fit in enumerate(result.fit):
        axes.errorbar(bias[:, k], rows, xerr=2 * stderr[:, k], fmt="o", ms=4, label=f"fit {fit}")
    axes.set_yticks(rows, [drawing.plain(method, 26) for method in result.method])
    axes.locator_params(axis="x", nbins=4)
    axes.set(xlabel="bias of α" if is_known else "mean α", ylim=(len(rows) - 0.5, -0.5))


def _fluctuation(
    axes: Axes, result: Labelled, cell: Cell, colours: list[Any], slope: float
) -> None:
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
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import LogLocator, NullFormatter

    lam, used = lambdas(result)[methods], np.isfinite(rmse).any(0)
    if not np.any(rmse > 0):
        axes.set_axis_off()
        return
    rmse, scales, least = rmse[:, used], result.scale[used], rmse[rmse > 0].min()
    norm = LogNorm(least, min(np.nanmax(rmse), _COLOURED * least))
    drawing.image(axes, rmse, "RMSE of α", "magma_r", aspect="auto", norm=norm)
    bar = axes.images[-1].colorbar
    bar.set_ticks(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    bar.ax.yaxis.set_major_formatter("{x:g}")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    axes.plot(*np.unravel_index(np.nanargmin(rmse), rmse.shape)[::-1], "k*", ms=6, zorder=3)
    by_lambda = np.isfinite(lam).all()
    labels = [f"{value:g}" for value in lam] if by_lambda else result.method[methods]
    rows = range(0, len(rmse), math.ceil(len(rmse) / _MOST_ROWS))
    axes.set_yticks(rows, [drawing.plain(labels[row], 18) for row in rows])
    ticks = range(0, len(scales), math.ceil(len(scales) / 7))
    axes.set_xticks(ticks, scales[ticks])
    axes.set(xlabel="smallest scale N of the fit, samples", ylabel="λ" if by_lambda else "")
