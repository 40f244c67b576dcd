"""Search for the window and the step that give the steadiest rolling exponents.

This follows Ko (2015), section 1.2.2.3. The *surface* is the criterion for every pair of a window
and a step, and the *trace* is its minimum over the steps of each window.
"""

import itertools
import re
import warnings
from collections.abc import Sequence
from typing import Any, Literal, Unpack

import numpy as np
from jaxtyping import Float

from gpufluct import limits
from gpufluct.analysis.estimators.settings import ESTIMATORS, EstimatorLike, Settings
from gpufluct.arguments import check_choice
from gpufluct.engine import devices
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Kind, NanPolicy, gather
from gpufluct.preprocessing.preparation import OptionsWithSeason
from gpufluct.recordings.timeline import TOLERANCE, Duration, Sections, Timeline, section_limits
from gpufluct.recordings.window_estimates import estimate_windows
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import Search

Criterion = Literal["variance", "rmse"]
"""What a search minimises, as `window_search` explains."""

_NEAR_BEST = 0.1  # the share of the trace's range within which a pair is as good as the best
_MAX_STEPS = 200  # in FIRST:LAST:STEP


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
    **preparation: Unpack[OptionsWithSeason],
) -> Search:
    """Choose the window and the step for `rolling` that give the steadiest exponents.

    Every size is tried as the window, with every size up to it as the step. A window that occurs in
    several of these pairs is computed once. The choice is the smallest window, and then the
    smallest step, whose criterion is close to the best: within a tenth of the range of ``trace``.

    Args:
        x: What `read` returned, or series as in `estimate`.
        sizes: At least two sizes, each given like ``window`` in `rolling`. They are a list, or text
            of the form ``"A,B,C"`` or ``"FIRST:LAST:STEP"``, such as ``"1min:10min:1min"``.
        method: A method or its specification, as in `estimate`.
        times: Each sample's time, as in `rolling`.
        criterion: What to minimise, averaged over the series. ``"variance"`` is the variance of a
            series' rolling exponents. ``"rmse"`` is their root mean square difference from the
            exponent of the whole series or section.
        sections: Named parts of the series, as in `sections`, to search separately. The default
            is the whole series.
        scales: The scales at which the fluctuation is measured in each window, as in `estimate`.
        axis: The time axis of an array, by number or name.
        fit: ``(low, high)``, to fit only the scales in that range.
        kind: ``"noise"`` gives H = α, and ``"walk"`` gives H = α − 1.
        integrate: ``False`` takes the series as the profile, without summing it.
        nan_policy: What to do with a window that has missing samples, as in `estimate`.
        rate: Samples per second, in place of ``times``.
        missing: A value that marks a lost sample, or a list of such values.
        **preparation: The further steps that `prepare` describes: ``by``, ``censor``, ``log``,
            ``season``, ``confounds``, ``confound_columns`` and ``envelope``. Each is applied to the
            whole record, before it is cut into windows.

    Returns:
        A `Search` result, with all sizes in samples or in seconds. With ``sections``, each array
        but ``sizes`` has a first axis for the section.

        - ``window`` and ``step`` (no axes): the chosen pair.
        - ``sizes`` (window): the distinct sizes, in ascending order.
        - ``surface`` (window, step): the criterion, which is NaN where step > window.
        - ``trace`` and ``trace_step`` (window): each window's lowest criterion, and the step that
          gives it.

    Examples:
        >>> import gpufluct as gf
        >>> x = gf.simulate("fgn(hurst=0.7)", length=1024, count=4)
        >>> search = gf.window_search(x, [128, 256])
        >>> float(search.window), search.surface.shape
        (256.0, (2, 2))

    References:
        Ko (2015), "Applications of long range dependence characterization in thermal imaging &
        heart rate variability", thesis, UC Merced, section 1.2.2.3.
    """
    sizes = as_sizes(sizes)
    spans = [*sizes, *section_limits(sections)]
    timeline = Timeline.for_spans(
        gather(x, axis, missing=missing, by=preparation.get("by")), times, rate, spans
    )
    settings = Settings(
        [ESTIMATORS.one(method)],
        scales,
        fit,
        kind,
        integrate,
        nan_policy,
        rate,
        preparation=preparation,
    )
    result = search_all(timeline, sizes, criterion, sections, settings)
    result.dropped = frozenset(["method"] if sections else ["method", "section"])
    return Search.from_labelled(result)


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
            f"the sizes {sizes} must be FIRST:LAST:STEP in one unit, such as 1min:10min:1min, "
            f"with 1 to {_MAX_STEPS} steps from FIRST to LAST"
        )
    unit = match[2]
    count = int((last - first) / step + TOLERANCE) + 1
    return [f"{first + k * step:.12g}{unit}" for k in range(count)]


def search_all(
    timeline: Timeline,
    candidates: Sequence[Duration],
    criterion: Criterion,
    sections: Sections | None,
    settings: Settings,
) -> Labelled:
    """Search among the candidate sizes, for every method of the settings and in every section."""
    check_choice("criterion", criterion, Criterion)
    sizes = np.unique([timeline.span("sizes", size) for size in candidates])
    if len(sizes) < 2:
        raise ValueError(f"a search needs at least two different sizes, not {list(candidates)}")
    limits.SEARCH.check(len(sizes))
    pairs = [(w, s) for w, s in itertools.product(range(len(sizes)), repeat=2) if s <= w]
    windows, indices_by_pair = _distinct_windows(timeline, [sizes[list(pair)] for pair in pairs])

    # These have the axes (record, section, window, 2). An empty window gets no estimate.
    section_bounds = timeline.sections(sections)[:, :, None]
    bounds = section_bounds[..., :1] + windows
    slack = timeline.tolerances[:, None, None, None]
    is_in_section = bounds[..., 1:] <= section_bounds[..., 1:] + slack
    bounds = np.where(is_in_section, bounds, 0)
    if criterion == "rmse":
        bounds = np.concatenate([bounds, section_bounds], axis=2)
    results = estimate_windows(timeline, bounds.reshape(len(bounds), -1, 2), settings)

    methods = [result.method for result in results]
    config = {"methods": methods, **results[0].config}
    config |= {"criterion": criterion, "sections": sections or {}}
    out = Labelled("search", config, device=devices.describe())
    out.add_axis("method", methods)
    out.add_axis("section", sections or ["whole"])
    section_count, window_count = bounds.shape[1:3]
    surface = np.full((len(methods), section_count, len(sizes), len(sizes)), np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # about all-NaN slices
        for result, method_surface in zip(results, surface, strict=True):
            alpha = result.alpha.reshape(-1, section_count, window_count).astype(float)
            for (w, s), indices in zip(pairs, indices_by_pair, strict=True):
                method_surface[:, w, s] = _evaluate(criterion, alpha, indices)
        _add_choice(out, sizes, surface)

    if (records := timeline.inputs.records) is not None:
        out.add_axis("record", records.names)
        out.add("record", note=np.array(records.problems, object))
        provenance.add_sources(out, records)
    elif timeline.inputs.warnings:
        out.attrs["doubts"] = "\n".join(timeline.inputs.warnings)
    return out


def _distinct_windows(
    timeline: Timeline, pairs: list[np.ndarray]
) -> tuple[Float[np.ndarray, "window 2"], list[np.ndarray]]:
    """Return the distinct windows of all (size, step) pairs, and the indices of each pair's."""
    longest = timeline.durations.max(initial=0)
    limits.WINDOWS.check(sum(max(longest - size, 0) / step for size, step in pairs))
    by_pair = [timeline.sliding(size, step) for size, step in pairs]
    windows, indices = np.unique(np.concatenate(by_pair), axis=0, return_inverse=True)
    ends = np.cumsum([len(bounds) for bounds in by_pair])
    return windows, np.split(indices, ends[:-1])


def _evaluate(
    criterion: Criterion, alpha: Float[np.ndarray, "record section window"], indices: np.ndarray
) -> Float[np.ndarray, " section"]:
    """Return the criterion over the windows at ``indices``, averaged over the records.

    For ``"rmse"``, the last window must be the whole section.
    """
    if criterion == "variance":
        by_record = np.nanvar(alpha[..., indices], -1, ddof=1)
    else:
        errors = alpha[..., indices] - alpha[..., -1:]
        by_record = np.sqrt(np.nanmean(errors**2, -1))
    return np.nanmean(by_record, 0)


def _add_choice(
    out: Labelled, sizes: np.ndarray, surface: Float[np.ndarray, "method section window step"]
) -> None:
    """Add the surface, its trace, and the smallest window and step that come close to the best."""
    trace = np.nanmin(surface, -1)
    best = np.nanmin(trace, -1)
    threshold = best + _NEAR_BEST * (np.nanmax(trace, -1) - best)
    is_near_best = surface <= threshold[..., None, None]
    first_near_best = is_near_best.reshape(*best.shape, -1).argmax(-1)
    window, step = np.divmod(first_near_best, len(sizes))
    best_steps = sizes[np.nan_to_num(surface, nan=np.inf).argmin(-1)]
    out.add_axis("window", sizes)
    out.add_axis("step", sizes)
    out.add("method section window step", surface=surface)
    out.add("method section window", trace=trace)
    out.add("method section window", trace_step=np.where(np.isnan(trace), np.nan, best_steps))
    out.add("method section", chosen_window=np.where(np.isnan(best), np.nan, sizes[window]))
    out.add("method section", chosen_step=np.where(np.isnan(best), np.nan, sizes[step]))
