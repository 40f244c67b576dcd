"""A tile of series, brought into the range and the form that each method reads."""

import functools
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.methods.base import Samples
from gpufluct.methods.ops import before, keep, sum_rows

PerSeries = Float[Array, " batch"]

Reading = Literal["shifted", "centred", "profile", "steps"]
"""What a method takes as the increments of its profile.

- ``shifted``: the series less its first sample, for a method that ignores the mean anyway.
- ``centred``: the series less its mean.
- ``profile``: its differences after a zero, so that the profile is the series itself.
- ``steps``: its centred differences, which are one fewer.
"""


class Extent(NamedTuple):
    low: PerSeries
    high: PerSeries
    unit: PerSeries
    """A power of two near the largest sample. Dividing by it is exact, and nothing overflows."""


class Series:
    """Series padded with copies of their first sample. Every reading is zero in the padding."""

    def __init__(self, x: Samples, length: Int[Array, " #batch"]) -> None:
        self.length = length
        self._x = x
        low, high = lax.stop_gradient((x.min(0), x.max(0)))
        self._range = low, high
        self.unit = lax.optimization_barrier(_power_of_two(jnp.maximum(-low, high)))

    @property
    def extent(self) -> Extent:
        low, high = self._range
        # Some of XLA's minimum and maximum loops skip NaN. A sum never does.
        return Extent(low, jnp.where(jnp.isfinite(self.shifted.sum(0)), high, jnp.nan), self.unit)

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

    def moments(self) -> tuple[PerSeries, PerSeries, PerSeries]:
        """The mean and the variance, in `Extent.unit`, and the share of samples at the highest."""
        count = self.length.astype(self._x.dtype)
        mean = self.shifted.sum(0) / count
        squares = _masked((self.shifted - mean[None]) ** 2, self.length)
        at_highest = _masked((self._x == self._range[1][None]).astype(count.dtype), self.length)
        return self.origin + mean, sum_rows(squares) / count, sum_rows(at_highest) / count


def _power_of_two(size: PerSeries) -> PerSeries:
    info: Any = jnp.finfo(size.dtype)
    exponent = jnp.clip(jnp.frexp(size)[1], 2 - info.maxexp, info.maxexp - 2)
    bits = (exponent + info.maxexp - 1).astype(f"int{info.bits}") << info.nmant
    return lax.bitcast_convert_type(bits, size.dtype)


def _masked(x: Samples, length: Array) -> Samples:
    return x * before(len(x), length, x.dtype)


def _centre(x: Samples, length: Array) -> Samples:
    mean = x.sum(0) / jnp.maximum(length, 1).astype(x.dtype)
    return keep(_masked(x - mean[None], length))
