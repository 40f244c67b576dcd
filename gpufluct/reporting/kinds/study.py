"""The presentation of a study, which measures methods' errors on simulated processes.

Its arrays have the axes (process, length, method, fit). A *cell* here is the pair of indices of one
process and one length.
"""

import functools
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
from gpufluct.reporting.plotting import advice, coverage
from gpufluct.reporting.plotting import bias as bias_figures
from gpufluct.reporting.plotting.bias import Cell
from gpufluct.reporting.sweeps import best_bias, choice, lambdas, swept
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled
from gpufluct.results.studies import best, lengths

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

Rankings = dict[int, best.Ranking]
"""The outcome of the search for the best setting, by length."""

_MAX_PRINTED_ROWS = 40
_USUAL_DISTANCE = 0.05
_MAX_READ_ALPHAS = 2**24
_TOLERANCE_SLACK = 1.1
_STATISTICS = ["true_alpha", "bias", "bias_stderr", "std", "rmse", "valid", "coverage", "rejected"]
_STATISTICS += ["mean_alpha", "median_width", "flagged", "silent_miss", "memory"]
_STATISTICS += ["bias_cv", "bias_cv_stderr"]
_GLOSSARY = {
    "process": "The process that was simulated",
    "fit": "The range of scales that was fitted",
    "true_alpha": "The true α of the process",
    "mean_alpha": "The mean of the estimates",
    "bias": "The mean estimate minus the true α",
    "bias_stderr": "The standard error of the bias",
    "bias_cv": "The bias by control variates, which is far more precise than the plain mean",
    "bias_cv_stderr": "The standard error of the bias by control variates",
    "±": "The standard error of the bias",
    "bias by": "Whether the bias is the plain mean, or comes from control variates",
    "fit_low": "The smallest scale to fit",
    "fit_high": "The largest scale to fit",
    "rmse_stderr": "The standard error of the RMSE",
    "note": "Why no length can be given",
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
    if _partial_warning(result):
        is_begun = result.read("sums_count") > 0
        cells = [cell for cell in cells if is_begun[cell].any()]
        (everything,) = everything.where(np.repeat(is_begun.ravel(), result.size("fit")))

    rankings = _rankings(result)
    page = Page("Bias study", _notes(result, rankings), [everything], main_table=everything)
    page.figures = _figures(result, cells, rankings)
    if _can_rank_methods(result):
        page.tables.insert(0, _best_table(result, cells))
        if len(everything) > _MAX_PRINTED_ROWS:
            page.details.append(page.tables.pop())
    if rankings:
        settings = best.table(result, best.known_processes(result))
        del settings["ties"]  # the notes name them
        page.tables.insert(0, Table("Best setting", settings))
    is_quick_to_read = math.prod(result.variable("alpha").values.shape) <= _MAX_READ_ALPHAS
    if len(result.length) > 1 and is_quick_to_read and (known := best.known_processes(result)):
        title = f"Length for an error within {_USUAL_DISTANCE:g}"
        page.details.append(Table(title, lengths.table(result, _USUAL_DISTANCE, known)))
    if len(cells) == 1:
        page.panel = functools.partial(bias_figures.bias_panel, result=result, cell=cells[0])
    if warning := _partial_warning(result):
        page.title += " (partial)"
        page.warning = warning
    return page


def _partial_warning(result: Labelled) -> str:
    if "parts_done" not in result.attrs:
        return ""
    return "Partial result: {parts_done} of {parts} parts are done.".format(**result.attrs)


def _rankings(result: Labelled) -> Rankings:
    if not best.has_sums(result):
        return {}
    processes = best.known_processes(result)
    found = {int(size): best.rank(result, k, processes) for k, size in enumerate(result.length)}
    return {length: ranking for length, ranking in found.items() if ranking}


def _notes(result: Labelled, rankings: Rankings) -> list[str]:
    notes = ["{realizations:,} realizations a cell, from seed {seed}.".format(**result.config)]
    if warning := _partial_warning(result):
        notes = [
            f"{warning} The column valid counts the realizations so far.",
            f"Planned: {notes[0]}",
        ]
    for process in result.process[np.isnan(result.true_alpha)]:
        notes.append(
            f"No bias is shown for {process}, because its true α is not given; see `gf.process`."
        )
    bias = best_bias(result)
    if bias.is_controlled.any():
        notes.append(
            "bias_cv is the bias by control variates, which rests on the exact theory. The figures "
            "and the table of least RMSE use it where it exists."
        )
    tolerance = result.config.get("tolerance")
    if tolerance and not warning and np.any(bias.stderr > _TOLERANCE_SLACK * tolerance):
        worst = np.nanmax(bias.stderr)
        needed = round(result.config["realizations"] * (_TOLERANCE_SLACK * worst / tolerance) ** 2)
        notes.append(
            f"The largest standard error is {worst:.2g}, above the tolerance. To reach it, run the "
            f"study again with `extend=True` `realizations={needed}`."
        )
    processes = best.known_processes(result)
    for length, ranking in list(rankings.items())[: sentences.MAX_DESCRIBED]:
        options = best.options(result, processes, ranking.settings, ranking.best)
        notes.append(f"For {length:,} samples, use `gf.estimate` with {options}")
        if ties := best.describe_ties(result, ranking):
            notes.append(f"At {length:,} samples, the settings that tie lie within: {ties}.")
    if rankings:
        scope = f"all {len(processes)} processes" if len(processes) > 1 else "this process"
        notes.append(
            f"The best setting is for {scope}. Its RMSE was measured on other realizations than "
            "those that chose it."
        )
    return notes


def _can_rank_methods(result: Labelled) -> bool:
    return len(result.method) > 1 and bool(np.isfinite(result.true_alpha).any())


def _figures(
    result: Labelled, cells: list[Cell], rankings: Rankings
) -> dict[str, Callable[[], "Figure"]]:
    figures: dict[str, Callable[[], Figure]] = {}
    if _can_rank_methods(result):
        if rankings:
            figures["Best setting"] = functools.partial(advice.best_setting, result, rankings)
        title = "Which λ, from which N" if len(swept(result)) > 1 else "Which method, from which N"
        figures[title] = functools.partial(bias_figures.smallest_scale_figure, result)
    for process, length in cells:
        title = f"{result.process[process]}, length {result.length[length]}"
        figures[title] = functools.partial(bias_figures.cell_figure, result, (process, length))
    if rankings:
        figures.setdefault("Best setting", functools.partial(advice.best_setting, result, rankings))
    if len(result.length) > 1 and np.isfinite(result.rmse).any():
        colours = bias_figures.method_colours
        figures["Error against length"] = lambda: advice.error_by_length(result, colours(result))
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
    bias = best_bias(result)
    rmse = result.rmse[..., 0]
    process, length = np.transpose(cells)
    is_candidate = np.isfinite(rmse) & (np.isfinite(lam) | ~by_lambda)
    least = np.where(is_candidate, rmse, np.inf).argmin(-1)[process, length]
    chosen = process, length, least, 0
    names = [f"{lam[k]:g}" if by_lambda else methods[k] for k in least]
    columns = {
        "process": result.process[process],
        "length": result.length[length],
        "best λ" if by_lambda else "best method": names,
        "bias": bias.value[chosen],
        "±": bias.stderr[chosen],
        "rmse": result.rmse[chosen],
    }
    is_dfa = (methods == "dfa") | (lam == 0)
    if is_dfa.any():
        columns["dfa rmse"] = rmse[process, length, is_dfa.argmax()]
    if bias.is_controlled[chosen].any():
        columns["bias by"] = np.where(bias.is_controlled[chosen], "control variates", "mean")
    return Table(f"Least RMSE (fit: {result.fit[0]})", columns)


def _findings(result: Labelled) -> Findings:
    processes = some(list(map(str, result.process)))
    lengths = " and ".join(f"{length:,}" for length in result.length)
    measured = (
        f"The error of {counted(len(result.method), 'method')} on {processes}, at lengths of "
        f"{lengths} samples, from {result.config['realizations']:,} realizations each."
    )
    if warning := _partial_warning(result):
        measured = f"{warning} The whole study is this: {measured}"
    found = []
    scope = " over all processes" if np.isfinite(result.true_alpha).sum() > 1 else ""
    rankings = _rankings(result)
    for k, length in enumerate(result.length[: sentences.MAX_DESCRIBED]):
        lowest = f"At {length:,} samples the lowest RMSE{scope} is"
        if ranking := rankings.get(length):
            method, low, high = (values[ranking.best] for values in ranking.settings[:3])
            found.append(
                f"{lowest} {ranking.judged_rmse:.3f}, by {result.method[method]} fitted from "
                f"N = {low} to {high}."
            )
        elif not best.has_sums(result) and (chosen := choice(result, k)):
            found.append(
                f"{lowest} {chosen.rmse:.3f}, by {result.method[chosen.method]} fitted from "
                f"N = {chosen.scale}."
            )
    if np.isfinite(result.bias).any():
        found.append(f"The bias is {_format_range(best_bias(result).value, '+.3f')}.")
    if "coverage" in result and np.isfinite(result.coverage).any():
        share = _format_range(result.coverage, ".0%")
        found.append(f"The intervals contain the true value in {share} of the realizations.")
    nothing = "No process has a known α, so only the means are given."
    return Findings(measured, " ".join(found) or nothing)


def _format_range(values: np.ndarray, form: str) -> str:
    ends = (format(end, form) for end in (np.nanmin(values), np.nanmax(values)))
    return " to ".join(dict.fromkeys(ends))


def _caveats(result: Labelled) -> list[str]:
    caveats = [warning] if (warning := _partial_warning(result)) else []
    if np.isfinite(result.bias_stderr).any():
        error = 2 * np.nanmax(best_bias(result).stderr)
        caveats.append(
            f"Each bias is known to ±{error:.2g} or better, and only for these processes."
        )
    return caveats


def _next_step(result: Labelled) -> str:
    return "Add a process like your data, at the same length, before you settle on a choice."


def _methods(result: Labelled) -> list[str]:
    config = result.config
    lengths = " and ".join(map(str, result.length))
    has_walks = bool(np.any(result.true_alpha > 1))
    controlled = (
        "Where the exact mean of F² is known, the bias was estimated with control variates made "
        "from F² and its square."
    )
    return [
        _partial_warning(result),
        f"{config['realizations']:,} realizations of {', '.join(result.process)} were simulated, "
        f"with {lengths} samples, from the seed {config['seed']}.",
        *paragraph.estimation(result, fit_ranges=result.fit, has_walks=has_walks),
        controlled if best_bias(result).is_controlled.any() else "",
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
