"""A study's tables and figures."""

import functools
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.results.pages import drawing
from gpufluct.results.pages.drawing import Axes
from gpufluct.results.pages.page import Page, Sheet, Source, long_form

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cell = tuple[int, int]
_ROWS_A_FIGURE = 8
_PRINTED_ROWS = 40
_STATISTICS = ["true_alpha", "bias", "bias_stderr", "std", "rmse", "valid", "coverage", "rejected"]


def page(result: Source) -> Page:
    everything = long_form("Every cell", result, "process length method fit", _STATISTICS)
    columns = everything.columns
    everything.columns = {**columns, "mean_alpha": columns["true_alpha"] + columns["bias"]}
    cells: list[Any] = list(np.ndindex(result["bias"].shape[:2]))
    groups = [cells[k : k + _ROWS_A_FIGURE] for k in range(0, len(cells), _ROWS_A_FIGURE)]
    titles = [f"Bias, fluctuation and RMSE{f' ({k + 1})' * (k > 0)}" for k in range(len(groups))]
    short = len(everything) <= _PRINTED_ROWS
    best = [_best(result, cells)] if len(result["method"]) > 1 else []
    return Page(
        "Bias study",
        ["{realizations:,} realizations a cell, from seed {seed}.".format(**result.config)],
        best + [everything] * (short or not best),
        {t: functools.partial(_figure, result, g) for t, g in zip(titles, groups, strict=True)},
        [everything] * (not short and bool(best)),
        lambda: everything,
    )


def _lambdas(result: Source) -> np.ndarray:
    """Each method's λ, or NaN."""
    matches = (re.fullmatch(r"rdfa\(lam=(.*)\)", method) for method in result["method"])
    return np.array([float(match[1]) if match else np.nan for match in matches])


def _best(result: Source, cells: list[Cell]) -> Sheet:
    """The λ of least RMSE in the first fit range, or the best method where λ is not swept."""
    lam, methods = _lambdas(result), result["method"]
    swept = np.isfinite(lam).sum() > 1
    bias, stderr, rmse = (result[name][..., 0] for name in ("bias", "bias_stderr", "rmse"))
    score = np.where(np.isfinite(rmse) & (np.isfinite(lam) | ~swept), rmse, np.inf)
    process, length = np.transpose(cells)
    best = score.argmin(-1).ravel()
    columns = {
        "process": result["process"][process],
        "length": result["length"][length],
        "best λ" if swept else "best method": [
            f"{lam[k]:g}" if swept else methods[k] for k in best
        ],
        "bias": bias[process, length, best],
        "±": stderr[process, length, best],
        "rmse": rmse[process, length, best],
    }
    for k in np.flatnonzero((methods == "dfa") | (lam == 0))[:1]:
        columns["dfa rmse"] = rmse[process, length, k]
    return Sheet(f"Least RMSE (fit: {result['fit'][0]})", columns)


def _figure(result: Source, cells: list[Cell]) -> "Figure":
    from matplotlib import colormaps

    lam = _lambdas(result)
    colours = [
        colormaps["tab10"]((3, 1, 6, 5, 7, 4, 9, 0, 2, 8)[k % 10])
        for k in np.cumsum(np.isnan(lam)) - 1
    ]
    swept: Any = np.argsort(lam)[: np.isfinite(lam).sum()]
    for index, shade in zip(swept, np.linspace(0.05, 0.9, len(swept)), strict=True):
        colours[index] = colormaps["viridis"](shade)
    figure, grid = drawing.panels(len(cells), 4, (4.2, 3.1))
    for (bias, raw, tilted, rmse), cell in zip(grid, cells, strict=True):
        (_bias_by_lambda if len(swept) > 1 else _bias_by_method)(bias, result, cell, colours)
        bias.set_title(f"{result['process'][cell[0]]}, M = {result['length'][cell[1]]}", loc="left")
        _fluctuation(raw, result, cell, colours, 0)
        _fluctuation(tilted, result, cell, colours, result["true_alpha"][cell[0]])
        raw.set(ylabel="log₁₀ F", title="dots: simulated RMS; solid: exact")
        raw.title.set_fontsize(8)
        tilted.set_ylabel("log₁₀ (F / N^α), flat if unbiased")
        _rmse(rmse, result, cell, swept if len(swept) > 1 else np.arange(len(lam)))
    drawing.legend(grid[0, 0])
    methods = grid[0, 1].get_legend_handles_labels()
    figure.legend(*methods, loc="outside upper center", ncols=10, fontsize=9, frameon=False)
    return figure


def _bias_by_lambda(axes: Axes, result: Source, cell: Cell, colours: list[Any]) -> None:
    lam, bias, stderr = _lambdas(result), result["bias"][cell], result["bias_stderr"][cell]
    swept = np.argsort(lam)[: np.isfinite(lam).sum()]
    for k, fit in enumerate(result["fit"]):
        style = {"fmt": "os^dv"[k % 5] + "-", "ms": 3, "lw": 1.2, "color": str(min(k * 0.45, 0.75))}
        axes.errorbar(
            lam[swept], bias[swept, k], 2 * stderr[swept, k], label=f"rdfa, fit {fit}", **style
        )
    for k in np.flatnonzero(np.isnan(lam)).tolist():
        label = f"{result['method'][k]}, fit {result['fit'][0]}"
        axes.axhline(bias[k, 0], color=colours[k], ls="--", lw=1, label=label)
    axes.axhline(0, color="0.8", lw=0.8, zorder=0)
    axes.set_ylabel("bias of α")
    if lam[swept[0]] > 0:
        drawing.log_x(axes, "λ")
    else:
        axes.set_xscale("symlog", linthresh=lam[swept[1]], linscale=0.3)
        axes.set_xticks(lam[swept], [f"{each:g}" for each in lam[swept]], fontsize=7, rotation=90)
        axes.set(xlabel="λ", xlim=(-lam[swept[1]] / 3, 1.3 * lam[swept[-1]]))


def _bias_by_method(axes: Axes, result: Source, cell: Cell, colours: list[Any]) -> None:
    bias, stderr, rows = result["bias"][cell], result["bias_stderr"][cell], np.arange(len(colours))
    for k, fit in enumerate(result["fit"]):
        axes.errorbar(bias[:, k], rows, xerr=2 * stderr[:, k], fmt="o", ms=4, label=f"fit {fit}")
    axes.axvline(0, color="0.8", lw=0.8, zorder=0)
    axes.set_yticks(rows, [drawing.plain(each, 26) for each in result["method"]], fontsize=8)
    axes.set(xlabel="bias of α", ylim=(len(rows) - 0.5, -0.5))


def _fluctuation(axes: Axes, result: Source, cell: Cell, colours: list[Any], slope: float) -> None:
    scales = result["scale"]

    def tilted(log_f: np.ndarray) -> np.ndarray:
        return (log_f - slope * np.log(scales)) / np.log(10)

    curves = zip(result["log_f_rms"][cell], result["log_f_exact"][cell], strict=True)
    for k, (method, (simulated, exact)) in enumerate(zip(result["method"], curves, strict=True)):
        style = "." if np.isfinite(exact).any() else ".--"
        drawing.curve(axes, scales, tilted(simulated), style, color=colours[k], label=method)
        drawing.curve(axes, scales, tilted(exact), "-", color=colours[k])
    drawing.log_x(axes)


def _rmse(axes: Axes, result: Source, cell: Cell, methods: np.ndarray) -> None:
    from matplotlib.colors import LogNorm

    rmse, lam = result["rmse_from_scale"][cell][methods], _lambdas(result)[methods]
    used = np.isfinite(rmse).any(0)
    if not np.any(rmse > 0):
        axes.set_axis_off()
        return
    rmse, scales = rmse[:, used], result["scale"][used]
    drawing.image(axes, rmse, "RMSE of α", "magma_r", aspect="auto", norm=LogNorm())
    axes.plot(*np.unravel_index(np.nanargmin(rmse), rmse.shape)[::-1], "k*", ms=9)
    by_lambda = np.isfinite(lam).all()
    labels = [f"{each:g}" for each in lam] if by_lambda else result["method"][methods]
    axes.set_yticks(range(len(rmse)), [drawing.plain(each, 22) for each in labels], fontsize=8)
    ticks = range(0, len(scales), -(-len(scales) // 9))
    axes.set_xticks(ticks, scales[ticks], fontsize=8)
    axes.set(xlabel="smallest scale of the fit", ylabel="λ" * int(by_lambda))
