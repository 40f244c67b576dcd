"""A write that fails at any point gives one line of advice, and leaves nothing half written."""

import contextlib
import errno
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpufluct as gf
from gpufluct.io import files
from gpufluct.io.arrays import blocks, hdf5_output
from gpufluct.progress import quiet
from gpufluct.results.labelled import Labelled

resource = pytest.importorskip("resource")

ADVICE = r"File too large; raise the limit on the size of a file \(ulimit -f\)"
FRAMES = np.random.default_rng(0).normal(size=(128, 4, 6))


@contextlib.contextmanager
def size_limit(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def assert_fails_cleanly(write, size, folder):
    """Check a write under limits from nothing to one byte less than its file's size."""
    before = set(folder.rglob("*"))
    for limit in [*range(0, size, size // 6), size - 1]:
        with pytest.raises(OSError, match=rf"^.*{ADVICE}.*\Z"), size_limit(limit):
            write()
        assert set(folder.rglob("*")) == before


def test_a_conversion_fails_cleanly(tmp_path):
    np.save(source := tmp_path / "frames.npy", FRAMES)
    size = gf.convert(source, tmp_path / "whole.h5", progress=False).output.stat().st_size
    assert_fails_cleanly(
        lambda: gf.convert(source, tmp_path / "a.h5", progress=False), size, tmp_path
    )


@pytest.mark.slow
@pytest.mark.parametrize("source", [FRAMES, {"a": FRAMES, "b": 2 * FRAMES}], ids=["one", "many"])
def test_a_merge_fails_cleanly_and_can_be_repeated(source, tmp_path):
    whole = gf.map(source, output=tmp_path / "whole.h5", progress=False)
    output = tmp_path / "a.h5"
    gf.map(source, output=output, shard="0/1", progress=False)
    size = (tmp_path / "whole.h5").stat().st_size
    assert_fails_cleanly(lambda: gf.merge(output, progress=False), size, tmp_path)
    assert_array_equal(gf.merge(output, progress=False).hurst, whole.hurst)


def test_saving_fails_cleanly_and_the_process_ends_normally(tmp_path):
    script = """
import resource, sys, gpufluct as gf
result = gf.load(sys.argv[1])
result.save("whole.h5")
size = len(open("whole.h5", "rb").read())
for limit in [*range(0, size, size // 8), size - 1]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    try:
        result.save("a.h5")
    except OSError as error:
        print(kept := error)
raise kept
"""
    study = Path(__file__).parents[1] / "results/v1/study.h5"
    command = [sys.executable, "-B", "-c", script, study]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert done.stdout.count("a.h5: File too large; raise the limit") >= 9
    assert "Exception ignored" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["whole.h5"]


def test_the_rearranged_copy_is_right_or_fails_cleanly(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1000)
    by_frame = blocks.Blocks(FRAMES, FRAMES.dtype, (1, 4, 6))

    def read(box):
        with by_frame.laid_out_for((128, 1, 1), None, quiet) as copy:
            assert copy is not by_frame
            return copy.read(box)

    box = np.s_[3:120:7, 1:, ::2]
    assert_array_equal(read(box), FRAMES[box])
    assert_fails_cleanly(lambda: read(box), FRAMES.nbytes, tmp_path)
    with pytest.raises(OSError, match="TMPDIR"), size_limit(0):
        read(box)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT])
def test_a_full_disk_or_a_quota_names_the_file_and_the_fix(code, tmp_path):
    with (
        pytest.raises(OSError, match=r"a\.h5: .*; free some space and try again") as caught,
        files.atomic_write(tmp_path / "a.h5"),
    ):
        raise OSError(code, "the system's words")
    assert caught.value.errno == code


@pytest.mark.slow
def test_saving_more_text_than_hdf5_caches_fails_cleanly(tmp_path):
    result = Labelled("notes", {})
    result.add_axis("record", [f"name {k} " * 12 for k in range(60_000)])
    result.add("record", note=np.full(60_000, "note " * 20, object), value=np.zeros(60_000))
    result.save(whole := tmp_path / "whole.h5")
    assert_fails_cleanly(lambda: result.save(tmp_path / "a.h5"), whole.stat().st_size, tmp_path)


def test_scalars_and_empty_arrays_are_written(tmp_path):
    arrays = {"scalar": np.array(2.5), "empty": np.zeros((0, 3)), "frames": FRAMES}
    with hdf5_output.create(tmp_path / "a.h5") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values)
    with h5py.File(tmp_path / "a.h5") as file:
        for name, values in arrays.items():
            assert_array_equal(file[name][...], values, strict=True)
