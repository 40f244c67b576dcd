"""Fit polynomials to any segments of a series, in the parallel kernel.

A segment's *fit* is the fields of a `Summary` (its rise and its polynomial coefficients), together
with its residual sum of squares (RSS). There are two ways to compute it:

- A *leaf*, a segment of a few samples, is fitted straight from those samples.
- Two neighbouring segments are *merged*: the fit of their union follows from their two fits.

Both are linear maps. Some weighted sums of the inputs are the new fields, and the squares of the
other weighted sums are added to the RSS. A long window is merged from O(log N) pieces, nearly all
of which it shares with other windows, so it costs far less than its number of samples.
`schedule.py` plans those merges.

Every running sum starts inside its own segment, and every RSS is a sum of squares, never a
difference of them. So float32 stays accurate at any length.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.kernels.primitives import polynomials
from gpufluct.kernels.primitives.base import Curve, Lengths, Planned, Samples, pytree, static
from gpufluct.kernels.primitives.ops import dot, keep, pick, take, total
from gpufluct.kernels.windows.packing import Pool, Summary


class _Table(NamedTuple):
    """The fits of some segments, one in each row."""

    fields: Float[Array, "segment field batch"]
    """The fields of a `Summary`."""
    rss: Float[Array, "segment batch"]


@pytree
class Leaves:
    """The plan for segments that are fitted straight from their samples."""

    samples: Int[Planned, "sample segment"]
    """The time index of each sample. Those past a segment's size get no weight."""
    size: Int[Planned, " segment"]
    """The number of samples in each segment."""


@pytree
class Merges:
    """The plan for segments that are merged from pieces.

    The pieces' fits are the rows of a table. Each step merges a fixed number of pairs of rows, a
    *chunk*, and writes the results to consecutive rows.
    """

    leaves: Leaves
    """The segments whose fits are the table's initial rows."""
    target: Int[Planned, " step"]
    """The first row that each step writes."""
    sources: Int[Planned, "step 2 chunk"]
    """The rows of the left and the right segment of each merge."""
    entry: Int[Planned, "step chunk"]
    """The index into `weights` for each merge."""
    weights: Float[Planned, "entry input output"]
    """The result of `merge_weights` for each distinct pair of sizes."""
    result: Int[Planned, " segment"]
    """The row that holds each requested segment after the last step."""


class PyramidFits(NamedTuple):
    """The fits of all windows, with the same attributes as `prefix.PrefixFits`."""

    summary: Summary

    @property
    def rss(self) -> Curve:
        return self.summary.rss


@pytree
class Pyramid:
    """The parallel kernel's plan for fitting all windows."""

    groups: tuple[Leaves | Merges, ...]
    """The plans for consecutive groups of cells, from the narrowest windows to the widest."""
    order: int = static()

    def reduce(self, x: Samples, length: Lengths, pool: Pool) -> PyramidFits:
        """Fit every window of the profile whose increments are ``x``."""
        tables = [_fit_group(x, group, self.order) for group in self.groups]
        fields, rss = jax.tree.map(lambda *parts: keep(jnp.concatenate(parts)), *tables)
        return PyramidFits(Summary(jnp.unstack(fields, axis=1), pool.sum(rss), rss))


def _fit_group(x: Samples, plan: Leaves | Merges, order: int) -> _Table:
    if isinstance(plan, Leaves):
        return _fit_leaves(x, plan, order)
    field_count = order + 2

    def merge_chunk(table: _Table, step: tuple[Array, Array, Array]) -> tuple[_Table, None]:
        target, sources, entry = step
        weights = take(plan.weights, entry)[..., None]
        pairs = keep(take(table.fields, sources))
        inputs = [pairs[side, :, field] for side in (0, 1) for field in range(field_count)]
        by_input = jnp.unstack(weights, axis=1)
        fields = dot(
            (row[:, :field_count] for row in by_input), (values[:, None] for values in inputs)
        )
        residuals = (
            dot((row[:, output] for row in by_input), inputs)
            for output in range(field_count, weights.shape[2])
        )
        rss = keep(total(take(table.rss, side) for side in sources))
        rss += total(residual**2 for residual in residuals)
        write = functools.partial(lax.dynamic_update_slice_in_dim, start_index=target, axis=0)
        return jax.tree.map(write, table, _Table(fields, rss)), None

    table = _fit_leaves(x, plan.leaves, order)
    table, _ = lax.scan(merge_chunk, table, (plan.target, plan.sources, plan.entry))
    return jax.tree.map(lambda array: keep(take(array, plan.result)), table)


def merge_weights(order: int, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the linear maps that merge neighbouring segments of ``left`` and ``right`` samples.

    The polynomials on the union are a subspace of the pairs of polynomials on the two segments.
    The projection onto that subspace is the new fit, and the rest adds to the residual.

    Returns:
        An array of shape (pair, input, output). The inputs are the left segment's fields, and then
        the right one's. The outputs are the union's fields, and then ``order + 1`` values whose
        squares add to the RSS.
    """
    terms = order + 1
    parts = (0, left), (left, right)
    # The union's polynomials, as columns of coefficients on the two segments.
    basis = np.hstack([polynomials.restriction(order, left + right, *part) for part in parts]).T
    # A segment of n samples has only n coefficients.
    exists = (np.arange(terms) < np.stack([left, right], 1)[..., None]).reshape(-1, 2 * terms, 1)
    eigenvalues, eigenvectors = np.linalg.eigh(exists * np.eye(2 * terms) - basis @ basis.mT)
    complement = (eigenvectors * eigenvalues[:, None].round())[..., terms:]
    on_coefficients = np.concatenate([basis, complement], axis=2).T

    weights = np.zeros((2, terms + 1, 2 * terms + 1, len(left)))  # side, field, output, pair
    weights[:, 0, 0] = 1  # the rises add up
    weights[:, 1:, 1:] = on_coefficients.swapaxes(0, 1).reshape(2, terms, 2 * terms, -1)
    # The left segment's rise is a constant added to the whole of the right one's profile.
    weights[0, 0, 1:] = weights[1, 1, 1:] * np.sqrt(right)
    return weights.reshape(2 * terms + 2, 2 * terms + 1, -1).transpose(2, 0, 1)


def _fit_leaves(x: Samples, plan: Leaves, order: int) -> _Table:
    width = len(plan.samples)
    field_weights, residual_weights = _leaf_weights(order, width)
    weights = take(field_weights.astype(x.dtype), plan.size)[..., None]
    repeated = (jnp.broadcast_to(t[..., None], (*t.shape, order + 2)) for t in plan.samples)
    fields = dot(jnp.unstack(weights, axis=-3), (pick(x, t) for t in repeated))
    samples = [pick(x, t) for t in plan.samples[1:]]
    in_segment = take(np.tri(width + 1, width, -1, x.dtype), plan.size)
    rss = jnp.zeros_like(samples[0])
    for t, on_samples in residual_weights.items():
        rss += in_segment[:, t, None] * dot(on_samples, samples) ** 2
    return _Table(keep(fields), keep(rss))


@functools.cache
def _leaf_weights(order: int, width: int) -> tuple[np.ndarray, dict[int, list[float]]]:
    """Return the weights on a leaf's samples that give its fields and its recursive residuals.

    The recursive residual at sample t is the scaled distance of the profile from the fit to the
    samples before t. These residuals are orthogonal, so the RSS of a leaf of any size is the sum of
    the squares of the first few.

    Returns:
        The weights for the fields, with shape (size, sample, field) for sizes from 0 to ``width``;
        and for each t that has a recursive residual, its weights on the samples from 1 to t.
    """
    size = np.arange(width + 1)
    time = np.arange(width)[:, None]
    basis = polynomials.values(order, size, time)
    # A weight on the profile becomes a weight on the samples by a running sum from the end.
    field_weights = np.concatenate([[time < size], np.cumsum(basis[:, ::-1], axis=1)[:, ::-1]])
    residual_weights = {}
    for t in range(order + 1, width):
        basis_so_far = basis[:, : t + 1, t + 1]
        residual = np.eye(t + 1)[t] - basis_so_far[:, t] @ basis_so_far
        on_samples = np.cumsum(residual[::-1])[::-1] / np.linalg.norm(residual)
        residual_weights[t] = on_samples[1:].tolist()  # sample 0 only adds a constant
    return field_weights.T, residual_weights
