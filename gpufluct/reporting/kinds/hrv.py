"""The presentation of heart rate variability, from `gpufluct.hrv`."""

import functools
import itertools
from typing import TYPE_CHECKING

import numpy as np

from gpufluct import flags
from gpufluct.io.words import counted, some
from gpufluct.reporting import glossary, inference, paragraph
from gpufluct.reporting.kind import Findings, Kind
from gpufluct.reporting.page import Page
from gpufluct.reporting.plotting import drawing
from gpufluct.reporting.plotting.curves import Curve, with_lines
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled

if TYPE_CHECKING:
    from gpufluct.reporting.plotting.figure import Figure

_MAX_NAMED_RECORDS = 30
_MAX_DRAWN_RECORDS = 4
_GAP_STEPS = 4.5  # the usual steps between points, beyond which the tachogram's line is broken
_UNITS = {"mean_rr": "ms", "rmssd": "ms", "sdnn": "ms", "pnn50": "%", "lf": "ms²", "hf": "ms²"}
_FIT_RANGES: list[tuple[float, float]] = [(4, 16), (16, 64)]
"""The scales of the short-term and the long-term exponent, in beats."""
_FIRST_COLUMNS = "record", "intervals", "implausible", "mean_rr", "sdnn", "rmssd", "pnn50"
_GLOSSARY = {
    "intervals": "The number of RR intervals that were used",
    "mean_rr": "The mean interval, in ms",
    "sdnn": "The standard deviation of the intervals, in ms",
    "rmssd": "The root mean square of successive differences, in ms",
    "pnn50": "The percentage of successive differences that exceed 50 ms",
    "lf": "The power at low frequencies, in ms²",
    "hf": "The power at high frequencies, in ms²",
    "lf_hf": "The ratio of the low-frequency power to the high-frequency power",
    "mse": "The sum of the sample entropy at the scales 1 to 5",
    "kl_increment": "The growth per beat of the Kullback–Leibler divergence from the reference",
}
_METHOD_FEATURES = {
    "short": "The exponent α by {}, over 4 to 16 beats",
    "long": "The exponent α by {}, over 16 to 64 beats",
    "alpha": "The exponent α by {}, over all scales",
    "low": "The lower end of the interval of α by {}",
    "high": "The upper end of the interval of α by {}",
}
"""The meanings of features that are named by a method and one of these words."""


def _page(result: Labelled) -> Page:
    names = {"record": result.record}
    counts = {name: result.read(name) for name in ("intervals", "implausible")}
    columns = names | counts | _feature_columns(result, "value")
    for method in _methods_with(result, "alpha"):
        columns |= inference.columns_by_feature(result, f"{method} alpha", method)
    record_flags = np.array([_flag_names(result, row) for row in result.flags], object)
    remarks = {"note": result.note, "flags": record_flags}
    in_printed_order = {name: columns[name] for name in _FIRST_COLUMNS if name in columns} | columns
    curves = functools.partial(_curves, result) if "fluctuation" in result else None
    tables = [Table("Features", in_printed_order | remarks, curves)]
    changes = {}
    if "difference" in result:
        changes = _feature_columns(result, "difference", "δ ")
        changes["kl_increment"] = result.kl_increment
        title = f"Differences from the reference, {result.config['reference']}"
        tables.append(Table(title, names | changes))

    figures = {"Intervals, spectrum and fluctuation": _records} if "tachogram" in result else {}
    if len(result.record) > 1 or not figures:
        figures["Features"] = _features
    has_one_panel = len(result.record) == 1 and "tachogram" in result

    notes = ["Intervals are in ms, powers in ms², and pnn50 in percent."]
    if "beats" not in result.attrs and (count := result.implausible.sum()):
        treatment = "removed" if result.config["clean"] else "kept; `clean=True` removes them"
        notes.append(f"Implausible intervals: {count:,}. They were {treatment}.")
    return Page(
        "Heart rate variability",
        notes,
        tables,
        {title: functools.partial(draw, result) for title, draw in figures.items()},
        export=lambda: Table("", columns | changes | remarks),
        panel=functools.partial(_tachogram, result=result, record=0) if has_one_panel else None,
    )


def _flag_names(result: Labelled, by_feature: np.ndarray) -> str:
    """Name a record's flags. One that concerns only some of its slopes is followed by those."""
    is_slope = np.array([name.endswith((" short", " long")) for name in result.feature])
    names = []
    for flag in flags.counts(by_feature):
        has_flag = by_feature & flag.value > 0
        is_of_slopes = is_slope[has_flag].all()
        features = f" ({', '.join(result.feature[has_flag])})" if is_of_slopes else ""
        names.append(f"{flag}{features}")
    return ", ".join(names)


def _feature_columns(result: Labelled, name: str, prefix: str = "") -> dict[str, np.ndarray]:
    """Split an array of shape (record, feature) into a column for each feature."""
    columns = zip(result.feature, result.read(name).T, strict=True)
    return {prefix + feature: values for feature, values in columns}


def _curves(result: Labelled, record: int) -> list[Curve]:
    """Return a record's curve for each method, with its short-term and long-term lines."""
    values = dict(zip(result.feature, result.value[record], strict=True))
    curves = []
    for method, fluctuation in zip(result.method, result.fluctuation[record], strict=True):
        alphas = [values.get(f"{method} {name}", np.nan) for name in ("short", "long")]
        label = f"{method}: α = {alphas[0]:.2f}, {alphas[1]:.2f}".replace("nan", "–")
        ranges = list(itertools.compress(_FIT_RANGES, np.isfinite(alphas)))
        reported = list(filter(np.isfinite, alphas))
        is_known = fluctuation > 0
        if is_known.any():
            points = result.scale[is_known], np.log10(fluctuation[is_known])
            curves.append(with_lines(label, *points, ranges, reported, integrated=True))
    return curves


def _records(result: Labelled) -> "Figure":
    """Draw a row of panels for each of the first few records."""
    drawn = np.flatnonzero(result.intervals > 0)[:_MAX_DRAWN_RECORDS].tolist() or [0]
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
        drawing.fitted(axes, curve, drawing.as_label(curve.summary, 30), number)
    drawing.log_x(axes, "scale N, beats")
    axes.margins(y=0.15)
    drawing.legend(axes, loc="lower right", handletextpad=0, borderaxespad=0)
    axes.set_ylabel("log₁₀ (F / ms)")


def _tachogram(axes: drawing.Axes, result: Labelled, record: int) -> None:
    """Draw a record's RR intervals over time, marking the implausible ones."""
    seconds = result.tachogram_time[record]
    intervals = result.tachogram[record]
    is_implausible = result.tachogram_implausible[record] > 0
    unit, unit_size = drawing.time_unit("s", np.nanmax(seconds, initial=0))
    times = seconds / unit_size
    line = np.array([times, intervals])[:, ~is_implausible]
    steps = np.diff(line[0][np.isfinite(line[0])])
    gaps = (
        np.flatnonzero(steps > _GAP_STEPS * np.median(steps)) if len(steps) else steps.astype(int)
    )
    axes.plot(*np.insert(line, gaps + 1, np.nan, axis=1), lw=0.4, color=drawing.colour(0))
    if count := result.implausible[record]:
        label = f"{count:,} implausible, {'removed' if result.config['clean'] else 'kept'}"
        points = times[is_implausible], intervals[is_implausible]
        axes.plot(*points, "x", color=drawing.colour(1), label=label)
        axes.margins(y=0.2)
        drawing.legend(axes, loc="upper right", borderaxespad=0)
    title = drawing.as_label(result.record[record], 30)
    axes.set(xlabel=f"time, {unit}", ylabel="RR interval, ms", title=title)


def _spectrum(axes: drawing.Axes, result: Labelled, record: int) -> None:
    """Draw a record's power spectrum, with the LF and HF bands shaded."""
    frequency = result.frequency
    density = result.spectrum[record]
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
    """Draw a panel for each feature, with a dot for each record."""
    names = result.record
    height = 0.8 + 0.11 * min(len(names), _MAX_NAMED_RECORDS)
    figure, grid = drawing.flow(len(result.feature), 4, (1.7, height))
    for k, axes in enumerate(grid):
        values = result.value[:, k]
        axes.plot(values, range(len(names)), "o")
        if "difference" in result and np.isfinite(values).any():
            level = (values - result.difference[:, k])[np.isfinite(values)][0]
            axes.axvline(level, color=drawing.colour(1), lw=1, label="reference")
        is_first = axes.get_subplotspec().is_first_col()
        labels = [drawing.as_label(name, 18) if is_first else "" for name in names]
        if len(names) <= _MAX_NAMED_RECORDS:
            axes.set_yticks(range(len(names)), labels)
        feature = result.feature[k]
        # Exponents (whose names have a space) span at least 0.5 to 1.5, and the rest include 0,
        # so that a small difference does not fill the panel.
        axes.update_datalim([(0.5, 0), (1.5, 0)] if " " in feature else [(0, 0)])
        axes.autoscale_view()
        axes.set(title=feature, xlabel=_UNITS.get(feature, ""), ylim=(len(names) - 0.5, -0.5))
    drawing.legend(grid[0])
    return figure


def _findings(result: Labelled) -> Findings:
    values = _feature_columns(result, "value")
    titles = {"mean_rr": "the mean interval", "sdnn": "SDNN", "rmssd": "RMSSD", "lf_hf": "LF/HF"}
    titles |= {f"{method} short": f"α₁ by {method}" for method in _methods_with(result, "short")}
    found = []
    for name, title in titles.items():
        if name in values and np.isfinite(values[name]).any():
            median = np.nanmedian(values[name])
            number = f"{median:.1f} ms" if _UNITS.get(name) == "ms" else f"{median:.2f}"
            found.append(f"{title} is {number}")
    for method in _methods_with(result, "alpha"):
        columns = [values[f"{method} {word}"] for word in ("alpha", "low", "high")]
        if np.isfinite(columns[0]).any():
            alpha, low, high = np.nanmedian(columns, axis=1)
            found.append(f"α by {method} is {alpha:.2f} ({low:.2f} to {high:.2f})")
    opening = "In this record" if len(result.record) == 1 else "Taking the median over the records"
    size = f"{counted(len(result.record), 'record')}, with {result.intervals.sum():,} intervals"
    return Findings(
        f"Heart rate variability in {size}.",
        f"{opening}, {some(found, 8) or 'no feature has a value'}.",
    )


def _methods_with(result: Labelled, word: str) -> list[str]:
    """Return the methods that have a feature such as ``dfa short``, for a word such as short."""
    return [name.removesuffix(f" {word}") for name in result.feature if name.endswith(f" {word}")]


def _next_step(result: Labelled) -> str:
    if not _methods_with(result, "alpha"):
        return "Add the method infer with `methods`, to get α with an interval."
    return "Look at the intervals for artefacts, and report α with its interval."


def _methods(result: Labelled) -> list[str]:
    bands = result.config.get("lf", (0.04, 0.15)), result.config.get("hf", (0.15, 0.4))
    lf, hf = (f"{low:g}–{high:g} Hz" for low, high in bands)
    text = [
        f"LF ({lf}) and HF ({hf}) power came from Welch's method on a cubic spline through the "
        "RR intervals, without any gaps of over 3.5 beats."
    ]
    if _methods_with(result, "short"):
        text.append("Short- and long-term exponents are over 4–16 and 16–64 beats.")
    methods = result.config["methods"]
    return [*text, paragraph.estimated_by(methods), *paragraph.inference(result, methods)]


def _glossary(result: Labelled) -> dict[str, str]:
    meanings = {
        f"δ {name}": f"The record's {name} minus the reference's" for name in result.feature
    }
    for word, meaning in _METHOD_FEATURES.items():
        for method in _methods_with(result, word):
            meanings[f"{method} {word}"] = meaning.format(method)
    for method, name in itertools.product(_methods_with(result, "alpha"), inference.COLUMNS):
        meanings[f"{method} {name}"] = glossary.COMMON[name].replace("samples", "beats")
    return meanings | _GLOSSARY


KIND = Kind(
    page=_page,
    findings=_findings,
    next_step=_next_step,
    methods=_methods,
    glossary=_glossary,
    scale_unit="beats",
)
