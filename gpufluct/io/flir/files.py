"""A .seq or .csq as a recording, and a radiometric JPEG as a frame, in °C."""

import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpufluct.io import formats, words
from gpufluct.io.arrays.stack import Frames
from gpufluct.io.flir import fff, radiometry
from gpufluct.io.timing import Times

_BETWEEN_FRAMES = 4096  # bytes of padding, at most
_PROBED = 8  # frames, for how lossy they are


class Thermogram(NamedTuple):
    values: np.ndarray
    """In °C as float32; or the counts, if the camera gave no calibration."""
    error: int

    @property
    def unit(self) -> str:
        return "°C" if self.values.dtype.kind == "f" else "counts"


class Sequence(Frames):
    parallel = True

    def __init__(self, path: Path) -> None:
        self._file, self._lock = path.open("rb"), threading.Lock()
        self.name = str(path)
        with formats.reading(path, formats.FLIR):
            self._directories = self._index(path.stat().st_size)
            first = _thermogram(self._bytes, self._directories[0])
        count = len(self._directories)
        super().__init__(str(path), [path], (count, *first.values.shape), first.values.dtype)

        self.about.taken.append(f"in {first.unit}")
        cameras = (fff.camera(self._bytes, directory.camera) for directory in self._directories)
        seconds = np.fromiter(map(fff.seconds, cameras), float)
        if np.isfinite(seconds).any():
            self.about.set_clock(Times("its clock", seconds))
        probed = np.unique(np.linspace(0, count - 1, _PROBED).astype(int))
        if error := max(self._thermogram(number).error for number in probed):
            self.about.attrs["lossy"] = True
            self.about.warnings.append(
                f"its compression is lossy, by up to {words.counted(error, 'count')} in the frames "
                "checked, which changes H where the signal is as small; a .seq keeps every count"
            )

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    def _bytes(self, offset: int, count: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(count)

    def _index(self, size: int) -> list[fff.Directory]:
        """Each header is sought where the last frame ends: the pixels may spell its mark too."""
        found: list[fff.Directory] = []
        start: int | None = 0
        while start is not None:
            try:
                directory = fff.directory(self._bytes, start)
                if directory.end > size + fff.PADDING:
                    raise EOFError
            except EOFError:
                raise _cut(len(found), start) from None
            if directory.pixels is not None:
                found.append(directory)
            start = self._next_header(directory.end, size, len(found))
        if not found:
            raise ValueError("it holds no frame")
        return found

    def _next_header(self, end: int, size: int, frames: int) -> int | None:
        start = end - fff.PADDING
        window = self._bytes(start, _BETWEEN_FRAMES)
        at = window.find(fff.MARK)
        while at >= 0:
            if fff.is_header(self._bytes(start + at, 64)):
                return start + at
            at = window.find(fff.MARK, at + 1)
        if start + len(window) < size or any(window[fff.PADDING :]):
            raise _cut(frames, end)
        return None

    def _thermogram(self, number: int) -> Thermogram:
        with formats.reading(f"{self.name}, frame {number},", formats.FLIR):
            return _thermogram(self._bytes, self._directories[number])

    def _frame(self, number: int) -> np.ndarray:
        values = self._thermogram(number).values
        if (values.shape, values.dtype) != (self.shape[1:], self.dtype):
            raise ValueError(
                f"{self.name}: frame {number} differs from the first in its size or in having a "
                f"calibration; add --stop {number}"
            )
        return values


def jpeg(path: Path) -> Thermogram | None:
    """``None`` for an ordinary JPEG."""
    with formats.reading(path, formats.JPEG):
        data = fff.in_jpeg(path.read_bytes())

        def read(offset: int, count: int) -> bytes:
            return data[offset : offset + count]

        return _thermogram(read, fff.directory(read, 0)) if data else None


def _thermogram(read: fff.Read, directory: fff.Directory) -> Thermogram:
    if directory.pixels is None:
        raise ValueError("it holds no thermal picture")
    counts, error = fff.picture(read, directory.pixels)
    calibration = radiometry.calibration(fff.camera(read, directory.camera))
    if calibration is None:
        return Thermogram(counts, error)
    return Thermogram(radiometry.celsius_by_count(calibration).take(counts), error)


def _cut(frames: int, size: int) -> ValueError:
    whole = f"; its first {size} bytes are whole, and head -c {size} copies them" if frames else ""
    return ValueError(f"it is damaged or cut short after {words.counted(frames, 'frame')}{whole}")
