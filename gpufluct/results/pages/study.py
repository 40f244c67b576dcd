"""A study's tables and figures."""

import functools
import itertools
import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.results.labelled import Labelled
from gpufluct.results.pages import coverage, drawing
from gpufluct.results.pages.drawing import Axes
from gpufluct.results.pages.page import Page
from gpufluct.results.pages.sheet import Sheet, long_form

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cell = tuple[int, int]
_ROWS_A_FIGURE = 8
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
    for first in range(0, len(cells), _ROWS_A_FIGURE):
        number = f" ({len(figures) + 1})" if figures else ""
        draw = functools.partial(_figure, result, cells[first : first + _ROWS_A_FIGURE])
        figures[f"Bias, fluctuation and RMSE{number}"] = draw
    if "median_width" in result:
        intervals = {"Intervals": functools.partial(coverage.figure, result)}
        is_their_study = np.isfinite(result.median_width).any((0, 1, 3)).all()
        figures = intervals | figures if is_their_study else figures | intervals

    notes = ["{realizations:,} realizations a cell, from seed {seed}.".format(**result.config)]
    for process in result.process[np.isnan(result.true_alpha)]:
        notes.append(f"{process} has no bias, as its true α is not given; see gpufluct.process.")
    shown = Page("Bias study", notes, [everything], figures, table=everything)
    if len(result.method) > 1 and np.isfinite(result.true_alpha).any():
        shown.sheets.insert(0, _best(result, cells))
        if len(everything) > _PRINTED_ROWS:
            shown.details.append(shown.sheets.pop())
    if len(cells) == 1:
        shown.panel = functools.partial(_bias, result=result, cell=cells[0])
    return shown


def _lambdas(result: Labelled) -> np.ndarray:
    """Each method's λ, or NaN."""
    matches = (re.fullmatch(r"rdfa\(lam=(.*)\)", method) for method in result.method)
    return np.array([float(match[1]) if match else np.nan for match in matches])


def _best(result: Labelled, cells: list[Cell]) -> Sheet:
    """The λ of least RMSE in the first fit range, or the best method where λ is not swept."""
    lam, methods = _lambdas(result), result.method
    swept = np.isfinite(lam).sum() > 1
    bias, stderr, rmse = (result.read(name)[..., 0] for name in ("bias", "bias_stderr", "rmse"))
    score = np.where(np.isfinite(rmse) & (np.isfinite(lam) | ~swept), rmse, np.inf)
    process, length = np.transpose(cells)
    best = score.argmin(-1).ravel()
    columns = {
        "process": result.process[process],
        "length": result.length[length],
        "best λ" if swept else "best method": [
            f"{lam[k]:g}" if swept else methods[k] for k in best
        ],
        "bias": bias[process, length, best],
        "±": stderr[process, length, best],
        "rmse": rmse[process, length, best],
    }
    is_dfa = (methods == "dfa") | (lam == 0)
    if is_dfa.any():
        columns["dfa rmse"] = rmse[process, length, is_dfa.argmax()]
    return Sheet(f"Least RMSE (fit: {result.fit[0]})", columns)


def _swept(result: Labelled) -> np.ndarray:
    """The methods that have a λ, in its order."""
    lam = _lambdas(result)
    return np.argsort(lam)[: np.isfinite(lam).sum()]


def _colours(result: Labelled) -> list[Any]:
    """One colour map for the values of λ, and colours unlike it for the other methods."""
    from matplotlib import colormaps

    others = itertools.cycle(colormaps["tab10"]([3, 1, 6, 5, 7, 4, 9, 0, 2, 8]))
    swept = _swept(result).tolist()
    shades = colormaps["viridis"](np.linspace(0.05, 0.9, len(swept)))
    by_lambda = dict(zip(swept, shades, strict=True))
    return [by_lambda[k] if k in by_lambda else next(others) for k in range(len(result.method))]


def _bias(axes: Axes, result: Labelled, cell: Cell) -> None:
    by_lambda = len(_swept(result)) > 1 and np.isfinite(result.true_alpha[cell[0]])
    draw = _bias_by_lambda if by_lambda else _bias_by_method
    draw(axes, result, cell, _colours(result))
    process, length = drawing.plain(result.process[cell[0]]), result.length[cell[1]]
    axes.set_title(f"{process}, M = {length}", loc="left")


def _figure(result: Labelled, cells: list[Cell]) -> "Figure":
    colours, swept = _colours(result), _swept(result)
    figure, grid = drawing.panels(len(cells), 4, (4.2, 3.1))
    for (bias, raw, tilted, rmse), cell in zip(grid, cells, strict=True):
        _bias(bias, result, cell)
        _fluctuation(raw, result, cell, colours, 0)
        alpha = result.true_alpha[cell[0]]
        is_known = np.isfinite(alpha)
        _fluctuation(
            tilted, result, cell, colours, alpha if is_known else result.mean_alpha[cell][0, 0]
        )
        raw.set(ylabel="log₁₀ F", title="dots: simulated RMS; solid: exact")
        raw.title.set_fontsize(8)
        tilted.set_ylabel(
            "log₁₀ (F / N^α), flat if unbiased" if is_known else "log₁₀ (F / N^mean α)"
        )
        _rmse(rmse, result, cell, swept if len(swept) > 1 else np.arange(len(colours)))
    drawing.legend(grid[0, 0])
    methods = grid[0, 1].get_legend_handles_labels()
    figure.legend(*methods, loc="outside upper center", ncols=10, fontsize=9, frameon=False)
    return figure


def _bias_by_lambda(axes: Axes, result: Labelled, cell: Cell, colours: list[Any]) -> None:
    lam, bias, stderr = _lambdas(result), result.bias[cell], result.bias_stderr[cell]
    swept = _swept(result)
    for k, fit in enumerate(result.fit):
        style = {"fmt": "os^dv"[k % 5] + "-", "ms": 3, "lw": 1.2, "color": str(min(k * 0.45, 0.75))}
        axes.errorbar(
            lam[swept], bias[swept, k], 2 * stderr[swept, k], label=f"rdfa, fit {fit}", **style
        )
    for k in np.flatnonzero(np.isnan(lam)).tolist():
        label = f"{result.method[k]}, fit {result.fit[0]}"
        axes.axhline(bias[k, 0], color=colours[k], ls="--", lw=1, label=label)
    axes.axhline(0, color="0.8", lw=0.8, zorder=0)
    axes.set_ylabel("bias of α")
    if lam[swept[0]] > 0:
        drawing.log_x(axes, "λ")
    else:
        axes.set_xscale("symlog", linthresh=lam[swept[1]], linscale=0.3)
        axes.set_xticks(lam[swept], [f"{each:g}" for each in lam[swept]], fontsize=7, rotation=90)
        axes.set(xlabel="λ", xlim=(-lam[swept[1]] / 3, 1.3 * lam[swept[-1]]))


def _bias_by_method(axes: Axes, result: Labelled, cell: Cell, colours: list[Any]) -> None:
    bias, stderr, rows = result.bias[cell], result.bias_stderr[cell], np.arange(len(colours))
    is_known = np.isfinite(result.true_alpha[cell[0]])
    if is_known:
        axes.axvline(0, color="0.8", lw=0.8, zorder=0)
    else:
        bias = result.mean_alpha[cell]
    for k, fit in enumerate(result.fit):
        axes.errorbar(bias[:, k], rows, xerr=2 * stderr[:, k], fmt="o", ms=4, label=f"fit {fit}")
    axes.set_yticks(rows, [drawing.plain(each, 26) for each in result.method], fontsize=8)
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


def _rmse(axes: Axes, result: Labelled, cell: Cell, methods: np.ndarray) -> None:
    from matplotlib.colors import LogNorm

    rmse, lam = result.rmse_from_scale[cell][methods], _lambdas(result)[methods]
    used = np.isfinite(rmse).any(0)
    if not np.any(rmse > 0):
        axes.set_axis_off()
        return
    rmse, scales = rmse[:, used], result.scale[used]
    drawing.image(axes, rmse, "RMSE of α", "magma_r", aspect="auto", norm=LogNorm())
    axes.plot(*np.unravel_index(np.nanargmin(rmse), rmse.shape)[::-1], "k*", ms=9)
    by_lambda = np.isfinite(lam).all()
    labels = [f"{each:g}" for each in lam] if by_lambda else result.method[methods]
    axes.set_yticks(range(len(rmse)), [drawing.plain(each, 22) for each in labels], fontsize=8)
    ticks = range(0, len(scales), math.ceil(len(scales) / 9))
    axes.set_xticks(ticks, scales[ticks], fontsize=8)
    axes.set(xlabel="smallest scale of the fit", ylabel="λ" if by_lambda else "")
