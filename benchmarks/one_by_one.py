"""`gf.estimate` on one series at a time: 100 lengths from 900 to 2,500, and then warm at 1,800."""

import sys
import tempfile

import antropy
import numpy as np

import gpufluct as gf
from benchmarks.timing import SCALES, at_most, command, loop, noise, race, table

CALLS = 200
LOOP = """
import numpy as np, gpufluct as gf
rng = np.random.default_rng(0)
for length in np.linspace(900, 2500, 100).astype(int):
    gf.estimate(rng.normal(size=length).astype("{dtype}"))
"""


def new_process(code: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        command([sys.executable, "-c", code], GPUFLUCT_CACHE=folder)


def main() -> None:
    rows = []
    for dtype in "float32", "float64":
        code = LOOP.format(dtype=dtype)
        calls = {
            "jax": lambda: new_process("import jax"),
            "ours": lambda code=code: new_process(code),
        }
        base, cold = race(calls).values()

        x = noise(CALLS).astype(dtype)
        calls = {
            "ours": loop(lambda series: gf.estimate(series, "dfa", SCALES).alpha, x),
            "peer": loop(antropy.detrended_fluctuation, x.astype(np.float64)),
        }
        warm, peer = (1e3 * timed.warm / CALLS for timed in race(calls, 9).values())
        rows.append(
            [dtype, cold.warm, at_most(cold.warm / base.warm, 6), warm, at_most(warm / peer, 1)]
        )
    columns = "100 lengths in a new process, s", "of importing JAX", "warm, ms", "of antropy's time"
    table(["", *columns], rows)
