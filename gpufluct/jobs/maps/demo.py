"""The demo recording of `gf.map`: a simulated thermal camera with known faults."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpufluct.analysis.simulate import simulate
from gpufluct.engine import cache
from gpufluct.io import files
from gpufluct.processes import FGN

FRAMES = 1800
HEIGHT = 48
WIDTH = 64
WARM_UP = 40
"""The time constant of the warm-up, in frames."""

# The faulty pixels, as (y, x).
STUCK = [(5, 7), (30, 50), (41, 12)]
SATURATED = [(10, 40), (11, 40)]
MISSING = [(20, 3)]
NOISY = [(24, 32)]


class Sensor(NamedTuple):
    frames: np.ndarray
    """The temperatures in °C, over (time, y, x)."""
    hurst: np.ndarray
    """The true Hurst exponent of each pixel."""


def sensor() -> Sensor:
    """Simulate a scene at 20 °C, with 0.05 K of fractional Gaussian noise in each pixel.

    H rises from 0.55 in the centre to 0.9 in the corners. The camera warms up at the start, and
    has the faulty pixels that are listed above.
    """
    y, x = np.meshgrid(np.linspace(-1, 1, HEIGHT), np.linspace(-1, 1, WIDTH), indexing="ij")
    hurst = np.round((0.55 + 0.35 * (x**2 + y**2) / 2) * 40) / 40
    noise = np.empty((HEIGHT, WIDTH, FRAMES), np.float32)
    for value in np.unique(hurst):
        noise[hurst == value] = simulate(FGN(value), FRAMES, int(np.sum(hurst == value)))
    for pixel in NOISY:
        noise[pixel] *= 4
    warming = np.exp(-np.arange(FRAMES) / WARM_UP) * (2 - (x**2 + y**2) / 2)[..., None]
    frames = (20 + 0.5 * x[..., None] - warming + 0.05 * noise).astype(np.float32)
    for pixel in STUCK:
        frames[pixel] = 19.5
    for pixel in SATURATED:
        frames[pixel] = np.minimum(frames[pixel] - frames[pixel][-900:].mean() + 25, 25)
    for pixel in MISSING:
        frames[pixel][1000:1010] = np.nan
    return Sensor(np.ascontiguousarray(frames.transpose(2, 0, 1)), hurst)


def recording() -> Path:
    """Return the path of the simulated frames, which are written to the cache on first use."""
    path = cache.folder() / "demo-sensor.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with files.atomic_write(path) as temporary, temporary.open("wb") as file:
            np.save(file, sensor().frames)
    return path
