"""What is done to samples before they are measured. Time is the last axis, or a list holds them."""

import math
from typing import Any

import numpy as np

from gpufluct.arguments import check_whole
from gpufluct.engine.batches import precision

_FEWEST_CYCLES = 3


def without_gaps(data: Any, policy: str, places: Any) -> tuple[Any, list[int]]:
    """The series with the policy applied, and which had gaps. ``places`` numbers them in errors."""
    is_array = isinstance(data, np.ndarray)
    if is_array:
        gappy = np.flatnonzero(~np.isfinite(data).all(-1)).tolist()
    else:
        gappy = [row for row, series in enumerate(data) if not np.isfinite(series).all()]
    if not gappy:
        return data, gappy
    mended = list(data.reshape(-1, data.shape[-1]) if is_array else data)
    for row in gappy:
        series = mended[row]
        known = np.isfinite(series)
        if policy == "raise":
            which = "" if places is None else f" of series {places[row]}"
            raise ValueError(
                f"sample {known.argmin()}{which} is missing; use nan_policy 'omit', "
                "'interpolate' or 'propagate' to go on"
            )
        if policy == "omit" and known.any():
            mended[row] = series[known]
        elif known.any():
            time = np.arange(len(series))
            bridged = np.interp(time, time[known], series[known])
            mended[row] = bridged.astype(precision(series.dtype))
    if is_array and policy == "interpolate":
        return np.stack(mended).reshape(data.shape), gappy
    return mended, gappy


def check_season(season: Any, longest: int) -> None:
    check_whole("season", season, 2)
    if longest < _FEWEST_CYCLES * season:
        raise ValueError(
            f"season={season} needs {_FEWEST_CYCLES} whole cycles, and the series has {longest} "
            "samples; it is the cycle's length in samples"
        )


def deseasoned(data: Any, season: int) -> Any:
    """Less the mean at each phase of a cycle. A series with too few cycles for that becomes NaN."""
    if not isinstance(data, np.ndarray):
        return [deseasoned(series, season) for series in data]
    *batch, length = data.shape
    dtype, cycles = precision(data.dtype), math.ceil(length / season)
    if length < _FEWEST_CYCLES * season:
        return np.full(data.shape, np.nan, dtype)
    folded = np.full((*batch, cycles * season), np.nan, dtype)
    folded[..., :length] = data
    folded = folded.reshape(*batch, cycles, season)
    known = np.isfinite(folded)
    # Counting from one of the samples leaves a pure cycle at exactly 0, and so constant.
    folded -= np.max(folded, axis=-2, where=known, initial=-np.inf, keepdims=True)
    with np.errstate(invalid="ignore"):
        folded -= folded.sum(-2, float, where=known, keepdims=True) / known.sum(-2, keepdims=True)
    return folded.reshape(*batch, -1)[..., :length]
