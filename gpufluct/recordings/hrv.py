"""Heart rate variability: the features that Blons et al. compare between situations."""

import contextlib
import warnings
from collections.abc import Sequence

import numpy as np

from gpufluct.analysis.kl_increment import kl_increment
from gpufluct.analysis.pipeline.estimation import Estimation
from gpufluct.analysis.pipeline.inputs import gather
from gpufluct.analysis.pipeline.request import Request
from gpufluct.engine import devices
from gpufluct.engine.threads import in_threads
from gpufluct.io.columns import Record
from gpufluct.methods import METHODS, Method
from gpufluct.recordings import intervals as heart
from gpufluct.recordings.records import Records
from gpufluct.results.file import Contents

RANGES = {"short": (4, 16), "long": (16, 64)}


def hrv(
    records: Records, methods: Sequence[str], clean: bool, reference: Record | None
) -> Contents:
    """The result of ``gpufluct hrv``."""
    chosen = METHODS.many(methods)
    given = [*records.items, *filter(None, [reference])]
    used = [heart.cleaned(each) if clean else each for each in given]
    own, entropy = zip(*in_threads(_features, used, devices.cores()), strict=True)
    features = {name: np.array([each[name] for each in own]) for name in own[0]}
    features |= _exponents([each.values for each in used], chosen)

    config = {
        "methods": list(map(str, chosen)),
        "clean": clean,
        "reference": reference and reference.name,
    }
    out, count = Contents("hrv", config, devices.describe()), len(records.items)
    values = np.stack(list(features.values()), axis=1)
    out.axis("record", records.names)
    out.axis("feature", list(features))
    out.axis("entropy_scale", heart.ENTROPY_SCALES)
    out.array("value", "record feature", values[:count])
    out.array("entropy", "record entropy_scale", entropy[:count])
    out.array("intervals", "record", [len(each.values) for each in used[:count]])
    out.array("implausible", "record", [heart.implausible(each).sum() for each in records.series])
    incomplete = np.isnan(values[:count]).any(1)
    gaps = np.where(incomplete, "too few or too even intervals for some features", "")
    if reference:
        increment = _divergence([each.values for each in used])
        out.array("difference", "record feature", values[:count] - values[-1])
        out.array("kl_increment", "record", increment)
        gaps = np.where((gaps == "") & np.isnan(increment), "the KL increment did not settle", gaps)
    out.array("note", "record", [a or b for a, b in zip(records.problems, gaps, strict=True)])
    return out


def _features(record: Record) -> tuple[dict[str, float], np.ndarray]:
    intervals, times = record.values, np.empty(0) if record.times is None else record.times
    power, entropy = heart.band_powers(intervals, times), heart.multiscale_entropy(intervals)
    return {
        "mean_rr": intervals.mean() if len(intervals) else np.nan,
        "rmssd": heart.rmssd(intervals, times),
        **power,
        "lf_hf": power["lf"] / power["hf"] if power["hf"] > 0 else np.nan,
        "mse": entropy.sum(),
    }, entropy


def _exponents(series: list[np.ndarray], methods: list[Method]) -> dict[str, np.ndarray]:
    """α over every whole scale of each range. A record needs two windows of the range's largest."""
    smallest, largest = RANGES["short"][0], RANGES["long"][1]
    requests = []
    for method in methods:
        scales = np.arange(max(smallest, method.min_scale), largest + 1)
        scales = scales[scales % 2 == 1] if method.odd_scales else scales
        requests.append(Request.make(method, scales, length=2 * largest))
    inputs = gather(series)
    estimation = Estimation(tuple(methods), tuple(requests), tuple(RANGES.values()))
    estimates = estimation.run(inputs)
    by_range = [estimation.results(estimates, inputs.shape, fit) for fit in range(len(RANGES))]
    found = {}
    for results in zip(*by_range, strict=True):
        for (name, (_, high)), result in zip(RANGES.items(), results, strict=True):
            enough = inputs.lengths >= 2 * high
            found[f"{result.method} {name}"] = np.where(enough, result.alpha, np.nan)
    return found


def _divergence(series: list[np.ndarray]) -> np.ndarray:
    """Of each series from the last. Each record's note takes the place of the warning."""
    with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):  # too short
        return kl_increment(series[:-1], series[-1])
    return np.full(len(series) - 1, np.nan)
