"""Recordings that are one array in one file: .npy, .npz, HDF5, NetCDF-4 and MATLAB."""

import functools
import threading
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpufluct.io.arrays import npy
from gpufluct.io.arrays.stack import ALL, Raw, Stack, time_first
from gpufluct.io.missing import blank
from gpufluct.spelling import suggest


class InMemory(Stack):
    by_frame = False

    def __init__(self, path: Path, array: np.ndarray) -> None:
        npy.check_real(str(path), array.dtype)
        super().__init__(str(path), [path], array.shape, array.dtype)
        self._array = array

    def read(self, time: slice, y: slice = ALL, x: slice = ALL) -> np.ndarray:
        return self._array[time, y, x]


def open_npy(path: Path, time_axis: int | None) -> Stack:
    with path.open("rb") as file:
        layout = npy.header(file, str(path), path.stat().st_size)
    axes = time_first(str(path), layout.shape, time_axis or 0)
    return Raw(str(path), [path], path.open("rb"), layout, axes)


class Zipped(Stack):
    """An array in a .npz, unpacked as it is read."""

    def __init__(self, path: Path, dataset: str | None, time_axis: int | None) -> None:
        try:
            self._archive = zipfile.ZipFile(path)
        except zipfile.BadZipFile:
            raise ValueError(f"{path} is cut short, or is no .npz archive") from None
        layouts = {}
        for member in self._archive.infolist():
            with self._archive.open(member) as stream:
                try:
                    layouts[member.filename[:-4]] = npy.header(stream, str(path), member.file_size)
                except ValueError:
                    if dataset == member.filename[:-4] or len(self._archive.infolist()) == 1:
                        raise
        key = _choose(path, {name: layout.shape for name, layout in layouts.items()}, dataset)
        self._layout, self._stream = layouts[key], self._archive.open(key + ".npy")
        self._axes = time_first(str(path), self._layout.shape, time_axis or 0)
        self._lock = threading.Lock()
        shape = tuple(self._layout.shape[k] for k in self._axes)
        super().__init__(str(path), [path], shape, self._layout.dtype)
        self.by_frame = self._axes[0] == (2 if self._layout.fortran else 0)

    def read(self, time: slice, y: slice = ALL, x: slice = ALL) -> np.ndarray:
        with self._lock:
            if not self.by_frame:
                return self._whole[time, y, x]
            start, stop, _ = time.indices(self.shape[0])
            return self._frames(start, stop)[:, y, x]

    @functools.cached_property
    def _whole(self) -> np.ndarray:
        return self._frames(0, self.shape[0])

    def _frames(self, start: int, stop: int) -> np.ndarray:
        frame = self.shape[1] * self.shape[2] * self.dtype.itemsize
        try:
            self._stream.seek(self._layout.offset + start * frame)
            flat = np.frombuffer(self._stream.read((stop - start) * frame), self.dtype)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise ValueError(f"{self.name} is damaged: {error}") from None
        shape = [-1 if k == self._axes[0] else n for k, n in enumerate(self._layout.shape)]
        return flat.reshape(shape, order="F" if self._layout.fortran else "C").transpose(self._axes)


class Hierarchical(Stack):
    """A dataset in HDF5, which NetCDF-4 and MATLAB 7.3 files are too."""

    def __init__(self, path: Path, dataset: str | None, time_axis: int | None) -> None:
        file, shapes = h5py.File(path, "r", locking=False), {}

        def note(name: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset):
                shapes[name] = item.shape or ()

        file.visititems(note)
        self._data = data = file[_choose(path, shapes, dataset and dataset.strip("/"))]
        npy.check_real(f"{path}: {data.name}", data.dtype)
        if "MATLAB_class" in data.attrs:  # MATLAB stores its axes in reverse
            seen = time_first(str(path), data.shape, -1 if time_axis is None else time_axis)
            self._axes = [2 - k for k in seen]
        else:
            time_axis = _time(data) if time_axis is None else time_axis
            self._axes = time_first(str(path), data.shape, time_axis)
        self._missing = [
            v for k in ("_FillValue", "missing_value") for v in np.ravel(data.attrs.get(k, []))
        ]
        self._packing = [
            np.ravel(data.attrs.get(*each))[0] for each in [("scale_factor", 1), ("add_offset", 0)]
        ]
        dtype = np.result_type(data.dtype, np.float32) if self._missing else data.dtype
        dtype = np.dtype(float) if self._packing != [1, 0] else dtype
        super().__init__(str(path), [path], tuple(data.shape[k] for k in self._axes), dtype)
        # Reading a few rows would unpack every chunk that they cross, once for each part.
        self.by_frame = bool(data.chunks) and self._axes[0] == 0 and data.chunks[0] < self.shape[0]

    def read(self, time: slice, y: slice = ALL, x: slice = ALL) -> np.ndarray:
        where = tuple((time, y, x)[k] for k in np.argsort(self._axes))
        block = blank(self._data[where].transpose(self._axes), self._missing)
        if self._packing == [1, 0]:
            return block
        return block.astype(float) * self._packing[0] + self._packing[1]


def open_mat(path: Path, dataset: str | None, time_axis: int | None) -> Stack:
    """A MATLAB array. Time is its last axis unless said."""
    if h5py.is_hdf5(path):
        return Hierarchical(path, dataset, time_axis)
    import scipy.io

    def reading(function: Any, **options: Any) -> Any:
        try:
            return function(path, **options)
        except Exception as error:  # damage surfaces as many kinds
            raise ValueError(f"{path} is no readable MATLAB file: {error}") from None

    def load(*names: str) -> dict[str, np.ndarray]:
        return _fields(reading(scipy.io.loadmat, variable_names=names)) if names else {}

    listed = reading(scipy.io.whosmat)
    fields = load(*(name for name, _, kind in listed if kind == "struct"))
    shapes = {name: shape for name, shape, kind in listed if kind != "struct"}
    shapes |= {name: array.shape for name, array in fields.items()}
    key = _choose(path, shapes, dataset)
    axes = time_first(str(path), shapes[key], -1 if time_axis is None else time_axis)
    return InMemory(path, (fields if key in fields else load(key))[key].transpose(axes))


def _fields(variables: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The arrays among MATLAB's variables, with those in a struct named like camera.frames."""
    found: dict[str, np.ndarray] = {}
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            found |= _fields({f"{name}.{key}": value[key].item() for key in value.dtype.names})
        elif isinstance(value, np.ndarray):
            found[name] = value
    return found


def _time(data: h5py.Dataset) -> int:
    """The axis that is named for time, or else the first."""
    for index, dimension in enumerate(data.dims):
        names = [dimension.label, *(scale.name or "" for scale in dimension.values())]
        if any(name.rpartition("/")[2].lower() in ("time", "t", "frame") for name in names):
            return index
    return 0


def _choose(path: Path, shapes: Mapping[str, tuple[int, ...]], dataset: str | None) -> str:
    stacks = [name for name, shape in shapes.items() if len(shape) == 3]
    if dataset is not None and dataset not in shapes:
        raise ValueError(f"{path} has no dataset {dataset!r}; {suggest(dataset, stacks or shapes)}")
    if dataset is None and not stacks:
        raise ValueError(f"{path} holds no numeric array with the three axes time, y and x")
    if dataset is None and len(stacks) > 1:
        raise ValueError(f"{path} holds {', '.join(stacks)}; choose one with --dataset")
    return dataset or stacks[0]
