"""Create an HDF5 file, so that a full disk or a size limit gives an ordinary ``OSError``.

HDF5 does not recover from a failure to write its metadata: the process crashes, either then or at
exit. So HDF5 writes through a Python stream here, which keeps in memory whatever metadata the disk
refuses. The failure is raised later, where that is safe: while samples are written, between
datasets, or once the file is closed.
"""

import contextlib
import io
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np


@contextlib.contextmanager
def create(path: Path, track_order: bool = False) -> Iterator[h5py.File]:
    """Yield a new file, and close it. If any write failed, raise the system's own error."""
    with _Stream(path) as stream:
        file = None
        try:
            with _deferring_signals():
                file = _File(stream, track_order)
            yield file
        except Exception:
            stream.check()  # the cause of whatever HDF5 has raised
            raise
        finally:
            if file is not None:
                with _deferring_signals():
                    file.close()
        stream.check()


class _Stream(io.FileIO):
    """An unbuffered file that remembers its first failure, and raises it only for samples.

    h5py ignores the counts that a stream returns, so reads and writes are always completed here.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.sample_ranges: list[range] = []
        """The positions in the file that hold samples, as opposed to metadata or text."""
        self._failure: tuple[Any, ...] | None = None  # the arguments of its OSError
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        """Raise the first failure, if there was one."""
        if self._failure is not None:
            raise OSError(*self._failure) from None

    def write(self, data: Any) -> int:
        start = self.tell()
        whole = remaining = memoryview(data).cast("B")
        with self._noting_failure():
            while remaining and self._failure is None:
                remaining = remaining[super().write(remaining) :]
        if remaining:
            if any(start in positions for positions in self.sample_ranges):
                self.check()
            self._unwritten.append((start, bytes(whole)))
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._noting_failure():
            return super().truncate(size)
        return 0

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        whole = remaining = memoryview(buffer).cast("B")
        while remaining and (count := super().readinto(remaining)):
            remaining = remaining[count:]
        remaining[:] = bytes(len(remaining))  # HDF5 expects zeros beyond the end of the file
        for offset, data in self._unwritten:
            first, stop = max(start, offset), min(start + len(whole), offset + len(data))
            if first < stop:
                whole[first - start : stop - start] = data[first - offset : stop - offset]
        return len(whole)

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error.args


class _File(h5py.File):
    """A new file that tells its stream where the samples of each dataset lie."""

    def __init__(self, stream: _Stream, track_order: bool) -> None:
        super().__init__(stream, "w", track_order=track_order)
        self._stream = stream

    def create_dataset(
        self, name: str, shape: Any = None, dtype: Any = None, data: Any = None
    ) -> h5py.Dataset:
        """Create a contiguous dataset, either of a shape and a type or from an array."""
        self._stream.check()
        if data is not None:
            data = np.asarray(data)
            shape, dtype = data.shape, data.dtype
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)  # so that its position is known
        with _deferring_signals():
            if np.dtype(dtype).hasobject:  # text is stored among the metadata
                return super().create_dataset(name, shape, dtype, data)
            dataset = super().create_dataset(name, shape, dtype, dcpl=properties)
        if (start := dataset.id.get_offset()) is not None:  # a scalar or an empty array has none
            self._stream.sample_ranges.append(range(start, start + dataset.nbytes))
        if data is not None and data.size:
            dataset[...] = data
        return dataset


@contextlib.contextmanager
def _deferring_signals() -> Iterator[None]:
    """Handle Ctrl-C or a request to terminate only after this block.

    A handler that raised within the stream would look to HDF5 like a failed write.
    """
    numbers = signal.SIGINT, signal.SIGTERM
    is_main = threading.current_thread() is threading.main_thread()  # no other runs handlers
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, frame: received.append(number))
        for number in numbers
        if is_main and callable(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for pending in received:
            signal.raise_signal(pending)
