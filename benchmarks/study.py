"""A study of DFA-1 on fGn of 1,800 samples, from generation to the result file."""

import tempfile
from pathlib import Path

import antropy
import numpy as np

import gpufluct as gf
from benchmarks.timing import (
    COUNT,
    GPUFLUCT,
    LENGTH,
    SCALES,
    at_least,
    at_most,
    command,
    race,
    table,
)
from gpufluct.jobs import runner
from gpufluct.jobs.studies import study_file

SAMPLE = 1000
STUDY = f'lengths = [{LENGTH}]\nprocesses = ["fgn(0.7)"]\nmethods = ["dfa"]\nscales = "{SCALES}"'


def by_numpy() -> list[float]:
    """Circulant embedding in one batch, with two realizations from each transform."""
    covariance = gf.FGN(0.7).autocovariance(LENGTH + 1)
    power = np.fft.fft(np.append(covariance, covariance[-2:0:-1])).real
    white = np.random.default_rng(0).standard_normal((SAMPLE // 2, 4 * LENGTH)).view(complex)
    x = np.fft.fft(white * np.sqrt(power / len(power)))[:, :LENGTH]
    return [antropy.detrended_fluctuation(row) for row in np.vstack([x.real, x.imag])]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "study.toml")).write_text(STUDY)
        job, output = study_file.load(str(path), realizations=COUNT), Path(folder, "bias.h5")
        timed = race({"ours": lambda: runner.run(job, output, force=True), "peer": by_numpy})
        words = [*GPUFLUCT, "study", path, "-o", output, "--force", "--realizations"]
        small, large = (
            command([*words, n], GPUFLUCT_CACHE=f"{folder}/{n}") for n in (10**5, 10**6)
        )
    ours, peer = 1e6 * timed["ours"].warm / COUNT, 1e6 * timed["peer"].warm / SAMPLE
    table(
        ["µs a realization", "NumPy and antropy", "our speed-up"],
        [[ours, peer, at_least(peer / ours, 8)]],
    )
    print()
    table(
        ["whole command", "seconds", "peak GB", "of the peak at 10⁵"],
        [["10⁵ realizations", *small, ""], ["10⁶", *large, at_most(large[1] / small[1], 1.2)]],
    )
