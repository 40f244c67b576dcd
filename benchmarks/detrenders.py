"""The other detrenders, and a sweep of λ, on 10,000 × 1,800 float32 samples and 20 scales."""

import functools

import antropy
import numpy as np

import gpufluct as gf
from benchmarks.timing import COUNT, SCALES, at_least, at_most, loop, noise, race, table

SAMPLE = 1000  # antropy is timed on this many series


def main() -> None:
    x = noise()
    methods = {name: name for name in ["dfa", "dfa(order=2)", "rdfa(lam=1)", "cdfa", "dma", "afa"]}
    methods["16 λ"] = f"rdfa(lam={np.geomspace(0.1, 10, 16).tolist()})"
    calls = {name: functools.partial(gf.sweep, x, m, SCALES) for name, m in methods.items()}
    timed = race(calls | {"peer": loop(antropy.detrended_fluctuation, x[:SAMPLE].astype(float))}, 9)
    peer, rows = timed.pop("peer").warm / SAMPLE, []
    for name, (first, warm, _) in timed.items():
        base, target = ("rdfa(lam=1)", 3.5) if name == "16 λ" else ("dfa", 3)
        ratio = "" if name == base else f"{at_most(warm / timed[base].warm, target)} of {base}"
        speed_up = "" if name == "16 λ" else at_least(peer / (warm / COUNT), 25)
        rows.append([name, first, 1e6 * warm / COUNT, speed_up, ratio])
    table(["method", "first call, s", "warm, µs a series", "against antropy's DFA-1", "time"], rows)
