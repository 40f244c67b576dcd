"""The scale × window plane, packed without its empty corner.

Small scales have many windows and large scales few. The windows therefore lie in one list of
*cells*, scale after scale. Each scale fills whole *columns* of eight cells, so that a sum over its
windows starts as a sum down columns.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from gpufluct.kernels.primitives.base import Curve, Planned, pytree, static
from gpufluct.kernels.primitives.ops import clock, einsum, take

ROWS = 8
PerWindow = Float[Array, "cell batch"]


class Summary(NamedTuple):
    """Each window's running sum, counted from the sample before it, and reduced."""

    fields: tuple[PerWindow, ...]
    """Its last value (the *rise*), then its coefficients in orthonormal polynomials, by degree."""
    rss: Curve
    """The sum of squares that those polynomials leave, over all the windows of each scale."""
    window_rss: Any = None
    """The same for each window, if the windows are exact, and otherwise `None`."""


class Packing(NamedTuple):
    """Which window of which scale each cell holds."""

    scale: Int[np.ndarray, " cell"]
    """The index of each cell's scale."""
    window: Int[np.ndarray, " cell"]
    """Each cell's window, counted within its scale. It runs past the last one in padding."""
    bundle: int
    """Each scale has a multiple of this many columns."""

    @property
    def first(self) -> Int[np.ndarray, " scale"]:
        """The cell of each scale's first window."""
        return np.flatnonzero(self.window == 0)


@functools.lru_cache(maxsize=16)
def pack(windows: tuple[int, ...], multiple: int = 1) -> Packing:
    """Pack the given number of windows for each scale, in about a multiple of so many cells."""
    bundle = min(2 ** (sum(windows) // (ROWS * 1024)).bit_length(), 32)
    bundles = np.maximum(np.ceil(np.array(windows) / (ROWS * bundle)), 1).astype(int)
    bundles[-1] += -bundles.sum() % max(multiple // (ROWS * bundle), 1)
    cells = bundles * bundle * ROWS
    scale = np.repeat(np.arange(len(windows)), cells)
    first = np.cumsum(cells) - cells
    return Packing(scale, np.arange(len(scale)) - first[scale], bundle)


@pytree
class Pool:
    """Sums over the windows of each scale, leaving out those past a series' end."""

    scale: Int[Planned, " cell"]
    window: Int[Planned, " cell"]
    first: Int[Planned, " scale"]
    """The cell of each scale's first window."""
    count: Int[Planned, "scale #batch"]
    """How many windows each series has. A plan has `None` here, since only the device knows."""
    bundle: int = static()

    @classmethod
    def plan(cls, packing: Packing) -> "Pool":
        return cls(packing.scale, packing.window, packing.first, None, packing.bundle)

    def real(self) -> Bool[Array, "column row #batch"]:
        """Whether each cell holds a window of the series."""
        return in_columns(self.window[:, None] < self.spread(self.count))

    def sum(self, values: PerWindow) -> Curve:
        values = self.real().astype(values.dtype) * in_columns(values)
        bundles = values.reshape(-1, self.bundle * ROWS, values.shape[-1]).sum(1)
        member = clock(len(self.first))[:, None] == self.scale[None, :: ROWS * self.bundle]
        return einsum("sc,cb->sb", member.astype(values.dtype), bundles)

    def mean(self, values: PerWindow) -> Curve:
        return self.sum(values) / jnp.maximum(self.count, 1).astype(values.dtype)

    def max(self, values: PerWindow) -> Curve:
        columns = jnp.where(self.real(), in_columns(values), -jnp.inf).max(1)
        empty = jnp.full((len(self.first), values.shape[-1]), -jnp.inf, values.dtype)
        return empty.at[self.scale[::ROWS]].max(columns)

    def spread(self, by_scale: Any) -> Array:
        """Each scale's value, at its windows."""
        return take(by_scale, self.scale)

    def pick(self, values: PerWindow, window: Int[Array, "... scale #batch"]) -> Array:
        """The values of some windows of each scale."""
        cell = jnp.clip(self.first[:, None] + window, 0, len(values) - 1)
        picked = jnp.take_along_axis(values, cell.reshape(-1, cell.shape[-1]), 0, mode="clip")
        return picked.reshape(*cell.shape[:-1], -1)


def in_columns(values: PerWindow) -> Float[Array, "column row batch"]:
    return values.reshape(-1, ROWS, values.shape[-1])
