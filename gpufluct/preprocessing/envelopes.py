"""The filter that gives the amplitude envelope of a frequency band.

It is a fourth-order Butterworth band-pass, run forwards and backwards so that it has no delay,
followed by the Hilbert transform. Any such filter correlates nearby samples, which looks like
memory. Its *reach* is the scale below which that dominates. Above the reach it fades slowly, so a
fit must also extend well beyond it. Within the limits here, white noise gives α below about 0.56.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufluct.arguments import number_pair
from gpufluct.kernels.analyses.preparation import Band

_ORDER = 4
_REACH_PER_BANDWIDTH = 10  # the reach in seconds, times the width of the band in Hz
_RINGING_PER_BANDWIDTH = 16  # the same for the time in which the filter's response dies away
_DEFAULT_START = 1.6  # reaches
_MIN_CENTRE = 2.6  # reaches, for the geometric mean of a fit's smallest and largest scale
MIN_SCALES = 3


def parse(envelope: Any) -> tuple[float, float]:
    """Return the ends of a band in Hz, given as a pair or as ``"LOW:HIGH"``."""
    low, high = number_pair("envelope", envelope, "8:13")
    if low == 0:
        raise ValueError(f"`envelope={envelope!r}` must start above 0 Hz, as in 8:13")
    return low, high


def reach(band: tuple[float, float], rate: float) -> int:
    """Return the smallest scale, in samples, that a fit should include."""
    low, high = band
    if high >= rate / 2:
        raise ValueError(
            f"`envelope=({low:g}, {high:g})` must end below {rate / 2:g} Hz, which is half the "
            "rate; check `rate`"
        )
    return math.ceil(_REACH_PER_BANDWIDTH * rate / (high - low))


def default_scales(scales: Sequence[int], reach: int) -> tuple[int, ...]:
    """Return those of a method's usual scales that lie well above the reach, or else above it."""
    well_above = tuple(scale for scale in scales if scale >= _DEFAULT_START * reach)
    if len(well_above) >= MIN_SCALES:
        return well_above
    return tuple(scale for scale in scales if scale >= reach)


def is_biased(smallest: int, largest: int, reach: int) -> bool:
    """Return whether a fit between two scales begins within the reach, or stays close to it."""
    return smallest < reach or math.sqrt(smallest * largest) < _MIN_CENTRE * reach


def filter_for(band: tuple[float, float], rate: float, length: int) -> Band:
    """Return the filter for series of one length."""
    from scipy import fft, signal

    low, high = band
    ringing = _RINGING_PER_BANDWIDTH * rate / min(high - low, 2 * low, rate - 2 * high)
    padding = min(math.ceil(ringing), length - 1)
    size = fft.next_fast_len(length + 2 * padding, real=True)
    position = np.arange(size) - padding
    pivot = position.clip(0, length - 1)
    mirrored = (2 * pivot - position).clip(0, length - 1)

    sections = signal.butter(_ORDER, band, "bandpass", fs=rate, output="sos")
    _, response = signal.sosfreqz(sections, fft.rfftfreq(size, 1 / rate), fs=rate)
    gain = 2 * np.abs(response) ** 2  # the analytic signal doubles the positive frequencies
    indices = (each.astype(np.int32) for each in (mirrored, pivot, padding + np.arange(length)))
    return Band(gain, *indices)
