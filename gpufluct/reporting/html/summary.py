"""A result in a few plain sentences."""

import math
from collections.abc import Callable

import numpy as np

from gpufluct import flags
from gpufluct.io.words import counted, plural, some
from gpufluct.reporting import provenance, sweeps
from gpufluct.reporting.kinds import dcca
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import comparable
from gpufluct.status import Status

Findings = tuple[str, str]
"""What was measured, and what was found."""

_FEW = 3
_RARE = 0.07  # clean series get a flag about this often
_NEAR_HALF = 0.05


def summarise(result: Labelled) -> dict[str, str]:
    measured, found = _FINDINGS[result.kind](result)
    return {
        "Measured": measured,
        "Found": found,
        "In doubt": _doubts(result),
        "Next": _next(result),
    }


def _methods(result: Labelled) -> str:
    return some(list(map(str, result.method)), 4)


def _exponents(result: Labelled, noun: str, prefix: str = "") -> str:
    """A sentence for each of the first methods."""
    name, symbol = comparable(result) if not prefix else ("hurst", "H")
    sentences = []
    for k, method in enumerate(result.method[:_FEW]):
        own = result.take({"method": slice(k, k + 1)})
        known = np.isfinite(own.read(prefix + name))
        values, alpha = own.read(prefix + name)[known], own.read(prefix + "alpha")[known]
        if not len(values):
            sentences.append(f"By {method}, no {noun} has an estimate.")
            continue
        low, median, high = np.percentile(values.astype(float), [5, 50, 95])
        text = f"By {method}, the median {symbol} is {median:.2f}, and "
        if len(values) >= 20:
            text += f"90% of the {plural(noun)} lie from {low:.2f} to {high:.2f}"
        elif len(values) > 1:
            text += f"the {plural(noun)} range from {values.min():.2f} to {values.max():.2f}"
        else:
            text = f"By {method}, {symbol} is {median:.2f}{_interval(own, prefix)}"
        sentences.append(f"{text}.")
        spread = np.percentile(alpha.astype(float), [10, 90], method="nearest")
        verdicts = {_in_plain_words(end, result.config.get("kind")) for end in spread}
        if not k and len(verdicts) == 1:  # it must hold for most of them
            sentences += verdicts
    if prefix + "memory_p" in result:
        p = result.read(prefix + "memory_p")
        tested, found = np.isfinite(p).sum(), np.sum(p < 0.05)
        sentences.append(f"Long memory is found at 5% in {found:,} of {counted(tested, noun)}.")
    return " ".join(sentences)


def _interval(result: Labelled, prefix: str) -> str:
    if prefix + "low" not in result or np.isnan(result.read(prefix + "low")).all():
        return ""
    low, high = (np.nanmax(result.read(prefix + end)) for end in ("low", "high"))
    return f", with an interval from {low:.2f} to {high:.2f}"


def _in_plain_words(alpha: float, kind: str | None) -> str:
    is_walk = kind == "walk" or alpha > 1.1
    hurst, what = (alpha - 1, "a walk whose steps") if is_walk else (alpha, "a noise whose values")
    if is_walk and kind != "walk":
        return "α is above 1, as in a walk, whose own H is α − 1."
    if hurst < 0:
        return "That is rougher than any walk."
    if abs(hurst - 0.5) < _NEAR_HALF:
        return f"That is like {what} have no memory."
    return f"That is like {what} tend to {'persist' if hurst > 0.5 else 'reverse'}."


def _of_estimate(result: Labelled) -> Findings:
    size = counted(math.prod(result.shape) // len(result.method), "series")
    if "length" in result:
        longest = result.read("length").max()
        shortest = result.read("length").min(initial=longest, where=result.read("length") > 0)
        size += f" of {longest:,}" if shortest == longest else f" of {shortest:,} to {longest:,}"
        size += " samples"
    found = [_exponents(result, "series")] if "hurst" in result else []
    for name, words in (
        ("crossover_scale", "crossover is at the scale"),
        ("width", "width of the multifractal spectrum is"),
    ):
        if name in result and np.isfinite(result.read(name)).any():
            found.append(f"The median {words} {np.nanmedian(result.read(name)):.3g}.")
    return f"The scaling of {size}, by {_methods(result)}.", " ".join(found) or "No estimate."


def _of_surface(result: Labelled) -> Findings:
    size = " × ".join(map(str, result.config["pixels"]))
    hurst = result.hurst[np.isfinite(result.hurst)]
    found = f"The median H is {np.median(hurst):.2f}." if hurst.size else "No estimate."
    return f"The roughness of {counted(result.status.size, 'image')} of {size} pixels.", found


def _of_pairs(result: Labelled) -> Findings:
    wanted = dcca.distinct(result)
    measured = f"The coupling of {counted(wanted.sum(), 'pair')}, by {_methods(result)}."
    return measured, _couplings(result, wanted, "pair")


def _couplings(result: Labelled, wanted: np.ndarray, noun: str) -> str:
    """By the first method."""
    wanted = wanted & np.isfinite(result.coupling[0]).ravel()
    values = result.coupling[0].ravel()[wanted]
    if not len(values):
        return f"No {noun} has a coupling."
    text = f"The coupling is {values[0]:.2f}."
    if len(values) > 1:
        text = f"The coupling runs from {values.min():.2f} to {values.max():.2f}."
    if "coupling_p" in result:
        count = np.sum(result.coupling_p[0].ravel()[wanted] < 0.05)
        text += f" It is found at 5% in {count:,} of {counted(len(values), noun)}."
    return text


def _of_map(result: Labelled) -> Findings:
    size = " × ".join(map(str, result.mean.shape))
    frames = result.attrs["stop"] - result.attrs["skip"]
    measured = (
        f"The scaling of each of {size} pixels over {frames:,} frames, by {_methods(result)}."
    )
    found = _exponents(result, "pixel")
    if "coupling" in result:
        found += " " + _couplings(result, np.ones(result.mean.size, bool), "pixel")
    return measured, found


def _of_windows(result: Labelled) -> Findings:
    axis, prefix = ("window", "") if "window" in result else ("section", "section_")
    noun = "section" if result.kind == "windows" and result.config.get("sections") else axis
    where = counted(result.size(axis), noun)
    if "record" in result:
        where += f" of {counted(result.size('record'), 'record')}"
    return f"The scaling in {where}, by {_methods(result)}.", _exponents(result, noun, prefix)


def _of_study(result: Labelled) -> Findings:
    processes = some(list(map(str, result.process)))
    lengths = " and ".join(f"{length:,}" for length in result.length)
    measured = (
        f"The error of {counted(len(result.method), 'method')} on {processes}, at lengths of "
        f"{lengths} samples, from {result.config['realizations']:,} realizations each."
    )
    found = []
    over = " over all processes" if np.isfinite(result.true_alpha).sum() > 1 else ""
    for k, length in enumerate(result.length[:_FEW]):
        if best := sweeps.choice(result, k):
            found.append(
                f"At {length:,} samples the least RMSE{over} is {best.rmse:.3f}, by "
                f"{result.method[best.method]} fitted from N = {best.scale}."
            )
    if np.isfinite(result.bias).any():
        found.append(f"The bias is {_span(result.bias, '+.3f')}.")
    if "coverage" in result and np.isfinite(result.coverage).any():
        found.append(f"Intervals hold the truth in {_span(result.coverage, '.0%')}.")
    return measured, " ".join(found) or "No process has a known α, so only the means are given."


def _span(values: np.ndarray, form: str) -> str:
    ends = (format(end, form) for end in (np.nanmin(values), np.nanmax(values)))
    return " to ".join(dict.fromkeys(ends))


def _of_search(result: Labelled) -> Findings:
    sizes = f"{len(result.read('window'))} sizes of window and step"
    window, step = (result.read(name).flat[0] for name in ("chosen_window", "chosen_step"))
    found = "No pair has a value."
    if np.isfinite(window):
        pair = f"a window of {window:g} and a step of {step:g} {result.config['unit']}"
        found = f"By {result.method[0]}, the smallest pair near the best is {pair}."
    return f"The {result.config['criterion']} of a sliding H, for {sizes}.", found


def _of_hrv(result: Labelled) -> Findings:
    values, found = dict(zip(result.feature, result.value.T, strict=True)), []
    names = {"mean_rr": "the mean interval", "sdnn": "SDNN", "rmssd": "RMSSD", "lf_hf": "LF/HF"}
    names |= {name: f"α₁ by {name[:-6]}" for name in values if name.endswith(" short")}
    for name, words in names.items():
        if name in values and np.isfinite(values[name]).any():
            median = np.nanmedian(values[name])
            in_ms = name in ("mean_rr", "sdnn", "rmssd")
            found.append(f"{words} is {median:.1f} ms" if in_ms else f"{words} is {median:.2f}")
    for name in (name for name in values if name.endswith(" alpha")):
        ends = [values[name.replace("alpha", end)] for end in ("alpha", "low", "high")]
        if np.isfinite(ends[0]).any():
            alpha, low, high = np.nanmedian(ends, axis=1)
            found.append(f"α by {name[:-6]} is {alpha:.2f} ({low:.2f} to {high:.2f})")
    opening = "In this record" if len(result.record) == 1 else "At the median of the records"
    size = f"{counted(len(result.record), 'record')}, with {result.intervals.sum():,} intervals"
    return (
        f"Heart rate variability in {size}.",
        f"{opening}, {some(found, 8) or 'nothing is known'}.",
    )


def _of_compare(result: Labelled) -> Findings:
    groups = [
        f"{own} ({count})" for own, count in zip(result.group, result.count.max(0), strict=True)
    ]
    p_values, found = result.read("holm_p" if "holm_p" in result else "anova_p"), []
    for k in np.argsort(p_values)[:_FEW]:
        means = some([f"{mean:.2f}" for mean in result.mean[k]], 6)
        verdict = "differs" if p_values[k] < 0.05 else "is not shown to differ"
        if np.isfinite(p_values[k]):
            found.append(
                f"By {result.feature[k]}, the value {verdict} between the groups: the means are "
                f"{means}, with p = {p_values[k]:.2g}."
            )
    measured = f"The scaling by {some(list(result.feature))}, in the groups {some(groups, 6)}."
    return measured, " ".join(found) or "The groups are too small for a test."


def _of_response(result: Labelled) -> Findings:
    peaks = result.resonance[:, -1] * result.scale[-1]
    each = [f"{peak:.2f}/N for {own}" for own, peak in zip(result.method, peaks, strict=True)]
    measured = f"The exact response to each frequency of {_methods(result)}."
    return measured, f"At N = {result.scale[-1]}, the response peaks at {some(each, 4)}."


_FINDINGS: dict[str, Callable[[Labelled], Findings]] = {
    "estimate": _of_estimate,
    "map": _of_map,
    "rolling": _of_windows,
    "windows": _of_windows,
    "dcca": _of_pairs,
    "surface": _of_surface,
    "study": _of_study,
    "search": _of_search,
    "hrv": _of_hrv,
    "compare": _of_compare,
    "response": _of_response,
}


def _raised(result: Labelled) -> np.ndarray:
    names = filter(result.__contains__, ["flags", "section_flags"])
    return np.concatenate([np.zeros(0, flags.DTYPE), *(result.read(own).ravel() for own in names)])


def _lacks_intervals(result: Labelled) -> bool:
    has_intervals = "low" in result or "section_low" in result
    exponents = [result.read(name) for name in ("alpha", "section_alpha") if name in result]
    return (
        result.kind not in ("study", "dcca", "surface")
        and not has_intervals
        and any(np.isfinite(own).any() for own in exponents)
    )


def _doubts(result: Labelled) -> str:
    found, raised = [], _raised(result)
    if name := next(filter(result.__contains__, ["status", "section_status"]), None):
        status = result.read(name)[result.read(name) != Status.MASKED]
        if lacking := [
            f"{np.sum(status == own):,} {own}" for own in Status if own and own in status
        ]:
            found.append(
                f"Of {counted(status.size, 'estimate')}, these are lacking: {some(lacking, 6)}."
            )
    elif "note" in result and (count := np.count_nonzero(result.note != "")):
        found.append(f"The tables say why something is lacking in {counted(count, 'record')}.")
    if raised.any():
        names = some([f"{flag} on {count:,}" for flag, count in flags.counts(raised).items()], 6)
        found.append(
            f"There are flags on {np.count_nonzero(raised):,} of {raised.size:,}: {names}."
        )
    if "doubts" in result or result.attrs.get("doubts"):
        found.append("The input drew warnings, which are listed below.")
    if _lacks_intervals(result):
        found.append(
            "These estimates have no error bar, and a sensor's filter or noise biases them."
        )
    if result.kind == "study" and np.isfinite(result.bias_stderr).any():
        error = np.nanmax(result.bias_stderr)
        found.append(
            f"A bias is known to ±{2 * error:.2g} or better, and only for these processes."
        )
    if result.kind == "compare":
        found.append(
            f"Each record counts as independent, and the smallest group has {result.count.min()}."
        )
    if provenance.is_part(result):
        whole = result.attrs["of_records"]
        found.append(f"Any tests and shares are of all {whole:,} records, and not of this part.")
    return " ".join(found) or "No check found anything."


def _next(result: Labelled) -> str:
    raised = _raised(result)
    counts = flags.counts(raised) if raised.size else {}
    if counts and max(counts.values()) > _RARE * raised.size:
        return max(counts, key=counts.__getitem__).note
    status = result.read("status") if "status" in result else np.zeros(1)
    if np.mean(status == Status.MISSING) > _RARE:
        return "If samples are missing only here and there, add --nan-policy omit."
    if "status" in result and not np.any(status == Status.OK):
        return "Check the input: the line that says what was read is a good start."
    if "width" in result and "width_p" not in result:
        return "Test the spectrum's width with --surrogates 19; any series has some by chance."
    if result.kind == "hrv" and not any(name.endswith(" alpha") for name in result.feature):
        return "Add -m infer, for α with an interval."
    if result.attrs.get("common_share", 0) > 0.2 and not result.config.get("common_mode"):
        return "The pixels share much of their variance; map them again with --common-mode."
    if _lacks_intervals(result):
        return "Run it again with -m infer, for intervals that allow for the sensor."
    return _NEXT.get(
        result.kind, "Check that the points lie within the model's band, and report the interval."
    )


_NEXT = {
    "study": "Add a process like your own data, at its length, before you settle on a choice.",
    "search": "Give that window and step to gpufluct rolling.",
    "hrv": "Look at the intervals for artefacts, and report α with its interval.",
    "compare": "Look at the curves of any records that stand out, and report holm_p.",
    "dcca": "Look at ρ scale by scale, and allow for the number of pairs that were tested.",
    "surface": "Check that the curves are straight, and fit only the scales at which they are.",
    "response": "Run gpufluct study, to see what these responses do to α.",
}
