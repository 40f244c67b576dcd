"""A new format takes one module and one entry in the table, and everything else follows."""

import pkgutil
import sys
import warnings

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
import xarray
from numpy.testing import assert_array_equal

from gpufluct.io import formats, masks
from gpufluct.io.arrays.stack import ALL
from gpufluct.io.formats import Format, Reader
from gpufluct.io.recording import Recording, holds_frames
from gpufluct.io.series import reading
from gpufluct.io.series.record import Selection

FRAMES = np.arange(24, dtype=np.uint8).reshape(4, 2, 3)

TOY_SERIES = """
import numpy as np
from gpufluct.io.series.record import Record

def read(path, selection):
    return [Record(str(path), np.frombuffer(path.read_bytes()[4:], np.uint8))]
"""
TOY_FRAMES = """
import numpy as np
from gpufluct.io.arrays.blocks import Blocks, BlockStack

def open_stack(path, channel):
    frames = np.frombuffer(path.read_bytes()[4:], np.uint8).reshape(-1, 2, 3)
    return BlockStack(str(path), [path], Blocks.from_array(frames * int(channel or 1)), 0)
"""
TOY_ARRAYS = """
import json
import numpy as np
from gpufluct.io.arrays.stored import Container, Stored

def container(path):
    arrays = {name: np.array(values) for name, values in json.loads(path.read_text()).items()}
    shapes = {name: array.shape for name, array in arrays.items()}
    return Container(path, shapes, lambda name: Stored(arrays[name]))
"""


@pytest.fixture
def add_format(tmp_path_factory, monkeypatch):
    """Adds one module and one table entry, for the length of a test."""
    folder = tmp_path_factory.mktemp("modules")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(formats, "FORMATS", list(formats.FORMATS))

    def add(source, entry):
        (folder / "toy.py").write_text(source)
        formats.register(entry)
        assert "toy" not in sys.modules

    yield add
    sys.modules.pop("toy", None)


def test_a_new_format_of_series(add_format, tmp_path):
    add_format(TOY_SERIES, Format("a toy log", ".toy", b"TOYS", series=Reader("toy:read")))
    paths = [tmp_path / f"run{number}.toy" for number in (2, 10)]
    for path in [*paths, tmp_path / "renamed.bin"]:
        path.write_bytes(b"TOYS\x01\x02\x09")

    assert reading.files([tmp_path]) == reading.files([tmp_path / "run*"]) == paths
    for path in [*reading.files([tmp_path]), tmp_path / "renamed.bin"]:
        (record,) = reading.read(path, Selection(missing=[9]))
        assert_array_equal(record.values, [1, 2, np.nan])
    assert not holds_frames(paths[0])
    assert not holds_frames(tmp_path)
    with pytest.raises(ValueError, match=r"`dataset` does not apply to .* a toy log"):
        reading.read(paths[0], Selection(dataset="x"))
    with pytest.raises(ValueError, match=r"a toy log, and has no frames; use `gf\.estimate`"):
        Recording(str(paths[0])).open()


def test_a_new_format_of_frames(add_format, tmp_path):
    add_format(TOY_FRAMES, Format("a toy film", ".toy", frames=Reader("toy:open_stack", "channel")))
    film = tmp_path / "film.toy"
    film.write_bytes(b"TOYF" + FRAMES.tobytes())
    (folder := tmp_path / "frames").mkdir()
    for number, frame in enumerate(FRAMES):
        (folder / f"frame{number + 8}.toy").write_bytes(b"TOYF" + frame.tobytes())

    for source in film, tmp_path, folder, folder / "frame*":
        assert holds_frames(source)
        assert_array_equal(Recording(str(source)).open().read(ALL), FRAMES)
        assert_array_equal(Recording(str(source), channel="2").open().read(ALL), 2 * FRAMES)
        with pytest.raises(ValueError, match="`plane` does not apply"):
            Recording(str(source), plane="1").open()
    stack = Recording(str(film)).open()
    assert_array_equal(masks.inside(str(folder / "frame8.toy"), stack), FRAMES[0] != 0)
    with pytest.raises(ValueError, match=r"a toy film, whose pixels .* use `gf\.map`"):
        reading.read(film, Selection())


def test_a_new_format_of_named_arrays(add_format, tmp_path):
    add_format(TOY_ARRAYS, Format("a toy box", ".toy", arrays=Reader("toy:container")))
    path = tmp_path / "box.toy"
    path.write_text(f'{{"film": {FRAMES.tolist()}, "mask": {FRAMES[0].tolist()}, "x": [3, 1, 2]}}')

    assert reading.files([tmp_path]) == [path]
    assert_array_equal(reading.read(path, Selection(dataset="x"))[0].values, [3, 1, 2])
    for source in path, tmp_path:
        stack = Recording(str(source)).open()
        assert_array_equal(stack.read(ALL), FRAMES)
        assert holds_frames(source)
    assert_array_equal(masks.inside(str(path), stack), FRAMES[0] != 0)


def test_every_reader_in_the_table_exists_and_no_suffix_is_claimed_twice():
    for entry in formats.FORMATS:
        assert entry.holds_series or entry.holds_frames
        for reader in vars(entry).values():
            if isinstance(reader, Reader):
                assert callable(pkgutil.resolve_name(reader.function))
    suffixes = [suffix for entry in formats.FORMATS for suffix in entry.suffixes.split()]
    assert len(suffixes) == len(set(suffixes))


@pytest.mark.parametrize(
    ("name", "series", "frames"),
    [
        ("a.csv", True, True),
        ("a.npy", True, True),
        ("a.h5", True, True),
        ("a.edf", True, False),
        ("a.png", False, True),
        ("a.nii.gz", False, True),
    ],
)
def test_what_a_format_holds(name, series, frames, tmp_path):
    entry = formats.detect(tmp_path / name)
    assert (entry.holds_series, entry.holds_frames) == (series, frames)


def save(path, array):
    arrays = {"main": array, "small": np.arange(3.0)}
    if path.suffix == ".npy":
        np.save(path, array)
    elif path.suffix == ".npz":
        np.savez(path, **arrays)
    elif path.suffix == ".mat":
        scipy.io.savemat(path, arrays | {"settings": {"gain": 2}})
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.update(arrays)
    else:
        variables = {"main": (list("abc"), array), "small": (["d"], arrays["small"])}
        xarray.Dataset(variables).to_netcdf(path, engine="h5netcdf")
    return path


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".h5", ".nc"])
def test_an_array_holds_frames_if_it_has_three_long_axes(suffix, tmp_path):
    film = save(tmp_path / f"film{suffix}", FRAMES)
    assert holds_frames(film)
    assert not holds_frames(save(tmp_path / f"table{suffix}", FRAMES.reshape(4, 1, 6)))
    if suffix != ".npy":
        assert holds_frames(film, dataset="main")
        assert not holds_frames(film, dataset="small")
        assert not holds_frames(film, dataset="absent")


def test_a_folder_holds_frames_unless_its_pictures_may_be_figures(tmp_path):
    tifffile.imwrite(tmp_path / "0.tif", FRAMES[0])
    assert holds_frames(tmp_path)
    (tmp_path / "log.txt").write_text("1\n2\n")
    assert not holds_frames(tmp_path)
    assert holds_frames(tmp_path / "*.tif")
    for number in range(1, 20):
        tifffile.imwrite(tmp_path / f"{number}.tif", FRAMES[0])
    assert holds_frames(tmp_path)


def test_a_stray_file_does_not_decide_the_format_of_a_folder(tmp_path):
    (tmp_path / "about.txt").write_text("1\n2\n")
    for number, frame in enumerate(FRAMES):
        tifffile.imwrite(tmp_path / f"frame{number}.tif", frame)
    with pytest.warns(UserWarning, match=r"about\.txt"):
        assert_array_equal(Recording(str(tmp_path)).open().read(ALL), FRAMES)


def test_a_file_that_cannot_be_judged_holds_no_frames(tmp_path):
    for name in "a.npy", "a.npz", "a.mat", "a.h5", "a.nc", "a.csv", "a.tif.gz":
        (tmp_path / name).write_bytes(b"damaged")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert not any(map(holds_frames, [*tmp_path.iterdir(), tmp_path / "absent.tif"]))
    assert not caught
