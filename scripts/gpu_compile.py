"""What XLA's GPU compiler makes of each kernel and named study. Run it through scripts/gpu-compile.

Arguments are spellings, or names of studies, to compile in place of the whole tables.
"""

import os
import re
import sys
import time
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies

from gpufluct.analysis.estimators import estimation
from gpufluct.analysis.estimators.estimation import Prepared
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.analysis.self_check import CHECKED_PROCESSES
from gpufluct.engine import compiler, generated, run, tiling
from gpufluct.engine.batches import Batch
from gpufluct.engine.tiling import Tiling
from gpufluct.jobs.studies import study_file
from gpufluct.jobs.studies.sums import Known, count_turns, summarise
from gpufluct.kernels.primitives.base import cast
from gpufluct.methods import METHODS
from gpufluct.preprocessing.inputs import gather
from gpufluct.processes import PROCESSES, Process


class Card(NamedTuple):
    capability: int
    cores: int
    gigahertz: float
    memory: int
    bandwidth: int
    cache: int
    shared_kibibytes: tuple[int, int]
    """The most for a block, and for a core."""


CARDS = {
    "A100": Card(8, 108, 1.41, 80 * 2**30, 2_039 * 10**9, 40 * 2**20, (163, 164)),
    "V100": Card(7, 80, 1.53, 16 * 2**30, 900 * 10**9, 6 * 2**20, (96, 96)),
}
NAME = os.environ.get("GPUFLUCT_CARD", "A100")
CARD = CARDS[NAME]
TARGET = f"""
platform_name: "CUDA"  device_description_str: "{NAME}"
gpu_device_info {{
  cuda_compute_capability {{ major: {CARD.capability} }}  core_count: {CARD.cores}
  fpus_per_core: 64  clock_rate_ghz: {CARD.gigahertz}
  device_memory_size: {CARD.memory}  memory_bandwidth: {CARD.bandwidth}  l2_cache_size: {CARD.cache}
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: {48 * 1024}
  shared_memory_per_block_optin: {CARD.shared_kibibytes[0] * 1024}
  shared_memory_per_core: {CARD.shared_kibibytes[1] * 1024}
  block_dim_limit_x: {2**31 - 1}  block_dim_limit_y: 65535  block_dim_limit_z: 65535
}}"""
CASES = [(640 * 480, 1800, "4:450:20"), (1, 10**6, "4:250000:20")]
VARIANTS = [
    "infer",
    "dfa(order=2)",
    "dfa(both_ends=true)",
    "dfa(overlap=true)",
    "afa(order=2)",
    "dma(weighted=true)",
    "rdfa(lam=[1, 2, 3, 4, 5, 6, 7, 8])",
]
MOST_TEMPORARY, MOST_STEPS = 8, 256
SINGLE = np.dtype("f4")
TRIPS = r'known_trip_count":\{"n":"(\d+)'

(GPU,) = topologies.get_topology_desc(NAME, "cuda", target_config=TARGET, topology="1x1x1").devices
CPU = jax.devices()[0]
EMPTY_GPU = SimpleNamespace(
    platform="gpu", id=0, memory_stats=lambda: {"bytes_limit": CARD.memory, "bytes_in_use": 0}
)


class Compiled(NamedTuple):
    """One program, for one call."""

    seconds: float
    temporary: float
    """Over the size of the call's samples."""
    loops: list[int | None]
    """The steps of each, where they are known."""
    traffic: float
    output: Any


class Compiler:
    """Compiles each distinct program once, as the engine would."""

    def __init__(self) -> None:
        self.done: dict[Any, Compiled] = {}

    def __call__(self, jitted: compiler.Jitted, samples: int, *arguments: Any) -> Compiled:
        where = jax.sharding.SingleDeviceSharding(GPU)

        def abstract(leaf: Any) -> Any:
            is_array = isinstance(leaf, np.ndarray | jax.ShapeDtypeStruct)
            return (
                jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=where) if is_array else leaf
            )

        arguments = jax.tree.map(abstract, arguments)
        leaves, structure = jax.tree.flatten(arguments)
        if (key := (jitted, structure, *leaves)) not in self.done:
            start = time.perf_counter()
            compiled = jitted.function.lower(*arguments).compile()
            seconds, text = time.perf_counter() - start, compiled.as_text()
            temporary = compiled.memory_analysis().temp_size_in_bytes / (4 * samples)
            counts = [re.search(TRIPS, line) for line in text.splitlines() if " while(" in line]
            loops = [count and int(count[1]) for count in counts]
            self.done[key] = Compiled(seconds, temporary, loops, traffic(text), compiled.out_info)
        return self.done[key]

    def draw(self, process: Process, length: int, series: int) -> Compiled:
        group = generated.group_size(length, EMPTY_GPU)
        shape = generated.Shape(-(-series // group), group, series, length, SINGLE)
        arrays = cast(process.plan(length), SINGLE), np.zeros(2, "u4"), np.zeros(2, "u4")
        with run.settings(CPU, x64=False):
            samples = length * max(series, group)
            return self(generated.jitted_draw(GPU), samples, type(process), shape, *arrays)

    def estimate(
        self, prepared: Prepared, batch: Batch, tiles: Tiling, *last_step: Any
    ) -> list[Compiled]:
        """The curves, and then a function of them with any further arguments."""
        work, (finish, *more) = prepared.work, last_step
        length, time_first = batch.size, batch.time_first
        plan = cast(work.plan(length, batch.padded, tiling.budget(tiles, EMPTY_GPU)), SINGLE)
        layout = compiler.Layout(tiles, time_first, batch.padded, SINGLE)
        shape = (length, tiles.series) if time_first else (tiles.series, length)
        samples, lengths = length * tiles.series, np.array([length], "i4")
        kernel = compiler.tiled(work.kernel, compiler.kernel_on(GPU), layout, GPU)
        with run.settings(CPU):
            curves = self(kernel, samples, plan, jax.ShapeDtypeStruct(shape, SINGLE), lengths)
            arguments = prepared.plan, curves.output, lengths, *more
            return [curves, self(compiler.jit(finish, GPU), samples, *arguments)]


def traffic(text: str) -> float:
    """Bytes moved, if each kernel wrote its result once and that was read once."""
    bodies = dict(re.findall(r"^(?:ENTRY )?%(\S+) .*\{\n((?:.*\n)*?)\}", text, re.MULTILINE))

    def within(name: str) -> Iterator[float]:
        for line in bodies[name].splitlines():
            if loop := re.search(
                r" while\(.*body=%([\w.-]+).*known_trip_count\":\{\"n\":\"(\d+)", line
            ):
                yield int(loop[2]) * sum(within(loop[1]))
            elif result := re.search(r"(.*?) = (.*?) (?:fusion|custom-call|copy|fft)\(", line):
                in_place = re.search("dynamic.update.slice", result[1])
                for bits, shape in re.findall(r"[fsuc](\d\d)\[([\d,]+)\]", result[2]):
                    yield (
                        0
                        if in_place
                        else int(bits) / 4 * np.prod(np.array(shape.split(","), float))
                    )

    return sum(within(re.findall(r"^ENTRY %(\S+)", text, re.MULTILINE)[0]))


def kernel_cells(spelling: str, count: int, length: int, scales: str) -> tuple[list[str], bool]:
    if spelling.partition("(")[0] in PROCESSES.classes:
        series = generated.group_size(length, EMPTY_GPU)
        programs = [Compiler().draw(PROCESSES.one(spelling), length, series)]
    else:
        frames = np.empty((length, count), SINGLE)
        asked = Settings(spelling, scales).estimation(length)
        ((_, batch),) = asked.batches(gather(frames, axis=0))
        prepared = asked.prepared(batch)
        tiles = tiling.choose(count, 4 * batch.size, [EMPTY_GPU], prepared.work.demands)
        programs = Compiler().estimate(prepared, batch, tiles, estimation.kept)
        series = tiles.series
    temporary = max(program.temporary for program in programs)
    loops = [steps for program in programs for steps in program.loops]
    longest = max(filter(None, loops), default=0)
    moved = (4 * series * length + sum(program.traffic for program in programs)) * count / series
    milliseconds = 1e3 * moved / CARD.bandwidth
    cells = [f"{temporary:.1f}×", str(longest), f"{milliseconds:.{0 if count > 1 else 2}f}"]
    return cells, None not in loops and longest <= MOST_STEPS and temporary <= MOST_TEMPORARY


def study_cells(name: str) -> tuple[list[str], bool]:
    study, compile_once = study_file.load(name), Compiler()
    for _, process, length, asked, _ in study.cells:
        part = study.part_size(length)
        batch = generated.Generated(process, length, 0, range(part), SINGLE)
        prepared = asked.prepared(batch)
        tiles = tiling.choose(part, 4 * length, [EMPTY_GPU], prepared.work.demands, part)
        compile_once.draw(process, length, tiles.series)
        theory = np.zeros(prepared.plan.rules.scale.value.shape)
        turns = count_turns(prepared.plan, tiles.series, 4 * length)
        known = Known(np.array(0), np.array(1), np.array(0.5), theory, theory, True, turns)
        compile_once.estimate(prepared, batch, tiles, summarise, known)
    programs = compile_once.done.values()
    temporary = max(program.temporary for program in programs)
    seconds = sum(program.seconds for program in programs)
    cells = [str(len(study.lengths)), str(len(programs)), f"{seconds:.0f}", f"{temporary:.1f}×"]
    return cells, temporary <= MOST_TEMPORARY


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    assert {each.partition("(")[0] for each in CHECKED_PROCESSES} == PROCESSES.classes.keys()
    names = sys.argv[1:] or [
        *METHODS.classes,
        *VARIANTS,
        *CHECKED_PROCESSES,
        *sorted(study_file.NAMED),
    ]
    failed = []
    if spellings := [name for name in names if name not in study_file.NAMED]:
        columns = "temporary", "longest loop", "estimate, ms"
        print_row("kernel", *(f"{case}: {name}" for case in ("frame", "10⁶") for name in columns))
        print_row(*["---"] * 7)
    for spelling in spellings:
        (frame, frame_fits), (long, long_fits) = (kernel_cells(spelling, *case) for case in CASES)
        print_row(f"`{spelling}`", *frame, *long)
        if not (frame_fits and long_fits):
            failed.append(spelling)
    if studies := [name for name in names if name in study_file.NAMED]:
        print()
        print_row("study", "lengths", "programs", "seconds to compile", "temporary")
        print_row(*["---"] * 5)
    for name in studies:
        cells, fits = study_cells(name)
        print_row(f"`{name}`", *cells)
        if not fits:
            failed.append(name)
    if failed:
        sys.exit(
            f"over {MOST_TEMPORARY}× the tile, or over {MOST_STEPS} steps: {', '.join(failed)}"
        )


if __name__ == "__main__":
    main()
