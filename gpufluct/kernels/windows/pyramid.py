"""The parallel kernel's windows: any segments of a series, reduced to their polynomial fits.

A short segment is fitted straight from its samples. A long one is merged from the fits of O(log N)
pieces, nearly all of which it shares with other segments, so a long window costs far less than its
samples. Every running sum starts inside its own segment, and every residual is a sum of squares
rather than a difference of them: float32 stays accurate at any length.

Both steps have one form: some weighted sums of the inputs are the new fit, and the squares of the
others join the residual.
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


class _Fits(NamedTuple):
    fit: Float[Array, "segment field batch"]
    """The fields of a `Summary`."""
    rss: Float[Array, "segment batch"]


@pytree
class Leaves:
    """Segments of a few samples."""

    samples: Int[Planned, "sample segment"]
    size: Int[Planned, " segment"]


@pytree
class Merges:
    """A program that merges fits in a table, a chunk of rows at each step."""

    leaves: Leaves
    target: Int[Planned, " step"]
    """The first row that the step writes."""
    sources: Int[Planned, "step 2 chunk"]
    entry: Int[Planned, "step chunk"]
    weights: Float[Planned, "entry input output"]
    result: Int[Planned, " segment"]


class Reduced(NamedTuple):
    summary: Summary

    @property
    def rss(self) -> Curve:
        return self.summary.rss


@pytree
class Pyramid:
    runs: tuple[Leaves | Merges, ...]
    """How to fit each run of cells."""
    order: int = static()

    def reduce(self, x: Samples, length: Lengths, pool: Pool) -> Reduced:
        runs = [_fit(x, run, self.order) for run in self.runs]
        fit, rss = jax.tree.map(lambda *parts: keep(jnp.concatenate(parts)), *runs)
        return Reduced(Summary(jnp.unstack(fit, axis=1), pool.sum(rss), rss))


def _fit(x: Samples, plan: Leaves | Merges, order: int) -> _Fits:
    if isinstance(plan, Leaves):
        return _from_samples(x, plan, order)
    fields = order + 2

    def step(table: _Fits, merge: tuple[Array, Array, Array]) -> tuple[_Fits, None]:
        target, sources, entry = merge
        weights, both = take(plan.weights, entry)[..., None], keep(take(table.fit, sources))
        inputs = [both[side, :, field] for side in (0, 1) for field in range(fields)]
        rows = jnp.unstack(weights, axis=1)
        fit = dot((row[:, :fields] for row in rows), (values[:, None] for values in inputs))
        lost = (dot((row[:, k] for row in rows), inputs) for k in range(fields, weights.shape[2]))
        rss = keep(total(take(table.rss, side) for side in sources))
        rss += total(residual**2 for residual in lost)
        write = functools.partial(lax.dynamic_update_slice_in_dim, start_index=target, axis=0)
        return jax.tree.map(write, table, _Fits(fit, rss)), None

    table = _from_samples(x, plan.leaves, order)
    table, _ = lax.scan(step, table, (plan.target, plan.sources, plan.entry))
    return jax.tree.map(lambda field: keep(take(field, plan.result)), table)


def merge_weights(order: int, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`Merges.weights` for neighbours of ``left`` and ``right`` samples."""
    terms = order + 1
    spans = (0, left), (left, right)
    lift = np.hstack([polynomials.restriction(order, left + right, *span) for span in spans]).T
    held = (np.arange(terms) < np.stack([left, right], 1)[..., None]).reshape(-1, 2 * terms, 1)
    lost, directions = np.linalg.eigh(held * np.eye(2 * terms) - lift @ lift.mT)
    on_coefs = np.concatenate([lift, (directions * lost[:, None].round())[..., terms:]], axis=2).T
    weights = np.zeros((2, terms + 1, 2 * terms + 1, len(left)))
    weights[:, 0, 0] = 1
    weights[:, 1:, 1:] = on_coefs.swapaxes(0, 1).reshape(2, terms, 2 * terms, -1)
    weights[0, 0, 1:] = weights[1, 1, 1:] * np.sqrt(right)  # the left's rise lifts the right
    return weights.reshape(2 * terms + 2, 2 * terms + 1, -1).transpose(2, 0, 1)


def _from_samples(x: Samples, plan: Leaves, order: int) -> _Fits:
    width = len(plan.samples)
    projections, surprises = _leaf_weights(order, width)
    weights = take(projections.astype(x.dtype), plan.size)[..., None]
    repeated = (jnp.broadcast_to(t[..., None], (*t.shape, order + 2)) for t in plan.samples)
    fit = dot(jnp.unstack(weights, axis=-3), (pick(x, t) for t in repeated))
    samples = [pick(x, t) for t in plan.samples[1:]]
    inside = take(np.tri(width + 1, width, -1, x.dtype), plan.size)
    rss = jnp.zeros_like(samples[0])
    for t, surprise in surprises.items():
        rss += inside[:, t, None] * dot(surprise, samples) ** 2
    return _Fits(keep(fit), keep(rss))


@functools.cache
def _leaf_weights(order: int, width: int) -> tuple[np.ndarray, dict[int, list[float]]]:
    """Weights on the samples that give the fit of each size of segment, and recursive residuals.

    The recursive residual of sample t is its scaled distance from the fit to the samples before
    it. These are orthogonal, so the RSS of a segment of any size is the sum of its first few.
    """
    size, time = np.arange(width + 1), np.arange(width)[:, None]
    basis = polynomials.values(order, size, time)
    projections = np.concatenate([[time < size], np.cumsum(basis[:, ::-1], axis=1)[:, ::-1]])
    surprises = {}
    for t in range(order + 1, width):
        fitted = basis[:, : t + 1, t + 1]
        residual = np.eye(t + 1)[t] - fitted[:, t] @ fitted
        on_samples = np.cumsum(residual[::-1])[::-1] / np.linalg.norm(residual)
        surprises[t] = on_samples[1:].tolist()  # the first sample only shifts the segment
    return projections.T, surprises
