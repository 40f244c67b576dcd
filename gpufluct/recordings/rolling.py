"""Exponents over time: in sliding or growing windows, or in named sections."""

from typing import Any

import numpy as np

from gpufluct.analysis.estimators.settings import ESTIMATORS, EstimatorLike, Settings
from gpufluct.engine import devices
from gpufluct.kernels.fitting.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.preprocessing import plausible_intervals
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Kind, NanPolicy, gather
from gpufluct.preprocessing.records import Records, by_record
from gpufluct.recordings.timeline import Duration, Sections, Timeline
from gpufluct.results.concatenation import concatenate_methods
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import Labels
from gpufluct.results.types import ESTIMATES, Rolling
from gpufluct.results.variable import Variable
from gpufluct.status import Status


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
    line = Timeline.for_spans(gather(x, axis), times, rate, [window, step])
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
) -> Rolling:
    """The exponent in each section, given like ``{"drive": ("15min", "-15min")}``.

    A negative time counts back from the record's end, and ``None`` is that end.
    """
    spans = [end for ends in sections.values() for end in ends]
    line = Timeline.for_spans(gather(x, axis), times, rate, spans)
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
    ends = bounds + line.origins[:, None, None]
    ends = ends.astype(int) if line.times is None else ends
    if np.all(ends == ends[0]):
        out.add("window", start=ends[0, :, 0], stop=ends[0, :, 1])
    else:
        ends = ends.reshape(*estimates.shape, 2)
        out.add(estimates.dims, start=ends[..., 0], stop=ends[..., 1])
    if len(line.inputs.clocks) == len(line.durations) == 1 and "time" not in out:
        labels = line.inputs.clocks[0].values
        firsts = line.samples(0, np.reshape(bounds, (-1, 2))[:, 0])
        out.coords["time"] = Variable(("window",), labels.take(firsts, mode="clip"))
    return Rolling.from_labelled(out)


def over_time(
    records: Records,
    settings: Settings,
    window: str | None,
    step: str | None,
    cumulative: bool,
    named: Sections,
) -> Labelled:
    """The result of ``gpufluct rolling``: the sections, or the whole record, and any windows."""
    line, count = Timeline.of_records(records), len(records.items)
    sections = line.sections(named)
    windows = np.empty((0, 2))
    if window:
        spans = line.span("--window", window), line.span("--step", step or window)
        windows = line.sliding(*spans, cumulative)
    windows = np.broadcast_to(windows, (len(sections), *windows.shape))
    bounds = np.concatenate([sections, windows], axis=1)
    found = concatenate_methods(line.estimate(bounds, settings))

    arrays = by_record(found, [*ESTIMATES, "flags", "length"], "window")
    arrays |= records.verdicts(found.status.swapaxes(0, 1))
    held = np.broadcast_to(line.holds(bounds), (count, bounds.shape[1]))
    beyond = ~held[:, None] & (arrays["status"] == Status.TOO_SHORT)
    arrays["note"] = np.where(beyond, "does not lie within the record", arrays["note"])
    ends = {"start": np.where(held, bounds[..., 0], np.nan)}
    ends["stop"] = np.where(held, bounds[..., 1], np.nan)
    of_reading = records.sentinel_flags()[:, None]
    if records.has_beats:
        ends["implausible"], used = _beats_within(
            records, line, np.where(held[..., None], bounds, 0)
        )
        of_reading = of_reading | plausible_intervals.flags(
            ends["implausible"], used, records.are_cleaned
        )
    arrays["flags"] = arrays["flags"] | np.where(
        arrays["status"] == Status.OK, of_reading[:, None], 0
    )

    config = {"methods": found.method.tolist(), **found.config}
    config |= {"window": window, "step": step, "cumulative": cumulative, "sections": named}
    out = Labelled("rolling", config, device=devices.describe())
    out.add_axis("record", records.names)
    out.add_axis("method", found.method)

    out.add_axis("scale", found.scale)
    curves = by_record(found, ["fluctuation"], "window", "scale")["fluctuation"]

    def add_part(axis: str, labels: Any, prefix: str, part: slice) -> None:
        out.add_axis(axis, labels)
        for dims, named_arrays in (f"record {axis}", ends), (f"record method {axis}", arrays):
            out.add(dims, **{prefix + name: own[..., part] for name, own in named_arrays.items()})
        own_curves = curves[:, :, part].astype(np.float32)
        out.add(f"record method {axis} scale", **{f"{prefix}fluctuation": own_curves})

    add_part("section", named or ["whole"], "section_", slice(sections.shape[1]))
    # To infer, a walk among noises has long memory, whatever its own H.
    exponent = "hurst" if settings.kind == "walk" or not settings.integrate else "alpha"
    of_sections = out.read(f"section_{exponent}")[..., None]
    out.add("method section", section_lrd_percent=lrd_percent(of_sections))
    if window:
        add_part("window", range(windows.shape[1]), "", slice(sections.shape[1], None))
        out.add("method", lrd_percent=lrd_percent(out.read(exponent)))
    records.describe_in(out)
    return out


def _beats_within(records: Records, line: Timeline, bounds: np.ndarray) -> np.ndarray:
    """By record and window: how many intervals are implausible, and how many were used."""
    counts = np.zeros((2, *bounds.shape[:2]), int)
    for row, record in enumerate(records.items):
        if record.implausible_at is not None:
            places = (record.implausible_at - line.origins[row]).clip(0)
            counts[0, row] = np.diff(np.searchsorted(places, bounds[row]))[:, 0]
            counts[1, row] = np.diff(line.samples(row, bounds[row]))[:, 0]
    return counts
