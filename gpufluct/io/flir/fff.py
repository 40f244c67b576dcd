"""Parse FFF, the container that holds one frame from a FLIR camera.

A .seq or .csq file is a sequence of these containers, and a radiometric JPEG embeds one. Each has
a header and a directory that locates its data blocks, which the format calls records. Two are
used here: the pixels, and the camera record with the calibration and the time. The byte offsets
come from ExifTool's tables.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpufluct.io import limits

Read = Callable[[int, int], bytes]
"""A function of (offset, count) that returns that many bytes, or fewer at the end of the file."""

SIGNATURE = b"FFF\0"
HEADER_BYTES = 64
PADDING_BYTES = 4
"""The number of bytes by which a record's stated length may exceed what the file holds."""

_ENTRY_BYTES = 32
_MAX_ENTRIES = 1024
_VERSIONS = range(100, 200)
_PIXEL_RECORD = 1
_CAMERA_RECORD = 32
_PIXEL_HEADER_BYTES = 32
_CAMERA_BYTES = 0x38C  # the part of the camera record that is used
_PNG_SIGNATURE = b"\x89PNG"
_JPEG_LS_SIGNATURE = b"\xff\xd8\xff"
# The JPEG markers of these segments:
_APP1 = 0xE1
_START_OF_SCAN = 0xDA
_START_OF_JPEG_LS_FRAME = 0xF7


class Directory(NamedTuple):
    """The byte ranges of a frame's records in the file. A record that is absent is None."""

    pixels: range | None
    camera: range | None
    end: int
    """The offset just past the frame's last byte."""


class Picture(NamedTuple):
    """The raw pixels of one frame."""

    counts: np.ndarray
    """The sensor's readings, as a uint16 array of (row, column)."""
    max_error: int
    """The most by which lossy compression may have changed a count."""


def is_header(head: bytes) -> bool:
    """Return whether these bytes begin with a valid FFF header."""
    return _header_byte_order(head) is not None


def read_directory(read: Read, start: int) -> Directory:
    """Read the directory of the frame at offset ``start``. Raises EOFError if it is incomplete."""
    header = read(start, HEADER_BYTES)
    order = _header_byte_order(header)
    if order is None:
        raise ValueError(f"no frame begins at byte {start:,}")
    directory_offset, count = struct.unpack_from(order + "II", header, 0x18)
    entries = read(start + directory_offset, _ENTRY_BYTES * min(count, _MAX_ENTRIES))
    if len(entries) != _ENTRY_BYTES * count:
        raise EOFError
    records: dict[int, range] = {}
    end = start + max(directory_offset + len(entries), HEADER_BYTES)
    for kind, offset, length in struct.iter_unpack(order + "H10xII12x", entries):
        if kind:  # 0 marks an unused entry
            records.setdefault(kind, range(start + offset, start + offset + length))
            end = max(end, start + offset + length)
    return Directory(records.get(_PIXEL_RECORD), records.get(_CAMERA_RECORD), end)


def read_camera_record(read: Read, record: range | None) -> bytes:
    """Return the camera record, or no bytes if it is absent or too short."""
    if record is None or len(record) < _CAMERA_BYTES:
        return b""
    data = read(record.start, _CAMERA_BYTES)
    return data if len(data) == _CAMERA_BYTES else b""


def record_byte_order(record: bytes) -> str:
    """Return a record's byte order for ``struct``. Each record starts with the number 2."""
    return ">" if record[:2] == b"\0\2" else "<"


def timestamp(camera_record: bytes) -> float:
    """Return the time of a frame in seconds since 1970, or NaN if the camera stored none."""
    if not camera_record:
        return np.nan
    order = record_byte_order(camera_record)
    seconds, milliseconds = struct.unpack_from(order + "II", camera_record, 0x384)
    return seconds + (milliseconds & 0xFFFF) / 1000 if seconds else np.nan


def read_picture(read: Read, record: range) -> Picture:
    """Read a pixel record, which holds raw 16-bit counts, a PNG image or a JPEG-LS image."""
    header = read(record.start, min(len(record), _PIXEL_HEADER_BYTES))
    if len(header) < _PIXEL_HEADER_BYTES:
        raise ValueError("a frame has no pixels")
    order = record_byte_order(header)
    width, height = struct.unpack_from(order + "HH", header, 2)
    limits.check_stack("a frame", 1, height, width)
    raw_bytes = 2 * width * height
    stored_bytes = len(record) - _PIXEL_HEADER_BYTES
    data = read(record.start + _PIXEL_HEADER_BYTES, min(stored_bytes, 2 * raw_bytes + 4096))
    may_be_compressed = stored_bytes != raw_bytes
    if may_be_compressed and data.startswith(_PNG_SIGNATURE):
        return Picture(_decode_png(data, height, width), 0)
    if may_be_compressed and data.startswith(_JPEG_LS_SIGNATURE):
        return _decode_jpeg_ls(data, height, width)
    if not raw_bytes <= len(data) < raw_bytes + PADDING_BYTES:
        raise ValueError(
            f"a frame of {height}×{width} pixels has {len(data):,} bytes instead of {raw_bytes:,}"
        )
    counts = np.frombuffer(data, order + "u2", width * height)
    return Picture(counts.reshape(height, width).astype(np.uint16, copy=False), 0)


def extract_from_jpeg(data: bytes) -> bytes:
    """Reassemble the FFF container from a JPEG's APP1 segments. An ordinary JPEG gives no bytes."""
    pieces = {}
    piece_count = 0
    offset = 2
    while data[offset : offset + 1] == b"\xff" and offset + 1 < len(data):
        marker = data[offset + 1]
        if marker == _START_OF_SCAN:
            break
        end = offset + 2 + int.from_bytes(data[offset + 2 : offset + 4])
        segment = data[offset + 4 : end]
        if marker == _APP1 and segment.startswith(b"FLIR\0") and len(segment) >= 8:
            number, last_number = segment[6:8]
            pieces[number] = segment[8:]
            piece_count = last_number + 1
        offset = end
    if sorted(pieces) != list(range(piece_count)):
        raise ValueError("part of its thermal data is missing")
    return b"".join(pieces[number] for number in range(piece_count))


def _header_byte_order(header: bytes) -> str | None:
    """Return the byte order that gives a valid version number, or None if this is not a header."""
    if len(header) < HEADER_BYTES or not header.startswith(SIGNATURE):
        return None
    for order in "<>":
        (version,) = struct.unpack_from(order + "I", header, 0x14)
        if version in _VERSIONS:
            return order
    return None


def _decode_png(data: bytes, height: int, width: int) -> np.ndarray:
    """Decode a 16-bit PNG in whichever byte order gives the smoother image.

    Most cameras put the low byte first, although the PNG standard requires the opposite.
    """
    import imagecodecs

    if data[16:26] != struct.pack(">IIBB", width, height, 16, 0):
        raise ValueError(f"a frame is not a 16-bit greyscale PNG of {height}×{width} pixels")
    counts = imagecodecs.png_decode(data).reshape(height, width)
    candidates = counts.byteswap(), counts
    return min(candidates, key=lambda pixels: np.abs(np.diff(pixels.astype(np.int32))).sum())


def _decode_jpeg_ls(data: bytes, height: int, width: int) -> Picture:
    """Decode a JPEG-LS image, after checking the size that its header states."""
    import imagecodecs

    segments: dict[int, bytes] = {}
    offset = 2
    while _START_OF_SCAN not in segments and offset + 4 < len(data) and data[offset] == 0xFF:
        end = offset + 2 + int.from_bytes(data[offset + 2 : offset + 4])
        segments[data[offset + 1]] = data[offset + 4 : end]
        offset = end
    frame_header = segments.get(_START_OF_JPEG_LS_FRAME, b"")
    scan_header = segments.get(_START_OF_SCAN, b"")
    if frame_header[1:6] != struct.pack(">HHB", height, width, 1) or len(scan_header) < 4:
        raise ValueError(f"a frame is not a greyscale JPEG-LS image of {height}×{width} pixels")
    counts = imagecodecs.jpegls_decode(data).reshape(height, width)
    return Picture(counts.astype(np.uint16, copy=False), max_error=scan_header[3])
