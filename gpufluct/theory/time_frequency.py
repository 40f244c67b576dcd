"""How a method weights a series that is not stationary, in time as well as in frequency.

This follows sections 3.3 and 4.2 of Berthelot et al. (2020).
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from gpufluct.methods import Method
from gpufluct.theory.frequency import rms_decibels
from gpufluct.theory.quadratic import MAX_DENSE_LENGTH, gamma


class Distances(NamedTuple):
    """Two measures of how much two methods' weighting spectra differ."""

    lsd2: float
    """The two-dimensional log-spectral distance in dB (the paper's equation 39)."""
    d: float
    """The normalised distance D, from 0 to 1 (the paper's equation 40)."""


class WignerVille(NamedTuple):
    """A Wigner–Ville distribution, with its frequency axis."""

    frequencies: Float[np.ndarray, " frequency"]
    """The frequencies, in cycles per sample."""
    power: Float[np.ndarray, "frequency time"]
    """The distribution at each frequency and sample. It can be negative."""


def weighting(method: Method | str, scale: int, length: int) -> Float[np.ndarray, "lag time"]:
    """Return the weight W that a method gives to each product of two samples.

    W holds the entries of `gamma`, arranged by the lag r and the time t:

        F²(N) = Σ W[r, t]·x[t]·x[t + r]

    Args:
        method: DFA, RDFA, CDFA, DMA, AFA or FA, as an object or a specification.
        scale: The scale N, in samples.
        length: The length L of the series, up to 4,096.

    Returns:
        W, with shape (2L − 1, L). The rows are the lags from 1 − L to L − 1, and the columns are
        the times.

    Examples:
        >>> import gpufluct as gf
        >>> gf.theory.weighting("dfa", 9, 60).shape
        (119, 60)

    References:
        Berthelot et al. (2020). Alternative ways to compare the DFA and its variants. Digital
        Signal Processing. Section 3.3.
    """
    matrix = gamma(method, scale, length)
    weights = np.zeros((2 * length - 1, length))
    time, other_time = np.indices(matrix.shape)
    weights[other_time - time + length - 1, time] = matrix
    return weights


def weighting_spectrum(
    method: Method | str, scale: int, length: int, size: int | None = None
) -> Float[np.ndarray, "v u"]:
    """Return the modulus of the two-dimensional Fourier transform of `weighting`.

    Args:
        method: DFA, RDFA, CDFA, DMA, AFA or FA, as an object or a specification.
        scale: The scale N, in samples.
        length: The length L of the series, up to 4,096.
        size: The number of points along each axis, to which W is padded with zeros. It must be at
            least 2L − 1. The default is 512, or 2L if that is more.

    Returns:
        The modulus, with shape (size, size). The first axis is the frequency along the lag, and the
        second is the frequency along time. Both have zero frequency at index ``size // 2``.

    Examples:
        >>> import gpufluct as gf
        >>> gf.theory.weighting_spectrum("dfa", 9, 60, size=128).shape
        (128, 128)

    References:
        Berthelot et al. (2020). Alternative ways to compare the DFA and its variants. Digital
        Signal Processing. Sections 3.3 and 4.2.
    """
    size = size or max(512, 2 * length)
    if size < 2 * length - 1:
        raise ValueError(
            f"`size={size}` is smaller than the weighting matrix; use {2 * length - 1} or more"
        )
    transform = np.fft.fft2(weighting(method, scale, length), (size, size))
    return np.abs(np.fft.fftshift(transform))


def weighting_distances(
    method: Method | str, other: Method | str, scale: int, length: int, size: int | None = None
) -> Distances:
    """Return two distances between the weighting spectra of two methods.

    With A and B the results of `weighting_spectrum`,

        LSD₂ = √mean((10·log₁₀(A/B))²)
        D = √mean(|A − B| / (A + B))

    LSD₂ leaves out the points at which either spectrum is zero.

    Args:
        method: DFA, RDFA, CDFA, DMA, AFA or FA, as an object or a specification.
        other: The method to compare it with.
        scale: The scale N, in samples.
        length: The length L of the series, up to 4,096.
        size: The size of the spectra, as in `weighting_spectrum`.

    Returns:
        A named tuple with ``lsd2``, in dB, and ``d``, from 0 to 1.

    Examples:
        >>> import gpufluct as gf
        >>> distances = gf.theory.weighting_distances("dfa", "cdfa", 9, 60)
        >>> print(f"{distances.lsd2:.1f} {distances.d:.2f}")
        5.5 0.57

    References:
        Berthelot et al. (2020). Alternative ways to compare the DFA and its variants. Digital
        Signal Processing. Equations 39 and 40.
    """
    first = weighting_spectrum(method, scale, length, size)
    second = weighting_spectrum(other, scale, length, size)
    return distances(first, second)


def distances(first: np.ndarray, second: np.ndarray) -> Distances:
    """Return LSD₂ and D between two weighting spectra that are already computed."""
    contrast = np.abs(first - second) / (first + second + 1e-12 * first.max())
    return Distances(rms_decibels(first, second), float(np.sqrt(contrast.mean())))


def wigner_ville(x: ArrayLike) -> WignerVille:
    """Return the Wigner–Ville distribution, which shows a series' power by time and frequency.

    With z the analytic signal of the centred series,

        P(f, t) = Σ z[t + r]·conj(z[t − r])·exp(−4πifr),    over the lags r

    The mean of P over the frequencies is the instantaneous power |z[t]|².

    Args:
        x: One series of L finite samples, with L from 2 to 4,096.

    Returns:
        A named tuple. ``frequencies`` has shape (L,), and runs from 0 to just below 0.5 cycles per
        sample. ``power`` has shape (L, L), with frequency on the first axis and time on the second.

    Examples:
        >>> import gpufluct as gf
        >>> import numpy as np
        >>> tone = np.cos(2 * np.pi * 0.125 * np.arange(64))
        >>> frequencies, power = gf.theory.wigner_ville(tone)
        >>> print(frequencies[power[:, 32].argmax()])
        0.125

    References:
        Berthelot et al. (2020). Alternative ways to compare the DFA and its variants. Digital
        Signal Processing. Sections 3.3 and 4.2.
    """
    from scipy.signal import hilbert

    x = np.asarray(x, float)
    if x.ndim != 1 or not 2 <= len(x) <= MAX_DENSE_LENGTH or not np.isfinite(x).all():
        raise ValueError(
            f"the signal must be one series of 2 to {MAX_DENSE_LENGTH} finite samples, "
            f"and its shape is {x.shape}"
        )
    length = len(x)
    z = np.pad(hilbert(x - x.mean()), length)
    lag = np.fft.ifftshift(np.arange(length) - length // 2)[:, None]
    time = np.arange(length) + length  # the place of each sample in the padded signal
    power = np.fft.fft(z[time + lag] * z[time - lag].conj(), axis=0).real
    return WignerVille(np.arange(length) / (2 * length), power)
