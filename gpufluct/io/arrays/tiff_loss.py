"""Tell whether the pages of a TIFF were compressed with loss.

Most codecs for pictures can work with or without loss, and TIFF's tags do not say which was used.
The header of a compressed *segment*, which is a strip or a tile, does.
"""

import struct
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpufluct.io.arrays import tiff_files

_SAMPLE_BYTES = 2**21
_MIN_PAGES, _MAX_PAGES = 3, 256
_MAX_LOSSLESS_GROWTH = 1.0005
"""The factor by which a complete JPEG 2000 segment may grow when it is encoded again."""


def warning(all_series: Sequence[Any]) -> str | None:
    """Return a warning if these image series were compressed with loss, or may have been."""
    for page in _sample(all_series):
        name, is_lossy = _CODECS[page.keyframe.compression]
        largest = int(np.argmax(page.databytecounts))
        with tiff_files.handle_of(page) as handle:
            handle.seek(page.dataoffsets[largest])
            segment = handle.read(page.databytecounts[largest])
        try:
            if segment and is_lossy(segment):
                return f"its {name} compression is lossy, which changes H"
        except (ValueError, IndexError, RuntimeError, struct.error, zlib.error):
            return f"its {name} compression may be lossy, which would change H"
    return None


def _sample(all_series: Sequence[Any]) -> list[Any]:
    """Return evenly spread pages of each codec that can be lossy: all of them, if they are few."""
    by_codec: dict[int, list[Any]] = {}
    for series in all_series:
        if series.is_multifile or series.keyframe.compression in _CODECS:
            for page in series:
                if page is not None and page.keyframe.compression in _CODECS:
                    by_codec.setdefault(page.keyframe.compression, []).append(page)
    sample = []
    for pages in by_codec.values():
        largest = max(max(page.databytecounts) for page in pages)
        count = min(max(_SAMPLE_BYTES // (largest + 1), _MIN_PAGES), _MAX_PAGES, len(pages))
        sample += [pages[k] for k in np.linspace(0, len(pages) - 1, count).astype(int)]
    return sample


def _jpeg(data: bytes) -> bool:
    """Only the predictive process (SOF3) is lossless, and only if it drops no low bits."""
    at, is_predictive = 2, False
    while True:
        marker, length = struct.unpack_from(">HH", data, at)
        at += 2 + length
        is_predictive |= marker == 0xFFC3
        if marker == 0xFFDA:  # the header of the scan ends with its point transform
            return not is_predictive or bool(data[at - 1] & 0x0F)


def _jpeg_2000(data: bytes) -> bool:
    """The 9/7 wavelet is lossy. The 5/3 wavelet is too if the encoder left out the lowest bits.

    No header records that, but the pixels then take more room if they are encoded completely.
    """
    import imagecodecs

    start = data.index(b"\xff\x4f\xff\x51")
    at = start + 2
    while data[at : at + 2] != b"\xff\x52":  # COD, the coding style
        at += 2 + struct.unpack_from(">H", data, at + 2)[0]
    mixes_colours, levels, is_reversible = data[at + 8], data[at + 9], data[at + 13]
    if not is_reversible:
        return True
    complete = imagecodecs.jpeg2k_encode(
        imagecodecs.jpeg2k_decode(data),
        codecformat="j2k",
        reversible=True,
        mct=bool(mixes_colours),
        resolutions=levels + 1,
        bitspersample=(data[start + 42] & 0x7F) + 1,
    )
    stored_size, complete_size = (
        len(stream) - stream.index(b"\xff\x90\0\x0a") for stream in (data[at:], complete)
    )
    return complete_size > _MAX_LOSSLESS_GROWTH * stored_size + 2


class _Bits:
    """A reader of the fields of a JPEG XL header, which starts at each byte's lowest bit."""

    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, count: int) -> int:
        """Return the next ``count`` bits as a number."""
        self._rest, value = divmod(self._rest, 1 << count)
        return value

    def number(self, *forms: tuple[int, int]) -> int:
        """Return a number in one of four forms, each an offset and a count of bits."""
        offset, count = forms[self.take(2)]
        return offset + self.take(count)

    def skip_bit_depth(self) -> None:
        """Pass over the description of a sample's type."""
        is_float = self.take(1)
        self.number((0, 0), (0, 0), (0, 0), (1, 6))
        self.take(4 * is_float)


def _jpeg_xl(data: bytes) -> bool:
    """Encoders convert to the XYB colour space if, and only if, they may lose something."""
    at = 0
    while data[at : at + 2] != b"\xff\x0a":  # the boxes of a container
        size, kind = struct.unpack_from(">I4s", data, at)
        if kind == b"jbrd":  # a JPEG that was packed again
            return True
        at += {b"jxlc": 8, b"jxlp": 12}.get(kind, max(size, 8))
    bits = _Bits(data[at + 2 : at + 4096])
    is_small = bits.take(1)
    for side in "height", "width":
        if side == "height" or not bits.take(3):  # a usual ratio stands for the width
            _ = bits.take(5) if is_small else bits.number((1, 9), (1, 13), (1, 18), (1, 30))
    if bits.take(1):  # all fields have their defaults, of which XYB is one
        return True
    if bits.take(1):
        if bits.take(5) >> 3:
            raise ValueError("it has a preview or a size for display")
        if bits.take(1):  # an animation, as which a page of many samples may be stored
            bits.number((100, 0), (1000, 0), (1, 10), (1, 30))
            bits.number((1, 0), (1001, 0), (1, 8), (1, 10))
            bits.number((0, 0), (0, 3), (0, 16), (0, 32))
            bits.take(1)
    bits.skip_bit_depth()
    bits.take(1)
    for _ in range(bits.number((0, 0), (1, 0), (2, 4), (1, 12))):  # further channels
        if not bits.take(1):
            channel_type = bits.number((0, 0), (1, 0), (2, 4), (18, 6))
            bits.skip_bit_depth()
            bits.number((0, 0), (3, 0), (4, 0), (1, 3))
            bits.take(8 * bits.number((0, 0), (0, 4), (16, 5), (48, 10)))  # its name
            bits.take({0: 1, 2: 64}.get(channel_type, 0))  # for opacity, and for a spot colour
            if channel_type == 5:  # a colour filter array
                bits.number((1, 0), (0, 2), (3, 4), (19, 8))
    return bool(bits.take(1))


def _jpeg_xr(data: bytes) -> bool:
    """A lossless picture has integers of up to 16 bits, all its bands, and unscaled arithmetic."""
    at = data.index(b"WMPHOTO\0")
    layout, flags, depth = data[at + 9], data[at + 10], data[at + 11] & 0x0F
    if layout & 0x80 or flags & 0x20:
        raise ValueError("it has tiles or margins of its own")
    plane = data[at + (16 if flags & 0x80 else 20)]
    return depth not in (0, 1, 2, 3, 15) or bool(plane & 0x1F or flags & 0x10)


def _lerc(data: bytes) -> bool:
    """The header gives the largest error. One of 0.5 leaves whole numbers as they are."""
    import imagecodecs

    if not data.startswith((b"Lerc2 ", b"CntZImage")):
        is_zstd = data.startswith(b"\x28\xb5\x2f\xfd")
        data = bytes(imagecodecs.zstd_decode(data)) if is_zstd else zlib.decompress(data)
    (version,) = struct.unpack_from("<i", data, data.index(b"Lerc2 ") + 6)
    at = 30 + 4 * (version >= 3) + 4 * (version >= 4)
    is_whole = data[at] < 6 or (version >= 6 and data[at + 9])  # types 6 and 7 are floats
    (max_error,) = struct.unpack_from("<d", data, at + (12 if version >= 6 else 4))
    return bool(max_error > (0.5 if is_whole else 0))


def _webp(data: bytes) -> bool:
    """The picture is a chunk named VP8 if it is lossy, and VP8L if not."""
    at = 12
    while True:
        kind, size = struct.unpack_from("<4sI", data, at)
        if kind in (b"VP8 ", b"VP8L"):
            return kind == b"VP8 "
        at += 8 + size + size % 2


def _always(data: bytes) -> bool:
    return True


_CODECS: dict[int, tuple[str, Callable[[bytes], bool]]] = {
    **dict.fromkeys([7, 33007, 34892], ("JPEG", _jpeg)),
    **dict.fromkeys([33003, 33004, 33005, 34712], ("JPEG 2000", _jpeg_2000)),
    **dict.fromkeys([50002, 52546], ("JPEG XL", _jpeg_xl)),
    **dict.fromkeys([22610, 34934], ("JPEG XR", _jpeg_xr)),
    **dict.fromkeys([34927, 50001], ("WebP", _webp)),
    **dict.fromkeys([34676, 34677], ("LogLuv", _always)),
    6: ("JPEG", _always),
    32909: ("PixarLog", _always),
    34887: ("LERC", _lerc),
    48124: ("Jetraw", _always),
}
"""The name and the test of each codec that can be lossy, by the value of the Compression tag."""
