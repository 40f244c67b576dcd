"""Series as sensors record them, drawn with NumPy alone."""

import numpy as np
from scipy.signal import butter, lfilter, sosfilt


def gaussian(rng, covariance, count):
    """Exactly, by circulant embedding."""
    spectrum = np.fft.fft(np.r_[covariance, covariance[-2:0:-1]]).real.clip(0)
    noise = rng.normal(size=(count // 2, len(spectrum), 2)) @ [1, 1j]
    pairs = np.fft.fft(noise * np.sqrt(spectrum / len(spectrum)))[:, : len(covariance) - 1]
    return np.concatenate([pairs.real, pairs.imag])


def fgn(rng, hurst, length=1024, count=512):
    lag, power = np.arange(length + 1.0), 2 * hurst
    return gaussian(rng, (lag + 1) ** power - 2 * lag**power + abs(lag - 1) ** power, count)


def arfima(rng, d, length=1024, count=512):
    lag = np.arange(1, length + 1)
    return gaussian(rng, np.r_[1, np.cumprod((lag - 1 + d) / (lag - d))], count)


def pink(rng, length=1024, count=512):
    frequency = np.fft.rfftfreq(4 * length)
    spectrum = np.fft.rfft(rng.normal(size=(count, 4 * length)))
    return np.fft.irfft(spectrum / np.sqrt(frequency.clip(frequency[1])))[:, :length]


def low_passed(x, pole):
    return lfilter([1], [1, -pole], x)


def butterworth(x, order, period, band="lowpass"):
    """The filter settles on a mirror image of the series' start."""
    sections = butter(order, 2 / period, band, output="sos")
    return sosfilt(sections, np.concatenate([x[..., ::-1], x], -1))[..., x.shape[-1] :]


def plus(x, fault):
    """``fault`` is in each series' standard deviations."""
    return x + x.std(-1, keepdims=True) * fault


def noisy(rng, x, size):
    return plus(x, size * rng.normal(size=x.shape))
