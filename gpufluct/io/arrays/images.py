"""Frames as greyscale pictures: PNG files, and the pages of a TIFF."""

import contextlib
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpufluct.io import limits
from gpufluct.io.arrays.stack import ALL, Stack

TIFF = frozenset([".tif", ".tiff"])
SUFFIXES = TIFF | {".png"}


class Pages(Stack):
    """A TIFF with one page a frame."""

    def __init__(self, path: Path) -> None:
        import tifffile

        with _decoding(path):
            self._file = tifffile.TiffFile(path)
            first, count = self._file.pages.first, len(self._file.pages)
            self._series = self._file.series[0]
            self._check_whole(count)
        if first.ndim != 2:
            raise _coloured(path)
        # ImageJ writes a stack of over 4 GB with one page header for all its frames.
        self._offset = self._series.dataoffset if count == 1 else None
        count = self._series.size // first.size if self._offset else count
        super().__init__(str(path), [path], (count, *first.shape), np.dtype(first.dtype))
        self._lock = threading.Lock()

    def read(self, time: slice, y: slice = ALL, x: slice = ALL) -> np.ndarray:
        if self._offset:
            stored = self.dtype.newbyteorder(self._file.byteorder)
            return np.array(np.memmap(self.name, stored, "r", self._offset, self.shape)[time, y, x])
        return np.stack([self._page(k)[y, x] for k in range(self.shape[0])[time]])

    def __del__(self) -> None:
        if hasattr(self, "_file"):  # a TiffFile refers to itself, and would stay open
            self._file.close()

    def _check_whole(self, count: int) -> None:
        """tifffile ends a broken chain of pages without an error."""
        handle, tiff, last = self._file.filehandle, self._file.tiff, self._file.pages[count - 1]
        handle.seek(self._file.pages.next_page_offset or 0)
        ended = handle.read(tiff.offsetsize) == bytes(tiff.offsetsize)
        end = max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=True)))
        if count == 1:  # the pages that a header promises may follow its own
            offset = self._series.dataoffset
            promised = (self._file.imagej_metadata or {}).get("images", 1)
            end += (promised - 1) * sum(last.databytecounts)
            end = max(end, offset + self._series.nbytes if offset else 0)
        if not ended or end > handle.size:
            raise ValueError("it is cut short; copy or export it again")

    def _page(self, number: int) -> np.ndarray:
        with self._lock, _decoding(f"{self.name}, page {number + 1}"):
            page = self._file.pages[number]
            if page.shape != self.shape[1:]:
                raise ValueError(
                    f"its shape is {page.shape}, and the first page's {self.shape[1:]}"
                )
            return page.asarray()


def read(path: Path) -> np.ndarray:
    """One greyscale TIFF or PNG."""
    if path.suffix.lower() in TIFF:
        pages = Pages(path)
        if pages.shape[0] > 1:
            raise ValueError(f"{path} holds {pages.shape[0]} frames; map each such stack by itself")
        return pages.read(ALL)[0]
    import imageio.v3

    with (
        _decoding(path),
        path.open("rb") as file,
        imageio.v3.imopen(file, "r", plugin="pillow") as png,
    ):
        shape = png.properties(index=0).shape
        limits.check_stack("the image", 1, *shape[:2])
        if len(shape) == 2:
            return png.read(index=0)
    raise _coloured(path)


@contextlib.contextmanager
def _decoding(name: object) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError, MemoryError):
        raise
    except Exception as error:  # each codec has errors of its own
        raise ValueError(f"{name} cannot be read as an image: {error}") from None


def _coloured(path: Path) -> ValueError:
    return ValueError(f"{path} is a colour picture; export the camera's raw greyscale data instead")
