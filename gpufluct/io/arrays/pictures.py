"""Read one frame from a PNG or an ordinary JPEG image."""

from pathlib import Path

import numpy as np

from gpufluct.io import formats, limits
from gpufluct.io.formats import Format


def read(path: Path, entry: Format, channel: str | None = None) -> np.ndarray:
    """Return one channel of an image, of shape (y, x)."""
    return _select_channel(path, _decode(path, entry), channel)


def read_labels(path: Path, entry: Format) -> np.ndarray:
    """Return one number for each pixel: its grey level, or its colour as 0xRRGGBB.

    A pixel that is black or fully transparent is 0. Tools for labelling store the labels as indices
    into a full palette of colours, and those indices are returned. A shorter palette was made for
    that one picture, so its order means nothing.
    """
    from PIL import Image

    pixels = _decode(path, entry).astype(np.int64)
    if pixels.shape[2] in (2, 4):
        pixels = pixels[..., :-1] * (pixels[..., -1:] > 0)
    if np.all(pixels == pixels[..., :1]):
        return pixels[..., 0]
    with Image.open(path) as picture:
        if picture.mode == "P" and len(picture.getpalette() or ()) == 3 * 256:
            return np.asarray(picture)
    return (pixels >> 8 if pixels.max() > 255 else pixels) @ [2**16, 2**8, 1]


def _decode(path: Path, entry: Format) -> np.ndarray:
    """Return an image with the shape (y, x, channel)."""
    import imageio.v3

    with (
        formats.reading(path, entry),
        path.open("rb") as file,
        imageio.v3.imopen(file, "r", plugin="pillow") as picture,
    ):
        limits.check_stack("the image", 1, *picture.properties(index=0).shape[:2])
        if entry is formats.PNG and picture.properties(index=0).shape[2:]:
            import imagecodecs  # Pillow would cut colours of 16 bits to 8

            pixels = imagecodecs.png_decode(path.read_bytes())
        else:
            pixels = picture.read(index=0)
    return np.atleast_3d(pixels)


def _select_channel(path: Path, pixels: np.ndarray, channel: str | None) -> np.ndarray:
    """Return one channel of (y, x, channel) pixels, given its number from 1.

    ``channel`` may be ``None`` only if there is just one.
    """
    count = pixels.shape[2]
    if channel is None and count > 1:
        raise ValueError(
            f"{path} is a colour picture. If its colours stand for temperatures, export the "
            f"camera's raw data instead; otherwise choose with `channel`, from 1 to {count}"
        )
    return pixels[:, :, 0 if channel is None else channel_index(path, channel, count)]


def channel_index(path: Path, channel: str, count: int) -> int:
    """Return the index from 0 of one of ``count`` channels, given its number from 1."""
    if not (channel.isdecimal() and 1 <= int(channel) <= count):
        raise ValueError(f"`channel={channel!r}` must be from 1 to {count} for {path}")
    return int(channel) - 1
