"""The tables and figures of estimates from files."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct.kernels import fit
from gpufluct.results.pages import drawing
from gpufluct.results.pages.page import Page, Source, long_form

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN = 100
_PLOTTED = "fluctuation", "alpha", "stderr", "misfit_p", "crossover_scale"
_COLUMNS = """length alpha hurst stderr low high misfit_p r2 crossover_scale crossover_short
    crossover_long width flat status note""".split()  # noqa: SIM905


def page(result: Source) -> Page:
    sheets = [long_form("Estimates", result, "record method", _COLUMNS)]
    notes = []
    if "q" in result:
        smallest = max(result["scale"][0], fit.bounds(result.config["fit"])[0])
        if result["q"][0] < 0 and smallest < 16:
            notes.append("Scales below 16 raise h(q) for q < 0; --fit 16: leaves them out.")
        names = ["h", "tau", "strength", "spectrum"]
        sheets.append(long_form("Multifractal spectra", result, "record method q", names))
    figures = {"Fluctuation": functools.partial(_figure, result)}
    everything = functools.partial(
        long_form, "", result, "record method q", [*_COLUMNS, "h", "tau", "strength", "spectrum"]
    )
    return Page("Estimates", notes, sheets, figures, export=everything if "q" in result else None)


def _figure(result: Source) -> "Figure":
    count = len(result["method"])
    figure, grid = drawing.flow(count * (3 if "q" in result else 1), size=(5.5, 4))
    for k, (fluctuation, *spectra) in enumerate(grid.reshape(count, -1)):
        _fluctuation(fluctuation, result, k)
        if spectra:
            exponents, spectrum = spectra
            exponents.plot(result["q"], result["h"][:_DRAWN, k].T, ".-")
            exponents.set(xlabel="q", ylabel="h(q)")
            spectrum.plot(result["strength"][:_DRAWN, k].T, result["spectrum"][:_DRAWN, k].T, ".-")
            spectrum.set(xlabel="singularity strength", ylabel="spectrum")
    return figure


def _fluctuation(axes: drawing.Axes, result: Source, method: int) -> None:
    """Each record's curve as dots, with its least-squares line and any crossover."""
    scales, (low, high) = result["scale"], fit.bounds(result.config["fit"])
    drawn = filter(result.__contains__, _PLOTTED)
    found = {name: result[name][:_DRAWN, method] for name in drawn}  # each look-up reads the file
    for record, name in enumerate(result["record"][:_DRAWN]):
        own = {key: values[record] for key, values in found.items()}
        label = f"{drawing.plain(name, 30)}: α = {own['alpha']:.3f}"
        if np.isfinite(own.get("stderr", np.nan)):
            label += f" ± {own['stderr']:.3f}, misfit p = {own['misfit_p']:.2g}"
        curve = own["fluctuation"]
        log_f = np.log10(np.where(curve > 0, curve, np.nan))
        colour = drawing.curve(axes, scales, log_f, "o", label=label).get_color()
        fitted = (scales >= low) & (scales <= high) & np.isfinite(log_f)
        if fitted.sum() > 1:
            line = fit.line(scales[fitted], log_f[fitted])
            ends = scales[fitted][[0, -1]]
            axes.plot(ends, line.intercept + line.slope * np.log(ends), color=colour, lw=1)
        if np.isfinite(crossover := own.get("crossover_scale", np.nan)):
            axes.axvline(crossover, color=colour, ls=":", lw=1)
    drawing.log_x(axes)
    drawing.legend(axes)
    axes.set(ylabel="log₁₀ F", title=drawing.plain(result["method"][method]))
