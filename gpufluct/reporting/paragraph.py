"""Sentences that several kinds of result use in the methods paragraph of their report.

The paragraph says how a result was made, in words that can be copied into a paper. A function here
returns empty text when it has nothing to say.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpufluct.io import words
from gpufluct.kernels.fitting import fit
from gpufluct.results.labelled import Labelled
from gpufluct.status import Status

COUPLING = (
    "The coupling of a pair is the mean of its detrended cross-correlation ρ(N) over the fitted "
    "scales. Any p-value comes from a t test against copies of the pair that were shifted in time "
    "or, in a result of gpufluct 0.3, from simulated independent series."
)

_METHOD_NAMES = {
    "dfa": "detrended fluctuation analysis",
    "rdfa": "regularized detrended fluctuation analysis",
    "cdfa": "continuous detrended fluctuation analysis",
    "dma": "the detrending moving average",
    "afa": "adaptive fractal analysis",
    "fa": "fluctuation analysis",
    "dea": "diffusion entropy analysis",
    "rs": "rescaled range analysis",
    "aggvar": "the aggregated variance",
    "absval": "aggregated absolute values",
    "diffvar": "the differenced variance",
    "whittle": "Whittle's likelihood",
    "wavelet": "the wavelet method of Abry and Veitch, whose fit is weighted",
    "higuchi": "Higuchi's method",
    "surface": "two-dimensional detrended fluctuation analysis",
    "calibrated": "a fit of the fluctuation curve to that of a simulated model",
    "infer": "a Whittle fit of band powers that allows for a sensor's low-pass and added noise",
}
_NOT_PLAIN_SLOPES = "whittle", "wavelet", "surface", "calibrated", "infer"
_SAMPLED_PER_AXIS = 16  # curves, from which the scales in use are judged
_NAN_POLICIES = {
    "omit": "Missing samples were left out.",
    "interpolate": "Missing samples were interpolated.",
}


def estimation(
    result: Labelled,
    methods: Sequence[str] | None = None,
    *,
    fit_ranges: Sequence[str] | None = None,
    has_walks: bool | None = None,
) -> list[str]:
    """Describe the methods, the fit and the preparation of the series.

    Args:
        result: A result with exponents.
        methods: The methods' specifications. The default is the result's method axis.
        fit_ranges: The labels of several fit ranges, in place of the configuration's one.
        has_walks: Whether any series is a walk. The default comes from the configuration.
    """
    methods = list(map(str, result.method if methods is None else methods))
    if has_walks is None:
        has_walks = result.config.get("kind") == "walk"
    return [
        estimated_by(methods),
        _slope(result, methods, has_walks),
        _fitted_scales(result, methods, fit_ranges),
        *inference(result, methods),
        _confidence_level(result, methods),
        *preparation(result),
    ]


def estimated_by(methods: Sequence[str]) -> str:
    """Say which methods estimated the exponents."""
    return f"Exponents were estimated by {in_full(methods)}." if len(methods) else ""


def inference(result: Labelled, methods: Sequence[str]) -> list[str]:
    """Say how `gpufluct.infer` chooses its periods and tests for memory, if it is a method.

    A file that lacks the fitted periods comes from a release that fitted all of them, and whose
    model of short memory was AR(1).
    """
    if "infer" not in map(_name, methods):
        return []
    chooses_periods = _has_fitted_periods(result)
    sentences = []
    if chooses_periods:
        sentences.append(
            "In the Whittle fit of band powers, fast periods that had a shape of their own, and "
            "bands with a peak or a line, were left out series by series."
        )
    if "memory_q" in result or "section_memory_q" in result:
        sentences.append(
            "Long memory was tested against a short-memory "
            f"{'ARMA(2, 1)' if chooses_periods else 'AR(1)'} model. Those p-values were "
            "corrected for the false discovery rate by the method of Benjamini and Hochberg."
        )
    return sentences


def in_full(methods: Sequence[str]) -> str:
    """Write out methods' specifications with their full names and their parameters."""
    by_name: dict[str, list[str]] = {}
    for method in map(str, methods):
        by_name.setdefault(_name(method), []).append(method)
    phrases = []
    for name, specifications in by_name.items():
        matches = (re.fullmatch(r"[\w.]+\((.*)\)", method) for method in specifications)
        parameters = [match[1] for match in matches if match]
        if name == "dfa" and "dfa" in specifications:
            parameters.insert(0, "order=1")
        details = "; ".join(parameters).replace("lam=", "λ=").replace("=", " = ")
        phrases.append(_METHOD_NAMES.get(name, name) + (f" ({details})" if details else ""))
    return ", and ".join(phrases)


def moving_window(config: Mapping[str, Any]) -> str:
    """Say how a rolling window moved."""
    if not config.get("window"):
        return ""
    unit = config.get("unit", "samples")
    window = _with_unit(config["window"], unit)
    step = _with_unit(config.get("step") or config["window"], unit)
    verb = "grew" if config.get("cumulative") else "slid"
    return f"A window of {window} {verb} by {step} at a time."


def rr_preparation(config: Mapping[str, Any]) -> list[str]:
    """Say how RR intervals were detrended and cleaned, if the series were RR intervals."""
    sentences = []
    if config.get("detrend"):
        sentences.append(
            "For the slopes, RR intervals were detrended by smoothness priors at 4 Hz, with λ = "
            f"{config['detrend']:g}."
        )
    if "rr_limits" in config:
        low, high = config["rr_limits"]
        treatment = "removed" if config["clean"] else "counted and kept"
        sentences.append(
            f"RR intervals outside {low:g}–{high:g} ms, or over {config['rr_jump']:.0%} from the "
            f"median of the 11 around them, were {treatment}."
        )
    return sentences


def preparation_steps(config: Mapping[str, Any]) -> list[str]:
    """Say which steps of `gpufluct.prepare` were applied, in their order."""
    sentences = []
    if codes := config.get("missing"):
        listed = " or ".join(code if isinstance(code, str) else f"{code:g}" for code in codes)
        sentences.append(f"Samples equal to {listed} were taken as missing.")
    if censored := config.get("censor"):
        count = words.counted(len(censored), "time point")
        sentences.append(
            f"{count} of every series {'was' if len(censored) == 1 else 'were'} censored."
        )
    if config.get("log"):
        sentences.append("The natural logarithm of each series was analysed.")
    if season := config.get("season"):
        period = {"1y": "one year"}.get(
            season, season if isinstance(season, str) else f"{season} samples"
        )
        source = config.get("season_phase", "position")
        phase = (
            "" if source == "position" else f", with each sample's phase taken from the {source}"
        )
        sentences.append(f"The mean cycle of {period} was removed first{phase}.")
    if names := config.get("confound_columns"):
        listed = "" if all(map(str.isdecimal, names)) else f" ({words.some(names, 12)})"
        count = words.counted(len(names), "confound")
        sentences.append(f"A constant and {count}{listed} were regressed out by least squares.")
    if band := config.get("envelope"):
        sentences.append(
            f"The amplitude envelope of the band from {band[0]:g} to {band[1]:g} Hz was analysed, "
            "from a zero-phase fourth-order Butterworth filter and the Hilbert transform."
        )
    return sentences


def _has_fitted_periods(result: Labelled) -> bool:
    return "period_low" in result or "section_period_low" in result


def _name(specification: str) -> str:
    return specification.partition("(")[0]


def _with_unit(duration: object, unit: str) -> str:
    """Add the unit to a bare number, or a space to a duration such as ``5min``."""
    if re.fullmatch(r"[\d.]+", str(duration)):
        return f"{duration} {unit}"
    return re.sub(r"(\d)([a-z])", r"\1 \2", str(duration))


def _slope(result: Labelled, methods: list[str], has_walks: bool) -> str:
    """Define α for the methods that fit a straight line."""
    slopes = [method for method in methods if not method.startswith(_NOT_PLAIN_SLOPES)]
    if not slopes:
        return ""
    subject = "α" if slopes == methods else f"For {', '.join(slopes)}, α"
    correction = ""
    if result.config.get("integrate") is False:
        correction = ", plus 1"
    elif has_walks and (unsummed := _not_summing_walks(slopes)):
        correction = f", plus 1 for a walk by {', '.join(unsummed)}"
    return f"{subject} is the least-squares slope of ln F against ln N{correction}."


def _not_summing_walks(methods: list[str]) -> list[str]:
    """Return the built-in methods that take a walk as it is, without summing it first."""
    from gpufluct.methods import METHODS

    built_in = [method for method in methods if _name(method) in METHODS.classes]
    return [method for method in built_in if not METHODS.one(method).measures_walks]


def _fitted_scales(result: Labelled, methods: list[str], fit_ranges: Sequence[str] | None) -> str:
    fit_range = result.config.get("fit") if fit_ranges is None else None
    by_span: dict[str, list[str]] = {}
    for method, span in zip(methods, _scale_spans(result, fit_range), strict=False):
        if span and not method.startswith("whittle"):  # which uses every frequency
            by_span.setdefault(span, []).append(_name(method))
    if not by_span:
        return ""
    spans = [f"{span} for {', '.join(dict.fromkeys(names))}" for span, names in by_span.items()]
    used = "; ".join(spans) if len(spans) > 1 else next(iter(by_span))
    if fit_ranges is not None and list(fit_ranges) != ["all"]:
        used += f", within the ranges {', '.join(fit_ranges)}"
    chooses_periods = _has_fitted_periods(result)
    return f"The fit {'drew on' if chooses_periods else 'used'} {used}."


def _scale_spans(result: Labelled, fit_range: Any) -> list[str]:
    """Return a phrase with the fitted scales of each method, judged from a sample of its curves."""
    names = ["fluctuation", "section_fluctuation", "log_f_mean"]
    name = next((name for name in names if name in result), None)
    if name is None or ("status" in result and not np.any(result.read("status") == Status.OK)):
        return []
    dims = result.variable(name).dims
    method_dim = "method" if "method" in dims else "feature"
    batch = [dim for dim in dims if dim not in (method_dim, "scale")]
    strides = {dim: math.ceil(result.size(dim) / _SAMPLED_PER_AXIS) for dim in batch}
    sample = result.take({dim: slice(None, None, stride) for dim, stride in strides.items()})
    is_finite = np.isfinite(sample.read(name, [method_dim, "scale", *batch]))
    is_finite = is_finite.reshape(*is_finite.shape[:2], -1)  # (method, scale, series)

    low, high = fit.bounds(fit_range)
    highs = np.full(len(is_finite), high)
    if "largest_scale" in result:
        highs = np.fmin(high, result.largest_scale)
    spans = []
    for has_value, top in zip(is_finite, highs, strict=True):
        is_used = has_value & ((result.scale >= low) & (result.scale <= top))[:, None]
        scales = result.scale[is_used.any(1)]
        counts = set(is_used.sum(0).tolist()) - {0}
        count = f"{'up to ' if len(counts) > 1 else ''}{len(scales)}"
        spans.append(f"{count} scales from {scales[0]} to {scales[-1]} samples" if counts else "")
    return spans


def _confidence_level(result: Labelled, methods: list[str]) -> str:
    if "low" not in result and "section_low" not in result:
        return ""
    levels = {match[1] for method in methods if (match := re.search(r"level=([\d.]+)", method))}
    percentages = " or ".join(f"{100 * float(level):g}%" for level in sorted(levels or {"0.95"}))
    return f"Confidence intervals are at the {percentages} level."


def preparation(result: Labelled) -> list[str]:
    """Describe what was done to the series before they were measured."""
    config = result.config
    sentences = []
    if config.get("common_mode"):
        # The maps of 0.3.0 and earlier, which lack the setting `motion`, subtracted it.
        how = "regressed out of each pixel" if "motion" in config else "removed first"
        sentences.append(f"The mean of each frame was {how}.")
    if config.get("motion"):
        sentences.append(
            "Each frame's shift was estimated by the method of Lucas and Kanade, and a polynomial "
            "in it was regressed out of each pixel."
        )
    sentences += preparation_steps(config)
    sentences.append(_NAN_POLICIES.get(config.get("nan_policy", ""), ""))
    if config.get("integrate") is False:
        sentences.append("The series were not summed first.")
    if config.get("kind") == "walk":
        sentences.append("The series were taken as walks, so H = α − 1.")
    return sentences
