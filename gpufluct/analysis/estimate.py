"""Scaling exponents of a batch of series."""

import typing
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gpufluct.analysis.pipeline.estimation import Estimation
from gpufluct.analysis.pipeline.estimators import ESTIMATORS, Calibrated, Estimator, Model
from gpufluct.analysis.pipeline.inputs import Kind, NanPolicy, gather
from gpufluct.analysis.pipeline.request import Request
from gpufluct.engine.batches import precision
from gpufluct.kernels import program
from gpufluct.kernels.base import cast
from gpufluct.kernels.fit import FitRange
from gpufluct.kernels.method import Direct
from gpufluct.kernels.scales import Scales
from gpufluct.kernels.series import Series
from gpufluct.methods import METHODS, Method
from gpufluct.results.faces import CalibratedResult, Result


def estimate(
    x: Any,
    method: Estimator | str = "dfa",
    scales: Scales = None,
    *,
    axis: int = -1,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
) -> Result:
    """Estimate the scaling exponent of every series in ``x``.

    Args:
        x: An array-like of any rank, or a list of series of unequal length.
        method: A method or its spelling, such as ``"rdfa(lam=1)"``.
        scales: Whole numbers, or a range such as ``"4:450:20"``. The default is three scales an
            octave, from 4 to a quarter of each series' length (less for some methods).
        axis: The time axis.
        fit: ``(lo, hi)``, to fit only the scales in that range.
        kind: ``"noise"`` gives H = α, and ``"walk"`` gives H = α − 1.
        integrate: ``False`` takes ``x`` as the profile: H is the slope, and α is H + 1.
        nan_policy: What becomes of a series with missing samples. ``"propagate"`` gives it NaN and
            a status, ``"omit"`` joins what is left, ``"interpolate"`` bridges gaps with lines, and
            ``"raise"`` refuses it.

    >>> import gpufluct as gf
    >>> x = gf.simulate("fgn(hurst=0.7)", length=1024, count=500)
    >>> print(f"{gf.estimate(x).hurst.mean():.1f}")
    0.7
    """
    (result,) = sweep(
        x,
        ESTIMATORS.one(method),
        scales,
        axis=axis,
        fit=fit,
        kind=kind,
        integrate=integrate,
        nan_policy=nan_policy,
    ).values()
    return result


class Results(dict[str, Result]):
    """Results by label. Any spelling of a method finds it, and so does the method itself."""

    def __missing__(self, method: Estimator | str) -> Result:
        try:
            label = str(ESTIMATORS.one(method))
        except ValueError:
            raise KeyError(method) from None
        if label not in self:
            raise KeyError(method)
        return self[label]


def sweep(
    x: Any,
    methods: Iterable[Estimator | str] | Estimator | str,
    scales: Scales = None,
    *,
    axis: int = -1,
    fit: FitRange = None,
    kind: Kind = "noise",
    integrate: bool = True,
    nan_policy: NanPolicy = "propagate",
) -> dict[str, Result]:
    """`estimate` with several methods, which read the data once and share their common work.

    >>> import gpufluct as gf
    >>> x = gf.simulate("white", length=256, count=8)
    >>> list(gf.sweep(x, ["dfa", "rdfa(lam=[0.5, 1])"], [4, 8, 16]))
    ['dfa', 'rdfa(lam=0.5)', 'rdfa(lam=1)']
    """
    chosen, inputs = ESTIMATORS.many(methods), gather(x, axis, nan_policy)
    estimation = Estimation.of(chosen, inputs.longest, scales, fit, kind, integrate)
    results = estimation.results(estimation.run(inputs), inputs.shape)
    return Results((result.method, result) for result in results)


def calibrated(
    x: Any,
    model: Model = "fgn",
    level: float = 0.95,
    *,
    method: Method | str = "dma",
    scales: Scales = None,
    axis: int = -1,
    fit: FitRange = None,
    nan_policy: NanPolicy = "propagate",
) -> CalibratedResult:
    """H without bias, with a standard error, a confidence interval and a test of the model.

    The observed ln F is fitted to the curve that the model itself gives with this method, length
    and scales, weighted by its covariance across scales. That calibration is simulated on first
    use, which takes some seconds for each octave of lengths, and is then kept on disk.

    Args:
        x: As in `estimate`, like the arguments after ``method``.
        model: ``"fgn"``, ``"fbm"``, or ``"arfima"``, which is ARFIMA(0, d, 0) with H = d + ½.
        level: The coverage of the interval from ``low`` to ``high``.
        method: Any detrender. DMA is the most precise; ``"dfa(order=2)"`` ignores a linear drift.

    >>> import gpufluct as gf
    >>> x = gf.simulate("fgn(hurst=0.7)", length=1024, count=1000)
    >>> print(f"{gf.calibrated(x).hurst.mean():.2f}")
    0.70
    """
    estimator = Calibrated(model, level, str(method))
    found = estimate(x, estimator, scales, axis=axis, fit=fit, nan_policy=nan_policy)
    return typing.cast(CalibratedResult, found)


def fluctuation(
    x: Any,
    method: Method | str = "dfa",
    scales: Scales = None,
    *,
    axis: int = -1,
    integrate: bool = True,
) -> jax.Array:
    """F(N) in pure JAX, for use inside ``jit``, ``vmap`` and ``grad``.

    The result has shape batch + (scale,), with scales in ascending order. Unlike `estimate`, this
    takes the whole batch at once, and follows the caller's ``jax_enable_x64``.

    >>> import jax, gpufluct as gf
    >>> x = gf.simulate("white", length=256, count=1)[0]
    >>> jax.grad(lambda x: gf.fluctuation(x, "dfa", [4, 8]).sum())(x).shape
    (256,)
    """
    x = jnp.moveaxis(jnp.asarray(x), axis, 0)
    x = x.astype(jax.dtypes.canonicalize_dtype(precision(x.dtype)))
    task = Request.make(METHODS.one(method), scales, len(x), integrate=integrate).task
    plan = cast(program.build([task], len(x)), x.dtype)
    curve, unit = _curve(plan, x.reshape(len(x), -1))
    curve = curve * unit[None] if task.method.has_units else curve
    return curve.T.reshape(*x.shape[1:], len(task.scales))


@jax.jit
def _curve(plan: program.Program, x: jax.Array) -> tuple[jax.Array, jax.Array]:
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        series = Series(x, jnp.array([len(x)], np.int32))
        (curve,) = program.run(plan, series)
        return curve.curve if isinstance(curve, Direct) else curve, series.unit
