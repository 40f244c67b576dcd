"""The base of arrays that are read one box at a time, and facts about other libraries' arrays."""

import abc
import sys
from typing import Any

import numpy as np

from gpufluct.io.arrays.stack import ALL, Box


class LazyArray(abc.ABC):
    """An array whose samples are read on demand. A subclass sets `shape` and provides ``_read``."""

    shape: tuple[int, ...]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @abc.abstractmethod
    def _read(self, box: Box) -> np.ndarray:
        """Return the samples in a box that has a slice for every axis."""

    def __getitem__(self, box: Box) -> np.ndarray:
        return self._read(box + (ALL,) * (self.ndim - len(box)))

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[()], dtype)


def library_class(module: str, name: str) -> Any:
    """Return a class for ``isinstance``, or ``()`` if its module has not been imported.

    A library that is not loaded cannot have made an object, so there is no need to import it.
    """
    return getattr(sys.modules.get(module), name, ())


def is_instance(x: Any, module: str, *names: str) -> bool:
    """Return whether ``x`` belongs to one of a module's classes, without importing the module."""
    return isinstance(x, tuple(library_class(module, name) for name in names))


def computed(x: Any) -> np.ndarray:
    """Return an array in memory, with any mask that ``numpy.asarray`` would drop."""
    if is_instance(x, "xarray", "DataArray", "Variable"):
        x = x.data
    if is_instance(x, "dask.array", "Array"):
        x = x.compute()
    return np.asanyarray(x)


def chunks_of(array: Any) -> tuple[int, ...]:
    """Return the shape of an array's chunks, which is all ones if it has none."""
    if chunks := getattr(array, "chunks", None):
        return tuple(int(np.max(along)) for along in chunks)  # dask lists every chunk's size
    if hasattr(array, "encoding") and not getattr(array, "_in_memory", False):
        in_file = array.encoding.get("preferred_chunks", {})  # xarray, without dask
        return tuple(int(np.max(in_file.get(dim, 1))) for dim in array.dims)
    return (1,) * len(array.shape)
