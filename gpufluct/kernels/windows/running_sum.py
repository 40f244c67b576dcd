"""The running sum of a whole series, kept to twice the working precision."""

import dataclasses
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.kernels.method import Method
from gpufluct.kernels.primitives.base import Samples, ScaleGrid
from gpufluct.kernels.primitives.ops import clock, keep, pad_rows, running_sum, take, total
from gpufluct.kernels.primitives.rows import Rows


class Walk(NamedTuple):
    """Row t is the sum of the first t samples. Even a small difference of rows is accurate."""

    coarse: Float[Array, "time+1 batch"]
    fine: Float[Array, "time+1 batch"]
    """The running sum of what rounding took from each step of `coarse`."""

    @classmethod
    def from_samples(cls, x: Samples) -> Self:
        x = keep(jnp.pad(x, [(1, 0), (0, 0)]))
        coarse = keep(running_sum(x))
        lost = keep(x - (coarse - take(coarse, clock(len(x)) - 1)))
        return cls(coarse, running_sum(lax.stop_gradient(lost)))

    def between(self, start: Int[Array, "..."], stop: Int[Array, "..."]) -> Array:
        """The sum of the samples from ``start`` up to ``stop``."""
        coarse, fine = (take(sums, stop) - take(sums, start) for sums in self)
        return keep(coarse + fine)

    def extended(self) -> Self:
        """With room for `moves` of up to half the series."""
        rows = len(self.coarse) + len(self.coarse) // 2
        return type(self)(*(keep(pad_rows(sums, rows)) for sums in self))

    def moves(self, rows: Rows, lag: Array) -> Array:
        """The sum of ``lag`` samples, from each of some samples on."""
        return total(rows.take(sums, lag) - rows.take(sums) for sums in self)


@dataclasses.dataclass(frozen=True)
class Walked:
    """The view of the samples and their `Walk`."""

    def plan(self, grid: ScaleGrid) -> None:
        return None

    def read(self, x: Samples, plan: None) -> tuple[Samples, Walk]:
        return x, Walk.from_samples(x)


@dataclasses.dataclass(frozen=True)
class Displacements(Method):
    """A method that looks at `Walk.moves`. Its plan is the scales and the lengths."""

    min_windows: ClassVar[int] = 2

    @property
    def view(self) -> Walked:
        return Walked()

    def plan(self, grid: ScaleGrid) -> Any:
        return grid.scale[:, 0], grid.length
