"""Cosine and sine transforms of series that may differ in length.

A series of length L is transformed at the frequencies ω_k = πk/L. Inputs have shape (time, batch)
and zeros as padding, and outputs have the same shape.

Without padding, the sums come from one real FFT of size 2L. The size of an FFT is fixed at compile
time, however, so padded series use Bluestein's algorithm. It writes the transform as a convolution
with a chirp, in which L is only data.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from gpufluct.kernels.primitives.base import Lengths, Samples
from gpufluct.kernels.primitives.ops import before, clock

Waves = Complex[Array, "k batch"]


def frequencies(size: int, length: Lengths, dtype: np.dtype) -> Float[Array, "k #batch"]:
    """Return ω_k = πk/L for k from 0 to ``size`` − 1, in radians per sample."""
    return np.pi * clock(size).astype(dtype)[:, None] / length.astype(dtype)[None]


def transform(x: Samples, length: Lengths, padded: bool) -> Samples:
    """Return the DCT-II, √(2/L)·Σ x[t]·cos(ω_k·(t + ½)), with zeros from k = L on.

    This is the orthonormal transform, except that the coefficient k = 0 is not divided by √2.
    """
    sums = _fourier_sums(x, length, padded)
    phase = frequencies(len(x), length, x.dtype) / 2
    norm = jnp.sqrt(2 / length.astype(x.dtype))[None] * before(len(x), length, x.dtype)
    return norm * (sums.real * jnp.cos(phase) + sums.imag * jnp.sin(phase))


def sines(weights: Samples, length: Lengths, padded: bool) -> Samples:
    """Return Σ weights[k]·sin(ω_k·t) for each time t."""
    return -_fourier_sums(weights, length, padded).imag


def bluestein(x: Samples, period: Lengths) -> tuple[Waves, Waves]:
    """Compute a Fourier transform whose length is data, by Bluestein's algorithm.

    Returns:
        A convolution with ``2 * len(x)`` rows, and the chirp exp(2πi·k²/period) with ``len(x)``
        rows. Row k of the first, divided by row k of the second, is Σ x[t]·exp(−4πi·kt/period).
    """
    time = jnp.arange(len(x), dtype=np.int64)[:, None]
    period = period[None].astype(np.int64)
    phase = (2 * np.pi * (time**2 % period) / period).astype(x.dtype)
    chirp = lax.complex(jnp.cos(phase), jnp.sin(phase))
    chirp_spectrum = jnp.fft.fft(jnp.concatenate([chirp, chirp[:1], chirp[:0:-1]]), axis=0)
    signal_spectrum = jnp.fft.fft(x * chirp.conj(), 2 * len(x), axis=0)
    return jnp.fft.ifft(signal_spectrum * chirp_spectrum, axis=0), chirp


def _fourier_sums(x: Samples, length: Lengths, padded: bool) -> Waves:
    """Return Σ x[t]·exp(−iω_k·t) for each k."""
    if not padded:
        return jnp.fft.rfft(x, 2 * len(x), axis=0)[: len(x)]
    convolution, chirp = bluestein(x, 4 * length)
    return convolution[: len(x)] * chirp.conj()
