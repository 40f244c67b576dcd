"""Two power laws that meet at a crossover scale."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from gpufluct.analysis.estimate import Results, estimate
from gpufluct.analysis.estimators import power_laws
from gpufluct.flags import Flag, raised
from gpufluct.kernels.fitting import fit
from gpufluct.results.labelled import Labelled
from gpufluct.results.types import Crossover, Result
from gpufluct.status import Status

_FEWEST = 3
_SIGNIFICANT = 0.05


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
    result = _one_result(result)
    if result.kind in ("dcca", "surface"):
        raise ValueError(f"a {result.kind} has no crossover test; fit each range with fit=")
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
    flags = np.ravel(result.flags) | raised({Flag.NO_CROSSOVER: is_doubtful})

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


def _one_result(given: Any) -> Result:
    if isinstance(given, Result):
        return given
    if isinstance(given, Results | Labelled):
        raise ValueError(
            "a crossover takes one method's result of gpufluct.estimate; of a sweep, pass one "
            "such as results['dfa']"
        )
    return estimate(given)
