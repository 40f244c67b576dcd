"""Estimate exponents over time: in sliding or growing windows, or in named sections.

A window here is a stretch of a series that gets an exponent of its own. It is much longer than the
windows of a fluctuation function, whose sizes are called scales.
"""

from typing import Any, Unpack

import numpy as np

from gpufluct.analysis.estimators.settings import ESTIMATORS, EstimatorLike, Settings
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Kind, NanPolicy, gather
from gpufluct.preprocessing.preparation import OptionsWithSeason
from gpufluct.recordings import window_times
from gpufluct.recordings.timeline import Duration, Sections, Timeline, section_limits
from gpufluct.recordings.window_estimates import estimate_windows
from gpufluct.results.labels import Labels
from gpufluct.results.types import Rolling
from gpufluct.results.variable import Variable


def rolling(
    x: Any,
    window: Duration,
    step: Duration | None = None,
    method: EstimatorLike = "dfa",
    times: Any = None,
    *,
    cumulative: bool = False,
    scales: Scales = None,
    axis: Axis = None,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
    rate: float | None = None,
    missing: Any = None,
    **preparation: Unpack[OptionsWithSeason],
) -> Rolling:
    """Estimate the scaling exponent in a window that slides along each series.

    If the longest series lasts T, there are ⌊(T − window)/step⌋ + 1 windows. Each holds the samples
    whose time is in [start, stop).

    Args:
        x: What `read` returned, or series as in `estimate`.
        window: The size of the window: a number of samples, or a duration such as ``"6min"``. A
            duration needs ``times``, ``rate`` or a clock in ``x``. Records from `read` that have
            none of these are taken as RR intervals. With ``times``, a plain number is seconds.
        step: How far the window moves each time, given like ``window``. The default is its size.
        method: A method or its specification, as in `estimate`. ``"calibrated"`` and ``"infer"``
            give each window a confidence interval.
        times: Each sample's time, in seconds or as a date: one array for all series, or one for
            each. The times may be unevenly spaced, but must not decrease.
        cumulative: Keep the window's start at the start of the series, so that it grows by
            ``step``.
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
        A `Rolling` result. ``hurst``, ``alpha``, ``status`` and ``flags`` have the axes
        (..., window), where ... stands for the axes of ``x`` other than time. ``fluctuation`` has
        (..., window, scale). A window that passes the end of a shorter series is NaN, with the
        status ``TOO_SHORT``.

        ``start`` and ``stop`` are the limits of the windows, in samples or seconds. They have the
        axis (window), or (..., window) if they differ between series. They are on the scale of
        numeric ``times``, but count from the first sample for dates and for records from `read`.
        ``centre`` is halfway between them.

        If ``x`` has a time coordinate, or its file or ``times`` has dates, the coordinates
        ``time``, ``time_centre`` and ``time_end`` give the same three points on that clock.

    Examples:
        >>> import numpy as np, gpufluct as gf
        >>> rr = 0.8 + 0.05 * gf.simulate("fgn(hurst=0.9)", length=1024)[0]
        >>> gf.rolling(rr, 256).hurst.shape
        (4,)
        >>> gf.rolling(rr, "5min", "4min", times=np.cumsum(rr) - rr).start.tolist()
        [0.0, 240.0, 480.0]

    References:
        Ko (2015), "Applications of long range dependence characterization in thermal imaging &
        heart rate variability", thesis, UC Merced.
    """
    step = window if step is None else step
    timeline = Timeline.for_spans(
        gather(x, axis, missing=missing, by=preparation.get("by")), times, rate, [window, step]
    )
    size = timeline.span("window", window)
    stride = timeline.span("step", step)
    bounds = timeline.sliding(size, stride, cumulative)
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
    config = {"window": window, "step": step, "cumulative": cumulative}
    return _estimate(timeline, bounds, settings, Labels({"window": len(bounds)}), config, times)


def sections(
    x: Any,
    sections: Sections,
    method: EstimatorLike = "dfa",
    times: Any = None,
    *,
    scales: Scales = None,
    axis: Axis = None,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
    rate: float | None = None,
    missing: Any = None,
    **preparation: Unpack[OptionsWithSeason],
) -> Rolling:
    """Estimate the scaling exponent in named sections of each series.

    Args:
        x: What `read` returned, or series as in `estimate`.
        sections: The start and the end of each section by its name, such as
            ``{"drive": ("15min", "-15min")}``. They are samples or durations, like ``window`` in
            `rolling`, and count from the start of each series. A negative one counts back from
            its end, and ``None`` stands for the start or the end itself.
        method: A method or its specification, as in `estimate`.
        times: Each sample's time, as in `rolling`.
        scales: The scales at which the fluctuation is measured in each section, as in `estimate`.
        axis: The time axis of an array, by number or name.
        fit: ``(low, high)``, to fit only the scales in that range.
        kind: ``"noise"`` gives H = α, and ``"walk"`` gives H = α − 1.
        integrate: ``False`` takes the series as the profile, without summing it.
        nan_policy: What to do with a section that has missing samples, as in `estimate`.
        rate: Samples per second, in place of ``times``.
        missing: A value that marks a lost sample, or a list of such values.
        **preparation: The further steps that `prepare` describes: ``by``, ``censor``, ``log``,
            ``season``, ``confounds``, ``confound_columns`` and ``envelope``. Each is applied to the
            whole record, before it is cut into windows.

    Returns:
        A `Rolling` result whose ``window`` axis is labelled with the sections' names. ``hurst``,
        ``alpha``, ``status`` and ``flags`` have the axes (..., window), where ... stands for the
        axes of ``x`` other than time. ``fluctuation`` has (..., window, scale), and ``start``,
        ``centre``, ``stop`` and the times are as in `rolling`.
        A section that does not lie within a series is NaN, with the
        status ``TOO_SHORT``.

    Examples:
        >>> import gpufluct as gf
        >>> x = gf.simulate("fgn(hurst=0.7)", length=1024)[0]
        >>> result = gf.sections(x, {"first": (None, 256), "last": (-256, None)})
        >>> result.start.tolist(), result.hurst.shape
        ([0, 768], (2,))
    """
    inputs = gather(x, axis, missing=missing, by=preparation.get("by"))
    timeline = Timeline.for_spans(inputs, times, rate, section_limits(sections))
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
    names = Labels.listed(sections or ["whole"], "window")
    bounds = timeline.sections(sections)
    return _estimate(timeline, bounds, settings, names, {"sections": sections}, times)


def lrd_percent(hurst: np.ndarray) -> np.ndarray:
    """Return the percentage of records that show long-range dependence (LRD) throughout.

    A record counts if H > ½ in every one of its windows that has an estimate. Records with no
    estimate at all are left out.

    Args:
        hurst: Exponents with the axes (record, ..., window), such as the ``hurst`` that `rolling`
            gives for several series. NaN marks a window without an estimate.

    Returns:
        The percentage, from 0 to 100, or NaN if no record has an estimate. It has the axes between
        the first and the last of ``hurst``, and so is a single number for (record, window).

    Examples:
        >>> import numpy as np, gpufluct as gf
        >>> float(gf.lrd_percent(np.array([[0.6, 0.9], [0.8, 0.4]])))
        50.0

    References:
        Ko (2015), "Applications of long range dependence characterization in thermal imaging &
        heart rate variability", thesis, UC Merced, where it is called LRD%.
    """
    has_estimate = np.isfinite(hurst).any(-1)
    has_memory = has_estimate & ~np.any(hurst <= 0.5, -1)
    with np.errstate(invalid="ignore"):
        return 100 * np.sum(has_memory, 0) / has_estimate.sum(0)


def _estimate(
    timeline: Timeline,
    bounds: np.ndarray,
    settings: Settings,
    window_labels: Labels,
    config: dict[str, Any],
    times: Any,
) -> Rolling:
    """Estimate the windows within ``bounds``, and add to the result where each starts and stops."""
    (estimates,) = estimate_windows(timeline, bounds, settings, window_labels)
    out = estimates.plain()
    out.kind = "windows"
    out.dropped = estimates.dropped
    out.config |= config

    is_from_files = timeline.inputs.records is not None  # whose times count from their start
    edges = bounds + np.where(is_from_files, 0, timeline.origins)[:, None, None]
    if timeline.times is None:
        edges = edges.astype(int)
    is_shared = np.all(edges == edges[0])
    dims = ("window",) if is_shared else estimates.dims
    edges = edges[0] if is_shared else edges.reshape(*estimates.shape, 2)
    out.add(dims, start=edges[..., 0], stop=edges[..., 1])
    if "centre" not in out:  # the input's own labels keep their names
        out.add(dims, centre=edges.mean(-1))
    for name, values in window_times.coordinates(timeline, bounds, times).items():
        if name in out:
            continue
        if len(values) == 1 or np.all(values == values[0]):
            out.coords[name] = Variable(("window",), values[0])
        else:
            out.coords[name] = Variable(tuple(estimates.dims), values.reshape(estimates.shape))
    return Rolling.from_labelled(out)
