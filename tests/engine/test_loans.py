"""Samples that reach the kernel in place must give what a copy of them gives."""

import h5py
import jax
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import gpufluct as gf
from gpufluct.engine import loans
from gpufluct.engine.batches import ALIGNMENT_BYTES, Dense, aligned_empty
from gpufluct.io.arrays.raw import RawFrames
from gpufluct.io.recording import Recording
from gpufluct.jobs.maps import job

SCALES = [4, 6, 9, 16]


@pytest.fixture
def lent(monkeypatch):
    """Lends even small batches, and lists the loans that are made."""
    made = []
    monkeypatch.setattr(loans, "_MIN_LENT_BYTES", 0)
    monkeypatch.setattr(loans, "_MIN_SHELF_SERIES", 0)
    for batch in loans._EndToEnd, loans._Shelved:

        def block(*arguments, block=batch.block):
            made.append(block(*arguments))
            return made[-1]

        monkeypatch.setattr(batch, "block", block)
    return made


@pytest.mark.parametrize(("dtype", "lead"), [("f4", 0), ("f4", 3), ("f8", 7), ("i1", 63)])
def test_every_call_borrows_its_own_series_from_aligned_memory(lent, rng, dtype, lead):
    x = aligned_empty((lead + 1000 * 101,), np.dtype(dtype))[lead:].reshape(1000, 101)
    x[:] = rng.integers(0, 100, x.shape)
    batch = loans.lending(Dense(x))
    with jax.enable_x64(True):
        taken = [batch.block(start, 256, None).take(0, 256) for start in range(0, 1000, 256)]
    assert_array_equal(np.concatenate(taken), np.pad(x, [(0, 24), (0, 0)]), strict=True)
    assert [np.shares_memory(loan.memory, x) for loan in lent] == [not lead, True, True, False]
    assert all(loan.memory.ctypes.data % ALIGNMENT_BYTES == 0 for loan in lent[1:3])


@pytest.mark.slow
def test_lent_series_give_the_estimates_of_copied_ones(lent, rng):
    x = rng.normal(size=2500 * 270 + 1).astype("f4")[1:].reshape(2500, 270)
    in_place = gf.estimate(x, "dfa", SCALES)
    assert lent
    assert_allclose(in_place.alpha, gf.estimate(np.asfortranarray(x), "dfa", SCALES).alpha, 1e-6)


@pytest.mark.parametrize("dtype", ["i1", "i4", "u4"])
def test_integers_are_sent_as_they_are(rng, dtype):
    x = rng.integers(0, 100, (3, 70)).astype(dtype)
    assert Dense(x).block(0, 4, None).dtype == dtype


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["i1", "u4"])
def test_integers_are_converted_before_any_arithmetic(rng, dtype):
    limits = np.iinfo(dtype)
    x, y = rng.integers(limits.min, limits.max, (2, 9, 120_000), dtype)
    for analyse in (
        lambda x, y: gf.dcca(x, y, SCALES, test=False).rho,
        lambda x, y: gf.estimate(x, "dfa", SCALES, confounds=np.arange(120_000.0)).alpha,
    ):
        assert_allclose(analyse(x, y), analyse(x.astype(float), y.astype(float)), atol=1e-5)


@pytest.mark.parametrize("device", ["cpu", pytest.param("as_gpu", marks=pytest.mark.slow)])
def test_a_map_borrows_whole_and_short_parts_and_skips_frames(
    lent, rng, tmp_path, monkeypatch, request, device
):
    if device != "cpu":
        request.getfixturevalue(device)
    frames = rng.integers(1000, 2000, (300, 53, 110)).astype("u2")
    np.save(tmp_path / "frames.npy", frames)
    monkeypatch.setattr(job, "PART_SAMPLES", 300 * 27 * 110)
    result = gf.map(tmp_path / "frames.npy", scales=SCALES, skip=20, progress=False)
    assert lent and all(isinstance(loan, loans.Loan) for loan in lent)
    assert len({loan.memory.shape for loan in lent}) == 1
    expected = gf.estimate(frames[20:], "dfa", SCALES, axis=0).alpha
    assert_allclose(np.squeeze(result.alpha), expected, atol=1e-5)
    assert_allclose(result.mean_whole, frames.mean(0), 1e-6)


def hdf5(userblock_size=None, written=slice(None), **options):
    def write(path, frames):
        with h5py.File(path, "w", userblock_size=userblock_size) as file:
            stored = file.create_dataset("x", frames.shape, **{"dtype": frames.dtype, **options})
            for number in reversed(range(len(frames))[written]):
                stored[number] = frames[number]

    return ".h5", write


def packed(path, frames):
    with h5py.File(path, "w") as file:
        file["x"] = frames - 5
        file["x"].attrs["add_offset"] = 5.0


def tiff(by_page=False, byteorder=None, **options):
    def write(path, frames):
        with tifffile.TiffWriter(path, byteorder=byteorder) as file:
            for piece in frames if by_page else [frames]:
                file.write(piece, photometric="minisblack", **options)

    return ".tif", write


FILES = {
    "HDF5": (*hdf5(), True),
    "big-endian HDF5": (*hdf5(dtype=">u2"), True),
    "HDF5 in runs of frames": (*hdf5(chunks=(3, 20, 40)), True),
    "HDF5 in tiles": (*hdf5(chunks=(3, 10, 40)), False),
    "compressed HDF5": (*hdf5(chunks=(1, 20, 40), compression="gzip"), False),
    "shuffled HDF5": (*hdf5(chunks=(1, 20, 40), shuffle=True), False),
    "HDF5 after a user block": (*hdf5(userblock_size=512), False),
    "HDF5 that lacks a frame": (*hdf5(written=slice(-1), chunks=(1, 20, 40)), False),
    "packed HDF5": (".h5", packed, False),
    "TIFF": (*tiff(), True),
    "TIFF with a header for each frame": (*tiff(by_page=True, metadata=None, rowsperstrip=7), True),
    "TIFF with a series for each frame": (*tiff(by_page=True), True),
    "big-endian TIFF": (*tiff(byteorder=">"), False),
    "tiled TIFF": (*tiff(tile=(16, 16)), False),
    "compressed TIFF": (*tiff(compression="zlib"), False),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_file_is_read_in_place_only_if_its_frames_lie_there_plainly(rng, tmp_path, kind):
    suffix, write, is_plain = FILES[kind]
    frames = rng.integers(10, 2000, (11, 20, 40)).astype("u2")
    frames[-1] = 0 if "lacks" in kind else frames[-1]
    write(path := tmp_path / f"frames{suffix}", frames)
    stack = Recording(str(path)).open().direct()
    assert isinstance(stack, RawFrames) == is_plain
    for box in np.s_[:, :, :], np.s_[2:9, 3:7, :], np.s_[1::4, 1::3, 5:30:2]:
        assert_array_equal(stack.read(*box), frames[box])
