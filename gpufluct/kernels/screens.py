"""Pick out, on the device, the few series of a tile that need a closer look.

Examining a series on the host takes far longer than estimating its exponent. A *screen* is a cheap
test that nearly all ordinary series pass. A series that fails one gets a `Suspicion`, which
`preprocessing/sample_checks.py` then confirms or clears. Each screen is looser than the check that
follows it. Only the screen for jumps reads every sample of every tile. The others first ask whether
any series of the tile could fail them.
"""

import enum
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, UInt8

from gpufluct.kernels.primitives.base import Lengths, PerSeries, Samples
from gpufluct.kernels.primitives.choice import is_serial
from gpufluct.kernels.primitives.loops import one_function
from gpufluct.kernels.primitives.ops import clock, row
from gpufluct.kernels.primitives.rows import HIGHEST, SUM, Rows, reduce_rows
from gpufluct.kernels.primitives.series import Series

# A step is a jump if it is this many times the usual step. For comparison, the largest step in
# 1,800 samples of white noise is about 5 times the usual one.
_MIN_JUMP_RATIO = 6.0
_MIN_WILD_RATIO = 2.0**13  # beside such a step, float32 keeps only three digits of a usual one
_MAX_USUAL_STEP = 0.4  # as a share of the range of the series

MIN_RUN = 16
"""The fewest equal samples that can count as a long run."""
MIN_RUN_RATIO = 10.0
"""How many times a long run exceeds the mean length of the series' other runs, at least."""
MIN_LEVEL_RATIO = 1.25
"""The ratio of the highest to the lowest sample below which a logarithm changes too little."""

_MAX_WALK_ROUGHNESS = 0.12
_MIN_LEVEL_VARIATION = 0.1  # the standard deviation, as a share of the mean
_MIN_ELASTICITY = 0.5  # halfway between constant steps and steps in proportion to the level
_MIN_STANDARD_ERRORS = 4.5
_SCREEN_LENIENCY = 0.75


class Suspicion(enum.IntFlag):
    """The bits of a mask that says which screens a series failed."""

    JUMP = 1
    """A step is far larger than the usual ones, as it is at a code for a lost sample."""
    RUN = 2
    """One value is repeated for far longer than the others are."""
    GROWTH = 4
    """The series is a positive walk whose steps seem to grow with its level."""
    ALL = JUMP | RUN | GROWTH


class Screened(NamedTuple):
    """The outcome of all the screens."""

    suspicions: UInt8[Array, " batch"]
    """The bits of `Suspicion`."""
    is_wild: Bool[Array, " batch"]
    """Whether one step is so large that float32 would lose the usual steps beside it."""


class StepsAndLevels(NamedTuple):
    """The means over time that show whether steps grow with the level, in NumPy or in JAX."""

    step: Any
    """The mean absolute step."""
    step_squared: Any
    level: Any
    level_squared: Any
    product: Any
    """The mean of the absolute step times the level."""

    @property
    def variance(self) -> Any:
        """The variance of the level."""
        return self.level_squared - self.level**2

    def is_walk(self, count: Any) -> Any:
        """Return whether the steps are small beside the spread of the levels.

        The ratio of their squares is near 6 / count for a random walk, and above 0.4 for fGn.
        """
        is_smooth = self.step_squared < _MAX_WALK_ROUGHNESS * self.variance
        return is_smooth & (self.step_squared < 3 / count**0.5 * self.variance)

    def grows(self, count: Any, leniency: float = 1.0) -> Any:
        """Return whether a line of step against level rises enough, and by more than chance.

        The *elasticity* is the slope of that line in relative terms. It is 1 for steps that are in
        proportion to the level, and 0 for constant steps. ``leniency`` scales the thresholds.
        """
        covariance = self.product - self.step * self.level
        chance_squared = self.variance * (self.step_squared - self.step**2) / count
        return (
            (self.variance > (leniency * _MIN_LEVEL_VARIATION * self.level) ** 2)
            & (covariance * self.level > leniency * _MIN_ELASTICITY * self.variance * self.step)
            & (covariance**2 > (leniency * _MIN_STANDARD_ERRORS) ** 2 * chance_squared)
        )


def is_long_run(run: Any, length: Any) -> Any:
    """Return whether a run could change the exponent of a series of this length.

    A run of r samples adds about r² to the variance of the series' sum, which for white noise of
    unit variance is the length. It is long if it can add a quarter of that.
    """
    return (run >= MIN_RUN) & (2 * run >= length**0.5)


def screen(series: Series) -> Screened:
    """Apply every screen to a tile."""
    largest_step, usual_step = _step_sizes(series)
    failures = {
        Suspicion.JUMP: largest_step > _MIN_JUMP_RATIO * usual_step,
        Suspicion.RUN: has_run(series.samples, series.length),
        Suspicion.GROWTH: _has_growth(series, usual_step),
    }
    bits = [fails.astype(np.uint8) * np.uint8(bit) for bit, fails in failures.items()]
    return Screened(sum(bits[1:], bits[0]), largest_step > _MIN_WILD_RATIO * usual_step)


def _step_sizes(series: Series) -> tuple[PerSeries, PerSeries]:
    """Return the largest absolute step and the usual one, in the units of the data.

    The usual step is the mean absolute step. It leaves out steps across much of the range, so that
    frequent codes for lost samples cannot raise it, and steps of zero, so that coarsely rounded
    values do not lower it. It is NaN if that leaves nothing.
    """
    x = series.samples
    bits = f"int{8 * x.dtype.itemsize}"  # positive floats compare faster as integers

    def terms(rows: Rows, x: Samples, steps: Array, limit: Array) -> list[Array]:
        size = jnp.abs(rows.take(x, 1) - rows.take(x)) * rows.before(steps, x.dtype)
        usual = jnp.where(size < limit[None], size, 0)
        return [lax.bitcast_convert_type(size, bits), usual, (usual > 0).astype(x.dtype)]

    limit = _MAX_USUAL_STEP * series.extent.high - _MAX_USUAL_STEP * series.extent.low
    arguments = x, series.length - 1, limit
    largest, total, count = reduce_rows(terms, [HIGHEST, SUM, SUM], len(x) - 1, *arguments)
    return lax.bitcast_convert_type(largest, x.dtype), total / count


def has_run(x: Samples, length: Lengths) -> Bool[Array, " batch"]:
    """Return whether the longest run of one value is long, and far longer than the mean run."""
    if len(x) < MIN_RUN:
        return jnp.zeros(x.shape[1], bool)
    longest, changes = (_runs_serial if is_serial() else _runs_parallel)(x, length)
    rest = (length - longest).astype(np.float32)
    stands_out = longest.astype(np.float32) * changes > _SCREEN_LENIENCY * MIN_RUN_RATIO * rest
    return is_long_run(longest, length.astype(np.float32)) & (stands_out | (changes == 0))


@one_function
def _runs_serial(x: Samples, length: Lengths) -> tuple[Int[Array, " batch"], Int[Array, " batch"]]:
    """Return the length of the longest run, and how often the value changes.

    A tile in which no run can have `MIN_RUN` samples is not read in full, and gets zeros.
    """
    stride = MIN_RUN // 2  # any long run covers two neighbouring multiples of this

    def note_ties(index: Array, ties: Array) -> Array:
        time = index * stride
        return ties | ((row(x, time) == row(x, time - stride)) & (time < length)).astype(np.int32)

    def add_sample(time: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        run, longest, changes = state
        differs = row(x, time) != row(x, time - 1)
        is_inside = (time < length).astype(np.int32)
        next_run = jnp.where(differs, 1, run + is_inside)
        return next_run, jnp.maximum(longest, run), changes + jnp.where(differs, is_inside, 0)

    zeros = jnp.zeros(x.shape[1], np.int32)
    stop = length.max()
    ties = lax.fori_loop(np.int32(1), (stop + stride - 1) // stride, note_ties, zeros)
    any_tie = lax.fori_loop(
        np.int32(0), np.int32(len(ties)), lambda k, some: some | row(ties, k), np.int32(0)
    )
    run, longest, changes = lax.fori_loop(
        np.int32(1), stop * any_tie, add_sample, (zeros + any_tie, zeros, zeros)
    )
    return jnp.maximum(longest, run), changes


def _runs_parallel(x: Samples, length: Lengths) -> tuple[Array, Array]:
    """Return the same as `_runs_serial`, from the time at which each sample's run began."""
    time = clock(len(x))[1:, None]
    is_inside = time < length[None]
    differs = (x[1:] != x[:-1]) & is_inside

    def measure() -> tuple[Array, Array]:
        began = lax.cummax(jnp.where(differs, time, 0), axis=0)
        return jnp.where(is_inside, time - began + 1, 1).max(0), differs.sum(0, np.int32)

    stride = MIN_RUN // 2
    ties = (x[stride::stride] == x[:-stride:stride]) & is_inside[stride - 1 :: stride]
    zeros = jnp.zeros(x.shape[1], np.int32)
    return lax.cond(ties.any(), measure, lambda: (zeros, zeros))


def _has_growth(series: Series, usual_step: PerSeries) -> Bool[Array, " batch"]:
    """Return whether a series is a positive walk whose steps seem to grow with its level."""
    x = series.samples
    low, high, unit = series.extent
    count = (series.length - 1).astype(x.dtype)
    # The last condition is a loose form of `StepsAndLevels.is_walk`.
    is_candidate = (low > 0) & (high > MIN_LEVEL_RATIO * low)
    is_candidate &= usual_step * count**0.25 < (high - low) / 2

    def terms(rows: Rows, x: Samples, steps: Array, factor: Array) -> list[Array]:
        weight = rows.before(steps, x.dtype) * factor[None]
        level = rows.take(x) * weight
        step = jnp.abs(rows.take(x, 1) - rows.take(x)) * weight
        return [step, step**2, level, level**2, step * level]

    def measure() -> Array:
        sums = reduce_rows(terms, [SUM] * 5, len(x) - 1, x, series.length - 1, 1 / unit)
        means = StepsAndLevels(*(total / count for total in sums))
        return is_candidate & means.is_walk(count) & means.grows(count, _SCREEN_LENIENCY)

    return lax.cond(is_candidate.any(), measure, lambda: is_candidate)
