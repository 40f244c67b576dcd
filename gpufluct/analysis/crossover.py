"""Fit two power laws that meet at a crossover scale, and test them against a single one.

`crossover` splits its argument into one `Result` for each method, fits two lines to each series'
curve of ln F against ln N, and then joins the methods again. The p-value comes from fitting the
same two lines to simulated series that follow a single power law.
"""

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

_MIN_SCALES_PER_SIDE = 3  # when the crossover is searched for; a given one needs only two
_SIGNIFICANCE = 0.05
_REQUIRED_ARRAYS = "alpha", "fluctuation", "status", "length"  # of a result that is not a `Result`


def crossover(result: Any, scale: float | None = None) -> Crossover:
    """Fit two power laws to each series' F(N), one on each side of a crossover scale.

    Only the scales in the result's fit range are used, and the crossover belongs to both sides.

    Two lines always fit better than one, so the improvement is tested. Series of fGn or fBm, with
    the same α and length, are simulated and analysed by the same method. ``p`` is the share of them
    that improve as much. Unless it is below 0.05, the series gets the flag ``NO_CROSSOVER``.

    Args:
        result: A result of `estimate`, `sweep`, `survey` or `rolling`. It may come from `load`,
            even if a command saved it. Series, or what `read` returned, are first passed to
            `estimate` with its defaults.
        scale: The crossover scale, in samples. By default each series gets the scale that leaves
            the smallest squared residual, with at least three scales on each side.

    Returns:
        A `Crossover`. ``scale`` is the crossover, ``short`` is α up to it, and ``long`` is α from
        it on. ``gain`` is the share of one line's squared residual that two lines remove, and ``p``
        is its p-value. These and ``flags`` have the shape of the result's ``alpha``, or
        (method, *batch) for a sweep. ``p`` is NaN for a result that was loaded from a file, if its
        method was your own.

    Examples:
        >>> import gpufluct as gf
        >>> x = gf.simulate("arfima(ar=0.9)", length=8192)[0]
        >>> regimes = gf.crossover(gf.estimate(x))
        >>> bool(regimes.short > 1 > regimes.long and regimes.p < 0.01)
        True
    """
    if isinstance(result, Results):
        by_method = [_fit_and_test(one, scale) for one in result.values()]
        return Crossover.from_labelled(concatenate_methods(by_method))
    if not isinstance(result, Labelled):
        return _fit_and_test(estimate(result), scale)

    curves = _checked_curves(result)
    if isinstance(result, Result):
        return _fit_and_test(result, scale)
    methods = [_select_method(curves, position) for position in range(curves.size("method"))]
    joined = concatenate_methods(_fit_and_test(one, scale) for one in methods)
    joined.dropped |= result.dropped
    _transpose(joined, curves.variable("status").dims)  # back to the order that was given
    return Crossover.from_labelled(joined)


class _TwoLines(NamedTuple):
    """The fit of two lines to each curve. The fields are those of `Crossover`."""

    scale: np.ndarray
    short: np.ndarray
    long: np.ndarray
    gain: np.ndarray


def _fit_and_test(result: Result, scale: float | None) -> Crossover:
    """Return the crossovers of a result of one method, along with that result's arrays."""
    low, high = fit.bounds(result.fit)
    all_scales = result.read("scale")
    in_range = (low <= all_scales) & (all_scales <= high)
    scales = all_scales[in_range]
    min_scales = 2 * _MIN_SCALES_PER_SIDE - 1
    if scale is None and len(scales) < min_scales:
        raise ValueError(
            f"finding a crossover needs {min_scales} scales in the fit range, not {len(scales)}; "
            "add more to `scales`, or widen the fit range (`fit`)"
        )
    curves = result.read("fluctuation").reshape(-1, len(all_scales)).T[in_range]
    is_usable = (curves > 0) & (result.read("status").ravel() == Status.OK)
    lines = _fit_two_lines(scales, np.where(is_usable, curves, np.nan), scale)
    has_fit = np.isfinite(lines.gain)

    p = np.full(len(lines.gain), np.nan)
    for rows, simulated in power_laws.matching_curves(result, has_fit, is_usable.sum(0)):
        comparable = np.where(is_usable[:, rows[:1]], simulated[in_range], np.nan)
        p[rows] = _p_values(lines.gain[rows], _fit_two_lines(scales, comparable, scale).gain)

    is_insignificant = has_fit & ~(p < _SIGNIFICANCE)  # also where p is NaN
    other_flags = np.ravel(result.flags) & ~DTYPE(Flag.NO_CROSSOVER)
    flags = other_flags | raised({Flag.NO_CROSSOVER: is_insignificant})
    slope_to_alpha = 0 if result.integrated else 1
    return _with_arrays(
        result,
        crossover_scale=lines.scale,
        crossover_short=lines.short + slope_to_alpha,
        crossover_long=lines.long + slope_to_alpha,
        crossover_gain=lines.gain,
        crossover_p=p,
        flags=flags,
    )


def _fit_two_lines(
    scales: np.ndarray, curves: Float[np.ndarray, "scale batch"], scale: float | None
) -> _TwoLines:
    """Fit two lines to each curve, split at ``scale`` or else wherever they fit best."""
    log_f = np.log(np.where(curves > 0, curves, np.nan), dtype=float)
    margin = _MIN_SCALES_PER_SIDE - 1
    splits = scales[margin:-margin] if scale is None else [scale]
    min_points = _MIN_SCALES_PER_SIDE if scale is None else 2

    candidates = []
    for split in splits:
        below = fit.select(scales, (0, split))
        above = fit.select(scales, (split, np.inf))
        short = fit.line(scales[below], log_f[below])
        long = fit.line(scales[above], log_f[above])
        points = np.minimum(np.isfinite(log_f[below]).sum(0), np.isfinite(log_f[above]).sum(0))
        residual = np.where(points >= min_points, short.residual + long.residual, np.inf)
        candidates.append([residual, np.full_like(residual, split), short.slope, long.slope])

    table = np.array(candidates)  # (split, quantity, batch), with the residual first
    best_split = table[:, :1].argmin(0, keepdims=True)
    best = np.take_along_axis(table, best_split, 0)[0]
    residual, best_scale, short_slope, long_slope = np.where(np.isfinite(best[0]), best, np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        gain = 1 - residual / fit.line(scales, log_f).residual
    return _TwoLines(best_scale, short_slope, long_slope, gain)


def _p_values(gains: np.ndarray, simulated_gains: np.ndarray) -> np.ndarray:
    """Return the share of gains that are at least as large as each, counting that one too."""
    by_chance = np.sort(simulated_gains[np.isfinite(simulated_gains)])
    as_large = len(by_chance) - np.searchsorted(by_chance, gains)
    return (as_large + 1) / (len(by_chance) + 1)


def _with_arrays(result: Result, **arrays: np.ndarray) -> Crossover:
    """Return a result as a `Crossover`, after adding flat arrays that have a value per series."""
    out = result.plain()
    out.kind = "estimate"
    out.dropped = result.dropped
    for name, values in arrays.items():
        out.add(result.leading.dims, **{name: values.reshape(result.leading.values.shape)})
    return Crossover.from_labelled(out)


def _checked_curves(result: Labelled) -> Labelled:
    """Check that a result can be tested for a crossover, and return it with one set of curves.

    A result may hold estimates for sections of its records, under the prefix ``section_``. They
    are used if it holds no other estimates, and are otherwise dropped.
    """
    curves = result.plain()
    arrays = curves.arrays
    if "status" not in curves:
        arrays = {name.removeprefix("section_"): array for name, array in arrays.items()}
    curves.arrays = {name: array for name, array in arrays.items() if "section_" not in name}
    has_curves = isinstance(result, Result) or all(name in curves for name in _REQUIRED_ARRAYS)
    if not has_curves or result.kind in ("dcca", "surface"):
        raise ValueError(
            f"this {result.kind} result has no crossover test; pass a result of `gf.estimate` "
            "or `gf.rolling`, or fit each range of scales separately with `fit`"
        )
    return curves


def _select_method(result: Labelled, position: int) -> Result:
    """Return the method at a position along a result's ``method`` axis, as a `Result`."""
    part = result.take({"method": slice(position, position + 1)})
    is_measured = np.isfinite(part.read("fluctuation")).reshape(-1, part.size("scale")).any(0)
    if is_measured.any():  # the other scales belong to the other methods
        part = part.take({"scale": np.flatnonzero(is_measured)})
    batch_dims = [dim for dim in part.variable("status").dims if dim != "method"]
    _transpose(part, ["method", *batch_dims])

    # The simulation needs to know what was measured, which such a result has only as a label.
    task = power_laws.task_from_label(part)
    if task is not None:
        part.config["curve"] = task.method
    if "integrated" not in part:
        integrated = part.config["integrate"] if task is None else task.integrate
        part.add(["method"], integrated=np.array([integrated]))
    part.dropped = frozenset(["method"])
    return Result.from_labelled(part)


def _transpose(result: Labelled, dims: Sequence[str]) -> None:
    """Put these axes first, in this order, in every array of a result that has them all."""
    for name, variable in result.arrays.items():
        if set(dims) <= set(variable.dims):
            order = [*dims, *(dim for dim in variable.dims if dim not in dims)]
            result.add(order, **{name: np.array(result.read(name, order))})
