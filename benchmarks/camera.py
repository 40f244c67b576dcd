"""Whole `gpufluct map` commands on 640 × 480 × 1,800 float32 samples, with an empty cache."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import GPUFLUCT, SCALES, at_least, at_most, command, race, table
from gpufluct.engine import devices
from gpufluct.engine.threads import in_threads
from gpufluct.io.recording import Recording

FRAMES, HEIGHT, WIDTH = 1800, 480, 640
CSV_FRAMES = 64
PEER_ROWS = 8
CONFOUNDS = 6


def record(path: Path, frames: int, height: int) -> Path:
    """White noise about 20 °C, in steps of 0.01 K."""
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (frames, height, WIDTH)}
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(frames):
            (np.round(2000 + 5 * rng.standard_normal((height, WIDTH), "f4")) / 100).tofile(file)
        os.fsync(file.fileno())
    return path


def export(folder: Path, frames: np.ndarray) -> list[Path]:
    folder.mkdir()
    paths = [folder / f"frame{k}.csv" for k in range(len(frames))]
    for path, frame in zip(paths, frames, strict=True):
        np.savetxt(path, frame, "%.2f", ",")
    return paths


def mapped(source: Path, method: str = "dfa", *options: object) -> tuple[float, float]:
    with tempfile.TemporaryDirectory(dir=source.parent) as folder:
        arguments = ["map", source, "-m", method, "--scales", SCALES, "-o", f"{folder}/map.h5"]
        return command([*GPUFLUCT, *arguments, *options], GPUFLUCT_CACHE=folder)


def loading(paths: list[Path]) -> list[object]:
    """Milliseconds a frame, with the opening of the recording included."""

    def ours() -> np.ndarray:
        source = Recording(str(paths[0].parent)).open()
        blocks = in_threads(source.read, source.blocks(len(paths)), devices.cores())
        return np.concatenate(list(blocks))

    def theirs() -> np.ndarray:
        return np.stack([np.loadtxt(path, "f4", delimiter=",") for path in paths])

    own, other = race({"ours": ours, "theirs": theirs}, 3).values()
    assert np.array_equal(own.value, other.value)
    times = [1e3 * each.warm / len(paths) for each in (own, other)]
    return [*times, at_least(other.warm / own.warm, 4)]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stack = folder / "stack.npy"
        tenth = mapped(record(stack, FRAMES, HEIGHT // 10))
        long = mapped(record(stack, 10 * FRAMES, HEIGHT // 10))

        frames = np.load(record(stack, FRAMES, HEIGHT), "r")
        calls = {"ours": lambda: mapped(stack)}
        calls |= {"dea": lambda: mapped(stack, "dea"), "infer": lambda: mapped(stack, "infer")}
        motion = folder / "motion.csv"
        walks = np.random.default_rng(1).normal(size=(FRAMES, CONFOUNDS)).cumsum(0)
        np.savetxt(motion, walks, delimiter=",")
        calls["confounds"] = lambda: mapped(stack, "dfa", "--confounds", motion)
        ours, by_entropy, by_infer, regressed = race(calls, 3).values()
        full = ours.warm, ours.value[1]
        entropy, inferred = ((run.warm, run.value[1]) for run in (by_entropy, by_infer))

        paths = export(folder / "frames", frames[:CSV_FRAMES])
        uneven = export(folder / "uneven", 200 * (frames[:CSV_FRAMES] - 20))
        loads = [["the recording", *loading(paths)], ["signed, of any width", *loading(uneven)]]
        stack.unlink()
        for k in range(CSV_FRAMES, FRAMES):
            shutil.copy(paths[k % CSV_FRAMES], folder / "frames" / f"frame{k}.csv")
        text = mapped(folder / "frames")

    def growth(run: tuple[float, float]) -> str:
        return f"{at_most(run[0] / tenth[0], 12)} the time of 48 rows"

    rows = [
        (".npy, DFA-1", full, growth(full)),
        (
            ".npy, diffusion entropy",
            entropy,
            f"{at_most(entropy[0] / full[0], 4)} the time of DFA-1",
        ),
        (".npy, infer", inferred, f"{at_most(inferred[0] / full[0], 8)} the time of DFA-1"),
        ("1,800 CSV frames, DFA-1", text, ""),
        ("48 rows only", tenth, ""),
        ("48 rows, 18,000 frames", long, growth(long)),
    ]
    cells = [[label, run[0], at_most(run[1], 1.5, " GB"), remark] for label, run, remark in rows]
    memory = at_most(regressed.value[1], 1, " GB")
    ratio = f"{at_most(regressed.warm / ours.warm, 1.5)} the time of DFA-1"
    cells.insert(1, [".npy, DFA-1, six confounds", regressed.warm, memory, ratio])
    table(["run", "seconds", "peak memory", "ratio"], cells)
    print()
    table(["CSV frames", "ms a frame", "with numpy.loadtxt", "our speed-up"], loads)
