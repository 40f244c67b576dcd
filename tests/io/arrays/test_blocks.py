"""Large arrays are read a block at a time, and give what they give in memory."""

import dask.array
import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from dask.distributed import Client
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.io.arrays import blocks

SCALES = [5, 9, 21, 41]
BLOCK = 200 * 8 * 8  # eight series


@pytest.fixture
def x(rng, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", BLOCK)
    frames = rng.normal(size=(200, 6, 8))
    frames[7, 5, 3] = np.nan
    return frames


@pytest.fixture(params=["dask", "dask by frames", "zarr", "h5py", "memmap", "netcdf"])
def stored(request, x, tmp_path):
    if request.param == "dask":
        yield dask.array.from_array(x, (50, 2, 3))
    elif request.param == "dask by frames":
        yield dask.array.from_array(x, (10, 6, 8))
    elif request.param == "zarr":
        yield zarr.create_array(tmp_path / "x.zarr", data=x, chunks=(64, 4, 4))
    elif request.param == "h5py":
        with h5py.File(tmp_path / "x.h5", "w") as file:
            yield file.create_dataset("x", data=x, chunks=(1, 6, 8), compression="gzip")
    elif request.param == "memmap":
        np.save(tmp_path / "x.npy", x)
        yield np.load(tmp_path / "x.npy", mmap_mode="r")
    else:
        xr.DataArray(x, dims=("time", "y", "x")).to_netcdf(tmp_path / "x.nc", engine="h5netcdf")
        with xr.open_dataarray(tmp_path / "x.nc", engine="h5netcdf") as array:
            yield array


def test_blocks_give_the_same_results(stored, x, monkeypatch):
    sizes, read = [], blocks.Blocks.read

    def counted(self, box):
        sizes.append((block := read(self, box)).nbytes)
        return block

    monkeypatch.setattr(blocks.Blocks, "read", counted)
    options = {"scales": SCALES, "axis": 0, "nan_policy": "omit"}
    found = gf.estimate(stored, **options)
    assert max(sizes) <= BLOCK
    assert x.nbytes <= sum(sizes) <= 2 * x.nbytes
    assert_allclose(found.fluctuation, gf.estimate(x, **options).fluctuation)
    assert_allclose(gf.rolling(stored, 100, **options).alpha, gf.rolling(x, 100, **options).alpha)
    assert max(sizes) <= BLOCK
    with pytest.raises(ValueError, match="sample 7 of series 43"):
        gf.estimate(stored, **options | {"nan_policy": "raise"})


@pytest.mark.slow
def test_a_map_reads_them_too(stored, x, monkeypatch):
    monkeypatch.setattr("gpufluct.jobs.maps.job.PART_SAMPLES", 200 * 8)
    found = gf.map(stored, scales=SCALES, progress=False)
    assert_allclose(found.alpha[0], gf.estimate(x, "dfa", SCALES, axis=0).alpha)


def test_a_chunk_is_unpacked_once_however_many_blocks_cross_it(x):
    computed = []

    def unpack(chunk):
        computed.append(chunk.size)
        return chunk

    by_frames = dask.array.from_array(x, (10, 6, 8)).map_blocks(unpack, meta=x[:0])
    gf.estimate(by_frames, "dfa", SCALES, axis=0)
    assert sum(computed) <= 1.1 * x.size


def test_changes_to_a_private_memory_map_are_kept(x, tmp_path):
    np.save(tmp_path / "x.npy", x)
    for mode in "c", "r+":
        mapped = np.load(tmp_path / "x.npy", mmap_mode=mode)
        mapped[:, 0] = 1
        assert set(gf.estimate(mapped, "dfa", SCALES, axis=0).status[0]) == {gf.Status.CONSTANT}
        assert_array_equal(mapped[:, 0], 1)


@pytest.mark.slow
def test_apply_ufunc_runs_on_a_cluster_of_processes(rng):
    field = xr.DataArray(rng.normal(size=(200, 4, 2)), dims=("time", "lat", "lon"))
    with Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None):
        hurst = xr.apply_ufunc(
            lambda block: gf.estimate(block, "dfa", SCALES).hurst,
            field.chunk(lat=1),
            input_core_dims=[["time"]],
            dask="parallelized",
            output_dtypes=[float],
        ).compute()
    assert_allclose(hurst, gf.estimate(field, "dfa", SCALES).hurst)
