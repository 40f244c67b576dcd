"""Each command for jobs, and its Python function, give equal results from the same file."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import gpufluct as gf
from gpufluct.analysis import self_check
from gpufluct.jobs import trial_jobs
from gpufluct.jobs.maps import job as map_job
from gpufluct.jobs.maps.planning import plan_map
from gpufluct.jobs.store import Store

from support import assert_same_bits

STUDY = 'lengths = [200]\nprocesses = ["fgn(0.7)"]\nmethods = ["dfa"]\nscales = [4, 8, 16]\n'
MAP_OPTIONS = "--scales", "5,9,15", "--skip", 4, "--missing", -1, "-m", "dfa", "--kind", "walk"
MAP_KEYWORDS = {"scales": "5,9,15", "skip": 4, "missing": -1.0, "methods": "dfa", "kind": "walk"}


@pytest.fixture(autouse=True)
def inputs(cli, rng, monkeypatch):
    """Write a study, and a recording that is mapped in three parts."""
    monkeypatch.setattr(map_job, "PART_SAMPLES", 70 * 20)
    Path("study.toml").write_text(STUDY)
    np.save("frames.npy", rng.normal(size=(70, 3, 20)).astype("f4"))


@pytest.fixture
def slurm(program):
    """Stand in for a Slurm whose job 7 stays pending until it is cancelled."""
    program("srun", "")
    program("sbatch", "touch queued; echo Submitted batch job 7")
    program("scancel", "rm queued")
    program("squeue", "[ -e queued ] || exit 0; echo 7_0 PENDING x; echo 7_1 PENDING x")


def assert_same_result(printed, result):
    assert_same_bits("command.h5", "function.h5")
    assert gf.load("command.h5").config == result.config
    assert Path("command.png").read_bytes() == Path("function.png").read_bytes()
    assert printed.splitlines()[:2] == result.to_text().splitlines()[:2]


def test_study(cli):
    printed = cli("study", "study.toml", "--realizations", 64, "--seed", 3, "-o", "command.h5")
    result = gf.study("study.toml", "function.h5", realizations=64, seed=3, figure=True)
    assert_same_result(printed, result)
    assert cli("study", "study.toml", "--print-config") == gf.study_config("study.toml") == STUDY


def test_map(cli):
    printed = cli("map", "frames.npy", *MAP_OPTIONS, "-o", "command.h5")
    result = gf.map("frames.npy", output="function.h5", figure=True, **MAP_KEYWORDS)
    assert_same_result(printed, result)


def test_a_dry_run(cli):
    printed = cli("map", "frames.npy", *MAP_OPTIONS, "--shard", "0/2", "--dry-run")
    forecast = gf.map("frames.npy", shard="0/2", dry_run=True, **MAP_KEYWORDS)
    assert (forecast.parts, forecast.shards) == (3, 2)
    for line in 0, 2:  # the size and the disk space; the other lines are measured
        assert printed.splitlines()[line] == str(forecast).splitlines()[line]
    assert sorted(path.name for path in Path().iterdir()) == ["frames.npy", "study.toml"]


def test_status_and_merge(cli):
    for shard, parts_done in ("0/2", 2), ("1/2", 3):
        for output in "command.h5", "function.h5":
            assert gf.map("frames.npy", output=output, shard=shard, **MAP_KEYWORDS) is None
        status = gf.job_status("command.h5")
        assert (status.is_finished, status.parts_done, status.parts) == (False, parts_done, 3)
        expected = str(status).replace("`gf.merge`", "gpufluct merge")
        assert cli("status", "command.h5") == f"{expected}\n"
    assert_same_result(cli("merge", "command.h5"), gf.merge("function.h5", figure=True))
    assert gf.job_status("command.h5").is_finished
    assert cli("status", "command.h5") == f"{gf.job_status('command.h5')}\n"

    Path("command.png").unlink()
    assert_same_result(cli("merge", "command.h5"), gf.merge("function.h5"))
    assert "already merged" in cli.err


def test_submit_status_and_cancel(cli, slurm):
    submit = "submit", "map", "frames.npy", *MAP_OPTIONS, "--shards", 2, "--time", 5
    printed = cli(*submit)
    from_command = Store.load(Path("map.h5"))
    status = gf.job_status("map.h5")
    assert [(shard.job_id, shard.state) for shard in status.shards] == [
        ("7_0", "pending"),
        ("7_1", "pending"),
    ]
    assert cli("status", "map.h5") == f"{status}\n"
    cancelled = cli("cancel", "map.h5")

    submission = gf.submit("map", "frames.npy", shards=2, time=5, **MAP_KEYWORDS)
    assert (submission.new_shards, submission.job_ids) == ((0, 1), ("7_0", "7_1"))
    assert printed == f"{submission}\n".replace("`gf.job_status`", "gpufluct status")
    assert Store.load(Path("map.h5")) == from_command
    cancellation = gf.cancel("map.h5")
    assert cancellation.job_ids == submission.job_ids
    assert cancelled == f"{cancellation}\n"


def test_the_script_of_a_submitted_study(cli):
    options = "--realizations", 64, "--gpus", 1, "--setup", "module load cuda", "--dry-run"
    printed = cli("submit", "study", "study.toml", *options)
    submission = gf.submit(
        "study", "study.toml", realizations=64, gpus=1, setup="module load cuda", dry_run=True
    )
    assert submission.script.strip() in printed
    assert (submission.forecast.series, submission.job_ids) == (64, ())
    assert cli("submit", "study", "study.toml", "--print-config") == STUDY


def test_convert(cli):
    cli("convert", "frames.npy", "--time-axis", 2, "-o", "frames.h5")
    Path("frames.h5").rename("command.h5")
    conversion = gf.convert("frames.npy", time_axis=2)
    assert conversion.shape == (20, 70, 3)
    assert_same_bits("command.h5", conversion.output)
    assert cli.err.endswith(f"{conversion}\n")


def test_devices(cli, monkeypatch):
    checks = self_check.checks()[:1]
    monkeypatch.setattr(self_check, "checks", lambda: checks)
    monkeypatch.setattr(trial_jobs, "jobs", list)
    monkeypatch.setattr(self_check, "timings", lambda device: {"dfa": 1.5})
    report = gf.check_devices()
    assert report.passed
    assert cli("devices") == f"{report}\n"

    checks.append(self_check.Check("off", 1e-3, lambda device: 0.1))
    report = gf.check_devices()
    assert (report.passed, report.speeds) == (False, ())
    assert cli("devices", fails="off on .* did not pass") == f"{report}\n"


def test_a_submitted_map_has_the_defaults_of_a_local_one():
    local = inspect.signature(gf.map).parameters
    for name, parameter in inspect.signature(plan_map).parameters.items():
        assert name == "source" or parameter.default == local[name].default


def flat(profile, scale):
    return 0 * profile


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gf.study("study.toml", figure=True), "`figure` needs an `output`"),
        (lambda: gf.submit("estimate"), "must be one of study, map"),
        (lambda: gf.submit("map", np.ones((70, 2))), "an array cannot be sent"),
        (lambda: gf.submit("study", "study.toml", methods=flat), "put it in a module"),
        (lambda: gf.convert(np.ones((70, 2))), "`source` must be a path"),
    ],
)
def test_mistakes_that_only_python_can_make(call, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        call()
