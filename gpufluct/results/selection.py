"""From an index or from labels, to positions along each axis. A whole number drops its axis."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpufluct.messages import suggest
from gpufluct.results.variable import Positions

_MOST_SUGGESTED = 40


def of_index(index: Any, sizes: Mapping[str, int]) -> dict[str, Positions | int]:
    """NumPy's rules, with at most one list among the indices."""
    items = list(index) if isinstance(index, tuple) else [index]
    gap = next((place for place, item in enumerate(items) if item is ...), None)
    if gap is not None:
        items[gap : gap + 1] = [slice(None)] * (len(sizes) - len(items) + 1)
    if len(items) > len(sizes):
        raise IndexError(f"too many indices: the result's axes are ({', '.join(sizes)})")
    positions = {
        dim: _checked(item, dim, sizes[dim]) for dim, item in zip(sizes, items, strict=False)
    }
    if sum(isinstance(wanted, np.ndarray) for wanted in positions.values()) > 1:
        raise IndexError("give a list for one axis at a time, or one mask for all")
    return positions


def of_labels(dim: str, labels: np.ndarray, wanted: Any) -> Positions | int:
    """One label, a list of labels, or a slice between two labels, with both ends."""
    import pandas

    index = pandas.Index(labels, tupleize_cols=False)
    if isinstance(wanted, slice):
        return index.slice_indexer(wanted.start, wanted.stop, wanted.step)

    def places(label: Any) -> Any:
        if label not in index:
            hint = suggest(str(label), map(str, labels[:_MOST_SUGGESTED]))
            raise KeyError(f"the axis {dim!r} has no label {label!r}; {hint}")
        return np.arange(len(index))[index.get_loc(label)]

    if isinstance(wanted, list | np.ndarray):
        return np.array([place for label in wanted for place in np.ravel(places(label))], int)
    found = places(wanted)
    return found if np.ndim(found) else int(found)


def as_mask(index: Any) -> Any:
    """The index as an array if it is boolean, or else ``None``."""
    return np.asarray(index) if getattr(index, "dtype", None) == np.dtype(bool) else None


def keeping_axis(wanted: Positions | int) -> Positions:
    return slice(wanted, wanted + 1) if isinstance(wanted, int) else wanted


def _checked(item: Any, dim: str, size: int) -> Positions | int:
    if isinstance(item, slice):
        return item
    if isinstance(item, numbers.Integral):
        if not -size <= int(item) < size:
            raise IndexError(f"index {item} is beyond the {size} places of the axis {dim!r}")
        return int(item) % size
    listed = np.asarray(item)
    if listed.ndim != 1 or (listed.size and listed.dtype.kind not in "biu"):
        raise IndexError(f"{item!r} is no position; for labels, write sel({dim}=...)")
    return np.arange(size)[listed] if listed.size else np.empty(0, int)
