"""Cross-correlation of 4,096 pairs of 1,800 samples at 20 scales, beside fathon's ρ."""

import fathon
import numpy as np
from fathon import fathonUtils

import gpufluct as gf
from benchmarks.timing import LENGTH, SCALE_LIST, SCALES, at_least, at_most, noise, race, table

COUNT, SAMPLE, CHANNELS = 4096, 20, 256


def by_fathon(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return fathon.DCCA(*map(fathonUtils.toAggregated, (x, y))).computeRho(SCALE_LIST)[1]


def main() -> None:
    x, y = noise(COUNT), gf.simulate("fgn(hurst=0.7)", LENGTH, COUNT, seed=1)
    few = x[:SAMPLE].astype(float), y[:SAMPLE].astype(float)
    ours = {
        "pair by pair": lambda: gf.dcca(x, y, SCALES, test=False),
        "with the test": lambda: gf.dcca(x, y, SCALES),
        "one reference": lambda: gf.dcca(x, y[0], SCALES, test=False),
        f"all pairs of {CHANNELS}": lambda: gf.dcca(x[:CHANNELS], None, SCALES, test=False),
    }
    others = {
        "dfa": lambda: gf.estimate(x, "dfa", SCALES),
        "fathon": lambda: np.array(list(map(by_fathon, *few))),
    }
    timed, rows = race(ours | others, 9), []
    dfa, peer = timed["dfa"].warm / COUNT, timed["fathon"].warm / SAMPLE
    for name in ours:
        pairs = CHANNELS * (CHANNELS - 1) // 2 if name.startswith("all") else COUNT
        own = timed[name].warm / pairs
        rows.append([name, 1e6 * own, at_least(peer / own, 100), at_most(own / dfa, 3)])
    table(["call", "µs a pair", "speed-up over fathon", "time, of our DFA-1"], rows)
    error = np.abs(timed["pair by pair"].value.rho[:SAMPLE] - timed["fathon"].value).max()
    print(f"\nfathon takes {1e6 * peer:,.0f} µs a pair, and its ρ differs by at most {error:.0e}.")
