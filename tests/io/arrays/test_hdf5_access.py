"""HDF5 files that the user has open, and those that need a plugin to be decompressed."""

import subprocess
import sys

import h5netcdf
import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal

import gpufluct as gf
from gpufluct.io.arrays.raw import RawFrames
from gpufluct.io.arrays.stack import ALL
from gpufluct.io.recording import Recording

FRAMES = np.arange(64 * 2 * 3.0).reshape(64, 2, 3) % 17


def opened(path):
    return Recording(str(path)).open()


def write_hdf5(path, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=FRAMES, **options)
    return path


def write_netcdf(path):
    dataset = xarray.Dataset({"x": (("time", "y", "z"), FRAMES)}, {"time": np.arange(64.0)})
    dataset.to_netcdf(path, engine="h5netcdf")
    return path


@pytest.mark.parametrize("write", [write_hdf5, write_netcdf])
def test_a_file_may_be_opened_before_or_after_it_is_read(write, tmp_path):
    path = write(tmp_path / "a.h5")
    earlier = opened(path)
    for user_opens in [
        lambda: h5py.File(path),
        lambda: h5py.File(path, "r+"),
        lambda: h5py.File(path, locking=True),
        lambda: h5py.File(path, locking=False),
        lambda: h5py.File(path, swmr=True),
        lambda: h5netcdf.File(path, "r", phony_dims="sort"),
        lambda: xarray.open_dataset(path, engine="h5netcdf", phony_dims="sort"),
    ]:
        with user_opens() as own:
            assert_array_equal(opened(path).read(ALL), FRAMES)
            assert_array_equal(earlier.read(ALL), FRAMES)
            assert_array_equal(own["x"][:], FRAMES)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize("chunks", [None, (4, 2, 3)])
def test_unflushed_writes_are_read_from_the_bytes(chunks, libver, tmp_path):
    path = tmp_path / "a.h5"
    with h5py.File(path, "w", libver=libver) as file:
        dataset = file.create_dataset("x", data=0 * FRAMES, chunks=chunks)
        stack = opened(path)
        for frame, values in enumerate(FRAMES):
            dataset[frame] = values
        direct = stack.direct()
        assert isinstance(direct, RawFrames)
        assert_array_equal(direct.read(ALL), FRAMES)


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("link", ["external", "virtual", "numbered"])
def test_a_file_behind_a_link_may_be_open(link, mode, tmp_path):
    if link == "numbered" and h5py.version.hdf5_version_tuple < (2,):
        pytest.skip("older HDF5 raises an error of its own for such a source that is open")
    source, path = write_hdf5(tmp_path / "source0.h5"), tmp_path / "a.h5"
    with h5py.File(path, "w") as file:
        if link == "external":
            file["frames"] = h5py.ExternalLink(source.name, "x")
        elif link == "virtual":
            layout = h5py.VirtualLayout(FRAMES.shape, float)
            layout[:] = h5py.VirtualSource(source.name, "x", FRAMES.shape)
            file.create_virtual_dataset("frames", layout)
        else:
            space = h5py.h5s.create_simple(FRAMES.shape, (h5py.h5s.UNLIMITED, 2, 3))
            space.select_hyperslab((0, 0, 0), (h5py.h5s.UNLIMITED, 1, 1), (64, 1, 1), FRAMES.shape)
            properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            properties.set_virtual(
                space, b"source%b.h5", b"x", h5py.h5s.create_simple(FRAMES.shape)
            )
            h5py.h5d.create(file.id, b"frames", h5py.h5t.NATIVE_DOUBLE, space, properties)
    earlier = opened(path)
    with h5py.File(source, mode):
        assert_array_equal(opened(path).read(ALL), FRAMES)
        assert_array_equal(earlier.read(ALL), FRAMES)


def test_a_file_that_was_replaced_is_not_read_with_its_old_metadata(tmp_path):
    stack = opened(write_hdf5(tmp_path / "a.h5"))
    write_hdf5(tmp_path / "b.h5").replace(tmp_path / "a.h5")
    with pytest.raises(ValueError, match="was replaced after it was opened; read it again"):
        stack.read(ALL)


def test_a_variable_that_ends_before_its_unlimited_axis_is_missing_there(tmp_path):
    netcdf4 = pytest.importorskip("netCDF4")
    with netcdf4.Dataset(tmp_path / "a.nc", "w") as file:
        for name, size in {"time": None, "y": 2, "x": 3}.items():
            file.createDimension(name, size)
        file.createVariable("time", "f8", ("time",))[:] = np.arange(64)
        file.createVariable("x", "f8", ("time", "y", "x"))[:60] = FRAMES[:60]
        file.createVariable("v", "f8", ("time", "y", "x"))[:60] = FRAMES[:60]
    expected = np.concatenate([FRAMES[:60], np.full((4, 2, 3), np.nan)])
    for name in "x", "v":
        stack = Recording(str(tmp_path / "a.nc"), dataset=name).open()
        assert_array_equal(stack.read(ALL), expected)
        assert_array_equal(stack.read(slice(62, 64)), expected[62:])


@pytest.mark.slow
@pytest.mark.parametrize("first_import", ["gpufluct", "netCDF4"])  # which has its own plugins
def test_plugins_are_loaded_in_a_new_process(first_import, tmp_path):
    netcdf4 = pytest.importorskip("netCDF4")
    for name in "zstd", "bzip2", "blosc_lz4":
        with netcdf4.Dataset(tmp_path / f"{name}.nc", "w") as file:
            for dim, size in {"time": 640, "y": 2, "x": 3}.items():
                file.createDimension(dim, size)
            file.createVariable("time", "f8", ("time",), compression=name)[:] = np.arange(640)
            variable = file.createVariable("v", "f8", ("time", "y", "x"), compression=name)
            variable[:] = np.tile(FRAMES, (10, 1, 1))
    script = f"""
import os; os.environ.pop("HDF5_PLUGIN_PATH", None)
import {first_import}, glob, numpy, gpufluct
print([float(numpy.asarray(gpufluct.read(name)).sum()) for name in glob.glob("*.nc")])
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert output.strip() == str([10 * float(FRAMES.sum())] * 3)


@pytest.mark.parametrize("name", ["Zstd", "BZip2", "Blosc", "LZ4", "Bitshuffle"])
def test_a_plugin_decompresses_frames(name, tmp_path):
    plugins = pytest.importorskip("hdf5plugin")
    plugins.register(force=True)  # in place of netCDF4's Blosc, with which h5py cannot write
    compression = getattr(plugins, name)()
    assert_array_equal(gf.read(write_hdf5(tmp_path / "a.h5", compression=compression)), FRAMES)


def test_an_unknown_filter_is_named(tmp_path):
    path = write_hdf5(
        tmp_path / "a.h5", chunks=FRAMES.shape, compression=40000, allow_unknown_filter=True
    )
    assert_array_equal(opened(path).read(ALL), FRAMES)  # the writer had to skip the filter
    with h5py.File(path, "r+") as file:
        file["x"].id.write_direct_chunk((0, 0, 0), b"compressed")
    with pytest.raises(ValueError, match=r"filter 40000, which is not installed; set HDF5_PLUGIN"):
        opened(path)


def test_unflushed_writes_of_the_netcdf4_library_are_read(tmp_path):
    netcdf4 = pytest.importorskip("netCDF4")
    path = write_netcdf(tmp_path / "a.nc")
    with netcdf4.Dataset(path, "a") as file:
        file["x"][:] = 2 * FRAMES
        assert_array_equal(opened(path).read(ALL), 2 * FRAMES)
