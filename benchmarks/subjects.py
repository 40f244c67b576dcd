"""Whole commands that map many recordings, and that compare two groups of maps."""

import tempfile
from pathlib import Path

import numpy as np

import gpufluct as gf
from benchmarks.camera import FRAMES, HEIGHT, record
from benchmarks.timing import GPUFLUCT, SCALES, at_most, command, race, table

RECORDINGS = 20
ROWS = 96  # of each of those recordings
SUBJECTS = 12
PERMUTATIONS = 1000


def run(folder: Path, *arguments: object) -> tuple[float, float]:
    """Return the seconds and the peak gigabytes of a command that writes its result anew."""
    with tempfile.TemporaryDirectory(dir=folder) as outputs:
        words = [*GPUFLUCT, *arguments, "-o", f"{outputs}/result.h5"]
        return command(words, GPUFLUCT_CACHE=folder / "cache")


def many_recordings(folder: Path) -> list[list[object]]:
    """Start-up is the time of a map of one row, which has almost nothing to compute."""
    one = record(folder / "one.npy", FRAMES, ROWS)
    row = record(folder / "row.npy", FRAMES, 1)
    (recordings := folder / "recordings").mkdir()
    for number in range(RECORDINGS):
        (recordings / f"s{number}.npy").hardlink_to(one)
    calls = {
        "row": lambda: run(folder, "map", row, "--scales", SCALES),
        "one": lambda: run(folder, "map", one, "--scales", SCALES),
        "all": lambda: run(folder, "map", recordings, "--each", "--scales", SCALES),
    }
    start_up, single, together = race(calls, 3).values()
    separately = RECORDINGS * (single.warm - start_up.warm) + start_up.warm
    time = f"{at_most(together.warm / separately, 1.1)} the time of 20 maps with one start-up"
    memory = f"{at_most(together.value[1] / single.value[1], 1.1)} the memory of one"
    return [
        ["start-up", start_up.warm, start_up.value[1], ""],
        [f"map 1 recording of {ROWS} rows", single.warm, single.value[1], ""],
        [f"map {RECORDINGS} of them", together.warm, together.value[1], f"{time}; {memory}"],
    ]


def comparison(folder: Path) -> list[list[object]]:
    """Each subject is a real map's file, with fresh noise added to its exponents."""
    stack = record(folder / "stack.npy", FRAMES, HEIGHT)
    result = gf.map(stack, scales=SCALES, progress=False)
    alpha, rng = result.alpha.copy(), np.random.default_rng(0)
    groups = [folder / "rest", folder / "task"]
    for group in groups:
        group.mkdir()
        for subject in range(SUBJECTS):
            result.alpha[:] = alpha + rng.normal(0, 0.03, alpha.shape)
            result.save(group / f"s{subject}.h5")
    compare = "compare", *groups, "--permutations", PERMUTATIONS
    calls = {
        "map": lambda: run(folder, "map", stack, "--scales", SCALES),
        "paired": lambda: run(folder, *compare, "--paired"),
        "independent": lambda: run(folder, *compare),
    }
    runs = race(calls, 1)
    mapped = runs.pop("map")
    rows: list[list[object]] = [
        [f"map 1 recording of {HEIGHT} rows", mapped.warm, mapped.value[1], ""]
    ]
    for design, each in runs.items():
        ratio = f"{at_most(each.warm / (2 * mapped.warm), 1)} the time of mapping two"
        rows.append(
            [f"compare 2 × {SUBJECTS} such maps, {design}", each.warm, each.value[1], ratio]
        )
    return rows


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        rows = [*many_recordings(Path(name)), *comparison(Path(name))]
    table(["run", "seconds", "peak GB", "ratio"], rows)
