"""Features of one series of RR intervals, in ms."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpufluct.arguments import number_pair

ENTROPY_SCALES = range(1, 6)
BANDS = {"lf": (0.04, 0.15), "hf": (0.15, 0.4)}
"""A human's, in Hz."""

Bands = Mapping[str, tuple[float, float]]

_POSSIBLE = 0.0001, 20

# For a human's bands. They stretch with others.
_RATE = 4.0
_SEGMENT = 256.0
_SHORTEST = 120.0


class Spectrum(NamedTuple):
    frequency: np.ndarray
    density: np.ndarray
    """In ms² a hertz."""
    highest: float
    """The frequency that the beats can show."""


def band(name: str, given: Any) -> tuple[float, float]:
    low, high = number_pair(name, given, "{}:{}".format(*BANDS[name]))
    if not _POSSIBLE[0] <= low < high <= _POSSIBLE[1]:
        raise ValueError(f"`{name}={given!r}` must lie within {_POSSIBLE[0]} and {_POSSIBLE[1]} Hz")
    return low, high


def differences(intervals: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Of the intervals that follow each other, with none removed between."""
    slack = min(0.1, np.median(intervals) / 4000) if len(intervals) else 0
    return np.diff(intervals)[np.diff(times) < intervals[:-1] / 1000 + slack]


def rmssd(intervals: np.ndarray, times: np.ndarray) -> float:
    steps = differences(intervals, times)
    return float(np.sqrt(np.mean(steps**2))) if len(steps) else np.nan


def pnn50(intervals: np.ndarray, times: np.ndarray) -> float:
    """The percentage of the differences that exceed 50 ms. Just 50 does not, however it rounds."""
    steps = differences(intervals, times)
    return float(100 * np.mean(np.abs(steps).round(6) > 50)) if len(steps) else np.nan


def spectrum(intervals: np.ndarray, times: np.ndarray, bands: Bands = BANDS) -> Spectrum | None:
    """By Welch's method on a cubic spline at 4 Hz. It needs two minutes."""
    from scipy.interpolate import CubicSpline
    from scipy.signal import welch

    rate = _RATE * max(np.max(list(bands.values())) / BANDS["hf"][1], 1)
    slower = BANDS["lf"][0] / np.min(list(bands.values()))
    ends, first = np.unique(times + intervals / 1000, return_index=True)
    if len(ends) < 4 or ends[-1] - ends[0] < _SHORTEST * slower:
        return None
    values = intervals[first]
    even = CubicSpline(ends, values)(np.arange(ends[0], ends[-1], 1 / rate))
    even = even.clip(values.min(), values.max())
    frequency, density = welch(even, rate, nperseg=min(round(_SEGMENT * slower * rate), len(even)))
    return Spectrum(frequency, density, 500 / np.median(values))


def band_powers(found: Spectrum | None, bands: Bands = BANDS) -> dict[str, float]:
    """In ms²."""
    powers = dict.fromkeys(bands, np.nan)
    for name, (low, high) in bands.items():
        if found and low < found.highest:
            inside = (found.frequency >= low) & (found.frequency < high)
            powers[name] = float(found.density[inside].sum() * found.frequency[1])
    return powers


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
