"""DFA-1 on 10,000 × 1,800 samples and 20 scales, from NumPy in to α out."""

import antropy
import fathon
import jax
import numpy as np
from antropy.utils import _log_n
from fracjax.estimators.dfa import make_kernel
from MFDFA import MFDFA
from scipy.stats import theilslopes

import gpufluct as gf
from benchmarks.timing import LENGTH, SCALE_LIST, SCALES, at_least, loop, noise, race, table

SAMPLE = 200  # the slowest peers are timed on this many series


def by_fathon(x: np.ndarray) -> float:
    analysis = fathon.DFA(fathon.fathonUtils.toAggregated(x))
    analysis.computeFlucVec(SCALE_LIST, polOrd=1)
    return analysis.fitFlucVec()[0]


def by_mfdfa(x: np.ndarray) -> float:
    lags, curve = MFDFA(x, SCALE_LIST, q=2, order=1)
    return np.polyfit(np.log(lags), np.log(curve[:, 0]), 1)[0]


def main() -> None:
    single = noise()
    double, fracjax = single.astype(float), jax.jit(jax.vmap(make_kernel(SCALE_LIST)))
    few = double[:SAMPLE]
    timed = race(
        {
            "gpufluct, float32": lambda: gf.estimate(single, "dfa", SCALES).alpha,
            "gpufluct, float64": lambda: gf.estimate(double, "dfa", SCALES).alpha,
            "fracjax": lambda: np.asarray(fracjax(single)),
            "antropy": loop(antropy.detrended_fluctuation, double),
            "fathon": loop(by_fathon, few),
            "MFDFA": loop(by_mfdfa, few),
        }
    )

    # Each peer's own definition, by gpufluct in float64.
    ours = gf.estimate(few, "dfa", SCALES)
    expected = dict.fromkeys(timed, ours.alpha) | {
        "fracjax": [theilslopes(np.log(each), np.log(SCALE_LIST))[0] for each in ours.fluctuation],
        "antropy": gf.estimate(few, "dfa", _log_n(4, 0.1 * LENGTH, 1.2)).alpha,
        "MFDFA": gf.estimate(few, "dfa(both_ends=true)", SCALES).alpha,
    }
    gaps = {name: np.abs(timed[name].value[:SAMPLE] - expected[name]).max() for name in timed}
    each = {name: 1e6 * t.warm / len(t.value) for name, t in timed.items()}
    table(
        ["", "series", "first call, s", "warm, µs a series", "largest difference in α"],
        [
            [name, len(t.value), t.first, each[name], f"{gaps[name]:.0e}"]
            for name, t in timed.items()
        ],
    )
    print()
    targets = [("antropy", "float32", 60), ("fracjax", "float32", 25), ("antropy", "float64", 7)]
    table(
        ["peer", "our precision", "our speed-up"],
        [
            [peer, kind, at_least(each[peer] / each[f"gpufluct, {kind}"], n)]
            for peer, kind, n in targets
        ],
    )
    assert max(gaps.values()) < 1e-3, "the answers differ"
