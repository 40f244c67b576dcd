"""Studies of fGn of 1,800 samples: their speed, the time to a precise bias, and extending them."""

import functools
import math
import shutil
import tempfile
from pathlib import Path

import antropy
import numpy as np

import gpufluct as gf
from benchmarks.timing import (
    COUNT,
    LENGTH,
    SCALES,
    at_least,
    at_most,
    race,
    table,
)
from gpufluct.jobs import runner
from gpufluct.jobs.studies import study_file

SAMPLE = 1000
TOLERANCE = 0.0005
LAMBDAS = [0.1, 0.2, 0.35, 0.5, 0.7, 1, 2, 3, 5, 10]
KEYS = {"lengths": LENGTH, "processes": "fgn(0.7)", "methods": "dfa", "scales": SCALES}
STUDY = f'lengths = [{LENGTH}]\nprocesses = ["fgn(0.7)"]\nmethods = ["dfa"]\nscales = "{SCALES}"'


def by_numpy(count: int = SAMPLE) -> list[float]:
    """Circulant embedding in one batch, with two realizations from each transform."""
    covariance = gf.FGN(0.7).autocovariance(LENGTH + 1)
    power = np.fft.fft(np.append(covariance, covariance[-2:0:-1])).real
    white = np.random.default_rng(0).standard_normal((count // 2, 4 * LENGTH)).view(complex)
    x = np.fft.fft(white * np.sqrt(power / len(power)))[:, :LENGTH]
    return [antropy.detrended_fluctuation(row) for row in np.vstack([x.real, x.imag])]


def precise_bias(our_seconds_each: float) -> None:
    """Time both ways of getting DFA's bias to a standard error of `TOLERANCE`."""
    pilot = gf.study(KEYS, realizations=COUNT, progress=False)
    our_count = math.ceil(COUNT * (pilot.bias_cv_stderr.item() / TOLERANCE) ** 2)
    peer_count = math.ceil(np.var(by_numpy()) / TOLERANCE**2)
    calls = {
        "ours": lambda: gf.study(KEYS, realizations=max(our_count, 2), progress=False),
        "peer": lambda: by_numpy(peer_count),
    }
    ours, peer = (timing.warm for timing in race(calls, 3).values())
    simulating = our_count * our_seconds_each
    rows = [
        ["NumPy and antropy", peer_count, 1e3 * peer, ""],
        [
            "gpufluct, the realizations alone",
            our_count,
            1e3 * simulating,
            at_least(peer / simulating, 300),
        ],
        ["gpufluct, a whole warm call", our_count, 1e3 * ours, at_least(peer / ours, 300)],
    ]
    table([f"bias to ±{TOLERANCE}", "realizations", "ms", "our speed-up"], rows)


def extending(folder: Path) -> None:
    """Time a study that grows by a tenth in each way, against a fresh run of the grown study."""
    hursts = np.linspace(0.3, 0.75, 10).round(2).tolist()
    whole = KEYS | {"methods": f"rdfa(lam={LAMBDAS})", "processes": f"fgn({hursts})"}
    whole |= {"realizations": 2560}
    smaller = {
        "realizations": {"realizations": 2304},
        "processes": {"processes": f"fgn({hursts[:-1]})"},
        "values of λ": {"methods": f"rdfa(lam={LAMBDAS[:-1]})"},
    }

    def extend(saved: Path) -> None:
        grown = shutil.copy(saved, folder / "grown.h5")
        gf.study(whole, grown, extend=True, progress=False)

    calls = {"": lambda: gf.study(whole, folder / "fresh.h5", force=True, progress=False)}
    for number, (name, keys) in enumerate(smaller.items()):
        gf.study(whole | keys, folder / f"{number}.h5", progress=False)
        calls[name] = functools.partial(extend, folder / f"{number}.h5")
    fresh, *grown = (timing.warm for timing in race(calls, 3).values())
    rows = [[name, s, at_most(s / fresh, 0.25)] for name, s in zip(smaller, grown, strict=True)]
    table(["extended by a tenth of its", "seconds", "share of a fresh run"], rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "study.toml")).write_text(STUDY)
        job, output = study_file.load(str(path), realizations=COUNT), Path(folder, "bias.h5")
        timed = race({"ours": lambda: runner.run(job, output, force=True), "peer": by_numpy})
    ours, peer = 1e6 * timed["ours"].warm / COUNT, 1e6 * timed["peer"].warm / SAMPLE
    table(
        ["µs a realization", "NumPy and antropy", "our speed-up"],
        [[ours, peer, at_least(peer / ours, 8)]],
    )
    print()
    precise_bias(ours / 1e6)
    print()
    with tempfile.TemporaryDirectory() as folder:
        extending(Path(folder))
