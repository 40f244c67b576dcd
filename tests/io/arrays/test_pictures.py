"""TIFF's axes, and video."""

import av
import imageio.v3
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from gpufluct.io.arrays.stack import ALL
from gpufluct.io.recording import Recording

TZCYX = np.random.default_rng(0).integers(0, 256, (6, 2, 3, 16, 16), dtype=np.uint8)
TYX, TYXS = TZCYX[:, 0, 0], TZCYX[:, 0].transpose(0, 2, 3, 1)


def opened(path, **options):
    return Recording(str(path), **options).open()


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    ("axes", "kind"), [("TZCYX", {"imagej": True}), ("CTZYX", {"ome": True}), ("ZCTYX", {})]
)
def test_channels_and_planes_are_asked_for(axes, kind, compression, tmp_path):
    stored = TZCYX.transpose(["TZCYX".index(axis) for axis in axes])
    options = {"metadata": {"axes": axes}, "compression": compression, "photometric": "minisblack"}
    tifffile.imwrite(path := tmp_path / "a.tif", stored, **options, **kind)
    with pytest.raises(ValueError, match="3 channels"):
        opened(path)
    with pytest.raises(ValueError, match=r"2 planes.* `plane='all'`"):
        opened(path, channel="2")
    box = np.s_[1:5, 2:9, ::3]
    assert_array_equal(opened(path, channel="3", plane="2").read(*box), TZCYX[:, 1, 2][box])
    assert_array_equal(opened(path, channel="2", plane="all").read(ALL), TZCYX[:, :, 1])


def test_colours_bands_and_planes_as_time(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, TYXS, photometric="rgb", compression="lzw")
    with pytest.raises(ValueError, match="colour picture"):
        opened(path)
    assert_array_equal(opened(path, channel="2").read(ALL), TYXS[..., 1])
    bands = {"photometric": "minisblack", "planarconfig": "contig", "compression": "zlib"}
    tifffile.imwrite(path, TYX.transpose(1, 2, 0), **bands)
    assert_array_equal(opened(path).read(slice(2, 5)), TYX[2:5])
    tifffile.imwrite(path, TZCYX[:, 0], imagej=True, metadata={"axes": "ZCYX"})
    assert_array_equal(opened(path, channel="1").read(ALL), TYX)
    assert "time along Z" in opened(path, channel="1").description
    for k, frame in enumerate(TYXS):
        imageio.v3.imwrite(tmp_path / f"f{k}.png", frame)
    assert_array_equal(opened(tmp_path / "*.png", channel="3").read(ALL), TYXS[..., 2])


def test_series(tmp_path):
    def write(*series):
        with tifffile.TiffWriter(tmp_path / "a.tif") as file:
            for own in series:
                file.write(own, photometric="minisblack")
        return tmp_path / "a.tif"

    assert_array_equal(opened(write(*TYX)).read(ALL), TYX)
    stack = opened(write(TYX[0, :4, :4], TYX))
    assert_array_equal(stack.read(ALL), TYX)
    assert "skipped 1 other series" in stack.description
    path = write(TYX[:2], TYX[2:])
    with pytest.raises(ValueError, match=r"series 1 \(QYX, 2×16×16\), 2 .* `dataset`"):
        opened(path)
    assert_array_equal(opened(path, dataset="2").read(ALL), TYX[2:])
    assert_array_equal(opened(path, dataset="all").read(ALL), TYX)


def film(path, frames, codec, pixels, given="gray", stamps=None):
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, 25, width=16, height=16, pix_fmt=pixels)
        for pts, picture in zip(stamps or range(len(frames)), frames, strict=True):
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(picture), given)
            frame.pts = pts
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


def test_lossless_video_keeps_every_bit(tmp_path):
    deep = TYX.astype(np.uint16) * 250
    stack = opened(film(tmp_path / "a.mkv", deep, "ffv1", "gray16le", "gray16le"))
    for span in np.s_[3:], np.s_[:2]:
        assert_array_equal(stack.read(span), deep[span])
    assert "40 ms apart" in stack.description
    assert not stack.about.warnings
    path = film(tmp_path / "b.mkv", TYXS, "ffv1", "bgr0", "rgb24", [0, 1, 2, 6, 7, 8])
    assert_array_equal(opened(path, channel="2").read(ALL), TYXS[..., 1])
    assert "1 gap, first at frame 3" in opened(path).about.warnings[0]


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "libx264"), ("a.avi", "mpeg4")])
def test_lossy_video_is_warned_of(name, codec, tmp_path):
    path = film(tmp_path / name, np.repeat(TYX, 5, 0), codec, "yuv420p")
    stack = opened(path)
    with av.open(str(path)) as file:
        expected = [frame.to_ndarray()[:16] for frame in file.decode(video=0)]  # the Y plane
    assert_array_equal(stack.read(ALL), expected)
    (warning,) = stack.about.warnings
    assert "lossy" in warning
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ValueError, match="cannot be read as a video"):
        opened(path)
