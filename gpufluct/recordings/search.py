"""The search for a window and a step (Ko, 2015, section 1.2.2.3)."""

import dataclasses
import itertools
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from gpufluct.analysis.pipeline.inputs import Kind, NanPolicy, check_choice
from gpufluct.engine import devices
from gpufluct.kernels.fit import FitRange
from gpufluct.kernels.scales import Scales
from gpufluct.methods import METHODS, Method
from gpufluct.recordings.records import Records, Settings
from gpufluct.recordings.rolling import timeline
from gpufluct.recordings.timeline import Duration, Sections, Timeline
from gpufluct.results.faces import stacked
from gpufluct.results.file import Contents

Criterion = Literal["variance", "rmse"]
_CLOSE = 0.1


@dataclasses.dataclass(frozen=True, eq=False)
class Search:
    """Arrays have a first axis for the sections, if any were given."""

    sizes: np.ndarray
    """The windows and the steps that were tried."""
    surface: np.ndarray
    """(window, step): the criterion, averaged over records. It is NaN where step > window."""
    trace: np.ndarray
    """(window,): the least value of each window."""
    trace_step: np.ndarray
    """(window,): the step that gives it."""
    window: np.ndarray
    """The smallest whose trace is within a tenth of the trace's range of the best."""
    step: np.ndarray
    """The smallest that is as close to the best, with that window."""


def window_search(
    x: Any,
    sizes: Sequence[Duration],
    method: Method | str = "dfa",
    times: Any = None,
    *,
    criterion: Criterion = "variance",
    sections: Sections | None = None,
    scales: Scales = None,
    axis: int = -1,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
) -> Search:
    """Try every window and step among ``sizes`` with step ≤ window, computing each window once.

    The criterion is the variance of a record's sliding exponents, or their RMSE against the
    exponent of the whole record or section. The other arguments are those of `rolling`.
    """
    settings = Settings([METHODS.one(method)], scales, fit, kind, integrate, nan_policy)
    (found,) = _search(Timeline.of(x, times, axis), sizes, criterion, sections, settings).values()
    if sections:
        return found
    return dataclasses.replace(found, **{k: v[0] for k, v in vars(found).items() if k != "sizes"})


def searched(
    records: Records,
    settings: Settings,
    sizes: Sequence[str],
    criterion: Criterion,
    sections: Sections,
) -> Contents:
    """The result of ``gpufluct rolling --search``."""
    line = timeline(records)
    found = _search(line, sizes, criterion, sections, settings)
    config = {
        "criterion": criterion,
        "sections": sections,
        "unit": line.unit,
    }
    out = Contents("search", settings.without() | config, devices.describe())
    each = list(found.values())
    axes = {"method": list(found), "section": list(sections) or ["whole"], "record": records.names}
    for name, values in (axes | {"window": each[0].sizes, "step": each[0].sizes}).items():
        out.axis(name, values)
    out.array("note", "record", records.problems)
    out.arrays("method section window step", stacked(each, "surface"))
    out.arrays("method section window", stacked(each, "trace", "trace_step"))
    out.arrays(
        "method section", {f"chosen_{k}": v for k, v in stacked(each, "window", "step").items()}
    )
    return out


def _search(
    line: Timeline,
    given: Sequence[Duration],
    criterion: Criterion,
    sections: Sections | None,
    settings: Settings,
) -> dict[str, Search]:
    check_choice("criterion", criterion, Criterion)
    sizes = np.unique([line.span("sizes", each) for each in given])
    if len(sizes) < 2:
        raise ValueError(f"a search needs at least two sizes, not {list(given)}")
    pairs = [(w, s) for w, s in itertools.product(range(len(sizes)), repeat=2) if s <= w]
    tried = [line.sliding(sizes[w], sizes[s]) for w, s in pairs]
    windows, index = np.unique(np.concatenate(tried), axis=0, return_inverse=True)
    columns = np.split(index, np.cumsum([len(each) for each in tried])[:-1])

    whole = line.sections(sections)[:, :, None]  # record, section, window, end
    bounds = whole[..., :1] + windows
    bounds = np.where(bounds[..., 1:] <= whole[..., 1:] * (1 + 1e-9), bounds, 0)
    if criterion == "rmse":
        bounds = np.concatenate([bounds, whole], axis=2)
    found = {}
    for label, result in line.estimate(bounds.reshape(len(bounds), -1, 2), settings).items():
        hurst = result.hurst.reshape(bounds.shape[:3]).astype(float)
        surface = np.full((whole.shape[1], len(sizes), len(sizes)), np.nan)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of empty means
            for (w, s), own in zip(pairs, columns, strict=True):
                if criterion == "variance":
                    value = np.nanvar(hurst[..., own], -1, ddof=1)
                else:
                    value = np.sqrt(np.nanmean((hurst[..., own] - hurst[..., -1:]) ** 2, -1))
                surface[:, w, s] = np.nanmean(value, 0)
            found[label] = _choose(sizes, surface)
    return found


def _choose(sizes: np.ndarray, surface: np.ndarray) -> Search:
    trace = np.nanmin(surface, -1)
    best = np.nanmin(trace, -1)
    good = surface <= (best + _CLOSE * (np.nanmax(trace, -1) - best))[:, None, None]
    window, step = np.divmod(good.reshape(len(good), -1).argmax(-1), len(sizes))
    trace_step = sizes[np.nan_to_num(surface, nan=np.inf).argmin(-1)] + 0 * trace
    return Search(
        sizes, surface, trace, trace_step, sizes[window] + 0 * best, sizes[step] + 0 * best
    )
