"""NetCDF, Zarr and HDF5, against the reading of netCDF4 and of h5py."""

import sys
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from gpufluct.io.arrays.stack import ALL
from gpufluct.io.recording import Recording

FRAMES = np.random.default_rng(0).integers(-100, 100, (12, 3, 4))
DAYS = pd.date_range("2024", periods=12)
FIELD = xr.DataArray(FRAMES / 4, {"time": DAYS, "lat": [1.0, 2, 3], "lon": range(4)}, name="t")


def opened(path, **options):
    return Recording(str(path), **options).open()


def reference(path, name):
    with netCDF4.Dataset(path) as file:
        return file[name][:].astype(float).filled(np.nan)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        ("i2", {}),
        ("f4", {"valid_min": np.float32(-50)}),
        ("f8", {"valid_max": 50.0, "missing_value": [3.0, 4.0]}),
        ("i2", {"valid_range": np.int16([-50, 50]), "scale_factor": 0.1, "add_offset": 280.0}),
        ("i2", {"_Unsigned": "true", "_FillValue": np.int16(-3), "scale_factor": 0.5}),
        ("i1", {"_Unsigned": "true", "_FillValue": np.int8(0), "valid_range": np.int8([5, -6])}),
    ],
)
def test_masks_and_packing_equal_netcdf4s(form, dtype, attrs, tmp_path):
    attrs = dict(attrs)
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=form) as file:
        dims = [file.createDimension(*own) for own in [("time", None), ("y", 3), ("x", 4)]]
        variable = file.createVariable("t", dtype, dims, fill_value=attrs.pop("_FillValue", None))
        variable.setncatts(attrs)
        variable.set_auto_maskandscale(False)
        variable[:5], variable[6:12] = FRAMES[:5], FRAMES[6:]
    found = opened(path).read(ALL)
    assert_allclose(found, reference(path, "t"), 1e-7)
    assert np.isnan(found[5]).all()


def test_a_valid_range_in_floats_is_that_of_the_unpacked_values(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        attrs = {"valid_range": np.float32([275, 290]), "scale_factor": 0.25, "add_offset": 280}
        file.create_dataset("t", data=np.int16(FRAMES)).attrs.update(attrs)
    kelvin = 280 + FRAMES / 4
    assert_array_equal(opened(path).read(ALL), np.where(abs(kelvin - 282.5) > 7.5, np.nan, kelvin))


@pytest.mark.parametrize(
    ("pattern", "name", "dims"),
    [
        ("o3.nc", "o3", ("plev", "lat", "lon")),
        ("sst_ndjfm_anom.nc", "sst", ("latitude", "longitude")),
        ("hadgem/*.nc", "tas", ("lat", "lon")),
    ],
)
def test_public_climate(pattern, name, dims, data):
    paths = sorted((data / "climate").glob(pattern))
    stack = opened(data / "climate" / pattern)
    assert_array_equal(stack.read(ALL), np.concatenate([reference(own, name) for own in paths]))
    assert stack.dims == dims
    assert_array_equal(stack.about.coords[dims[0]].values, reference(paths[0], dims[0]))
    assert not stack.about.warnings


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_with_and_without_names(version, tmp_path):
    field = FIELD.where(FIELD != 1).transpose("lat", "time", "lon")
    encoding = {"t": {"dtype": "i2", "scale_factor": 0.25, "_FillValue": -999, "chunks": (2, 5, 2)}}
    options = {"encoding": encoding, "zarr_format": version, "consolidated": False}
    field.to_dataset().to_zarr(tmp_path / "a", **options)
    stack = opened(tmp_path / "a")
    assert_array_equal(stack.read(ALL), FIELD.where(FIELD != 1))
    assert stack.dims == ("lat", "lon")
    zarr.create_array(tmp_path / "b.zarr", data=FRAMES, zarr_format=version)
    zarr.create_array(tmp_path / "c.zarr", name="run/x", data=FRAMES, zarr_format=version)
    for name in "b.zarr", "c.zarr":
        assert_array_equal(opened(tmp_path / name).read(ALL), FRAMES)


def test_files_are_joined_by_their_times(tmp_path):
    pieces = {"c": FIELD[:4], "a": FIELD[8:3:-1], "b": FIELD[9], "d": FIELD[10:]}
    for name, piece in pieces.items():
        piece.to_netcdf(tmp_path / f"{name}.nc", engine="scipy" if name == "a" else "h5netcdf")
    stack = opened(tmp_path)
    for box in np.s_[:, :, :], np.s_[2:11, 1:, ::2]:
        assert_array_equal(stack.read(*box), FIELD[box])
    assert "from 4 files" in stack.description
    assert "were sorted" in stack.about.warnings[0]
    (tmp_path / "b.nc").unlink()
    assert "1 gap, first at frame 9" in opened(tmp_path).about.warnings[1]
    for piece, message in [
        (FIELD[2:6], "overlap in time"),
        (FIELD[9:10].assign_coords(lat=[3.0, 2, 1]), "its lat differs"),
        (FIELD[9:10].assign_attrs(units="K"), "it is in K"),
        (FIELD[9:10].rename("rain"), "lacks the t"),
    ]:
        piece.to_netcdf(tmp_path / "e.nc")
        with pytest.raises(ValueError, match=message):
            opened(tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists a process's maps so")
def test_a_classic_file_does_not_stay_in_memory(tmp_path):
    FIELD.to_netcdf(path := tmp_path / "a.nc", engine="scipy")
    stack = opened(path)
    for _ in range(2):
        assert_array_equal(stack.read(ALL), FIELD)
        assert str(path) not in Path("/proc/self/maps").read_text()


def test_groups_further_variables_and_unmarked_axes(tmp_path):
    path = tmp_path / "a.nc"
    xr.Dataset({"ps": FIELD, "ta": FIELD.expand_dims(level=2, axis=1)}).to_netcdf(path)
    assert "ps is mapped, and not ta" in opened(path).about.warnings[0]
    assert opened(path, dataset="ta", time_axis="lon").shape == (4, 12, 2, 3)
    xr.DataArray(FRAMES, dims=list("abc"), name="v").to_netcdf(path, "a", group="inner")
    assert "no axis is marked as time" in opened(path, dataset="/inner/v").about.warnings[0]
    FIELD.to_netcdf(path := tmp_path / "b.nc", engine="scipy", unlimited_dims=["time"])
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match="cannot be read as a NetCDF file"):
        opened(path).read(ALL)


def test_links_are_followed(tmp_path):
    with h5py.File(source := tmp_path / "source.h5", "w") as file:
        file["deep/frames"] = FRAMES
        file["alias"], file["deep/up"] = h5py.SoftLink("/deep/frames"), h5py.SoftLink("/")
    with h5py.File(master := tmp_path / "master.h5", "w") as file:
        file["entry/data"] = h5py.ExternalLink("source.h5", "/deep")
    for path, dataset in (source, None), (source, "deep/frames"), (master, None):
        assert_array_equal(opened(path, dataset=dataset).read(ALL), FRAMES)
    assert source in opened(master).sources
    source.unlink()
    with pytest.raises(ValueError, match="entry/data lead nowhere"):
        opened(master)
    with pytest.raises(ValueError, match=r"/deep in source\.h5, which is missing"):
        opened(master, dataset="entry/data")


def test_a_virtual_dataset_needs_all_its_sources(tmp_path):
    def write(name, key, frames):
        with h5py.File(tmp_path / name, "w") as file:
            file[key] = frames

    layout = h5py.VirtualLayout((13, 3, 4), "i8")
    for name, span in ("a.h5", np.s_[:6]), ("b.h5", np.s_[6:12]):
        write(name, "x", FRAMES[span])
        layout[span] = h5py.VirtualSource(name, "x", (6, 3, 4))
    with h5py.File(path := tmp_path / "all.h5", "w") as file:
        file.create_virtual_dataset("x", layout)
    stack = opened(path)
    assert_array_equal(stack.read(slice(12)), FRAMES)
    assert "7.7% of /x was never written, and reads as 0" in stack.about.warnings[0]
    del stack
    for spoil in [
        lambda: write("b.h5", "y", FRAMES[6:]),
        lambda: write("b.h5", "x", FRAMES[9:]),
        (tmp_path / "b.h5").unlink,
    ]:
        spoil()
        with pytest.raises(ValueError, match=r"source x in .*b\.h5 is missing or too small"):
            opened(path)
