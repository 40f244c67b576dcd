"""The presentation of estimates for a batch of series, with any crossovers and spectra.

The *batch* is the set of series, which lies along one axis of records or along the input's axes.
"""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.io.words import counted
from gpufluct.kernels.fitting import fit
from gpufluct.reporting import glossary, inference, paragraph, sentences
from gpufluct.reporting.advice import Advice
from gpufluct.reporting.formatting import show
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import curves, drawing
from gpufluct.reporting.plotting.drawing import Axes
from gpufluct.reporting.plotting.plane import Plane
from gpufluct.reporting.table import status_words
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import levels
from gpufluct.results.types import comparable

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_MAX_CURVES = 2000  # in a band
_MAX_SPECTRA = 100
_SPECTRUM_COLUMNS = ["h", "tau", "strength", "spectrum"]
_COLUMNS = ["length", "alpha", *inference.COLUMNS]
_COLUMNS += """hurst stderr low high misfit_p memory_p r2 crossover_scale
    crossover_short crossover_long crossover_gain crossover_p width width_p flat implausible status
    note flags""".split()  # noqa: SIM905
_GLOSSARY = {
    "crossover_scale": "The scale at which the two fitted lines meet",
    "crossover_short": "The exponent α below the crossover",
    "crossover_long": "The exponent α above the crossover",
    "crossover_gain": "The share of a single line's squared residual that two lines remove",
    "crossover_p": "The probability that a single power law bends this much by chance",
    "q": "The order of the moment. A negative order stresses small fluctuations",
    "h": "The exponent of order q, which is the same for every q in a monofractal",
    "tau": "The mass exponent, q·h(q) − 1",
    "strength": "The singularity strength",
    "spectrum": "The singularity spectrum at that strength",
    "width": "The range of the singularity strengths",
    "width_p": "The share of surrogates, with the same power spectrum and values, that are as wide",
    "flat": "The number of windows with no fluctuation, which are left out",
}


def _page(result: Labelled) -> Page:
    dims = [*batch_dims(result), "method"]
    page = Page("Estimates", tables=[long_form("Estimates", result, dims, _COLUMNS)])
    page.json_rows = functools.partial(_json_rows, result)
    page.notes += sentences.memory(result, "series")
    if "q" in result:
        smallest = max(result.scale[0], fit.bounds(result.fit)[0])
        if result.q[0] < 0 and smallest < 16:
            page.notes.append(
                "Scales below 16 raise h(q) for q < 0; `fit=(16, None)` leaves them out."
            )
        by_q = [*dims, "q"]
        page.tables.append(long_form("Multifractal spectra", result, by_q, _SPECTRUM_COLUMNS))
        page.export = functools.partial(long_form, "", result, by_q, _COLUMNS + _SPECTRUM_COLUMNS)
    sides = [dim for dim in batch_dims(result) if result.size(dim) > 1]
    if len(sides) == 2:
        page.figures = {"Maps": functools.partial(_maps, result, sides)}
        main_panel = functools.partial(_map, sides=sides)
    else:
        page.figures = {"Fluctuation": functools.partial(_figure, result)}
        main_panel = functools.partial(_fluctuation if "alpha" in result else _exponents)
    if result.size("method") == 1:
        page.panel = functools.partial(main_panel, result=result)
    return page


def batch_dims(result: Labelled) -> list[str]:
    """Return the names of the batch's axes."""
    return [dim for dim in result.leading.dims if dim != "method"]


def series_names(result: Labelled, dims: list[str]) -> list[str]:
    """Return a name for each series along the axes ``dims``, in row-major order."""
    label_names = [name for dim in dims for name in levels(result.coords[dim])]
    columns = [result.read(name, dims).ravel() for name in label_names]
    return [", ".join(map(show, row)) for row in zip(*columns, strict=True)] or [""]


def _json_rows(result: Labelled) -> list[dict[str, Any]]:
    """Return an object for each series and method, with its labels, its arrays and its curve."""
    advice = Advice(result)
    labels = [name for dim in batch_dims(result) for name in (dim, *levels(result.coords[dim]))]
    rows = []
    for index in np.ndindex(result.shape):
        series = result.take(dict(zip(result.dims, index, strict=True)))
        row = {name: series.visible(name) for name in (*labels, "method", *series.arrays)}
        if "fluctuation" in row:
            curve = row["fluctuation"]
            is_used = np.isfinite(np.atleast_2d(curve)).any(0)  # a multifractal has one for each q
            row["scales"] = series.scale[is_used]
            row["fluctuation"] = curve[..., is_used]
            if "fitted" in row:
                row["fitted"] = row["fitted"][is_used]
        if "status" in row:
            row["status"] = status_words(row["status"])
        for name in row.keys() & {"note", "source", "doubts"} & result.arrays.keys():
            row[name] = advice.translate(row[name])
        row["notes"] = np.vectorize(advice.translate, [object])(series.notes)
        if "q" in series:
            row["q"] = series.q
        rows.append(row)
    return rows


def _split_by_method(result: Labelled) -> list[Labelled]:
    return [result.take({"method": slice(k, k + 1)}) for k in range(len(result.method))]


def _maps(result: Labelled, sides: list[str]) -> "Figure":
    plane = Plane.from_result(result, *sides)
    figure, grid = drawing.flow(len(result.method), size=plane.panel_size)
    for axes, part in zip(grid, _split_by_method(result), strict=True):
        _map(axes, part, sides)
    return figure


def _map(axes: Axes, result: Labelled, sides: list[str]) -> None:
    """Draw the estimates of a batch that has two axes as an image."""
    if "crossover_scale" in result:
        name, label = "crossover_scale", "crossover scale"
    else:
        name, label = comparable(result) if "hurst" in result else ("width", "spectrum's width")
    values = result.read(name).reshape(tuple(map(result.size, sides)))
    Plane.from_result(result, *sides).draw(axes, values, label)
    axes.set_title(drawing.as_label(result.method[0]))


def _figure(result: Labelled) -> "Figure":
    """Draw a set of panels for each method: the curves, a histogram, and any spectra."""
    painters = []
    if "alpha" in result:
        painters.append(_fluctuation)
        if _series_count(result) > drawing.MAX_LEGEND_ENTRIES:
            painters.append(_histogram)
    if "q" in result:
        painters += [_exponents, _spectrum]
    methods = len(result.method)
    if methods > 1 and len(painters) == 3:  # in two columns, two methods would share a row
        figure, grid = drawing.panels(methods, 3, (2.3, 2.2))
    else:
        figure, grid = drawing.flow(methods * len(painters), 2, (3.3, 2.6))
    for row, part in zip(grid.reshape(-1, len(painters)), _split_by_method(result), strict=True):
        for axes, paint in zip(row, painters, strict=True):
            paint(axes, part)
    return figure


def _series_count(result: Labelled) -> int:
    return math.prod(map(result.size, batch_dims(result)))


def _by_series(result: Labelled, name: str, *axes: str) -> np.ndarray:
    """Return an array of a result with one method, with a row for each series."""
    values = result.read(name, ["method", *batch_dims(result), *axes])
    return values.reshape(_series_count(result), *map(result.size, axes))


def _thinned(result: Labelled, max_series: int) -> Labelled:
    """Select about ``max_series`` evenly spread series, so that few have to be read from disk."""
    for dim in batch_dims(result):
        stride = max(math.ceil(_series_count(result) / max_series), 1)
        result = result.take({dim: slice(None, None, stride)})
    return result


def _fluctuation(axes: Axes, result: Labelled) -> None:
    """Draw each series' curve with its fit, or a band if there are too many series to name."""
    dims = batch_dims(result)
    count = _series_count(result)
    if count > drawing.MAX_LEGEND_ENTRIES:
        values = _by_series(_thinned(result, _MAX_CURVES), "fluctuation", "scale")
        log_f = np.log10(np.where(values > 0, values, np.nan), dtype=float)
        drawing.band(axes, result.scale, log_f, f"{count:,} series")
    else:
        names = series_names(result, dims)
        for number, place in enumerate(np.ndindex(*map(result.size, dims))):
            name = names[number]
            curve = curves.from_result(result, dict(zip(dims, place, strict=True)))
            label = f"{drawing.as_label(name, 16)}: {curve.summary}" if name else curve.summary
            drawing.fitted(axes, curve, label, number)
    drawing.log_x(axes, f"scale N, {'pixels' if result.kind == 'surface' else 'samples'}")
    drawing.legend_below(axes)
    has_band = count <= drawing.MAX_LEGEND_ENTRIES and "low" in result and axes.collections
    model = ": the model, and its 95% band" if has_band else ""
    axes.set(ylabel="log₁₀ F", title=drawing.as_label(result.method[0]) + model)


def _histogram(axes: Axes, result: Labelled) -> None:
    name, symbol = comparable(result)
    values = result.read(name)[np.isfinite(result.read(name))].astype(float)
    axes.set(xlabel=symbol, ylabel="series")
    if values.size:
        axes.hist(values, color=drawing.colour(0), bins=min(60, math.isqrt(values.size) + 1))
        axes.set_title(
            f"{symbol} = {values.mean():.3f} on average, with an SD of {values.std():.3f}"
        )


def _exponents(axes: Axes, result: Labelled) -> None:
    sample = _thinned(result, _MAX_SPECTRA)
    names = [drawing.as_label(name, 30) for name in series_names(sample, batch_dims(sample))]
    for name, h in zip(names, _by_series(sample, "h", "q"), strict=False):
        axes.plot(result.q, h, ".-", label=name)
    drawing.legend(axes)
    axes.set(xlabel="q", ylabel="h(q)", title=drawing.as_label(result.method[0]))


def _spectrum(axes: Axes, result: Labelled) -> None:
    sample = _thinned(result, _MAX_SPECTRA)
    axes.plot(_by_series(sample, "strength", "q").T, _by_series(sample, "spectrum", "q").T, ".-")
    axes.set(
        xlabel="singularity strength", ylabel="spectrum", title=drawing.as_label(result.method[0])
    )


def _findings(result: Labelled) -> Findings:
    size = counted(math.prod(result.shape) // len(result.method), "series")
    if "length" in result:
        lengths = result.read("length")
        longest = lengths.max()
        shortest = lengths.min(initial=longest, where=lengths > 0)
        size += f" of {longest:,}" if shortest == longest else f" of {shortest:,} to {longest:,}"
        size += " samples"
    found = [sentences.exponents(result, "series")] if "hurst" in result else []
    phrases = {
        "crossover_scale": "crossover is at the scale",
        "width": "width of the multifractal spectrum is",
    }
    for name, phrase in phrases.items():
        if name in result and np.isfinite(result.read(name)).any():
            found.append(f"The median {phrase} {np.nanmedian(result.read(name)):.3g}.")
    return Findings(
        f"The scaling of {size}, by {sentences.method_names(result)}.",
        " ".join(found) or "There is no estimate.",
    )


def _next_step(result: Labelled) -> str:
    if "width" in result and "width_p" not in result:
        return "Test the spectrum's width with `surrogates=19`; any series has some by chance."
    return sentences.interval_advice(result)


def _methods(result: Labelled) -> list[str]:
    text = paragraph.estimation(result)
    if "crossover_scale" in result:
        test = ", and tested against simulated power laws" if "crossover_p" in result else ""
        text.append(f"Two lines that meet at a crossover were fitted as well{test}.")
    if "q" in result:
        text.append(f"The orders q of the moments ran from {result.q[0]:g} to {result.q[-1]:g}.")
    return text


KIND = Kind(
    page=_page,
    findings=_findings,
    caveats=sentences.interval_caveats,
    next_step=_next_step,
    methods=_methods,
    glossary=lambda result: _GLOSSARY | glossary.input_axes(result, ["q"]),
)
