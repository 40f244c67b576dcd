"""The presentation of a map, which has an exponent for each pixel of a recording."""

import functools
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct import flags
from gpufluct.io.words import counted
from gpufluct.reporting import glossary, inference, paragraph, regions, sentences
from gpufluct.reporting.explorers import map as map_explorer
from gpufluct.reporting.formatting import show
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import curves, drawing, frames, layers, style, volume
from gpufluct.reporting.plotting.plane import Plane
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import comparable, has_infer
from gpufluct.status import Status

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_MAX_NAMED_PIXELS = 6
_MAX_INLINE_PLACE = 10  # characters that fit beside an exponent in a legend
_MAX_COMMON_SHARE = 0.2  # of the variance, above which the common mode is worth removing
_NOT_FAULTS = Status.OK, Status.MASKED
COLUMNS = ["alpha", *inference.COLUMNS, "hurst", "stderr", "misfit_p", "r2", "mean", "variance"]
COLUMNS += ["status", "low", "high", "memory_p", "flags", "coupling", "coupling_p", "cross_alpha"]
COLUMNS += ["coupling_flags"]
_SHARES = {"memory_q": "memory at 5%", "misfit_p": "misfit at 5%", "coupling_p": "coupled at 5%"}
"""The heading of the share of significant pixels, for each test."""
_GLOSSARY = {
    "mean H": "The mean of H over the pixels that have an estimate",
    "mean α": "The mean of α over the pixels that have an estimate",
    "min": "The lowest value",
    "max": "The highest value",
    "ok": "The number of pixels that have an estimate",
    "flagged": "The number of pixels that have any flag",
    "memory at 5%": "The share of pixels with significant long memory, corrected for the false "
    "discovery rate",
    "misfit at 5%": "The share of pixels that reject the model. About 0.05 do so by chance",
    "coupled at 5%": "The share of pixels whose coupling is significant. About 0.05 are by chance",
    "differs in": "The quantity that is over 6 robust deviations from the neighbours' median",
    "variance": "The variance over time",
    "cross_alpha": "The exponent of the covariance with the reference, where it has one",
    "alpha_outlier": "1 where α is far from that of the neighbours",
    "variance_outlier": "1 where the variance is far from that of the neighbours",
    "alpha_whole": "α over the whole recording, including the warm-up",
    "hurst_whole": "H over the whole recording, including the warm-up",
    "mean_whole": "The mean over the whole recording, including the warm-up",
    "variance_whole": "The variance over the whole recording, including the warm-up",
    "over time": "The exponent in the chosen window",
}


def _page(result: Labelled) -> Page:
    outliers = _outlier_table(result)
    figures = {}
    if "coupling" in result:
        figures["Coupling"] = layers.coupling
    if "window" in result:
        figures["Over time"] = layers.over_time
    figures |= {
        "Map": _exponents,
        **({"Interval and memory": layers.inference} if has_infer(result) else {}),
        "Mean and variance": _moments,
        "Exponents, and typical and extreme pixels": _spread,
        "Health": _health,
    }
    if "frame" in result:
        figures["Frames"] = frames.figure
    if "shift_x" in result:
        figures["Motion"] = frames.motion
    if len(_sides(result)) > 1:
        figures["Over the scene"] = layers.over_scene
    by_region = [regions.table(result)] if "region_alpha" in result else []
    return Page(
        "Hurst map",
        _notes(result, outliers),
        [_summary_table(result), *by_region],
        {title: functools.partial(draw, result) for title, draw in figures.items()},
        details=[outliers],
        export=functools.partial(long_form, "Pixels", result, result.dims, COLUMNS),
        panel=functools.partial(_hurst, result=result) if len(result.method) == 1 else None,
    )


def _notes(result: Labelled, outliers: Table) -> list[str]:
    skip = result.attrs["skip"]
    last = result.attrs["stop"] - 1
    sides = ", ".join(_sides(result))
    notes = [f"Mapped {_frame_size(result)} pixels ({sides}), over frames {skip} to {last}."]
    if result.config["skip"] == "auto":
        notes.append(f"The warm-up ends at frame {skip}." if skip else "No warm-up was found.")
    if np.isfinite(level := result.attrs.get("saturation", np.inf)):
        notes.append(
            f"Pixels that reach {level:g} count as saturated; `saturation` sets that level."
        )
    if "frame" in result:
        notes += frames.notes(result)
    if len(outliers):
        rows = itertools.islice(outliers.rows(), _MAX_NAMED_PIXELS)
        places = [_format_place(*row[: result.mean.ndim]) for row in rows]
        if len(outliers) > _MAX_NAMED_PIXELS:
            places.append("…")
        where = f"{_format_place(*_sides(result))} = {', '.join(places)}"
        notes.append(f"Pixels far from their neighbours: {len(outliers)}, at {where}")
    if "region_alpha" in result:
        notes.append(regions.MEANING)
    if "coupling" in result:
        notes.append(f"The coupling is the mean of ρ(N) with {result.config['reference']}.")
    if "window" in result:
        count = counted(len(result.window), "window")
        symbol = comparable(result)[1]
        notes.append(f"{symbol} is also mapped in {count} of {result.attrs['window']} frames.")
    return notes + sentences.memory(result, "pixel")


def _sides(result: Labelled) -> tuple[str, ...]:
    """Return the names of a frame's axes: y and x, or those of the input."""
    return result.arrays["mean"].dims


def _frame_size(result: Labelled) -> str:
    return " × ".join(map(str, result.mean.shape))


def _view(result: Labelled) -> Plane | volume.Line | volume.Slices:
    """Return the object that draws a frame, whether that has one, two or more axes."""
    return volume.choose_view(result, _sides(result))


def _format_place(*labels: Any) -> str:
    texts = [f"{value:g}" if isinstance(value, np.floating) else show(value) for value in labels]
    return f"({', '.join(texts)})"


def _summary_table(result: Labelled) -> Table:
    """Return a row for each method, with statistics of its exponents and counts of its pixels."""
    exponent, symbol = comparable(result)
    estimates = [image[np.isfinite(image)].astype(float) for image in result.read(exponent)]
    columns = {"method": result.method}
    statistics: dict[str, Callable[..., Any]] = {f"mean {symbol}": np.mean, "std": np.std}
    statistics |= {"min": np.min, "max": np.max}
    for name, statistic in statistics.items():
        columns[name] = [statistic(values) if values.size else np.nan for values in estimates]
    pixel_axes = tuple(range(1, result.status.ndim))
    for name, heading in _SHARES.items():
        if name in result:
            tested = np.isfinite(result.read(name)).sum(pixel_axes)
            significant = (result.read(name) < sentences.SIGNIFICANCE).sum(pixel_axes)
            columns[heading] = significant / np.where(tested, tested, np.nan)
    for status in Status:
        counts = (result.status == status).sum(pixel_axes)
        if status == Status.OK or counts.any():
            columns[str(status)] = counts
    if "flags" in result:
        columns["flagged"] = np.count_nonzero(result.flags, pixel_axes)
        for flag in flags.counts(result.flags):
            columns[str(flag)] = np.count_nonzero(result.flags & flag.value, pixel_axes)
    return Table("Exponents, and pixels by status", columns)


def _outlier_table(result: Labelled) -> Table:
    by_alpha = result.alpha_outlier.any(0)
    by_variance = result.variance_outlier > 0
    outliers = np.nonzero(by_alpha | by_variance)
    indices = zip(_sides(result), outliers, strict=True)
    columns = {dim: result.read(dim)[index] for dim, index in indices}
    either = np.where(by_alpha[outliers], "exponent", "variance")
    columns["differs in"] = np.where((by_alpha & by_variance)[outliers], "both", either)
    exponents = result.visible(comparable(result)[0])
    columns |= dict(zip(result.method, exponents[:, *outliers], strict=True))
    columns["variance"] = result.variance[outliers]
    return Table("Pixels far from their neighbours", columns)


def _hurst(axes: drawing.Axes, result: Labelled, method: int = 0) -> None:
    """Draw the map of one method's exponent."""
    exponent, symbol = comparable(result)
    among = style.requested_colour_range()
    _view(result).draw(axes, result.read(exponent)[method], symbol, among=among)
    span = f"frames {result.attrs['skip']}–{result.attrs['stop'] - 1}"
    axes.set_title(f"{drawing.as_label(result.method[method], 30)}, {span}")


def _exponents(result: Labelled) -> "Figure":
    figure, grid = drawing.flow(len(result.method), 2, _view(result).panel_size)
    for k, axes in enumerate(grid):
        _hurst(axes, result, k)
    return figure


def _moments(result: Labelled) -> "Figure":
    """Draw the mean and the variance. After a warm-up, compare the whole with the steady state."""
    skip = result.attrs["skip"]
    last = result.attrs["stop"] - 1
    view = _view(result)
    spans = {"": f"frames 0–{last}"}  # by the suffix of the arrays' names
    rows: list[Any] = [("mean", "mean", "inferno", ()), ("variance", "variance", "magma", ())]
    if skip:
        spans = {"_whole": f"whole record, {spans['']}", "": f"steady state, frames {skip}–{last}"}
        exponent, symbol = comparable(result)
        for k, method in enumerate(result.method):
            rows.append((exponent, f"{symbol} by {drawing.as_label(method)}", "viridis", k))
    figure, grid = drawing.flow(len(rows) * len(spans), 2, view.panel_size)
    for axes, (row, suffix) in zip(grid, itertools.product(rows, spans), strict=True):
        name, label, colours, index = row
        view.draw(axes, result.read(name + suffix)[index], label, colours)
        axes.set_title(spans[suffix])
    figure.supxlabel("Each map has its own scale; grey is no value.")
    return figure


def _spread(result: Labelled) -> "Figure":
    """Draw a histogram of each method's exponents, and the curves of three of its pixels."""
    figure, grid = drawing.panels(len(result.method), 2, (3.3, 2.4))
    exponent, symbol = comparable(result)
    coords = list(map(result.read, _sides(result)))
    for k, (histogram, axes) in enumerate(grid):
        image = result.read(exponent)[k]
        ranked = np.argsort(image, axis=None)[: np.isfinite(image).sum()]
        histogram.set(title=drawing.as_label(result.method[k]), xlabel=symbol, ylabel="pixels")
        if not len(ranked):
            drawing.blank(axes, "no pixel has an estimate")
            continue
        bins = min(60, int(np.sqrt(len(ranked))) + 1)
        histogram.hist(image.flat[ranked].astype(float), bins=bins)
        picks = {"highest": ranked[-1], "median": ranked[len(ranked) // 2], "lowest": ranked[0]}
        for number, (name, pick) in enumerate(picks.items()):
            index = np.unravel_index(pick, image.shape)
            place = _format_place(*(labels[i] for labels, i in zip(coords, index, strict=True)))
            gap = "\n" if len(place) > _MAX_INLINE_PLACE else " "
            label = f"{name}: {symbol} = {image[index]:.3f}{gap}at {drawing.as_label(place, 26)}"
            pixel = dict(zip(["method", *_sides(result)], map(int, [k, *index]), strict=True))
            drawing.fitted(axes, curves.from_result(result, pixel), label, number)
        drawing.log_x(axes)
        drawing.legend(axes, loc="upper left")
        axes.set_ylabel("log₁₀ F")
    return figure


def _health(result: Labelled) -> "Figure":
    """Draw the faulty pixels, the quality of the fit, and the flagged pixels.

    Faults get markers, because one pixel of a large frame would be too small to see.
    """
    view = _view(result)
    width, height = view.panel_size
    figure, (faults, quality, flagged) = drawing.flow(3, 2, (width, height + 0.3))
    worst = result.status.max(0)
    marks = {str(status): worst == status for status in Status if status not in _NOT_FAULTS}
    marks["far from neighbours"] = result.alpha_outlier.any(0) | (result.variance_outlier > 0)
    view.backdrop(faults, result.mean, cmap="gray", alpha=0.25)
    for marker, (label, where) in zip(drawing.MARKERS, marks.items(), strict=False):
        if where.any():
            view.mark(faults, where, f"{label}: {where.sum()}", marker)
    drawing.legend(faults, loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)
    faults.set_title("faulty pixels, over the mean image")
    name = "misfit_p" if "misfit_p" in result and np.isfinite(result.misfit_p[0]).any() else "r2"
    view.draw(quality, result.read(name)[0], name)
    quality.set_title(f"how well one power law fits, by {drawing.as_label(result.method[0])}")
    view.backdrop(flagged, result.flags.any(0), cmap="Oranges", vmin=0, vmax=1.5)
    flagged.set_title(f"pixels with a flag: {result.flags.any(0).sum():,}")
    return figure


def _findings(result: Labelled) -> Findings:
    length = curves.map_length(result)
    measured = (
        f"The scaling of each of {_frame_size(result)} pixels over {length:,} frames, by "
        f"{sentences.method_names(result)}."
    )
    found = sentences.exponents(result, "pixel")
    if "coupling" in result:
        found += " " + sentences.couplings(result, np.ones(result.mean.size, bool), "pixel")
    return Findings(measured, found)


def _next_step(result: Labelled) -> str:
    common_share = result.attrs.get("common_share", 0)
    if common_share > _MAX_COMMON_SHARE and not result.config.get("common_mode"):
        return "The pixels share much of their variance; map them again with `common_mode=True`."
    return sentences.interval_advice(result)


def _methods(result: Labelled) -> list[str]:
    config = result.config
    span = f"frames {result.attrs['skip']} to {result.attrs['stop'] - 1}"
    pixel = "pixel within a mask" if config.get("mask") else "pixel"
    text = [f"Each {pixel} was one series, over {span}."]
    if config.get("roi"):
        text.append(f"Only the region {config['roi']} was mapped.")
    if config.get("stride", 1) > 1:
        text.append(f"One pixel in {config['stride']} was taken along each axis.")
    if "window" in result:
        text.append(f"Each window of {result.attrs['window']} frames was also mapped separately.")
    if "coupling" in result:
        text.append(f"Each pixel was paired with the reference {config['reference']}.")
        text.append(paragraph.COUPLING)
    if "region_alpha" in result:
        text.append(regions.METHOD)
    return text + paragraph.estimation(result)


def _glossary(result: Labelled) -> dict[str, str]:
    meanings = {method: f"The exponent by {method}" for method in result.method}
    for status in Status:
        meanings[str(status)] = f"The number of pixels with no estimate, and the status {status}"
    for flag in flags.Flag:
        meanings[str(flag)] = f"The number of pixels with this flag. {flag.note}"
    return meanings | _GLOSSARY | regions.GLOSSARY | glossary.input_axes(result)


KIND = Kind(
    page=_page,
    findings=_findings,
    caveats=sentences.interval_caveats,
    next_step=_next_step,
    methods=_methods,
    glossary=_glossary,
    explorer=lambda result: map_explorer.explorer(result, glossary.COMMON | _GLOSSARY),
)
