"""Conversion of an index, or of labels, to positions along a result's axes.

A position that is a single integer drops its axis, as in NumPy.
"""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpufluct.messages import suggest
from gpufluct.results.variable import Positions

MAX_SUGGESTED_LABELS = 40


def from_index(index: Any, sizes: Mapping[str, int]) -> dict[str, Positions | int]:
    """Return the positions that a NumPy index selects. It may hold at most one list."""
    items = list(index) if isinstance(index, tuple) else [index]
    ellipsis = next((place for place, item in enumerate(items) if item is ...), None)
    if ellipsis is not None:
        items[ellipsis : ellipsis + 1] = [slice(None)] * (len(sizes) - len(items) + 1)
    if len(items) > len(sizes):
        raise IndexError(f"too many indices: the result's axes are ({', '.join(sizes)})")
    positions = {
        dim: _checked(item, dim, sizes[dim]) for dim, item in zip(sizes, items, strict=False)
    }
    if sum(isinstance(wanted, np.ndarray) for wanted in positions.values()) > 1:
        raise IndexError("give a list for one axis at a time, or one mask for all the axes")
    return positions


def from_labels(dim: str, labels: np.ndarray, wanted: Any) -> Positions | int:
    """Return the positions of one label, a list of labels, or a slice that includes both ends."""
    import pandas

    index = pandas.Index(labels, tupleize_cols=False)
    if isinstance(wanted, slice):
        return index.slice_indexer(wanted.start, wanted.stop, wanted.step)

    def locate(label: Any) -> Any:
        if label not in index:
            hint = suggest(str(label), map(str, labels[:MAX_SUGGESTED_LABELS]))
            raise KeyError(f"the axis {dim!r} has no label {label!r}; {hint}")
        return np.arange(len(index))[index.get_loc(label)]

    if isinstance(wanted, list | np.ndarray):
        return np.array([place for label in wanted for place in np.ravel(locate(label))], int)
    positions = locate(wanted)  # several, if the label is repeated
    return positions if np.ndim(positions) else int(positions)


def as_mask(index: Any) -> Any:
    """Return the index as an array if it is boolean, and otherwise ``None``."""
    return np.asarray(index) if getattr(index, "dtype", None) == np.dtype(bool) else None


def keeping_axis(wanted: Positions | int) -> Positions:
    """Replace an integer by a slice of length 1."""
    return slice(wanted, wanted + 1) if isinstance(wanted, int) else wanted


def _checked(item: Any, dim: str, size: int) -> Positions | int:
    if isinstance(item, slice):
        return item
    if isinstance(item, numbers.Integral):
        if not -size <= int(item) < size:
            raise IndexError(f"index {item} is out of range for the axis {dim!r} of size {size}")
        return int(item) % size
    indices = np.asarray(item)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "biu"):
        raise IndexError(f"{item!r} is not a position; select labels with `result.sel({dim}=...)`")
    return np.arange(size)[indices] if indices.size else np.empty(0, int)
