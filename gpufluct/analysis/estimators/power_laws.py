"""The curves that true power laws give, when they are measured as a result's series were."""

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
_HURSTS = 0.02, 0.98
_WALKS_FROM = 1.1
_LENGTHS_AN_OCTAVE = 16
_REALIZATIONS = 100, 2000
_SAMPLES = 2**24  # of the realizations together, within those limits
_SEED = 0x5CA1E
_IMPORTED = r"\b[A-Za-z_]\w*\s*[.:]\s*[A-Za-z_]"  # a dotted name in a specification

Curves = Float[np.ndarray, "scale realization"]


def like(
    result: Result, wanted: np.ndarray, kinds: np.ndarray
) -> Iterator[tuple[np.ndarray, Curves]]:
    """Groups of the wanted series, each with the curves of fGn or fBm of its α and its length.

    Each of the ``kinds`` has its own groups. If the method is not known, there are none.
    """
    if (request := _request(result)) is None:
        return
    rows = np.flatnonzero(wanted)
    alpha = np.round(result.read("alpha").ravel()[rows] / _ALPHA_STEP).astype(int)
    lengths = rounded_up(result.read("length", result.leading.dims).ravel()[rows])
    groups, member = np.unique([lengths, alpha, kinds[rows]], axis=1, return_inverse=True)
    with progress.if_slow("Simulating", groups.shape[1]) as advance:
        for group, (length, steps, _) in enumerate(groups.T.tolist()):
            is_walk = request.walk or steps * _ALPHA_STEP >= _WALKS_FROM
            hurst = np.clip(steps * _ALPHA_STEP - (1 if is_walk else 0), *_HURSTS)
            yield rows[member.ravel() == group], _curves(request, float(hurst), is_walk, length)
            advance(1)


def task_of_saved(result: Labelled) -> Task | None:
    """Return what was measured for a result of one method that knows only that method's label.

    A label that names a user's module or function gives ``None``, because no code is imported on
    a file's word.
    """
    label, config = str(result.read("method")[0]), result.config
    if re.search(_IMPORTED, label):
        return None
    try:
        settings = Settings([label], kind=config["kind"], integrate=config["integrate"])
        (request,) = settings.estimation(int(result.read("length").max())).requests
    except ValueError:
        return None
    return request.task


def _request(result: Result) -> Request | None:
    """A result from a file only names its method, and no code is imported on a file's word."""
    config, method = result.config, result.config.get("curve")
    if isinstance(method, str) and re.search(_IMPORTED, method):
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


def rounded_up(lengths: np.ndarray) -> np.ndarray:
    octave = 2 ** np.floor(np.log2(lengths))
    step = np.maximum(octave / _LENGTHS_AN_OCTAVE, 1)
    return (np.ceil(lengths / step) * step).astype(int)


@functools.lru_cache(maxsize=256)
def _curves(request: Request, hurst: float, is_walk: bool, length: int) -> Curves:
    """They are cut from lengths that are powers of two, so that few kernels compile."""
    size = next_power(length)
    estimation = Estimation((Slope(request.task.method),), (request,), (fit.bounds(None),))
    at_once, curves = max(_SAMPLES // size, 1), []
    realizations = range(np.clip(at_once, *_REALIZATIONS))
    for first in realizations[::at_once]:
        some = realizations[first : first + at_once]
        x = Generated(FGN(hurst), size, _SEED, some, np.dtype(np.float32)).array()
        x = x.cumsum(1, float).astype(x.dtype) if is_walk else x
        runs = Slices(x.ravel(), np.arange(len(x)) * size, np.full(len(x), length))
        curves.append(estimation.run(Inputs.of_runs(runs)).fluctuation[0])
    return np.concatenate(curves, axis=1)
