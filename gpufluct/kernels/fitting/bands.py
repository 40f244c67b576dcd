"""The power of a series in bands of frequency: what `gpufluct.infer` measures."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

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

SHORTEST_PERIOD = 2


@pytree
class BandPlan:
    edges: Int[Planned, " scale+1"]
    length: Lengths
    padded: bool = static()


@pytree
class Details:
    """What the checks need, besides the curve."""

    coefficients: Samples
    kurtosis: PerSeries
    """Of the steps from sample to sample."""
    padded: bool = static()


@dataclasses.dataclass(frozen=True)
class Bands(Method):
    """F(N) = √(N·P), with P the mean square of the cosine coefficients in a band.

    A band holds the periods above the scale before, up to N. The series' line is removed first.
    Cosines continue a series by its mirror image, with no jump, which suits a noise or a walk.
    """

    name: ClassVar[str] = "infer"
    default_windows: ClassVar[int] = 1
    longest_padded: ClassVar[float] = 2**16

    @property
    def min_scale(self) -> int:
        return SHORTEST_PERIOD + 1

    @property
    def measures_walks(self) -> bool:
        return True

    @property
    def has_details(self) -> bool:
        return True

    def plan(self, grid: ScaleGrid) -> BandPlan:
        return BandPlan(edges(grid.scales), grid.length, grid.padded)

    def curve(self, viewed: Samples, plan: BandPlan) -> Direct:
        x = _without_line(viewed, plan.length)
        coefficients = keep(cosines.transform(x, plan.length, plan.padded))
        # Summed from the highest frequency down, a walk's large terms come last and swamp nothing.
        squares = jnp.pad(coefficients[::-1].astype(float) ** 2, [(1, 0), (0, 0)])
        first = first_coefficients(plan.edges, plan.length)
        above = jnp.take_along_axis(running_sum(keep(squares)), len(x) - first, axis=0)
        power = jnp.diff(above, axis=0) / -jnp.diff(first, axis=0)  # NaN in a band with none
        curve = jnp.sqrt(plan.edges[1:, None] * power).astype(x.dtype)
        details = Details(coefficients, _kurtosis(x, plan.length), plan.padded)
        return Direct(curve, jnp.full_like(curve[0], jnp.nan), details)


def edges(scales: Sequence[int]) -> Int[np.ndarray, " scale+1"]:
    """The periods between the bands. The first band is as wide as the second."""
    lowest = scales[0] ** 2 // scales[1] if len(scales) > 1 else SHORTEST_PERIOD
    return np.array([max(lowest, SHORTEST_PERIOD), *scales])


def first_coefficients(periods: Any, length: Lengths) -> Int[Array, "period #batch"]:
    """The least k whose period, 2M/k, is within each. It falls as the period rises."""
    return (2 * length[None] + periods[:, None] - 1) // periods[:, None]


def _without_line(x: Samples, length: Lengths) -> Samples:
    count, known = length.astype(x.dtype), before(len(x), length, x.dtype)
    time = (clock(len(x)).astype(x.dtype)[:, None] / count - (1 - 1 / count) / 2) * known
    mean, slope = x.sum(0) / count, keep(x * time).sum(0) / (time**2).sum(0)
    return keep((x - mean[None] - slope[None] * time) * known)


def _kurtosis(x: Samples, length: Lengths) -> Float[Array, " batch"]:
    squares = keep((x[1:] - x[:-1]) ** 2 * before(len(x) - 1, length - 1, x.dtype))
    total = squares.sum(0)
    return keep((squares / total[None]) ** 2).sum(0) * (length - 1).astype(x.dtype)
