"""The running sum of a whole series, kept to twice the working precision.

The running sum of a long series can be far larger than its change over a few samples, so in
float32 a difference of two of its values would be mostly rounding error. `Walk` therefore holds a
second array with the accumulated rounding errors of the first, as compensated summation does.
"""

import dataclasses
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.kernels.method import Method
from gpufluct.kernels.primitives.base import Samples, ScaleGrid
from gpufluct.kernels.primitives.ops import clock, keep, pad_rows, running_sum, take, total
from gpufluct.kernels.primitives.rows import Rows
from gpufluct.kernels.primitives.series import Series


class Walk(NamedTuple):
    """A running sum in two parts. Row t of ``coarse + fine`` is the sum of the first t samples."""

    coarse: Float[Array, "time+1 batch"]
    """The running sum, rounded to the working precision."""
    fine: Float[Array, "time+1 batch"] | None
    """The running sum of the rounding error in each step of `coarse`, or None if it has none."""

    @property
    def _parts(self) -> list[Array]:
        return [sums for sums in self if sums is not None]

    @classmethod
    def from_samples(cls, x: Samples) -> Self:
        """Sum a tile of samples along time."""
        x = keep(jnp.pad(x, [(1, 0), (0, 0)]))
        coarse = keep(running_sum(x))
        rounding_error = keep(x - (coarse - take(coarse, clock(len(x)) - 1)))
        return cls(coarse, running_sum(lax.stop_gradient(rounding_error)))

    def between(self, start: Int[Array, "..."], stop: Int[Array, "..."]) -> Array:
        """Return the sum of the samples from ``start`` up to, but not including, ``stop``."""
        return keep(total(take(sums, stop) - take(sums, start) for sums in self._parts))

    def extended(self) -> Self:
        """Return a copy padded with zeros, so that `moves` can use lags up to half the series."""
        rows = len(self.coarse) + len(self.coarse) // 2
        return jax.tree.map(lambda sums: keep(pad_rows(sums, rows)), self)

    def moves(self, rows: Rows, lag: Array) -> Array:
        """Return the sum of the ``lag`` samples that start at each of the rows."""
        return total(rows.take(sums, lag) - rows.take(sums) for sums in self._parts)


@dataclasses.dataclass(frozen=True)
class Walked:
    """The view that returns the samples together with their `Walk`."""

    def plan(self, grid: ScaleGrid) -> None:
        return None

    def read(self, x: Samples, plan: None) -> tuple[Samples, Walk]:
        return x, Walk.from_samples(x)

    def read_profile(self, series: Series, plan: None) -> tuple[Samples, Walk]:
        """Take the series itself as the running sum of its differences, which is exact.

        That sum differs from `read`'s by a constant, and in the padding.
        """
        scaled = series.samples * (1 / series.unit)[None]
        return series.profile, Walk(jnp.concatenate([scaled[:1], scaled]), None)


@dataclasses.dataclass(frozen=True)
class Displacements(Method):
    """The base class of methods that measure how far the profile moves in N samples.

    Their `curve` receives the samples with their `Walk`, and the scales with the series' lengths.
    """

    min_windows: ClassVar[int] = 2

    @property
    def view(self) -> Walked:
        return Walked()

    def plan(self, grid: ScaleGrid) -> Any:
        return grid.scale[:, 0], grid.length
