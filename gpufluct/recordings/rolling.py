"""Exponents over time: in sliding or growing windows, or in named sections."""

import dataclasses
from typing import Any

import numpy as np

from gpufluct.analysis.pipeline.inputs import Kind, NanPolicy
from gpufluct.engine import devices
from gpufluct.kernels.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.methods import METHODS, Method
from gpufluct.recordings.records import Records, Settings
from gpufluct.recordings.timeline import Duration, Sections, Timeline
from gpufluct.results.faces import ESTIMATES, Result, stacked
from gpufluct.results.file import Contents
from gpufluct.status import Status


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Rolling(Result):
    """A result of shape batch + (window,). A window past a record's end is too short."""

    start: np.ndarray
    """In samples, or on the clock of ``times``. It has the batch's axes only if records differ."""
    stop: np.ndarray
    """Just past the window."""


def rolling(
    x: Any,
    window: Duration,
    step: Duration | None = None,
    method: Method | str = "dfa",
    times: Any = None,
    *,
    cumulative: bool = False,
    scales: Scales = None,
    axis: int = -1,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
) -> Rolling:
    """The exponent in each of the ⌊(T − window)/step⌋ + 1 windows of each series.

    Args:
        x: As in `estimate`, like the arguments after ``cumulative``.
        window: Samples; or, with ``times``, seconds or a spelling such as ``"6min"``.
        step: How far the window slides, in the same way. By default it is the window.
        method: A method or its spelling.
        times: Each sample's time in seconds, for all series or for each. It may be uneven.
        cumulative: Keep each window's start at the record's, so that it grows by ``step``.

    >>> import numpy as np, gpufluct as gf
    >>> rr = 0.8 + 0.05 * gf.simulate("fgn(hurst=0.9)", length=1200)[0]
    >>> gf.rolling(rr, "6min", "4min", times=np.cumsum(rr) - rr).start.tolist()
    [0.0, 240.0, 480.0]
    """
    line = Timeline.of(x, times, axis)
    step = window if step is None else step
    bounds = line.sliding(line.span("window", window), line.span("step", step), cumulative)
    return _over(
        line, bounds, Settings([METHODS.one(method)], scales, fit, kind, integrate, nan_policy)
    )


def sections(
    x: Any,
    sections: Sections,
    method: Method | str = "dfa",
    times: Any = None,
    *,
    scales: Scales = None,
    axis: int = -1,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
) -> Rolling:
    """The exponent in each section, given like ``{"drive": ("15min", "-15min")}``.

    A negative time counts back from the record's end, and ``None`` is that end.
    """
    line = Timeline.of(x, times, axis)
    settings = Settings([METHODS.one(method)], scales, fit, kind, integrate, nan_policy)
    return _over(line, line.sections(sections), settings)


def lrd_percent(hurst: np.ndarray) -> np.ndarray:
    """Ko's LRD%: the share of records (axis 0) with H > ½ in all their windows (the last axis)."""
    known = np.isfinite(hurst).any(-1)
    with np.errstate(invalid="ignore"):
        return 100 * np.sum(known & ~np.any(hurst <= 0.5, -1), 0) / known.sum(0)


def _over(line: Timeline, bounds: np.ndarray, settings: Settings) -> Rolling:
    (result,) = line.estimate(bounds, settings).values()
    placed = bounds + line.origins[:, None, None]
    placed = placed.astype(int) if line.times is None else placed
    ends = (
        placed[0] if np.all(placed == placed[0]) else placed.reshape(line.shape + placed.shape[1:])
    )
    fields = {
        name: each.reshape(line.shape + each.shape[1:]) if np.ndim(each) > 1 else each
        for name, each in vars(result).items()
    }
    return Rolling(**fields, start=ends[..., 0], stop=ends[..., 1])


def timeline(records: Records) -> Timeline:
    """Records from files, of which either all or none have times."""
    timed = any(each.times is not None for each in records.items)
    times = [np.empty(0) if each.times is None else each.times for each in records.items]
    return Timeline.of(records.series, times if timed else None)


def over_time(
    records: Records,
    settings: Settings,
    window: str | None,
    step: str | None,
    cumulative: bool,
    named: Sections,
) -> Contents:
    """The result of ``gpufluct rolling``: the sections, or the whole record, and any windows."""
    line = timeline(records)
    groups = {"section": line.sections(named)}
    if window:
        spans = line.span("--window", window), line.span("--step", step or window)
        windows = line.sliding(*spans, cumulative)
        groups["window"] = np.broadcast_to(windows, (len(line.series), *windows.shape))
    results = line.estimate(np.concatenate(list(groups.values()), axis=1), settings)
    arrays = stacked(list(results.values()), *ESTIMATES, "status", axis=1)
    arrays |= records.verdicts(arrays["status"])

    config = {"window": window, "step": step, "cumulative": cumulative, "sections": named}
    unit = {"unit": line.unit}
    out = Contents("rolling", settings.without() | config | unit, devices.describe())
    out.axis("record", records.names)
    out.axis("method", list(results))
    out.axis("section", list(named) or ["whole"])
    count = len(out["section"])
    for axis, bounds in groups.items():
        part = slice(count) if axis == "section" else slice(count, None)
        prefix = "section_" * (axis == "section")
        if axis == "window":
            out.axis(axis, range(bounds.shape[1]))
        ends = np.where(line.holds(bounds)[..., None], bounds, np.nan)
        out.arrays(
            f"record {axis}", {prefix + "start": ends[..., 0], prefix + "stop": ends[..., 1]}
        )
        found = {name: values[..., part] for name, values in arrays.items()}
        beyond = ~line.holds(bounds)[:, None] & (found["status"] == Status.TOO_SHORT)
        found["note"] = np.where(beyond, "does not lie within the record", found["note"])
        out.arrays(f"record method {axis}", {prefix + name: each for name, each in found.items()})
    out.array("section_lrd_percent", "method section", lrd_percent(out["section_hurst"][..., None]))
    if window:
        out.array("lrd_percent", "method", lrd_percent(out["hurst"]))
    return out
