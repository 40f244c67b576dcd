"""The samples of an HDF5 dataset, read on demand without keeping the file open in between."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from gpufluct.io import formats
from gpufluct.io.arrays import hdf5_access, hdf5_filters
from gpufluct.io.arrays.lazy import LazyArray
from gpufluct.io.arrays.stack import Box

T = TypeVar("T")

_MAX_VIRTUAL_DEPTH = 8  # the sources of a virtual dataset may be virtual too


class Hdf5Samples(LazyArray):
    """A dataset whose file is open only for the time of a read.

    Args:
        dataset: The dataset, which may be closed afterwards.
        shape: The shape to present, if it is larger than the dataset's. NetCDF stores only as much
            of an unlimited axis as a variable has written, and the rest is its fill value.
    """

    def __init__(self, dataset: h5py.Dataset, shape: tuple[int, ...] | None = None) -> None:
        self.files = sorted({*_source_files(dataset, _MAX_VIRTUAL_DEPTH)})
        """The files that hold the samples, including the dataset's own."""
        self.path = Path(dataset.file.filename).absolute()
        """The dataset's own file, which an external link may have led to."""
        self.shape = shape or dataset.shape
        self.dtype = dataset.dtype
        self.chunks = dataset.chunks
        self._sources = [file.absolute() for file in self.files if file.absolute() != self.path]
        self._name = dataset.name
        self._stored_shape = dataset.shape
        self._inode = self.path.stat().st_ino

    def frame_offsets(self) -> list[int] | None:
        """Return where each frame begins in the file, if all the frames lie there plainly."""
        return self._with_dataset(self._frame_offsets) if self.shape == self._stored_shape else None

    def _read(self, box: Box) -> np.ndarray:
        spans = [range(size)[side] for size, side in zip(self.shape, box, strict=True)]
        stored_box = tuple(
            slice(span.start, min(span.stop, size), span.step)
            for span, size in zip(spans, self._stored_shape, strict=True)
        )

        def read(dataset: h5py.Dataset) -> np.ndarray:
            block = dataset[stored_box]
            lacking = [(0, len(span) - size) for span, size in zip(spans, block.shape, strict=True)]
            if not np.any(lacking):
                return block
            return np.pad(block, lacking, constant_values=dataset.fillvalue)

        return self._with_dataset(read)

    def _with_dataset(self, function: Callable[[h5py.Dataset], T]) -> T:
        """Open the dataset again, check that it is the same one, and call a function with it."""

        def checked(file: h5py.File) -> T:
            dataset = file.get(self._name)
            is_same = (
                self.path.stat().st_ino == self._inode
                and isinstance(dataset, h5py.Dataset)
                and (dataset.dtype, dataset.ndim) == (self.dtype, self.ndim)
                and dataset.shape is not None
                and all(np.greater_equal(dataset.shape, self._stored_shape))  # it may have grown
            )
            if not is_same:
                raise ValueError(f"{self._name} was replaced after it was opened; read it again")
            return function(dataset)

        with formats.reading(self.path, formats.HDF5):
            return hdf5_access.read(self.path, checked, self._sources)

    def _frame_offsets(self, dataset: h5py.Dataset) -> list[int] | None:
        count, *frame_shape = self.shape
        frame_bytes = math.prod(frame_shape) * dataset.dtype.itemsize
        is_plain_type = dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
        is_filtered = dataset.id.get_create_plist().get_nfilters() > 0
        is_elsewhere = dataset.is_virtual or dataset.external or dataset.file.userblock_size
        if not is_plain_type or is_filtered or is_elsewhere:
            return None
        starts = {}  # the position of each run of frames, by its first frame
        frames_per_run, *run_shape = dataset.chunks or dataset.shape
        if run_shape != frame_shape or list(dataset.shape[1:]) != frame_shape:
            return None
        if dataset.chunks:
            dataset.id.chunk_iter(lambda run: starts.update({run.chunk_offset[0]: run.byte_offset}))
        elif (start := dataset.id.get_offset()) is not None:
            starts[0] = start
        if any(frame not in starts for frame in range(0, count, frames_per_run)):
            return None  # frames that were never written have no place in the file
        runs = (divmod(frame, frames_per_run) for frame in range(count))
        return [starts[run * frames_per_run] + place * frame_bytes for run, place in runs]


def _source_files(dataset: h5py.Dataset, depth: int) -> Iterator[Path]:
    """Yield the files that hold a dataset's samples, and check that every source can be read.

    HDF5 would silently read the fill value in place of a missing source.
    """
    path = Path(dataset.file.filename)
    yield path
    hdf5_filters.require(dataset)
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        if "%b" in source.file_name + source.dset_name:
            yield from _files_of_pattern(path, source, depth)
        else:
            yield from _files_of_source(path, dataset.name, source, depth)


def _located(path: Path, file_name: str) -> Path | None:
    """Return the file that a virtual dataset in ``path`` means by a name, if it exists."""
    stated_path = Path(file_name)
    places = [path.parent / stated_path, stated_path, path.parent / stated_path.name]
    return path if file_name == "." else next(filter(Path.is_file, places), None)


def _files_of_pattern(path: Path, source: Any, depth: int) -> Iterator[Path]:
    """Yield the files behind sources that are numbered from 0, up to the first that is absent."""

    def inner_files(name: str, file: h5py.File) -> list[Path]:
        inner = file.get(name)
        return list(_source_files(inner, depth - 1)) if isinstance(inner, h5py.Dataset) else []

    for number in map(str, itertools.count()):
        source_path = _located(path, source.file_name.replace("%b", number))
        if source_path is None or not depth:
            return
        find = functools.partial(inner_files, source.dset_name.replace("%b", number))
        if not (found := hdf5_access.read(source_path, find)):
            return
        yield from found


def _files_of_source(path: Path, name: str, source: Any, depth: int) -> list[Path]:
    """Return the files behind one source of the virtual dataset ``name`` in the file ``path``."""
    source_path = _located(path, source.file_name)
    error = ValueError(
        f"{name} is a virtual dataset, and its source {source.dset_name} in "
        f"{source_path or source.file_name} is missing or too small; restore it"
    )
    if source_path is None or not depth or not h5py.is_hdf5(source_path):
        raise error

    def inner_files(file: h5py.File) -> list[Path]:
        inner = file.get(source.dset_name)
        if not isinstance(inner, h5py.Dataset) or _overruns(source, inner):
            raise error
        return list(_source_files(inner, depth - 1))

    return hdf5_access.read(source_path, inner_files)


def _overruns(source: Any, inner: h5py.Dataset) -> bool:
    """Return whether a virtual dataset asks for more of its source ``inner`` than exists."""
    try:
        if source.src_space.get_select_type() == h5py.h5s.SEL_ALL:
            return bool(inner.size < source.vspace.get_select_npoints())
        last = source.src_space.get_select_bounds()[1]
    except (RuntimeError, ValueError):  # a selection with no end
        return False
    return len(last) != inner.ndim or bool(np.any(np.array(last) >= inner.shape))
