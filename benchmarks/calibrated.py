"""A map of 100 × 320 × 1,800 samples, warm and with its calibration cached."""

import functools
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import LENGTH, at_most, noise, race, table
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.io.recording import Recording
from gpufluct.jobs import runner
from gpufluct.jobs.maps.job import Map

PAIRS = [("calibrated", "dma"), ("calibrated(method=dfa)", "dfa"), ("calibrated", "dfa")]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := f"{folder}/stack.npy", noise(32_000).T.reshape(LENGTH, 100, 320).copy())
        jobs = {name: Map(Recording(path), Settings([name])) for pair in PAIRS for name in pair}
        timed = race(
            {
                name: functools.partial(runner.run, job, Path(folder, "map.h5"), True)
                for name, job in jobs.items()
            }
        )
    table(
        ["calibrated", "seconds", "plain", "seconds", "ratio"],
        [
            [a, timed[a].warm, b, timed[b].warm, at_most(timed[a].warm / timed[b].warm, 1.5)]
            for a, b in PAIRS
        ],
    )
