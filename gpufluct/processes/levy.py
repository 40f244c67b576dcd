"""The steps of a Lévy flight."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from gpufluct.processes.base import Process


@dataclasses.dataclass(frozen=True)
class Levy(Process):
    """The steps of a Lévy flight: independent samples of a symmetric stable distribution.

    Their characteristic function is

        E[exp(iux)] = exp(−|u|^index)

    and their sums scale with α = 1/index. Only diffusion entropy analysis (`DEA`) finds that
    exponent. Below index 2 the variance is infinite, and methods that measure a variance find 0.5.
    The samples are drawn by the method of Chambers, Mallows and Stuck.

    Args:
        index: The stability index, from 0.5 to 2. A lower index gives heavier tails, and 2 gives a
            normal distribution.

    Examples:
        >>> import gpufluct as gf
        >>> process = gf.Levy(index=1.25)
        >>> print(process, process.alpha)
        levy(index=1.25) 0.8
    """

    name: ClassVar[str] = "levy"
    index: float

    def check(self) -> None:
        self.require(0.5 <= self.index <= 2, "index", "from 0.5 to 2")

    @property
    def alpha(self) -> float:
        return 1 / self.index

    @property
    def walk(self) -> bool:
        return False

    def plan(self, length: int) -> float:
        return self.index

    @staticmethod
    def sample(key: PRNGKeyArray, plan: Array, length: int, dtype: np.dtype) -> Array:
        index = plan
        edge = float(np.finfo(dtype).eps)
        u, v = jax.random.uniform(key, (2, length), dtype, edge, 1 - edge)
        angle = np.pi * (u - 0.5)
        exponential = -jnp.log(v)
        cosine = jnp.sin(
            np.pi * jnp.minimum(u, 1 - u)
        )  # cos(angle), but never rounded to 0 or below
        stretch = (jnp.cos((1 - index) * angle) / exponential) ** (1 / index - 1)
        return jnp.sin(index * angle) * cosine ** (-1 / index) * stretch
