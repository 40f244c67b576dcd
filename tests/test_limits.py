"""Oversized requests are refused at once, and long ones report the time that is left.

Commands run under a memory limit and a timeout, in case a check fails to stop them.
"""

import json
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import gpufluct as gf
from gpufluct import limits, progress
from gpufluct.engine import memory, run
from gpufluct.engine.batches import Dense

pytestmark = pytest.mark.slow

LIMIT_MEMORY = "import resource; resource.setrlimit(resource.RLIMIT_DATA, (4 * 10**9,) * 2)\n"
RUN_COMMANDS = """
import json, sys
from gpufluct.cli import invoke
for command in json.load(sys.stdin):
    invoke(command)
"""
STUDY = 'processes = ["fgn(0.7)"]\nmethods = ["{}"]\nlengths = [{}]\nrealizations = {}'
STUDIES = {
    "long": ("dfa", 10**8, 10),
    "parts": ("dfa", 2**24, 10**8),
    "heavy": ("infer", 2**26, 2),
    "wide": (f"rdfa(lam={list(range(1000))})", 64, 10**8),
}
REFUSED = {
    f"estimate x.npy -m rdfa(lam={list(range(10**5))})".replace(", ", ","): "methods .* 1,024",
    "estimate x.npy -m dfa(order=200)": "order is 20, .* 200",
    "estimate x.npy --q -4:4:1000000000": "values of q is 1,024",
    "estimate x.npy --q -4:4:9 --surrogates 1000000000": "surrogates",
    "estimate million.npy -m dfa(overlap=0.9999)": "GB of memory, and .* are free",
    "estimate huge.npy --calibrated": "calibrated series is 4,194,304.* use --method infer",
    "rolling huge.npy --window 2500000 --step 1": "samples in all windows",
    "response --length 4000000000": "frequency response",
    "study long.toml": "study's series is 67,108,864",
    "study --realizations 4000000000": "realizations is 100,000,000",
    "study parts.toml": "parts in a study",
    "study heavy.toml": "GB of memory",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    rng = np.random.default_rng(0)
    for name, length in ("x", 10**5), ("million", 10**6), ("huge", 5 * 10**6):
        np.save(folder / name, rng.standard_normal(length, "f4"))
    for name, keys in STUDIES.items():
        (folder / f"{name}.toml").write_text(STUDY.format(*keys))
    return folder


def start_commands(folder, commands):
    """Start one process that runs the commands in turn, with at most 4 GB of memory."""
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(
        [sys.executable, "-c", LIMIT_MEMORY + RUN_COMMANDS], cwd=folder, **pipes
    )
    json.dump([command.split() for command in commands], process.stdin)
    process.stdin.close()
    return process


def stderr_lines(process, seconds):
    """Yield the lines of standard error, and kill the process at the end or after the timeout."""
    timer = threading.Timer(seconds, process.kill)
    timer.start()
    try:
        yield from process.stderr
    finally:
        timer.cancel()
        process.kill()
        process.wait()


def test_oversized_requests_name_their_limit(folder):
    before = set(folder.iterdir())
    errors = [
        line
        for line in stderr_lines(start_commands(folder, REFUSED), 90)
        if line.startswith("error")
    ]
    for error, expected in zip(errors, REFUSED.values(), strict=True):
        assert re.search(expected, error)
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize(
    "command",
    [
        "rolling x.npy --window 50000 --step 1",
        "rolling x.npy --window 1000 --step 1 --cumulative",
        "estimate million.npy --calibrated",
    ],
)
def test_long_work_reports_the_time_left_in_a_pipe(command, folder):
    lines = stderr_lines(start_commands(folder, [command]), 90)
    assert any(re.search(r"\d+%, about \d+ (s|min) left", line) for line in lines)
    lines.close()


def test_a_study_checks_the_free_disk_space_first(folder, cli, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10**11))
    cli("study", folder / "wide.toml", fails="800.0 GB are needed .* 100.0 GB are free")
    assert not list(Path().iterdir())


def test_python_has_the_same_guards(monkeypatch):
    with pytest.raises(ValueError, match="limit on scales"):
        gf.estimate(np.ones(99), scales=range(4, 10**12))
    with pytest.raises(ValueError, match="sizes in a search"):
        gf.window_search(np.ones(999), range(100, 900))
    monkeypatch.setattr(memory, "available", lambda: 10**9)
    with pytest.raises(MemoryError, match=r"4.0 TB of memory, and 1.0 GB are free"):
        gf.simulate("white", 10**6, 10**6)
    with pytest.raises(MemoryError, match="results of 100,000,000 series"):
        gf.estimate(np.broadcast_to(np.ones(99), (10**8, 99)))


@pytest.mark.parametrize(
    ("line", "job", "files"),
    [
        ("0::/job/task", "job", {"memory.max": "5000", "memory.stat": "anon 1000\nfile 4000"}),
        (
            "4:memory:/job/task",
            "memory/job",
            {"memory.limit_in_bytes": "5000", "memory.stat": "total_rss 1000"},
        ),
    ],
)
def test_the_memory_limit_of_a_parent_cgroup_counts(line, job, files, tmp_path, monkeypatch):
    (tmp_path / job / "task").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / job / name).write_text(text)
        (tmp_path / job / "task" / name).write_text(text.replace("5000", "max"))
    (tmp_path / "cgroup").write_text(line)
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(memory, "_PROCESS_CGROUPS", tmp_path / "cgroup")
    assert memory.available() == 4000


def test_long_series_use_one_thread_if_memory_is_short(monkeypatch):
    batch = Dense(np.broadcast_to(np.float32(0), (8, 2**23)))
    monkeypatch.setattr(memory, "available", lambda: 10**9)
    assert len(set(run.each_call(batch, lambda call: threading.get_ident()))) == 1


def test_the_time_left_leaves_out_the_compilation(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(progress, "time", clock)
    now = 0
    with progress.shown() as report:
        for now, done in (0, 0), (9, 1), (11, 2), (13, 3):  # noqa: B007
            report("Computing", done, 303)
    assert capsys.readouterr().err.splitlines()[-1] == "Computing: 3 of 303, about 10 min left"


def test_a_dry_run_gives_a_maps_size_and_writes_nothing(cli, rng):
    np.save("frames.npy", rng.normal(size=(64, 10, 30)).astype("f4"))
    out = cli("map", "frames.npy", "--stride", 2, "--dry-run")
    assert "75 series, 4,800 samples, 1 part\n" in out
    assert re.search(r"memory  about [\d.]+ [MG]B\n.*\ntime .*\n.*--memory \d+G --time \d+", out)
    assert list(Path().iterdir()) == [Path("frames.npy")]


def test_the_manual_has_every_limit():
    table = (Path(__file__).parents[1] / "docs/limits.md").read_text(encoding="utf-8").lower()
    for limit in vars(limits).values():
        if isinstance(limit, limits.Limit):
            assert f"| {limit.what} | {limit.maximum:,} |" in table
