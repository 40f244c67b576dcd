"""Rescaled range analysis."""

import dataclasses
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from gpufluct.kernels.method import Method
from gpufluct.kernels.primitives.base import Curve, Samples, ScaleGrid
from gpufluct.kernels.primitives.ops import clock, keep, root
from gpufluct.kernels.windows.running_sum import Walk, Walked
from gpufluct.kernels.windows.tensor import Windows

_BLOCKS = Windows(order=0, exact=True)


@dataclasses.dataclass(frozen=True)
class RS(Method):
    """Hurst's rescaled range analysis (R/S).

    The series is cut into blocks of N samples, and each block is centred. R is the range of the
    block's running sum, and S is its standard deviation, with the divisor N. Then

        F(N) = mean(R / S)

    over the blocks that are not constant. F has no units. Scales must be at least 3.

    Args:
        corrected: Whether to multiply F by √N / E[R/S], where E[R/S] is Anis and Lloyd's
            expectation for white noise. That removes the bias of short blocks at α = 0.5.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.RS(corrected=True))
        rs(corrected=true)

    References:
        Hurst (1951).

        Anis and Lloyd (1976).
    """

    name: ClassVar[str] = "rs"
    reads_profile: ClassVar[bool] = False
    has_units: ClassVar[bool] = False
    corrected: bool = False

    @property
    def min_scale(self) -> int:
        return 3

    @property
    def view(self) -> Walked:
        return Walked()

    def memory(self, scale: int) -> float:
        return 24 / scale

    def plan(self, grid: ScaleGrid) -> Any:
        """Return the plan of the blocks, and the factor that turns mean(R / √(N·S²)) into F."""
        correction = [
            np.sqrt(n) / _white_noise_rs(n) if self.corrected else 1.0 for n in grid.scales
        ]
        return _BLOCKS.plan(grid), np.array(correction)[:, None] * np.sqrt(grid.scale)

    def curve(self, viewed: tuple[Samples, Walk], plan: Any) -> Curve:
        (x, walk), (windows, gain) = viewed, plan
        # The running sum of the differences is x itself, so its RSS about a constant is N·S².
        blocks = _BLOCKS.read(keep(jnp.diff(x, axis=0, prepend=x[:1])), windows)
        squares = blocks.summary.window_rss
        _, level = blocks.summary.fields
        time = clock(len(x))

        def add_scale(ends: tuple[Array, Array], layout: Any) -> tuple[tuple[Array, Array], None]:
            """Enter the minimum and maximum of the running sum in each block of one scale."""
            width, first_cell = layout
            start = time // width * width
            share = ((time - start + 1).astype(x.dtype) / width.astype(x.dtype))[:, None]
            bridge = walk.between(start, time + 1) - share * walk.between(start, start + width)
            cell = jnp.where(start + width <= len(x), first_cell + time // width, len(squares))
            low, high = (extremes.at[cell] for extremes in ends)
            lowest = low.min(keep(bridge), mode="drop")
            highest = high.max(keep(bridge), mode="drop")
            return (lowest, highest), None

        zeros = jnp.zeros_like(squares)
        layouts = windows.scale[:, 0], blocks.pool.first
        (low, high), _ = lax.scan(add_scale, (zeros, zeros), layouts)
        ranges = high - low
        eps = jnp.finfo(x.dtype).eps
        varies = squares > (4 * eps * level) ** 2
        ratios = jnp.where(varies, ranges / root(jnp.where(varies, squares, 1)), 0)
        block_count = blocks.pool.sum(varies.astype(x.dtype))
        return gain * blocks.pool.sum(ratios) / jnp.maximum(block_count, 1)


def _white_noise_rs(n: int) -> float:
    """Return Anis and Lloyd's E[R/S] for ``n`` samples of white noise."""
    from scipy.special import poch

    k = np.arange(1, n)
    return float(np.sqrt((n - k) / k).sum() * poch(n / 2, -0.5) / np.sqrt(np.pi))
