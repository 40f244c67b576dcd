"""One job of each kind at a realistic size, which `gf.check_devices` runs and times on a device.

The small checks of `self_check` show that each method computes correctly. These show what only size
reveals: several calls in flight, a device's memory, large transforms, and its speed.
"""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpufluct.analysis.dcca import dcca
from gpufluct.analysis.estimate import estimate, sweep
from gpufluct.analysis.filters import trend
from gpufluct.analysis.infer import infer
from gpufluct.analysis.multifractal import multifractal
from gpufluct.analysis.surface import surface
from gpufluct.jobs.map import map as map_pixels
from gpufluct.jobs.study import study
from gpufluct.recordings.compare import compare
from gpufluct.recordings.hrv import hrv
from gpufluct.recordings.rolling import rolling

LENGTH = 1800
SCALES = "4:450:20"
SERIES = 2**15
"""The number of series in the largest batch. The other jobs' sizes are in proportion to it."""

_TOLERANCE = 1e-3  # in α, far below any estimate's standard error
_INFER_TOLERANCE = 5e-3  # its search stops a little way from the optimum
_FRAME_WIDTH = 128
_SUBJECTS = 12


class TrialJob(NamedTuple):
    """A job whose numbers must be the same on every device, to within a tolerance."""

    name: str
    size: str
    """The size in words, for the report."""
    run: Callable[[type], Any]
    """A function that takes the type of the samples, and returns the numbers to compare."""
    tolerance: float = _TOLERANCE


def jobs() -> list[TrialJob]:
    """Return one job of each kind."""
    many, some, few = SERIES, SERIES // 8, SERIES // 32
    long = 32 * SERIES
    rows = many // _FRAME_WIDTH

    def batch(name: str, count: int, analyse: Callable[[np.ndarray], Any]) -> TrialJob:
        size = f"{count:,} × {LENGTH:,}"
        return TrialJob(name, size, lambda dtype: analyse(_noise(dtype, count, LENGTH)))

    def one_series(name: str, analyse: Callable[[np.ndarray], Any]) -> TrialJob:
        return TrialJob(name, f"1 × {long:,}", lambda dtype: analyse(_noise(dtype, long)))

    return [
        batch("estimate", many, _alpha),
        batch("estimate in float64", some, lambda x: _alpha(x.astype(float))),
        batch("unequal lengths", some, lambda x: _alpha(_cut_unevenly(x))),
        one_series("one long series", lambda x: estimate(x).alpha),
        batch("sweep of 8 λ", some, _sweep),
        batch("infer", few, lambda x: infer(x).hurst)._replace(tolerance=_INFER_TOLERANCE),
        batch("multifractal", few, lambda x: multifractal(x, [1, 2, 4], scales=SCALES).h),
        batch("dcca", few, lambda x: dcca(x, x + x[::-1], SCALES).rho),
        batch("envelope", few, lambda x: estimate(x, envelope=(30, 60), rate=250).alpha),
        batch("trend", few, lambda x: trend(x, "afa(order=2)", 21)),
        one_series("rolling", lambda x: rolling(x, 1024, 256).alpha),
        batch("hrv", _SUBJECTS, _hrv),
        batch("compare", 2 * _SUBJECTS * (few // 16), _compare),
        TrialJob("surface", f"{few // 16} × 128 × 128", functools.partial(_surface, few // 16)),
        TrialJob("study", f"{some:,} × {LENGTH:,}", functools.partial(_study, some)),
        TrialJob("map", f"{rows} × {_FRAME_WIDTH} × {LENGTH:,}", functools.partial(_map, rows)),
    ]


@functools.lru_cache(maxsize=1)
def _noise(dtype: type, *shape: int) -> np.ndarray:
    """Return the same numbers in either precision. Only a job's first run waits for them."""
    return np.random.default_rng(0).standard_normal(shape, np.float32).astype(dtype, copy=False)


def release() -> None:
    """Free the samples of the last job."""
    _noise.cache_clear()


def _alpha(x: Any) -> np.ndarray:
    return estimate(x, "dfa", SCALES).alpha


def _cut_unevenly(x: np.ndarray) -> list[np.ndarray]:
    lengths = np.linspace(LENGTH // 2, LENGTH, len(x)).astype(int)
    return [series[:length] for series, length in zip(x, lengths, strict=True)]


def _sweep(x: np.ndarray) -> np.ndarray:
    return sweep(x, "rdfa(lam=[0.1, 0.2, 0.5, 1, 2, 5, 10, 20])", SCALES).joined().alpha


def _hrv(x: np.ndarray) -> np.ndarray:
    features = hrv(0.8 + 0.03 * x, progress=False)
    return np.log(features.fluctuation)


def _compare(x: np.ndarray) -> np.ndarray:
    before, after = x.reshape(2, _SUBJECTS, -1, LENGTH)
    compared = compare({"before": before, "after": after}, paired=True, progress=False)
    # A p-value moves in steps, as rounding takes a permutation past the observed statistic.
    return np.append(compared.difference, compared.corrected_p / 10)


def _surface(count: int, dtype: type) -> np.ndarray:
    return surface(_noise(dtype, count, 128, 128)).alpha


def _study(realizations: int, dtype: type) -> np.ndarray:
    """Run a study in float32 whatever the type, since float64 would draw other realizations."""
    keys = {"lengths": LENGTH, "processes": "fgn(0.7)", "methods": ["dfa", "dma"], "scales": SCALES}
    result: Any = study(keys, realizations=realizations, progress=False)
    return np.append(result.alpha, result.bias_cv)


def _map(rows: int, dtype: type) -> np.ndarray:
    """Map a camera's counts from a file. The float64 reference is estimated from the same array."""
    counts = np.random.default_rng(0).integers(900, 1100, (LENGTH, rows, _FRAME_WIDTH), np.uint16)
    if dtype is np.float64:
        return estimate(counts.astype(float), "dfa", SCALES, axis=0).alpha
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "frames.npy"), counts)
        result: Any = map_pixels(path, scales=SCALES, progress=False)
        return np.array(result.alpha)
