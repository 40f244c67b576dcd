"""Rescale a tile of series, and present it in the form that each method reads.

A *tile* is a (time, batch) array that the device processes at once. Each of its series is divided
by a power of two, called its *unit*, so that data in any units can be squared without overflow.
`Series` offers the rescaled samples in four forms, called *readings*, and a few statistics of them.
"""

import functools
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from gpufluct.kernels.primitives.base import Lengths, PerSeries, Samples
from gpufluct.kernels.primitives.ops import before, clock, keep
from gpufluct.kernels.primitives.rows import HIGHEST, LOWEST, SUM, Rows, reduce_rows, sum_rows

Reading = Literal["shifted", "centred", "profile", "steps"]
"""The form in which a method receives a series. The profile is the running sum of that form.

- ``shifted``: the series minus its first sample, for a method that ignores the mean anyway.
- ``centred``: the series minus its mean.
- ``profile``: a zero and then the series' differences, so that the profile is the series itself,
  apart from a constant.
- ``steps``: the differences minus their mean. There is one fewer of them than of the samples.
"""


def lost(reading: Reading) -> int:
    """Return the number of samples by which a reading is shorter than the series."""
    return 1 if reading == "steps" else 0


class Extent(NamedTuple):
    """The range of each series' values, in the units of the data."""

    low: PerSeries
    """The lowest sample."""
    high: PerSeries
    """The highest sample, or NaN if any sample is missing."""
    unit: PerSeries
    """A power of two near the largest absolute sample. Dividing by it is exact."""


class Series:
    """A tile of series, with their readings. Each reading is computed only if it is used.

    The readings have the shape (time, batch), are divided by `unit`, and are zero in the padding.

    Args:
        x: The samples, with the shape (time, batch). A shorter series must be padded with copies of
            its first sample, as `filled` does.
        length: The length of each series, or a single length for all of them.
        was_single: Whether the samples are float32 values that were converted to float64.

    Attributes:
        samples: The samples, as they were given.
        was_single: Whether they were converted from float32.
        length: The lengths, as they were given.
        unit: The power of two by which each series is divided.
        extent: The lowest and the highest sample of each series, and its unit.
    """

    def __init__(self, x: Samples, length: Lengths, was_single: bool = False) -> None:
        self.was_single = was_single
        self.length = length
        self.samples = x
        keys = reduce_rows(_sort_keys, [LOWEST, HIGHEST], len(x), lax.stop_gradient(x))
        low, high = (lax.bitcast_convert_type(_flip_negatives(key), x.dtype) for key in keys)
        self.unit = lax.optimization_barrier(_power_of_two(jnp.maximum(-low, high)))
        is_complete = jnp.isfinite(low) & jnp.isfinite(high)
        self.extent = Extent(low, jnp.where(is_complete, high, jnp.nan), self.unit)

    @property
    def origin(self) -> PerSeries:
        """The first sample of each series, divided by `unit`."""
        return self.samples[0] / self.unit

    @functools.cached_property
    def shifted(self) -> Samples:
        """The series minus its first sample."""
        # This is exact for a small signal on a large offset. Subtracting a rounded mean is not.
        factor = (1 / self.unit)[None]
        return keep(self.samples * factor - lax.optimization_barrier(self.samples[:1] * factor))

    @functools.cached_property
    def centred(self) -> Samples:
        """The series minus its mean."""
        return _centre(self.shifted, self.length)

    @functools.cached_property
    def profile(self) -> Samples:
        """A zero and then the differences, whose running sum is the shifted series."""
        steps = jnp.diff(keep(self.samples * (1 / self.unit)[None]), axis=0)
        return keep(_zero_padding(jnp.pad(steps, [(1, 0), (0, 0)]), self.length))

    @functools.cached_property
    def steps(self) -> Samples:
        """The differences minus their mean, with one row fewer than the series."""
        return _centre(self.profile[1:], self.length - 1)

    def largest_step(self) -> PerSeries:
        """Return the largest distance of a step from the mean step. It is 0 for a straight line."""
        return jnp.abs(self.steps).max(0)

    def roughness(self) -> PerSeries:
        """Return the mean squared step divided by the variance.

        It is 2 for white noise, and near 0 for a walk.
        """

        def squares(rows: Rows, x: Samples) -> list[Array]:
            return [(rows.take(x, 1) - rows.take(x)) ** 2, rows.take(x) ** 2]

        step_sum, sample_sum = reduce_rows(squares, [SUM, SUM], len(self.samples) - 1, self.centred)
        return step_sum / sample_sum

    def moments(self) -> Float[Array, "4 batch"]:
        """Return the mean, the variance, the highest value, and the share of samples at that value.

        The first three are in the units of the data.
        """
        count = self.length.astype(self.samples.dtype)
        mean = _sum(self.shifted) / count

        def terms(
            rows: Rows, x: Samples, shifted: Samples, length: Array, mean: Array, high: Array
        ) -> list[Array]:
            is_sample = rows.before(length, x.dtype)
            squares = (rows.take(shifted) - mean[None]) ** 2
            return [is_sample * squares, jnp.where(rows.take(x) == high[None], is_sample, 0)]

        arguments = self.samples, self.shifted, self.length, mean, self.extent.high
        squares, at_highest = reduce_rows(terms, [SUM, SUM], len(self.samples), *arguments)
        variance = squares / count * self.unit * self.unit
        mean = (self.origin + mean) * self.unit
        return jnp.stack([mean, variance, self.extent.high, at_highest / count])


def filled(x: Float[Array, "batch time"], length: Lengths) -> Float[Array, "batch time"]:
    """Replace everything after each series' end with copies of its first sample."""
    x, length, first = lax.optimization_barrier((x, length[:, None], x[:, :1]))
    return keep(jnp.where(clock(x.shape[1])[None] < length, x, first))


def _sort_keys(rows: Rows, x: Samples) -> list[Array]:
    """Return integers that sort as the samples do, once for the minimum and once for the maximum.

    Integers compare faster than floats. NaN sorts beyond the infinities, so it is never missed.
    """
    keys = _flip_negatives(lax.bitcast_convert_type(rows.take(x), f"int{8 * x.dtype.itemsize}"))
    return [keys, keys]


def _flip_negatives(bits: Array) -> Array:
    """Invert all but the sign bit of each negative number. Doing this twice restores the bits."""
    ones_if_negative = bits >> (8 * bits.dtype.itemsize - 1)
    return bits ^ (ones_if_negative & jnp.iinfo(bits.dtype).max)


def _sum(x: Samples) -> PerSeries:
    return sum_rows(Rows.take, len(x), x)


def _power_of_two(size: PerSeries) -> PerSeries:
    """Return the next power of two above ``size``, limited so that its reciprocal is normal."""
    info: Any = jnp.finfo(size.dtype)
    exponent = jnp.clip(jnp.frexp(size)[1], 2 - info.maxexp, info.maxexp - 2)
    bits = (exponent + info.maxexp - 1).astype(f"int{info.bits}") << info.nmant
    return lax.bitcast_convert_type(bits, size.dtype)


def _zero_padding(x: Samples, length: Array) -> Samples:
    return x * before(len(x), length, x.dtype)


def _centre(x: Samples, length: Array) -> Samples:
    mean = _sum(x) / jnp.maximum(length, 1).astype(x.dtype)
    return keep(_zero_padding(x - mean[None], length))
