"""Job scripts; and, under scripts/slurm, whole jobs through a real scheduler."""

import os
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gpufluct.jobs.submission import Submission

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


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--partition", "a\nb"], "keep it to one line"),
        (["--sbatch", "array=1-3"], "set by gpufluct"),
        (["--time", "soon"], "must be minutes"),
        (["--shard", "0/2"], "use --shards"),
        (["-o", "100%.h5"], "without %"),
        (["--colour"], "No such option"),
    ],
)
def test_mistakes(arguments, message, cli):
    cli("submit", "study", *arguments, "--dry-run", fails=message)


def idle(output):
    wait_until(lambda: not Submission.load(output).states(), 600)


@on_slurm
def test_a_study_survives_a_cancelled_and_a_pre_empted_task(cli):
    Path("study.toml").write_text(STUDY)
    Path(AWKWARD).mkdir()
    output = Path(AWKWARD, "bias.h5")
    submit = "submit", "study", "study.toml", "-o", output, "--shards", 3, "--cpus", 1
    cli(*submit)
    tasks = Submission.load(output).tasks
    wait_until(lambda: {0, 1} <= {int(path.stem[5:]) % 3 for path in parts_of(output)})
    subprocess.run(["scancel", tasks[0]], check=True)
    subprocess.run(["scancel", "--signal=USR2", tasks[1]], check=True)  # as before a time-out
    wait_until(lambda: Submission.load(output).states().get(tasks[1]) == "pending")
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
    assert "Cancelled 4 Slurm jobs" in cli("cancel", output)
    cli("submit", *arguments, "--cpus", 1)
    idle(output)
    cli(*arguments, "-o", "local.h5")
    assert_same_bits(output, "local.h5")
