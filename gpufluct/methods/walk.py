"""The running sum of a whole series, kept to twice the working precision."""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from gpufluct.methods.base import Grid, Method, Samples
from gpufluct.methods.ops import clock, keep, pad_rows, running_sum, take, total


class Walk(NamedTuple):
    """Row t is the sum of the first t samples. Even a small difference of rows is accurate."""

    coarse: Float[Array, "time+1 batch"]
    fine: Float[Array, "time+1 batch"]
    """The running sum of what rounding took from each step of `coarse`."""

    @classmethod
    def of(cls, x: Samples) -> Self:
        x = keep(jnp.pad(x, [(1, 0), (0, 0)]))
        coarse = keep(running_sum(x))
        lost = keep(x - (coarse - take(coarse, clock(len(x)) - 1)))
        return cls(coarse, running_sum(lax.stop_gradient(lost)))

    def between(self, start: Int[Array, "..."], stop: Int[Array, "..."]) -> Array:
        """The sum of the samples from ``start`` up to ``stop``."""
        coarse, fine = (take(each, stop) - take(each, start) for each in self)
        return keep(coarse + fine)

    def moves(self) -> Callable[[Array], Samples]:
        """A function from a lag to the sum of that many samples, from each sample on."""
        size = len(self.coarse) - 1
        rows = size + size // 2 + 1  # for lags of up to half the series
        padded = [keep(pad_rows(each, rows)) for each in self]

        def at(lag: Array) -> Samples:
            return total(lax.dynamic_slice_in_dim(each, lag, size) - each[:size] for each in padded)

        return at


@dataclasses.dataclass(frozen=True)
class Walked:
    """The view of the samples and their `Walk`."""

    def plan(self, grid: Grid) -> None:
        return None

    def read(self, x: Samples, plan: None) -> tuple[Samples, Walk]:
        return x, Walk.of(x)


@dataclasses.dataclass(frozen=True)
class Displacements(Method):
    """A method that looks at `Walk.moves`. Its plan is the scales and the lengths."""

    min_windows: ClassVar[int] = 2

    @property
    def view(self) -> Walked:
        return Walked()

    def plan(self, grid: Grid) -> Any:
        return grid.scale[:, 0], grid.length
