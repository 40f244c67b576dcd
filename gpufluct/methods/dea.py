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

_WIDTH_PER_SPREAD = 0.5
"""The width of a bin, as a share of the spread of the displacements."""
_CLIP_SPREADS = 3.0
"""The distance from the centre, in spreads, at which displacements are clipped."""
_CLIP_ROUNDS = 3
"""The number of passes that find the centre and the spread. The first clips nothing."""
_COARSE_STEPS = 16
"""A bin narrower than this many quantization steps is rounded to a whole number of steps."""


@dataclasses.dataclass(frozen=True)
class DEA(Displacements):
    """Diffusion entropy analysis (DEA), which measures how a whole distribution scales.

    In a series of length L, the *displacements* are the L − N + 1 sums of N consecutive samples.
    With p the share of them in each bin of a histogram, their entropy S and the curve F are

        S(N) = −Σ p·ln p + ln(bin width)
        F(N) = exp S(N)

    For the steps of a Lévy flight the slope is 1/index, whereas methods that measure a variance
    find 0.5. Default scales reach L/16.

    The 64 bins are chosen for each series and scale, so the slope does not depend on the units:

    - They are centred on a clipped mean, and are half a clipped mean deviation wide. Heavy tails
      move neither of these, and fall into the two outer bins.
    - For quantized data, a bin is a whole number of steps wide, and its edges lie between steps.
      The step is taken to be the smallest change between consecutive samples.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.DEA())
        dea

    References:
        Ko (2015). Applications of long range dependence characterization in thermal imaging & heart
        rate variability. Thesis, UC Merced. Section 3.3.5.
    """

    name: ClassVar[str] = "dea"
    reads_profile: ClassVar[bool] = False
    default_windows: ClassVar[int] = 16

    def curve(self, viewed: tuple[Samples, Walk], plan: Any) -> Curve:
        (x, walk), (scales, length) = viewed, plan
        (step,) = reduce_rows(_change_sizes, [LOWEST], len(x) - 1, x, length)
        walk = walk.extended()
        all_rows = Rows(0, len(x))

        def at_scale(scale: Array) -> Float[Array, " batch"]:
            moves = keep(walk.moves(all_rows, scale))
            count = jnp.maximum(length - scale + 1, 1)
            centre, spread = _centre_and_spread(moves, count)
            width, edge = map(keep, _lay_bins(centre, spread, step, moves[0]))
            index = (moves - edge[None]) * keep(1 / width)[None] + BINS // 2
            index = clipped(index, 0, BINS - 1).astype(np.int32)
            counts = histogram.count(index, count)
            entropy = entr(counts.astype(x.dtype) / count[None].astype(x.dtype))
            return jnp.where(spread > 0, width * jnp.exp(entropy.sum(0)), 0)

        return lax.map(at_scale, scales)


def _change_sizes(rows: Rows, x: Samples, length: Lengths) -> list[Array]:
    """Return the size of each change between consecutive samples.

    Padding, and changes within rounding error, are given a large size so that a minimum skips them.
    """
    change = jnp.abs(rows.take(x, 1) - rows.take(x)) * rows.before(length - 1, x.dtype)
    return [jnp.where(change > 4 * jnp.finfo(x.dtype).eps, change, 4)]


def _centre_and_spread(moves: Samples, count: Lengths) -> tuple[Array, Array]:
    """Return the mean and mean deviation of the first ``count`` moves, with outliers clipped."""

    def deviations(rows: Rows, moves: Samples, count: Array, centre: Array, limit: Array) -> Any:
        deviation = clipped(rows.take(moves) - centre[None], -limit[None], limit[None])
        deviation *= rows.before(count, moves.dtype)
        return deviation, jnp.abs(deviation)

    def refine(_: int, estimates: tuple[Array, Array]) -> tuple[Array, Array]:
        centre, spread = estimates
        arguments = moves, count, centre, _CLIP_SPREADS * spread
        shift, size = reduce_rows(deviations, [SUM, SUM], len(moves), *arguments, stop=count)
        return centre + shift / count.astype(moves.dtype), size / count.astype(moves.dtype)

    start = jnp.zeros_like(moves[0]), jnp.full_like(moves[0], jnp.inf)
    return lax.fori_loop(0, _CLIP_ROUNDS, refine, start)


def _lay_bins(centre: Array, spread: Array, step: Array, any_move: Array) -> tuple[Array, Array]:
    """Return the width of the bins, and the position of their middle edge.

    ``step`` is the quantization step. ``any_move`` is one of the displacements, which shows where
    the quantized values lie.
    """
    width = _WIDTH_PER_SPREAD * spread
    is_coarse = width < _COARSE_STEPS * step
    between_steps = any_move + (jnp.floor((centre - any_move) / step) + 0.5) * step
    whole_steps = jnp.maximum(jnp.round(width / step), 1) * step
    return jnp.where(is_coarse, whole_steps, width), jnp.where(is_coarse, between_steps, centre)
