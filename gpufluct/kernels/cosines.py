"""Sums of sines and cosines over each series' own length M, at the frequencies ω = πk/M."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from gpufluct.kernels.base import Lengths, Samples
from gpufluct.kernels.ops import before, clock


def frequencies(size: int, length: Lengths, dtype: np.dtype) -> Float[Array, "k #batch"]:
    """In radians a sample."""
    return np.pi * clock(size).astype(dtype)[:, None] / length.astype(dtype)[None]


def transform(x: Samples, length: Lengths, padded: bool) -> Samples:
    """The orthonormal DCT-II, with zeros from k = M on. The mean's coefficient is not scaled."""
    sums, half = _waves(x, length, padded), frequencies(len(x), length, x.dtype) / 2
    scale = jnp.sqrt(2 / length.astype(x.dtype))[None] * before(len(x), length, x.dtype)
    return scale * (sums.real * jnp.cos(half) + sums.imag * jnp.sin(half))


def sines(weights: Samples, length: Lengths, padded: bool) -> Samples:
    """Σ weights[k]·sin(ω·t), for each time t."""
    return -_waves(weights, length, padded).imag


def _waves(x: Samples, length: Lengths, padded: bool) -> Complex[Array, "k batch"]:
    """Σ x[t]·exp(−iω·t). With padding it is Bluestein's convolution, which takes M as data."""
    size = len(x)
    if not padded:
        return jnp.fft.rfft(x, 2 * size, axis=0)[:size]
    time, period = jnp.arange(size, dtype=np.int64)[:, None], 4 * length[None].astype(np.int64)
    phase = (2 * np.pi * (time**2 % period) / period).astype(x.dtype)
    chirp = lax.complex(jnp.cos(phase), jnp.sin(phase))
    kernel = jnp.fft.fft(jnp.concatenate([chirp, chirp[:1], chirp[:0:-1]]), axis=0)
    spread = jnp.fft.fft(x * chirp.conj(), 2 * size, axis=0)
    return jnp.fft.ifft(spread * kernel, axis=0)[:size] * chirp.conj()
