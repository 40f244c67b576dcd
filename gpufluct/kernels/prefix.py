"""The serial kernel's windows: differences of prefix sums, at a fixed cost for any width.

With y the profile, let S₀ = y, Sₖ be the running sum of Sₖ₋₁, and Q that of y². A window's
polynomial fit is linear in the Sₖ at its two ends, and its RSS is ΔQ less the squares of the fit's
coefficients. That difference cancels, so three things guard it.

- The sums are in float64.
- They restart in each block of 64 samples, about that block's own line. A window that is still open
  is carried into the next block as the sums at its start, rewritten about the new line.
- The size of Q bounds what rounding can have done. An RSS that is not far above that bound is
  given as infinite, which sends its series to the parallel kernel.
"""

import itertools
import math
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.kernels.base import Curve, Lengths, PerSeries, Planned, Samples, T, pytree, static
from gpufluct.kernels.loops import one_function
from gpufluct.kernels.ops import dot, put_row, row, total
from gpufluct.kernels.packing import Packing, Pool, Summary

HIGHEST_ORDER = 2
"""Above this, most series would be doubtful."""

_BLOCK = {4: 128, 8: 32}  # samples, by their bytes
_ROUNDING = 8, 8, 64  # of a window's RSS by order, in units of eps·Q
_TOLERANCE = {4: 1e-6, 8: 1e-10}  # of a scale's RSS, by the bytes of a sample


@pytree
class Prefix:
    """Windows that follow one another without overlap, in the order in which they end."""

    width: Int[Planned, " scale"]
    scale: Int[Planned, " cell"]
    window: Int[Planned, " cell"]
    ended: Int[Planned, " time"]
    """How many have ended after so many samples."""
    first: int = static()
    """The sample at which they start."""
    order: int = static()

    @classmethod
    def plan(cls, packing: Packing, width: np.ndarray, size: int, first: int, order: int) -> Self:
        stop = (packing.window + 1) * width[packing.scale]
        in_turn = np.argsort(stop, kind="stable")
        ended = np.searchsorted(stop[in_turn], np.arange(size - first + 1), "right")
        return cls(width, packing.scale[in_turn], packing.window[in_turn], ended, first, order)

    def reduce(self, x: Samples, length: Lengths, pool: Pool) -> "Reduced":
        return Reduced(x, length, self, pool)


class Reduced(NamedTuple):
    """Windows that are walked only when asked for, since most uses need the RSS alone."""

    x: Samples
    length: Lengths
    plan: Prefix
    pool: Pool

    @property
    def rss(self) -> Curve:
        return _rss(*self)

    @property
    def summary(self) -> Summary:
        return _summary(*self)


@one_function
def _rss(x: Samples, length: Lengths, plan: Prefix, pool: Pool) -> Curve:
    return _walk(x, length, plan, pool, fields=0).rss


@one_function
def _summary(x: Samples, length: Lengths, plan: Prefix, pool: Pool) -> Summary:
    return _walk(x, length, plan, pool, fields=plan.order + 2)


class _Sums(NamedTuple):
    """At one sample, or at several along a first axis."""

    iterated: tuple[Array, ...]
    """S₀, S₁, …"""
    squares: Array
    """Q."""

    @classmethod
    def zeros(cls, terms: int, *shape: int) -> Self:
        zeros = jnp.zeros(shape, np.float64)
        return cls((zeros,) * (terms + 1), zeros)

    def after(self, sample: PerSeries) -> "_Sums":
        iterated = tuple(itertools.accumulate(self.iterated, initial=sample))[1:]
        return _Sums(iterated, self.squares + iterated[0] ** 2)


class _Shape(NamedTuple):
    """What depends on a window's size alone."""

    size: Array
    weights: list[list[Array]]
    of_constant: Array
    """The coefficient of degree 0 of the function 1."""
    of_time: Array
    """The coefficient of degree 1 of the function t."""

    @classmethod
    def of(cls, size: Float[Array, " scale"], terms: int) -> Self:
        return cls(size, _weights(size, terms), size**0.5, (size * (size**2 - 1) / 12) ** 0.5)


class _Window(NamedTuple):
    shape: _Shape
    start: _Sums
    stop: _Sums
    slope: PerSeries
    """What the block took from each sample."""

    def rss(self, order: int) -> PerSeries:
        coefficients = self._coefficients()
        rss = self.stop.squares - self.start.squares - total(c * c for c in coefficients)
        return rss if order else rss + self.fit()[2] ** 2

    def fit(self) -> list[PerSeries]:
        """The fields of a `Summary`, with the block's line put back."""
        level, tilt, *higher = self._coefficients()
        shape, origin = self.shape, self.start.iterated[0]
        rise = self.stop.iterated[0] - origin + self.slope * shape.size
        level += shape.of_constant * (self.slope * ((shape.size + 1) / 2) - origin)
        return [rise, level, tilt + self.slope * shape.of_time, *higher]

    def _coefficients(self) -> list[PerSeries]:
        inherited = _continued(self.start.iterated[1:], self.shape.size)
        own = [a - b for a, b in zip(self.stop.iterated[1:], inherited, strict=True)]
        return [dot(weights, own) for weights in self.shape.weights]


class _Walk(NamedTuple):
    sums: _Sums
    opened: _Sums
    """Those at the start of each scale's open window."""
    found: Summary


def _walk(x: Samples, length: Lengths, plan: Prefix, pool: Pool, fields: int) -> Summary:
    """Visit each window as it ends, and store the first ``fields`` of its fit."""
    scales, lanes = len(plan.width), x.shape[1]
    terms = max(plan.order, 1) + 1
    sizes = plan.width.astype(np.float64)
    by_scale = _Shape.of(sizes, terms), pool.first, pool.count
    length, span = length - plan.first, _BLOCK[x.dtype.itemsize]

    def slope_from(begin: Array) -> PerSeries:
        return _mean(x, plan.first + begin, jnp.clip(length - begin, 0, span))

    def block(number: Array, carried: tuple[_Walk, PerSeries, Curve]) -> tuple:
        (walk, slope, variance), begin = carried, number * span

        def sample(time: Array, walk: _Walk) -> _Walk:
            inside = (time < length).astype(np.float64)
            sums = walk.sums.after((row(x, plan.first + time).astype(np.float64) - slope) * inside)

            def visit(carried: tuple[Array, Summary]) -> tuple[Array, Summary]:
                turn, found = carried
                scale, number = row(plan.scale, turn), row(plan.window, turn)
                shape, first, count = _at(by_scale, scale)
                window = _Window(shape, _at(walk.opened, scale), sums, slope)
                real = (number < count).astype(np.float64)
                rss = row(found.rss, scale) + real * window.rss(plan.order)
                stored = tuple(
                    put_row(field, first + number, value.astype(x.dtype))
                    for field, value in zip(found.fields, window.fit(), strict=False)
                )
                return turn + 1, Summary(stored, put_row(found.rss, scale, rss))

            def reopen(turn: Array, opened: _Sums) -> _Sums:
                scale = row(plan.scale, turn)
                return jax.tree.map(lambda rows, now: put_row(rows, scale, now), opened, sums)

            # The second loop takes its bound from the first. If not, XLA copies what they share.
            first, stop = row(plan.ended, time), row(plan.ended, time + 1)
            stop, found = lax.while_loop(lambda at: at[0] < stop, visit, (first, walk.found))
            return _Walk(sums, lax.fori_loop(first, stop, reopen, walk.opened), found)

        sums, opened, found = lax.fori_loop(begin, begin + span, sample, walk)
        following = slope_from(begin + span)
        opened = _carry_over(opened, sums, lax.rem(begin + span, plan.width), following - slope)
        added = (1 + span / sizes[:, None]) * sums.squares[None] ** 2 + opened.squares**2
        variance += added * (begin < length).astype(np.float64)[None]
        return _Walk(_Sums.zeros(terms, lanes), opened, found), following, variance

    cells = jnp.zeros((len(plan.scale), lanes), x.dtype)
    curve = jnp.zeros((scales, lanes), np.float64)
    nothing = Summary((cells,) * fields, curve)
    start = _Walk(_Sums.zeros(terms, lanes), _Sums.zeros(terms, scales, lanes), nothing)
    blocks = (length.max() + span - 1) // span
    carried = start, slope_from(jnp.int32(0)), curve
    (*_, found), _, variance = lax.fori_loop(np.int32(0), blocks, block, carried)

    error = _ROUNDING[plan.order] * np.finfo(np.float64).eps * jnp.sqrt(variance)
    doubtful = error > _TOLERANCE[x.dtype.itemsize] * found.rss
    has_residual = (plan.width > plan.order + 1)[:, None] & (pool.count > 0)
    rss = jnp.where(has_residual, jnp.where(doubtful, jnp.inf, found.rss), 0)
    return found._replace(rss=rss.astype(x.dtype))


def _at(table: T, index: Array) -> T:
    return jax.tree.map(lambda rows: row(rows, index), table)


def _mean(x: Samples, begin: Array, samples: Lengths) -> PerSeries:
    """Of a block. Padding is zero, and so adds nothing."""

    def add(time: Array, found: Array) -> Array:
        return found + row(x, time)

    found = lax.fori_loop(begin, begin + samples.max(), add, jnp.zeros_like(x[0]))
    return (found / jnp.maximum(samples, 1).astype(x.dtype)).astype(np.float64)


def _carry_over(start: _Sums, end: _Sums, elapsed: Int[Array, " scale"], turn: PerSeries) -> _Sums:
    """The sums at the start of each open window, counted from the end of a block.

    They are rewritten about a line through that end, whose slope is greater by ``turn``.
    """
    end = jax.tree.map(lambda sums: sums[None], end)
    n, level, turn = elapsed.astype(np.float64)[:, None], end.iterated[0], turn[None]
    of_line = _continued((turn, *end.iterated), -n)[1:]
    iterated = tuple(a - b for a, b in zip(start.iterated, of_line, strict=True))

    # The old profile is the new one, z, plus that line: level + turn·t for t from 1 − n to 0.
    z, z_times_t = -iterated[1], iterated[2] + (n - 1) * iterated[1]
    cross = level * z + turn * z_times_t
    line = n * (level**2 - level * turn * (n - 1) + turn**2 * ((n - 1) * (2 * n - 1) / 6))
    return _Sums(iterated, start.squares - end.squares + 2 * cross + line)


def _continued(iterated: tuple[Array, ...], steps: Array) -> list[Array]:
    """Iterated sums some steps on, if the first of them stays as it is."""
    binomials = [jnp.ones_like(steps)]
    for k in range(1, len(iterated)):
        binomials.append(binomials[-1] * (steps + (k - 1)) / k)
    return [dot(binomials, iterated[k::-1]) for k in range(len(iterated))]


def _weights(size: Float[Array, " scale"], terms: int) -> list[list[Array]]:
    """Each orthonormal polynomial's weights on a window's own S₁, S₂, …

    These are the terms of the Hahn polynomial ₃F₂(−d, d + 1, u + 1; 1, N + 1; 1), where u counts
    back from the window's last sample. A window has no polynomial of degree N or more.
    """
    found, norm, falling = [], 1 / size, [jnp.ones_like(size)]
    for degree in range(terms):
        if degree:
            norm *= jnp.where(size > degree, (size + degree) / (size - degree), 0)
            falling.append(-falling[-1] * degree / (size + degree))
        height = jnp.sqrt((2 * degree + 1) * norm)
        counts = [math.comb(degree, k) * math.comb(degree + k, k) for k in range(degree + 1)]
        found.append([height * count * part for count, part in zip(counts, falling, strict=True)])
    return found
