"""Masks and fill values survive from every container."""

import contextlib

import dask.array
import h5netcdf
import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray
import zarr

import gpufluct as gf
from gpufluct.io.arrays import blocks
from gpufluct.io.arrays.numeric import numeric
from gpufluct.preprocessing.inputs import gather

RAW = np.round(np.random.default_rng(0).normal(size=(4, 256)).cumsum(1) * 50).astype("i2")
RAW[1, 40:50] = RAW[3, 200] = -9999
MASKED = np.ma.masked_equal(RAW, -9999)
WITH_NAN = MASKED.astype(float).filled(np.nan)
PACKED = {"scale_factor": 0.5, "add_offset": 10.0}
DIMS = "site", "time"


def netcdf(path, attrs, form="NETCDF4"):
    with netCDF4.Dataset(path, "w", format=form) as file:
        for dim, size in zip(DIMS, RAW.shape, strict=True):
            file.createDimension(dim, size)
        variable = file.createVariable("x", "i2", DIMS, fill_value=attrs.get("_FillValue"))
        variable[:] = RAW
        variable.setncatts({key: attrs[key] for key in attrs if key != "_FillValue"})
    return path


@contextlib.contextmanager
def container(kind, attrs, folder):
    path = folder / "x.nc"
    if kind.startswith("netCDF4"):
        with netCDF4.Dataset(netcdf(path, attrs)) as file:
            file.set_auto_mask(kind == "netCDF4")
            yield file["x"]
            assert file["x"].mask == (kind == "netCDF4")
    elif kind == "h5netcdf":
        with h5netcdf.File(netcdf(path, attrs)) as file:
            yield file["x"]
    elif kind == "scipy":
        with scipy.io.netcdf_file(netcdf(path, attrs, "NETCDF3_CLASSIC"), mmap=False) as file:
            yield file.variables["x"]
    elif kind == "h5py":
        with h5py.File(path, "w") as file:
            file.create_dataset("x", data=RAW, chunks=(1, 64)).attrs.update(attrs)
            yield file["x"]
    elif kind == "zarr":
        listed = {key: np.asarray(value).tolist() for key, value in attrs.items()}
        yield zarr.create_array({}, data=RAW, attributes=listed)
    else:
        options = {"decode_cf": kind == "decoded", "chunks": {} if "dask" in kind else None}
        with xarray.open_dataset(netcdf(path, attrs), **options) as dataset:
            yield dataset.x


@pytest.fixture(params=["whole", "in blocks"])
def either_size(request, monkeypatch):
    if request.param == "in blocks":
        monkeypatch.setattr(blocks, "BLOCK_BYTES", 2**10)


@pytest.mark.parametrize(
    "attrs",
    [
        {"_FillValue": np.int16(-9999)},
        {"missing_value": np.int16(-9999), **PACKED},
        {"valid_range": np.array([MASKED.min(), MASKED.max()]), **PACKED},
    ],
)
@pytest.mark.parametrize(
    "kind",
    "netCDF4 netCDF4-unmasked h5netcdf scipy h5py zarr decoded undecoded undecoded-dask".split(),  # noqa: SIM905
)
def test_attributes_are_applied(kind, attrs, tmp_path, either_size):
    expected = WITH_NAN * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    with container(kind, attrs, tmp_path) as x:
        np.testing.assert_array_equal(gather(x).array, expected)
        np.testing.assert_array_equal(gather([x, x]).array, [expected, expected])
        for rows, block in gather(x).blocks():
            np.testing.assert_array_equal(block.array, expected[rows])


@pytest.mark.parametrize(
    "x",
    [
        list(MASKED),
        tuple(MASKED),
        dict(enumerate(MASKED)),
        [list(MASKED[:2]), list(MASKED[2:])],
        [list(row) for row in MASKED],
        [WITH_NAN[0], *MASKED[1:]],
        dask.array.from_array(MASKED, (1, 100)),
        dask.array.concatenate([RAW[:1], dask.array.ma.masked_equal(RAW[1:], -9999)]),
        list(dask.array.from_array(MASKED)),
        xarray.DataArray(dask.array.from_array(MASKED, 2), dims=DIMS),
        xarray.Dataset({f"x{k}": ("time", RAW[k], {"_FillValue": -9999}) for k in range(4)}),
        xarray.Dataset(
            {f"x{k}": ("time", RAW[k], {"_FillValue": -9999}) for k in range(4)}
        ).chunk(),
    ],
)
def test_masks_survive(x, either_size):
    np.testing.assert_array_equal(gather(x).series, WITH_NAN)


def test_nested_series_of_unequal_length():
    flat = [row[: 256 - k] for k, row in enumerate(MASKED)]
    expected = gf.estimate([row.compressed().astype("f4") for row in flat]).alpha
    nested = gf.estimate([flat[:2], flat[2:]], nan_policy="omit")
    np.testing.assert_allclose(nested.alpha, expected.reshape(2, 2), atol=1e-5)
    with pytest.raises(ValueError, match="different numbers of series"):
        gf.estimate([flat[:1], flat[1:]])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["netCDF4", "h5py", "undecoded"])
def test_functions_see_the_gaps(kind, tmp_path, either_size):
    expected = gf.estimate(WITH_NAN.astype("f4"), nan_policy="interpolate").alpha
    with container(kind, {"_FillValue": np.int16(-9999)}, tmp_path) as x:
        estimates = gf.estimate(x, nan_policy="interpolate")
        mapped = gf.map(x, time_axis=1, methods="dfa", nan_policy="interpolate", progress=False)
        curves = gf.fluctuation(x, "dfa", [4, 8])
    np.testing.assert_allclose(estimates.alpha, expected, atol=1e-5)
    np.testing.assert_allclose(np.ravel(mapped.alpha), expected, atol=1e-5)
    assert np.isnan(curves[1]).all()


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_the_fill_value_of_a_zarr_array_that_xarray_wrote(tmp_path, zarr_format):
    dataset = xarray.Dataset({"x": (DIMS, WITH_NAN)})
    options = {"zarr_format": zarr_format, "consolidated": False}
    dataset.to_zarr(tmp_path / "a.zarr", encoding={"x": {"_FillValue": -9999.0}}, **options)
    np.testing.assert_array_equal(numeric(zarr.open(tmp_path / "a.zarr")["x"]), WITH_NAN)


def test_a_range_that_arithmetic_has_made_stale_is_ignored(either_size):
    attrs = {"valid_range": [-5000, 5000]}
    stale = xarray.DataArray(WITH_NAN - 5000, dims=DIMS, attrs=attrs).chunk(site=1)
    np.testing.assert_array_equal(gather(stale).array, WITH_NAN - 5000)
    with pytest.warns(UserWarning, match="outside the array's valid_range"):
        inputs = gather(xarray.DataArray(RAW, dims=DIMS, attrs=attrs))
    np.testing.assert_array_equal(inputs.array, WITH_NAN)
