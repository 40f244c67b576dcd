"""The presentation of methods' frequency responses, from `gpufluct.response`."""

import functools
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufluct.io.words import some
from gpufluct.reporting import paragraph, sentences
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting.drawing import Axes
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_MAX_DRAWN_SCALES = 4
_MAX_PAIRS_IN_PANEL = 3  # a longer legend goes below the figure, where it hides no curves
_PAIR_MARKERS = drawing.MARKERS + "X*phd+x"  # enough for the 15 pairs of six methods
_PAIR_LINE_STYLES = "-", "--", ":", "-."
_GLOSSARY = {
    "matrix_scale": "The scale N, in samples",
    "other": "The method that the first is compared with",
    "resonance": "The frequency of the strongest response, in cycles per sample",
    "low": "The lower end of the band within 3 dB of the strongest response",
    "high": "The upper end of that band",
    "bandwidth": "The width of that band",
    "lsd": "The log spectral distance between the two responses, in dB",
    "lsd2": "The log spectral distance between the two weighting spectra, in dB",
    "d": "The distance D between the two weighting spectra",
}


def _page(result: Labelled) -> Page:
    band = ["resonance", "low", "high", "bandwidth"]
    figures = {"Frequency responses": _responses, "Weighting matrices": _matrices}
    if "wigner_ville" in result:
        figures["Wigner–Ville distribution"] = _wigner_ville
    details = [
        long_form("Log spectral distance, dB", result, "method other scale", ["lsd"]),
        long_form(
            "Distances of the weighting spectra", result, "method other matrix_scale", ["lsd2", "d"]
        ),
    ]
    return Page(
        "Frequency response",
        [f"Frequencies are in cycles per sample, for a length of {result.config['length']}."],
        [long_form("Resonance and −3 dB band", result, "method scale", band)],
        {title: functools.partial(draw, result) for title, draw in figures.items()},
        details=details,
        panel=functools.partial(_at_scale, result=result, k=0) if len(result.scale) == 1 else None,
    )


def _responses(result: Labelled) -> "Figure":
    """Draw the responses at a few scales, their peaks and bands, and the methods' distances."""
    methods = result.method
    spread = np.linspace(0, len(result.scale) - 1, _MAX_DRAWN_SCALES)
    drawn = np.unique(spread.round().astype(int)).tolist()
    figure, grid = drawing.flow(len(drawn) + (5 if len(methods) > 1 else 2), 3)
    for axes, k in zip(grid, drawn, strict=False):
        _at_scale(axes, result, k)
    drawing.legend(grid[len(drawn) - 1])

    remaining = grid[len(drawn) :]
    labels = {"resonance": "resonance, cycles a sample", "bandwidth": "−3 dB band, cycles a sample"}
    for axes, (name, label) in zip(remaining, labels.items(), strict=False):
        _by_scale(axes, result.scale, dict(zip(methods, result.read(name), strict=True)), label)
        drawing.legend(axes)

    pairs = list(itertools.combinations(range(len(methods)), 2))
    distances = (
        ("lsd", "scale", "LSD, dB"),
        ("lsd2", "matrix_scale", "LSD₂, dB"),
        ("d", "matrix_scale", "D"),
    )
    line_styles, markers = zip(*itertools.product(_PAIR_LINE_STYLES, _PAIR_MARKERS), strict=True)
    for axes, (name, axis, label) in zip(remaining[2:], distances, strict=False):
        # Pairs are black, because colours stand for single methods in the other panels.
        axes.set_prop_cycle(color=["k"] * len(markers), marker=markers, linestyle=line_styles)
        curves = {f"{methods[a]} against {methods[b]}": result.read(name)[a, b] for a, b in pairs}
        _by_scale(axes, result.read(axis), curves, label)
        if len(pairs) <= _MAX_PAIRS_IN_PANEL:
            drawing.legend(axes)
    if len(pairs) > _MAX_PAIRS_IN_PANEL:
        handles, names = grid[-1].get_legend_handles_labels()
        columns = max(int(figure.get_figwidth() // 2.3), 1)
        figure.legend(handles, names, loc="outside lower center", ncols=columns)
    return figure


def _at_scale(axes: Axes, result: Labelled, k: int) -> None:
    """Draw each method's response at the scale with the index ``k``, beside the published forms."""
    scales = result.scale
    frequency = result.frequency
    for method, values in zip(result.method, result.response[:, k], strict=True):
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


def _edges(centres: np.ndarray) -> tuple[float, float]:
    """Return the outer edges of a row of equal cells, given their centres."""
    half_cell = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return centres[0] - half_cell, centres[-1] + half_cell


def _matrices(result: Labelled) -> "Figure":
    """Draw each method's weighting matrix W and its spectrum, at the middle and the last scale."""
    scales = result.matrix_scale
    matrix_extent = *_edges(result.time), *_edges(result.lag)[::-1]  # lags run downwards
    spectrum_extent = *_edges(result.u), *_edges(result.v)
    drawn = sorted({len(scales) // 2, len(scales) - 1})
    figure, grid = drawing.panels(len(result.method), 2 * len(drawn), (3.2, 2.2))
    panels = itertools.product(enumerate(result.method), enumerate(drawn))
    for (m, method), (column, k) in panels:
        matrix, spectrum = grid[m, 2 * column : 2 * column + 2]
        weights = result.weighting[m, k]
        top = np.abs(weights).max()
        options = {"vmin": -top, "vmax": top, "aspect": "auto", "extent": matrix_extent}
        drawing.image(matrix, weights, "W", "RdBu_r", **options)
        matrix.set(
            title=f"{method}, N = {scales[k]}", xlabel="time, samples", ylabel="lag, samples"
        )

        log_size = np.log10(result.weighting_spectrum[m, k] + 1e-30)
        options = {"vmin": log_size.max() - 3, "origin": "lower", "extent": spectrum_extent}
        drawing.image(spectrum, log_size, "log₁₀ |FT of W|", **options)
        spectrum.set(xlabel="u", ylabel="v")
    return figure


def _wigner_ville(result: Labelled) -> "Figure":
    """Draw the signal above its Wigner–Ville distribution."""
    figure, ((signal,), (plane,)) = drawing.panels(2, 1, (3.6, 1.6))
    power = result.wigner_ville
    samples = _edges(result.sample)
    signal.plot(result.signal, lw=0.7)
    signal.set(ylabel="signal", xlim=samples)
    limits = {"vmin": 0, "vmax": np.percentile(power, 99.8)}
    extent = *samples, *_edges(result.signal_frequency)
    options = {"origin": "lower", "aspect": "auto", "extent": extent}
    drawing.image(plane, power, "power", "magma", **limits, **options, interpolation="antialiased")
    plane.set(xlabel="sample", ylabel="cycles a sample")
    return figure


def _findings(result: Labelled) -> Findings:
    peaks = result.resonance[:, -1] * result.scale[-1]
    phrases = [f"{peak:.2f}/N for {name}" for name, peak in zip(result.method, peaks, strict=True)]
    return Findings(
        f"The exact frequency response of {sentences.method_names(result)}.",
        f"At N = {result.scale[-1]}, the response peaks at {some(phrases, 4)}.",
    )


KIND = Kind(
    page=_page,
    findings=_findings,
    next_step=lambda result: "Run `gf.study` to see what these responses do to α.",
    methods=lambda result: [f"Responses were computed for {paragraph.in_full(result.method)}."],
    glossary=lambda result: _GLOSSARY,
)
