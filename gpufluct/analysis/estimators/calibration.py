"""What ln F looks like under a model, learnt by simulation.

The simulations are put through the fit of `kernels/calibrated.py`, which gives its remaining bias,
its standard error and the null distribution of its misfit. Only lengths that are powers of two are
simulated, and the fit interpolates between them, unless that would be inexact or slow.
"""

import contextlib
import functools
import hashlib
import logging
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from gpufluct import progress
from gpufluct.analysis.estimators import own_code
from gpufluct.analysis.estimators.request import Bounds, Request
from gpufluct.engine import cache, compiler, devices, run, tiling
from gpufluct.engine.generated import Generated
from gpufluct.engine.threads import once
from gpufluct.io import files
from gpufluct.kernels.fitting.calibrated import GRID, NODES, Calibration, Table
from gpufluct.kernels.fitting.exponents import NEVER
from gpufluct.kernels.measure import Measure
from gpufluct.kernels.program import Task
from gpufluct.methods import Method
from gpufluct.processes import Process
from gpufluct.version import __version__

Family = tuple[Process, ...]
"""A model, at each of `NODES`."""

FEWEST_SCALES = 3

_SAMPLES = 2**23
_REALIZATIONS = 2**11, 2**14
_LONGEST_SHARED = 2**14  # beyond it, two simulations cost far more than one of the very length
_FEWEST_WINDOWS = 4  # with fewer, ln F is no smooth function of the length
_RECIPE = 2  # part of the cache's key; raise it with any change to how tables are made


class Simulation(NamedTuple):
    length: int
    scales: tuple[int, ...]


class Span(NamedTuple):
    """Lengths that are fitted over the same scales, with the same two tables."""

    start: int
    scales: tuple[int, ...]
    sides: tuple[Simulation, Simulation]


def spans(
    request: Request, fit: Bounds, lengths: np.ndarray, interpolated: bool
) -> tuple[Span, ...]:
    """Those that hold the lengths, in order. Without interpolation, each length has its own."""
    found = {_span(request, fit, length, interpolated) for length in np.unique(lengths).tolist()}
    return tuple(sorted(span for span in found if span is not None))


def samples(length: int) -> int:
    """Those of one simulation."""
    return len(NODES) * _realizations(length) * length


def _realizations(length: int) -> int:
    return int(np.clip(_SAMPLES // length, *_REALIZATIONS))


def stacked(
    method: Method, family: Family, spans: Sequence[Span], scale_axis: np.ndarray
) -> Calibration:
    """The spans' tables, over the rows of a curve. With no span, every series is too short."""
    count, rows = max(len(spans), 1), len(scale_axis)
    start, used = np.full(count, NEVER), np.zeros((count, rows), bool)
    lengths = np.ones((count, 2))
    mean, slope, weights = np.zeros((3, count, 2, len(GRID), rows))
    precision, nulls = np.zeros((*mean.shape, rows)), np.ones((count, 2, len(NODES), 4))
    tables = Table(mean, slope, weights, precision, nulls)
    for k, span in enumerate(spans):
        start[k], used[k] = span.start, np.isin(scale_axis, span.scales)
        own = slice(used[k].argmax(), used[k].argmax() + len(span.scales))
        for side, simulation in enumerate(span.sides):
            table = _table(method, family, simulation, span.scales)
            lengths[k, side] = simulation.length
            for target, values in zip(tables[:3], table[:3], strict=True):
                target[k, side, :, own] = values
            tables.precision[k, side, :, own, own] = table.precision
            tables.nulls[k, side] = table.nulls
    return Calibration(start, used, lengths, tables)


@functools.lru_cache(maxsize=4096)
def _span(request: Request, fit: Bounds, length: int, interpolated: bool) -> Span | None:
    """``None`` if the series is too short."""
    used = request.usable(fit, length)
    if len(used) < FEWEST_SCALES:
        return None
    if not interpolated:
        return Span(length, used, (Simulation(length, used),) * 2)

    def simulation(size: int) -> Simulation:
        """Default scales are all measured at once, for the spans on both sides."""
        shared = request.default_scales and size == tiling.power_of_two(size)
        return Simulation(size, request.for_size(2 * size).task.scales if shared else used)

    shorter = tiling.power_of_two(length)
    least = _FEWEST_WINDOWS * used[-1] + request.task.lost
    if length == shorter or not least <= length <= _LONGEST_SHARED:
        return Span(length, used, (simulation(length),) * 2)
    return Span(max(shorter + 1, least), used, (simulation(shorter), simulation(2 * shorter)))


@once(64)
def _table(
    method: Method, family: Family, simulation: Simulation, scales: tuple[int, ...]
) -> Table:
    """From the cache on disk, or else built and put there."""
    task = Task(method, simulation.scales, integrate=method.measures_walks or not family[0].walk)
    task = own_code.pinned_task(task, simulation.length)
    family = tuple(own_code.pinned_process(process, simulation.length) for process in family)
    code = [(str(used), own_code.digest_of(used)) for used in (task.method, *family)]
    key = (
        __version__,
        _RECIPE,
        devices.active()[0].platform,
        code,
        tuple(simulation),
        scales,
    )
    name = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
    path = cache.folder() / "calibrations" / f"{name}.npz"
    if (kept := files.read_arrays(path)) is not None:
        return Table(**kept)
    log_f = _simulate(task, family, simulation.length)[..., np.isin(simulation.scales, scales)]
    built = _build(log_f - log_f.mean(-1, keepdims=True))
    with contextlib.suppress(OSError):  # a read-only home costs time, and nothing else
        path.parent.mkdir(parents=True, exist_ok=True)
        files.write_arrays(path, built._asdict())
    return built


@functools.lru_cache(maxsize=8)
def _simulate(
    task: Task, family: Family, length: int
) -> Float[np.ndarray, "node realization scale"]:
    """ln F. All nodes share random numbers, so that μ(H) is smooth. No user's seed gives them."""
    logging.getLogger("gpufluct").info("Calibrating %s for %d samples, once", task.method, length)
    rows = range(_realizations(length))
    work, scales = Measure((task,)), task.scales

    def curves(call: run.Call) -> np.ndarray:
        return call.fetch(call.measure(work, lambda measured: measured.curves))[0, : len(scales)].T

    found = []
    with progress.if_slow("Calibrating", samples(length)) as advance:
        for process in family:
            batch = Generated(process, length, 0, rows, np.dtype("f4"), "calibration")
            found.append(
                np.concatenate(run.each_call(batch, curves, work.demands, advance=advance))
            )
    if not np.isfinite(found).all():
        raise ValueError(
            f"{task.method} has no F at some of the scales {list(scales)} on series of the model; "
            "choose other scales"
        )
    # A single window can by chance be fitted to within rounding error.
    return np.log(np.clip(found, np.finfo("f4").eps, None), dtype=float)


def _build(log_f: Float[np.ndarray, "node realization scale"]) -> Table:
    from scipy.interpolate import CubicSpline, make_interp_spline

    nodes, count, scales = log_f.shape
    inside = GRID.clip(NODES[0], NODES[-1])
    spline = CubicSpline(NODES, log_f.mean(1))
    slope = spline(inside, 1)
    mean = spline(inside) + (GRID - inside)[:, None] * slope
    covariance = make_interp_spline(NODES, [np.cov(curves.T) for curves in log_f], k=1)(inside)
    precision = np.linalg.pinv(covariance, rtol=1e-10, hermitian=True)  # centring left c out
    weights = np.einsum("gst,gt->gs", precision, slope)
    weights /= np.sum(weights * slope, 1, keepdims=True)
    draft = Table(mean, slope, weights, precision, np.zeros((nodes, 4)))

    hurst, misfit = np.reshape(_solve(draft, log_f.reshape(-1, scales).T), (2, nodes, count))
    fresh = count / (count - scales)  # a fit does better on the series that it was made from
    nulls = (
        hurst.mean(1) - NODES,
        fresh**2 * hurst.var(1),
        fresh * misfit.mean(1),
        fresh**2 * misfit.var(1),
    )
    return draft._replace(nulls=np.stack(nulls, axis=1))


def _solve(table: Table, log_f: Float[np.ndarray, "scale batch"]) -> np.ndarray:
    """The device's own fit, with one table."""
    both = jax.tree.map(lambda values: np.stack([values, values])[None], table)
    alone = Calibration(np.ones(1), np.ones((1, len(log_f)), bool), np.ones((1, 2)), both)
    with run.settings(device := devices.active()[0]):
        return np.array(compiler.jit(Calibration.solve, device)(alone, log_f, np.ones(1)))
