"""Higuchi's curve lengths."""

import dataclasses
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from gpufluct.kernels.primitives.base import Curve, Samples
from gpufluct.kernels.primitives.ops import clock, keep
from gpufluct.kernels.primitives.rows import Rows, sum_rows
from gpufluct.kernels.windows.running_sum import Displacements, Walk


@dataclasses.dataclass(frozen=True)
class Higuchi(Displacements):
    """Higuchi's method, on the profile y.

    Each of the N offsets gives a chain y[m], y[m + N], y[m + 2N], …, and F(N) is the mean over the
    offsets of their chains' mean absolute step. Higuchi's length is (M − 1)·F(N)/N², so his fractal
    dimension is 2 less the slope. For that of the series itself, pass ``integrate=False``.

    >>> import gpufluct as gf
    >>> walk = gf.simulate("fbm(hurst=0.7)", length=4096)[0]
    >>> print(f"{2 - gf.estimate(walk, 'higuchi', range(1, 11), integrate=False).hurst:.1f}")
    1.3
    """

    name: ClassVar[str] = "higuchi"
    default_windows: ClassVar[int] = 10

    def curve(self, viewed: tuple[Samples, Walk], plan: Any) -> Curve:
        (x, walk), (scales, length) = viewed, plan
        walk = walk.extended()

        def sizes(rows: Rows, walk: Walk, scale: Array, weights: Array) -> Array:
            later = Rows(rows.start + 1, rows.size)  # the profile begins after the first sample
            return rows.take(weights) * jnp.abs(walk.moves(later, scale))

        def mean_step(scale: Array) -> Array:
            pairs, time = (length - scale)[None], clock(len(x) - 1)[:, None]
            steps, longer_chains = jnp.divmod(pairs, scale)
            steps = jnp.where(keep(time % scale) < longer_chains, steps + 1, steps)
            weights = jnp.where(time < pairs, 1 / jnp.maximum(scale * steps, 1).astype(x.dtype), 0)
            return sum_rows(sizes, len(x) - 1, walk, scale, keep(weights), stop=pairs[0])

        return lax.map(mean_step, scales)
