"""Building blocks. Each returns a `Signal`, and most take one, so that they nest.

Periods and durations are in samples. Stationary sources have a variance of 1, and sources that
wander have increments with a variance of 1.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, interpolate, signal

Signal = Callable[[np.random.Generator, int, int], np.ndarray]
"""Takes a generator, a count and a length, and draws an array of shape (count, length)."""

BURN_IN = 2048
"""The samples that are dropped while a recursion forgets its start."""


# Sources


def white() -> Signal:
    return lambda rng, count, length: rng.standard_normal((count, length))


def gaussian(autocovariance: Callable[[np.ndarray], np.ndarray]) -> Signal:
    """An exact Gaussian process, by circulant embedding (Davies and Harte)."""

    def draw(rng, count, length):
        half = fft.next_fast_len(length, real=True)
        row = autocovariance(np.arange(half + 1.0))
        eigenvalues = fft.rfft(np.r_[row, row[-2:0:-1]]).real
        if eigenvalues.min() < -1e-8 * eigenvalues.max():
            raise ValueError("This autocovariance has no circulant embedding.")
        spectrum = fft.rfft(rng.standard_normal((count, 2 * half)))
        return fft.irfft(spectrum * np.sqrt(eigenvalues.clip(0)))[:, :length]

    return draw


def fgn(hurst: float) -> Signal:
    """Fractional Gaussian noise, whose α is its H."""
    power = 2 * hurst
    return gaussian(lambda lag: ((lag + 1) ** power + abs(lag - 1) ** power) / 2 - lag**power)


def fractional(d: float) -> Signal:
    """ARFIMA(0, d, 0), whose α is d + 1/2. From d = 1/2, which is 1/f noise, it wanders."""
    if d >= 0.5:
        return walk(fractional(d - 1))
    return gaussian(lambda lag: np.cumprod(np.r_[1, (lag[1:] - 1 + d) / (lag[1:] - d)]))


def arma(ar: Sequence[float] = (), ma: Sequence[float] = ()) -> Signal:
    """x[t] = ar[0] x[t−1] + … + e[t] + ma[0] e[t−1] + …, scaled to a variance of 1."""
    return arfima(0, ar, ma)


def arfima(d: float, ar: Sequence[float] = (), ma: Sequence[float] = ()) -> Signal:
    """`fractional` noise through the filter of `arma`. Its variance is 1 only if d is 0."""
    numerator, denominator = np.r_[1, ma], np.r_[1, np.negative(ar)]
    response = signal.lfilter(numerator, denominator, signal.unit_impulse(BURN_IN))
    source = fractional(d) if d else white()
    return filtered(source, numerator / np.linalg.norm(response), denominator)


def resonance(period: float, radius: float) -> list[float]:
    """The terms of an AR(2) that rings at `period`, for longer as `radius` nears 1."""
    return [2 * radius * np.cos(2 * np.pi / period), -(radius**2)]


def rhythm(period: float, radius: float) -> Signal:
    """A spectral peak with no power at the slow end, such as breathing or the alpha rhythm."""
    return arma(resonance(period, radius), [0, -1])


def line(period: float, amplitudes: Sequence[float] = (1,), jitter: float = 0) -> Signal:
    """A sine and its harmonics. The phase walks by `jitter` radians a sample."""

    def draw(rng, count, length):
        advance = 2 * np.pi / period + jitter * rng.standard_normal((count, length))
        phase = np.cumsum(advance, axis=1)
        return sum(
            amplitude * np.sin(harmonic * phase + rng.uniform(0, 2 * np.pi, (count, 1)))
            for harmonic, amplitude in enumerate(amplitudes, 1)
        )

    return draw


def offsets(every: int, regular: bool = True) -> Signal:
    """A level that is drawn afresh at each recalibration, on a timer or at random moments."""

    def draw(rng, count, length):
        if regular:
            epoch = (np.arange(length) + rng.integers(every, size=(count, 1))) // every
        else:
            epoch = np.cumsum(rng.random((count, length)) < 1 / every, axis=1)
        levels = rng.standard_normal((count, epoch.max() + 1))
        return np.take_along_axis(levels, epoch, axis=1)

    return draw


# Combinations


def mix(*parts: tuple[float, Signal]) -> Signal:
    """The sum of independent signals, each given with its weight."""
    return lambda *size: sum(weight * source(*size) for weight, source in parts)


def transformed(source: Signal, function: Callable[[np.ndarray], np.ndarray]) -> Signal:
    return lambda *size: function(source(*size))


def walk(source: Signal) -> Signal:
    """The running sum, which adds 1 to α."""
    return transformed(source, lambda x: np.cumsum(x, axis=1))


# Filters


def settled(source: Signal, function: Callable[[np.ndarray], np.ndarray]) -> Signal:
    """Apply a causal operation, and drop its start."""
    return lambda rng, count, length: function(source(rng, count, BURN_IN + length))[:, BURN_IN:]


def filtered(source: Signal, numerator: Sequence[float], denominator: Sequence[float]) -> Signal:
    return settled(source, lambda x: signal.lfilter(numerator, denominator, x))


def iir(
    source: Signal, band: str, order: int, period: float, design: str = "butter", both_ways=False
) -> Signal:
    """A "lowpass" or "highpass" filter with its corner at `period`, of a design in SciPy."""
    sections = signal.iirfilter(
        order, 2 / period, rp=0.5, rs=50, btype=band, ftype=design, output="sos"
    )
    if not both_ways:
        return settled(source, lambda x: signal.sosfilt(sections, x))

    def draw(rng, count, length):
        padded = source(rng, count, length + 2 * BURN_IN)
        return signal.sosfiltfilt(sections, padded)[:, BURN_IN:-BURN_IN]

    return draw


def moving_average(source: Signal, width: int) -> Signal:
    return filtered(source, np.ones(width) / width, [1])


def savitzky_golay(source: Signal, width: int, order: int) -> Signal:
    return filtered(source, signal.savgol_coeffs(width, order), [1])


def without_baseline(source: Signal, width: int) -> Signal:
    """The signal less its centred moving average, of an odd width."""
    return filtered(source, signal.unit_impulse(width, "mid") - 1 / width, [1])


def notch(source: Signal, period: float, quality: float) -> Signal:
    return filtered(source, *signal.iirnotch(2 / period, quality))


# Resampling


def decimated(source: Signal, factor: int, antialias: bool = True) -> Signal:
    """Every `factor`-th sample, by default after the filter of `scipy.signal.decimate`."""
    smooth = iir(source, "lowpass", 8, 2.5 * factor, "cheby1") if antialias else source
    return lambda rng, count, length: smooth(rng, count, length * factor)[:, ::factor]


def upsampled(source: Signal, factor: float, degree: int) -> Signal:
    """A faster clock, by a spline: degree 0 holds each sample, 1 is linear and 3 is cubic."""

    def draw(rng, count, length):
        margin = 8
        slow = source(rng, count, int(length / factor) + 2 * margin)
        spline = interpolate.make_interp_spline(np.arange(slow.shape[1]), slow, degree, axis=1)
        return spline(margin + np.arange(length) / factor)

    return draw


# Counts


def counts(source: Signal, mean: float, depth: float) -> Signal:
    """Poisson counts whose log rate is `depth` times the signal: a Cox process."""

    def draw(rng, count, length):
        rate = mean * np.exp(depth * source(rng, count, length) - depth**2 / 2)
        return rng.poisson(rate).astype(float)

    return draw


def binary(source: Signal, threshold: float = 0) -> Signal:
    return transformed(source, lambda x: (x > threshold).astype(float))


def quantised(source: Signal, step: float) -> Signal:
    return transformed(source, lambda x: step * np.round(x / step))


# Changing variance, and envelopes


def modulated(source: Signal, log_gain: Signal, depth: float) -> Signal:
    return lambda *size: source(*size) * np.exp(depth * log_gain(*size))


def ramped(source: Signal, last_gain: float) -> Signal:
    return transformed(source, lambda x: x * np.linspace(1, last_gain, x.shape[1]))


def bursts(source: Signal, gain: float, share: float, duration: float) -> Signal:
    """A gain that is on for a `share` of the time, in spells with a mean `duration`."""

    def draw(rng, count, length):
        is_loud = spells(rng, count, length, share, duration)
        return source(rng, count, length) * np.where(is_loud, gain, 1)

    return draw


def garch(reaction: float, persistence: float) -> Signal:
    """GARCH(1, 1), which is uncorrelated."""

    def recursion(shocks):
        x = shocks.T.copy()
        variance = np.ones(len(shocks))
        for now in x:
            now *= np.sqrt(variance)
            variance = 1 - reaction - persistence + reaction * now**2 + persistence * variance
        return x.T

    return settled(white(), recursion)


def envelope(source: Signal) -> Signal:
    """The modulus of the analytic signal, away from the ends of the transform."""

    def draw(rng, count, length):
        margin = 256
        return abs(signal.hilbert(source(rng, count, length + 2 * margin)))[:, margin:-margin]

    return draw


# Gaps


def spells(
    rng: np.random.Generator, count: int, length: int, share: float, duration: float
) -> np.ndarray:
    """A stationary Markov chain that is true for a `share` of the time, `duration` at a time."""
    is_redrawn = rng.random((count, length)) < 1 / (duration * (1 - share))
    states = rng.random((count, length + 1)) < share
    return np.take_along_axis(states, np.cumsum(is_redrawn, axis=1), axis=1)


def filled(source: Signal, how: str, share: float, duration: float) -> Signal:
    """Gaps filled by a "linear" join, the "last" value or the "mean". Both ends are observed."""

    def draw(rng, count, length):
        x = source(rng, count, length)
        is_lost = spells(rng, count, length, share, duration)
        is_lost[:, [0, -1]] = False
        if how == "mean":
            return np.where(is_lost, x.mean(axis=1, where=~is_lost, keepdims=True), x)
        if how == "last":
            last_seen = np.maximum.accumulate(np.where(is_lost, 0, np.arange(length)), axis=1)
            return np.take_along_axis(x, last_seen, axis=1)
        if how == "linear":
            joined = np.interp(np.arange(x.size), np.flatnonzero(~is_lost), x[~is_lost])
            return joined.reshape(x.shape)
        raise ValueError(f"Gaps are filled by linear, last or mean, not by {how}.")

    return draw
