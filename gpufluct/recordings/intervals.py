"""Features of one series of RR intervals, in ms."""

import numpy as np

from gpufluct.io.columns import Record

PLAUSIBLE = 300, 2000
JUMP = 0.3
"""The most by which an interval may differ from the median of the 11 around it."""
ENTROPY_SCALES = range(1, 6)

_RATE = 4.0
_SEGMENT = 256.0
_BANDS = {"lf": (0.04, 0.15), "hf": (0.15, 0.4)}


def implausible(intervals: np.ndarray) -> np.ndarray:
    from scipy.ndimage import median_filter

    usual = median_filter(intervals, 11, mode="reflect")
    outside = (intervals < PLAUSIBLE[0]) | (intervals > PLAUSIBLE[1])
    return outside | (abs(intervals - usual) > JUMP * usual)


def cleaned(record: Record) -> Record:
    """Without the implausible intervals. The others keep their times."""
    kept = ~implausible(record.values)
    return Record(
        record.name, record.values[kept], None if record.times is None else record.times[kept]
    )


def rmssd(intervals: np.ndarray, times: np.ndarray) -> float:
    """The RMS difference of intervals that follow each other with none removed between."""
    adjacent = np.diff(times) < intervals[:-1] / 1000 + 0.1
    return float(np.sqrt(np.mean(np.diff(intervals)[adjacent] ** 2))) if adjacent.any() else np.nan


def band_powers(intervals: np.ndarray, times: np.ndarray) -> dict[str, float]:
    """LF and HF power in ms², by Welch's method on a cubic spline at 4 Hz. It needs two minutes."""
    from scipy.interpolate import CubicSpline
    from scipy.signal import welch

    ends, first = np.unique(times + intervals / 1000, return_index=True)
    if len(ends) < 4 or ends[-1] - ends[0] < 120:
        return dict.fromkeys(_BANDS, np.nan)
    values = intervals[first]
    even = CubicSpline(ends, values)(np.arange(ends[0], ends[-1], 1 / _RATE))
    even = even.clip(values.min(), values.max())
    frequency, density = welch(even, _RATE, nperseg=min(int(_SEGMENT * _RATE), len(even)))
    inside = {name: (frequency >= low) & (frequency < high) for name, (low, high) in _BANDS.items()}
    return {name: float(density[where].sum() * frequency[1]) for name, where in inside.items()}


def multiscale_entropy(intervals: np.ndarray) -> np.ndarray:
    """Sample entropy (m = 2, r = 0.15 of the series' deviation) of means over 1 to 5 intervals."""
    from scipy.spatial import KDTree

    entropies = np.full(len(ENTROPY_SCALES), np.nan)
    for k, scale in enumerate(ENTROPY_SCALES):
        coarse = intervals[: len(intervals) // scale * scale].reshape(-1, scale).mean(1)
        if len(coarse) < 10 or not np.ptp(intervals):
            break
        templates, matches = np.lib.stride_tricks.sliding_window_view(coarse, 3), []
        for size in 2, 3:
            points, repeats = np.unique(templates[:, :size], axis=0, return_counts=True)
            tree = KDTree(points)
            near = tree.count_neighbors(
                tree, 0.15 * intervals.std(ddof=1), np.inf, repeats.astype(float)
            )
            matches.append(near - len(templates))
        entropies[k] = np.log(matches[0] / matches[1]) if matches[1] else np.nan
    return entropies
