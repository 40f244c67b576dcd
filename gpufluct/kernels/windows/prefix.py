"""Fit polynomials to non-overlapping windows from prefix sums, in the serial kernel.

The serial kernel is the form that CPUs run: a loop along time, which `one_function` has XLA compile
as a single function. GPUs run the parallel kernel, in `pyramid`. Both fill the window tensor, which
has a *cell* for each window of each scale, laid out by a `Packing`. A cell's *fields* are the
profile's rise over the window and the coefficients of its polynomial.

One pass along time serves all scales, and a window costs the same whatever its width. Let y be the
profile (the running sum of the series), S₁ its running sum, S₂ the running sum of S₁, and so on,
and let Q be the running sum of y². A window's polynomial coefficients c_d are linear in the Sₖ at
its two ends, and its residual sum of squares is

    RSS = Q[stop] − Q[start] − Σ c_d².

The pass holds the current sums, each of shape (batch,), and the sums at the start of each scale's
*open* window, each of shape (scale, batch). When a window ends, it is *closed*: its fit is computed
from those two sets of sums, and the current sums become the start of the next window.

The difference in the RSS cancels many digits, so three things guard it:

- The sums are in float64.
- They restart in each *block* of samples, relative to a straight line that follows the profile
  there, and so stay small. For a window that is still open at the end of a block, the sums at its
  start are rewritten relative to the next block's line.
- The size of Q gives an estimate of the rounding error. An RSS that is not far above that error is
  returned as infinite, which makes the engine compute the series again with the parallel kernel.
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

MAX_ORDER = 2
"""The highest degree of polynomial. Above it, most series would fail the check on rounding."""

# The keys are the bytes in a sample: 4 for float32, and 8 for float64.
_BLOCK_SIZE = {4: 128, 8: 32}
_MAX_RELATIVE_ERROR = {4: 1e-6, 8: 1e-10}  # in the RSS of a scale

_ROUNDING_BY_ORDER = 8, 8, 64  # the error in a window's RSS, in units of eps·Q


@pytree
class Prefix:
    """The serial kernel's plan: the windows of all scales, in the order in which they end."""

    width: Int[Planned, " scale"]
    """The number of samples in a window of each scale."""
    scale: Int[Planned, " cell"]
    """The index of each window's scale."""
    window: Int[Planned, " cell"]
    """The index of each window within its scale."""
    ended: Int[Planned, " time"]
    """The number of windows that have ended after 0, 1, 2, … samples."""
    first: int = static()
    """The sample at which the first windows start."""
    order: int = static()

    @classmethod
    def plan(cls, packing: Packing, width: np.ndarray, size: int, first: int, order: int) -> Self:
        """Sort the windows of a packing by their ends, for a time axis of ``size`` samples."""
        stop = (packing.window + 1) * width[packing.scale]
        by_stop = np.argsort(stop, kind="stable")
        ended = np.searchsorted(stop[by_stop], np.arange(size - first + 1), "right")
        return cls(width, packing.scale[by_stop], packing.window[by_stop], ended, first, order)

    def reduce(self, x: Samples, length: Lengths, pool: Pool) -> "PrefixFits":
        """Return the fits of every window of the profile whose increments are ``x``."""
        return PrefixFits(x, length - self.first, self, pool)


class PrefixFits(NamedTuple):
    """The fits of all windows. They are computed on demand, since most uses need only the RSS."""

    x: Samples
    length: Lengths
    """The number of samples from the start of the first window to the end of each series."""
    plan: Prefix
    pool: Pool

    @property
    @one_function
    def rss(self) -> Curve:
        """The total RSS at each scale, computed without storing any window's fit."""
        return _Pass(self, field_count=0).run().rss

    @property
    @one_function
    def summary(self) -> Summary:
        """The fields of every window, and the total RSS at each scale."""
        return _Pass(self, field_count=self.plan.order + 2).run()


class _Sums(NamedTuple):
    """The prefix sums at one sample, or at one sample for each scale."""

    profile: Any
    """The profile y, or `None` if only the RSS is wanted."""
    iterated: tuple[Array, ...]
    """The iterated running sums S₁, S₂, …"""
    squares: Array
    """The running sum Q of y²."""

    def advance(self, profile: PerSeries) -> "_Sums":
        """Return the sums one sample later, given the profile at that sample."""
        # Each new sum is written in terms of the old ones, so that all can be updated in place.
        iterated = [total([*self.iterated[k::-1], profile]) for k in range(len(self.iterated))]
        stored_profile = None if self.profile is None else profile
        return _Sums(stored_profile, tuple(iterated), self.squares + profile**2)


class _State(NamedTuple):
    """The state of the loop over the samples of a block."""

    sums: _Sums
    open_sums: _Sums
    """The sums at the start of each scale's open window."""
    summary: Summary
    """The results of the windows that have been closed."""
    next_profile: PerSeries
    """The profile at the next sample. After the block's last sample, it keeps its last value."""


class _Pass:
    """One pass along time, which stores the first ``field_count`` fields of every window."""

    def __init__(self, fits: PrefixFits, field_count: int) -> None:
        self.x = fits.x
        self.length = fits.length
        self.plan = fits.plan
        self.pool = fits.pool
        self.field_count = field_count
        self.block_size = _BLOCK_SIZE[self.x.dtype.itemsize]
        # A line is fitted even for order 0, because each block's line has to drop out.
        self.terms = max(self.plan.order, 1) + 1
        self.bases = _Basis.from_size(self.plan.width.astype(np.float64), self.terms)

    def run(self) -> Summary:
        """Fit all windows. An RSS that rounding may have spoilt is returned as infinite."""
        plan = self.plan
        dtype = self.x.dtype
        batch = self.x.shape[1]
        zero_curve = jnp.zeros((len(plan.width), batch), np.float64)
        zero_cells = jnp.zeros((len(plan.scale), batch), dtype)
        empty = Summary((zero_cells,) * self.field_count, zero_curve)
        initial = self._zero_sums(zero_curve), empty, self._block_slope(jnp.int32(0)), zero_curve
        blocks = (self.length.max() + self.block_size - 1) // self.block_size
        _, summary, _, variance = lax.fori_loop(np.int32(0), blocks, self._run_block, initial)

        error = _ROUNDING_BY_ORDER[plan.order] * np.finfo(np.float64).eps * jnp.sqrt(variance)
        is_inaccurate = error > _MAX_RELATIVE_ERROR[dtype.itemsize] * summary.rss
        rss = jnp.where(is_inaccurate, jnp.inf, summary.rss)
        has_residual = (plan.width > plan.order + 1)[:, None] & (self.pool.count > 0)
        return summary._replace(rss=jnp.where(has_residual, rss, 0).astype(dtype))

    def _run_block(self, block: Array, carry: tuple[_Sums, Summary, PerSeries, Curve]) -> tuple:
        """Process one block of samples.

        The carry holds the sums at the start of the open windows, the results so far, the slope of
        this block's line, and the variance of the rounding error in each RSS, in units of eps².
        """
        open_sums, summary, slope, variance = carry
        begin = block * self.block_size
        end = (block + 1) * self.block_size

        def increment(time: Array) -> PerSeries:
            inside = (time < jnp.minimum(self.length, end)).astype(np.float64)
            return (row(self.x, self.plan.first + time).astype(np.float64) - slope) * inside

        def add_sample(time: Array, state: _State) -> _State:
            sums = state.sums.advance(state.next_profile)
            open_sums, summary = self._close(time, sums, state.open_sums, state.summary, slope)
            return _State(sums, open_sums, summary, state.next_profile + increment(time + 1))

        initial = _State(self._zero_sums(slope), open_sums, summary, increment(begin))
        sums, open_sums, summary, level = lax.fori_loop(begin, end, add_sample, initial)

        next_slope = self._block_slope(end)
        elapsed = lax.rem(end, self.plan.width)
        open_sums = _rebase(open_sums, sums, elapsed, level, next_slope - slope)

        windows_in_block = 1 + self.block_size / self.bases.size[:, None]
        will_close = (end // self.plan.width)[:, None] < self.pool.count
        variance += windows_in_block * sums.squares[None] ** 2
        variance += will_close.astype(np.float64) * open_sums.squares**2
        return open_sums, summary, next_slope, variance

    def _close(
        self, time: Array, sums: _Sums, open_sums: _Sums, summary: Summary, slope: PerSeries
    ) -> tuple[_Sums, Summary]:
        """Fit the windows whose last sample is ``time``, and open the next one at their scales."""
        plan = self.plan

        def close_window(carry: tuple[Array, Summary]) -> tuple[Array, Summary]:
            position, summary = carry
            scale = row(plan.scale, position)
            index = row(plan.window, position)
            window = _Window(_at_scale(self.bases, scale), _at_scale(open_sums, scale), sums, slope)
            in_series = (index < row(self.pool.count, scale)).astype(np.float64)
            rss = row(summary.rss, scale) + in_series * window.rss(plan.order)
            cell = row(self.pool.first, scale) + index
            values = window.fields() if self.field_count else []
            fields = tuple(
                put_row(field, cell, value.astype(field.dtype))
                for field, value in zip(summary.fields, values, strict=False)
            )
            return position + 1, Summary(fields, put_row(summary.rss, scale, rss))

        def open_window(position: Array, open_sums: _Sums) -> _Sums:
            scale = row(plan.scale, position)
            return jax.tree.map(lambda rows, now: put_row(rows, scale, now), open_sums, sums)

        first = row(plan.ended, time)
        stop = row(plan.ended, time + 1)
        # Taking this loop's bound from the other orders them, so XLA need not copy their arrays.
        stop, summary = lax.while_loop(
            lambda carry: carry[0] < stop, close_window, (first, summary)
        )
        return lax.fori_loop(first, stop, open_window, open_sums), summary

    def _block_slope(self, begin: Array) -> PerSeries:
        """Return the slope of a block's line, which is the mean of the block's samples."""
        x = self.x
        count = jnp.clip(self.length - begin, 0, self.block_size)

        def add(time: Array, partial: Array) -> Array:
            return partial + row(x, self.plan.first + begin + time)  # padding is zero

        block_sum = lax.fori_loop(np.int32(0), count.max(), add, jnp.zeros_like(x[0]))
        return (block_sum / jnp.maximum(count, 1).astype(x.dtype)).astype(np.float64)

    def _zero_sums(self, like: Array) -> _Sums:
        zeros = jnp.zeros_like(like)
        return _Sums(zeros if self.field_count else None, (zeros,) * self.terms, zeros)


class _Basis(NamedTuple):
    """The constants of the orthonormal polynomials, which depend only on a window's size."""

    size: Array
    weights: list[list[Array]]
    """The weights on S₁, S₂, … that give the coefficient of each degree."""
    constant_norm: Array
    """The coefficient of degree 0 of the function 1."""
    time_norm: Array
    """The coefficient of degree 1 of the function t."""

    @classmethod
    def from_size(cls, size: Float[Array, " scale"], terms: int) -> Self:
        weights = _coefficient_weights(size, terms)
        return cls(size, weights, size**0.5, (size * (size**2 - 1) / 12) ** 0.5)


class _Window(NamedTuple):
    """One window, given by the prefix sums at its two ends."""

    basis: _Basis
    start: _Sums
    stop: _Sums
    slope: PerSeries
    """The slope of the current block's line, which was subtracted from every sample."""

    def rss(self, order: int) -> PerSeries:
        """Return the residual sum of squares about a polynomial of degree ``order``."""
        coefficients = self._coefficients()
        rss = self.stop.squares - self.start.squares - total(c * c for c in coefficients)
        if order:
            return rss
        # Order 0 removes only a constant, so the whole linear term belongs to the residual.
        return rss + (coefficients[1] + self.slope * self.basis.time_norm) ** 2

    def fields(self) -> list[PerSeries]:
        """Return the fields of a `Summary`, with the block's line added back."""
        level, linear, *higher = self._coefficients()
        basis = self.basis
        origin = self.start.profile
        rise = self.stop.profile - origin + self.slope * basis.size
        level += basis.constant_norm * (self.slope * ((basis.size + 1) / 2) - origin)
        return [rise, level, linear + self.slope * basis.time_norm, *higher]

    def _coefficients(self) -> list[PerSeries]:
        """Return the coefficients of the profile relative to the block's line, by degree."""
        from_earlier_samples = _extrapolate(self.start.iterated, self.basis.size)
        window_sums = [a - b for a, b in zip(self.stop.iterated, from_earlier_samples, strict=True)]
        return [dot(weights, window_sums) for weights in self.basis.weights]


def _at_scale(by_scale: T, scale: Array) -> T:
    return jax.tree.map(lambda rows: row(rows, scale), by_scale)


def _rebase(
    start: _Sums, end: _Sums, elapsed: Int[Array, " scale"], level: PerSeries, slope: PerSeries
) -> _Sums:
    """Rewrite the sums at the start of the open windows for the next block.

    The new sums are those of the profile minus the next block's line, with constants chosen so
    that all of them are zero at the boundary between the blocks.

    Args:
        start: The sums at the start of each scale's open window.
        end: The sums at the end of the finished block.
        elapsed: The number of samples in each open window so far.
        level: The profile at the end of the finished block, through which the next line passes.
        slope: The slope of the next line, relative to the finished block's line.
    """
    end, level, slope = jax.tree.map(lambda sums: sums[None], (end, level, slope))
    n = elapsed.astype(np.float64)[:, None]
    _, line_at_start, *line_sums = _extrapolate((slope, level, *end.iterated), -n)
    profile = None if start.profile is None else start.profile - line_at_start
    iterated = tuple(a - b for a, b in zip(start.iterated, line_sums, strict=True))

    # The old profile is the new one, z, plus the line level + slope·t, for t from 1 − n to 0.
    sum_z = -iterated[0]
    sum_zt = iterated[1] + (n - 1) * iterated[0]
    cross_term = level * sum_z + slope * sum_zt
    line_squares = n * (level**2 - level * slope * (n - 1) + slope**2 * ((n - 1) * (2 * n - 1) / 6))
    return _Sums(profile, iterated, start.squares - end.squares + 2 * cross_term + line_squares)


def _extrapolate(iterated: Sequence[Array], steps: Array) -> list[Array]:
    """Return iterated running sums ``steps`` samples later, if the first of them stays constant.

    Each item is the running sum of the one before it. ``steps`` may be negative.
    """
    binomials = [jnp.ones_like(steps)]
    for k in range(1, len(iterated)):
        binomials.append(binomials[-1] * (steps + (k - 1)) / k)
    return [dot(binomials, iterated[k::-1]) for k in range(len(iterated))]


def _coefficient_weights(size: Float[Array, " scale"], terms: int) -> list[list[Array]]:
    """Return, for each degree d, the weights that give a window's coefficient from S₁, S₂, …

    The sums are those of the window's samples alone. The weights are the terms of the Hahn
    polynomial ₃F₂(−d, d + 1, u + 1; 1, N + 1; 1), where u counts back from the window's last
    sample. They are zero for d ≥ N, because a window has no polynomial of such a degree.
    """
    weights = []
    norm = 1 / size
    factors = [jnp.ones_like(size)]
    for degree in range(terms):
        if degree:
            norm *= jnp.where(size > degree, (size + degree) / (size - degree), 0)
            factors.append(-factors[-1] * degree / (size + degree))
        end_value = jnp.sqrt((2 * degree + 1) * norm)
        counts = [math.comb(degree, k) * math.comb(degree + k, k) for k in range(degree + 1)]
        weights.append(
            [end_value * count * factor for count, factor in zip(counts, factors, strict=True)]
        )
    return weights
