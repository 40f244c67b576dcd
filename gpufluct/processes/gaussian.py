"""Gaussian processes, drawn exactly by circulant embedding (Davies and Harte, 1987).

The autocovariance is mirrored to make it periodic, and its Fourier transform gives the power at
each frequency. Normal numbers with that power, transformed back, have the exact autocovariance.
"""

import abc
import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from gpufluct.processes.base import Process
from gpufluct.processes.normal import normal

_MAX_EMBEDDING = 2**24


class Embedding(NamedTuple):
    """The plan of a Gaussian process."""

    amplitude: Float[Array | np.ndarray, " frequency"]
    """The standard deviation of the real and the imaginary part of each Fourier coefficient."""
    sums: tuple[None, ...]
    """One entry for each running sum, so that their number is known at compile time."""


@dataclasses.dataclass(frozen=True)
class Gaussian(Process):
    """The base class of stationary Gaussian series, and of their running sums."""

    @abc.abstractmethod
    def autocovariance(self, lags: int) -> Float[np.ndarray, " lag"]:
        """Return the autocovariance of the stationary series, before any running sum is taken.

        Args:
            lags: The number of lags.

        Returns:
            The autocovariance at lags 0 to ``lags - 1``, with shape (lags,).
        """

    @property
    def integrations(self) -> int:
        """The number of running sums that are applied to the stationary series."""
        return 0

    def plan(self, length: int) -> Embedding:
        import scipy.fft

        half = scipy.fft.next_fast_len(length, real=True)
        while True:  # a sharp resonance may need an embedding longer than the series
            # Include the true autocovariance at lag `half`. A zero there would make some powers
            # negative at high H.
            power = scipy.fft.dct(self.autocovariance(half + 1), type=1)
            if power.min() >= -1e-12 * power.max():
                break
            half *= 2
            if half > max(_MAX_EMBEDDING, 4 * length):
                raise ValueError(
                    f"{self} cannot be drawn exactly; move its roots away from the unit circle"
                )
        power[[0, -1]] *= 2  # these two terms are real
        amplitude = np.sqrt(np.maximum(power, 0) * half)
        return Embedding(amplitude, (None,) * self.integrations)

    @staticmethod
    def sample(key: PRNGKeyArray, plan: Embedding, length: int, dtype: np.dtype) -> Array:
        real, imaginary = normal(key, (2, len(plan.amplitude)), dtype) * plan.amplitude
        imaginary *= np.pad(np.ones(len(imaginary) - 2, dtype), 1)
        x = jnp.fft.irfft(jax.lax.complex(real, imaginary))[:length]
        for _ in plan.sums:
            x = jnp.cumsum(x)
        return x
