"""The largest inputs that are accepted, and checks that refuse larger ones before reading them."""

import math
from collections.abc import Sequence

TEXT_BYTES = 2**30
"""The largest size of a text file or a workbook, once unpacked. Text is parsed in memory."""

LINE_BYTES = 2**25
"""The largest size of a line of text. Splitting a line takes some thirty times its size."""

PIXELS = 2**26
"""The largest number of pixels in a frame."""

FRAMES = 2**24
"""The largest number of frames in a recording."""

SAMPLES = 2**29
"""The largest number of samples in an array that is loaded whole, as a list of series."""


def check_text(name: str, size: int) -> None:
    """Check that ``size`` bytes of text are within the limit."""
    if size > TEXT_BYTES:
        raise ValueError(
            f"{name} holds over {TEXT_BYTES >> 30} GiB of text; split it, or save it as .npy"
        )


def check_lines(name: str, data: bytes) -> None:
    """Check that no line of a text is longer than the limit."""
    start = 0
    while len(data) - start > LINE_BYTES:
        stop = start + LINE_BYTES + 1
        last_end = max(data.rfind(b"\n", start, stop), data.rfind(b"\r", start, stop))
        if last_end < 0:
            raise ValueError(
                f"{name} has a line of over {LINE_BYTES >> 20} MiB, which is the limit; write one "
                "sample per line, or save it as .npy"
            )
        start = last_end + 1


def check_stack(name: str, frames: int, *sides: int) -> None:
    """Check that a recording is neither empty nor too large. ``sides`` is the shape of a frame."""
    pixels = math.prod(sides)
    if not frames or not pixels:
        raise ValueError(f"{name} is empty: it has {frames} frames of {shown(sides)}")
    if pixels > PIXELS or frames > FRAMES:
        raise ValueError(
            f"{name} has {frames:,} frames of {shown(sides)}, and the limits are {FRAMES:,} "
            f"frames and {PIXELS:,} pixels; check the time axis, or split the recording"
        )


def check_loaded(name: str, shape: Sequence[int]) -> None:
    """Check that an array of this shape is small enough to load whole."""
    if math.prod(shape) > SAMPLES:
        raise ValueError(
            f"{name} has shape {tuple(shape)}, and the limit is {SAMPLES:,} samples; `gf.map` "
            "reads an array in pieces"
        )


def shown(sides: Sequence[int]) -> str:
    """Format a shape, such as ``480×640``."""
    return "×".join(map(str, sides))
