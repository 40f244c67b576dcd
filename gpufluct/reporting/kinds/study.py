"""The presentation of a study, which measures methods' errors on simulated processes.

Its arrays have the axes (process, length, method, fit). A *cell* here is the pair of indices of one
process and one length.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.io.words import counted, some
from gpufluct.reporting import paragraph, sentences
from gpufluct.reporting.explorers import study as study_explorer
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import coverage, drawing
from gpufluct.reporting.plotting.drawing import Axes
from gpufluct.reporting.sweeps import candidates, choice, lambdas, pooled_rmse, swept
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

Cell = tuple[int, int]
_MAX_DRAWN_LENGTHS = 4
_COLOUR_RANGE = 4  # times the lowest RMSE; anything higher has the same colour
_MAX_METHOD_TICKS = 24
_MAX_PRINTED_ROWS = 40
_ROW_SPREAD = 0.6  # the share of a method's row over which its fit ranges are spread
_BARS = "(bars: ± 2 standard errors)"
_STATISTICS = ["true_alpha", "bias", "bias_stderr", "std", "rmse", "valid", "coverage", "rejected"]
_STATISTICS += ["mean_alpha", "median_width", "flagged", "silent_miss", "memory"]
_GLOSSARY = {
    "process": "The process that was simulated",
    "fit": "The range of scales that was fitted",
    "true_alpha": "The true α of the process",
    "mean_alpha": "The mean of the estimates",
    "bias": "The mean estimate minus the true α",
    "bias_stderr": "The standard error of the bias",
    "±": "The standard error of the bias",
    "rmse": "The root mean square error of α, which combines bias and scatter",
    "dfa rmse": "The RMSE of plain DFA",
    "best λ": "The λ with the lowest RMSE",
    "best method": "The method with the lowest RMSE",
    "valid": "The number of realizations that have an estimate",
    "coverage": "The share of intervals that contain the true value",
    "median_width": "The median width of the intervals",
    "flagged": "The share of realizations that have any flag",
    "silent_miss": "The share of intervals that miss the true value and have no flag",
    "rejected": "The share of realizations that reject the model at 5%",
    "memory": "The share of realizations in which long memory is significant at 5%",
}


def _page(result: Labelled) -> Page:
    everything = long_form("Every cell", result, "process length method fit", _STATISTICS)
    columns = everything.columns
    if "mean_alpha" not in columns:  # a file of 0.2.0
        everything.columns = {**columns, "mean_alpha": columns["true_alpha"] + columns["bias"]}
    cells: list[Any] = list(np.ndindex(result.bias.shape[:2]))

    notes = ["{realizations:,} realizations a cell, from seed {seed}.".format(**result.config)]
    for process in result.process[np.isnan(result.true_alpha)]:
        notes.append(
            f"No bias is shown for {process}, because its true α is not given; see `gf.process`."
        )
    page = Page("Bias study", notes, [everything], _figures(result, cells), main_table=everything)
    if _can_rank_methods(result):
        page.tables.insert(0, _best_table(result, cells))
        if len(everything) > _MAX_PRINTED_ROWS:
            page.details.append(page.tables.pop())
    if len(cells) == 1:
        page.panel = functools.partial(_bias, result=result, cell=cells[0])
    return page


def _can_rank_methods(result: Labelled) -> bool:
    return len(result.method) > 1 and bool(np.isfinite(result.true_alpha).any())


def _figures(result: Labelled, cells: list[Cell]) -> dict[str, Callable[[], "Figure"]]:
    figures: dict[str, Callable[[], Figure]] = {}
    if _can_rank_methods(result):
        title = "Which λ, from which N" if len(swept(result)) > 1 else "Which method, from which N"
        figures[title] = functools.partial(_choice, result)
    for process, length in cells:
        title = f"{result.process[process]}, length {result.length[length]}"
        figures[title] = functools.partial(_figure, result, (process, length))
    if "median_width" not in result:
        return figures
    intervals = {"Intervals": functools.partial(coverage.figure, result)}
    all_have_intervals = np.isfinite(result.median_width).any((0, 1, 3)).all()
    return {**intervals, **figures} if all_have_intervals else {**figures, **intervals}


def _best_table(result: Labelled, cells: list[Cell]) -> Table:
    """Return each cell's best λ in the first fit range, or its best method if λ is not swept."""
    lam = lambdas(result)
    methods = result.method
    by_lambda = np.isfinite(lam).sum() > 1
    bias, stderr, rmse = (result.read(name)[..., 0] for name in ("bias", "bias_stderr", "rmse"))
    is_candidate = np.isfinite(rmse) & (np.isfinite(lam) | ~by_lambda)
    best = np.where(is_candidate, rmse, np.inf).argmin(-1).ravel()
    process, length = np.transpose(cells)
    names = [f"{lam[k]:g}" if by_lambda else methods[k] for k in best]
    columns = {
        "process": result.process[process],
        "length": result.length[length],
        "best λ" if by_lambda else "best method": names,
        "bias": bias[process, length, best],
        "±": stderr[process, length, best],
        "rmse": rmse[process, length, best],
    }
    is_dfa = (methods == "dfa") | (lam == 0)
    if is_dfa.any():
        columns["dfa rmse"] = rmse[process, length, is_dfa.argmax()]
    return Table(f"Least RMSE (fit: {result.fit[0]})", columns)


def _colours(result: Labelled) -> list[Any]:
    """Return a colour for each method: shades of one colour map for λ, and others for the rest."""
    from matplotlib import colormaps

    others = itertools.cycle(drawing.COLOURS[1:] + drawing.COLOURS[:1])
    in_order = swept(result).tolist()
    shades = colormaps["viridis"](np.linspace(0.05, 0.9, len(in_order)))
    by_lambda = dict(zip(in_order, shades, strict=True))
    return [by_lambda[k] if k in by_lambda else next(others) for k in range(len(result.method))]


def _bias(axes: Axes, result: Labelled, cell: Cell) -> None:
    """Draw one cell's bias against λ if that is swept, and otherwise for each method."""
    by_lambda = len(swept(result)) > 1 and np.isfinite(result.true_alpha[cell[0]])
    draw = _bias_by_lambda if by_lambda else _bias_by_method
    draw(axes, result, cell, _colours(result))
    process = drawing.as_label(result.process[cell[0]], 32)
    length = result.length[cell[1]]
    axes.set_title(f"{process}, length {length}", loc="left")


def _figure(result: Labelled, cell: Cell) -> "Figure":
    """Draw one cell's bias, its RMSE by smallest scale, and its curves with and without a slope."""
    colours = _colours(result)
    alpha = result.true_alpha[cell[0]]
    figure, (bias, rmse, raw, tilted) = drawing.flow(4, 2, (3.3, 2.5))
    _bias(bias, result, cell)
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


def _choice(result: Labelled) -> "Figure":
    """Draw the RMSE over all processes by method and smallest scale, for a few lengths."""
    spread = np.linspace(0, len(result.length) - 1, _MAX_DRAWN_LENGTHS)
    lengths = np.unique(spread.round().astype(int))
    compared = candidates(result)
    by_lambda = len(swept(result)) > 1
    known = np.flatnonzero(np.isfinite(result.true_alpha))
    height = float(np.clip(1.2 + 0.125 * len(compared), 2.0, 4.5))
    figure, grid = drawing.flow(len(lengths), 2, (3.3, height))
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
    bias = result.bias[cell]
    stderr = result.bias_stderr[cell]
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
    axes.set_ylabel(f"bias of α\n{_BARS}")
    if lam[order[0]] > 0:
        drawing.log_x(axes, "λ")
    else:
        axes.set_xscale("symlog", linthresh=lam[order[1]], linscale=0.3)
        axes.set_xticks(lam[order], [f"{value:g}" for value in lam[order]], rotation=90)
        axes.set(xlabel="λ", xlim=(-lam[order[1]] / 3, 1.3 * lam[order[-1]]))


def _bias_by_method(axes: Axes, result: Labelled, cell: Cell, colours: list[Any]) -> None:
    """Draw each method's bias, or its mean α if the true α is unknown, ± 2 standard errors."""
    bias = result.bias[cell]
    stderr = result.bias_stderr[cell]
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
    quantity = "bias of α" if is_known else "mean α"
    axes.set(xlabel=f"{quantity}\n{_BARS}", ylim=(len(rows) - 0.5, -0.5))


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


def _findings(result: Labelled) -> Findings:
    processes = some(list(map(str, result.process)))
    lengths = " and ".join(f"{length:,}" for length in result.length)
    measured = (
        f"The error of {counted(len(result.method), 'method')} on {processes}, at lengths of "
        f"{lengths} samples, from {result.config['realizations']:,} realizations each."
    )
    found = []
    scope = " over all processes" if np.isfinite(result.true_alpha).sum() > 1 else ""
    for k, length in enumerate(result.length[: sentences.MAX_DESCRIBED]):
        if best := choice(result, k):
            found.append(
                f"At {length:,} samples the lowest RMSE{scope} is {best.rmse:.3f}, by "
                f"{result.method[best.method]} fitted from N = {best.scale}."
            )
    if np.isfinite(result.bias).any():
        found.append(f"The bias is {_format_range(result.bias, '+.3f')}.")
    if "coverage" in result and np.isfinite(result.coverage).any():
        share = _format_range(result.coverage, ".0%")
        found.append(f"The intervals contain the true value in {share} of the realizations.")
    nothing = "No process has a known α, so only the means are given."
    return Findings(measured, " ".join(found) or nothing)


def _format_range(values: np.ndarray, form: str) -> str:
    ends = (format(end, form) for end in (np.nanmin(values), np.nanmax(values)))
    return " to ".join(dict.fromkeys(ends))


def _caveats(result: Labelled) -> list[str]:
    if not np.isfinite(result.bias_stderr).any():
        return []
    error = 2 * np.nanmax(result.bias_stderr)
    return [f"Each bias is known to ±{error:.2g} or better, and only for these processes."]


def _next_step(result: Labelled) -> str:
    return "Add a process like your data, at the same length, before you settle on a choice."


def _methods(result: Labelled) -> list[str]:
    config = result.config
    lengths = " and ".join(map(str, result.length))
    has_walks = bool(np.any(result.true_alpha > 1))
    return [
        f"{config['realizations']:,} realizations of {', '.join(result.process)} were simulated, "
        f"with {lengths} samples, from the seed {config['seed']}.",
        *paragraph.estimation(result, fit_ranges=result.fit, has_walks=has_walks),
    ]


KIND = Kind(
    page=_page,
    findings=_findings,
    caveats=_caveats,
    next_step=_next_step,
    methods=_methods,
    glossary=lambda result: _GLOSSARY,
    explorer=study_explorer.explorer,
)
