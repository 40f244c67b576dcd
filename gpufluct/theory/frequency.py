"""The frequency response Ψ(f) of a method, which treats it as a filter on the series."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from gpufluct.methods import Method
from gpufluct.theory.quadratic import diagonal_sums

_LSD_POINTS = 2**13


class Band(NamedTuple):
    """The peak of a frequency response, and the band around it, in cycles per sample.

    Attributes:
        resonance: The frequency at which Ψ is largest.
        low: The frequency below the peak at which Ψ has fallen by 3 dB, or 0 if it never does.
        high: The same frequency above the peak, or 0.5 if there is none.
    """

    resonance: float
    low: float
    high: float

    @property
    def bandwidth(self) -> float:
        """The width of the band, ``high - low``."""
        return self.high - self.low


def response(method: Method | str, scale: int, length: int, frequencies: ArrayLike) -> np.ndarray:
    """Return a method's frequency response Ψ(f) at one scale.

    Ψ says how much each frequency contributes to F². For a stationary series with the spectrum S,

        E[F²(N)] = ∫ Ψ(f)·S(f) df,    over f from −½ to ½

    It is the Fourier transform of `diagonal_sums`: Ψ(f) = Σ Tr(Γ, |r|)·cos(2πfr) over all lags r.

    Args:
        method: DFA, RDFA, CDFA, DMA, AFA or FA, as an object or a specification.
        scale: The scale N, in samples.
        length: The length L of the series. It is limited to 4,096 only for the weighted DMA.
        frequencies: The frequencies, in cycles per sample, from 0 to 0.5.

    Returns:
        Ψ(f), with the shape of ``frequencies``.

    Examples:
        >>> import gpufluct as gf
        >>> gf.theory.response("dfa", 3, 60, [0, 0.25, 0.5]).round(4).tolist()  # 2·sin²(πf)/9
        [0.0, 0.1111, 0.2222]

    References:
        Berthelot et al. (2020). Alternative ways to compare the DFA and its variants. Digital
        Signal Processing. Section 3.
    """
    return _response_at(diagonal_sums(method, scale, length), frequencies).clip(0)


def band(method: Method | str, scale: int, length: int) -> Band:
    """Return the peak of a method's frequency response, and its −3 dB band.

    Args:
        method: DFA, RDFA, CDFA, DMA, AFA or FA, as an object or a specification.
        scale: The scale N, in samples.
        length: The length L of the series. It is limited to 4,096 only for the weighted DMA.

    Returns:
        A named tuple of frequencies in cycles per sample. ``resonance`` is the peak of `response`.
        ``low`` and ``high`` are where the response has fallen by 3 dB, or 0 and 0.5 if it does not
        fall that far. The property ``bandwidth`` is their difference.

    Examples:
        >>> import gpufluct as gf
        >>> band = gf.theory.band("dfa", 35, 1024)
        >>> print(f"{band.low:.3f} {band.resonance:.3f} {band.high:.3f}")
        0.013 0.027 0.047

    References:
        Berthelot et al. (2020). Alternative ways to compare the DFA and its variants. Digital
        Signal Processing.
    """
    from scipy.optimize import brentq, minimize_scalar

    sums = diagonal_sums(method, scale, length)
    values = _response_on_grid(
        sums, scipy.fft.next_fast_len(max(2 * length, 16 * scale), real=True)
    )
    grid = np.linspace(0, 0.5, len(values))
    best = int(values.argmax())
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    options = {"xatol": 1e-12}
    peak = minimize_scalar(lambda f: -_response_at(sums, f), bounds=around, options=options)
    level = -peak.fun * 10**-0.3

    def edge(direction: int) -> float:
        outside = np.flatnonzero(values[best::direction] < level)
        if not len(outside):
            return float(grid[::direction][-1])
        k = best + direction * outside[0]
        return brentq(lambda f: _response_at(sums, f) - level, grid[k - direction], grid[k])

    return Band(float(peak.x), edge(-1), edge(1))


def log_spectral_distance(
    method: Method | str, other: Method | str, scale: int, length: int
) -> float:
    """Return the log-spectral distance (LSD) between two methods' frequency responses.

        LSD = √mean((10·log₁₀(Ψ₁/Ψ₂))²)

    The mean is over 2¹³ evenly spaced frequencies. It leaves out f = 0, where both responses
    vanish, and any other frequency at which either is zero.

    Args:
        method: DFA, RDFA, CDFA, DMA, AFA or FA, as an object or a specification.
        other: The method to compare it with.
        scale: The scale N, in samples.
        length: The length L of the series. It is limited to 4,096 only for the weighted DMA.

    Returns:
        The distance, in dB.

    Examples:
        >>> import gpufluct as gf
        >>> round(gf.theory.log_spectral_distance("dfa", "cdfa", 9, 256), 1)
        2.1

    References:
        Berthelot et al. (2020). Alternative ways to compare the DFA and its variants. Digital
        Signal Processing.
    """
    stride = math.ceil(2 * length / _LSD_POINTS)
    both = diagonal_sums(method, scale, length), diagonal_sums(other, scale, length)
    halves = (_response_on_grid(sums, stride * _LSD_POINTS // 2)[stride::stride] for sums in both)
    # Ψ is even, so the frequencies above ½ repeat those below it.
    return rms_decibels(*(np.append(half, half[:-1]) for half in halves))


def rms_decibels(one: np.ndarray, other: np.ndarray) -> float:
    """Return the RMS ratio of two spectra in dB, skipping points where either is nearly zero."""
    nonzero = (one > 1e-12 * one.max()) & (other > 1e-12 * other.max())
    return float(np.sqrt(np.mean((10 * np.log10(one[nonzero] / other[nonzero])) ** 2)))


def kiyono(scale: int, frequencies: ArrayLike) -> np.ndarray:
    """Return Kiyono's continuous-time approximation to the frequency response of DFA.

    It is for DFA of order 1. With x = πNf,

        Ψ(f) ≈ N²·(2x⁴ − 4x² − 3 + (3 − 2x²)·cos 2x + 6x·sin 2x) / (8x⁶)

    It is close to the exact `response` near the resonance and below it. At N = 35 and f = 0.3, it
    is 26% too low.

    Args:
        scale: The scale N, in samples.
        frequencies: The frequencies, in cycles per sample, from 0 to 0.5.

    Returns:
        The approximate Ψ(f), with the shape of ``frequencies``.

    Examples:
        >>> import gpufluct as gf
        >>> gf.theory.kiyono(35, [0.01, 0.03]).round(1).tolist()
        [7.2, 21.2]

    References:
        Berthelot et al. (2020). Alternative ways to compare the DFA and its variants. Digital
        Signal Processing. Equation 38.
    """
    x = np.pi * scale * np.abs(np.asarray(frequencies, float))
    far = np.maximum(x, 1)
    waves = (3 - 2 * far**2) * np.cos(2 * far) + 6 * far * np.sin(2 * far)
    closed_form = (2 * far**4 - 4 * far**2 - 3 + waves) / far**6
    # Below x = 1 those terms nearly cancel, so use their Taylor series there.
    terms = [(-4) ** k * (2 * k - 1) * (k - 3) / math.factorial(2 * k) for k in range(4, 16)]
    series = x**2 * np.polynomial.polynomial.polyval(np.minimum(x, 1) ** 2, terms)
    return scale**2 / 8 * np.where(x < 1, series, closed_form)


def holl(scale: int, frequencies: ArrayLike) -> np.ndarray:
    """Return Höll and Kantz's approximation to the frequency response of DFA.

        Ψ(f) ≈ Σ ((N − |r|)³ − (N − |r|)) / (6N²) · cos(2πfr),    over |r| < N

    These are the weights as Berthelot et al. print them. They correspond to removing each window's
    mean, and not its line, so the result matches ``dfa(order=0)``.

    Args:
        scale: The scale N, in samples.
        frequencies: The frequencies, in cycles per sample, from 0 to 0.5.

    Returns:
        The approximate Ψ(f), with the shape of ``frequencies``.

    Examples:
        >>> import gpufluct as gf
        >>> gf.theory.holl(35, [0.01, 0.03]).round(1).tolist()
        [86.9, 28.2]

    References:
        Berthelot et al. (2020). Alternative ways to compare the DFA and its variants. Digital
        Signal Processing. Equation 37.
    """
    n = float(scale)
    r = np.arange(n)
    return _response_at(((n - r) ** 3 - (n - r)) / (6 * n**2), frequencies)


def _response_on_grid(sums: np.ndarray, intervals: int) -> np.ndarray:
    """Return Ψ at ``intervals + 1`` evenly spaced frequencies from 0 to ½."""
    return scipy.fft.dct(sums, type=1, n=intervals + 1)


def _response_at(sums: np.ndarray, frequencies: ArrayLike) -> np.ndarray:
    """Return Σ sums[|r|]·cos(2πfr) over all lags r, at each frequency f.

    For L sums, writing r = a·√L + b takes 2√L exponentials per frequency instead of L.
    """
    angle = 2j * np.pi * np.asarray(frequencies, float)[..., None]
    side = math.isqrt(len(sums)) + 1
    square = np.pad(sums, (0, side**2 - len(sums))).reshape(side, side)
    steps = np.arange(side)
    one_sided = (np.exp(angle * steps * side) @ square * np.exp(angle * steps)).sum(-1)
    return 2 * one_sided.real - sums[0]
