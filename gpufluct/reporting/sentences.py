"""Sentences that several kinds of result use in the summary of their report."""

import numpy as np

from gpufluct.flags import Flag
from gpufluct.io.words import counted, plural, some
from gpufluct.kernels.fitting import fit
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import comparable, intervals

MAX_DESCRIBED = 3
"""The number of methods, lengths or features that get a sentence each."""
SIGNIFICANCE = 0.05

_MIN_FOR_PERCENTILES = 20  # estimates
_NO_MEMORY_TOLERANCE = 0.05  # around H = 0.5
_MIN_WALK_ALPHA = 1.1


def method_names(result: Labelled) -> str:
    """Return the names of the first few methods."""
    return some(list(map(str, result.method)), 4)


def exponents(result: Labelled, noun: str, prefix: str = "") -> str:
    """Describe the exponents that the first few methods found.

    Args:
        result: A result with a method axis.
        noun: What each estimate belongs to, such as ``"pixel"``.
        prefix: Text that begins the arrays' names, such as ``"section_"``.
    """
    name, symbol = comparable(result)
    sentences = []
    for index, method in enumerate(result.method[:MAX_DESCRIBED]):
        part = result.take({"method": slice(index, index + 1)})
        is_known = np.isfinite(part.read(prefix + name))
        values = part.read(prefix + name)[is_known]
        if not len(values):
            sentences.append(f"By {method}, no {noun} has an estimate.")
            continue
        if len(values) == 1:
            sentences.append(f"By {method}, {symbol} is {values[0]:.2f}{_interval(part, prefix)}.")
        else:
            sentences.append(f"By {method}, {_distribution(values, symbol, noun)}.")
        if index == 0:
            alpha = part.read(prefix + "alpha")[is_known].astype(float)
            ends = np.percentile(alpha, [10, 90], method="nearest")
            is_short_term = _is_short_term(part, prefix)
            meanings = {_interpret(end, result.config.get("kind"), is_short_term) for end in ends}
            if len(meanings) == 1:  # it must hold for most of the series
                sentences += meanings
    return " ".join(sentences + memory(result, noun, prefix))


def memory(result: Labelled, noun: str, prefix: str = "") -> list[str]:
    """Count the estimates with significant long memory, for each method that tests for it."""
    if prefix + "memory_q" not in result:
        return []
    dims = result.variable(prefix + "memory_q").dims
    by_method = np.moveaxis(result.read(prefix + "memory_q"), dims.index("method"), 0)
    pairs = zip(result.method, by_method, strict=True)
    tested = {method: q[np.isfinite(q)] for method, q in pairs if np.isfinite(q).any()}
    return [
        f"{f'By {method}, long' if len(tested) > 1 else 'Long'} memory is significant at 5% in "
        f"{np.sum(q < SIGNIFICANCE):,} of {counted(len(q), noun)}, corrected for the false "
        "discovery rate."
        for method, q in tested.items()
    ]


def couplings(result: Labelled, selected: np.ndarray, noun: str) -> str:
    """Describe the first method's couplings. ``selected`` is a mask over the flattened pairs."""
    selected = selected & np.isfinite(result.coupling[0]).ravel()
    values = result.coupling[0].ravel()[selected]
    if not len(values):
        return f"No {noun} has a coupling."
    text = f"The coupling is {values[0]:.2f}."
    if len(values) > 1:
        text = f"The coupling ranges from {values.min():.2f} to {values.max():.2f}."
    if "coupling_p" in result:
        significant = np.sum(result.coupling_p[0].ravel()[selected] < SIGNIFICANCE)
        text += f" It is significant at 5% in {significant:,} of {counted(len(values), noun)}."
    return text


def interval_caveats(result: Labelled) -> list[str]:
    """Warn that the exponents have no confidence intervals, if that is so."""
    if not _lacks_intervals(result):
        return []
    return ["These estimates have no error bar, and a sensor's filter or noise biases them."]


def interval_advice(result: Labelled) -> str:
    """Say how to get confidence intervals, or how to check those that the result has."""
    if _lacks_intervals(result):
        return "Run the analysis again with `gf.infer`, for intervals that allow for the sensor."
    return "Check that the points lie within the model's band, and report the interval."


def _lacks_intervals(result: Labelled) -> bool:
    if "low" in result or "section_low" in result:
        return False
    names = [name for name in ("alpha", "section_alpha") if name in result]
    return any(np.isfinite(result.read(name)).any() for name in names)


def _distribution(values: np.ndarray, symbol: str, noun: str) -> str:
    low, median, high = np.percentile(values.astype(float), [5, 50, 95])
    spread = f"the {plural(noun)} range from {values.min():.2f} to {values.max():.2f}"
    if len(values) >= _MIN_FOR_PERCENTILES:
        spread = f"90% of the {plural(noun)} lie between {low:.2f} and {high:.2f}"
    return f"the median {symbol} is {median:.2f}, and {spread}"


def _interval(result: Labelled, prefix: str) -> str:
    """Return a clause with the interval of the result's only estimate, if it has one."""
    if prefix + "low" not in result or np.isnan(result.read(prefix + "low")).all():
        return ""
    low, high = map(np.nanmax, intervals(result, comparable(result)[0], prefix))
    return f", with an interval from {low:.2f} to {high:.2f}"


def _is_short_term(result: Labelled, prefix: str) -> bool:
    """Return whether the fit used only short scales, and found no sign of a walk."""
    largest = fit.bounds(result.config.get("fit"))[1]
    if "scale" in result:
        largest = min(largest, result.scale.max())
    flags = result.read(prefix + "flags") if prefix + "flags" in result else 0
    return largest < fit.MIN_WALK_SCALE and not np.any(flags & Flag.LOOKS_LIKE_WALK)


def _interpret(alpha: float, series_kind: str | None, is_short_term: bool) -> str:
    """Say what an exponent means. ``series_kind`` is ``"walk"`` if the user declared walks."""
    if series_kind == "walk":
        hurst, subject = alpha - 1, "a walk whose steps"
    elif alpha > 1 and is_short_term:
        return "α is above 1, so the series is smooth at these short scales."
    elif alpha > _MIN_WALK_ALPHA:
        return "α is above 1, as in a random walk, whose H is α − 1."
    else:
        hurst, subject = alpha, "a noise whose values"
    if hurst < 0:
        return "That is rougher than any random walk."
    if abs(hurst - 0.5) < _NO_MEMORY_TOLERANCE:
        return f"That is like {subject} have no memory."
    return f"That is like {subject} tend to {'persist' if hurst > 0.5 else 'reverse'}."
