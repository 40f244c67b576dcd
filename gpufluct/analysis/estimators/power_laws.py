"""Simulate the curves F(N) of series that follow a single power law, to compare a result with.

The test in `gpufluct.crossover` uses them. They come from fGn or fBm with the α and the length of
the result's series, measured by the same method at the same scales. Both α and the length are
rounded, so that many series can share one simulation.
"""

import functools
import re
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from gpufluct import progress
from gpufluct.analysis.estimators.estimation import Estimation
from gpufluct.analysis.estimators.estimator import Slope
from gpufluct.analysis.estimators.request import Request
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.engine.batches import Slices
from gpufluct.engine.generated import Generated
from gpufluct.engine.tiling import next_power
from gpufluct.kernels.fitting import fit
from gpufluct.kernels.fitting.bands import Bands
from gpufluct.kernels.program import Task
from gpufluct.methods import METHODS, Method
from gpufluct.preprocessing.inputs import Inputs
from gpufluct.processes import FGN
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import Result

_ALPHA_STEP = 0.05
_HURST_LIMITS = 0.02, 0.98
_MIN_WALK_ALPHA = 1.1
_LENGTHS_PER_OCTAVE = 16
_REALIZATION_LIMITS = 100, 2000
_SIMULATED_SAMPLES = 2**24  # in all realizations together; this sets their number within the limits
_SEED = 0x5CA1E

# A specification with a dotted name would import a user's code. It may come from a file, which must
# never cause that, so such a method is treated as unknown.
_DOTTED_NAME = r"\b[A-Za-z_]\w*\s*[.:]\s*[A-Za-z_]"

Curves = Float[np.ndarray, "scale realization"]


def matching_curves(
    result: Result, is_wanted: np.ndarray, scale_counts: np.ndarray
) -> Iterator[tuple[np.ndarray, Curves]]:
    """Group a result's series, and simulate the curves of a power law for each group.

    Args:
        result: A result of one method. If that method is unknown, nothing is yielded.
        is_wanted: Whether to include each series of the flattened batch.
        scale_counts: The number of usable scales of each series. Series that differ in it are put
            in different groups.

    Yields:
        The positions of a group's series, and the curves of fGn or fBm with their α and length.
    """
    request = _recover_request(result)
    if request is None:
        return
    rows = np.flatnonzero(is_wanted)
    alpha_steps = np.round(result.read("alpha").ravel()[rows] / _ALPHA_STEP).astype(int)
    lengths = round_lengths_up(result.read("length", result.leading.dims).ravel()[rows])
    keys = [lengths, alpha_steps, scale_counts[rows]]
    groups, group_of_row = np.unique(keys, axis=1, return_inverse=True)
    with progress.if_slow("Simulating", groups.shape[1]) as advance:
        for group, (length, steps, _) in enumerate(groups.T.tolist()):
            alpha = steps * _ALPHA_STEP
            is_walk = request.walk or alpha >= _MIN_WALK_ALPHA
            hurst = float(np.clip(alpha - 1 if is_walk else alpha, *_HURST_LIMITS))
            members = rows[group_of_row.ravel() == group]
            yield members, _simulate_curves(request, hurst, is_walk, length)
            advance(1)


def task_from_label(result: Labelled) -> Task | None:
    """Work out what was measured for a result of one method, from that method's label.

    Returns:
        The method, and whether the series were summed first. The task's scales are the method's
        defaults. It is ``None`` if the label names a user's code, or cannot be resolved.
    """
    label = str(result.read("method")[0])
    if re.search(_DOTTED_NAME, label):
        return None
    config = result.config
    try:
        settings = Settings([label], kind=config["kind"], integrate=config["integrate"])
        (request,) = settings.estimation(int(result.read("length").max())).requests
    except ValueError:
        return None
    return request.task


def round_lengths_up(lengths: np.ndarray) -> np.ndarray:
    """Round each length up to one of 16 values in its octave, which adds at most about 6%."""
    octave = 2 ** np.floor(np.log2(lengths))
    step = np.maximum(octave / _LENGTHS_PER_OCTAVE, 1)
    return (np.ceil(lengths / step) * step).astype(int)


def _recover_request(result: Result) -> Request | None:
    """Return the request that gave a result's curves, or ``None`` if the method is unknown.

    A fresh result holds the method itself, but one from a file holds only its specification.
    """
    config = result.config
    method = config.get("curve")
    if isinstance(method, str) and re.search(_DOTTED_NAME, method):
        return None
    if method == Bands.name:
        method = Bands()
    elif isinstance(method, str) and method.partition("(")[0] in METHODS.classes:
        method = METHODS.one(method)
    if not isinstance(method, Method):
        return None
    task = Task(method, tuple(result.read("scale").tolist()), result.integrated)
    walk = config["kind"] == "walk" or not config["integrate"]
    return Request(task, walk, default_scales=config["scales"] is None)


@functools.lru_cache(maxsize=256)
def _simulate_curves(request: Request, hurst: float, is_walk: bool, length: int) -> Curves:
    """Measure realizations of fGn, or of its running sum if ``is_walk``."""
    # The series are drawn at a power of two and then cut, so that few kernels are compiled.
    size = next_power(length)
    estimation = Estimation((Slope(request.task.method),), (request,), (fit.bounds(None),))
    at_once = max(_SIMULATED_SAMPLES // size, 1)
    realizations = range(np.clip(at_once, *_REALIZATION_LIMITS))
    curves = []
    for start in realizations[::at_once]:
        group = realizations[start : start + at_once]
        x = Generated(FGN(hurst), size, _SEED, group, np.dtype(np.float32)).array()
        if is_walk:
            x = x.cumsum(1, float).astype(x.dtype)
        series = Slices(x.ravel(), np.arange(len(x)) * size, np.full(len(x), length))
        curves.append(estimation.run(Inputs.from_slices(series)).fluctuation[0])
    return np.concatenate(curves, axis=1)
