"""Explanations of the table columns that several kinds of result share.

The HTML report shows them beside each table. Each kind's module explains its other columns.
"""

from collections.abc import Collection, Mapping

from gpufluct.results.labelled import Labelled

COMMON = {
    # Series
    "record": "The name of the series: a file, or its column, signal or label",
    "method": "The method of estimation",
    "length": "The number of samples in a series",
    "scale": "The scale N, in samples",
    "alpha": "The exponent α of F(N) ∝ N^α: 0.5 for white noise, and 1.5 for a random walk",
    "alpha_low": "The lower end of the confidence interval of α",
    "alpha_high": "The upper end of the confidence interval of α",
    "period_low": "The shortest period that was fitted, in samples",
    "period_high": "The longest period that was fitted, in samples",
    "periods_left_out": "The periods between those two that were not fitted, in samples",
    "hurst": "The Hurst exponent H: α for a noise, and α − 1 for a walk. Above 0.5 is persistence",
    "stderr": "The standard error of H",
    "low": "The lower end of the confidence interval of H",
    "high": "The upper end of the confidence interval of H",
    "misfit_p": "The p-value of the model's fit. If it is small, the interval may not hold",
    "memory_p": "The p-value of the test for long memory, against short memory alone",
    "memory_q": "The p-value of the test for long memory, corrected for the false discovery rate "
    "over all the series",
    "r2": "The share of the log–log curve's variance that a line explains. It is near 1 even if "
    "the curve bends",
    "status": "Either ok, or the reason why there is no estimate",
    "note": "What went wrong, and what to try",
    "flags": "The reasons to doubt a number. The notes above say what to do",
    "implausible": "The RR intervals that are outside the limits, or far from their neighbours",
    "mean": "The mean",
    "std": "The standard deviation",
    "source": "What was read from a file, and what was skipped",
    "warning": "A warning that was given when the input was read",
    # Pairs of series
    "coupling": "The mean of the detrended cross-correlation ρ over the fitted scales",
    "coupling_p": "The probability that independent series like these give such a coupling",
    # Windows
    "window": "The number of the window",
    "section": "A named span of a record",
    "start": "Where the window or section begins, measured from the start of the record",
    "stop": "Where the window or section ends",
    "time": "The time at which the window begins",
    "centre": "The point halfway between the start and the stop",
    "time_centre": "The time at the centre of the window",
    "time_end": "The time at which the window ends",
}


def meaning(name: str, result: Labelled, kind_glossary: Mapping[str, str]) -> str:
    """Return the explanation of a column, preferring the glossary of the result's kind."""
    fallback = _input_axis(name) if name in result.coords else f"The values of {name}"
    return kind_glossary.get(name) or COMMON.get(name, fallback)


def input_axes(result: Labelled, ours: Collection[str] = ()) -> dict[str, str]:
    """Explain the coordinates that came from the input, whose names could be any of our words.

    ``ours`` names the coordinates that the analysis added, besides the record, method and scale.
    """
    ours = {"record", "method", "scale", *ours}
    return {name: _input_axis(name) for name in result.coords if name not in ours}


def _input_axis(name: str) -> str:
    return f"The position along the input's {name}"
