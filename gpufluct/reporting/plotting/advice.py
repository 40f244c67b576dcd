"""The figures of a study's advice: the best setting, and the error against the length."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting.drawing import Axes
from gpufluct.reporting.sweeps import best_bias
from gpufluct.results.labelled import Labelled
from gpufluct.results.studies.best import Ranking, known_processes

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_MAX_DRAWN_LENGTHS = 3
_MAX_DRAWN_METHODS = 24
_MAX_DRAWN_PROCESSES = 6
_COLOUR_RANGE = 3  # times the lowest RMSE; anything higher has the same colour
_MAX_TICKS = 7
_FRACTIONAL = re.compile(r"white|(fgn|fbm)\(hurst=([\d.e-]+)\)")


def best_setting(result: Labelled, rankings: dict[int, Ranking]) -> "Figure":
    """Draw a row for each of a few lengths: each method's least RMSE, and the best one's ranges.

    ``rankings`` holds the outcome of the search at each length.
    """
    lengths = list(rankings)
    spread = np.linspace(0, len(lengths) - 1, _MAX_DRAWN_LENGTHS)
    drawn = [lengths[k] for k in np.unique(spread.round().astype(int))]
    height = max(2.3, 0.9 + 0.125 * min(len(result.method), _MAX_DRAWN_METHODS))
    figure, grid = drawing.panels(len(drawn), 2, (3.3, height))
    for (left, right), length in zip(grid, drawn, strict=True):
        _least_by_method(left, result, rankings[length])
        left.set_title(f"length {length}: each method at its best range", loc="left")
        _ranges_of_best(right, result, rankings[length])
    return figure


def _least_by_method(axes: Axes, result: Labelled, ranking: Ranking) -> None:
    settings = ranking.settings
    rmse = settings.rmse
    by_rank = np.argsort(rmse, kind="stable")
    _, first = np.unique(settings.method[by_rank], return_index=True)
    least = by_rank[np.sort(first)][:_MAX_DRAWN_METHODS]
    rows = np.arange(len(least))
    is_tied = np.isin(least, ranking.ties)
    errors = 2 * settings.rmse_stderr[least]
    for chosen, shade, label in (
        (is_tied, drawing.colour(0), "best, or tied"),
        (~is_tied, "0.55", ""),
    ):
        style = {"fmt": "o", "ms": 3.5, "color": shade, "label": label}
        axes.errorbar(rmse[least][chosen], rows[chosen], xerr=errors[chosen], **style)
    names = [drawing.as_label(result.method[settings.method[k]], 22) for k in least]
    ranges = [f"{settings.low[k]}:{settings.high[k]}" for k in least]
    axes.set_yticks(rows, [f"{name}  {ends}" for name, ends in zip(names, ranges, strict=True)])
    axes.set(xlabel="RMSE of α (bars: ± 2 standard errors)", ylim=(len(rows) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=4)
    drawing.legend(axes, loc="upper right")


def _ranges_of_best(axes: Axes, result: Labelled, ranking: Ranking) -> None:
    """Draw the best method's RMSE by the two ends of the fit, and mark the best and its ties."""
    settings = ranking.settings
    method = settings.method[ranking.best]
    own = np.flatnonzero(settings.method == method)
    lows, highs = np.unique(settings.low[own]), np.unique(settings.high[own])

    def place(chosen: Any) -> tuple[np.ndarray, np.ndarray]:
        return lows.searchsorted(settings.low[chosen]), highs.searchsorted(settings.high[chosen])

    image = np.full((len(highs), len(lows)), np.nan)
    image[place(own)[::-1]] = settings.rmse[own]
    lowest = np.nanmin(image)
    limits = {"vmin": lowest, "vmax": min(np.nanmax(image), _COLOUR_RANGE * lowest)}
    drawing.image(axes, image, "RMSE of α", "magma_r", aspect="auto", origin="lower", **limits)
    axes.images[-1].set_cmap(axes.images[-1].get_cmap().with_extremes(bad="w"))
    axes.plot(*place(np.intersect1d(ranking.ties[1:], own)), "k.", ms=2, label="tied")
    axes.plot(*place([ranking.best]), "k*", ms=7, label="best")
    for axis, scales in (axes.xaxis, lows), (axes.yaxis, highs):
        ticks = range(0, len(scales), -(-len(scales) // _MAX_TICKS))
        axis.set_ticks(ticks, scales[ticks])
    axes.set(xlabel="smallest scale of the fit, samples", ylabel="largest scale of the fit")
    name = drawing.as_label(result.method[method], 22)
    ends = f"{settings.low[ranking.best]}:{settings.high[ranking.best]}"
    axes.set_title(f"{name}, fit {ends}: RMSE {ranking.judged_rmse:.3f}", loc="left")
    drawing.legend(axes, loc="lower right")


def error_by_length(result: Labelled, colours: list[Any]) -> "Figure":
    """Draw each process's bias and RMSE against the length, for the first fit range."""
    processes = known_processes(result)[:_MAX_DRAWN_PROCESSES]
    order = np.argsort(result.length)
    lengths = result.length[order]
    bias = best_bias(result)
    figure, grid = drawing.panels(len(processes), 2, (3.3, 2.1))
    for (left, right), process in zip(grid, processes, strict=True):
        left.axhline(0, color="0.8", lw=0.8, zorder=0)
        for k, method in enumerate(result.method):
            cells = process, order, k, 0
            style = {"color": colours[k], "label": drawing.as_label(method, 24)}
            left.errorbar(lengths, bias.value[cells], 2 * bias.stderr[cells], fmt=".-", **style)
            drawing.curve(right, lengths, result.rmse[cells], **style)
        if (bound := _bound(result.process[process], lengths)) is not None:
            drawing.curve(right, lengths, bound, "k--", lw=0.9, label="Cramér–Rao bound")
        title = f"{drawing.as_label(result.process[process], 32)}, fit {result.fit[0]}"
        left.set_title(title, loc="left")
        left.set_ylabel(bias.axis_label((process, order, slice(None), 0)))
        right.set(ylabel="RMSE of α", ylim=(0, None))
        for axes in left, right:
            drawing.log_x(axes, "length, samples")
    handles = {line.get_label(): line for _, right in grid for line in right.get_lines()}
    columns = int(figure.get_figwidth() // 1.3)
    figure.set_figheight(figure.get_figheight() + 0.17 * -(-len(handles) // columns))
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns)
    return figure


def _bound(process: str, lengths: np.ndarray) -> np.ndarray | None:
    """Return the least standard deviation of an unbiased estimate, for fGn or its running sum."""
    if not (match := _FRACTIONAL.fullmatch(process)):
        return None
    from gpufluct.theory.bound import quick_cramer_rao

    return np.array([quick_cramer_rao(float(match[2] or 0.5), int(size)) for size in lengths])
