"""The tables and figures of methods' frequency responses."""

import functools
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting.drawing import Axes
from gpufluct.reporting.table import long_form
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure


def page(result: Labelled) -> Page:
    figures = {"Frequency responses": _responses, "Weighting matrices": _matrices}
    figures |= {"Wigner–Ville distribution": _wigner_ville} if "wigner_ville" in result else {}
    return Page(
        "Frequency response",
        [f"Frequencies are in cycles a sample, for a length of {result.config['length']}."],
        [
            long_form(
                "Resonance and −3 dB band",
                result,
                "method scale",
                ["resonance", "low", "high", "bandwidth"],
            )
        ],
        {title: functools.partial(draw, result) for title, draw in figures.items()},
        [
            long_form("Log spectral distance, dB", result, "method other scale", ["lsd"]),
            long_form(
                "Distances of the weighting spectra",
                result,
                "method other matrix_scale",
                ["lsd2", "d"],
            ),
        ],
        panel=functools.partial(_at_scale, result=result, k=0) if len(result.scale) == 1 else None,
    )


def _spread(count: int, most: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, most).round().astype(int).tolist()))


def _responses(result: Labelled) -> "Figure":
    methods, scales = result.method, result.scale
    picks = _spread(len(scales), 4)
    figure, grid = drawing.flow(len(picks) + (5 if len(methods) > 1 else 2), 3)
    for axes, k in zip(grid, picks, strict=False):
        _at_scale(axes, result, k)
    drawing.legend(grid[len(picks) - 1])
    rest = grid[len(picks) :]
    for axes, name, label in zip(
        rest,
        ["resonance", "bandwidth"],
        ["resonance, cycles a sample", "−3 dB band, cycles a sample"],
        strict=False,
    ):
        _by_scale(axes, scales, dict(zip(methods, result.read(name), strict=True)), label)
    pairs = list(itertools.combinations(range(len(methods)), 2))
    distances = (
        ("lsd", "scale", "LSD, dB"),
        ("lsd2", "matrix_scale", "LSD₂, dB"),
        ("d", "matrix_scale", "D"),
    )
    for axes, (name, axis, label) in zip(rest[2:], distances, strict=False):
        axes.set_prop_cycle(color=["k"] * 6, marker=list(drawing.MARKERS[:6]))  # unlike any method
        curves = {f"{methods[a]} against {methods[b]}": result.read(name)[a, b] for a, b in pairs}
        _by_scale(axes, result.read(axis), curves, label)
    return figure


def _at_scale(axes: Axes, result: Labelled, k: int) -> None:
    methods, scales, frequency = result.method, result.scale, result.frequency
    for method, values in zip(methods, result.response[:, k], strict=True):
        axes.plot(frequency, values, label=method)
    axes.plot(frequency, result.kiyono[k], "k--", lw=1, label="Kiyono")
    axes.plot(frequency, result.holl[k], "k:", lw=1, label="Höll, as printed")
    axes.set(
        title=f"N = {scales[k]}",
        xlabel="frequency, cycles a sample",
        ylabel="Ψ(f)",
        xlim=(0, min(0.5, 5 / scales[k])),
    )
    axes.set_ylim(0, 1.25 * max(result.response[:, k].max(), result.kiyono[k].max()))


def _by_scale(axes: Axes, scales: np.ndarray, curves: dict[str, Any], label: str) -> None:
    for name, values in curves.items():
        drawing.curve(axes, scales, values, "-", label=name)
    drawing.log_x(axes)
    axes.set_ylabel(label)
    drawing.legend(axes)


def _matrices(result: Labelled) -> "Figure":
    scales, last = result.matrix_scale, len(result.time) - 1
    picks = sorted({len(scales) // 2, len(scales) - 1})
    figure, grid = drawing.panels(len(result.method), 2 * len(picks), (3.2, 2.2))
    panels = itertools.product(enumerate(result.method), enumerate(picks))
    for (m, method), (column, k) in panels:
        matrix, spectrum = grid[m, 2 * column : 2 * column + 2]
        weights = result.weighting[m, k]
        top = np.abs(weights).max()
        frame = {"vmin": -top, "vmax": top, "aspect": "auto", "extent": (0, last, last, -last)}
        drawing.image(matrix, weights, "W", "RdBu_r", **frame)
        matrix.set(
            title=f"{method}, N = {scales[k]}", xlabel="time, samples", ylabel="lag, samples"
        )

        size = np.log10(result.weighting_spectrum[m, k] + 1e-30)
        frame = {"vmin": size.max() - 3, "origin": "lower", "extent": (-0.5, 0.5) * 2}
        drawing.image(spectrum, size, "log₁₀ |FT of W|", **frame)
        spectrum.set(xlabel="u", ylabel="v")
    return figure


def _wigner_ville(result: Labelled) -> "Figure":
    figure, ((signal,), (plane,)) = drawing.panels(2, 1, (3.6, 1.6))
    power = result.wigner_ville
    signal.plot(result.signal, lw=0.7)
    signal.set(ylabel="signal", xlim=(0, power.shape[1]))
    limits = {"vmin": 0, "vmax": np.percentile(power, 99.8)}
    frame = {"origin": "lower", "aspect": "auto", "extent": (0, power.shape[1], 0, 0.5)}
    drawing.image(plane, power, "power", "magma", **limits, **frame, interpolation="antialiased")
    plane.set(xlabel="sample", ylabel="cycles a sample")
    return figure
