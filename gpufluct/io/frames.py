"""Open recordings that have one file per frame, or one row of a table per frame."""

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
from gpufluct.io.series.columns import summarise
from gpufluct.io.text import decimals, lines, table
from gpufluct.io.text.decoding import decode
from gpufluct.io.text.dialect import Dialect
from gpufluct.io.text.margins import Margins, size
from gpufluct.io.text.table import Table

_ENDS_AFTER_NUMBER = re.compile(rb"[\s;|]\0*\Z")
"""The end of a text file whose last number is followed by white space or a separator."""
_ENDS_IN_NUMBER = re.compile(rb"[\d.,-]\0*\Z")
"""The end of a text file that stops within a number, and so may have been cut short."""
_FILES_CHECKED_FOR_LOSS = 8


def open_single_frames(name: str, paths: list[Path], **options: Any) -> Stack:
    """Open files that hold one frame each, with their format's reader of whole recordings."""
    open_stack = formats.detect(paths[0]).frames
    assert open_stack is not None

    spread = np.unique(np.linspace(0, len(paths) - 1, _FILES_CHECKED_FOR_LOSS).astype(int))
    samples = (open_stack(paths[k], **options).about for k in spread)
    lossy = next((about for about in samples if about.attrs.get("lossy")), None)

    def read(path: Path) -> np.ndarray:
        stack = open_stack(path, **options)
        if stack.shape[0] > 1:
            raise ValueError(f"{path} holds {stack.shape[0]} frames; map each such stack by itself")
        if stack.about.attrs.get("lossy") and not lossy:
            raise ValueError(
                f"{path} has lossy compression, unlike {paths[0].name}; export all the frames alike"
            )
        return stack.read(ALL)[0]

    frames = _BinaryFrames(name, paths, read)
    if lossy:
        frames.about.attrs["lossy"] = True
        frames.about.warnings += lossy.warnings
    return frames


def open_text_files(
    name: str, paths: list[Path], separator: str | None, decimal: str | None
) -> Stack:
    """Open text files that hold one frame each, as a table of pixels."""
    return _TextFrames(name, paths, table.read(paths[0], Dialect.named(separator, decimal)))


def open_png_files(name: str, paths: list[Path], channel: str | None) -> Stack:
    """Open PNG images as the frames of one recording."""
    return _BinaryFrames(name, paths, lambda path: pictures.read(path, formats.PNG, channel))


def open_jpeg_files(name: str, paths: list[Path], channel: str | None) -> Stack:
    """Open JPEG images as frames: their thermal data if they have any, or else their pixels."""
    if first := flir.jpeg(paths[0]):
        if channel:
            raise ValueError("`channel` does not apply to radiometric pictures; leave it out")
        stack = _BinaryFrames(name, paths, _read_thermal)
        stack.about.taken.append(f"in {first.unit}")
        return stack
    stack = _BinaryFrames(name, paths, lambda path: pictures.read(path, formats.JPEG, channel))
    stack.about.attrs["lossy"] = True
    stack.about.warnings.append(
        "these pictures hold no thermal data, and JPEG is lossy, which changes H"
    )
    return stack


def _read_thermal(path: Path) -> np.ndarray:
    """Return the thermal frame of a radiometric JPEG."""
    if (frame := flir.jpeg(path)) is None:
        raise ValueError(
            f"{path} holds no thermal data, unlike the first file; choose the files with a glob"
        )
    return frame.values


def open_nifti_files(name: str, paths: list[Path]) -> Stack:
    """Open NIfTI files that hold one volume each, and that all lie at the same place in space."""
    geometry = nifti.volume(paths[0])[1]

    def read(path: Path) -> np.ndarray:
        values, file_geometry = nifti.volume(path)
        if not nifti.lie_alike(file_geometry, geometry):
            raise ValueError(
                f"{path} has a different affine from {paths[0].name}; reslice the volumes"
            )
        return values.astype(np.result_type(values, np.float32))  # each file has its own scaling

    stack = _BinaryFrames(name, paths, read)
    stack.about.dims = nifti.DIMS[: len(stack.shape) - 1]
    stack.about.attrs = geometry
    return stack


class _FrameFiles(Frames):
    """A recording with one file per frame, in which every frame is laid out like the first."""

    parallel = True

    def __init__(self, name: str, paths: list[Path], first: np.ndarray) -> None:
        super().__init__(name, paths, (len(paths), *first.shape), first.dtype)
        self._first = first
        self.about.taken.append(f"one a file, from {paths[0].name} to {paths[-1].name}")

    def _but_first_is(self) -> str:
        return f"but {self.sources[0].name} is {size(self._first)}"


class _BinaryFrames(_FrameFiles):
    """A recording with one binary file per frame, each of which is decoded by ``read``."""

    def __init__(self, name: str, paths: list[Path], read: Callable[[Path], np.ndarray]) -> None:
        super().__init__(name, paths, read(paths[0]))
        self._read_file = read

    def _frame(self, number: int) -> np.ndarray:
        path = self.sources[number]
        frame = self._read_file(path)
        if (frame.shape, frame.dtype) != (self.shape[1:], self.dtype):
            raise ValueError(
                f"{path} is {size(frame)} {frame.dtype}, {self._but_first_is()} {self.dtype}"
            )
        return frame


class _TextFrames(_FrameFiles):
    """A recording with one text file per frame. The values become float32, which holds 7 digits.

    A fast parser is used if it gives the same first frame as the general one. Any file that it
    cannot parse goes to the general parser, which also explains errors.
    """

    def __init__(self, name: str, paths: list[Path], first: Table) -> None:
        self._dialect = first.dialect
        self._margins = Margins.from_table(first)
        super().__init__(name, paths, self._margins.pixels(first))
        self._lines_above = first.line_numbers[self._margins.top] - 1
        if self._lines_above:
            self.about.skipped.append(f"{words.counted(self._lines_above, 'line')} atop each")
        if self._margins.left:
            self.about.skipped.append("a column of labels")
        data = lines.content(paths[0])[1]
        self._first_ends_cleanly = bool(_ENDS_AFTER_NUMBER.search(data[-4:]))
        quick = self._parse_quickly(data)
        is_plain = b"nodata_value" not in data[:4096].lower()
        self._use_fast_parser = (
            is_plain and quick is not None and np.array_equal(quick, self._first)
        )

    def _frame(self, number: int) -> np.ndarray:
        name, data = lines.content(self.sources[number])
        may_be_cut = self._first_ends_cleanly and _ENDS_IN_NUMBER.search(data[-4:])
        may_be_quick = self._use_fast_parser and not may_be_cut
        if may_be_quick and (quick := self._parse_quickly(data)) is not None:
            return quick
        source = table.parse(name, decode(data, name), self._dialect)
        frame = self._margins.pixels(source)
        if frame.shape != self.shape[1:]:
            row = -1 if frame.shape[1] == self.shape[2] else -len(frame)
            raise source.fault(row, f"the frame is {size(frame)}, {self._but_first_is()}")
        if may_be_cut:
            raise source.fault(
                -1,
                f"unlike {self.sources[0].name}, the file ends within a line, and may be cut "
                "short; if it is whole, add a line end",
            )
        return frame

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
            "a frame, add `shape='ROWSxCOLUMNS'`; if it is one frame, give the folder of frames"
        )
    frame_height, frame_width = int(match[1]), int(match[2])
    pixels = _pixel_columns(source, columns, frame_height * frame_width)
    if len(pixels) != frame_height * frame_width:
        raise ValueError(
            f"{path}: `shape={shape!r}` needs {frame_height * frame_width} columns, not "
            f"{len(pixels)}; name them with `columns='FIRST:LAST'`, by name or by number from 1"
        )
    if (is_short := source.widths <= max(pixels)).any():
        row = int(is_short.argmax())
        raise source.fault(
            row, f"{source.widths[row]} values, where a frame needs {max(pixels) + 1}"
        )
    source.check_rows(pixels)
    values = source.numbers(pixels).astype(np.float32).reshape(-1, frame_height, frame_width)
    times, description, order = summarise(source, pixels, None, "one a row")
    stack = BlockStack(str(path), [path], Blocks.from_array(values[order]), 0)
    stack.about = About(times=times, warnings=source.warnings)
    stack.about.taken = list(description.taken)
    stack.about.skipped = list(description.skipped)
    return stack


def _pixel_columns(source: Table, column_range: str | None, pixel_count: int) -> list[int]:
    """Return the columns that hold pixels.

    They are the range ``column_range`` if that is given. Otherwise they are the ``pixel_count``
    columns with names of one pattern, such as P000, P001 and so on, or else all columns.
    """
    width = source.values.shape[1]
    if column_range:
        first, _, last = column_range.partition(":")
        stop = source.find(last) + 1 if last else width
        return list(range(source.find(first or "1"), stop))
    patterns = [re.sub(r"\d+", "#", name) for name in source.names]
    candidates = [pattern for pattern in set(patterns) if patterns.count(pattern) == pixel_count]
    if len(candidates) != 1:
        return list(range(width))
    named = {k: name for k, name in enumerate(source.names) if patterns[k] == candidates[0]}
    if candidates[0].count("#") == 1:  # they may have been sorted as P1, P10, P2
        return sorted(named, key=lambda k: folders.natural(named[k]))
    return list(named)
