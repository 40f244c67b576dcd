"""A map's tables and figures."""

import functools
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct import flags
from gpufluct.io import words
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import curves, drawing, frames, layers, volume
from gpufluct.reporting.plotting.plane import Plane
from gpufluct.reporting.table import Table, long_form, show
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import comparable
from gpufluct.status import Status

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_NAMED_PIXELS = 6
_SHORT_PLACE = 10  # characters that fit beside an exponent in a legend
_NO_FAULTS = Status.OK, Status.MASKED
_COLUMNS = ["alpha", "hurst", "stderr", "misfit_p", "r2", "mean", "variance", "status"]
_COLUMNS += [
    "low",
    "high",
    "memory_p",
    "flags",
    "coupling",
    "coupling_p",
    "cross_alpha",
    "coupling_flags",
]


def page(result: Labelled) -> Page:
    skip, stop = result.attrs["skip"], result.attrs["stop"]
    size = " × ".join(map(str, result.mean.shape))
    notes = [
        f"Mapped {size} pixels ({', '.join(_sides(result))}), over frames {skip} to {stop - 1}."
    ]
    if result.config["skip"] == "auto":
        notes.append(f"The warm-up ends at frame {skip}." if skip else "No warm-up was found.")
    if np.isfinite(level := result.attrs.get("saturation", np.inf)):
        notes.append(
            f"Pixels that reach {level:g} count as saturated; --saturation sets that level."
        )
    if "frame" in result:
        notes += frames.notes(result)
    odd = _odd_pixels(result)
    if len(odd):
        places = [
            _place(*row[: result.mean.ndim]) for row in itertools.islice(odd.rows(), _NAMED_PIXELS)
        ]
        if len(odd) > _NAMED_PIXELS:
            places.append("…")
        where = f"{_place(*_sides(result))} = {', '.join(places)}"
        notes.append(f"Pixels far from their neighbours: {len(odd)}, at {where}")
    figures = {}
    if "coupling" in result:
        figures["Coupling"] = layers.coupling
        notes.append(f"The coupling is the mean of ρ(N) with {result.config['reference']}.")
    if "window" in result:
        figures["Over time"] = layers.over_time
        count = words.counted(len(result.window), "window")
        notes.append(f"H is also mapped in {count} of {result.attrs['window']} frames.")
    figures |= {
        "Map": _exponents,
        "Mean and variance": _moments,
        "Exponents, and typical and extreme pixels": _spread,
        "Health": _health,
    }
    if "frame" in result:
        figures["Frames"] = frames.figure
    return Page(
        "Hurst map",
        notes,
        [_summary(result)],
        {title: functools.partial(draw, result) for title, draw in figures.items()},
        [odd],
        export=functools.partial(long_form, "Pixels", result, result.dims, _COLUMNS),
        panel=functools.partial(_hurst, result=result) if len(result.method) == 1 else None,
    )


def _sides(result: Labelled) -> tuple[str, ...]:
    """The names of a frame's axes: y and x, or those of the input."""
    return result.arrays["mean"].dims


def _view(result: Labelled) -> Plane | volume.Line | volume.Slices:
    return volume.view_of(result, _sides(result))


def _place(*labels: Any) -> str:
    words = [f"{value:g}" if isinstance(value, np.floating) else show(value) for value in labels]
    return f"({', '.join(words)})"


def _summary(result: Labelled) -> Table:
    exponent, symbol = comparable(result)
    good = [image[np.isfinite(image)].astype(float) for image in result.read(exponent)]
    columns = {"method": result.method}
    summaries: dict[str, Callable[..., Any]] = {f"mean {symbol}": np.mean, "std": np.std}
    for name, statistic in (summaries | {"min": np.min, "max": np.max}).items():
        columns[name] = [statistic(values) if values.size else np.nan for values in good]
    sides = tuple(range(1, result.status.ndim))
    if "misfit_p" in result:
        tested = np.isfinite(result.misfit_p).sum(sides)
        rejected = (result.misfit_p < 0.05).sum(sides)
        columns["misfit at 5%"] = rejected / np.where(tested, tested, np.nan)
    if "coupling" in result:
        tested = np.isfinite(result.coupling_p).sum(sides)
        found = (result.coupling_p < 0.05).sum(sides)
        columns["coupled at 5%"] = found / np.where(tested, tested, np.nan)
    for status in Status:
        counts = (result.status == status).sum(sides)
        if status == Status.OK or counts.any():
            columns[str(status)] = counts
    if "flags" in result:
        columns["flagged"] = np.count_nonzero(result.flags, sides)
        for flag in flags.counts(result.flags):
            columns[str(flag)] = np.count_nonzero(result.flags & flag.value, sides)
    return Table("Exponents, and pixels by status", columns)


def _odd_pixels(result: Labelled) -> Table:
    by_alpha, by_variance = result.alpha_outlier.any(0), result.variance_outlier > 0
    odd = np.nonzero(by_alpha | by_variance)
    columns = {dim: result.read(dim)[at] for dim, at in zip(_sides(result), odd, strict=True)}
    one_way = np.where(by_alpha[odd], "exponent", "variance")
    columns["differs in"] = np.where(by_alpha[odd] & by_variance[odd], "both", one_way)
    exponents = getattr(result, comparable(result)[0])
    columns |= dict(zip(result.method, exponents[:, *odd], strict=True))
    columns["variance"] = result.variance[odd]
    return Table("Pixels far from their neighbours", columns)


def _hurst(axes: drawing.Axes, result: Labelled, method: int = 0) -> None:
    exponent, symbol = comparable(result)
    _view(result).draw(axes, result.read(exponent)[method], symbol)
    frames = f"frames {result.attrs['skip']}–{result.attrs['stop'] - 1}"
    axes.set_title(f"{drawing.plain(result.method[method], 30)}, {frames}")


def _exponents(result: Labelled) -> "Figure":
    figure, grid = drawing.flow(len(result.method), 2, _view(result).panel_size)
    for k, axes in enumerate(grid):
        _hurst(axes, result, k)
    return figure


def _moments(result: Labelled) -> "Figure":
    """One row a quantity, with the whole record beside the steady state."""
    skip, last, view = result.attrs["skip"], result.attrs["stop"] - 1, _view(result)
    spans = {"": f"frames 0–{last}"}
    rows: list[Any] = [("mean", "mean", "inferno", ()), ("variance", "variance", "magma", ())]
    if skip:
        spans = {"_whole": f"whole record, {spans['']}", "": f"steady state, frames {skip}–{last}"}
        exponent, symbol = comparable(result)
        for k, method in enumerate(result.method):
            rows.append((exponent, f"{symbol} by {drawing.plain(method)}", "viridis", k))
    figure, grid = drawing.flow(len(rows) * len(spans), 2, view.panel_size)
    for axes, (row, end) in zip(grid, itertools.product(rows, spans), strict=True):
        name, label, colours, which = row
        view.draw(axes, result.read(name + end)[which], label, colours)
        axes.set_title(spans[end])
    figure.supxlabel("Each map has its own scale; grey is no value.")
    return figure


def _spread(result: Labelled) -> "Figure":
    figure, grid = drawing.panels(len(result.method), 2, (3.3, 2.4))
    exponent, symbol = comparable(result)
    coords = list(map(result.read, _sides(result)))
    for k, (histogram, axes) in enumerate(grid):
        image = result.read(exponent)[k]
        ranked = np.argsort(image, axis=None)[: np.isfinite(image).sum()]
        histogram.set(title=drawing.plain(result.method[k]), xlabel=symbol, ylabel="pixels")
        if not len(ranked):
            drawing.blank(axes, "no pixel has an estimate")
            continue
        bins = min(60, int(np.sqrt(len(ranked))) + 1)
        histogram.hist(image.flat[ranked].astype(float), bins=bins)
        picks = {"highest": ranked[-1], "median": ranked[len(ranked) // 2], "lowest": ranked[0]}
        for number, (name, pick) in enumerate(picks.items()):
            at = np.unravel_index(pick, image.shape)
            place = _place(*(labels[i] for labels, i in zip(coords, at, strict=True)))
            gap = "\n" if len(place) > _SHORT_PLACE else " "
            label = f"{name}: {symbol} = {image[at]:.3f}{gap}at {drawing.plain(place, 26)}"
            pixel = dict(zip(["method", *_sides(result)], map(int, [k, *at]), strict=True))
            drawing.fitted(axes, curves.at(result, pixel), label, number)
        drawing.log_x(axes)
        drawing.legend(axes, loc="upper left")
        axes.set_ylabel("log₁₀ F")
    return figure


def _health(result: Labelled) -> "Figure":
    """Faults are drawn as marks, since one pixel of a large frame would not show."""
    view = _view(result)
    figure, (faults, fit, doubts) = drawing.flow(
        3, 2, (view.panel_size[0], view.panel_size[1] + 0.3)
    )
    worst = result.status.max(0)
    marks = {str(status): worst == status for status in Status if status not in _NO_FAULTS}
    marks["far from neighbours"] = result.alpha_outlier.any(0) | (result.variance_outlier > 0)
    view.backdrop(faults, result.mean, cmap="gray", alpha=0.25)
    for marker, (label, where) in zip(drawing.MARKERS, marks.items(), strict=False):
        if where.any():
            view.mark(faults, where, f"{label}: {where.sum()}", marker)
    drawing.legend(faults, loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)
    faults.set_title("faulty pixels, over the mean image")
    name = "misfit_p" if "misfit_p" in result and np.isfinite(result.misfit_p[0]).any() else "r2"
    view.draw(fit, result.read(name)[0], name)
    fit.set_title(f"how well one power law fits, by {drawing.plain(result.method[0])}")
    view.backdrop(doubts, result.flags.any(0), cmap="Oranges", vmin=0, vmax=1.5)
    doubts.set_title(f"pixels with a flag: {result.flags.any(0).sum():,}")
    return figure
