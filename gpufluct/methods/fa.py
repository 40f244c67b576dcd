"""Fluctuation analysis."""

import dataclasses
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from gpufluct.kernels.primitives.base import Curve, Samples
from gpufluct.kernels.primitives.ops import root
from gpufluct.kernels.primitives.rows import Rows, sum_rows
from gpufluct.kernels.windows.running_sum import Displacements, Walk


@dataclasses.dataclass(frozen=True)
class FA(Displacements):
    """Fluctuation analysis (FA), which does not detrend.

    The profile y of a series of length L has L − N pairs of samples that are N apart, and

        F²(N) = Σ (y[t + N] − y[t])² / (L − N)

    Default scales reach L/10.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.FA())
        fa

    References:
        Peng et al. (1992).
    """

    name: ClassVar[str] = "fa"
    default_windows: ClassVar[int] = 10

    def curve(self, viewed: tuple[Samples, Walk], plan: Any) -> Curve:
        (x, walk), (scales, length) = viewed, plan
        walk = walk.extended()

        def squares(rows: Rows, walk: Walk, scale: Array, pairs: Array) -> Array:
            later = Rows(rows.start + 1, rows.size)  # the profile begins after the first sample
            return rows.before(pairs, x.dtype) * walk.moves(later, scale) ** 2

        def power(scale: Array) -> Array:
            pairs = length - scale
            sum_of_squares = sum_rows(squares, len(x) - 1, walk, scale, pairs, stop=pairs)
            return sum_of_squares / jnp.maximum(pairs, 1).astype(x.dtype)

        return root(lax.map(power, scales))
