"""Tell an ECG from other signals by its shape, before it is searched for beats.

A detector of R peaks finds peaks in anything, such as two in each beat of a pulse wave. What marks
an ECG is its QRS complex: a deflection that is over within about 0.1 s, that makes up much of the
signal's range, and that stands far above what lies between the beats. Each of these is measured in
short excerpts, so that drift and a stretch of lost contact do not decide the answer.
"""

from typing import Literal

import numpy as np
from jaxtyping import Float

Shape = Literal["ecg", "doubtful", "pulse", "other"]
"""What a signal looks like. A doubtful one may be an ECG with wide complexes or much noise."""

MIN_ECG_RATE = 60.0
"""The sampling rate in Hz at or below which a QRS complex is not resolved."""

_Excerpts = Float[np.ndarray, "excerpt time"]

_MAX_EXCERPTS = 48
_ECG_SECONDS, _PULSE_SECONDS = 4.0, 8.0
_ECG_BAND, _QRS_BAND, _PULSE_BAND = (0.7, 30.0), (8.0, 25.0), (0.5, 5.0)  # Hz
_QRS_SECONDS = 0.14  # a running median of this length removes a QRS complex, and follows a pulse
_PULSE_PERIODS = 0.25, 2.0  # seconds
_MIN_PULSE_RATE = 8.0  # Hz
_MIN_PULSE_CORRELATION = 0.4
_MIN_PULSE_POWER = 0.05  # as a share of the variance; the harmonics of breathing have less

# The limits for the three measures of `_judge_complexes`. A normal ECG has a narrowness above 0.6,
# and a pulse wave mostly one below 0.25. Gaussian noise has a contrast of about 4.5.
_NARROW, _WIDE = 0.55, 0.3
_HIGH_CONTRAST, _LOW_CONTRAST = 9.0, 6.0
_MIN_CREST = 5.0
_MIN_CLEAR_SHARE = 0.2  # of the excerpts, for a signal to be searched whatever the others hold


def classify(signal: np.ndarray, rate: float) -> Shape:
    """Return what a signal without missing samples looks like. ``rate`` is in Hz."""
    if rate > MIN_ECG_RATE:
        excerpts = _excerpts(signal, _ECG_SECONDS * rate)
        if not len(excerpts):  # the detector refuses a flat signal itself
            return "ecg"
        is_clear, is_possible = _judge_complexes(excerpts, rate)
        if is_clear.mean() >= 0.5:
            return "ecg"
        if is_possible.mean() >= 0.5 or is_clear.mean() >= _MIN_CLEAR_SHARE:
            return "doubtful"
    return "pulse" if _repeats_like_a_pulse(signal, rate) else "other"


def _judge_complexes(excerpts: _Excerpts, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Return which excerpts clearly hold QRS complexes, and which may hold them.

    The *narrowness* is the share of the range that a short running median removes. The *contrast*
    is the ratio of the largest to the median amplitude at the frequencies of a QRS complex, and
    the *crest* is that ratio for the whole signal, which is low if the beats fill their cycle.
    """
    from scipy.ndimage import median_filter

    whole = _band(excerpts, _ECG_BAND, rate)
    length = int(_QRS_SECONDS * rate / 2) * 2 + 1
    narrow = whole - np.array([median_filter(row, length) for row in whole])
    margin = excerpts.shape[1] // 8  # where the filters ring
    whole, narrow = whole[:, margin:-margin], narrow[:, margin:-margin]
    narrowness = np.abs(narrow).max(1) / np.ptp(whole, axis=1)
    contrast = _peak_ratio(_band(excerpts, _QRS_BAND, rate)[:, margin:-margin])
    crest = _peak_ratio(whole)
    is_possible = (narrowness > _WIDE) & (contrast > _LOW_CONTRAST)
    is_sharp = (narrowness > _NARROW) | (crest > _MIN_CREST)
    return is_possible & is_sharp & (contrast > _HIGH_CONTRAST), is_possible


def _repeats_like_a_pulse(signal: np.ndarray, rate: float) -> bool:
    """Return whether a signal's autocorrelation has a high peak at the period of a heartbeat."""
    from scipy.signal import correlate, find_peaks

    if rate < _MIN_PULSE_RATE or len(signal) < _ECG_SECONDS * rate:
        return False
    excerpts = _excerpts(signal, _PULSE_SECONDS * rate)
    if not len(excerpts):
        return False
    shortest, longest = (round(seconds * rate) for seconds in _PULSE_PERIODS)
    heights = []
    filtered = _band(excerpts, _PULSE_BAND, rate)
    if np.median(filtered.var(1) / excerpts.var(1)) < _MIN_PULSE_POWER:
        return False
    for row in filtered:
        correlation = correlate(row, row)[len(row) - 1 :][: longest + 1] / (row @ row)
        lags = find_peaks(correlation)[0]
        heights.append(correlation[lags[lags >= shortest]].max(initial=0))
    return bool(np.median(heights) > _MIN_PULSE_CORRELATION)


def _excerpts(signal: np.ndarray, length: float) -> _Excerpts:
    """Return excerpts that are spread evenly over a signal, without those that are flat."""
    size = min(int(length), len(signal))
    count = min(len(signal) // size, _MAX_EXCERPTS)
    starts = np.linspace(0, len(signal) - size, count).astype(int)
    excerpts = signal[starts[:, None] + np.arange(size)]
    excerpts = excerpts[np.ptp(excerpts, axis=1) > 0]
    return (excerpts - excerpts[:, :1]) / np.ptp(excerpts, axis=1, keepdims=True)


def _band(excerpts: _Excerpts, edges: tuple[float, float], rate: float) -> _Excerpts:
    from scipy.signal import butter, sosfiltfilt

    sections = butter(3, [edges[0], min(edges[1], 0.45 * rate)], "band", fs=rate, output="sos")
    return sosfiltfilt(sections, excerpts)


def _peak_ratio(excerpts: _Excerpts) -> np.ndarray:
    amplitudes = np.abs(excerpts - np.median(excerpts, axis=1, keepdims=True))
    return amplitudes.max(1) / np.maximum(np.median(amplitudes, axis=1), 1e-12)
