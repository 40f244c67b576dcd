"""The binomial multiplicative cascade."""

import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from numpy.typing import ArrayLike

from gpufluct.processes.base import Process


@dataclasses.dataclass(frozen=True)
class Cascade(Process):
    """The binomial multiplicative cascade, a multifractal series whose exponents are known.

    A unit mass is spread over the series by splitting it in two again and again. At each split, the
    earlier half gets the share 1 − a and the later half the share a. The generalised Hurst exponent
    is then

        h(q) = (1 − log₂(a^q + (1 − a)^q)) / q

    and α is h(2). If the length is not a power of two, the series is the start of a cascade whose
    length is the next power of two.

    Args:
        weight: The share a, between 0 and 1. It must not be 0.5, which gives a constant series.
        random: Whether each split swaps its two shares at random. If not, every realization is
            the same.

    Examples:
        >>> import gpufluct as gf
        >>> process = gf.Cascade(weight=0.75)
        >>> print(process, round(process.alpha, 3))
        cascade(weight=0.75) 0.839
    """

    name: ClassVar[str] = "cascade"
    weight: float
    random: bool = False

    def check(self) -> None:
        is_valid = 0 < self.weight < 1 and self.weight != 0.5
        self.require(is_valid, "weight", "between 0 and 1, and not 0.5")

    def h(self, q: ArrayLike) -> np.ndarray:
        """Return the exact generalised Hurst exponent h(q).

        Args:
            q: The orders of the moments. At q = 0 the formula's limit is used.

        Returns:
            h(q), with the shape of ``q``.

        Examples:
            >>> import gpufluct as gf
            >>> gf.Cascade(0.75).h([0, 1, 2]).round(3).tolist()
            [1.208, 1.0, 0.839]
        """
        q = np.asarray(q, float)
        a = self.weight
        with np.errstate(invalid="ignore"):
            at_zero = -np.log2(a * (1 - a)) / 2
            return np.where(q == 0, at_zero, (1 - np.log2(a**q + (1 - a) ** q)) / q)

    @property
    def alpha(self) -> float:
        return float(self.h(2))

    @property
    def walk(self) -> bool:
        return False

    def plan(self, length: int) -> Any:
        return np.array([1 - self.weight, self.weight]), self.random

    @staticmethod
    def sample(key: PRNGKeyArray, plan: Any, length: int, dtype: np.dtype) -> Array:
        shares, random = plan
        levels = (length - 1).bit_length()
        swapped = jax.random.bernoulli(key, np.float32(0.5), (2**levels,)) & random
        # The samples are the leaves of a binary tree whose node k has the children 2k and 2k + 1.
        leaf = jnp.arange(length, dtype=np.int32) + 2**levels
        x = jnp.ones(length, dtype)
        for level in range(levels):
            is_second_child = ((leaf >> level) & 1) == 1
            parent = leaf >> (level + 1)
            gets_weight = is_second_child ^ swapped[parent]
            x *= jnp.where(gets_weight, shares[1], shares[0])
        return x
