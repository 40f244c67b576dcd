"""FLIR's files, against flyr."""

import io
import struct

import flyr
import imagecodecs
import numpy as np
import pytest
from flyr.thermal import parse_camera_info
from flyr.thermogram import FlyrThermogram
from numpy.testing import assert_allclose, assert_array_equal

from gpufluct.io.arrays.stack import ALL
from gpufluct.io.recording import Recording

COUNTS = (18000 + np.random.default_rng(0).normal(0, 20, (5, 6, 8))).astype(np.uint16)
COUNTS[:, 0, :2] = np.frombuffer(b"FFF\0", "<u2")


def opened(path):
    return Recording(str(path)).open()


def frame(pixels, order="<", second=0):
    """A frame of 6 × 8, with a time and no calibration."""
    camera = bytearray(0x38C)
    struct.pack_into(order + "H", camera, 0, 2)
    struct.pack_into(order + "II", camera, 0x384, 10**9 + second, 500)
    raw = struct.pack(order + "HHH26x", 2, 8, 6) + pixels
    header = struct.pack(order + "4s16xIII32x", b"FFF\0", 100, 64, 2)
    entries = [(32, 128, len(camera)), (1, 128 + len(camera), len(raw))]
    return (
        header + b"".join(struct.pack(order + "H10xII12x", *own) for own in entries) + camera + raw
    )


ENCODINGS = {
    "little": (lambda counts: counts.astype("<u2").tobytes(), "<"),
    "big": (lambda counts: counts.astype(">u2").tobytes(), ">"),
    "png": (imagecodecs.png_encode, "<"),
    "swapped png": (lambda counts: imagecodecs.png_encode(counts.byteswap()), "<"),
    "jpeg-ls": (imagecodecs.jpegls_encode, "<"),
}


@pytest.mark.parametrize("name", ENCODINGS)
def test_every_encoding_gives_the_counts(name, tmp_path):
    encode, order = ENCODINGS[name]
    seconds = 0, 1, 2, 3, 9
    frames = [frame(encode(own), order, k) for own, k in zip(COUNTS, seconds, strict=True)]
    (path := tmp_path / "a.seq").write_bytes(bytes(12).join(frames))
    stack = opened(path)
    assert_array_equal(stack.read(ALL), COUNTS)
    assert "in counts, timed by its clock, 1 s apart" in stack.description
    (warning,) = stack.about.warnings
    assert "1 gap, first at frame 4" in warning


def test_a_cut_sequence_is_refused_with_its_whole_part(tmp_path):
    frames = [frame(own.tobytes()) for own in COUNTS]
    for lost in 5, 200, len(frames[0]) - 70, len(frames[0]) - 10:
        (path := tmp_path / "a.seq").write_bytes(b"".join(frames)[:-lost])
        with pytest.raises(ValueError, match=f"after 4 frames; .*head -c {4 * len(frames[0])}"):
            opened(path)


def celsius(data, camera, counts):
    settings = parse_camera_info(io.BytesIO(data), (0, 0, camera, 0))
    return FlyrThermogram(counts, settings).celsius


def test_the_public_sequences(data, tmp_path):
    """The offsets are those that ``exiftool -v3 -ee2`` lists."""
    seq = (data / "flir/SampleSEQ.seq").read_bytes()
    for found, (camera, start) in zip(
        opened(data / "flir/SampleSEQ.seq").read(ALL), [(320, 2780), (617372, 619832)], strict=True
    ):
        counts = np.frombuffer(seq, "<u2", 480 * 640, start).reshape(480, 640)
        assert_allclose(found, celsius(seq, camera, counts), atol=1e-3)

    csq = (data / "flir/SampleCSQ.csq").read_bytes()
    (tmp_path / "twice.csq").write_bytes(csq + csq)
    stack = opened(tmp_path / "twice.csq")
    assert stack.shape == (16, 768, 1024)
    last = celsius(csq, 1030124, imagecodecs.jpegls_decode(csq[1033704:]))
    assert_allclose(stack.read(slice(7, None, 8)), [last, last], atol=1e-3)
    assert "runs back in 1 place" in stack.about.warnings[0]
    assert "lossy" in stack.about.warnings[1]


def test_a_folder_of_the_public_jpeg(data, tmp_path):
    for number in range(2):
        (tmp_path / f"IR_{number}.jpg").symlink_to(data / "flir/IR_2412.jpg")
    expected = flyr.unpack(str(data / "flir/IR_2412.jpg")).celsius
    assert_allclose(opened(tmp_path).read(ALL), [expected] * 2, atol=1e-3)
    (tmp_path / "IR_2.jpg").write_bytes(imagecodecs.jpeg8_encode(np.zeros((480, 640), np.uint8)))
    with pytest.raises(ValueError, match=r"IR_2\.jpg holds no thermal data"):
        opened(tmp_path).read(ALL)
