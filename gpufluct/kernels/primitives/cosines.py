"""Sums of sines and cosines over each series' own length M, at the frequencies ω = πk/M."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from gpufluct.kernels.primitives.base import Lengths, Samples
from gpufluct.kernels.primitives.ops import before, clock

Waves = Complex[Array, "k batch"]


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


def bluestein(x: Samples, period: Lengths) -> tuple[Waves, Waves]:
    """A convolution and a chirp. Row k of the one over the other is Σ x[t]·exp(−4πi·kt/period).

    So the length of a transform can be data.
    """
    time, period = jnp.arange(len(x), dtype=np.int64)[:, None], period[None].astype(np.int64)
    phase = (2 * np.pi * (time**2 % period) / period).astype(x.dtype)
    chirp = lax.complex(jnp.cos(phase), jnp.sin(phase))
    kernel = jnp.fft.fft(jnp.concatenate([chirp, chirp[:1], chirp[:0:-1]]), axis=0)
    spread = jnp.fft.fft(x * chirp.conj(), 2 * len(x), axis=0)
    return jnp.fft.ifft(spread * kernel, axis=0), chirp


def _waves(x: Samples, length: Lengths, padded: bool) -> Waves:
    """Σ x[t]·exp(−iω·t)."""
    if not padded:
        return jnp.fft.rfft(x, 2 * len(x), axis=0)[: len(x)]
    convolution, chirp = bluestein(x, 4 * length)
    return convolution[: len(x)] * chirp.conj()
