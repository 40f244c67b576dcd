"""The least value of a smooth function that is known on an even grid."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from gpufluct.kernels.primitives.ops import clock, dot, keep

_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3)))  # five values to the coefficients
_NEWTON_STEPS = 3


def minimum(values: Float[Array, "grid ..."]) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """Its place, in steps, and its value, from the quartic through the five nearest points."""
    least = values.min(0)
    places = clock(len(values)).astype(values.dtype).reshape(-1, *[1] * least.ndim)
    # On a CPU, argmin takes five times as long as this.
    best = keep(jnp.where(values == least[None], places, 0)).max(0).astype(np.int32)
    middle = jnp.clip(best, 2, len(values) - 3)
    near = [jnp.take_along_axis(values, middle[None] + step, 0)[0] - least for step in range(-2, 3)]
    a, b, c, d, e = (dot(row.tolist(), near) for row in _QUARTIC)
    start = (best - middle).astype(values.dtype)
    low, high = jnp.maximum(start - 1, -2), jnp.minimum(start + 1, 2)

    def newton(_: int, t: Array) -> Array:
        slope = ((4 * a * t + 3 * b) * t + 2 * c) * t + d
        bend = (12 * a * t + 6 * b) * t + 2 * c
        return jnp.clip(t - slope / jnp.where(bend > 0, bend, jnp.inf), low, high)

    t = lax.fori_loop(0, _NEWTON_STEPS, newton, start)
    below = (((a * t + b) * t + c) * t + d) * t + e
    return middle.astype(values.dtype) + t, least + jnp.minimum(below, 0)
