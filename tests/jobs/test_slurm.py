"""Tests of batch scripts, and under scripts/slurm, of whole jobs on a real scheduler."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gpufluct.jobs import runner
from gpufluct.jobs.slurm import job_array, scheduler
from gpufluct.jobs.slurm.record import SubmissionRecord
from gpufluct.jobs.slurm.resources import Resources
from gpufluct.jobs.store import Store
from gpufluct.jobs.studies import study_file

from support import assert_same_bits, parts_of, wait_until

on_slurm = pytest.mark.skipif(
    "gpufluct-slurm" not in os.environ.get("SLURM_CONF", ""), reason="needs scripts/slurm run"
)
AWKWARD = 'it\'s a "bias" $HOME; study'
# 96 parts: a cancelled task works on for some seconds, and must not get to the end of its 32.
STUDY = """
realizations = 65536
lengths = [2048]
processes = ["fgn(hurst=[0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85])"]
methods = ["dfa"]
"""


@pytest.mark.slow
def test_a_dry_run_shows_the_script_and_writes_nothing(cli):
    options = "--shards 4 --partition gpu --account lab --gpus 2 --memory 8G --time 1-01:30:00"
    more = ["--setup", "module load cuda", "--sbatch", "comment=a b; c", "--sbatch", "exclusive"]
    out = cli("submit", "study", *options.split(), *more, "-o", f"{AWKWARD}.h5", "--dry-run")
    assert "6 of 6 parts are to do, in 4 new shards" in out
    flags = {
        word
        for line in out.splitlines()
        if line.startswith("#SBATCH")
        for word in shlex.split(line)
    }
    expected = "--array=0-3%4 --partition=gpu --account=lab --gpus-per-node=2 --mem=8G --time=1530"
    assert {*expected.split(), "--comment=a b; c", "--exclusive", "--requeue"} <= flags
    assert "\nmodule load cuda\n" in out
    assert shlex.split(out.strip().splitlines()[-1])[-1] == str(Path.cwd() / f"{AWKWARD}.h5.logs")
    assert not list(Path().iterdir())
    assert re.search(r"time    about \d+ s for each of 4 shards", out)


def script_flags(**options):
    store = Store(Path("out.h5").absolute(), "study", {}, 2, "", False)
    script = job_array.plan(store, Resources(**options)).script()
    return {line.split()[1] for line in script.splitlines() if line.startswith("#SBATCH")}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"gpus": "a100:2"}, {"--gpus-per-node=a100:2"}),
        ({"gpus": "1", "sbatch": ["gres=gpu:a100:1"]}, {"--gres=gpu:a100:1"}),
        ({"sbatch": ["gpus=v100:1"]}, {"--gpus=v100:1"}),
        ({"gpus": "1", "sbatch": ["gres=tmp:9G"]}, {"--gpus-per-node=1", "--gres=tmp:9G"}),
    ],
)
def test_cards_are_asked_for_once(options, expected):
    assert {flag for flag in script_flags(**options) if re.match("--g", flag)} == expected
    assert Resources(**options).has_gpus


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"cpus": 6}, ["--cpus-per-task=6"]),
        ({"sbatch": ["cpus-per-task=12"]}, ["--cpus-per-task=12"]),
        ({"gpus": "1", "sbatch": ["cpus-per-gpu=3"]}, []),
    ],
)
def test_srun_is_told_the_cores_that_sbatch_is(options, expected):
    store = Store(Path("out.h5").absolute(), "study", {}, 2, "", False)
    script = job_array.plan(store, Resources(**options)).script()
    for start in "#SBATCH", "srun":
        lines = [line for line in script.splitlines() if line.startswith(start)]
        assert re.findall(r"--cpus-per-task\S*", " ".join(lines)) == expected


@pytest.mark.parametrize("absent", ["sbatch", "srun", "squeue", "scancel"])
def test_the_command_that_is_missing_is_named(cli, monkeypatch, absent):
    monkeypatch.setattr(shutil, "which", lambda name: None if name == absent else name)
    cli("submit", "study", fails=f"Slurm's {absent} is not on the PATH")


def test_a_profiles_defaults_give_way_to_options(monkeypatch):
    monkeypatch.setenv("SBATCH_ACCOUNT", "lab")
    monkeypatch.setenv("SBATCH_PARTITION", "short")
    assert {"--account=lab", "--partition=long"} <= script_flags(partition="long")


def test_jobs_are_followed_on_their_cluster_until_they_have_completed(cli, program):
    """Real Slurm needs a database to know a second cluster."""
    logs = Path.cwd() / "bias.h5.logs"
    program("srun", "")
    program("sbatch", "echo sbatch >>calls; echo Submitted batch job 7 on cluster far")
    program("scancel", 'echo scancel "$@" >>calls')
    program(
        "squeue",
        f"""[ -e calls ] || exit 0
        case $1 in
          --clusters=far) echo CLUSTER: far; echo 7_0 COMPLETING {logs}/a; echo 7_1 SUSPENDED x;;
          *) echo 7_0 RUNNING /another/script;;
        esac""",
    )
    submit = "submit", "study", "--shards", 2, "--sbatch"
    cli(*submit, "clusters=near,far")
    status = cli("status", "bias.h5")
    assert [row.split()[-1] for row in status.splitlines()[2:]] == ["completing", "suspended"]
    assert "in 0 new shards" in cli(*submit, "clusters=near,far")
    cli(*submit, "clusters=near", fails="at work on far")
    cli("cancel", "bias.h5")
    assert "in 2 new shards" in cli(*submit, "clusters=far")
    calls = Path("calls").read_text().splitlines()
    assert calls == ["sbatch", "scancel --clusters=far 7_0 7_1", "sbatch"]


@pytest.mark.slow
def test_the_last_shard_merges_and_a_late_one_does_nothing(tmp_path):
    job = study_file.load("lambda", methods="dfa", lengths=[64, 65], processes="white", scales=None)
    store = runner.prepare(job, tmp_path / "out.h5", force=False)
    store.create()
    merged = [runner.run_stored_shard(store, runner.Shard(number, 2)) for number in (1, 0, 1)]
    assert merged == [False, True, False]
    assert list(tmp_path.iterdir()) == [store.output]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--partition", "a\nb"], "keep it to one line"),
        (["--sbatch", "array=1-3"], "set by gpufluct"),
        (["--gpus", "a100"], "KIND:COUNT"),
        (["--gpus", "2", "--sbatch", "gres=gpu:1"], "different numbers"),
        (["--time", "soon"], "must be minutes"),
        (["--shard", "0/2"], "use --shards"),
        (["-o", "100%.h5"], "without %"),
        (["--colour"], "No such option"),
    ],
)
def test_mistakes(arguments, message, cli):
    cli("submit", "study", *arguments, "--dry-run", fails=message)


def idle(output):
    wait_until(lambda: not SubmissionRecord.load(output).states(), 600)


@on_slurm
def test_a_study_survives_a_cancelled_and_a_pre_empted_task(cli):
    Path("study.toml").write_text(STUDY)
    Path(AWKWARD).mkdir()
    output = Path(AWKWARD, "bias.h5")
    submit = "submit", "study", "study.toml", "-o", output, "--shards", 3, "--cpus", 1
    cli(*submit)
    tasks = SubmissionRecord.load(output).tasks
    wait_until(lambda: {0, 1} <= {int(path.stem[5:]) % 3 for path in parts_of(output)})
    subprocess.run(["scancel", tasks[0]], check=True)
    subprocess.run(["scancel", "--signal=USR2", tasks[1]], check=True)  # as before a time-out
    wait_until(lambda: SubmissionRecord.load(output).states().get(tasks[1]) == "pending")
    subprocess.run(["scontrol", "update", f"job={tasks[1]}", "StartTime=now"], check=True)
    idle(output)

    rows = cli("status", output).splitlines()
    assert all(word in rows[2] for word in ["failed", "CANCELLED", f"{tasks[0]}_0_log.err"])
    assert [row.split()[2:4] for row in rows[3:5]] == [["32/32", "done"]] * 2
    kept = len(parts_of(output))
    assert 64 < kept < 96
    assert f"{96 - kept} of 96 parts are to do, in 1 new shards" in cli(*submit)
    idle(output)
    assert "finished study" in cli("status", output)
    assert output.with_suffix(".png").exists()
    cli("study", "study.toml", "-o", "local.h5")
    assert_same_bits(output, "local.h5")


@on_slurm
def test_a_map_fails_clearly_is_cancelled_and_then_runs(cli, rng):
    np.save(f"{AWKWARD}.npy", rng.integers(0, 999, (1024, 200, 400), dtype="u2"))
    arguments, output = ("map", f"{AWKWARD}.npy", "--skip", 24), Path("map.h5")
    cli("submit", *arguments, "--partition", "none", fails="Slurm refused the job: .*partition")
    cli("submit", *arguments, "--cpus", 1, "--shards", 1, "--device", "gpu")
    idle(output)
    assert "JAX sees no GPU" in cli("status", output)
    cli("submit", *arguments, "--cpus", 1, "--sbatch", "begin=now+1hour")
    assert "in 0 new shards" in cli("submit", *arguments, "--cpus", 1)
    assert "Cancelled 3 Slurm jobs" in cli("cancel", output)
    cli("submit", *arguments, "--cpus", 1)
    idle(output)
    cli(*arguments, "-o", "local.h5")
    assert_same_bits(output, "local.h5")


@on_slurm
def test_several_recordings_are_mapped_by_region(cli, rng):
    Path("rest").mkdir()
    for name, length in ("a", 300), ("b", 256):
        np.save(f"rest/{name}.npy", rng.normal(size=(length, 6, 8)).astype("f4"))
        np.save(f"{name}.npy", rng.integers(3, size=(6, 8)))
    arguments = "map", Path("rest").absolute(), "--each", "--regions", "{}.npy"
    cli("submit", *arguments, "--cpus", 1, "--shards", 2)
    idle(Path("map.h5"))
    cli(*arguments, "-o", "local.h5")
    assert_same_bits("map.h5", "local.h5")


SMALL = 'realizations = 20000\nlengths = [64]\nprocesses = ["white"]\nmethods = ["dfa"]'


@on_slurm
def test_a_task_of_another_array_submits_to_a_named_card(cli, monkeypatch):
    Path("s.toml").write_text(SMALL)
    inherited = {"SLURM_JOB_ID": "9", "SLURM_ARRAY_JOB_ID": "8", "SLURM_ARRAY_TASK_ID": "1"}
    inherited |= {"SLURM_MEM_PER_CPU": "99999", "SBATCH_PARTITION": "none", "SBATCH_GRES": "no:1"}
    for name, value in (inherited | {"SQUEUE_STATES": "FAILED"}).items():
        monkeypatch.setenv(name, value)
    options = "--shards 1 --cpus 1 --partition test --gpus 1 --sbatch gres=gpu:a100:1 --device cpu"
    cli("submit", "study", "s.toml", *options.split())
    assert re.search("pending|running", cli("status", "bias.h5"))
    assert len(scheduler.queue(None)) == 1, "a site that demands a GPU would refuse any other job"
    idle(Path("bias.h5"))
    assert "finished study" in cli("status", "bias.h5")


@on_slurm
def test_jobs_in_a_hidden_partition_are_seen_and_cancelled(cli, program, monkeypatch):
    as_user = "setpriv --reuid=65534 --regid=65534 --clear-groups"  # root sees all anyway
    program("squeue", f'exec {as_user} {shutil.which("squeue")} "$@"')
    monkeypatch.setenv("SCANCEL_PARTITION", "test")
    options = "--shards 2 --cpus 1 --partition hidden --gpus a100:1 --sbatch begin=now+1hour"
    cli("submit", "study", *options.split())
    assert not subprocess.check_output(["squeue", "--noheader"])
    assert cli("status", "bias.h5").count("pending") == 2
    assert "in 0 new shards" in cli("submit", "study", *options.split())
    assert "Cancelled 2" in cli("cancel", "bias.h5")
    assert not scheduler.queue(None)


@on_slurm
def test_a_failed_submission_leaves_nothing_queued(cli, program):
    lost_reply = "echo sbatch: error: Socket timed out >&2; exit 1"
    program("sbatch", f'{shutil.which("sbatch")} "$@" >queued; {lost_reply}')
    cli("submit", "study", "--cpus", 1, "--sbatch", "begin=now+1hour", fails="Socket timed out")
    assert "Submitted" in Path("queued").read_text()
    assert not scheduler.queue(None)


@on_slurm
def test_a_failed_merge_shows_its_error_and_is_submitted_again(cli):
    Path("s.toml").write_text(SMALL)
    submit = "submit", "study", "s.toml", "--shards", 2, "--cpus", 1
    cli(*submit, "--setup", "mkdir -p bias.h5")
    idle(Path("bias.h5"))
    assert re.search("failed .*bias.h5 is a folder", cli("status", "bias.h5"))
    Path("bias.h5").rmdir()
    assert "0 of 3 parts are to do, in 1 new shards" in cli(*submit)
    idle(Path("bias.h5"))
    assert "finished study" in cli("status", "bias.h5")
