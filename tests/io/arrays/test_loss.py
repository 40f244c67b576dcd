"""Lossy compression in TIFF, and video of limited range."""

import av
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from gpufluct.io.arrays.stack import ALL
from gpufluct.io.recording import Recording

RGB = np.random.default_rng(0).integers(0, 256, (2, 40, 48, 3), dtype=np.uint8)
RGB[0] = 0  # a blank first frame survives any codec
GREY = RGB[..., 0]
PIXELS = {"rgb": RGB, "u1": GREY, "u2": GREY * np.uint16(99), "f4": GREY / np.float32(7)}
PIXELS |= {
    "rgba": RGB[..., [0, 1, 2, 0]],
    "whole": GREY.astype("f4"),
    "i2": (GREY - np.int16(128)) * 200,
}
CODECS = [
    ("jpeg", "u1 rgb", [{}, {"lossless": True}]),
    ("jpeg2000", "u1 u2 i2 rgb", [{}, {"level": 30}, {"level": 30, "reversible": True}]),
    ("jpegxl", "u1 u2 f4 rgb rgba", [{}, {"level": 80}, {"level": 80, "usecontainer": True}]),
    ("jpegxr", "u1 u2 f4 rgb", [{}, {"level": 0.9}]),
    ("lerc", "u2 f4 whole", [{}, {"level": 0.5}, {"level": 2, "compression": "deflate"}]),
    ("lerc", "u1 f4", [{"compression": "zstd"}, {"version": 6}, {"version": 6, "level": 2}]),
    ("webp", "rgb", [{}, {"level": 80, "lossless": False}]),
    ("zstd", "u2", [{}]),
]


def opened(path, **options):
    return Recording(str(path), **options).open()


@pytest.mark.parametrize(
    ("codec", "kind", "options"),
    [
        (codec, kind, options)
        for codec, kinds, settings in CODECS
        for kind in kinds.split()
        for options in settings
        if (kind, options) != ("whole", {"level": 0.5})  # only the writer knows that it kept all
    ],
)
def test_a_tiff_is_lossy_if_its_pixels_changed(codec, kind, options, tmp_path):
    pixels, path = PIXELS[kind], tmp_path / "a.tif"
    tifffile.imwrite(path, pixels, compression=codec, compressionargs=dict(options))
    is_lossy = not np.array_equal(tifffile.imread(path), pixels)
    about = opened(path, channel="1").about
    assert about.attrs.get("lossy", False) == is_lossy
    assert ["is lossy" in text for text in about.warnings] == [True] * is_lossy


def test_lossy_frames_in_a_folder_are_noticed(tmp_path):
    for k in range(20):
        tifffile.imwrite(tmp_path / f"f{k}.tif", GREY[1], compression="jpeg" if k == 1 else None)
    with pytest.raises(ValueError, match=r"f1\.tif has lossy compression"):
        opened(tmp_path).read(ALL)
    tifffile.imwrite(tmp_path / "f19.tif", GREY[1], compression="jpeg")
    assert opened(tmp_path).about.attrs["lossy"]


def film(path, pixel_format, planes, color_range=1, colorspace=2):
    """Write two frames that have exactly these planes."""
    height, width = planes[0].shape
    with av.open(str(path), "w") as file:
        stream = file.add_stream("ffv1", 25, width=width, height=height, pix_fmt=pixel_format)
        stream.codec_context.color_range = color_range
        stream.codec_context.colorspace = colorspace
        for _ in range(2):
            frame = av.VideoFrame(width, height, pixel_format)
            frame.color_range, frame.colorspace = color_range, colorspace
            for plane, values in zip(frame.planes, planes, strict=True):
                padding = plane.line_size // values.itemsize - values.shape[1]
                plane.update(np.pad(values, [(0, 0), (0, padding)]).tobytes())
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


@pytest.mark.parametrize("color_range", [0, 1, 2])
@pytest.mark.parametrize("name", ["yuv420p", "yuv422p10le", "yuv444p16le", "gray", "gray12le"])
def test_brightness_is_read_as_stored(name, color_range, tmp_path):
    components = av.VideoFormat(name, 18, 16).components
    top = 2 ** components[0].bits - 1
    dtype = np.min_scalar_type(top)
    planes = [np.linspace(0, top, c.height * c.width).reshape(-1, c.width) for c in components]
    planes = [plane.astype(dtype) for plane in planes]
    stack = opened(film(tmp_path / "a.mkv", name, planes, color_range))
    assert_array_equal(stack.read(ALL), [planes[0]] * 2)


@pytest.mark.parametrize(
    ("colorspace", "matrix"),  # the usual tables for 8 bits of limited range
    [
        (6, [[1.164, 0, 1.596], [1.164, -0.392, -0.813], [1.164, 2.017, 0]]),
        (1, [[1.164, 0, 1.793], [1.164, -0.213, -0.533], [1.164, 2.112, 0]]),
    ],
)
@pytest.mark.parametrize(("name", "step"), [("yuv420p", 1), ("yuv420p10le", 4)])
def test_colours_are_not_clipped(colorspace, matrix, name, step, tmp_path):
    y, u, v = RGB[1, ..., 0], RGB[1, ::2, ::2, 1], RGB[1, ::2, ::2, 2]
    planes = [plane * np.min_scalar_type(255 * step).type(step) for plane in (y, u, v)]
    path = film(tmp_path / "a.mkv", name, planes, colorspace=colorspace)
    yuv = [y - 16.0, *(np.kron(plane - 128.0, np.ones((2, 2))) for plane in (u, v))]
    for channel, expected in enumerate(np.tensordot(matrix, yuv, 1), 1):
        values = opened(path, channel=str(channel)).read(ALL)[1]
        assert_allclose(values / (1 if step == 1 else 257), expected, atol=0.25)
