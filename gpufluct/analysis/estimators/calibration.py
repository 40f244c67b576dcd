"""Simulate a model to learn the mean and the covariance of its ln F, as functions of H.

The simulated curves are then put through the fit of `kernels/fitting/calibrated.py`. That gives the
fit's remaining bias, its standard error, and the distribution of its misfit when the model is true.
All of these form a *table*, which is cached on disk.

Only lengths that are powers of two are simulated, and the fit interpolates between their tables. A
length is simulated directly if interpolation would be inexact or slow.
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
"""A model's process at each of `NODES`, the values of H that are simulated."""

MIN_SCALES = 3

_SAMPLES_PER_NODE = 2**23
_REALIZATIONS = 2**11, 2**14  # the minimum and the maximum at each node
_MAX_INTERPOLATED_LENGTH = 2**14  # beyond this, two simulations cost far more than a direct one
_MIN_WINDOWS = 4  # with fewer, ln F is not a smooth function of the length
_RECIPE = 2  # part of the cache's key; raise it with any change to how tables are made


class Simulation(NamedTuple):
    """The length of the simulated series, and the scales at which they are measured."""

    length: int
    scales: tuple[int, ...]


class Span(NamedTuple):
    """A range of lengths that are fitted over the same scales, with the same two tables.

    Attributes:
        start: The shortest length in the range.
        scales: The scales that are fitted.
        sides: The simulations at the lengths below and above, between which the fit interpolates.
            They are the same if the range has only one length.
    """

    start: int
    scales: tuple[int, ...]
    sides: tuple[Simulation, Simulation]


def find_spans(
    request: Request, fit: Bounds, lengths: np.ndarray, interpolated: bool
) -> tuple[Span, ...]:
    """Return the spans that cover the lengths, shortest first.

    Lengths that are too short to fit get no span. Without interpolation, each of the rest gets a
    span to itself.
    """
    spans = {_span(request, fit, length, interpolated) for length in np.unique(lengths).tolist()}
    return tuple(sorted(span for span in spans if span is not None))


def simulated_samples(length: int) -> int:
    """Return the total number of samples that one simulation draws, over all nodes."""
    return len(NODES) * _realizations(length) * length


def _realizations(length: int) -> int:
    return int(np.clip(_SAMPLES_PER_NODE // length, *_REALIZATIONS))


def stack_tables(
    method: Method, family: Family, spans: Sequence[Span], scale_axis: np.ndarray
) -> Calibration:
    """Load or build the tables of all spans, and stack them for the device.

    ``scale_axis`` is the scale in each row of a measured curve. Each table is placed in the rows of
    its scales, with zeros elsewhere. If there are no spans, every series counts as too short.
    """
    count = max(len(spans), 1)
    rows = len(scale_axis)
    start = np.full(count, NEVER)
    used = np.zeros((count, rows), bool)
    lengths = np.ones((count, 2))
    mean, slope, weights = np.zeros((3, count, 2, len(GRID), rows))
    precision = np.zeros((*mean.shape, rows))
    nulls = np.ones((count, 2, len(NODES), 4))
    tables = Table(mean, slope, weights, precision, nulls)
    for k, span in enumerate(spans):
        start[k] = span.start
        used[k] = np.isin(scale_axis, span.scales)
        first_row = used[k].argmax()
        span_rows = slice(first_row, first_row + len(span.scales))
        for side, simulation in enumerate(span.sides):
            table = _table(method, family, simulation, span.scales)
            lengths[k, side] = simulation.length
            tables.mean[k, side, :, span_rows] = table.mean
            tables.slope[k, side, :, span_rows] = table.slope
            tables.weights[k, side, :, span_rows] = table.weights
            tables.precision[k, side, :, span_rows, span_rows] = table.precision
            tables.nulls[k, side] = table.nulls
    return Calibration(start, used, lengths, tables)


@functools.lru_cache(maxsize=4096)
def _span(request: Request, fit: Bounds, length: int, interpolated: bool) -> Span | None:
    """Return the span that covers a length, or ``None`` if that length is too short to fit."""
    used = request.usable_scales(fit, length)
    if len(used) < MIN_SCALES:
        return None
    if not interpolated:
        return Span(length, used, (Simulation(length, used),) * 2)

    def simulation(size: int) -> Simulation:
        # A power of two measures all default scales at once, to serve the spans on both sides.
        shared = request.default_scales and size == tiling.power_of_two(size)
        return Simulation(size, request.for_size(2 * size).task.scales if shared else used)

    shorter = tiling.power_of_two(length)
    min_length = _MIN_WINDOWS * used[-1] + request.task.lost
    if length == shorter or not min_length <= length <= _MAX_INTERPOLATED_LENGTH:
        return Span(length, used, (simulation(length),) * 2)
    sides = simulation(shorter), simulation(2 * shorter)
    return Span(max(shorter + 1, min_length), used, sides)


@once(64)
def _table(
    method: Method, family: Family, simulation: Simulation, scales: tuple[int, ...]
) -> Table:
    """Return a table from the cache on disk, or else build it and save it there."""
    task = Task(method, simulation.scales, integrate=method.measures_walks or not family[0].walk)
    task = own_code.pinned_task(task, simulation.length)
    family = tuple(own_code.pinned_process(process, simulation.length) for process in family)
    code = [(str(spec), own_code.digest_of(spec)) for spec in (task.method, *family)]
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
    if (cached := files.read_arrays(path)) is not None:
        return Table(**cached)
    log_f = _simulate(task, family, simulation.length)[..., np.isin(simulation.scales, scales)]
    table = _build_table(log_f - log_f.mean(-1, keepdims=True))
    with contextlib.suppress(OSError):  # if the cache is read-only, the next run simulates again
        path.parent.mkdir(parents=True, exist_ok=True)
        files.write_arrays(path, table._asdict())
    return table


@functools.lru_cache(maxsize=8)
def _simulate(
    task: Task, family: Family, length: int
) -> Float[np.ndarray, "node realization scale"]:
    """Simulate the model at each node, and return ln F of every realization.

    All nodes use the same random numbers, so that the mean curve is smooth in H. Those numbers come
    from a separate stream, which no user's seed can reproduce.
    """
    logger = logging.getLogger("gpufluct")
    logger.info("Calibrating %s for %d samples; this is done only once", task.method, length)
    rows = range(_realizations(length))
    work = Measure((task,))
    scales = task.scales

    def measure_curves(call: run.Call) -> np.ndarray:
        curves = call.fetch(call.measure(work, lambda measured: measured.curves))
        return curves[0, : len(scales)].T

    by_node = []
    with progress.if_slow("Calibrating", simulated_samples(length)) as advance:
        for process in family:
            batch = Generated(process, length, 0, rows, np.dtype("f4"), "calibration")
            by_call = run.each_call(batch, measure_curves, work.demands, advance=advance)
            by_node.append(np.concatenate(by_call))
    if not np.isfinite(by_node).all():
        raise ValueError(
            f"{task.method} gives no finite F for the simulated model at some of the scales "
            f"{list(scales)}; choose other `scales`"
        )
    # A single window can by chance be fitted to within rounding error, so keep F above zero.
    return np.log(np.clip(by_node, np.finfo("f4").eps, None), dtype=float)


def _build_table(log_f: Float[np.ndarray, "node realization scale"]) -> Table:
    """Build a table from simulated ln F, from which each curve's mean has been subtracted."""
    from scipy.interpolate import CubicSpline, make_interp_spline

    nodes, count, scales = log_f.shape
    # Beyond the outer nodes, the mean continues as a line and the covariance is held constant.
    inside = GRID.clip(NODES[0], NODES[-1])
    spline = CubicSpline(NODES, log_f.mean(1))
    slope = spline(inside, 1)
    mean = spline(inside) + (GRID - inside)[:, None] * slope
    covariance = make_interp_spline(NODES, [np.cov(curves.T) for curves in log_f], k=1)(inside)
    # Centring removed the constant that carries the units, so the covariance is singular.
    precision = np.linalg.pinv(covariance, rtol=1e-10, hermitian=True)
    weights = np.einsum("gst,gt->gs", precision, slope)
    weights /= np.sum(weights * slope, 1, keepdims=True)
    draft = Table(mean, slope, weights, precision, np.zeros((nodes, 4)))

    hurst, misfit = np.reshape(_solve(draft, log_f.reshape(-1, scales).T), (2, nodes, count))
    # A fit does better on the series that it was made from than on new ones. Correct for that.
    inflation = count / (count - scales)
    nulls = (
        hurst.mean(1) - NODES,
        inflation**2 * hurst.var(1),
        inflation * misfit.mean(1),
        inflation**2 * misfit.var(1),
    )
    return draft._replace(nulls=np.stack(nulls, axis=1))


def _solve(table: Table, log_f: Float[np.ndarray, "scale batch"]) -> np.ndarray:
    """Run the device's fit with a single table, and return H and the misfit of each curve."""
    both_sides = jax.tree.map(lambda values: np.stack([values, values])[None], table)
    one_span = Calibration(np.ones(1), np.ones((1, len(log_f)), bool), np.ones((1, 2)), both_sides)
    with run.settings(device := devices.active()[0]):
        return np.array(compiler.jit(Calibration.solve, device)(one_span, log_f, np.ones(1)))
