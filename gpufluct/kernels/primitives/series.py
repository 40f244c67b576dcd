"""A tile of series, brought into the range and the form that each method reads."""

import functools
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from gpufluct.kernels.primitives.base import Lengths, PerSeries, Samples
from gpufluct.kernels.primitives.ops import before, clock, keep
from gpufluct.kernels.primitives.rows import HIGHEST, LOWEST, SUM, Rows, reduce_rows, sum_rows

Reading = Literal["shifted", "centred", "profile", "steps"]
"""What a method takes as the increments of its profile.

- ``shifted``: the series less its first sample, for a method that ignores the mean anyway.
- ``centred``: the series less its mean.
- ``profile``: its differences after a zero, so that the profile is the series itself.
- ``steps``: its centred differences, which are one fewer.
"""

_JUMP = 6.0  # usual steps; white noise of 1,800 samples has a largest step of about 5
_USUAL_STEP_SHARE = 0.4  # of the range of the series


def lost(reading: Reading) -> int:
    """By how many samples a reading is shorter than the series."""
    return 1 if reading == "steps" else 0


class Extent(NamedTuple):
    low: PerSeries
    high: PerSeries
    """NaN if any sample is missing."""
    unit: PerSeries
    """A power of two near the largest sample. Dividing by it is exact, and nothing overflows."""


class Series:
    """Series padded with copies of their first sample. Every reading is zero in the padding."""

    def __init__(self, x: Samples, length: Lengths) -> None:
        self.length = length
        self._x = x
        keys = reduce_rows(_keys, [LOWEST, HIGHEST], len(x), lax.stop_gradient(x))
        low, high = (lax.bitcast_convert_type(_flipped(key), x.dtype) for key in keys)
        self.unit = lax.optimization_barrier(_power_of_two(jnp.maximum(-low, high)))
        complete = jnp.isfinite(low) & jnp.isfinite(high)
        self.extent = Extent(low, jnp.where(complete, high, jnp.nan), self.unit)

    @property
    def origin(self) -> PerSeries:
        """The first sample, in `unit`."""
        return self._x[0] / self.unit

    @functools.cached_property
    def shifted(self) -> Samples:
        # Exact for a small signal on a large offset, where subtracting a rounded mean is not.
        scale = (1 / self.unit)[None]
        return keep(self._x * scale - lax.optimization_barrier(self._x[:1] * scale))

    @functools.cached_property
    def centred(self) -> Samples:
        return _centre(self.shifted, self.length)

    @functools.cached_property
    def profile(self) -> Samples:
        steps = jnp.diff(keep(self._x * (1 / self.unit)[None]), axis=0)
        return keep(_masked(jnp.pad(steps, [(1, 0), (0, 0)]), self.length))

    @functools.cached_property
    def steps(self) -> Samples:
        return _centre(self.profile[1:], self.length - 1)

    def largest_step(self) -> PerSeries:
        """How far a step is from the mean step, at most: 0 for a straight line."""
        return jnp.abs(self.steps).max(0)

    def roughness(self) -> PerSeries:
        """The mean squared step over the variance: 2 for white noise, and near 0 for a walk."""

        def squares(rows: Rows, x: Samples) -> list[Array]:
            return [(rows.take(x, 1) - rows.take(x)) ** 2, rows.take(x) ** 2]

        steps, spread = reduce_rows(squares, [SUM, SUM], len(self._x) - 1, self.centred)
        return steps / spread

    def has_jump(self) -> Bool[Array, " batch"]:
        """Return whether a series has a step that is far larger than its usual steps.

        Every code for a lost sample makes one, so only such series need to be searched for codes.
        The usual step leaves out steps across much of the range, so that frequent codes cannot
        raise it, and steps of zero, so that coarsely rounded values do not lower it.
        """
        bits = f"int{8 * self._x.dtype.itemsize}"  # positive floats compare faster as integers

        def terms(rows: Rows, x: Samples, steps: Array, limit: Array) -> list[Array]:
            size = jnp.abs(rows.take(x, 1) - rows.take(x)) * rows.before(steps, x.dtype)
            usual = jnp.where(size < limit[None], size, 0)
            return [lax.bitcast_convert_type(size, bits), usual, (usual > 0).astype(x.dtype)]

        limit = _USUAL_STEP_SHARE * self.extent.high - _USUAL_STEP_SHARE * self.extent.low
        arguments = self._x, self.length - 1, limit
        largest, total, count = reduce_rows(
            terms, [HIGHEST, SUM, SUM], len(self._x) - 1, *arguments
        )
        return lax.bitcast_convert_type(largest, self._x.dtype) > _JUMP * (total / count)

    def moments(self) -> Float[Array, "4 batch"]:
        """The mean, the variance, the highest value, and the share of samples that have it."""
        count = self.length.astype(self._x.dtype)
        mean = _sum(self.shifted) / count

        def spread(rows: Rows, x: Samples, shifted: Samples, *own: Array) -> list[Array]:
            length, mean, high = own
            known = rows.before(length, x.dtype)
            squares = (rows.take(shifted) - mean[None]) ** 2
            return [known * squares, jnp.where(rows.take(x) == high[None], known, 0)]

        arguments = self._x, self.shifted, self.length, mean, self.extent.high
        squares, at_highest = reduce_rows(spread, [SUM, SUM], len(self._x), *arguments)
        variance = squares / count * self.unit * self.unit
        mean = (self.origin + mean) * self.unit
        return jnp.stack([mean, variance, self.extent.high, at_highest / count])


def filled(x: Float[Array, "batch time"], length: Lengths) -> Float[Array, "batch time"]:
    """Each series with copies of its first sample, in place of whatever follows it."""
    x, length, first = lax.optimization_barrier((x, length[:, None], x[:, :1]))
    return keep(jnp.where(clock(x.shape[1])[None] < length, x, first))


def _keys(rows: Rows, x: Samples) -> list[Array]:
    """Integers in the samples' order, with NaN beyond the infinities. They compare faster."""
    keys = _flipped(lax.bitcast_convert_type(rows.take(x), f"int{8 * x.dtype.itemsize}"))
    return [keys, keys]


def _flipped(bits: Array) -> Array:
    """A negative number's bits, but for its sign, turned over."""
    ones_if_negative = bits >> (8 * bits.dtype.itemsize - 1)
    return bits ^ (ones_if_negative & jnp.iinfo(bits.dtype).max)


def _sum(x: Samples) -> PerSeries:
    return sum_rows(Rows.take, len(x), x)


def _power_of_two(size: PerSeries) -> PerSeries:
    info: Any = jnp.finfo(size.dtype)
    exponent = jnp.clip(jnp.frexp(size)[1], 2 - info.maxexp, info.maxexp - 2)
    bits = (exponent + info.maxexp - 1).astype(f"int{info.bits}") << info.nmant
    return lax.bitcast_convert_type(bits, size.dtype)


def _masked(x: Samples, length: Array) -> Samples:
    return x * before(len(x), length, x.dtype)


def _centre(x: Samples, length: Array) -> Samples:
    mean = _sum(x) / jnp.maximum(length, 1).astype(x.dtype)
    return keep(_masked(x - mean[None], length))
