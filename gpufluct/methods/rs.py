"""The rescaled range."""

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
    """Hurst's rescaled range (1951).

    In each block of N samples, R is the range of the running sum of the centred samples, and S is
    their standard deviation (over N). F(N) is the mean R/S of the blocks that are not constant.

    Args:
        corrected: Multiply F by √N / E[R/S], with Anis and Lloyd's (1976) expectation for white
            noise. That removes the bias of short blocks at α = 0.5.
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
        gain = [np.sqrt(n) / _expected(n) if self.corrected else 1.0 for n in grid.scales]
        return _BLOCKS.plan(grid), np.array(gain)[:, None] * np.sqrt(grid.scale)

    def curve(self, viewed: tuple[Samples, Walk], plan: Any) -> Curve:
        (x, walk), (windows, gain) = viewed, plan
        # The running sum of the differences is x itself, so its RSS about a constant is N·S².
        blocks = _BLOCKS.read(keep(jnp.diff(x, axis=0, prepend=x[:1])), windows)
        squares, (_, level) = blocks.summary.window_rss, blocks.summary.fields
        time = clock(len(x))

        def widen(ends: tuple[Array, Array], of_scale: Any) -> tuple[tuple[Array, Array], None]:
            width, first_cell = of_scale
            start = time // width * width
            share = ((time - start + 1).astype(x.dtype) / width.astype(x.dtype))[:, None]
            bridge = walk.between(start, time + 1) - share * walk.between(start, start + width)
            cell = jnp.where(start + width <= len(x), first_cell + time // width, len(squares))
            low, high = (extremes.at[cell] for extremes in ends)
            return (low.min(keep(bridge), mode="drop"), high.max(keep(bridge), mode="drop")), None

        zeros = jnp.zeros_like(squares)
        (low, high), _ = lax.scan(widen, (zeros, zeros), (windows.scale[:, 0], blocks.pool.first))
        ranges = high - low
        eps = jnp.finfo(x.dtype).eps
        varied = squares > (4 * eps * level) ** 2
        ratios = jnp.where(varied, ranges / root(jnp.where(varied, squares, 1)), 0)
        counted = blocks.pool.sum(varied.astype(x.dtype))
        return gain * blocks.pool.sum(ratios) / jnp.maximum(counted, 1)


def _expected(n: int) -> float:
    from scipy.special import poch

    k = np.arange(1, n)
    return float(np.sqrt((n - k) / k).sum() * poch(n / 2, -0.5) / np.sqrt(np.pi))
