"""Diffusion entropy analysis."""

import dataclasses
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import entr
from jaxtyping import Array, Float

from gpufluct.kernels.primitives import histogram
from gpufluct.kernels.primitives.base import Curve, Lengths, Samples
from gpufluct.kernels.primitives.histogram import BINS
from gpufluct.kernels.primitives.ops import clipped, keep
from gpufluct.kernels.primitives.rows import LOWEST, SUM, Rows, reduce_rows
from gpufluct.kernels.windows.running_sum import Displacements, Walk

WIDTH = 0.5
"""A bin's width, over the spread of the displacements."""
CLIP = 3.0
ROUNDS = 3
COARSE = 16
"""A bin of fewer steps of the quantizer than this is rounded to a whole number of them."""


@dataclasses.dataclass(frozen=True)
class DEA(Displacements):
    """Diffusion entropy analysis (Ko, 2015, section 3.3.5).

    The displacements are the M − N + 1 sums of N consecutive samples. S(N) is the entropy of their
    density, and F(N) = exp S(N). Its slope is the scaling of the whole distribution, which for a
    Lévy flight is 1/index, whereas methods that measure a variance find 0.5.

    The 64 bins are laid anew for each series and scale, so that units drop out:

    - They are centred on a clipped mean, and are half a clipped mean deviation wide. Heavy tails
      move neither, and fall into the two outer bins.
    - On quantized data a bin is a whole number of steps wide, and its edges lie between steps.
      The step is the smallest change between consecutive samples.
    """

    name: ClassVar[str] = "dea"
    reads_profile: ClassVar[bool] = False
    default_windows: ClassVar[int] = 16

    def curve(self, viewed: tuple[Samples, Walk], plan: Any) -> Curve:
        (x, walk), (scales, length) = viewed, plan
        (step,) = reduce_rows(_changes, [LOWEST], len(x) - 1, x, length)
        walk, every = walk.extended(), Rows(0, len(x))

        def one(scale: Array) -> Float[Array, " batch"]:
            moves, count = keep(walk.moves(every, scale)), jnp.maximum(length - scale + 1, 1)
            centre, spread = _locate(moves, count)
            width, edge = map(keep, _bins(centre, spread, step, moves[0]))
            index = (moves - edge[None]) * keep(1 / width)[None] + BINS // 2
            index = clipped(index, 0, BINS - 1).astype(np.int32)
            counts = histogram.count(index, count)
            entropy = entr(counts.astype(x.dtype) / count[None].astype(x.dtype))
            return jnp.where(spread > 0, width * jnp.exp(entropy.sum(0)), 0)

        return lax.map(one, scales)


def _changes(rows: Rows, x: Samples, length: Lengths) -> list[Array]:
    """The size of each change that is above rounding error. The others count as large."""
    change = jnp.abs(rows.take(x, 1) - rows.take(x)) * rows.before(length - 1, x.dtype)
    return [jnp.where(change > 4 * jnp.finfo(x.dtype).eps, change, 4)]


def _locate(moves: Samples, count: Lengths) -> tuple[Array, Array]:
    """The mean and the mean deviation, refined with far values clipped."""

    def deviations(rows: Rows, moves: Samples, count: Array, centre: Array, limit: Array) -> Any:
        deviation = clipped(rows.take(moves) - centre[None], -limit[None], limit[None])
        deviation *= rows.before(count, moves.dtype)
        return deviation, jnp.abs(deviation)

    def refine(_: int, found: tuple[Array, Array]) -> tuple[Array, Array]:
        centre, spread = found
        arguments = moves, count, centre, CLIP * spread
        shift, size = reduce_rows(deviations, [SUM, SUM], len(moves), *arguments, stop=count)
        return centre + shift / count.astype(moves.dtype), size / count.astype(moves.dtype)

    start = jnp.zeros_like(moves[0]), jnp.full_like(moves[0], jnp.inf)
    return lax.fori_loop(0, ROUNDS, refine, start)


def _bins(centre: Array, spread: Array, step: Array, possible: Array) -> tuple[Array, Array]:
    """The bins' width and their middle edge. ``possible`` is any value that occurs."""
    width = WIDTH * spread
    coarse = width < COARSE * step
    between_steps = possible + (jnp.floor((centre - possible) / step) + 0.5) * step
    whole_steps = jnp.maximum(jnp.round(width / step), 1) * step
    return jnp.where(coarse, whole_steps, width), jnp.where(coarse, between_steps, centre)
