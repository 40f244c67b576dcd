"""Recordings that are a sequence of frames: files of text or images, or the pages of a TIFF."""

import codecs
import contextlib
import io
import re
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpufluct.io import columns, decimals, limits, table
from gpufluct.io.arrays import InMemory
from gpufluct.io.dialect import Dialect
from gpufluct.io.stack import ALL, Stack
from gpufluct.io.table import Table

TIFF = frozenset([".tif", ".tiff"])
IMAGES = TIFF | {".png"}


class Files(Stack):
    """One file a frame. Text becomes float32, which holds seven digits."""

    parallel = True

    def __init__(self, name: str, paths: list[Path], dialect: Dialect) -> None:
        self._dialect = dialect
        self._quick: int | None = None  # the lines above the pixels, if `decimals` can read them
        if paths[0].suffix.lower() in IMAGES:
            self._first = image(paths[0])
        else:
            source = table.read(paths[0], dialect)
            self._first, self._dialect = frame(source), source.dialect
            self._quick = source.line_numbers[-len(self._first)] - 1
        super().__init__(name, paths, (len(paths), *self._first.shape), self._first.dtype)
        quick = self._parse_quickly(paths[0])
        if quick is None or not np.array_equal(quick, self._first):
            self._quick = None

    def read(self, time: slice, y: slice = ALL, x: slice = ALL) -> np.ndarray:
        return np.stack([self._frame(path)[y, x] for path in self.sources[time]])

    def _frame(self, path: Path) -> np.ndarray:
        if path == self.sources[0]:
            return self._first
        if path.suffix.lower() not in IMAGES:
            quick = self._parse_quickly(path)
            return self._parse(path) if quick is None else quick
        found = image(path)
        if (found.shape, found.dtype) != (self.shape[1:], self.dtype):
            raise ValueError(
                f"{path} is {_size(found)} {found.dtype}, {self._unlike()} {self.dtype}"
            )
        return found

    def _parse(self, path: Path) -> np.ndarray:
        source = table.read(path, self._dialect)
        found = frame(source)
        if found.shape != self.shape[1:]:
            row = -1 if found.shape[1] == self.shape[2] else -len(found)
            raise source.fault(row, f"the frame is {_size(found)}, {self._unlike()}")
        return found

    def _parse_quickly(self, path: Path) -> np.ndarray | None:
        if self._quick is None:
            return None
        limits.check_text(str(path), path.stat().st_size)
        lines = io.BytesIO(path.read_bytes().removeprefix(codecs.BOM_UTF8)).readlines()
        separator, decimal = map(str, self._dialect)
        return decimals.parse(lines[self._quick :], separator, decimal, self.shape[1:])

    def _unlike(self) -> str:
        return f"but {self.sources[0].name} is {_size(self._first)}"


class Pages(Stack):
    """A TIFF with one page a frame."""

    def __init__(self, path: Path) -> None:
        import tifffile

        with _decoding(path):
            self._file = tifffile.TiffFile(path)
            first, count = self._file.pages.first, len(self._file.pages)
            self._series = self._file.series[0]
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

    def _page(self, number: int) -> np.ndarray:
        with self._lock, _decoding(f"{self.name}, page {number + 1}"):
            page = self._file.pages[number]
            if page.shape != self.shape[1:]:
                raise ValueError(
                    f"its shape is {page.shape}, and the first page's {self.shape[1:]}"
                )
            return page.asarray()


def image(path: Path) -> np.ndarray:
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


def frame(source: Table) -> np.ndarray:
    """The pixels of a text frame, without its size line or its row and column labels."""
    values, top, stated = source.values, 0, None
    head = values[0, : source.widths[0]]
    head = head[~np.isnan(head)]
    if len(values) > 1 and len(head) == 2 and np.all(head % 1 == 0):
        fits = sorted(head) == sorted([len(values) - 1, values.shape[1]])
        if fits or source.widths[1] > 2:
            top, stated = 1, sorted(head.astype(int).tolist())
    top += _counts(values[top:])
    left = int(np.isnan(values[top:, 0]).all() and values.shape[1] > 1) or _counts(values[top:].T)

    width = int(np.median(source.widths[top:]))
    for row in top + np.flatnonzero(source.widths[top:] != width)[:1]:
        raise source.fault(
            row, f"{source.widths[row] - left} values, where other rows have {width - left}"
        )
    source.garbled[:top] = False
    found = source.numbers(slice(left, width))[top:].astype(np.float32)
    if stated and stated != sorted(found.shape):
        raise source.fault(
            -1, f"the frame is {_size(found)}, but its size line says {stated[0]}×{stated[1]}"
        )
    return found


def rows_as_frames(path: Path, dialect: Dialect, shape: str | None, chosen: str | None) -> Stack:
    """A table with one row a frame."""
    source = table.read(path, dialect)
    width = source.values.shape[1]
    match = re.fullmatch(r"\s*([1-9]\d*)\s*[x×,]\s*([1-9]\d*)\s*", (shape or "").lower())
    if not match:
        raise ValueError(
            f"{path} is one table of {len(source.values)} rows and {width} columns. If each row is "
            "a frame, add --shape ROWSxCOLUMNS; if it is one frame, give the folder of frames"
        )
    height, across = int(match[1]), int(match[2])
    pixels = _pixel_columns(source, chosen, height * across)
    if len(pixels) != height * across:
        raise ValueError(
            f"{path}: --shape {shape} needs {height * across} columns, not {len(pixels)}; name "
            "them with --columns FIRST:LAST, by name or by number from 1"
        )
    for row in np.flatnonzero(source.widths <= pixels[-1])[:1]:
        raise source.fault(
            row, f"{source.widths[row]} values, where a frame needs {pixels[-1] + 1}"
        )
    return InMemory(path, source.numbers(pixels).astype(np.float32).reshape(-1, height, across))


def _pixel_columns(source: Table, chosen: str | None, needed: int) -> list[int]:
    """The range that was asked for, or the right number of columns named like P000, P001, …"""
    width = source.values.shape[1]
    if chosen:
        first, _, last = chosen.partition(":")
        stop = columns.find(source, last) + 1 if last else width
        return list(range(columns.find(source, first or "1"), stop))
    patterns = [re.sub(r"\d+", "#", name) for name in source.names]
    alike = [pattern for pattern in set(patterns) if patterns.count(pattern) == needed]
    return [k for k in range(width) if len(alike) != 1 or patterns[k] == alike[0]]


def _counts(rows: np.ndarray) -> int:
    """1 if the first row numbers the columns, past a corner cell, and the second does not."""

    def numbering(row: np.ndarray) -> bool:
        return len(row) > 2 and row[1] in (0, 1, 2) and bool(np.all(np.diff(row[1:]) == 1))

    return int(len(rows) > 1 and numbering(rows[0]) and not np.all(np.diff(rows[1, 1:]) == 1))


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


def _size(array: np.ndarray) -> str:
    return f"{array.shape[0]} rows × {array.shape[1]} columns"
