"""The largest t statistic of many tests, for each way of relabelling the subjects.

Relabelling changes only which subjects are summed together, so all relabellings of a block of tests
are a few matrix products. Each function takes values of shape (block, test, subject), which are 0
where a value is missing, and returns the largest t² for each relabelling.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from gpufluct.kernels.primitives.ops import einsum

Blocks = Float[Array, "block test subject"]
Relabellings = Float[Array, "subject relabelling"]


def largest_paired(differences: Blocks, is_present: Blocks, signs: Relabellings) -> Array:
    """Return the largest squared paired t, with each subject's difference multiplied by ±1."""

    def largest(block: tuple[Array, Array]) -> Array:
        values, present = block
        count = present.sum(1, keepdims=True)
        squared_sum = einsum("ts,sr->tr", values, signs) ** 2
        spread = count * (values**2).sum(1, keepdims=True) - squared_sum
        return _ratio((count - 1) * squared_sum, spread).max(0)

    return lax.map(largest, (differences, is_present)).max(0)


def largest_welch(
    centred: Blocks, is_present: Blocks, in_first: Relabellings, has_gaps: bool
) -> Array:
    """Return the largest squared Welch's t, where ``in_first`` is 1 for the first group's subjects.

    Without gaps, every test has the same sizes of groups, which saves a matrix product.
    """

    def largest(block: tuple[Array, Array]) -> Array:
        values, present = block
        terms = present if has_gaps else jnp.ones_like(present[:1]), values, values**2
        first = [einsum("ts,sr->tr", term, in_first) for term in terms]
        second = [
            term.sum(1, keepdims=True) - part for term, part in zip(terms, first, strict=True)
        ]
        first_mean, first_variance = _mean_and_its_variance(*first)
        second_mean, second_variance = _mean_and_its_variance(*second)
        squared_t = _ratio((second_mean - first_mean) ** 2, first_variance + second_variance)
        return jnp.where((first[0] > 1) & (second[0] > 1), squared_t, 0).max(0)

    return lax.map(largest, (centred, is_present)).max(0)


def _mean_and_its_variance(count: Array, total: Array, squares: Array) -> tuple[Array, Array]:
    mean = total * (1 / count)
    return mean, (squares - total * mean) * (1 / (count * (count - 1)))


def _ratio(signal: Array, noise: Array) -> Array:
    """Divide, and take a noise that rounding has brought to 0 or below as tiny."""
    return signal / jnp.maximum(noise, jnp.finfo(noise.dtype).tiny)
