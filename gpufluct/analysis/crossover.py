"""Two power laws that meet at a crossover scale."""

from typing import Any

import numpy as np

from gpufluct.analysis.estimate import Results, estimate
from gpufluct.kernels import fit
from gpufluct.results.faces import Crossover, Result
from gpufluct.results.labelled import Labelled
from gpufluct.status import Status

_FEWEST = 3


def crossover(result: Any, scale: float | None = None) -> Crossover:
    """Fit two lines to a result's curves, on either side of a scale and within its fit range.

    Series in place of a result are first passed to `estimate`, with its defaults.

    Without a scale, each series gets the one that leaves the least squared residual, with at least
    three scales on each side. Some scale is always best, so judge it by ``long − short`` and
    ``gain``, against surrogates or simulations.

    >>> import gpufluct as gf
    >>> x = gf.simulate("arfima(ar=0.9)", length=8192)[0]
    >>> two = gf.crossover(gf.estimate(x))
    >>> bool(two.short > 1 > two.long)
    True
    """
    result = _one_result(result)
    low, high = fit.bounds(result.fit)
    all_scales = result.read("scale")
    inside = (low <= all_scales) & (all_scales <= high)
    scales, curves = all_scales[inside], np.moveaxis(result.read("fluctuation"), -1, 0)[inside]
    usable = (curves > 0) & (result.read("status") == Status.OK)
    log_f = np.log(np.where(usable, curves, np.nan), dtype=float)
    if scale is None and len(scales) < 2 * _FEWEST - 1:
        raise ValueError(
            f"finding a crossover needs {2 * _FEWEST - 1} scales in the fit range, not "
            f"{len(scales)}; add some"
        )
    candidates = scales[_FEWEST - 1 : 1 - _FEWEST] if scale is None else np.array([scale])

    found = []
    for at in candidates:
        sides = [fit.select(scales, ends) for ends in ((0, at), (at, np.inf))]
        short, long = (fit.line(scales[side], log_f[side]) for side in sides)
        points = np.min([np.isfinite(log_f[side]).sum(0) for side in sides], axis=0)
        enough = points >= (_FEWEST if scale is None else 2)
        residual = np.where(enough, short.residual + long.residual, np.inf)
        found.append([residual, np.full_like(residual, at), short.slope, long.slope])
    table = np.array(found)
    best = np.take_along_axis(table, table[:, :1].argmin(0, keepdims=True), 0)[0]
    residual, at, *slopes = np.where(np.isfinite(best[0]), best, np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        gain = 1 - residual / fit.line(scales, log_f).residual
    short, long = slopes if result.integrated else np.add(slopes, 1)
    both = result.plain()
    both.kind, both.dropped = "estimate", result.dropped
    both.add(result.leading.dims, crossover_scale=at, crossover_short=short)
    both.add(result.leading.dims, crossover_long=long, crossover_gain=gain)
    return Crossover.showing(both)


def _one_result(given: Any) -> Result:
    if isinstance(given, Result):
        return given
    if isinstance(given, Results | Labelled):
        raise ValueError(
            "a crossover takes one method's result of gpufluct.estimate; of a sweep, pass one "
            "such as results['dfa']"
        )
    return estimate(given)
