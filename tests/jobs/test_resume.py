"""A job gives the same bits, however it is split into shards, stopped or disturbed."""

import errno
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import gpufluct as gf
from gpufluct.io.recording import Recording
from gpufluct.jobs import runner
from gpufluct.jobs.maps import job as mapping
from gpufluct.jobs.runner import Shard
from gpufluct.jobs.store import Store
from gpufluct.jobs.studies import study_file
from gpufluct.jobs.studies.job import Study

from support import arrays, assert_same_bits, finish, parts_of, start, wait_until

PARTS = 12
STUDY = """
realizations = 45000
lengths = [128]
processes = ["fgn(hurst=[0.3, 0.8])"]
methods = ["dfa"]
scales = [4, 8, 20]
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    (path := tmp_path_factory.mktemp("study") / "study.toml").write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def reference(study):
    runner.run(study_file.load(str(study)), path := study.with_name("reference.h5"))
    return path


@pytest.fixture
def computed(monkeypatch):
    """The parts that this process computes."""
    seen, compute = [], Study.compute

    def counted(job, loaded):
        seen.append([job.load(part) for part in range(job.parts)].index(loaded))
        return compute(job, loaded)

    monkeypatch.setattr(Study, "compute", counted)
    return seen


def test_any_shard_count_gives_the_same_bits(study, reference, cli, computed):
    for shard in "2/5", "0/2", "19/20":
        cli("study", study, "--shard", shard)
    assert f"7 of {PARTS} parts" in cli("status", "bias.h5")
    cli("merge", "bias.h5", fails=f"5 of {PARTS} parts .* are missing")
    cli("study", study, "--shard", "1/2")
    cli("merge", "bias.h5")
    assert sorted(computed) == list(range(PARTS))
    assert_same_bits("bias.h5", reference)
    assert "finished study" in cli("status", "bias.h5")


@pytest.mark.slow
def test_a_run_killed_at_random_moments_resumes(study, reference, tmp_path, rng):
    output = tmp_path / "killed.h5"
    for how in signal.SIGKILL, signal.SIGINT, signal.SIGKILL:
        wanted = len(parts_of(output)) + rng.integers(1, 3)
        process = start("study", study, "-o", output)
        wait_until(lambda: len(parts_of(output)) >= wanted or process.poll() is not None)  # noqa: B023
        time.sleep(rng.uniform(0, 0.05))
        process.send_signal(how)
        assert "Traceback" not in process.communicate()[1]
        assert not output.exists()
    assert 3 <= len(parts_of(output)) < PARTS
    runner.run(study_file.load(str(study)), output)
    assert_same_bits(output, reference)
    assert list(tmp_path.iterdir()) == [output]


def test_damaged_and_foreign_parts_are_recomputed(study, reference, cli, computed):
    cli("study", study, "--seed", 1, "--shard", f"3/{PARTS}")
    (foreign,) = parts_of(Path("bias.h5"))
    cli("study", study, "--shard", "0/1")
    path = Store.load(Path("bias.h5")).path
    flipped = bytearray(path(1).read_bytes())
    flipped[len(flipped) // 2] ^= 1
    for part, contents in (1, flipped), (2, path(2).read_bytes()[:-9]), (3, foreign.read_bytes()):
        path(part).write_bytes(contents)
    path(4).write_bytes(path(5).read_bytes())
    computed.clear()
    cli("merge", "bias.h5")
    assert sorted(computed) == [1, 2, 3, 4]
    assert_same_bits("bias.h5", reference)


@pytest.mark.slow
def test_two_runs_on_one_output_and_four_devices(study, reference, tmp_path):
    output = tmp_path / "twins.h5"
    for twin in [start("study", study, "-o", output, "--force") for _ in range(2)]:
        finish(twin)
    assert_same_bits(output, reference)
    finish(
        start("study", study, "-o", output, "--force", JAX_NUM_CPU_DEVICES="4", JAX_PLATFORMS="cpu")
    )
    assert_same_bits(output, reference)
    assert b"as 4 devices" in output.read_bytes()


def test_a_run_overtaken_by_its_twin_ends_well(study, reference, tmp_path):
    job, output = study_file.load(str(study)), tmp_path / "overtaken.h5"

    def overtake(stage, done, total):
        if done == 2 and not output.exists():
            runner.run(job, output)

    runner.run(job, output, progress=overtake)
    assert_same_bits(output, reference)
    assert list(tmp_path.iterdir()) == [output]


def test_a_failed_write_loses_no_finished_part(study, reference, cli, computed, monkeypatch):
    def full(descriptor):
        if len(parts_of(Path("bias.h5"))) == 4:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        cli("study", study, fails="No space left on device; free some space and try again")
    assert not list(Path().rglob("*.tmp"))
    computed.clear()
    cli("study", study)
    assert sorted(computed) == list(range(4, PARTS))
    assert_same_bits("bias.h5", reference)


@pytest.mark.slow
def test_a_disk_that_really_fills(study, reference, cli):
    Path("disk").mkdir()

    def mount(options):
        words = ["mount", "-t", "tmpfs", "-o", options, "tmpfs", "disk"]
        return subprocess.run(words, capture_output=True, check=False).returncode == 0

    if not hasattr(os, "geteuid") or os.geteuid() or not mount("size=200k"):
        pytest.skip("mounting a small file system needs root")
    try:
        for kilobytes in 600, 900, 4000:  # it is refused twice at the start, and then in the merge
            cli("study", study, "-o", "disk/bias.h5", fails=r"[1-9][\d.]* [kM]B are needed")
            assert not Path("disk/bias.h5").exists()
            assert mount(f"remount,size={kilobytes}k")
        cli("study", study, "-o", "disk/bias.h5")
        assert mount(f"remount,size={shutil.disk_usage('disk').used + 2**14}")
        with pytest.raises(OSError, match="are needed"):
            gf.load(reference).save("disk/copy.h5")
        assert_same_bits("disk/bias.h5", reference)
    finally:
        subprocess.run(["umount", "--lazy", "disk"], check=True)


def test_parts_of_a_changed_recording_are_not_used(tmp_path, rng, monkeypatch):
    monkeypatch.setattr(mapping, "PART_SAMPLES", 64 * 8)
    source, output = tmp_path / "stack.npy", tmp_path / "map.h5"
    np.save(source, rng.normal(size=(64, 4, 8)).astype("f4"))
    runner.run(mapping.Map(Recording(str(source))), output, shard=Shard(0, 2))
    planned = Store.load(output)
    np.save(source, changed := rng.normal(size=(64, 4, 8)).astype("f4"))
    with pytest.raises(ValueError, match="has changed"):
        runner.rebuild(planned)
    runner.run(mapping.Map(Recording(str(source))), output)
    np.testing.assert_allclose(arrays(output)["variance"], changed.var(0), rtol=1e-5)
