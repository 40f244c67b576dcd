"""The tables and the figure of heart rate variability."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct import flags
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting.curves import Curve, with_lines
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_NAMED = 30
_DRAWN = 4  # records
_UNITS = {"mean_rr": "ms", "rmssd": "ms", "sdnn": "ms", "pnn50": "%", "lf": "ms²", "hf": "ms²"}
_RANGES: list[tuple[float, float]] = [(4, 16), (16, 64)]


def page(result: Labelled) -> Page:
    def by_feature(name: str, prefix: str = "") -> dict[str, np.ndarray]:
        return {prefix + k: v for k, v in zip(result.feature, result.read(name).T, strict=True)}

    names, note = {"record": result.record}, {"note": result.note}
    note["flags"] = flags.names(np.bitwise_or.reduce(result.flags, axis=1))
    columns = (
        names
        | {name: result.read(name) for name in ("intervals", "implausible")}
        | by_feature("value")
    )
    first = ["record", "intervals", "implausible", "mean_rr", "sdnn", "rmssd", "pnn50"]
    in_order = {name: columns[name] for name in first if name in columns} | columns
    of_record = functools.partial(_curves, result) if "fluctuation" in result else None
    sheets, changes = [Table("Features", in_order | note, of_record)], {}
    figures = {"Intervals, spectrum and fluctuation": _records} if "tachogram" in result else {}
    if len(result.record) > 1 or not figures:
        figures["Features"] = _features
    if "difference" in result:
        changes = by_feature("difference", "δ ") | {"kl_increment": result.kl_increment}
        sheets.append(Table(f"Less the reference, {result.config['reference']}", names | changes))
    is_one = len(result.record) == 1 and "tachogram" in result
    notes = ["Intervals are in ms, powers in ms², and pnn50 in percent."]
    if "beats" not in result.attrs and (count := result.implausible.sum()):
        fate = "removed" if result.config["clean"] else "kept; --clean removes them"
        notes.append(f"Implausible intervals: {count:,}. They were {fate}.")
    return Page(
        "Heart rate variability",
        notes,
        sheets,
        {title: functools.partial(draw, result) for title, draw in figures.items()},
        export=lambda: Table("", columns | changes | note),
        panel=functools.partial(_tachogram, result=result, record=0) if is_one else None,
    )


def _curves(result: Labelled, record: int) -> list[Curve]:
    found, values = [], dict(zip(result.feature, result.value[record], strict=True))
    for method, curve in zip(result.method, result.fluctuation[record], strict=True):
        ends = [values.get(f"{method} {name}", np.nan) for name in ("short", "long")]
        verdict = f"{method}: α = {ends[0]:.2f}, {ends[1]:.2f}".replace("nan", "–")
        fitted = [own for own, end in zip(_RANGES, ends, strict=True) if np.isfinite(end)]
        if (known := curve > 0).any():
            found.append(with_lines(verdict, result.scale[known], np.log10(curve[known]), fitted))
    return found


def _records(result: Labelled) -> "Figure":
    """A row for each record."""
    drawn = np.flatnonzero(result.intervals > 0)[:_DRAWN].tolist() or [0]
    painters = [_tachogram, _spectrum, *([_fluctuation] if "fluctuation" in result else [])]
    figure, grid = drawing.panels(len(drawn), len(painters), (2.3, 2.0))
    for row, record in zip(grid, drawn, strict=True):
        for axes, paint in zip(row, painters, strict=True):
            paint(axes, result, record)
    if len(drawn) < len(result.record):
        figure.suptitle(f"{len(drawn)} of {len(result.record)} records")
    return figure


def _fluctuation(axes: drawing.Axes, result: Labelled, record: int) -> None:
    for number, curve in enumerate(_curves(result, record)):
        drawing.fitted(axes, curve, drawing.plain(curve.verdict, 30), number)
    drawing.log_x(axes, "scale N, beats")
    axes.margins(y=0.15)
    drawing.legend(axes, loc="lower right", handletextpad=0, borderaxespad=0)
    axes.set_ylabel("log₁₀ (F / ms)")


def _tachogram(axes: drawing.Axes, result: Labelled, record: int) -> None:
    seconds, intervals = result.tachogram_time[record], result.tachogram[record]
    is_odd = result.tachogram_implausible[record] > 0
    unit, per = drawing.time_unit("s", np.nanmax(seconds, initial=0))
    axes.plot(seconds[~is_odd] / per, intervals[~is_odd], lw=0.4, color=drawing.colour(0))
    if count := result.implausible[record]:
        label = f"{count:,} implausible, {'removed' if result.config['clean'] else 'kept'}"
        axes.plot(
            seconds[is_odd] / per, intervals[is_odd], "x", color=drawing.colour(1), label=label
        )
        axes.margins(y=0.2)
        drawing.legend(axes, loc="upper right", borderaxespad=0)
    title = drawing.plain(result.record[record], 30)
    axes.set(xlabel=f"time, {unit}", ylabel="RR interval, ms", title=title)


def _spectrum(axes: drawing.Axes, result: Labelled, record: int) -> None:
    frequency, density = result.frequency, result.spectrum[record]
    if np.isnan(density).all():
        drawing.blank(axes, "too short for a spectrum")
        return
    axes.plot(frequency, density, color="k", lw=0.6)
    values = dict(zip(result.feature, result.value[record], strict=True))
    for name, colour, hatch in ("lf", drawing.colour(4), None), ("hf", drawing.colour(5), "////"):
        low, high = result.config[name]
        inside = (frequency >= low) & (frequency <= high)
        if np.isfinite(values[name]):
            label = f"{name.upper()}: {values[name]:,.0f} ms²"
            style = {"facecolor": colour, "edgecolor": "w", "hatch": hatch, "lw": 0}
            axes.fill_between(frequency, density, where=inside, label=label, **style)
    top = np.nanmax(density[frequency >= result.config["lf"][0]], initial=0)
    axes.set(xlabel="frequency, Hz", ylabel="power, ms²/Hz", xlim=(0, frequency[-1]))
    axes.set_ylim(0, 1.45 * top or 1)
    drawing.legend(axes, loc="upper right")


def _features(result: Labelled) -> "Figure":
    names = result.record
    figure, grid = drawing.flow(len(result.feature), 4, (1.7, 0.8 + 0.11 * min(len(names), _NAMED)))
    for k, axes in enumerate(grid):
        values = result.value[:, k]
        axes.plot(values, range(len(names)), "o")
        if "difference" in result and np.isfinite(values).any():
            level = (values - result.difference[:, k])[np.isfinite(values)][0]
            axes.axvline(level, color=drawing.colour(1), lw=1, label="reference")
        is_first = axes.get_subplotspec().is_first_col()
        labels = [drawing.plain(name, 18) if is_first else "" for name in names]
        if len(names) <= _NAMED:
            axes.set_yticks(range(len(names)), labels)
        feature = result.feature[k]
        # A fixed range keeps a small difference from filling the panel.
        axes.update_datalim([(0.5, 0), (1.5, 0)] if " " in feature else [(0, 0)])
        axes.autoscale_view()
        axes.set(title=feature, xlabel=_UNITS.get(feature, ""), ylim=(len(names) - 0.5, -0.5))
    drawing.legend(grid[0])
    return figure
