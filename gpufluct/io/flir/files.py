"""Open a FLIR .seq or .csq file as a recording, or a radiometric JPEG as one frame.

Pixels are given in °C, or as the sensor's raw counts if the camera stored no calibration.
"""

import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpufluct.io import formats, words
from gpufluct.io.arrays.stack import Frames
from gpufluct.io.flir import fff, radiometry
from gpufluct.io.timing import Times

_MAX_GAP_BYTES = 4096  # the padding allowed between frames
_FRAMES_CHECKED_FOR_LOSS = 8


class Thermogram(NamedTuple):
    """One thermal frame."""

    values: np.ndarray
    """The pixels as (row, column): float32 in °C, or uint16 counts if there is no calibration."""
    max_error: int
    """The most by which lossy compression may have changed a count."""

    @property
    def unit(self) -> str:
        return "°C" if self.values.dtype.kind == "f" else "counts"


class Sequence(Frames):
    """A .seq or .csq recording. Opening it locates every frame, and each is decoded on demand."""

    parallel = True

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        self._lock = threading.Lock()
        self.name = str(path)
        with formats.reading(path, formats.FLIR):
            self._directories = self._locate_frames(path.stat().st_size)
            first = _read_thermogram(self._read_bytes, self._directories[0])
        count = len(self._directories)
        super().__init__(str(path), [path], (count, *first.values.shape), first.values.dtype)

        self.about.taken.append(f"in {first.unit}")
        camera_records = (
            fff.read_camera_record(self._read_bytes, directory.camera)
            for directory in self._directories
        )
        seconds = np.fromiter(map(fff.timestamp, camera_records), float)
        if np.isfinite(seconds).any():
            self.about.set_clock(Times("its clock", seconds))
        checked = np.unique(np.linspace(0, count - 1, _FRAMES_CHECKED_FOR_LOSS).astype(int))
        if max_error := max(self._thermogram(number).max_error for number in checked):
            self.about.attrs["lossy"] = True
            self.about.warnings.append(
                f"its lossy compression changes pixels by up to {words.counted(max_error, 'count')}"
                " in the frames checked, which affects H wherever the signal is that small; "
                "record as .seq to keep the exact counts"
            )

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    def _read_bytes(self, offset: int, count: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(count)

    def _locate_frames(self, file_size: int) -> list[fff.Directory]:
        """Return the directory of every frame that has pixels.

        Each header is looked for where the previous frame ends. A search of the whole file could
        be misled by pixels that happen to match the header's signature.
        """
        directories: list[fff.Directory] = []
        start: int | None = 0
        while start is not None:
            try:
                directory = fff.read_directory(self._read_bytes, start)
                if directory.end > file_size + fff.PADDING_BYTES:
                    raise EOFError
            except EOFError:
                raise _damage_error(len(directories), start) from None
            if directory.pixels is not None:
                directories.append(directory)
            start = self._find_next_header(directory.end, file_size, len(directories))
        if not directories:
            raise ValueError("it contains no frames")
        return directories

    def _find_next_header(self, frame_end: int, file_size: int, frames_read: int) -> int | None:
        """Return the offset of the header after a frame, or None if only zero padding remains."""
        start = frame_end - fff.PADDING_BYTES
        gap = self._read_bytes(start, _MAX_GAP_BYTES)
        offset = gap.find(fff.SIGNATURE)
        while offset >= 0:
            if fff.is_header(self._read_bytes(start + offset, fff.HEADER_BYTES)):
                return start + offset
            offset = gap.find(fff.SIGNATURE, offset + 1)
        if start + len(gap) < file_size or any(gap[fff.PADDING_BYTES :]):
            raise _damage_error(frames_read, frame_end)
        return None

    def _thermogram(self, number: int) -> Thermogram:
        with formats.reading(f"{self.name}, frame {number},", formats.FLIR):
            return _read_thermogram(self._read_bytes, self._directories[number])

    def _frame(self, number: int) -> np.ndarray:
        values = self._thermogram(number).values
        if (values.shape, values.dtype) != (self.shape[1:], self.dtype):
            raise ValueError(
                f"{self.name}: frame {number} differs from the first in its size or in whether it "
                f"is calibrated; add `stop={number}` to use only the frames before it"
            )
        return values


def jpeg(path: Path) -> Thermogram | None:
    """Read the thermal frame in a radiometric JPEG, or return None for an ordinary JPEG."""
    with formats.reading(path, formats.JPEG):
        container = fff.extract_from_jpeg(path.read_bytes())
        if not container:
            return None

        def read(offset: int, count: int) -> bytes:
            return container[offset : offset + count]

        return _read_thermogram(read, fff.read_directory(read, 0))


def _read_thermogram(read: fff.Read, directory: fff.Directory) -> Thermogram:
    if directory.pixels is None:
        raise ValueError("it contains no thermal image")
    counts, max_error = fff.read_picture(read, directory.pixels)
    calibration = radiometry.parse_calibration(fff.read_camera_record(read, directory.camera))
    if calibration is None:
        return Thermogram(counts, max_error)
    return Thermogram(radiometry.celsius_by_count(calibration).take(counts), max_error)


def _damage_error(intact_frames: int, intact_bytes: int) -> ValueError:
    message = f"it is damaged or cut short after {words.counted(intact_frames, 'frame')}"
    if intact_frames:
        message += f"; copy the intact part to a new file with head -c {intact_bytes}"
    return ValueError(message)
