"""Apply a ``nan_policy`` to series that have missing samples. This ends their preparation."""

from typing import Any

import numpy as np

from gpufluct.engine.batches import precision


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
