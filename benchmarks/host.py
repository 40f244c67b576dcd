"""The host's share of a GPU's work: whole jobs on the GPU's code path, with no time in kernels."""

import collections
import contextlib
import tempfile
import threading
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
BUS_BYTES_PER_SECOND = 31.5e9  # PCIe 4.0 with 16 lanes, in each direction
PIXELS = HEIGHT * WIDTH


@contextlib.contextmanager
def gpu_without_kernels() -> Iterator[collections.Counter]:
    """The engine tiles for an A100. Each program runs once, and then repeats its results.

    Each later call is still dispatched, its host arrays are copied as if to pinned memory, and
    what it hands back is copied too. The block receives a count of the transfers and their bytes.
    """
    results: dict[Any, Any] = {}
    pinned, fetch, device_get = {}, run.Call.fetch, jax.device_get
    traffic, lock = collections.Counter(), threading.Lock()
    dispatch = jax.jit(lambda *arrays: 0, keep_unused=True)

    def count(direction: str, array: Any) -> None:
        with lock:
            traffic.update({direction: 1, f"{direction} bytes": array.nbytes})

    def downloaded(call: run.Call, array: Any) -> np.ndarray:
        count("down", array)
        return fetch(call, array).copy()

    def all_downloaded(arrays: Any) -> Any:
        for array in jax.tree.leaves(arrays):
            count("down", array)
        return device_get(arrays)

    def uploaded(array: Any) -> Any:
        if isinstance(array, np.ndarray):
            count("up", array)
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
        mock.patch.object(run.Call, "fetch", downloaded),
        mock.patch.object(jax, "device_get", all_downloaded),
    ):
        yield traffic


def beside_a_copy(job: Job, folder: str, copy: Callable[[], Any]) -> tuple[Any, ...]:
    """The seconds of the job, those of all its threads, the copy's fewest, and the transfers."""
    busy, copies = [], []

    def copied() -> None:
        start = time.perf_counter()
        copy()
        copies.append(time.perf_counter() - start)

    def whole() -> None:
        traffic.clear()
        start = time.process_time()
        runner.run(job, Path(folder, "result.h5"), force=True)
        busy.append(time.process_time() - start)

    with gpu_without_kernels() as traffic:
        ours = race({"ours": whole, "copy": copied})["ours"]
    return ours.warm, float(np.median(busy[1:])), min(copies), traffic


def on_an_a100(kernel: float, host: float, traffic: collections.Counter) -> list[object]:
    """The transfers, and the share of time in kernels if they, the host and the bus all overlap."""
    bus = max(traffic["up bytes"], traffic["down bytes"]) / BUS_BYTES_PER_SECOND
    cells = [(traffic[way], traffic[f"{way} bytes"] / 1e6) for way in ("up", "down")]
    return [*cells[0], *cells[1], kernel, f"{kernel / max(kernel, host, bus):.0%}"]


def main() -> None:
    x, rows, estimates = noise(), [], []
    with tempfile.TemporaryDirectory() as folder:
        for label, method, target in ("DFA-1", "dfa", 0.5), ("8 λ", SWEEP, 2):
            study = Study([LENGTH], ["fgn(0.7)"], [method], SCALES, realizations=REALIZATIONS)
            wall, cpu, copy, traffic = beside_a_copy(study, folder, x.copy)
            copy *= REALIZATIONS / COUNT
            kernel = (A100["fgn"] + A100[method]) * REALIZATIONS / PIXELS
            rows.append([f"study, {label}", wall, cpu, copy, at_most(wall / copy, target)])
            estimates.append([f"study, {label}", *on_an_a100(kernel, wall, traffic)])

        path = record(Path(folder, "stack.npy"), FRAMES, HEIGHT)
        job, frames = Map(Recording(str(path)), Settings(scales=SCALES)), np.load(path)
        wall, cpu, copy, traffic = beside_a_copy(job, folder, frames.copy)
        rows.append(["map, DFA-1", wall, cpu, copy, at_most(wall / copy, 3)])
        estimates.append(["map, DFA-1", *on_an_a100(A100["dfa"], wall, traffic)])
    table(["job", "host, s", "its CPU time", "numpy.copy, s", "of the copy"], rows)
    print()
    transfers = "uploads", "their MB", "downloads", "their MB"
    table(["job", *transfers, "kernels, s (estimate)", "A100 busy (estimate)"], estimates)
