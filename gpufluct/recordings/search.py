"""The search for a window and a step (Ko, 2015, section 1.2.2.3)."""

import itertools
import re
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from gpufluct import limits
from gpufluct.analysis.estimators.settings import ESTIMATORS, EstimatorLike, Settings
from gpufluct.arguments import check_choice
from gpufluct.engine import devices
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Kind, NanPolicy, gather
from gpufluct.recordings.timeline import Duration, Sections, Timeline
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import Search

Criterion = Literal["variance", "rmse"]
_CLOSE = 0.1
_MAX_STEPS = 200


def window_search(
    x: Any,
    sizes: str | Sequence[Duration],
    method: EstimatorLike = "dfa",
    times: Any = None,
    *,
    criterion: Criterion = "variance",
    sections: Sections | None = None,
    scales: Scales = None,
    axis: Axis = None,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
    rate: float | None = None,
    missing: Any = None,
) -> Search:
    """Try every window and step among ``sizes`` with step ≤ window, computing each window once.

    The criterion is the variance of a record's sliding exponents, or their RMSE against the
    exponent of the whole record or section. The other arguments are those of `rolling`.
    """
    sizes = as_sizes(sizes)
    spans = [*sizes, *(end for ends in (sections or {}).values() for end in ends)]
    line = Timeline.for_spans(gather(x, axis, missing=missing), times, rate, spans)
    settings = Settings([ESTIMATORS.one(method)], scales, fit, kind, integrate, nan_policy, rate)
    found = search_all(line, sizes, criterion, sections, settings)
    found.dropped = frozenset(["method"] if sections else ["method", "section"])
    return Search.from_labelled(found)


def as_sizes(sizes: str | Sequence[Duration]) -> list[Duration]:
    """Return a list of sizes, given as a list, as ``"A,B,C"``, or as ``"FIRST:LAST:STEP"``."""
    if not isinstance(sizes, str):
        return list(sizes)
    if ":" not in sizes:
        return sizes.split(",")
    match = re.fullmatch(r"(\d+\.?\d*)([a-z]*):(\d+\.?\d*)\2:(\d+\.?\d*)\2", sizes)
    first, last, step = map(float, match.group(1, 3, 4)) if match else (0, 0, 0)
    if not match or not 0 < step <= last - first <= _MAX_STEPS * step:
        raise ValueError(
            f"the sizes {sizes} must be FIRST:LAST:STEP in one unit, such as 1min:10min:1min"
        )
    count = int((last - first) / step + 1e-9) + 1
    return [f"{first + k * step:.12g}{match[2]}" for k in range(count)]


def search_all(
    line: Timeline,
    given: Sequence[Duration],
    criterion: Criterion,
    sections: Sections | None,
    settings: Settings,
) -> Labelled:
    check_choice("criterion", criterion, Criterion)
    sizes = np.unique([line.span("sizes", size) for size in given])
    if len(sizes) < 2:
        raise ValueError(f"a search needs at least two sizes, not {list(given)}")
    limits.SEARCH.check(len(sizes))
    pairs = [(w, s) for w, s in itertools.product(range(len(sizes)), repeat=2) if s <= w]
    longest = line.durations.max(initial=0)
    limits.WINDOWS.check(sum(max(longest - sizes[w], 0) / sizes[s] for w, s in pairs))
    tried = [line.sliding(sizes[w], sizes[s]) for w, s in pairs]
    windows, index = np.unique(np.concatenate(tried), axis=0, return_inverse=True)
    columns = np.split(index, np.cumsum([len(bounds) for bounds in tried])[:-1])

    whole = line.sections(sections)[:, :, None]  # record, section, window, end
    bounds = whole[..., :1] + windows
    bounds = np.where(bounds[..., 1:] <= whole[..., 1:] * (1 + 1e-9), bounds, 0)
    if criterion == "rmse":
        bounds = np.concatenate([bounds, whole], axis=2)
    results = line.estimate(bounds.reshape(len(bounds), -1, 2), settings)
    surface = np.full((len(results), whole.shape[1], len(sizes), len(sizes)), np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of empty means
        for result, of_method in zip(results, surface, strict=True):
            alpha = result.alpha.reshape(-1, *bounds.shape[1:3]).astype(float)
            for (w, s), own in zip(pairs, columns, strict=True):
                if criterion == "variance":
                    value = np.nanvar(alpha[..., own], -1, ddof=1)
                else:
                    value = np.sqrt(np.nanmean((alpha[..., own] - alpha[..., -1:]) ** 2, -1))
                of_method[:, w, s] = np.nanmean(value, 0)
        methods = [result.method for result in results]
        config = {"methods": methods, **results[0].config}
        config |= {"criterion": criterion, "sections": sections or {}}
        out = Labelled("search", config, device=devices.describe())
        out.add_axis("method", methods)
        out.add_axis("section", sections or ["whole"])
        _add_choice(out, sizes, surface)
    if (records := line.inputs.records) is not None:
        out.add_axis("record", records.names)
        out.add("record", note=np.array(records.problems, object))
        provenance.add_sources(out, records)
    elif line.inputs.warnings:
        out.attrs["doubts"] = "\n".join(line.inputs.warnings)
    return out


def _add_choice(out: Labelled, sizes: np.ndarray, surface: np.ndarray) -> None:
    trace = np.nanmin(surface, -1)
    best = np.nanmin(trace, -1)
    good = surface <= (best + _CLOSE * (np.nanmax(trace, -1) - best))[..., None, None]
    window, step = np.divmod(good.reshape(*best.shape, -1).argmax(-1), len(sizes))
    best_steps = sizes[np.nan_to_num(surface, nan=np.inf).argmin(-1)]
    out.add_axis("window", sizes)
    out.add_axis("step", sizes)
    out.add("method section window step", surface=surface)
    out.add("method section window", trace=trace)
    out.add("method section window", trace_step=np.where(np.isnan(trace), np.nan, best_steps))
    out.add("method section", chosen_window=np.where(np.isnan(best), np.nan, sizes[window]))
    out.add("method section", chosen_step=np.where(np.isnan(best), np.nan, sizes[step]))
