"""Recordings with one file a frame, or with one row of a table a frame."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import folders, formats, words
from gpufluct.io.arrays import nifti, pictures
from gpufluct.io.arrays.blocks import Blocks, BlockStack
from gpufluct.io.arrays.stack import ALL, About, Frames, Stack
from gpufluct.io.flir import files as flir
from gpufluct.io.series.columns import described
from gpufluct.io.text import decimals, lines, table
from gpufluct.io.text.decoding import decode
from gpufluct.io.text.dialect import Dialect
from gpufluct.io.text.margins import Margins, size
from gpufluct.io.text.table import Table

_CLOSED = re.compile(rb"[\s;|]\0*\Z")
_IN_A_NUMBER = re.compile(rb"[\d.,-]\0*\Z")


def open_single_frames(name: str, paths: list[Path], **options: Any) -> Stack:
    """Open files that hold one frame each, with their format's reader of whole recordings."""
    open_stack = formats.detect(paths[0]).frames
    assert open_stack is not None

    def read(path: Path) -> np.ndarray:
        stack = open_stack(path, **options)
        if stack.shape[0] > 1:
            raise ValueError(f"{path} holds {stack.shape[0]} frames; map each such stack by itself")
        return stack.read(ALL)[0]

    return _Binary(name, paths, read)


def open_text_files(
    name: str, paths: list[Path], separator: str | None, decimal: str | None
) -> Stack:
    """Open text files that hold one frame each, as a table of pixels."""
    return _Texts(name, paths, table.read(paths[0], Dialect.named(separator, decimal)))


def open_png_files(name: str, paths: list[Path], channel: str | None) -> Stack:
    """Open PNG images as the frames of one recording."""
    return _Binary(name, paths, lambda path: pictures.read(path, formats.PNG, channel))


def open_jpeg_files(name: str, paths: list[Path], channel: str | None) -> Stack:
    """Open JPEG images as frames: their thermal data if they have any, or else their pixels."""
    if first := flir.jpeg(paths[0]):
        if channel:
            raise ValueError("`channel` does not apply to radiometric pictures; leave it out")
        stack = _Binary(name, paths, _thermal)
        stack.about.taken.append(f"in {first.unit}")
        return stack
    stack = _Binary(name, paths, lambda path: pictures.read(path, formats.JPEG, channel))
    stack.about.attrs["lossy"] = True
    stack.about.warnings.append(
        "these pictures hold no thermal data, and JPEG is lossy, which changes H"
    )
    return stack


def _thermal(path: Path) -> np.ndarray:
    if (found := flir.jpeg(path)) is None:
        raise ValueError(f"{path} holds no thermal data, as the first does; choose with a glob")
    return found.values


def open_nifti_files(name: str, paths: list[Path]) -> Stack:
    """Open NIfTI files that hold one volume each, and that all lie at the same place in space."""
    geometry = nifti.volume(paths[0])[1]

    def read(path: Path) -> np.ndarray:
        values, own = nifti.volume(path)
        if not nifti.lie_alike(own, geometry):
            raise ValueError(f"{path} has another affine than {paths[0].name}; reslice the volumes")
        return values.astype(np.result_type(values, np.float32))  # each has a scaling of its own

    stack = _Binary(name, paths, read)
    stack.about.dims, stack.about.attrs = nifti.DIMS[: len(stack.shape) - 1], geometry
    return stack


class _Files(Frames):
    """One file a frame, each laid out like the first."""

    parallel = True

    def __init__(self, name: str, paths: list[Path], first: np.ndarray) -> None:
        super().__init__(name, paths, (len(paths), *first.shape), first.dtype)
        self._first = first
        self.about.taken.append(f"one a file, from {paths[0].name} to {paths[-1].name}")

    def _unlike(self) -> str:
        return f"but {self.sources[0].name} is {size(self._first)}"


class _Binary(_Files):
    def __init__(self, name: str, paths: list[Path], read: Callable[[Path], np.ndarray]) -> None:
        super().__init__(name, paths, read(paths[0]))
        self._read_file = read

    def _frame(self, number: int) -> np.ndarray:
        path = self.sources[number]
        found = self._read_file(path)
        if (found.shape, found.dtype) != (self.shape[1:], self.dtype):
            raise ValueError(
                f"{path} is {size(found)} {found.dtype}, {self._unlike()} {self.dtype}"
            )
        return found


class _Texts(_Files):
    """Text becomes float32, which holds seven digits."""

    def __init__(self, name: str, paths: list[Path], first: Table) -> None:
        self._dialect, self._margins = first.dialect, Margins.from_table(first)
        super().__init__(name, paths, self._margins.pixels(first))
        self._lines_above = first.line_numbers[self._margins.top] - 1
        if self._lines_above:
            self.about.skipped.append(f"{words.counted(self._lines_above, 'line')} atop each")
        if self._margins.left:
            self.about.skipped.append("a column of labels")
        data = lines.content(paths[0])[1]
        self._closed = bool(_CLOSED.search(data[-4:]))
        quick = self._parse_quickly(data)
        is_plain = b"nodata_value" not in data[:4096].lower()
        self._quick = is_plain and quick is not None and np.array_equal(quick, self._first)

    def _frame(self, number: int) -> np.ndarray:
        name, data = lines.content(self.sources[number])
        cut = self._closed and _IN_A_NUMBER.search(data[-4:])
        if self._quick and not cut and (quick := self._parse_quickly(data)) is not None:
            return quick
        source = table.parse(name, decode(data, name), self._dialect)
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


def open_rows_as_frames(
    path: Path, shape: str | None, columns: str | None, separator: str | None, decimal: str | None
) -> Stack:
    """Open a table that has one row per frame. `Recording` describes the options."""
    source = table.read(path, Dialect.named(separator, decimal)).with_numeric_header()
    width = source.values.shape[1]
    match = re.fullmatch(r"\s*([1-9]\d*)\s*[x×,]\s*([1-9]\d*)\s*", (shape or "").lower())
    if not match:
        raise ValueError(
            f"{path} is one table of {len(source.values)} rows and {width} columns. If each row is "
            "a frame, add --shape ROWSxCOLUMNS; if it is one frame, give the folder of frames"
        )
    height, across = int(match[1]), int(match[2])
    pixels = _pixel_columns(source, columns, height * across)
    if len(pixels) != height * across:
        raise ValueError(
            f"{path}: --shape {shape} needs {height * across} columns, not {len(pixels)}; name "
            "them with --columns FIRST:LAST, by name or by number from 1"
        )
    if (is_short := source.widths <= max(pixels)).any():
        row = int(is_short.argmax())
        raise source.fault(
            row, f"{source.widths[row]} values, where a frame needs {max(pixels) + 1}"
        )
    source.check_rows(pixels)
    values = source.numbers(pixels).astype(np.float32).reshape(-1, height, across)
    times, description, order = described(source, pixels, None, "one a row")
    stack = BlockStack(str(path), [path], Blocks.from_array(values[order]), 0)
    stack.about = About(times=times, warnings=source.warnings)
    stack.about.taken, stack.about.skipped = list(description.taken), list(description.skipped)
    return stack


def _pixel_columns(source: Table, chosen: str | None, needed: int) -> list[int]:
    """The range that was asked for, or the right number of columns named like P000, P001, …"""
    width = source.values.shape[1]
    if chosen:
        first, _, last = chosen.partition(":")
        stop = source.find(last) + 1 if last else width
        return list(range(source.find(first or "1"), stop))
    patterns = [re.sub(r"\d+", "#", name) for name in source.names]
    alike = [pattern for pattern in set(patterns) if patterns.count(pattern) == needed]
    if len(alike) != 1:
        return list(range(width))
    named = {k: name for k, name in enumerate(source.names) if patterns[k] == alike[0]}
    if alike[0].count("#") == 1:  # they may have been sorted as P1, P10, P2
        return sorted(named, key=lambda k: folders.natural(named[k]))
    return list(named)
