"""Weierstrass functions: sums of sinusoids with geometrically spaced frequencies.

Time is cut into blocks, and the angle-sum formulas give each wave from its phase at the start of a
block and its advance within the block. The sum over the waves is then one matrix product.
"""

import dataclasses
import math
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from gpufluct.processes.base import Process

_BLOCK_SAMPLES = 2048


class Waves(NamedTuple):
    """The plan of a Weierstrass function: the cosines and sines of its waves."""

    coarse: Float[Array | np.ndarray, "2 block wave"]
    """Their values at the start of each block, multiplied by the wave's amplitude r^(−kH)."""
    fine: Float[Array | np.ndarray, "2 wave time"]
    """Their values at each sample of the first block."""
    random: bool | Array
    """Whether amplitudes and phases are random."""


@dataclasses.dataclass(frozen=True)
class Weierstrass(Process):
    """A Weierstrass function, which is a fractal curve with α = H + 1.

    It is sampled at evenly spaced times t in [0, 1):

        x(t) = Σ aₖ·r^(−kH)·sin(2π·rᵏ·t + φₖ),    k = 0, 1, …

    The sum continues past the sampling rate, until another term would hardly change the step from
    one sample to the next.

    Args:
        hurst: The Hurst exponent H, between 0 and 1.
        ratio: The ratio r of neighbouring frequencies, at least 1.01.
        random: Whether aₖ is standard normal and φₖ is uniform. If not, aₖ = 1 and φₖ = 0, and
            every realization is the same.

    Examples:
        >>> import gpufluct as gf
        >>> process = gf.Weierstrass(hurst=0.5, ratio=2)
        >>> print(process, process.alpha)
        weierstrass(hurst=0.5, ratio=2) 1.5
    """

    name: ClassVar[str] = "weierstrass"
    hurst: float
    ratio: float = 1.2
    random: bool = True

    def check(self) -> None:
        self.require(0 < self.hurst < 1, "hurst", "between 0 and 1")
        self.require(self.ratio >= 1.01, "ratio", "1.01 or more")

    @property
    def alpha(self) -> float:
        return self.hurst + 1

    def frequencies(self, length: int) -> np.ndarray:
        """Return the frequencies rᵏ of the terms in the sum.

        Args:
            length: The number of samples in a realization.

        Returns:
            The frequencies in cycles per series, in ascending order, with shape (terms,).
        """
        highest = length * 10 ** min(2 / self.hurst, 8)
        return self.ratio ** np.arange(math.floor(math.log(highest, self.ratio)) + 1)

    def plan(self, length: int) -> Waves:
        frequency = self.frequencies(length)
        step = 2 * np.pi * (frequency / length % 1)
        coarse = np.outer(np.arange(0, length, _BLOCK_SAMPLES), step)
        fine = np.outer(step, np.arange(min(length, _BLOCK_SAMPLES)))
        coarse, fine = (np.stack([np.cos(angle), np.sin(angle)]) for angle in (coarse, fine))
        return Waves(coarse * frequency**-self.hurst, fine, self.random)

    @staticmethod
    def sample(key: PRNGKeyArray, plan: Waves, length: int, dtype: np.dtype) -> Array:
        size_key, phase_key = jax.random.split(key)
        shape = plan.coarse.shape[-1:]
        size = jnp.where(plan.random, jax.random.normal(size_key, shape, dtype), 1)
        random_phase = jax.random.uniform(phase_key, shape, dtype, 0, 2 * np.pi)
        phase = jnp.where(plan.random, random_phase, 0)
        cos_weight = size * jnp.sin(phase)
        sin_weight = size * jnp.cos(phase)
        cos, sin = plan.coarse
        rotated = jnp.stack(
            [cos_weight * cos + sin_weight * sin, sin_weight * cos - cos_weight * sin]
        )
        x = jnp.einsum("pbw,pwt->bt", rotated, plan.fine, precision=jax.lax.Precision.HIGHEST)
        return x.ravel()[:length]
