"""The layout of the window tensor in memory, and sums over the windows of each scale.

Small scales have many windows and large scales have few, so a (scale, window) array would be
mostly empty. The windows are instead stored in one list of *cells*, scale after scale, and a value
for every window is an array of shape (cell, batch).

Eight consecutive cells form a *column*, and a fixed number of columns form a *bundle*. Each scale
is padded to whole bundles. A sum over its windows is then a regular sum within every bundle,
followed by one small matrix product that adds up the bundles of each scale.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from gpufluct.kernels.primitives.base import Curve, Planned, pytree, static
from gpufluct.kernels.primitives.ops import clock, einsum, take

CELLS_PER_COLUMN = 8
PerWindow = Float[Array, "cell batch"]


class Summary(NamedTuple):
    """The polynomial fit of every window.

    What is fitted is the running sum of the window's samples: the profile, minus its value just
    before the window.
    """

    fields: tuple[PerWindow, ...]
    """The *rise*, which is the sum of the samples, and then the fit's coefficients by degree.

    The coefficients are those of the orthonormal polynomials in `primitives/polynomials.py`.
    """
    rss: Curve
    """The residual sum of squares, added over all windows of each scale."""
    window_rss: Any = None
    """The residual sum of squares of each window. It may be `None` unless `Windows.exact`."""


class Packing(NamedTuple):
    """The assignment of windows to cells."""

    scale: Int[np.ndarray, " cell"]
    """The index of each cell's scale."""
    window: Int[np.ndarray, " cell"]
    """The index of each cell's window within its scale. Padding cells continue the count."""
    bundle: int
    """The number of columns in a bundle."""

    @property
    def first(self) -> Int[np.ndarray, " scale"]:
        """The cell of each scale's first window."""
        return np.flatnonzero(self.window == 0)


@functools.lru_cache(maxsize=16)
def pack(windows: tuple[int, ...], multiple: int = 1) -> Packing:
    """Assign cells to windows.

    Args:
        windows: The number of windows at each scale.
        multiple: The last scale is padded until the number of cells is about a multiple of this.
    """
    bundle = min(2 ** (sum(windows) // (CELLS_PER_COLUMN * 1024)).bit_length(), 32)
    cells_per_bundle = CELLS_PER_COLUMN * bundle
    bundles = np.maximum(np.ceil(np.array(windows) / cells_per_bundle), 1).astype(int)
    bundles[-1] += -bundles.sum() % max(multiple // cells_per_bundle, 1)
    cells = bundles * cells_per_bundle
    scale = np.repeat(np.arange(len(windows)), cells)
    first = np.cumsum(cells) - cells
    return Packing(scale, np.arange(len(scale)) - first[scale], bundle)


@pytree
class Pool:
    """A `Packing` on the device, with reductions over the windows of each scale.

    The reductions leave out padding cells, and windows that lie past a series' end.
    """

    scale: Int[Planned, " cell"]
    """The index of each cell's scale."""
    window: Int[Planned, " cell"]
    """The index of each cell's window within its scale."""
    first: Int[Planned, " scale"]
    """The cell of each scale's first window."""
    count: Int[Planned, "scale #batch"]
    """The number of windows in each series. It is `None` in a plan, which lacks the lengths."""
    bundle: int = static()
    """The number of columns in a bundle."""

    @classmethod
    def plan(cls, packing: Packing) -> "Pool":
        """Return the pool for a packing, with `count` still to be filled in."""
        return cls(packing.scale, packing.window, packing.first, None, packing.bundle)

    def real(self) -> Bool[Array, "column row #batch"]:
        """Return whether each cell holds a window that lies within the series."""
        return in_columns(self.window[:, None] < self.spread(self.count))

    def sum(self, values: PerWindow) -> Curve:
        """Return the sum over the windows of each scale."""
        cells_per_bundle = CELLS_PER_COLUMN * self.bundle
        values = self.real().astype(values.dtype) * in_columns(values)
        bundle_sums = values.reshape(-1, cells_per_bundle, values.shape[-1]).sum(1)
        in_scale = clock(len(self.first))[:, None] == self.scale[None, ::cells_per_bundle]
        return einsum("sc,cb->sb", in_scale.astype(values.dtype), bundle_sums)

    def mean(self, values: PerWindow) -> Curve:
        """Return the mean over the windows of each scale, or 0 if there are none."""
        return self.sum(values) / jnp.maximum(self.count, 1).astype(values.dtype)

    def max(self, values: PerWindow) -> Curve:
        """Return the maximum over the windows of each scale, or −∞ if there are none."""
        column_maxima = jnp.where(self.real(), in_columns(values), -jnp.inf).max(1)
        initial = jnp.full((len(self.first), values.shape[-1]), -jnp.inf, values.dtype)
        return initial.at[self.scale[::CELLS_PER_COLUMN]].max(column_maxima)

    def spread(self, by_scale: Any) -> Array:
        """Repeat each scale's value in all of its cells."""
        return take(by_scale, self.scale)

    def pick(self, values: PerWindow, window: Int[Array, "... scale #batch"]) -> Array:
        """Return the values of chosen windows, whose indices are counted within each scale."""
        cell = jnp.clip(self.first[:, None] + window, 0, len(values) - 1)
        picked = jnp.take_along_axis(values, cell.reshape(-1, cell.shape[-1]), 0, mode="clip")
        return picked.reshape(*cell.shape[:-1], -1)


def in_columns(values: PerWindow) -> Float[Array, "column row batch"]:
    """Split the cell axis into columns, and the cells (rows) within a column."""
    return values.reshape(-1, CELLS_PER_COLUMN, values.shape[-1])
