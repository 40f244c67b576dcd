"""Exponents over time: in sliding or growing windows, or in named sections."""

from typing import Any

import numpy as np

from gpufluct.analysis.estimators.settings import ESTIMATORS, EstimatorLike, Settings
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Kind, NanPolicy, gather
from gpufluct.recordings.timeline import Duration, Sections, Timeline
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
) -> Rolling:
    """The exponent in each of the ⌊(T − window)/step⌋ + 1 windows of each series.

    Args:
        x: As in `estimate`, like the arguments after ``cumulative``.
        window: Samples, or a time such as ``"6min"``, which needs ``times``, ``rate`` or a time
            coordinate. With ``times``, a plain number is seconds.
        step: How far the window slides, in the same way. By default it is the window.
        method: As in `estimate`, so ``"calibrated"`` gives each window an interval.
        times: Each sample's time in seconds, for all series or for each. It may be uneven.
        cumulative: Keep each window's start at the record's, so that it grows by ``step``.

    >>> import numpy as np, gpufluct as gf
    >>> rr = 0.8 + 0.05 * gf.simulate("fgn(hurst=0.9)", length=1200)[0]
    >>> gf.rolling(rr, "6min", "4min", times=np.cumsum(rr) - rr).start.tolist()
    [0.0, 240.0, 480.0]
    """
    step = window if step is None else step
    line = Timeline.for_spans(gather(x, axis, missing=missing), times, rate, [window, step])
    bounds = line.sliding(line.span("window", window), line.span("step", step), cumulative)
    settings = Settings([ESTIMATORS.one(method)], scales, fit, kind, integrate, nan_policy, rate)
    config = {"window": window, "step": step, "cumulative": cumulative}
    return _over(line, bounds, settings, Labels({"window": len(bounds)}), config)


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
) -> Rolling:
    """The exponent in each section, given like ``{"drive": ("15min", "-15min")}``.

    A negative time counts back from the record's end, and ``None`` is that end.
    """
    spans = [end for ends in sections.values() for end in ends]
    line = Timeline.for_spans(gather(x, axis, missing=missing), times, rate, spans)
    settings = Settings([ESTIMATORS.one(method)], scales, fit, kind, integrate, nan_policy, rate)
    names = Labels.listed(sections or ["whole"], "window")
    return _over(line, line.sections(sections), settings, names, {"sections": sections})


def lrd_percent(hurst: np.ndarray) -> np.ndarray:
    """Ko's LRD%: the share of records (axis 0) with H > ½ in all their windows (the last axis)."""
    known = np.isfinite(hurst).any(-1)
    with np.errstate(invalid="ignore"):
        return 100 * np.sum(known & ~np.any(hurst <= 0.5, -1), 0) / known.sum(0)


def _over(
    line: Timeline, bounds: np.ndarray, settings: Settings, windows: Labels, config: dict[str, Any]
) -> Rolling:
    (estimates,) = line.estimate(bounds, settings, windows)
    out = estimates.plain()
    out.kind, out.dropped = "windows", estimates.dropped
    out.config |= config
    is_from_files = line.inputs.records is not None  # whose times count from each record's start
    ends = bounds + np.where(is_from_files, 0, line.origins)[:, None, None]
    ends = ends.astype(int) if line.times is None else ends
    if np.all(ends == ends[0]):
        out.add("window", start=ends[0, :, 0], stop=ends[0, :, 1])
    else:
        ends = ends.reshape(*estimates.shape, 2)
        out.add(estimates.dims, start=ends[..., 0], stop=ends[..., 1])
    has_one_clock = len(line.inputs.clocks) == len(line.durations) == 1
    if has_one_clock and not is_from_files and "time" not in out:
        labels = line.inputs.clocks[0].values
        firsts = line.samples(0, np.reshape(bounds, (-1, 2))[:, 0])
        out.coords["time"] = Variable(("window",), labels.take(firsts, mode="clip"))
    return Rolling.from_labelled(out)
