"""The tables and figures of estimates for a batch: of files' records, or of an array's series."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.kernels.fitting import fit
from gpufluct.reporting.advice import Advice
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import curves, drawing
from gpufluct.reporting.plotting.drawing import Axes
from gpufluct.reporting.plotting.plane import Plane
from gpufluct.reporting.table import long_form, show, status_words
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import levels
from gpufluct.results.types import comparable

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_MOST_CURVES = 2000  # in a band
_MOST_SPECTRA = 100
_SPECTRA = ["h", "tau", "strength", "spectrum"]
_COLUMNS = """length alpha hurst stderr low high misfit_p memory_p r2 crossover_scale
    crossover_short crossover_long crossover_gain crossover_p width width_p flat implausible status
    note flags""".split()  # noqa: SIM905


def page(result: Labelled) -> Page:
    dims = [*batch_of(result), "method"]
    shown = Page("Estimates", [], [long_form("Estimates", result, dims, _COLUMNS)], {})
    shown.json_rows = functools.partial(_json_rows, result)
    if "q" in result:
        smallest = max(result.scale[0], fit.bounds(result.fit)[0])
        if result.q[0] < 0 and smallest < 16:
            shown.notes.append("Scales below 16 raise h(q) for q < 0; --fit 16: leaves them out.")
        shown.tables.append(long_form("Multifractal spectra", result, [*dims, "q"], _SPECTRA))
        shown.export = functools.partial(long_form, "", result, [*dims, "q"], _COLUMNS + _SPECTRA)
    sides = [dim for dim in batch_of(result) if result.size(dim) > 1]
    if len(sides) == 2:
        shown.figures = {"Maps": functools.partial(_maps, result, sides)}
        main_panel = functools.partial(_map, sides=sides)
    else:
        shown.figures = {"Fluctuation": functools.partial(_figure, result)}
        main_panel = functools.partial(_fluctuation if "alpha" in result else _exponents)
    if result.size("method") == 1:
        shown.panel = functools.partial(main_panel, result=result)
    return shown


def batch_of(result: Labelled) -> list[str]:
    return [dim for dim in result.leading.dims if dim != "method"]


def series_names(result: Labelled, dims: list[str]) -> list[str]:
    """A label for each series of a flat batch."""
    labelling = [name for dim in dims for name in levels(result.coords[dim])]
    columns = [result.read(name, dims).ravel() for name in labelling]
    return [", ".join(map(show, row)) for row in zip(*columns, strict=True)] or [""]


def _json_rows(result: Labelled) -> list[dict[str, Any]]:
    """Return an object for each series and method, with its labels, its arrays and its curve."""
    advice = Advice(result)
    labels = [name for dim in batch_of(result) for name in (dim, *levels(result.coords[dim]))]
    rows = []
    for index in np.ndindex(result.shape):
        series = result.take(dict(zip(result.dims, index, strict=True)))
        row = {name: series.visible(name) for name in (*labels, "method", *series.arrays)}
        if "fluctuation" in row:
            curve = row["fluctuation"]
            is_used = np.isfinite(np.atleast_2d(curve)).any(0)  # a multifractal has one for each q
            row["scales"] = series.scale[is_used]
            row["fluctuation"] = curve[..., is_used]
        if "status" in row:
            row["status"] = status_words(row["status"])
        for name in filter(advice.is_in_column, row):
            row[name] = advice.translate(row[name])
        if "doubts" in row:
            row["doubts"] = advice.translate(row["doubts"])
        row["notes"] = np.vectorize(advice.translate, [object])(series.notes)
        if "q" in series:
            row["q"] = series.q
        rows.append(row)
    return rows


def _by_method(result: Labelled) -> list[Labelled]:
    return [result.take({"method": slice(k, k + 1)}) for k in range(len(result.method))]


def _maps(result: Labelled, sides: list[str]) -> "Figure":
    figure, grid = drawing.flow(
        len(result.method), size=Plane.from_result(result, *sides).panel_size
    )
    for axes, own in zip(grid, _by_method(result), strict=True):
        _map(axes, own, sides)
    return figure


def _map(axes: Axes, result: Labelled, sides: list[str]) -> None:
    if "crossover_scale" in result:
        name, label = "crossover_scale", "crossover scale"
    else:
        name, label = comparable(result) if "hurst" in result else ("width", "spectrum's width")
    values = result.read(name).reshape(tuple(map(result.size, sides)))
    Plane.from_result(result, *sides).draw(axes, values, label)
    axes.set_title(drawing.plain(result.method[0]))


def _figure(result: Labelled) -> "Figure":
    painters = []
    if "alpha" in result:
        painters.append(_fluctuation)
        if _count(result) > drawing.MOST_NAMED:
            painters.append(_histogram)
    if "q" in result:
        painters += [_exponents, _spectrum]
    columns = 2
    figure, grid = drawing.flow(len(result.method) * len(painters), columns, (3.3, 2.6))
    for row, own in zip(grid.reshape(-1, len(painters)), _by_method(result), strict=True):
        for axes, paint in zip(row, painters, strict=True):
            paint(axes, own)
    return figure


def _count(result: Labelled) -> int:
    return math.prod(map(result.size, batch_of(result)))


def _flat(result: Labelled, name: str, *axes: str) -> np.ndarray:
    """One method's array, with a row for each series."""
    values = result.read(name, ["method", *batch_of(result), *axes])
    return values.reshape(_count(result), *map(result.size, axes))


def _thinned(result: Labelled, most: int) -> Labelled:
    """Evenly spread series, so that few need be read."""
    for dim in batch_of(result):
        stride = max(math.ceil(_count(result) / most), 1)
        result = result.take({dim: slice(None, None, stride)})
    return result


def _fluctuation(axes: Axes, result: Labelled) -> None:
    dims, count = batch_of(result), _count(result)
    if count > drawing.MOST_NAMED:
        values = _flat(_thinned(result, _MOST_CURVES), "fluctuation", "scale")
        log_f = np.log10(np.where(values > 0, values, np.nan), dtype=float)
        drawing.band(axes, result.scale, log_f, f"{count:,} series")
    else:
        places = np.ndindex(*map(result.size, dims))
        for number, (name, place) in enumerate(
            zip(series_names(result, dims), places, strict=False)
        ):
            curve = curves.at(result, dict(zip(dims, place, strict=True)))
            label = f"{drawing.plain(name, 16)}: {curve.verdict}" if name else curve.verdict
            drawing.fitted(axes, curve, label, number)
    drawing.log_x(axes)
    drawing.legend_below(axes)
    has_band = count <= drawing.MOST_NAMED and "low" in result and axes.collections
    model = ": the model, and its 95% band" if has_band else ""
    axes.set(ylabel="log₁₀ F", title=drawing.plain(result.method[0]) + model)


def _histogram(axes: Axes, result: Labelled) -> None:
    name, symbol = comparable(result)
    known = result.read(name)[np.isfinite(result.read(name))].astype(float)
    axes.set(xlabel=symbol, ylabel="series")
    if known.size:
        axes.hist(known, color=drawing.colour(0), bins=min(60, math.isqrt(known.size) + 1))
        axes.set_title(f"{symbol} = {known.mean():.3f} on average, with an SD of {known.std():.3f}")


def _exponents(axes: Axes, result: Labelled) -> None:
    few = _thinned(result, _MOST_SPECTRA)
    names = [drawing.plain(name, 30) for name in series_names(few, batch_of(few))]
    for name, h in zip(names, _flat(few, "h", "q"), strict=False):
        axes.plot(result.q, h, ".-", label=name)
    drawing.legend(axes)
    axes.set(xlabel="q", ylabel="h(q)", title=drawing.plain(result.method[0]))


def _spectrum(axes: Axes, result: Labelled) -> None:
    few = _thinned(result, _MOST_SPECTRA)
    axes.plot(_flat(few, "strength", "q").T, _flat(few, "spectrum", "q").T, ".-")
    axes.set(xlabel="singularity strength", ylabel="spectrum")
