"""Wavelet, Higuchi, surfaces and smoothness priors, each beside every peer that has it."""

import antropy
import jax
import neurokit2
import numpy as np
from fracjax.estimators import higuchi, wavelet

import gpufluct as gf
from benchmarks.timing import at_least, loop, noise, race, table
from gpufluct.recordings import smoothness
from tests import plain

COUNT, SAMPLE, IMAGES, SIDE = 8192, 200, 256, 128
LAGS, OCTAVES, SQUARES = range(1, 11), [2, 4, 8, 16], [4, 5, 6, 8, 10, 13, 16, 20, 25, 32]


def main() -> None:
    x = noise(COUNT)
    few = x[:SAMPLE].astype(float)
    images = np.random.default_rng(0).normal(size=(IMAGES, SIDE, SIDE)).astype("f4")

    def batched(kernel):
        compiled = jax.jit(jax.vmap(kernel))
        return COUNT, lambda: jax.block_until_ready(compiled(x))

    def by_numpy(kind):
        return 4, loop(lambda own: [plain.surface(own, n, kind) for n in SQUARES], images[:4])

    contests = {
        "higuchi": {
            "ours": (COUNT, lambda: gf.estimate(x, "higuchi", LAGS, integrate=False)),
            "antropy": (SAMPLE, loop(antropy.higuchi_fd, few)),
            "fracjax": batched(higuchi.make_kernel(10)),
        },
        "wavelet": {
            "ours": (COUNT, lambda: gf.estimate(x, "wavelet", OCTAVES)),
            "PyWavelets": (SAMPLE, loop(lambda own: plain.wavelet(own, OCTAVES)[1], few)),
        },
        "wavelet(moments=1)": {
            "ours": (COUNT, lambda: gf.estimate(x, "wavelet(moments=1)", OCTAVES)),
            "fracjax": batched(wavelet.make_kernel(4)),
        },
        **{
            f"surface, {kind}": {
                "ours": (IMAGES, lambda kind=kind: gf.surface(images, SQUARES, kind=kind)),
                "NumPy": by_numpy(kind),
            }
            for kind in ("noise", "walk")
        },
        "smoothness priors": {
            "ours": (SAMPLE, loop(lambda own: smoothness.trend(own, 500), few)),
            "NeuroKit2": (
                20,
                loop(lambda own: neurokit2.signal_detrend(own, "tarvainen2002"), few[:20]),
            ),
        },
    }
    rows = []
    for name, runners in contests.items():
        timed = race({runner: call for runner, (_, call) in runners.items()})
        micros = {
            runner: 1e6 * timed[runner].warm / count for runner, (count, _) in runners.items()
        }
        own = micros.pop("ours")
        for peer, its in micros.items():
            rows.append([name, own, peer, its, at_least(its / own, 5 if peer == "antropy" else 10)])
    table(["analysis", "µs for one", "peer", "its µs", "our speed-up"], rows)
