"""Behaviour on machines with GPUs, which a fake nvidia-smi imitates."""

import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import jax
import numpy as np
import pytest

import gpufluct as gf
from gpufluct.analysis import self_check
from gpufluct.analysis.estimators.settings import ESTIMATORS
from gpufluct.engine import devices, nvidia, run
from gpufluct.engine.batches import Dense
from gpufluct.jobs import trial_jobs
from gpufluct.processes import PROCESSES

from support import start

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(bool(nvidia.cards()), reason="this machine has real GPUs")


@pytest.fixture
def machine(program, monkeypatch):
    """Return a function that fakes cards, each as (name, driver, compute capability, free MiB)."""

    def install(*cards):
        short = "\n".join(f"{driver}, {capability}" for _, driver, capability, _ in cards)
        long = "\n".join(
            f"{k}, GPU-{k}ab, {name}, {driver}, {free}, {capability}"
            for k, (name, driver, capability, free) in enumerate(cards)
        )
        program("nvidia-smi", f'case $1 in *uuid*) echo "{long}";; *) echo "{short}";; esac')
        nvidia.cards.cache_clear()

    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    yield install
    nvidia.cards.cache_clear()


V100 = ("V100", "580.65.06", "7.0", 16000)
A100 = ("A100", "580.65.06", "8.0", 80000)


@pytest.mark.parametrize(
    ("cards", "extra", "advice"),
    [
        ([A100], ".[cuda]", "jax[cuda13]"),
        ([A100, V100], ".[cuda12]", "jax[cuda12]"),
        ([("A100", "535.104.05", "8.0", 9)], ".[cuda12]", "jax[cuda12]"),
        ([("K80", "470.57.02", "3.7", 9)], ".", "newer driver or card"),
    ],
)
def test_setup_and_the_advice_choose_the_same_cuda(cards, extra, advice, machine, tmp_path):
    machine(*cards)
    (tools := tmp_path / "venv/bin").mkdir(parents=True)
    for name in "uv", "python":
        (tools / name).write_text('#!/bin/sh\necho "$@"')
        (tools / name).chmod(0o755)
    environment = os.environ | {"GPUFLUCT_VENV": str(tools.parent), "GPUFLUCT_CUDA": ""}
    done = subprocess.run(ROOT / "scripts/setup", env=environment, capture_output=True, text=True)
    assert f"--editable {extra}\n" in done.stderr
    assert advice in nvidia.diagnose()


def test_a_plugin_that_is_too_new_for_the_card_is_named(machine, tmp_path, monkeypatch):
    machine(V100)
    (tmp_path / "jax_cuda13_plugin").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    expected = r"capability 7.0, but CUDA 13 needs driver 580 and capability 7.5.*cuda12"
    assert re.search(expected, nvidia.diagnose())


def run_command(*arguments, **environment):
    """Run a command in a new process, and return its exit status and lines of standard error."""
    process = start(*arguments, **environment)
    lines = process.communicate(timeout=120)[1].splitlines()
    return process.returncode, lines


def test_falling_back_to_the_cpu_gives_a_warning(machine, tmp_path):
    machine(V100)
    (plugins := tmp_path / "jax_plugins").mkdir()
    (plugins / "broken.py").write_text("def initialize(): raise RuntimeError('no cuInit')")
    command = "study", tmp_path / "s.toml", "-o", tmp_path / "out.h5"
    command[1].write_text("")
    _, (warning, _) = run_command(*command, PYTHONPATH=str(tmp_path))
    assert re.match(r"warning: running on the CPU, since .*V100 .*jax\[cuda12\]", warning)
    _, (error,) = run_command(*command, "--device", "gpu", PYTHONPATH=str(tmp_path))
    assert re.match(r"error: --device gpu: JAX sees no GPU, since .*V100", error)


def test_asking_jax_for_a_missing_gpu_gives_one_line(tmp_path):
    status, (line,) = run_command("study", "-o", tmp_path / "out.h5", JAX_PLATFORMS="cuda")
    assert status == 1
    assert re.match("error: JAX cannot start with .*JAX_PLATFORMS='cuda'.*--device cpu", line)


def test_a_missing_gpu_is_an_error(cli):
    cli("study", "--device", "gpu", fails="no GPU.* Install .* cuda extra")


def test_gpu_memory_allows_for_other_processes_and_is_not_preallocated(machine, monkeypatch):
    machine(A100, ("A100", "580.1", "8.0", 1000))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "GPU-1a")
    monkeypatch.setattr(devices, "_free_at_first_use", {})
    stats = {"bytes_limit": 60000 * 2**20, "bytes_in_use": 100 * 2**20, "pool_bytes": 200 * 2**20}
    card = SimpleNamespace(id=0, memory_stats=lambda: stats)
    assert devices.free_memory(card) == 1100 * 2**20
    stats["pool_bytes"] *= 3  # which came out of those 1,000 MiB
    assert devices.free_memory(card) == 1100 * 2**20

    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE", raising=False)
    devices.require("auto")
    assert os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"


@pytest.mark.slow
def test_devices_checks_everything_and_names_what_is_wrong(cli, monkeypatch):
    checks = self_check.checks()
    assert [check.name for check in checks[1:]] == [*ESTIMATORS.classes, *PROCESSES.classes]

    def broken(device):
        raise jax.errors.JaxRuntimeError("INTERNAL: ptxas exited\nwith more")

    some = [check for check in checks if check.name.startswith(("dfa", "fgn"))]
    monkeypatch.setattr(self_check, "checks", lambda: some)
    monkeypatch.setattr(trial_jobs, "jobs", list)
    out = cli("devices")
    assert out.split().count("ok") == len(some) + 1
    assert re.search(r"jax \d.*\nCPU: .*\n(.*\n)*.*dfa [\d.]+ µs", out)
    some += [self_check.Check("off", 1e-3, lambda device: 0.1), self_check.Check("bad", 1, broken)]
    out = cli("devices", fails="off on cpu:0, bad on cpu:0 did not pass")
    assert re.search("WRONG\n.*FAILED: INTERNAL: ptxas exited\n", out)


@pytest.mark.slow
def test_devices_runs_and_times_a_job_of_each_kind(monkeypatch):
    monkeypatch.setattr(self_check, "checks", list)
    monkeypatch.setattr(self_check, "timings", lambda device: {})
    monkeypatch.setattr(trial_jobs, "SERIES", 1024)
    report = gf.check_devices(progress=False)
    assert report.passed, report
    assert {"study", "map", "infer", "dcca", "compare", "hrv"} < {job.name for job in report.checks}
    assert all(job.first_seconds > 0 and job.cpu_seconds > 0 for job in report.checks)
    assert re.search(r"map +8 × 128 × 1,800 +\d", str(report))


@pytest.mark.parametrize(
    ("numbers", "verdict"),
    [([1, np.nan], "ok"), ([1.01, np.nan], "WRONG"), ([np.nan] * 2, "WRONG"), ([1] * 3, "FAILED")],
)
def test_a_job_that_differs_from_the_cpu_fails_the_check(monkeypatch, numbers, verdict):
    def run(dtype):
        return np.array([1, np.nan] if dtype is np.float64 else numbers)

    monkeypatch.setattr(self_check, "checks", list)
    monkeypatch.setattr(self_check, "timings", lambda device: {})
    monkeypatch.setattr(trial_jobs, "jobs", lambda: [trial_jobs.TrialJob("toy", "2 × 1", run)])
    report = gf.check_devices(progress=False)
    assert report.passed == (verdict == "ok")
    assert re.search(f"toy +2 × 1 .* {verdict}", str(report))


@pytest.mark.parametrize(
    ("capability", "is_slow"), [("7.5", True), ("8.9", True), ("12.0", True), ("8.0", False)]
)
def test_a_large_float64_batch_gets_a_warning_on_a_card_that_is_slow_at_it(
    monkeypatch, recwarn, capability, is_slow
):
    card = mock.Mock(device_kind="card", compute_capability=capability)
    monkeypatch.setattr(devices, "active", lambda: [card])
    monkeypatch.setattr(devices, "free_memory", lambda device: None)
    monkeypatch.setattr(run, "_run_calls", lambda *arguments: [])
    for dtype, count in ("f4", 10**5), ("f8", 10):
        run.each_call(Dense(np.broadcast_to(np.ones((), dtype), (count, 1800))), print)
    assert not recwarn
    for _ in range(2):
        run.each_call(Dense(np.broadcast_to(1.0, (10**5, 1800))), print)
    assert ["convert them to float32" in str(each.message) for each in recwarn] == [True] * is_slow


FORKING = """
import multiprocessing, numpy as np, gpufluct as gf

def alpha(method):
    try:
        return gf.estimate(np.sin(np.arange(99.0) ** 2), method).status
    except RuntimeError as error:
        return error

def custom(profile, scale):
    return 0 * profile

for methods in ["dfa"], ["dfa", custom]:
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(*pool.map(alpha, methods), sep="\\n")
    alpha("dfa")
"""


@pytest.mark.slow
def test_a_forked_worker_works_until_the_parent_has_computed():
    done = subprocess.run([sys.executable, "-c", FORKING], capture_output=True, timeout=120)
    before, *after = done.stdout.decode().splitlines()
    assert before == "0"
    assert ['get_context("spawn")' in line for line in after] == [True, True]
