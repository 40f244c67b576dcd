"""Exponents of named records in windows and sections, by several methods, as one result."""

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np

from gpufluct.analysis.estimators.settings import EstimatorLike, Settings
from gpufluct.engine import devices
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Kind, NanPolicy
from gpufluct.preprocessing.preparation import OptionsWithSeason
from gpufluct.preprocessing.provenance import by_record
from gpufluct.preprocessing.read import as_records
from gpufluct.preprocessing.records import Records
from gpufluct.recordings import smoothness, window_times
from gpufluct.recordings.rolling import lrd_percent
from gpufluct.recordings.search import Criterion, as_sizes, search_all
from gpufluct.recordings.timeline import Duration, Sections, Timeline, are_durations, section_limits
from gpufluct.recordings.window_estimates import estimate_windows
from gpufluct.results import derived
from gpufluct.results.concatenation import concatenate_methods
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import BY_SCALE, ESTIMATES
from gpufluct.results.variable import Variable
from gpufluct.status import Status


def over_time(
    x: Any,
    methods: Iterable[EstimatorLike] | EstimatorLike = "dfa",
    *,
    window: Duration | None = None,
    step: Duration | None = None,
    cumulative: bool = False,
    sections: Sections | None = None,
    search: str | Sequence[Duration] | None = None,
    criterion: Criterion = "variance",
    scales: Scales = None,
    axis: Axis = None,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
    rate: float | None = None,
    missing: Any = None,
    detrend: float | None = None,
    **preparation: Unpack[OptionsWithSeason],
) -> Labelled:
    """Follow the exponents of named records over time, as ``gpufluct rolling`` does.

    It does the work of `rolling` and `sections` at once, or that of `window_search`, for several
    methods. Give all sizes in samples, or all as durations such as ``"6min"``. With durations,
    records that have neither a clock nor a rate are taken as RR intervals.

    Args:
        x: What `read` returned, the paths of files, or series as in `estimate`.
        methods: One method or several, as in `sweep`.
        window: The size of a sliding window. Without it, only the sections are estimated.
        step: How far the window moves each time. The default is its size.
        cumulative: Keep the window's start at the record's start, so that it grows by ``step``.
        sections: The start and end of each named part, as in `sections`. The default is the whole
            record.
        search: In place of ``window``, the sizes to try as windows and as steps: a list, or
            ``"FIRST:LAST:STEP"`` in one unit.
        criterion: What ``search`` minimises, ``"variance"`` or ``"rmse"``. See `window_search`.
        scales: The scales at which the fluctuation is measured in each window, as in `estimate`.
        axis: The time axis of an array, by number or name.
        fit: ``(low, high)``, to fit only the scales in that range.
        kind: ``"noise"`` gives H = α, and ``"walk"`` gives H = α − 1.
        integrate: ``False`` takes the series as the profile, without summing it.
        nan_policy: What to do with missing samples, as in `estimate`.
        rate: Samples per second, if the records have no clock.
        missing: A value that marks a lost sample, or a list of such values.
        detrend: λ of smoothness priors, such as 500, to remove a slow trend from RR intervals.
        **preparation: The further steps that `prepare` describes: ``by``, ``censor``, ``log``,
            ``season``, ``confounds``, ``confound_columns`` and ``envelope``. Each is applied to the
            whole record, before it is cut into windows.

    Returns:
        A `Labelled` result. ``section_hurst`` has the axes (record, method, section), and with a
        window ``hurst`` has (record, method, window). ``alpha``, ``status`` and ``flags`` come in
        the same two forms, as do ``start``, ``centre`` and ``stop``, which count from each
        record's start. With a dated clock, the coordinates ``time``, ``time_centre`` and
        ``time_end`` give their dates. With
        ``search``, the result has instead ``surface``, ``chosen_window`` and ``chosen_step``, for
        each method and section.

    Examples:
        >>> import gpufluct as gf
        >>> x = gf.simulate("fgn(hurst=0.7)", length=1024)[0]
        >>> gf.over_time({"subject": x}, window=256).hurst.shape
        (1, 1, 4)
    """
    sizes = [] if search is None else as_sizes(search)
    has_window = window is not None
    if (sizes and has_window) or (not has_window and (step is not None or cumulative)):
        raise ValueError("`step` and `cumulative` go with `window`, and `search` takes its place")
    if criterion != "variance" and not sizes:
        raise ValueError("`criterion` applies only to `search`; add that")
    smoothness.check(detrend, methods)
    sections = dict(sections or {})

    timed = are_durations([window, step, *sizes, *section_limits(sections)])
    records = as_records(
        x, {"rate": rate, "missing": missing, "by": preparation.get("by")}, timed, axis
    )
    series = [smoothness.detrended(record, detrend) for record in records.items]
    timeline = Timeline.from_records(records, series)
    settings = Settings(
        methods, scales, fit, kind, integrate, nan_policy, records.rate, preparation=preparation
    )
    if sizes:
        out = search_all(timeline, sizes, criterion, sections, settings)
    else:
        out = _estimate(records, timeline, settings, window, step, cumulative, sections)
        provenance.add_sources(out, records)
    out.config["detrend"] = detrend
    return out


def _estimate(
    records: Records,
    timeline: Timeline,
    settings: Settings,
    window: Duration | None,
    step: Duration | None,
    cumulative: bool,
    sections: Sections,
) -> Labelled:
    """Estimate the sections and the windows together, and then give each their own arrays."""
    section_bounds = timeline.sections(sections)
    window_bounds = np.empty((0, 2))
    if window is not None:
        size = timeline.span("window", window)
        stride = timeline.span("step", window if step is None else step)
        window_bounds = timeline.sliding(size, stride, cumulative)
    shape = len(section_bounds), *window_bounds.shape
    bounds = np.concatenate([section_bounds, np.broadcast_to(window_bounds, shape)], axis=1)
    estimates = concatenate_methods(estimate_windows(timeline, bounds, settings))

    by_method = by_record(estimates, [*ESTIMATES, "flags", "length", "status", "note"], "window")
    is_within = np.broadcast_to(timeline.contains(bounds), (len(records), bounds.shape[1]))
    is_beyond = ~is_within[:, None] & (by_method["status"] == Status.TOO_SHORT)
    by_method["note"] = np.where(is_beyond, "does not lie within the record", by_method["note"])
    by_window = {
        "start": np.where(is_within, bounds[..., 0], np.nan),
        "centre": np.where(is_within, bounds.mean(-1), np.nan),
        "stop": np.where(is_within, bounds[..., 1], np.nan),
    }
    if records.has_beats:
        by_window["implausible"] = timeline.count_beats(bounds)[0]
    dates = window_times.coordinates(timeline, bounds)
    curves = by_record(estimates, BY_SCALE, "window", "scale")

    config = {"methods": estimates.method.tolist(), **estimates.config}
    config |= {"window": window, "step": step, "cumulative": cumulative, "sections": sections}
    out = Labelled("rolling", config, device=devices.describe())
    out.add_axis("record", records.names)
    out.add_axis("method", estimates.method)
    out.add_axis("scale", estimates.scale)

    def add_part(axis: str, labels: Any, prefix: str, part: slice) -> None:
        out.add_axis(axis, labels)
        for dims, arrays in (f"record {axis}", by_window), (f"record method {axis}", by_method):
            out.add(dims, **{prefix + name: values[..., part] for name, values in arrays.items()})
        for name, values in dates.items():
            out.coords[prefix + name] = Variable(("record", axis), values[:, part])
        part_curves = {prefix + name: values[:, :, part] for name, values in curves.items()}
        out.add(f"record method {axis} scale", **part_curves)

    section_count = section_bounds.shape[1]
    add_part("section", sections or ["whole"], "section_", slice(section_count))
    # With infer, a walk among noises has long memory whatever its H, so α decides for a noise.
    exponent = "hurst" if settings.kind == "walk" or not settings.integrate else "alpha"
    section_exponents = out.read(f"section_{exponent}")[..., None]
    out.add("method section", section_lrd_percent=lrd_percent(section_exponents))
    if window is not None:
        add_part("window", range(len(window_bounds)), "", slice(section_count, None))
        out.add("method", lrd_percent=lrd_percent(out.read(exponent)))
    derived.add_memory_q(out)  # the sections and the windows are separate families of tests
    return out
