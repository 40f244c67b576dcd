"""How a result was made, in words that can go into a paper's methods."""

import json
import math
import re

import numpy as np

from gpufluct.kernels.fitting import fit
from gpufluct.results import file
from gpufluct.results.labelled import Labelled
from gpufluct.status import Status

_NAMES = {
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
_COUPLING = (
    "The coupling of a pair is the mean of their detrended cross-correlation ρ(N) over the fitted "
    "scales; any p-value is against simulated independent series of the same exponents."
)
_PROBED = 16  # places along each axis
_NO_SLOPES = "whittle", "wavelet", "surface", "calibrated", "infer"
_GAPS = {
    "omit": "Missing samples were left out.",
    "interpolate": "Missing samples were interpolated.",
}


def methods_paragraph(result: Labelled) -> str:
    config = result.config
    version = json.loads(file.attributes(result)["versions"])["gpufluct"]
    is_listed = result.kind in ("hrv", "compare")  # whose axes need not hold all their methods
    methods = list(map(str, config["methods"] if is_listed else result.method))
    sentences = [_of_kind(result)]
    if methods:
        verb = (
            "Responses were computed for"
            if result.kind == "response"
            else "Exponents were estimated by"
        )
        sentences.append(f"{verb} {_described(methods)}.")
    if result.kind not in ("response", "hrv"):
        sentences += [_fitted(result, methods), *_prepared(result)]
    if config.get("detrend"):
        sentences.append(
            f"For the slopes, RR intervals were detrended by smoothness priors at 4 Hz, with λ = "
            f"{config['detrend']:g}."
        )
    if "rr_limits" in config:
        low, high = config["rr_limits"]
        fate = "removed" if config["clean"] else "counted and kept"
        sentences.append(
            f"RR intervals outside {low:g}–{high:g} ms, or over {config['rr_jump']:.0%} from the "
            f"median of the 11 around them, were {fate}."
        )
    return " ".join(filter(None, [*sentences, f"The analysis used gpufluct {version}."]))


def _described(methods: list[str]) -> str:
    by_name: dict[str, list[str]] = {}
    for method in methods:
        by_name.setdefault(method.partition("(")[0], []).append(method)
    phrases = []
    for name, own in by_name.items():
        settings = [
            match[1] for method in own if (match := re.fullmatch(r"[\w.]+\((.*)\)", method))
        ]
        if name == "dfa" and "dfa" in own:
            settings.insert(0, "order=1")
        details = "; ".join(settings).replace("lam=", "λ=").replace("=", " = ")
        phrases.append(_NAMES.get(name, name) + (f" ({details})" if details else ""))
    return ", and ".join(phrases)


def _spans(result: Labelled, methods: list[str]) -> list[str]:
    """For each method, the scales of its fit, judged from a sample of its curves."""
    curves = ["fluctuation", "section_fluctuation", "log_f_mean"]
    name = next(filter(result.__contains__, curves), None)
    if name is None:
        return []
    dims = result.variable(name).dims
    axis = "method" if "method" in dims else "feature"
    others = [dim for dim in dims if dim not in (axis, "scale")]
    few = result.take(
        {dim: slice(None, None, math.ceil(result.size(dim) / _PROBED)) for dim in others}
    )
    known = np.isfinite(few.read(name, [axis, "scale", *others]))
    if "status" in result and not np.any(result.read("status") == Status.OK):
        return []
    low, high = fit.bounds(None if result.kind == "study" else result.config.get("fit"))
    highs = (
        np.fmin(high, result.largest_scale) if "largest_scale" in result else [high] * len(known)
    )
    spans = []
    for own, top in zip(known.reshape(*known.shape[:2], -1)[: len(methods)], highs, strict=False):
        own = own & ((result.scale >= low) & (result.scale <= top))[:, None]
        scales, counts = result.scale[own.any(1)], set(own.sum(0).tolist()) - {0}
        count = f"{'up to ' if len(counts) > 1 else ''}{len(scales)}"
        spans.append(f"{count} scales from {scales[0]} to {scales[-1]} samples" if counts else "")
    return spans


def _fitted(result: Labelled, methods: list[str]) -> str:
    by_span: dict[str, list[str]] = {}
    for method, span in zip(methods, _spans(result, methods), strict=False):
        if span and not method.startswith("whittle"):  # which uses every frequency
            by_span.setdefault(span, []).append(method.partition("(")[0])
    spans = [f"{span} for {', '.join(dict.fromkeys(own))}" for span, own in by_span.items()]
    used = "; ".join(spans) if len(spans) > 1 else "".join(by_span)
    if result.kind == "study" and list(result.fit) != ["all"]:
        used += f", within the ranges {', '.join(result.fit)}"
    text = f"The fit used {used}." if by_span else ""
    if slopes := [method for method in methods if not method.startswith(_NO_SLOPES)]:
        opening = "α is" if slopes == methods else f"For {', '.join(slopes)}, α is"
        slope = "the least-squares slope of ln F against ln N"
        text = f"{opening} {slope}{_plus_one(result, slopes)}. {text}".strip()
    if "low" in result or "section_low" in result:
        levels = {match[1] for own in methods if (match := re.search(r"level=([\d.]+)", own))}
        shown = " or ".join(f"{100 * float(level):g}%" for level in sorted(levels or {"0.95"}))
        text += f" Intervals are at {shown}."
    return text


def _plus_one(result: Labelled, slopes: list[str]) -> str:
    """Some methods take a walk as it is, and do not sum it first."""
    if result.config.get("integrate") is False:
        return ", plus 1"
    has_walks = result.config.get("kind") == "walk"
    if result.kind == "study":
        has_walks = bool(np.any(result.true_alpha > 1))
    if not has_walks:
        return ""
    from gpufluct.methods import METHODS

    ours = [own for own in slopes if own.partition("(")[0] in METHODS.classes]
    unsummed = [own for own in ours if not METHODS.one(own).measures_walks]
    return f", plus 1 for a walk by {', '.join(unsummed)}" if unsummed else ""


def _prepared(result: Labelled) -> list[str]:
    config = result.config
    sentences = [_GAPS.get(config.get("nan_policy", ""), "")]
    if config.get("season"):
        sentences.append(f"The mean cycle of {config['season']} samples was removed first.")
    if config.get("common_mode"):
        sentences.append("The mean of each frame was removed first.")
    if config.get("integrate") is False:
        sentences.append("The series were not summed first.")
    if config.get("kind") == "walk":
        sentences.append("The series were taken as walks, so H = α − 1.")
    if "crossover_scale" in result:
        test = ", and tested against simulated power laws" if "crossover_p" in result else ""
        sentences.append(f"Two lines that meet at a crossover were fitted as well{test}.")
    if config.get("eeg"):
        sentences.append(
            "The features of EEG are, by adaptive fractal analysis without summing, the slopes "
            "over windows of 5–17 and 17–65 samples, and the mean of log₂ F over 129–513."
        )
    if "q" in result:
        sentences.append(f"Moments were of the orders {result.q[0]:g} to {result.q[-1]:g}.")
    return sentences


def _of_kind(result: Labelled) -> str:
    config = result.config
    if result.kind == "map":
        frames = f"frames {result.attrs['skip']} to {result.attrs['stop'] - 1}"
        pixel = "pixel within a mask" if config.get("mask") else "pixel"
        text = f"Each {pixel} was one series, over {frames}."
        if config.get("roi"):
            text += f" Only the region {config['roi']} was mapped."
        if config.get("stride", 1) > 1:
            text += f" One pixel in {config['stride']} was taken along each axis."
        if "window" in result:
            text += f" So was each window of {result.attrs['window']} frames."
        if "coupling" in result:
            text += f" Each was paired with the reference {config['reference']}. {_COUPLING}"
        return text
    if result.kind == "dcca":
        return f"{_COUPLING} F is the root of the size of their detrended covariance."
    if result.kind == "surface":
        fitted = "A plane" if config["kind"] == "walk" else "After summing, a bilinear surface"
        slope = "H" if config["kind"] == "walk" else "2H"
        return f"{fitted} was fitted in squares of N × N pixels, and F grows as N^{slope}."
    if result.kind == "study":
        return (
            f"{config['realizations']:,} realizations were simulated of "
            f"{', '.join(result.process)}, with {' and '.join(map(str, result.length))} samples, "
            f"from the seed {config['seed']}."
        )
    if result.kind == "hrv":
        bands = [config.get("lf", (0.04, 0.15)), config.get("hf", (0.15, 0.4))]
        has_ranges = any(name.endswith(" short") for name in result.feature)
        ranges = " Short- and long-term exponents are over 4–16 and 16–64 beats."
        lf, hf = (f"{low:g}–{high:g} Hz" for low, high in bands)
        return (
            f"LF ({lf}) and HF ({hf}) power came from Welch's method on a cubic spline through the "
            f"RR intervals.{ranges if has_ranges else ''}"
        )
    if result.kind == "compare":
        test = "Welch's test with Holm's correction" if "holm_p" in result else "one-way ANOVA"
        return f"The {len(result.group)} groups were compared by {test}."
    if result.kind == "search":
        return (
            f"Windows and steps were compared by the {config['criterion']} of the sliding exponent."
        )
    if config.get("window"):
        moves = "grew" if config.get("cumulative") else "slid"
        window, step = (
            _span(config.get(key) or config["window"], config) for key in ("window", "step")
        )
        return f"A window of {window} {moves} by {step} at a time."
    return ""


def _span(size: object, config: dict) -> str:
    is_bare = re.fullmatch(r"[\d.]+", str(size))
    return (
        f"{size} {config.get('unit', 'samples')}"
        if is_bare
        else re.sub(r"(\d)([a-z])", r"\1 \2", str(size))
    )
