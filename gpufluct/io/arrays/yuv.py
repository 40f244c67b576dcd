"""Take the brightness or one colour from a frame of YUV video, without clipping it.

Most video has a *limited range*, in which 16 stands for black and 235 for white. Cameras record
values beyond those too, which FFmpeg's conversions to grey and to RGB would cut off.
"""

import re
from typing import Any

import numpy as np

_NAMES = re.compile(r"yuv|yuyv|yvyu|uyv|nv\d|ayuv|vuy|p[024]1\d|y21\d|xv3\d|gray(?!f|32)|ya\d")
_FULL_RANGE = 2
_BT_601 = 0.299, 0.114
_WEIGHTS = {1: (0.2126, 0.0722), 4: (0.30, 0.11), 7: (0.212, 0.087), 9: (0.2627, 0.0593)}
_WEIGHTS |= dict.fromkeys([0, 2, 3, 5, 6], _BT_601) | {10: _WEIGHTS[9]}
"""The shares of red and blue in the brightness, by the number of the matrix in ITU-T H.273."""
_YCGCO = 8


def has_luma(frame: Any) -> bool:
    """Return whether a frame of PyAV's stores its brightness, as YUV and grey frames do."""
    return bool(_NAMES.match(frame.format.name))


def luma(frame: Any) -> np.ndarray:
    """Return the brightness exactly as it is stored."""
    return _planes(frame, "gray")[0]


def colour(frame: Any, index: int) -> np.ndarray:
    """Return red, green or blue, by its index from 0.

    Black is 0, and white is 255, or 65,535 in video of over 8 bits. Values may lie beyond both.
    """
    if len(frame.format.components) < 3:
        return luma(frame)
    bits = frame.format.components[0].bits
    y, u, v = (plane.astype(np.float32) for plane in _planes(frame, "yuv444p"))
    step = 2 ** (bits - 8)
    if frame.color_range == _FULL_RANGE or frame.format.name.startswith("yuvj"):
        black, luma_span, chroma_span = 0, 2**bits - 1, 2**bits - 1
    else:
        black, luma_span, chroma_span = 16 * step, 219 * step, 224 * step
    from_u, from_v = _chroma_weights(int(frame.colorspace))[index]
    chroma = from_u * (u - 128 * step) + from_v * (v - 128 * step)
    white = 255 if bits == 8 else 65535
    return (y - black) * (white / luma_span) + chroma * (white / chroma_span)


def _chroma_weights(matrix: int) -> list[tuple[float, float]]:
    """Return how much of U and of V is added to the brightness, for red, green and blue."""
    if matrix == _YCGCO:
        return [(-1, 1), (1, 0), (-1, -1)]
    if matrix not in _WEIGHTS:
        raise ValueError("its colour space is not supported; leave out `channel`")
    red, blue = _WEIGHTS[matrix]
    green = 1 - red - blue
    from_u, from_v = 2 * (1 - blue), 2 * (1 - red)
    return [(0, from_v), (-from_u * blue / green, -from_v * red / green), (from_u, 0)]


def _planes(frame: Any, layout: str) -> list[np.ndarray]:
    """Return a frame's planes in another layout, with their values and their depth unchanged."""
    bits = frame.format.components[0].bits
    converted = frame.reformat(
        format=layout if bits == 8 else f"{layout}{bits}le",
        interpolation="POINT",
        src_color_range=_FULL_RANGE,
        dst_color_range=_FULL_RANGE,
    )
    dtype = np.dtype("u1" if bits == 8 else "<u2")
    shape = frame.height, frame.width
    return [
        np.ndarray(shape, dtype, plane, strides=(plane.line_size, dtype.itemsize)).copy()
        for plane in converted.planes
    ]
