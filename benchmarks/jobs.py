"""Whole jobs, each timed in turn with a yardstick, and then at ten times their usual size."""

import functools
import os
import sys
import tempfile
from pathlib import Path

import antropy
import numpy as np

import gpufluct as gf
from benchmarks.camera import FRAMES, HEIGHT, PEER_ROWS, WIDTH, record
from benchmarks.study import KEYS, STUDY
from benchmarks.timing import (
    GPUFLUCT,
    SCALES,
    at_least,
    at_most,
    command,
    loop,
    noise,
    race,
    table,
)

REALIZATIONS = 2**16


def run(folder: Path, *words: object, cold: bool = False) -> tuple[float, float]:
    """Return the seconds and the peak gigabytes of a command that writes a result and a figure."""
    cache = tempfile.mkdtemp(dir=folder) if cold else folder / "cache"
    return command([*GPUFLUCT, *words, "-o", folder / "result.h5", "--force"], GPUFLUCT_CACHE=cache)


def realization_rows() -> list[list[object]]:
    x = noise(REALIZATIONS)
    calls = {
        "study": lambda: gf.study(KEYS, realizations=REALIZATIONS, progress=False),
        "in memory": lambda: gf.estimate(x, "dfa", SCALES),
    }
    study, in_memory = (1e6 * timed.warm / REALIZATIONS for timed in race(calls).values())
    yardstick = f"DFA-1 of a series in memory: {in_memory:.2f} µs"
    return [["One fGn realization", f"{study:.1f} µs", yardstick, at_most(study / in_memory, 3)]]


def study_rows(folder: Path) -> list[list[object]]:
    calls = {
        "jax": lambda: command([sys.executable, "-c", "import jax"]),
        "warm": lambda: run(folder, "study"),
        "cold": lambda: run(folder, "study", cold=True),
    }
    base, warm, cold = (timed.warm for timed in race(calls, 3).values())
    yardstick = f"`import jax`: {base:.2f} s"
    return [
        ["The built-in study, warm", f"{warm:.2f} s", yardstick, at_most(warm / base, 4)],
        ["The built-in study, cold", f"{cold:.2f} s", yardstick, at_most(cold / base, 10)],
    ]


def map_rows(folder: Path) -> list[list[object]]:
    stack = record(folder / "stack.npy", FRAMES, HEIGHT)
    sample = np.array(np.load(stack, "r")[:, :PEER_ROWS].reshape(FRAMES, -1).T, float, order="C")
    mapped = functools.partial(run, folder, "map", stack, "--scales", SCALES)
    calls = {"warm": mapped, "cold": lambda: mapped(cold=True)}
    timed = race(calls | {"peer": loop(antropy.detrended_fluctuation, sample)}, 3)
    peer = timed.pop("peer").warm * HEIGHT / PEER_ROWS
    return [
        [
            f"A map of 640 × 480 × 1,800, {name}",
            f"{seconds:.2f} s, in {at_most(peak, 1, ' GB')}",
            f"antropy: {peer:.1f} s",
            f"{at_least(peer / seconds, 35)} as fast",
        ]
        for name, (_, seconds, (_, peak)) in timed.items()
    ]


def record_counts(path: Path, rows: int) -> Path:
    """Write 16-bit samples, so that the system can cache even ten times the usual recording."""
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        header = {"descr": "<u2", "fortran_order": False, "shape": (FRAMES, rows, WIDTH)}
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(FRAMES):
            rng.integers(2000, 2128, (rows, WIDTH), np.uint16).tofile(file)
        os.fsync(file.fileno())
    return path


def growth_rows(folder: Path) -> list[list[object]]:
    """Time each job at a tiny size (its fixed costs), at its usual size, and at ten times that."""
    (study := folder / "study.toml").write_text(STUDY)

    def study_of(size: float) -> list[object]:
        return ["study", study, "--realizations", round(size * 10**5)]

    def map_of(size: float) -> list[object]:
        rows = round(size * HEIGHT)
        return ["map", record_counts(folder / "stack.npy", rows), "--scales", SCALES]

    rows = []
    for name, job in (
        ("A study of 10⁵ realizations", study_of),
        ("A map of 480 rows of uint16", map_of),
    ):
        timed = []
        for size in 0.01, 1, 10:
            timed += race({size: functools.partial(run, folder, *job(size))}, 1).values()
        (_, fixed, _), (_, usual, (_, usual_peak)), (_, large, (_, large_peak)) = timed
        growth = at_most((large - fixed) / (usual - fixed), 12)
        memory = at_most(large_peak / usual_peak, 1.2)
        rows.append([name, usual, large, growth, usual_peak, large_peak, memory])
    return rows


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [*realization_rows(), *study_rows(folder), *map_rows(folder)]
        table(["job", "gpufluct", "yardstick", "ratio"], rows)
        print()
        header = ["job", "seconds", "at ten times the size", "growth beyond the fixed costs"]
        table([*header, "peak GB", "at ten times the size", "growth"], growth_rows(folder))
