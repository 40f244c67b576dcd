"""What ln F looks like under a model, learnt by simulation, and the fit of H to it.

ln F is close to a Gaussian vector with mean μ(H) + c and covariance Σ(H), where c carries the
units. With P the inverse of Σ once c is projected out, the estimate solves μ′ᵀP·(ln F − μ) = 0.
The simulations are then put through that same fit, which gives its remaining bias, its standard
error and the null distribution of its misfit.
"""

import contextlib
import dataclasses
import functools
import hashlib
import logging
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float

import gpufluct
from gpufluct.analysis import curves
from gpufluct.engine import compiler, devices
from gpufluct.engine.generated import Generated
from gpufluct.io import files
from gpufluct.methods import Method
from gpufluct.methods.program import Task
from gpufluct.processes import ARFIMA, FBM, FGN, Process

Model = Literal["fgn", "fbm", "arfima"]

_NODES = np.array([0.02, 0.07, 0.15, 0.27, 0.42, 0.58, 0.73, 0.85, 0.93, 0.99])
# The curve runs on past both ends: cutting estimates off at 0 and 1 would bias those near them.
_GRID = np.linspace(-0.25, 1.25, 301)
_SAMPLES = 2**23
_REALIZATIONS = 2**11, 2**14
_ROUNDS = 12
_RECIPE = 1  # part of the cache's key; raise it with any change to how tables are made


class Fit(NamedTuple):
    hurst: np.ndarray
    stderr: np.ndarray
    misfit_p: np.ndarray


@dataclasses.dataclass(frozen=True)
class Table:
    mean: Float[np.ndarray, "grid scale"]
    weights: Float[np.ndarray, "grid scale"]
    """P·μ′ / μ′ᵀPμ′: what a change of ln F does to H."""
    precision: Float[np.ndarray, "grid scale scale"]
    nulls: Float[np.ndarray, "4 node"]
    """The estimate's bias and standard deviation, and the misfit's mean and variance."""

    def fit(self, log_f: Float[np.ndarray, "batch scale"]) -> Fit:
        from scipy.special import gammaincc

        hurst, misfit = self.solve(log_f)
        bias, stderr, mean, variance = (np.interp(hurst, _NODES, each) for each in self.nulls)
        return Fit(hurst - bias, stderr, gammaincc(mean**2 / variance, misfit * mean / variance))

    def solve(self, log_f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """H by Gauss–Newton steps, and the weighted sum of squares that is left."""
        step = _GRID[1] - _GRID[0]
        log_f = log_f - log_f.mean(1, keepdims=True)
        node = np.full(len(log_f), len(_GRID) // 2)
        hurst, moving = _GRID[node], np.arange(len(log_f))
        for _ in range(_ROUNDS):
            at = node[moving]
            change = np.einsum("bs,bs->b", self.weights[at], log_f[moving] - self.mean[at])
            hurst[moving] = np.clip(_GRID[at] + change, _GRID[0], _GRID[-1])
            moving = moving[np.abs(hurst[moving] - _GRID[at]) > step]
            node[moving] = np.round((hurst[moving] - _GRID[0]) / step)
        slope = np.gradient(self.mean, step, axis=0)[node]
        residual = log_f - self.mean[node] - (hurst - _GRID[node])[:, None] * slope
        misfit = np.empty(len(log_f))
        for at in np.unique(node):
            rows = residual[node == at]
            weighted = np.einsum("bs,st->bt", rows, self.precision[at])
            misfit[node == at] = np.einsum("bs,bs->b", weighted, rows)
        return hurst, misfit.clip(0)


@functools.lru_cache(maxsize=64)
def table(method: Method, model: Model, length: int, scales: tuple[int, ...]) -> Table:
    """The calibration, from the cache on disk or else built and put there."""
    platform = devices.active()[0].platform
    key = gpufluct.__version__, _RECIPE, platform, str(method), model, length, scales
    name = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
    path = compiler.cache_folder() / "calibrations" / f"{name}.npz"
    if (kept := files.read_arrays(path)) is not None:
        return Table(**kept)
    logging.getLogger("gpufluct").info(
        "Calibrating %s on %s for %d samples, once", method, model, length
    )
    built = _build(
        np.stack([_simulate(method, _process(model, h), length, scales) for h in _NODES])
    )
    with contextlib.suppress(OSError):  # a read-only home costs time, and nothing else
        path.parent.mkdir(parents=True, exist_ok=True)
        files.write_arrays(path, vars(built))
    return built


def _process(model: Model, hurst: float) -> Process:
    return ARFIMA(hurst - 0.5) if model == "arfima" else {"fgn": FGN, "fbm": FBM}[model](hurst)


def _simulate(method: Method, process: Process, length: int, scales: tuple[int, ...]) -> np.ndarray:
    """All nodes share random numbers, so that μ(H) is smooth. No user's seed gives them."""
    rows = range(int(np.clip(_SAMPLES // length, *_REALIZATIONS)))
    batch = Generated(process, length, 0, rows, np.dtype("f4"), stream="calibration")
    task = Task(method, scales, integrate=method.measures_walks or not process.walk)
    request = curves.Request(task, process.walk, default_scales=False)
    (measured,) = curves.measure_batches(
        [(slice(None), batch)], batch.lengths, batch.dtype, [request]
    )
    # A single window can by chance be fitted to within rounding error.
    log_f = np.log(measured.fluctuation.T.clip(np.finfo("f4").eps), dtype=float)
    return log_f - log_f.mean(1, keepdims=True)


def _build(log_f: Float[np.ndarray, "node realization scale"]) -> Table:
    from scipy.interpolate import CubicSpline, make_interp_spline

    _, count, scales = log_f.shape
    inside = _GRID.clip(_NODES[0], _NODES[-1])
    spline = CubicSpline(_NODES, log_f.mean(1))
    slope = spline(inside, 1)
    mean = spline(inside) + (_GRID - inside)[:, None] * slope
    covariance = make_interp_spline(_NODES, [np.cov(each.T) for each in log_f], k=1)(inside)
    precision = np.linalg.pinv(covariance, rtol=1e-10, hermitian=True)  # centring left c out
    weights = np.einsum("gst,gt->gs", precision, slope)
    draft = Table(mean, weights / np.sum(weights * slope, 1, keepdims=True), precision, np.empty(0))

    hurst, misfit = np.stack([draft.solve(each) for each in log_f], axis=1)
    fresh = count / (count - scales)  # a fit does better on the series that it was made from
    nulls = (
        hurst.mean(1) - _NODES,
        fresh * hurst.std(1),
        fresh * misfit.mean(1),
        fresh**2 * misfit.var(1),
    )
    return dataclasses.replace(draft, nulls=np.array(nulls))
