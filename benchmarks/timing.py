"""Clocks and tables."""

import contextlib
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import gpufluct as gf
from gpufluct.engine import devices

COUNT, LENGTH, SCALES = 10_000, 1800, "4:450:20"
SCALE_LIST = np.unique(np.round(np.geomspace(4, 450, 20))).astype(int)
GPUFLUCT = [sys.executable, "-m", "gpufluct"]


class Timed(NamedTuple):
    first: float
    warm: float
    """The median of the later calls, in seconds."""
    value: Any


def race(calls: Mapping[Any, Callable[[], Any]], rounds: int = 5) -> dict[Any, Timed]:
    """Time the calls in turn, round after round, so that a slow spell of the machine hits all."""
    seconds: dict[Any, list[float]] = {name: [] for name in calls}
    values = {}
    for _ in range(rounds + 1):
        for name, call in calls.items():
            wait_until_idle()
            start = time.perf_counter()
            values[name] = call()
            seconds[name].append(time.perf_counter() - start)
    return {name: Timed(s[0], float(np.median(s[1:])), values[name]) for name, s in seconds.items()}


def wait_until_idle() -> None:
    """Wait for work that a call left behind, as when XLA frees gigabytes in the background."""
    for _ in range(200):
        before = time.process_time()
        time.sleep(0.005)
        if time.process_time() - before < 0.001:
            return


def loop(function: Callable[[np.ndarray], Any], x: Iterable[np.ndarray]) -> Callable[[], Any]:
    return lambda: np.array([function(row) for row in x])


def noise(count: int = COUNT, length: int = LENGTH) -> np.ndarray:
    return gf.simulate("fgn(hurst=0.7)", length, count)


def command(words: Sequence[Any], check: bool = True, **environment: Any) -> tuple[float, float]:
    """The seconds and the peak resident gigabytes of a process."""
    # A child starts with its parent's peak, so a small process stands between.
    meter = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        f"subprocess.run(sys.argv[1:], check={check}, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    env = os.environ | {name: str(value) for name, value in environment.items()}
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    metered = [sys.executable, "-c", meter, *map(str, words)]
    done = subprocess.run(metered, env=env, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def at_least(value: float, target: float, unit: str = "×") -> str:
    verdict = ", MISSED" if value < target else ""
    return f"{value:.1f}{unit} (≥ {target:g}{verdict})"


def at_most(value: float, target: float, unit: str = "×") -> str:
    verdict = ", MISSED" if value > target else ""
    return f"{value:.2f}{unit} (≤ {target:g}{verdict})"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        cells = (
            f"{cell:,.{1 if cell >= 10 else 2}f}" if isinstance(cell, float) else cell
            for cell in row
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)


@contextlib.contextmanager
def noting_theft() -> Iterator[None]:
    """Say how much CPU time a virtual machine's host withheld, if that could move a ratio."""

    def ticks() -> np.ndarray:
        stat = Path("/proc/stat")
        return np.array(stat.read_text().split()[1:9] if stat.exists() else [0] * 8, int)

    before = ticks()
    yield
    user, _, system, *_, stolen = ticks() - before
    if stolen > (user + system) / 50:
        print(f"\nThe host withheld {stolen / (user + system + stolen):.0%} of the CPU time.")


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    facts = {name.strip(): value for name, _, value in (line.partition(": ") for line in lines)}
    cpu = facts.get("model name", platform.machine())
    if "cpu family" in facts:  # a virtual machine's model name may not say the generation
        cpu += f" (family {facts['cpu family']}, model {facts['model']})"
    return f"{devices.describe()}, {cpu}, Python {platform.python_version()}, JAX {jax.__version__}"
