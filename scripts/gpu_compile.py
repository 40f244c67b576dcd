"""What XLA's GPU compiler makes of each kernel. Run it through scripts/gpu-compile.

Arguments are spellings to compile in place of the whole table.
"""

import re
import sys
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

from gpufluct.analysis.curves import Measure, Request
from gpufluct.engine import compiler, generated, run, tiling
from gpufluct.methods import METHODS
from gpufluct.methods.program import cast
from gpufluct.processes import PROCESSES

MEMORY, BANDWIDTH = 80 * 2**30, 2_039 * 10**9
A100 = f"""
platform_name: "CUDA"  device_description_str: "A100"
gpu_device_info {{
  cuda_compute_capability {{ major: 8 }}  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
  device_memory_size: {MEMORY}  memory_bandwidth: {BANDWIDTH}  l2_cache_size: {40 * 2**20}
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: {48 * 1024}  shared_memory_per_block_optin: {163 * 1024}
  shared_memory_per_core: {164 * 1024}
  block_dim_limit_x: {2**31 - 1}  block_dim_limit_y: 65535  block_dim_limit_z: 65535
}}"""
CASES = [(640 * 480, 1800, "4:450:20"), (1, 10**6, "4:250000:20")]
VARIANTS = [
    "dfa(order=2)",
    "dfa(both_ends=true)",
    "dfa(overlap=true)",
    "afa(order=2)",
    "dma(weighted=true)",
]
DRAWN = [
    "white",
    "fgn(0.7)",
    "fbm(0.7)",
    "arfima(0.3, 0.5)",
    "weierstrass(0.9)",
    "levy(1.5)",
    "cascade(0.7)",
]
MOST_TEMPORARY, MOST_STEPS = 8, 256
SINGLE = np.dtype("f4")

(GPU,) = topologies.get_topology_desc("a100", "cuda", target_config=A100, topology="1x1x1").devices
EMPTY_GPU = SimpleNamespace(
    platform="gpu", memory_stats=lambda: {"bytes_limit": MEMORY, "bytes_in_use": 0}
)


def abstract(tree: Any, split: bool = False) -> Any:
    where = compiler.sharding((GPU,), split)
    return jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=where), tree)


def method_calls(spelling: str, count: int, length: int, scales: str) -> tuple[int, Any]:
    """The series in one call, and the kernel that the engine would run on them."""
    lanes, tiles = tiling.choose(count, 4 * length, [EMPTY_GPU])
    work = Measure(
        (Request.make(METHODS.one(spelling), scales, length).task,),
        budget=tiling.budget([EMPTY_GPU]),
    )
    x = abstract(jax.ShapeDtypeStruct((tiles, length, lanes), SINGLE), split=True)
    kernel = compiler.jitted(work.kernel, True, (GPU,))
    plan = cast(work.plan(length, (length,)), SINGLE)
    return lanes * tiles, kernel.lower(abstract(plan), x, abstract(np.array([length], "i4")))


def process_calls(spelling: str, count: int, length: int, scales: str) -> tuple[int, Any]:
    process, group = PROCESSES.one(spelling), generated.group_size(length, "gpu")
    arrays = cast(process.plan(length), SINGLE), np.zeros(2, "u4"), np.zeros(group, "u4")
    return group, generated.jitted_draw(GPU).lower(type(process), length, SINGLE, *abstract(arrays))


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


def inspect(spelling: str, count: int, length: int, scales: str) -> tuple[list[str], bool]:
    calls = process_calls if spelling.partition("(")[0] in PROCESSES.classes else method_calls
    with run.settings(SINGLE):
        series, lowered = calls(spelling, count, length, scales)
    compiled = lowered.compile()
    tile, text = 4 * series * length, compiled.as_text()
    temporary = compiled.memory_analysis().temp_size_in_bytes / tile
    trips = [int(n) for n in re.findall(r'known_trip_count":\{"n":"(\d+)', text)]
    bounded = len(trips) == text.count(" while(") and max(trips, default=0) <= MOST_STEPS
    moved = (tile + traffic(text)) * count / series
    cells = [
        f"{temporary:.1f}×",
        str(max(trips, default=0)),
        f"{1e3 * moved / BANDWIDTH:.{0 if count > 1 else 2}f}",
    ]
    return cells, bounded and temporary <= MOST_TEMPORARY


def main() -> None:
    assert {each.partition("(")[0] for each in DRAWN} == PROCESSES.classes.keys()
    columns = "temporary", "longest loop", "estimate, ms"
    print(
        "| kernel |",
        *(f"{case}: {c} |" for case in ("frame", "10⁶") for c in columns),
        "\n|" + " --- |" * 7,
    )
    failed = []
    for spelling in sys.argv[1:] or [*METHODS.classes, *VARIANTS, *DRAWN]:
        cells, within_limits = zip(*(inspect(spelling, *case) for case in CASES), strict=True)
        print(f"| `{spelling}` |", *(f"{cell} |" for case in cells for cell in case), flush=True)
        failed += [spelling] * (not all(within_limits))
    if failed:
        sys.exit(
            f"over {MOST_TEMPORARY}× the tile, or over {MOST_STEPS} steps: {', '.join(failed)}"
        )


if __name__ == "__main__":
    main()
