"""Two power laws that meet at a crossover scale."""

import dataclasses

import numpy as np

from gpufluct.kernels import fit
from gpufluct.results.faces import Result
from gpufluct.status import Status

_FEWEST = 3


@dataclasses.dataclass(frozen=True, eq=False)
class Crossover:
    """Arrays have the batch's shape."""

    scale: np.ndarray
    short: np.ndarray
    """α at the scales up to the crossover."""
    long: np.ndarray
    """α at the scales from the crossover on."""
    gain: np.ndarray
    """The share of one line's squared residual that two lines remove."""


def crossover(result: Result, scale: float | None = None) -> Crossover:
    """Fit two lines to a result's curves, on either side of a scale.

    Without a scale, each series gets the one that leaves the least squared residual, with at least
    three scales on each side. Some scale is always best, so judge it by ``long − short`` and
    ``gain``, against surrogates or simulations.

    >>> import gpufluct as gf
    >>> x = gf.simulate("arfima(ar=0.9)", length=8192)[0]
    >>> two = gf.crossover(gf.estimate(x))
    >>> bool(two.short > 1 > two.long)
    True
    """
    scales, curves = result.scales, np.moveaxis(result.fluctuation, -1, 0)
    log_f = np.log(
        np.where((curves > 0) & (result.status == Status.OK), curves, np.nan), dtype=float
    )
    if scale is None and len(scales) < 2 * _FEWEST - 1:
        raise ValueError(
            f"finding a crossover needs {2 * _FEWEST - 1} scales, not {len(scales)}; add some"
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
    return Crossover(
        at, slopes[0] + (not result.integrated), slopes[1] + (not result.integrated), gain
    )
