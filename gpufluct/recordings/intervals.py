"""The classical features of heart rate variability, for one series of RR intervals.

Throughout, ``intervals`` are the times between heartbeats in ms, and ``times`` holds the time in
seconds of the beat that starts each interval. Where intervals were removed or lost, the times have
a gap.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpufluct.arguments import number_pair
from gpufluct.io.series.beat_clock import gap_tolerance

ENTROPY_SCALES = range(1, 6)
"""The scales of multiscale entropy: how many successive intervals are averaged."""

BANDS = {"lf": (0.04, 0.15), "hf": (0.15, 0.4)}
"""The low- and high-frequency bands of a human heart, in Hz."""

Bands = Mapping[str, tuple[float, float]]
"""The lower and the upper edge in Hz of each band, by its name."""

_MIN_FREQUENCY = 0.0001  # Hz
_MAX_FREQUENCY = 20

# These suit the human bands, and `spectrum` rescales them for others.
_RESAMPLING_RATE = 4.0  # Hz
_SEGMENT_SECONDS = 256.0
_MIN_SECONDS = 120.0
_TREND_SECONDS = 15.0  # the standard deviation of a Gaussian that passes nothing of the low band

_MIN_PAIR_SHARE = 0.02  # of the pairs at lag 0; a lag with fewer is not fully corrected for gaps
_MAX_BRIDGED_BEATS = 3.5  # a spline cannot tell what happened in a longer gap

_ENTROPY_TOLERANCE = 0.15  # r, in standard deviations of the intervals
_MIN_ENTROPY_LENGTH = 10


class Resampled(NamedTuple):
    """RR intervals at even times."""

    values: np.ndarray
    """The intervals in ms. A straight line crosses each long gap."""
    is_observed: np.ndarray
    """Whether each value lies outside the long gaps."""
    positions: np.ndarray
    """The fractional index into the values at which each interval ends."""


class Spectrum(NamedTuple):
    """The power spectrum of a series of RR intervals."""

    frequency: np.ndarray
    """Evenly spaced frequencies in Hz, starting at 0."""
    density: np.ndarray
    """The power spectral density, in ms²/Hz."""
    nyquist: float
    """The highest frequency that the beats can show, which is half the median heart rate."""


def parse_band(name: str, value: Any) -> tuple[float, float]:
    """Return the edges of the band ``"lf"`` or ``"hf"``, given as a pair or as ``"LOW:HIGH"``.

    ``None`` gives the human band.
    """
    if value is None:
        return BANDS[name]
    low, high = number_pair(name, value, "{}:{}".format(*BANDS[name]))
    if not _MIN_FREQUENCY <= low < high <= _MAX_FREQUENCY:
        raise ValueError(
            f"`{name}={value!r}` must lie between {_MIN_FREQUENCY} and {_MAX_FREQUENCY} Hz"
        )
    return low, high


def successive_differences(intervals: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the differences between successive intervals, skipping pairs that span a gap."""
    tolerance = gap_tolerance(intervals / 1000)
    is_adjacent = np.diff(times) < intervals[:-1] / 1000 + tolerance
    return np.diff(intervals)[is_adjacent]


def rmssd(intervals: np.ndarray, times: np.ndarray) -> float:
    """Return the root mean square of the successive differences, in ms."""
    differences = successive_differences(intervals, times)
    return float(np.sqrt(np.mean(differences**2))) if len(differences) else np.nan


def pnn50(intervals: np.ndarray, times: np.ndarray) -> float:
    """Return the percentage of the successive differences that exceed 50 ms."""
    differences = successive_differences(intervals, times)
    sizes = np.abs(differences).round(6)  # so that rounding error cannot lift 50 above 50
    return float(100 * np.mean(sizes > 50)) if len(sizes) else np.nan


def resample(intervals: np.ndarray, ends: np.ndarray, rate: float, longest_gap: float) -> Resampled:
    """Resample intervals evenly with a cubic spline, up to the first time at or past the last beat.

    Args:
        intervals: At least two intervals.
        ends: The time in seconds at which each ends, in strictly increasing order.
        rate: The new rate, in Hz.
        longest_gap: The seconds to which longer gaps are shortened, which bounds the memory.
    """
    from scipy.interpolate import CubicSpline

    lost = np.diff(ends) - intervals[1:] / 1000
    times = ends - ends[0] - np.append(0, np.cumsum((lost - longest_gap).clip(0)))
    grid = np.arange(max(np.ceil(times[-1] * rate), 2) + 1) / rate
    is_long = lost > _MAX_BRIDGED_BEATS * np.median(intervals) / 1000
    is_observed = ~is_long[np.searchsorted(times[1:-1], grid, "right")]
    values = CubicSpline(times, intervals)(grid).clip(intervals.min(), intervals.max())
    values[~is_observed] = np.interp(grid[~is_observed], times, intervals)
    return Resampled(values, is_observed, times * rate)


def spectrum(intervals: np.ndarray, times: np.ndarray, bands: Bands = BANDS) -> Spectrum | None:
    """Estimate the power spectrum by Welch's method, or return ``None`` if the record is too short.

    The intervals are resampled evenly with a cubic spline. For the human bands the rate is 4 Hz,
    the segments last 256 s, and the record must last two minutes. A higher top edge raises the
    rate in proportion, and the two durations are inversely proportional to the lowest edge.

    A gap of more than a few beats adds no power, and does not count towards the two minutes. The
    density is that of the time that was observed.
    """
    from scipy.signal import welch

    edges = list(bands.values())
    rate = _RESAMPLING_RATE * max(np.max(edges) / BANDS["hf"][1], 1)
    stretch = BANDS["lf"][0] / np.min(edges)
    end_times, distinct = np.unique(times + intervals / 1000, return_index=True)
    if len(end_times) < 4:
        return None
    values = intervals[distinct]
    even = resample(values, end_times, rate, _SEGMENT_SECONDS * stretch)
    count = int(np.ceil(even.positions[-1]))  # the values before the last beat
    resampled, is_observed = even.values[:count], even.is_observed[:count]
    if is_observed.sum() < _MIN_SECONDS * stretch * rate:
        return None
    segment = min(round(_SEGMENT_SECONDS * stretch * rate), count)
    if is_observed.all():
        frequency, density = welch(resampled, rate, nperseg=segment)
    else:
        frequency = np.fft.rfftfreq(segment, 1 / rate)
        trend_width = _TREND_SECONDS * stretch * rate
        density = _density_with_gaps(resampled, is_observed, segment, trend_width) / rate
    return Spectrum(frequency, density, nyquist=500 / np.median(values))


def _density_with_gaps(
    values: np.ndarray, is_observed: np.ndarray, segment: int, trend_width: float
) -> np.ndarray:
    """Return Welch's estimate of the density at a rate of 1, from the observed values alone.

    Gaps spread each frequency's power over the others. To undo that, the autocovariance at each lag
    is divided by the share of its pairs that were observed. The slow trend is treated separately,
    because its large power would make that correction noisy.
    """
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import welch

    def autocovariance(x: np.ndarray) -> np.ndarray:
        """Return the transform of Welch's estimate, at the lags from 0 up and then from below."""
        options: dict[str, Any] = {"nfft": 2 * segment, "detrend": False, "return_onesided": False}
        return np.fft.ifft(welch(x, nperseg=segment, **options)[1]).real

    weights = np.where(is_observed, 1, 1e-6)  # so that the trend follows the line in a long gap
    smoothed, total = gaussian_filter1d([weights * values, weights], trend_width)
    trend = smoothed / total
    pairs, all_pairs = autocovariance(1.0 * is_observed), autocovariance(np.ones(len(values)))
    gain = all_pairs / np.maximum(pairs, _MIN_PAIR_SHARE * pairs[0])
    covariance = autocovariance(np.where(is_observed, values - trend, 0)) * gain
    density = 2 * np.fft.rfft(covariance).real[::2]

    # The correction can make a bin negative. Raising those to 0 would add power, so each is
    # instead offset against its neighbours.
    cumulative = np.cumsum(density)
    lowest_after = np.minimum.accumulate(cumulative[::-1])[::-1]
    cumulative = (np.maximum.accumulate(cumulative) + lowest_after).clip(0) / 2
    return np.diff(cumulative, prepend=0) + welch(trend, nperseg=segment)[1]


def band_powers(spectrum: Spectrum | None, bands: Bands = BANDS) -> dict[str, float]:
    """Return the power in each band, in ms².

    It is NaN if there is no spectrum, or if the whole band lies above what the beats can show.
    """
    powers = dict.fromkeys(bands, np.nan)
    for name, (low, high) in bands.items():
        if spectrum and low < spectrum.nyquist:
            is_inside = (spectrum.frequency >= low) & (spectrum.frequency < high)
            bin_width = spectrum.frequency[1]
            powers[name] = float(spectrum.density[is_inside].sum() * bin_width)
    return powers


def multiscale_entropy(intervals: np.ndarray) -> np.ndarray:
    """Return the sample entropy of the means of 1 to 5 successive intervals.

    The templates have m = 2 values. The tolerance r is 0.15 standard deviations of the original
    intervals, at every scale. A scale with too few means, or with no match, gives NaN.
    """
    entropies = np.full(len(ENTROPY_SCALES), np.nan)
    for k, scale in enumerate(ENTROPY_SCALES):
        count = len(intervals) // scale
        if count < _MIN_ENTROPY_LENGTH or not np.ptp(intervals):
            break
        means = intervals[: count * scale].reshape(count, scale).mean(1)
        templates = np.lib.stride_tricks.sliding_window_view(means, 3)
        tolerance = _ENTROPY_TOLERANCE * intervals.std(ddof=1)
        matches_of_two = _count_matches(templates[:, :2], tolerance)
        matches_of_three = _count_matches(templates, tolerance)
        if matches_of_three:
            entropies[k] = np.log(matches_of_two / matches_of_three)
    return entropies


def _count_matches(templates: np.ndarray, tolerance: float) -> float:
    """Count the ordered pairs of different rows that agree within the tolerance in every column."""
    from scipy.spatial import KDTree

    points, repeats = np.unique(templates, axis=0, return_counts=True)
    tree = KDTree(points)
    pairs = tree.count_neighbors(tree, tolerance, p=np.inf, weights=repeats.astype(float))
    return pairs - len(templates)  # each row also matches itself
