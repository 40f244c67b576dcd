"""Prepare samples for measurement: deal with missing samples, and remove a known cycle.

The data are either one array whose last axis is time, or a list of series. They are not modified.
"""

import math
from typing import Any

import numpy as np

from gpufluct.arguments import check_whole
from gpufluct.engine.batches import precision

_MIN_CYCLES = 3


def without_gaps(data: Any, policy: str, positions: Any) -> tuple[Any, list[int]]:
    """Apply a ``nan_policy`` to the series that have missing samples.

    Args:
        data: An array or a list of series.
        policy: ``"omit"`` joins the known samples, ``"interpolate"`` bridges each gap with a line,
            and ``"raise"`` refuses a gap. The first two leave a series with no known sample as is.
        positions: Each series' position in the whole batch, by which an error names it, or
            ``None`` for a single series.

    Returns:
        The series, and the indices of those that had gaps. An array becomes a flat list of series
        if ``"omit"`` finds a gap, since their lengths may then differ.
    """
    is_array = isinstance(data, np.ndarray)
    if is_array:
        rows_with_gaps = np.flatnonzero(~np.isfinite(data).all(-1)).tolist()
    else:
        rows_with_gaps = [row for row, series in enumerate(data) if not np.isfinite(series).all()]
    if not rows_with_gaps:
        return data, rows_with_gaps
    repaired = list(data.reshape(-1, data.shape[-1]) if is_array else data)
    for row in rows_with_gaps:
        series = repaired[row]
        is_known = np.isfinite(series)
        if policy == "raise":
            which = "" if positions is None else f" of series {positions[row]}"
            raise ValueError(
                f"sample {is_known.argmin()}{which} is missing; to continue, set `nan_policy` to "
                "'omit', 'interpolate' or 'propagate'"
            )
        if not is_known.any():
            continue
        if policy == "omit":
            repaired[row] = series[is_known]
        else:
            time = np.arange(len(series))
            interpolated = np.interp(time, time[is_known], series[is_known])
            repaired[row] = interpolated.astype(precision(series.dtype))
    if is_array and policy == "interpolate":
        return np.stack(repaired).reshape(data.shape), rows_with_gaps
    return repaired, rows_with_gaps


def check_season(season: Any, longest: int) -> None:
    """Check that ``season`` is a whole number of samples, and fits often enough in ``longest``."""
    check_whole("season", season, 2)
    if longest < _MIN_CYCLES * season:
        raise ValueError(
            f"`season={season}` needs {_MIN_CYCLES} whole cycles, but the series has only "
            f"{longest} samples; check that it is the length of one cycle in samples"
        )


def without_season(data: Any, season: int) -> Any:
    """Subtract from each series its mean at each phase of a cycle of ``season`` samples.

    Missing samples stay missing. A series with fewer than three cycles becomes all NaN.
    """
    if not isinstance(data, np.ndarray):
        return [without_season(series, season) for series in data]
    *batch, length = data.shape
    dtype = precision(data.dtype)
    if length < _MIN_CYCLES * season:
        return np.full(data.shape, np.nan, dtype)
    cycles = math.ceil(length / season)
    folded = np.full((*batch, cycles * season), np.nan, dtype)
    folded[..., :length] = data
    folded = folded.reshape(*batch, cycles, season)
    is_known = np.isfinite(folded)
    # Subtracting one of each phase's own samples first leaves a pure cycle at exactly 0. It is
    # then recognised as constant, where the mean alone would leave rounding errors.
    folded -= np.max(folded, axis=-2, where=is_known, initial=-np.inf, keepdims=True)
    with np.errstate(invalid="ignore"):
        sums = folded.sum(-2, float, where=is_known, keepdims=True)
        folded -= sums / is_known.sum(-2, keepdims=True)
    return folded.reshape(*batch, -1)[..., :length]
