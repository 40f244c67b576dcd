"""Recordings with one file a frame, or with one row of a table a frame."""

import abc
import codecs
import re
from pathlib import Path

import numpy as np

from gpufluct.io import columns, folders, limits
from gpufluct.io.arrays import images
from gpufluct.io.arrays.containers import InMemory
from gpufluct.io.arrays.stack import ALL, Stack
from gpufluct.io.text import decimals, table
from gpufluct.io.text.decoding import decode
from gpufluct.io.text.dialect import Dialect
from gpufluct.io.text.margins import Margins, size
from gpufluct.io.text.table import Table

_CLOSED = re.compile(rb"[\s;|]\0*\Z")
_IN_A_NUMBER = re.compile(rb"[\d.,-]\0*\Z")


class Files(Stack):
    """One file a frame, each laid out like the first."""

    parallel = True

    def __init__(self, name: str, paths: list[Path], first: np.ndarray) -> None:
        super().__init__(name, paths, (len(paths), *first.shape), first.dtype)
        self._first = first

    @staticmethod
    def open(name: str, paths: list[Path], dialect: Dialect) -> "Files":
        if paths[0].suffix.lower() in images.SUFFIXES:
            return _Images(name, paths, images.read(paths[0]))
        return _Texts(name, paths, table.read(paths[0], dialect))

    def read(self, time: slice, y: slice = ALL, x: slice = ALL) -> np.ndarray:
        paths = self.sources[time]
        frames = (self._first if path == self.sources[0] else self._frame(path) for path in paths)
        return np.stack([frame[y, x] for frame in frames])

    @abc.abstractmethod
    def _frame(self, path: Path) -> np.ndarray: ...

    def _unlike(self) -> str:
        return f"but {self.sources[0].name} is {size(self._first)}"


class _Images(Files):
    def _frame(self, path: Path) -> np.ndarray:
        found = images.read(path)
        if (found.shape, found.dtype) != (self.shape[1:], self.dtype):
            raise ValueError(
                f"{path} is {size(found)} {found.dtype}, {self._unlike()} {self.dtype}"
            )
        return found


class _Texts(Files):
    """Text becomes float32, which holds seven digits."""

    def __init__(self, name: str, paths: list[Path], first: Table) -> None:
        self._dialect, self._margins = first.dialect, Margins.of(first)
        super().__init__(name, paths, self._margins.pixels(first))
        self._lines_above = first.line_numbers[self._margins.top] - 1
        data = paths[0].read_bytes()
        self._closed = bool(_CLOSED.search(data[-4:]))
        quick = self._parse_quickly(data)
        self._quick = quick is not None and np.array_equal(quick, self._first)

    def _frame(self, path: Path) -> np.ndarray:
        limits.check_text(str(path), path.stat().st_size)
        data = path.read_bytes()
        cut = self._closed and _IN_A_NUMBER.search(data[-4:])
        if self._quick and not cut and (quick := self._parse_quickly(data)) is not None:
            return quick
        source = table.parse(str(path), decode(data, str(path)), self._dialect)
        found = self._margins.pixels(source)
        if found.shape != self.shape[1:]:
            row = -1 if found.shape[1] == self.shape[2] else -len(found)
            raise source.fault(row, f"the frame is {size(found)}, {self._unlike()}")
        if cut:
            raise source.fault(
                -1,
                f"unlike {self.sources[0].name}, the file ends within a line, and may be cut "
                "short; if it is whole, add a line end",
            )
        return found

    def _parse_quickly(self, data: bytes) -> np.ndarray | None:
        body = data.removeprefix(codecs.BOM_UTF8).split(b"\n", self._lines_above)[-1]
        separator, decimal = map(str, self._dialect)
        return decimals.parse(body, separator, decimal, self.shape[1:])


def rows_as_frames(path: Path, dialect: Dialect, shape: str | None, chosen: str | None) -> Stack:
    """A table with one row a frame."""
    source = table.read(path, dialect).with_numeric_header()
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
    for row in np.flatnonzero(source.widths <= max(pixels))[:1]:
        raise source.fault(
            row, f"{source.widths[row]} values, where a frame needs {max(pixels) + 1}"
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
    if len(alike) != 1:
        return list(range(width))
    named = {k: name for k, name in enumerate(source.names) if patterns[k] == alike[0]}
    if alike[0].count("#") == 1:  # they may have been sorted as P1, P10, P2
        return sorted(named, key=lambda k: folders.natural(named[k]))
    return list(named)
