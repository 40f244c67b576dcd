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

The pass takes one *block* of samples at a time. It first writes the sums at every sample of the
block into a *table*, and then fits each window that ends in the block from two rows of that table.
The table has one more row for each scale, which holds the sums at the start of the window that was
still *open* when the block began.

The difference in the RSS cancels many digits, so three things guard it:

- The sums are in float64.
- They restart in each block, relative to a straight line that follows the profile there, and so
  stay small. The sums at the start of an open window are rewritten relative to the next block's
  line.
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
from gpufluct.kernels.primitives.ops import clock, dot, pick, put_row, row, total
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
    """The prefix sums at one sample, or with a first axis, at several samples."""

    profile: Any
    """The profile y, or `None` if only the RSS is wanted."""
    iterated: tuple[Array, ...]
    """The iterated running sums S₁, S₂, …"""
    squares: Array
    """The running sum Q of y²."""

    def extended(self, last: Array, profile: PerSeries) -> "_Sums":
        """Return this table with the row after ``last`` filled in, given the profile there."""

        def add(table: Array, term: PerSeries) -> Array:
            return put_row(table, last + 1, row(table, last) + term)

        iterated: list[Array] = []
        for table in self.iterated:
            iterated.append(add(table, row(iterated[-1], last + 1) if iterated else profile))
        stored_profile = None if self.profile is None else put_row(self.profile, last + 1, profile)
        return _Sums(stored_profile, tuple(iterated), add(self.squares, profile**2))


class _State(NamedTuple):
    """The state of the loop over the blocks."""

    table: _Sums
    """The sums after 0, 1, 2, … samples of a block, followed by a copy of `open_sums`."""
    open_sums: _Sums
    """The sums at the start of each scale's open window."""
    summary: Summary
    """The results of the windows that have ended."""
    slope: PerSeries
    """The slope of the next block's line."""
    variance: Curve
    """The variance of the rounding error in each RSS, in units of eps²."""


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
        table = self._zero_sums(self.block_size + 1 + len(plan.width))
        open_sums = self._zero_sums(len(plan.width))
        state = _State(table, open_sums, empty, self._block_slope(jnp.int32(0)), zero_curve)
        blocks = (self.length.max() + self.block_size - 1) // self.block_size
        state = lax.fori_loop(np.int32(0), blocks, self._run_block, state)

        summary = state.summary
        rounding = _ROUNDING_BY_ORDER[plan.order] * np.finfo(np.float64).eps
        error = rounding * jnp.sqrt(state.variance)
        is_inaccurate = error > _MAX_RELATIVE_ERROR[dtype.itemsize] * summary.rss
        rss = jnp.where(is_inaccurate, jnp.inf, summary.rss)
        has_residual = (plan.width > plan.order + 1)[:, None] & (self.pool.count > 0)
        return summary._replace(rss=jnp.where(has_residual, rss, 0).astype(dtype))

    def _run_block(self, block: Array, state: _State) -> _State:
        """Fit the windows that end in one block of samples."""
        width = self.plan.width
        begin = block * self.block_size
        end = begin + self.block_size
        samples = jnp.minimum(self.length.max() - begin, self.block_size)
        table, level = self._fill_table(state, begin, samples)
        summary = self._fit_windows(table, state, begin, samples)

        elapsed = lax.rem(end, width)
        starts = self._start_row(self.block_size - elapsed, clock(len(width)))
        open_sums = jax.tree.map(lambda rows: pick(rows, starts), table)
        last_sums = _at_row(table, samples)
        next_slope = self._block_slope(end)
        open_sums = _rebase(open_sums, last_sums, elapsed, level, next_slope - state.slope)

        windows_in_block = 1 + self.block_size / self.bases.size[:, None]
        will_close = (end // width)[:, None] < self.pool.count
        variance = state.variance + windows_in_block * last_sums.squares[None] ** 2
        variance += jnp.where(will_close, open_sums.squares**2, 0)
        return _State(table, open_sums, summary, next_slope, variance)

    def _fill_table(self, state: _State, begin: Array, samples: Array) -> tuple[_Sums, PerSeries]:
        """Return a block's table, and the profile at the block's last sample."""

        def add_sample(step: Array, carry: tuple[_Sums, PerSeries]) -> tuple[_Sums, PerSeries]:
            table, profile = carry
            inside = (begin + step < self.length).astype(np.float64)
            sample = row(self.x, self.plan.first + begin + step).astype(np.float64)
            profile += (sample - state.slope) * inside
            return table.extended(step, profile), profile

        def append(table: Array, rows: Array) -> Array:
            return lax.dynamic_update_slice_in_dim(table, rows, self.block_size + 1, 0)

        table = jax.tree.map(append, state.table, state.open_sums)
        return lax.fori_loop(np.int32(0), samples, add_sample, (table, jnp.zeros_like(state.slope)))

    def _fit_windows(self, table: _Sums, state: _State, begin: Array, samples: Array) -> Summary:
        """Add the windows that end in a block to the summary."""
        plan = self.plan

        def fit_window(position: Array, summary: Summary) -> Summary:
            scale = row(plan.scale, position)
            index = row(plan.window, position)
            width = row(plan.width, scale)
            start = index * width - begin
            ends = _at_row(table, self._start_row(start, scale)), _at_row(table, start + width)
            window = _Window(_at_row(self.bases, scale), *ends, state.slope)
            in_series = (index < row(self.pool.count, scale)).astype(np.float64)
            rss = row(summary.rss, scale) + in_series * window.rss(plan.order)
            cell = row(self.pool.first, scale) + index
            values = window.fields() if self.field_count else []
            fields = tuple(
                put_row(field, cell, value.astype(field.dtype))
                for field, value in zip(summary.fields, values, strict=False)
            )
            return Summary(fields, put_row(summary.rss, scale, rss))

        first, stop = row(plan.ended, begin), row(plan.ended, begin + samples)
        return lax.fori_loop(first, stop, fit_window, state.summary)

    def _start_row(self, start: Array, scale: Array) -> Array:
        """Return the table's row for a window that starts so many samples into the block."""
        return jnp.where(start >= 0, start, self.block_size + 1 + scale)

    def _block_slope(self, begin: Array) -> PerSeries:
        """Return the slope of a block's line, which is the mean of the block's samples."""
        x = self.x
        count = jnp.clip(self.length - begin, 0, self.block_size)

        def add(time: Array, partial: Array) -> Array:
            return partial + row(x, self.plan.first + begin + time)  # padding is zero

        block_sum = lax.fori_loop(np.int32(0), count.max(), add, jnp.zeros_like(x[0]))
        return (block_sum / jnp.maximum(count, 1).astype(x.dtype)).astype(np.float64)

    def _zero_sums(self, rows: int) -> _Sums:
        zeros = jnp.zeros((rows, self.x.shape[1]), np.float64)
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


def _at_row(tables: T, index: Array) -> T:
    return jax.tree.map(lambda rows: row(rows, index), tables)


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
