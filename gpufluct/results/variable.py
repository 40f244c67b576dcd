"""An array with named axes, whose values may still be on disk."""

import contextlib
import dataclasses
import os
import threading
import types
import weakref
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

if TYPE_CHECKING:
    import h5py

Positions = slice | np.ndarray
"""The positions to keep along one axis."""


class Variable(NamedTuple):
    """An array with a name for each axis, like xarray's class of the same name.

    Attributes:
        dims: The names of the axes.
        values: A NumPy array, or an `OnDisk`.
        attrs: Facts about the values, such as their units.
    """

    dims: tuple[str, ...]
    values: Any
    attrs: Mapping[str, Any] = types.MappingProxyType({})

    def take(self, positions: Mapping[str, Positions]) -> Self:
        """Return the part at the given positions, keeping every axis and reading nothing."""
        values = self.values
        for axis, dim in enumerate(self.dims):
            if dim in positions:
                values = _take(values, axis, positions[dim])
        return self._replace(values=values)

    def over(self, dims: Sequence[str]) -> np.ndarray:
        """Return the values with the axes ``dims``, in that order. New axes have a length of 1."""
        order = [self.dims.index(dim) for dim in dims if dim in self.dims]
        new_axes = [axis for axis, dim in enumerate(dims) if dim not in self.dims]
        return np.expand_dims(np.transpose(self.values, order), tuple(new_axes))

    def __reduce__(self) -> Any:
        return Variable, (self.dims, np.asarray(self.values), dict(self.attrs))


class OpenFile:
    """A result file that stays readable even after it is deleted or replaced.

    HDF5 is given the open stream, and only for the time of a read, so it holds no lock that would
    keep other programs out.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stream = path.open("rb")
        weakref.finalize(self, self._stream.close)
        self._lock = threading.Lock()
        self._state_when_opened = self._state()

    @contextlib.contextmanager
    def reading(self) -> Iterator["h5py.File"]:
        """Open the stream as HDF5, after checking that nobody has changed the file in place."""
        import h5py

        if self._state() != self._state_when_opened:
            raise ValueError(f"{self._path} has changed since it was loaded; load it again")
        with self._lock, h5py.File(self._stream, "r") as file:
            yield file

    def _state(self) -> tuple[int, int]:
        stat = os.fstat(self._stream.fileno())
        return stat.st_size, stat.st_mtime_ns


@dataclasses.dataclass(frozen=True)
class OnDisk:
    """A selection from an HDF5 dataset that has not been read. `numpy.asarray` reads it.

    Attributes:
        file: The file that holds the dataset.
        name: The dataset's name.
        dtype: The type to which values are converted as they are read.
        positions: The selected positions along each axis.
        row: The index along a first axis of the dataset that is not among ``positions``, if any.
    """

    file: OpenFile
    name: str
    dtype: np.dtype
    positions: tuple[range | np.ndarray, ...]
    row: tuple[int, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.positions))

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        if 0 in self.shape:
            return np.empty(self.shape, dtype or self.dtype)
        indices = [np.asarray(along) for along in self.positions]
        bounding_box = tuple(slice(along.min(), along.max() + 1) for along in indices)
        with self.file.reading() as file:
            values = file[self.name][self.row + bounding_box]
        for axis, (along, side) in enumerate(zip(indices, bounding_box, strict=True)):
            if not np.array_equal(along, np.arange(side.start, side.stop)):
                values = values.take(along - side.start, axis)
        return np.asarray(values, dtype or self.dtype)

    def __reduce__(self) -> Any:
        return np.asarray, (np.asarray(self),)


def only_row(values: Any) -> Any:
    """Return values without their first axis, which has a length of 1. Nothing is read."""
    if not isinstance(values, OnDisk):
        return values[0]
    (index,), *others = values.positions
    return dataclasses.replace(values, positions=tuple(others), row=(*values.row, int(index)))


def _take(values: Any, axis: int, wanted: Positions) -> Any:
    if not isinstance(values, OnDisk):
        return values[(slice(None),) * axis + (wanted,)]
    positions = list(values.positions)
    along = positions[axis]
    positions[axis] = along[wanted] if isinstance(wanted, slice) else np.asarray(along)[wanted]
    return dataclasses.replace(values, positions=tuple(positions))
