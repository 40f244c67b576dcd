"""Two-dimensional DFA of images, which `gpufluct.surface` runs.

The engine treats an image as one long series, row after row, so a tile has shape
(rows × columns, batch). At each scale N, the image is cut into squares of N × N pixels, and F(N) is
the RMS residual of a least-squares fit in each square:

- For a walk, such as a map of heights, a plane is fitted to the pixels.
- For a noise, each square is first summed along both axes, and a + b·i + c·j + d·i·j is fitted.

The fitted functions are products of orthonormal polynomials, so each coefficient is a dot product.
"""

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
"""The squares of all images of a tile, one in each column."""
Basis = list[Float[Planned, "pixel 1"]]
"""The orthonormal functions that are fitted to a square, each flattened into a column."""


@dataclasses.dataclass(frozen=True)
class Surface(Method):
    """The method whose F(N) is the RMS residual in squares of N × N pixels.

    Args:
        rows: The height of an image, in pixels.
        columns: The width of an image, in pixels.
        summed: Whether each square is summed along both axes before the fit.
    """

    name: ClassVar[str] = "surface"
    pads: ClassVar[bool] = False
    ignores_mean: ClassVar[bool] = True
    lanes: ClassVar[int] = 8  # the squares fill the SIMD lanes, and a narrow tile stays in cache
    min_scale: ClassVar[int] = 3
    rows: int
    columns: int
    summed: bool

    def memory(self, scale: int) -> float:
        return 2.0

    def plan(self, grid: ScaleGrid) -> list[Basis]:
        bases = []
        for scale in grid.scales:
            constant, line = polynomials.values(1, scale, np.arange(scale))
            factors = [(constant, constant), (line, constant), (constant, line)]
            if self.summed:
                factors.append((line, line))
            bases.append([np.outer(down, across).reshape(-1, 1) for down, across in factors])
        return bases

    def curve(self, viewed: Samples, plan: list[Basis]) -> Curve:
        images = viewed.reshape(self.rows, self.columns, -1)
        return root(jnp.stack([self._mean_squared_residual(images, basis) for basis in plan]))

    def _mean_squared_residual(self, images: Array, basis: Basis) -> Array:
        pixels = len(basis[0])
        batch = images.shape[-1]
        squares = _cut_into_squares(images, math.isqrt(pixels))
        if self.summed:
            squares = _sum_along_both_axes(squares)
        coefficients = reduce_rows(_products, [SUM] * len(basis), pixels, squares, basis)
        rss = sum_rows(_squared_residuals, pixels, squares, basis, coefficients)
        return rss.reshape(-1, batch).mean(0) / pixels


def _cut_into_squares(images: Float[Array, "row column batch"], side: int) -> Squares:
    """Cut from the first corner on, and leave out the pixels that fill no whole square."""
    down, across = (size // side for size in images.shape[:2])
    blocks = images[: down * side, : across * side].reshape(down, side, across, side, -1)
    return keep(blocks.transpose(1, 3, 0, 2, 4).reshape(side**2, -1))


def _sum_along_both_axes(squares: Squares) -> Squares:
    """Return the two-dimensional running sum of each square, after subtracting its mean.

    The mean would only add a term that the fit removes, and without it the sums stay small.
    """
    side = math.isqrt(len(squares))
    mean = keep(sum_rows(Rows.take, len(squares), squares) / len(squares))
    summed_once = running_sum(keep(squares - mean[None]).reshape(side, side, -1))
    return keep(running_sum(keep(summed_once.swapaxes(0, 1))).reshape(squares.shape))


def _products(rows: Rows, squares: Squares, basis: Basis) -> list[Array]:
    return [rows.take(squares) * rows.take(function) for function in basis]


def _squared_residuals(
    rows: Rows, squares: Squares, basis: Basis, coefficients: list[Array]
) -> Array:
    trend = dot(map(rows.take, basis), (coefficient[None] for coefficient in coefficients))
    return (rows.take(squares) - trend) ** 2
