"""Two-dimensional DFA. To the engine, an image is a series of its rows, one after another."""

import dataclasses
import math
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from gpufluct.kernels.method import Method
from gpufluct.kernels.primitives import polynomials
from gpufluct.kernels.primitives.base import Curve, Planned, Samples, ScaleGrid
from gpufluct.kernels.primitives.ops import dot, keep, root, running_sum
from gpufluct.kernels.primitives.rows import SUM, Rows, reduce_rows, sum_rows

Squares = Float[Array, "pixel square"]
"""The squares of all images of a tile, along the last axis."""
Basis = list[Float[Planned, "pixel 1"]]
"""Orthonormal shapes on a square."""


@dataclasses.dataclass(frozen=True)
class Surface(Method):
    """F(N) is the RMS residual in squares of N × N pixels. `gpufluct.surface` defines it."""

    name: ClassVar[str] = "surface"
    pads: ClassVar[bool] = False
    ignores_mean: ClassVar[bool] = True
    lanes: ClassVar[int] = 8  # its squares fill them, and a narrow tile stays in the cache
    min_scale: ClassVar[int] = 3
    rows: int
    columns: int
    summed: bool

    def memory(self, scale: int) -> float:
        return 2.0

    def plan(self, grid: ScaleGrid) -> list[Basis]:
        bases = []
        for scale in grid.scales:
            level, line = polynomials.values(1, scale, np.arange(scale))
            factors = [(level, level), (line, level), (level, line)]
            if self.summed:
                factors.append((line, line))
            bases.append([np.outer(down, across).reshape(-1, 1) for down, across in factors])
        return bases

    def curve(self, viewed: Samples, plan: list[Basis]) -> Curve:
        images = viewed.reshape(self.rows, self.columns, -1)
        return root(jnp.stack([self._power(images, basis) for basis in plan]))

    def _power(self, images: Array, basis: Basis) -> Array:
        pixels, batch = len(basis[0]), images.shape[-1]
        squares = _squares(images, math.isqrt(pixels))
        if self.summed:
            squares = _summed(squares)
        coefficients = reduce_rows(_products, [SUM] * len(basis), pixels, squares, basis)
        rss = sum_rows(_squared_residuals, pixels, squares, basis, coefficients)
        return rss.reshape(-1, batch).mean(0) / pixels


def _squares(images: Float[Array, "row column batch"], side: int) -> Squares:
    down, across = (size // side for size in images.shape[:2])
    whole = images[: down * side, : across * side].reshape(down, side, across, side, -1)
    return keep(whole.transpose(1, 3, 0, 2, 4).reshape(side**2, -1))


def _summed(squares: Squares) -> Squares:
    """Along both axes. The fit removes what a mean would add, so that is taken off first."""
    side = math.isqrt(len(squares))
    mean = keep(sum_rows(Rows.take, len(squares), squares) / len(squares))
    once = running_sum(keep(squares - mean[None]).reshape(side, side, -1))
    return keep(running_sum(keep(once.swapaxes(0, 1))).reshape(squares.shape))


def _products(rows: Rows, squares: Squares, basis: Basis) -> list[Array]:
    return [rows.take(squares) * rows.take(shape) for shape in basis]


def _squared_residuals(rows: Rows, squares: Squares, basis: Basis, fitted: list[Array]) -> Array:
    trend = dot(map(rows.take, basis), (coefficient[None] for coefficient in fitted))
    return (rows.take(squares) - trend) ** 2
