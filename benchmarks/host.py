"""The host's share of a GPU's work: whole jobs on the GPU's code path, with no time in kernels."""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np

from benchmarks.camera import FRAMES, HEIGHT, WIDTH, record
from benchmarks.timing import COUNT, LENGTH, SCALES, at_most, noise, race, table
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.engine import compiler, devices, run
from gpufluct.io.recording import Recording
from gpufluct.jobs import runner
from gpufluct.jobs.base import Job
from gpufluct.jobs.maps.job import Map
from gpufluct.jobs.studies.job import Study
from gpufluct.kernels.primitives.choice import Kernel

REALIZATIONS = 10**6
SWEEP = "rdfa(lam=[1, 2, 3, 4, 5, 6, 7, 8])"
# Seconds for a frame of series on an A100, as scripts/gpu-compile estimates them.
A100 = {"fgn": 0.016, "dfa": 0.047, SWEEP: 0.321}
PIXELS = HEIGHT * WIDTH


@contextlib.contextmanager
def gpu_without_kernels() -> Iterator[None]:
    """The engine tiles for an A100. Each program runs once, and then repeats its results.

    Each later call is still dispatched, its host arrays are copied as if to pinned memory, and
    what it hands back is copied too.
    """
    results: dict[Any, Any] = {}
    pinned, fetch = {}, run.Call.fetch
    dispatch = jax.jit(lambda *arrays: 0, keep_unused=True)

    def uploaded(array: Any) -> Any:
        if not isinstance(array, np.ndarray) or array.nbytes < 2**16:
            return array
        np.copyto(pinned.setdefault(array.shape, np.empty_like(array)), array)
        return None

    def repeat(jitted: compiler.Jitted, *arguments: Any) -> Any:
        leaves = [leaf for leaf in jax.tree.leaves(arguments) if hasattr(leaf, "nbytes")]
        key = jitted, *(np.shape(leaf) for leaf in leaves)
        if key not in results:
            results[key] = jax.block_until_ready(jitted.function(*arguments))
        dispatch(*map(uploaded, leaves))
        return results[key]

    with (
        mock.patch.object(devices, "is_cpu", lambda device: False),
        mock.patch.object(devices, "free_memory", lambda device: 80 * 2**30),
        mock.patch.object(compiler, "kernel_on", lambda device: Kernel.PARALLEL),
        mock.patch.object(compiler.Jitted, "__call__", repeat),
        mock.patch.object(run.Call, "fetch", lambda call, array: fetch(call, array).copy()),
    ):
        yield


def beside_a_copy(job: Job, folder: str, copy: Callable[[], Any]) -> tuple[float, float, float]:
    """The seconds of the job, those of all its threads together, and the copy's fewest."""
    busy, copies = [], []

    def copied() -> None:
        start = time.perf_counter()
        copy()
        copies.append(time.perf_counter() - start)

    def whole() -> None:
        start = time.process_time()
        runner.run(job, Path(folder, "result.h5"), force=True)
        busy.append(time.process_time() - start)

    with gpu_without_kernels():
        ours = race({"ours": whole, "copy": copied})["ours"]
    return ours.warm, float(np.median(busy[1:])), min(copies)


def share(kernel: float, host: float) -> str:
    """If the host's work and the device's overlap."""
    return f"{min(kernel / host, 1):.0%}"


def main() -> None:
    x, rows = noise(), []
    with tempfile.TemporaryDirectory() as folder:
        for label, method, target in ("DFA-1", "dfa", 0.5), ("8 λ", SWEEP, 2):
            study = Study([LENGTH], ["fgn(0.7)"], [method], SCALES, realizations=REALIZATIONS)
            wall, cpu, copy = beside_a_copy(study, folder, x.copy)
            wall, cpu, copy = wall / REALIZATIONS, cpu / REALIZATIONS, copy / COUNT
            kernel = (A100["fgn"] + A100[method]) / PIXELS
            microseconds = [1e6 * seconds for seconds in (wall, cpu, copy)]
            ratio = at_most(wall / copy, target)
            rows.append(
                [f"study, {label}: µs a realization", *microseconds, ratio, share(kernel, wall)]
            )

        path = record(Path(folder, "stack.npy"), FRAMES, HEIGHT)
        job, frames = Map(Recording(str(path)), Settings(scales=SCALES)), np.load(path)
        wall, cpu, copy = beside_a_copy(job, folder, frames.copy)
        ratio = at_most(wall / copy, 3)
        rows.append(["map, DFA-1: seconds", wall, cpu, copy, ratio, share(A100["dfa"], wall)])
    table(["job", "host", "its CPU time", "numpy.copy", "of the copy", "A100 busy"], rows)
