"""Find the minimum of a smooth function that is known on an evenly spaced grid."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.kernels.primitives.ops import clock, dot, keep

# Maps the values at t = −2, …, 2 to the coefficients of the quartic through them, highest first.
_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3)))
_NEWTON_STEPS = 3


def lowest_point(values: Float[Array, "grid ..."]) -> tuple[Int[Array, "..."], Float[Array, "..."]]:
    """Return the index and the value of the lowest point along the first axis."""
    lowest = values.min(0)
    indices = clock(len(values)).astype(values.dtype).reshape(-1, *[1] * lowest.ndim)
    # On a CPU, argmin takes five times as long as this.
    return keep(jnp.where(values == lowest[None], indices, 0)).max(0).astype(np.int32), lowest


def minimum(values: Float[Array, "grid ..."]) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """Interpolate the minimum along the first axis, which must have at least five points.

    A quartic is put through the five points nearest to the lowest one. Newton's method then finds
    its minimum, within one grid step of that point.

    Returns:
        The position of the minimum, as a fractional index into the grid, and its value.
    """
    best, lowest = lowest_point(values)
    middle = jnp.clip(best, 2, len(values) - 3)
    neighbours = [
        jnp.take_along_axis(values, middle[None] + step, 0)[0] - lowest for step in range(-2, 3)
    ]
    a, b, c, d, e = (dot(row.tolist(), neighbours) for row in _QUARTIC)
    start = (best - middle).astype(values.dtype)
    low = jnp.maximum(start - 1, -2)
    high = jnp.minimum(start + 1, 2)

    def newton(_: int, t: Array) -> Array:
        slope = ((4 * a * t + 3 * b) * t + 2 * c) * t + d
        curvature = (12 * a * t + 6 * b) * t + 2 * c
        return jnp.clip(t - slope / jnp.where(curvature > 0, curvature, jnp.inf), low, high)

    t = lax.fori_loop(0, _NEWTON_STEPS, newton, start)
    change = (((a * t + b) * t + c) * t + d) * t + e
    return middle.astype(values.dtype) + t, lowest + jnp.minimum(change, 0)
