"""The scale × window plane, packed without its empty corner.

Small scales have many windows and large scales few. Each scale's windows therefore fill whole
columns of a short matrix, top to bottom, and scales follow one another from left to right.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from gpufluct.methods.base import Curve, Planned, pytree, static
from gpufluct.methods.ops import NARROW, clock, einsum, keep, take, total

ROWS = 8  # few enough for a loop down a column to be written out, and kept in registers
PerWindow = Float[Array, "row column batch"]


class Packing(NamedTuple):
    """Which window of which scale each cell holds."""

    scale: Int[np.ndarray, " column"]
    """The index of each column's scale."""
    window: Int[np.ndarray, "row column"]
    """Each cell's window, counted within its scale. It runs past the last one in padding."""
    bundle: int
    """Each scale has a multiple of this many columns."""

    @property
    def first(self) -> Int[np.ndarray, " scale"]:
        """Where each scale's windows begin, among the cells `in_order`."""
        return np.flatnonzero(self.window[0] == 0) * ROWS


@functools.lru_cache(maxsize=16)
def pack(windows: tuple[int, ...]) -> Packing:
    """Pack the given number of windows for each scale."""
    bundle = min(2 ** (sum(windows) // (ROWS * 1024)).bit_length(), 32)
    columns = np.maximum(-(-np.array(windows) // (ROWS * bundle)), 1) * bundle
    scale = np.repeat(np.arange(len(windows)), columns)
    column = np.arange(len(scale)) - (np.cumsum(columns) - columns)[scale]
    return Packing(scale, column * ROWS + np.arange(ROWS)[:, None], bundle)


@pytree
class Pool:
    """Sums over the windows of each scale, leaving out those past a series' end."""

    scale: Int[Planned, " column"]
    filled: Int[Planned, "column #batch"]
    """How many cells of each column hold a window of the series."""
    windows: Float[Planned, "scale #batch"]
    bundle: int = static()

    @classmethod
    def plan(cls, packing: Packing, windows: Int[np.ndarray, "scale #batch"]) -> "Pool":
        filled = windows[packing.scale] - packing.window[0, :, None]
        return cls(packing.scale, filled, np.maximum(windows, 1.0), packing.bundle)

    def real(self, dtype: Any) -> Float[Array, "row column #batch"]:
        """1 in each cell that holds a window of the series, and 0 in the others."""
        return keep((clock(ROWS)[:, None, None] < self.filled[None]).astype(dtype))

    def sum(self, values: PerWindow) -> Curve:
        return self.sum_columns(total(map(jnp.multiply, self.real(values.dtype), values)))

    def sum_columns(self, columns: Float[Array, "column batch"]) -> Curve:
        bundles = keep(columns).reshape(-1, self.bundle, columns.shape[-1]).sum(1)
        member = clock(len(self.windows))[:, None] == self.scale[None, :: self.bundle]
        return einsum("sc,cb->sb", member.astype(columns.dtype), bundles)

    def mean(self, values: PerWindow) -> Curve:
        return self.sum(values) / self.windows

    def max(self, values: PerWindow) -> Curve:
        columns = jnp.where(self.real(bool), values, -jnp.inf).max(0)
        empty = jnp.full((len(self.windows), values.shape[-1]), -jnp.inf, values.dtype)
        return empty.at[self.scale].max(columns)

    def spread(self, curve: Curve) -> Float[Array, "1 column batch"]:
        """Each scale's value, at its windows."""
        return take(curve, self.scale)[None]


def in_order(values: PerWindow) -> Float[Array, "cell batch"]:
    """The cells, scale by scale and window by window."""
    return values.swapaxes(0, 1).reshape(-1, values.shape[-1])


def neighbours(fields: Float[Array, "row column field batch"], step: int) -> list[PerWindow]:
    """Each field of the window ``step`` later. Across the ends of a scale that is meaningless."""
    _, columns, count, batch = fields.shape
    if batch < NARROW:  # on a GPU, gathers would each be kept in memory
        head, tail = fields[:step], fields[step:]
        moved = [tail, jnp.roll(head, -1, 1)] if step >= 0 else [jnp.roll(tail, 1, 1), head]
        return list(jnp.unstack(jnp.concatenate(moved), axis=2))
    row = clock(ROWS)[:, None] + step
    cell = keep((row % ROWS * columns + clock(columns)[None] + row // ROWS) * count)
    return [take(fields.reshape(-1, batch)[k:], cell) for k in range(count)]
