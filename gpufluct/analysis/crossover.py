"""Two power laws that meet at a crossover scale."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from gpufluct.analysis.estimate import Results, estimate
from gpufluct.analysis.estimators import power_laws
from gpufluct.flags import DTYPE, Flag, raised
from gpufluct.kernels.fitting import fit
from gpufluct.results.concatenation import concatenate_methods
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import Crossover, Result
from gpufluct.status import Status

_FEWEST = 3
_SIGNIFICANT = 0.05
_NEEDED = "alpha", "fluctuation", "status", "length"


def crossover(result: Any, scale: float | None = None) -> Crossover:
    """Fit two lines to a result's curves, on either side of a scale and within its fit range.

    Series in place of a result are first passed to `estimate`, with its defaults.

    Without a scale, each series gets the one that leaves the least squared residual, with at least
    three scales on each side. Some scale is always best, so ``p`` says how often fGn or fBm of the
    same α and length gains as much by the same method. Unless it is below 0.05, a flag is set.

    >>> import gpufluct as gf
    >>> x = gf.simulate("arfima(ar=0.9)", length=8192)[0]
    >>> two = gf.crossover(gf.estimate(x))
    >>> bool(two.short > 1 > two.long and two.p < 0.01)
    True
    """
    crossovers = [_crossover(each, scale) for each in _by_method(result)]
    if isinstance(result, Result) or not isinstance(result, Labelled | Results):
        return crossovers[0]
    whole = concatenate_methods(crossovers)
    whole.dropped |= getattr(result, "dropped", frozenset())
    if isinstance(result, Labelled):
        status = result.variable("status" if "status" in result else "section_status")
        _transpose(whole, status.dims)
    return Crossover.from_labelled(whole)


def _transpose(result: Labelled, dims: Sequence[str]) -> None:
    """Put these axes first, in this order, in every array that has them all."""
    for name, variable in result.arrays.items():
        if set(dims) <= set(variable.dims):
            order = [*dims, *(dim for dim in variable.dims if dim not in dims)]
            result.add(order, **{name: np.array(result.read(name, order))})


def _crossover(result: Result, scale: float | None) -> Crossover:
    low, high = fit.bounds(result.fit)
    inside = (low <= result.read("scale")) & (result.read("scale") <= high)
    scales = result.read("scale")[inside]
    if scale is None and len(scales) < 2 * _FEWEST - 1:
        raise ValueError(
            f"finding a crossover needs {2 * _FEWEST - 1} scales in the fit range, not "
            f"{len(scales)}; add some"
        )
    curves = result.read("fluctuation").reshape(-1, len(inside)).T[inside]
    usable = (curves > 0) & (result.read("status").ravel() == Status.OK)
    found = _two_lines(scales, np.where(usable, curves, np.nan), scale)

    p = np.full(len(found.gain), np.nan)
    for rows, simulated in power_laws.like(result, np.isfinite(found.gain), usable.sum(0)):
        comparable = np.where(usable[:, rows[:1]], simulated[inside], np.nan)
        by_chance = _two_lines(scales, comparable, scale).gain
        by_chance = np.sort(by_chance[np.isfinite(by_chance)])
        as_large = len(by_chance) - np.searchsorted(by_chance, found.gain[rows])
        p[rows] = (as_large + 1) / (len(by_chance) + 1)
    is_doubtful = np.isfinite(found.gain) & ~(p < _SIGNIFICANT)
    earlier_flags = np.ravel(result.flags) & ~DTYPE(Flag.NO_CROSSOVER)
    flags = earlier_flags | raised({Flag.NO_CROSSOVER: is_doubtful})

    offset = 0 if result.integrated else 1
    found = found._replace(short=found.short + offset, long=found.long + offset)
    arrays = {f"crossover_{name}": values for name, values in found._asdict().items()}
    arrays |= {"crossover_p": p, "flags": flags}
    both, (dims, shape) = result.plain(), (result.leading.dims, result.leading.values.shape)
    both.kind, both.dropped = "estimate", result.dropped
    both.add(dims, **{name: values.reshape(shape) for name, values in arrays.items()})
    return Crossover.from_labelled(both)


class _TwoLines(NamedTuple):
    scale: np.ndarray
    short: np.ndarray
    long: np.ndarray
    gain: np.ndarray


def _two_lines(
    scales: np.ndarray, curves: Float[np.ndarray, "scale batch"], scale: float | None
) -> _TwoLines:
    log_f, found = np.log(np.where(curves > 0, curves, np.nan), dtype=float), []
    for at in scales[_FEWEST - 1 : 1 - _FEWEST] if scale is None else [scale]:
        sides = [fit.select(scales, ends) for ends in ((0, at), (at, np.inf))]
        short, long = (fit.line(scales[side], log_f[side]) for side in sides)
        points = np.min([np.isfinite(log_f[side]).sum(0) for side in sides], axis=0)
        enough = points >= (_FEWEST if scale is None else 2)
        residual = np.where(enough, short.residual + long.residual, np.inf)
        found.append([residual, np.full_like(residual, at), short.slope, long.slope])
    table = np.array(found)
    best = np.take_along_axis(table, table[:, :1].argmin(0, keepdims=True), 0)[0]
    residual, *lines = np.where(np.isfinite(best[0]), best, np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        return _TwoLines._make([*lines, 1 - residual / fit.line(scales, log_f).residual])


def _by_method(given: Any) -> list[Result]:
    """Return a `Result` for each method in anything that `crossover` accepts."""
    if isinstance(given, Results):
        return list(given.values())
    if not isinstance(given, Labelled):
        return [estimate(given)]
    whole = given.plain()
    if "status" not in whole:  # a result of sections alone
        whole.arrays = {name.removeprefix("section_"): each for name, each in whole.arrays.items()}
    whole.arrays = {name: each for name, each in whole.arrays.items() if "section_" not in name}
    if given.kind in ("dcca", "surface") or not all(map(whole.__contains__, _NEEDED)):
        raise ValueError(
            f"this {given.kind} result has no crossover test; pass the curves that `gf.estimate` "
            "or `gf.rolling` gives, or fit each range of scales with `fit`"
        )
    if isinstance(given, Result):
        return [given]
    return [_one_method(whole, position) for position in range(whole.size("method"))]


def _one_method(whole: Labelled, position: int) -> Result:
    """Return one method of a result that holds several, or that a command saved, as a `Result`."""
    part = whole.take({"method": slice(position, position + 1)})
    is_measured = np.isfinite(part.read("fluctuation")).reshape(-1, part.size("scale")).any(0)
    if is_measured.any():  # the other scales belong to the other methods
        part = part.take({"scale": np.flatnonzero(is_measured)})
    batch_dims = [dim for dim in part.variable("status").dims if dim != "method"]
    _transpose(part, ["method", *batch_dims])
    task = power_laws.task_of_saved(part)
    if task is not None:
        part.config["curve"] = task.method
    if "integrated" not in part:
        integrated = part.config["integrate"] if task is None else task.integrate
        part.add(["method"], integrated=np.array([integrated]))
    part.dropped = frozenset(["method"])
    return Result.from_labelled(part)
