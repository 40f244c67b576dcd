"""Measure the power of a series in bands of frequency: the curve that `gpufluct.infer` fits.

The series' least-squares line is removed, and the rest is expanded in cosines (a DCT-II). Cosines
continue a series by its mirror image, with no jump at the ends, which suits a walk as well as a
noise. In a series of length L, coefficient k has the period 2L/k.

The band of scale N holds the periods above the previous scale, up to N. With P the mean square of
its coefficients, the curve is

    F(N) = √(N·P),

which has shape (scale, batch), and grows as N^α like that of any other method.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from gpufluct.kernels.method import Direct, Method
from gpufluct.kernels.primitives import cosines
from gpufluct.kernels.primitives.base import (
    Lengths,
    PerSeries,
    Planned,
    Samples,
    ScaleGrid,
    pytree,
    static,
)
from gpufluct.kernels.primitives.ops import before, clock, keep, running_sum

_MIN_PERIOD = 2
_STRAIGHT_STRIDE = 4  # five samples this far apart must lie on a line
_STRAIGHT_TOLERANCE = 0.01  # relative to the mean step between them, which allows for rounding


@pytree
class BandPlan:
    """The plan of `Bands`."""

    edges: Int[Planned, " scale+1"]
    """The periods that bound the bands."""
    length: Lengths
    padded: bool = static()


@pytree
class Details:
    """What the tests in `anomalies.py` need besides the curve."""

    coefficients: Samples
    """The cosine coefficients, with shape (k, batch)."""
    mean_square: PerSeries
    """The mean square of the differences between successive samples."""
    kurtosis: PerSeries
    """The kurtosis of those differences."""
    straight_share: PerSeries
    """The share of the series that lies in the middle of a long, sloping straight line."""
    padded: bool = static()


@dataclasses.dataclass(frozen=True)
class Bands(Method):
    """The method whose F(N) is √(N·P), where P is the mean power in the band of scale N."""

    name: ClassVar[str] = "infer"
    default_windows: ClassVar[int] = 1
    longest_padded: ClassVar[float] = 2**16

    @property
    def min_scale(self) -> int:
        return _MIN_PERIOD + 1

    @property
    def measures_walks(self) -> bool:
        return True

    @property
    def has_details(self) -> bool:
        return True

    def plan(self, grid: ScaleGrid) -> BandPlan:
        return BandPlan(edges(grid.scales), grid.length, grid.padded)

    def curve(self, viewed: Samples, plan: BandPlan) -> Direct:
        x = _remove_line(viewed, plan.length)
        coefficients = keep(cosines.transform(x, plan.length, plan.padded))
        # Sum from the highest frequency down, so that a walk's large slow terms swamp nothing.
        squares = jnp.pad(coefficients[::-1].astype(float) ** 2, [(1, 0), (0, 0)])
        first = first_coefficients(plan.edges, plan.length)
        sums_to_edge = jnp.take_along_axis(running_sum(keep(squares)), len(x) - first, axis=0)
        power = jnp.diff(sums_to_edge, axis=0) / -jnp.diff(first, axis=0)  # NaN in an empty band
        curve = jnp.sqrt(plan.edges[1:, None] * power).astype(x.dtype)
        moments = _moments_of_differences(x, plan.length)
        details = Details(coefficients, *moments, _straight_share(viewed, plan.length), plan.padded)
        return Direct(curve, jnp.full_like(curve[0], jnp.nan), details)


def edges(scales: Sequence[int]) -> Int[np.ndarray, " scale+1"]:
    """Return the periods that bound the bands: a lower edge, followed by the scales.

    On a log axis the first band is about as wide as the second, but starts at a period of at
    least 2.
    """
    lowest = scales[0] ** 2 // scales[1] if len(scales) > 1 else _MIN_PERIOD
    return np.array([max(lowest, _MIN_PERIOD), *scales])


def first_coefficients(periods: Any, length: Lengths) -> Int[Array, "period #batch"]:
    """Return the smallest k with 2L/k ≤ period, for each period. It falls as the period rises."""
    return (2 * length[None] + periods[:, None] - 1) // periods[:, None]


def _remove_line(x: Samples, length: Lengths) -> Samples:
    """Subtract each series' least-squares line, and keep the padding zero."""
    count = length.astype(x.dtype)
    in_series = before(len(x), length, x.dtype)
    time = (clock(len(x)).astype(x.dtype)[:, None] / count - (1 - 1 / count) / 2) * in_series
    mean = x.sum(0) / count
    slope = keep(x * time).sum(0) / (time**2).sum(0)
    return keep((x - mean[None] - slope[None] * time) * in_series)


def _moments_of_differences(x: Samples, length: Lengths) -> tuple[PerSeries, PerSeries]:
    """Return the mean square and the kurtosis of the differences between successive samples."""
    squares = keep((x[1:] - x[:-1]) ** 2 * before(len(x) - 1, length - 1, x.dtype))
    total = squares.sum(0)
    count = (length - 1).astype(x.dtype)
    return total / count, keep((squares / total[None]) ** 2).sum(0) * count


def _straight_share(x: Samples, length: Lengths) -> PerSeries:
    """Return the share of a series in which it is straight, as it is where a gap was joined."""
    step_count = jnp.maximum((length - 1) // _STRAIGHT_STRIDE, 1)
    steps = jnp.diff(x[::_STRAIGHT_STRIDE], axis=0)
    steps = keep(steps * before(len(steps), step_count, x.dtype))
    tolerance = _STRAIGHT_TOLERANCE * jnp.abs(steps).sum(0) / step_count.astype(x.dtype)
    goes_on = (jnp.abs(steps[1:] - steps[:-1]) < tolerance) & (jnp.abs(steps[1:]) > tolerance)
    is_straight = goes_on[2:] & goes_on[1:-1] & goes_on[:-2]
    return keep(is_straight.astype(x.dtype)).sum(0) / step_count.astype(x.dtype)
