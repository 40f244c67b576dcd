"""Higuchi's method, which measures the length of a curve at each scale."""

import dataclasses
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from gpufluct.kernels.primitives.base import Curve, Samples
from gpufluct.kernels.primitives.ops import clock, keep, remainder
from gpufluct.kernels.primitives.rows import Rows, sum_rows
from gpufluct.kernels.windows.running_sum import Displacements, Walk


@dataclasses.dataclass(frozen=True)
class Higuchi(Displacements):
    """Higuchi's method, applied to the profile y.

    Each offset m below N gives a chain y[m], y[m + N], y[m + 2N], and so on. F(N) is the mean
    absolute step of a chain, averaged over the N chains:

        F(N) = mean over m of (mean over k of |y[m + kN] − y[m + (k − 1)N]|)

    For a series of length L, Higuchi's curve length is (L − 1)·F(N)/N², so his fractal dimension is
    2 minus the slope. To get the dimension of the series itself, and not of its profile, pass
    ``integrate=False``. It then matches antropy's ``higuchi_fd``. Default scales reach L/10.

    Examples:
        >>> import gpufluct as gf
        >>> walk = gf.simulate("fbm(hurst=0.7)", length=4096)[0]
        >>> result = gf.estimate(walk, gf.Higuchi(), range(1, 11), integrate=False)
        >>> print(f"{2 - result.hurst:.1f}")
        1.3
    """

    name: ClassVar[str] = "higuchi"
    default_windows: ClassVar[int] = 10

    def curve(self, viewed: tuple[Samples, Walk], plan: Any) -> Curve:
        (x, walk), (scales, length) = viewed, plan
        walk = walk.extended()

        def weighted_steps(rows: Rows, walk: Walk, scale: Array, weights: Array) -> Array:
            later = Rows(rows.start + 1, rows.size)  # the profile begins after the first sample
            return rows.take(weights) * jnp.abs(walk.moves(later, scale))

        def mean_step(scale: Array) -> Array:
            pairs = (length - scale)[None]
            time = clock(len(x) - 1)[:, None]
            # The first chains have one step more than the rest, but all chains count equally.
            steps, longer_chains = jnp.divmod(pairs, scale)
            steps = jnp.where(keep(remainder(time, scale)) < longer_chains, steps + 1, steps)
            weights = jnp.where(time < pairs, 1 / jnp.maximum(scale * steps, 1).astype(x.dtype), 0)
            return sum_rows(weighted_steps, len(x) - 1, walk, scale, keep(weights), stop=pairs[0])

        return lax.map(mean_step, scales)
