"""The serial kernel's windows: one walk along time, at a fixed cost a window, whatever its width.

With y the profile, let S₁ be its running sum, S₂ that of S₁, and so on, and Q that of y². A
window's polynomial fit is linear in the Sₖ at its two ends, and its RSS is ΔQ less the squares of
the fit's coefficients. That difference cancels, so three things guard it.

- The sums are in float64.
- They restart in each block of samples, about that block's own line. A window that is still open
  is carried into the next block as the sums at its start, rewritten about the new line.
- The size of Q tells what rounding may have done. An RSS that is not far above that is given as
  infinite, which sends its series to the parallel kernel.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.kernels.primitives.base import (
    Curve,
    Lengths,
    PerSeries,
    Planned,
    Samples,
    T,
    pytree,
    static,
)
from gpufluct.kernels.primitives.loops import one_function
from gpufluct.kernels.primitives.ops import dot, put_row, row, total
from gpufluct.kernels.windows.packing import Packing, Pool, Summary

HIGHEST_ORDER = 2
"""Above this, most series would be in doubt."""

_BLOCK = {4: 128, 8: 32}  # samples, by the bytes of one
_TOLERANCE = {4: 1e-6, 8: 1e-10}  # of a scale's RSS, likewise
_ROUNDING = 8, 8, 64  # of a window's RSS by order, in units of eps·Q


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
        return Reduced(x, length - self.first, self, pool)


class Reduced(NamedTuple):
    """Windows that are walked only when asked for, since most uses need the RSS alone."""

    x: Samples
    length: Lengths
    """From the first window's start on."""
    plan: Prefix
    pool: Pool

    @property
    @one_function
    def rss(self) -> Curve:
        return _Walker(self, fields=0).walk().rss

    @property
    @one_function
    def summary(self) -> Summary:
        return _Walker(self, fields=self.plan.order + 2).walk()


class _Sums(NamedTuple):
    """At one sample, or at one for each scale."""

    profile: Any
    """y, or `None` if no fit is wanted."""
    iterated: tuple[Array, ...]
    """S₁, S₂, …"""
    squares: Array
    """Q."""

    def after(self, profile: PerSeries) -> "_Sums":
        """One sample on, where the profile has this value."""
        # Each from the old sums alone, so that all can be updated in place.
        iterated = [total([*self.iterated[k::-1], profile]) for k in range(len(self.iterated))]
        kept = None if self.profile is None else profile
        return _Sums(kept, tuple(iterated), self.squares + profile**2)


class _State(NamedTuple):
    sums: _Sums
    opened: _Sums
    """Those at the start of each scale's open window."""
    found: Summary
    ahead: PerSeries
    """The profile at the next sample, or at the block's last."""


class _Walker:
    """Visits each window as it ends, and stores the first ``fields`` of its fit."""

    def __init__(self, windows: Reduced, fields: int) -> None:
        self.x, self.length, self.plan, self.pool = windows
        self.fields, self.span = fields, _BLOCK[self.x.dtype.itemsize]
        self.terms = max(self.plan.order, 1) + 1
        self.shapes = _Shape.of(self.plan.width.astype(np.float64), self.terms)

    def walk(self) -> Summary:
        plan, dtype, lanes = self.plan, self.x.dtype, self.x.shape[1]
        curve = jnp.zeros((len(plan.width), lanes), np.float64)
        cells = jnp.zeros((len(plan.scale), lanes), dtype)
        nothing = Summary((cells,) * self.fields, curve)
        start = self._zeros(curve), nothing, self._slope(jnp.int32(0)), curve
        blocks = (self.length.max() + self.span - 1) // self.span
        _, found, _, variance = lax.fori_loop(np.int32(0), blocks, self._block, start)

        error = _ROUNDING[plan.order] * np.finfo(np.float64).eps * jnp.sqrt(variance)
        rss = jnp.where(error > _TOLERANCE[dtype.itemsize] * found.rss, jnp.inf, found.rss)
        has_residual = (plan.width > plan.order + 1)[:, None] & (self.pool.count > 0)
        return found._replace(rss=jnp.where(has_residual, rss, 0).astype(dtype))

    def _block(self, number: Array, carried: tuple[_Sums, Summary, PerSeries, Curve]) -> tuple:
        """``variance`` is that of the rounding error in each RSS, in units of eps."""
        opened, found, slope, variance = carried
        begin, end = number * self.span, (number + 1) * self.span

        def step(time: Array) -> PerSeries:
            inside = (time < jnp.minimum(self.length, end)).astype(np.float64)
            return (row(self.x, self.plan.first + time).astype(np.float64) - slope) * inside

        def sample(time: Array, state: _State) -> _State:
            sums = state.sums.after(state.ahead)
            opened, found = self._close(time, sums, state.opened, state.found, slope)
            return _State(sums, opened, found, state.ahead + step(time + 1))

        start = _State(self._zeros(slope), opened, found, step(begin))
        sums, opened, found, level = lax.fori_loop(begin, end, sample, start)
        following = self._slope(end)
        opened = _carry_over(opened, sums, lax.rem(end, self.plan.width), level, following - slope)
        windows = 1 + self.span / self.shapes.size[:, None]
        will_close = (end // self.plan.width)[:, None] < self.pool.count
        variance += windows * sums.squares[None] ** 2
        variance += will_close.astype(np.float64) * opened.squares**2
        return opened, found, following, variance

    def _close(
        self, time: Array, sums: _Sums, opened: _Sums, found: Summary, slope: PerSeries
    ) -> tuple[_Sums, Summary]:
        """Take in the windows that end with a sample, and open the next of their scales."""
        plan = self.plan

        def visit(carried: tuple[Array, Summary]) -> tuple[Array, Summary]:
            turn, found = carried
            scale, number = row(plan.scale, turn), row(plan.window, turn)
            window = _Window(_at(self.shapes, scale), _at(opened, scale), sums, slope)
            real = (number < row(self.pool.count, scale)).astype(np.float64)
            rss = row(found.rss, scale) + real * window.rss(plan.order)
            cell, fit = row(self.pool.first, scale) + number, window.fit() if self.fields else []
            stored = tuple(
                put_row(field, cell, value.astype(field.dtype))
                for field, value in zip(found.fields, fit, strict=False)
            )
            return turn + 1, Summary(stored, put_row(found.rss, scale, rss))

        def reopen(turn: Array, opened: _Sums) -> _Sums:
            scale = row(plan.scale, turn)
            return jax.tree.map(lambda rows, now: put_row(rows, scale, now), opened, sums)

        # The second loop takes its bound from the first. If not, XLA copies what they share.
        first, stop = row(plan.ended, time), row(plan.ended, time + 1)
        stop, found = lax.while_loop(lambda carried: carried[0] < stop, visit, (first, found))
        return lax.fori_loop(first, stop, reopen, opened), found

    def _slope(self, begin: Array) -> PerSeries:
        """The mean of a block's samples. Padding is zero, and so adds nothing."""
        x, count = self.x, jnp.clip(self.length - begin, 0, self.span)

        def add(time: Array, found: Array) -> Array:
            return found + row(x, self.plan.first + begin + time)

        found = lax.fori_loop(np.int32(0), count.max(), add, jnp.zeros_like(x[0]))
        return (found / jnp.maximum(count, 1).astype(x.dtype)).astype(np.float64)

    def _zeros(self, like: Array) -> _Sums:
        zeros = jnp.zeros_like(like)
        return _Sums(zeros if self.fields else None, (zeros,) * self.terms, zeros)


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
        return rss if order else rss + (coefficients[1] + self.slope * self.shape.of_time) ** 2

    def fit(self) -> list[PerSeries]:
        """The fields of a `Summary`, with the block's line put back."""
        level, tilt, *higher = self._coefficients()
        shape, origin = self.shape, self.start.profile
        rise = self.stop.profile - origin + self.slope * shape.size
        level += shape.of_constant * (self.slope * ((shape.size + 1) / 2) - origin)
        return [rise, level, tilt + self.slope * shape.of_time, *higher]

    def _coefficients(self) -> list[PerSeries]:
        inherited = _continued(self.start.iterated, self.shape.size)
        own = [a - b for a, b in zip(self.stop.iterated, inherited, strict=True)]
        return [dot(weights, own) for weights in self.shape.weights]


def _at(by_scale: T, scale: Array) -> T:
    return jax.tree.map(lambda rows: row(rows, scale), by_scale)


def _carry_over(
    start: _Sums, end: _Sums, elapsed: Int[Array, " scale"], level: PerSeries, turn: PerSeries
) -> _Sums:
    """The sums at the start of each open window, counted from the end of a block.

    They are rewritten about a line through the profile's ``level`` there, of slope ``turn``.
    """
    end, level, turn = jax.tree.map(lambda sums: sums[None], (end, level, turn))
    n = elapsed.astype(np.float64)[:, None]
    _, line_at_start, *of_line = _continued((turn, level, *end.iterated), -n)
    profile = None if start.profile is None else start.profile - line_at_start
    iterated = tuple(a - b for a, b in zip(start.iterated, of_line, strict=True))

    # The old profile is the new one, z, plus that line: level + turn·t for t from 1 − n to 0.
    z, z_times_t = -iterated[0], iterated[1] + (n - 1) * iterated[0]
    cross = level * z + turn * z_times_t
    line = n * (level**2 - level * turn * (n - 1) + turn**2 * ((n - 1) * (2 * n - 1) / 6))
    return _Sums(profile, iterated, start.squares - end.squares + 2 * cross + line)


def _continued(iterated: Sequence[Array], steps: Array) -> list[Array]:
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
