"""Detrenders as filters: the adaptive filter of Gao, Hu and Tung (2011), and its uses."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from gpufluct.analysis.estimate import estimate
from gpufluct.arguments import as_list
from gpufluct.engine import run
from gpufluct.kernels import scales as scaling
from gpufluct.kernels.fitting import fit
from gpufluct.kernels.primitives import polynomials
from gpufluct.kernels.primitives.base import ScaleGrid, with_length
from gpufluct.kernels.primitives.series import Series
from gpufluct.methods import AFA, Detrender, MethodLike, detrender
from gpufluct.preprocessing import provenance
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Inputs, gather
from gpufluct.theory import operators

_EEG_SCALES = 2 ** np.arange(2, 10) + 1


def trend(x: Any, method: MethodLike, scale: int, *, axis: Axis | Sequence[Axis] = None) -> Any:
    """The trend of ``x`` itself, in its shape.

    Several axes are filtered in turn, so ``axis=(0, 1)`` smooths an image. Samples that the method
    leaves without a trend, at the ends, take the polynomial through the nearest N. A series with a
    missing sample, or a list's series that is shorter than the scale, gives NaN.

    >>> import numpy as np, gpufluct as gf
    >>> parabola = np.arange(100.0) ** 2
    >>> bool(np.allclose(gf.trend(parabola, "afa(order=2)", scale=21), parabola))
    True
    """
    chosen = detrender(method, "a trend")
    first, *others = (gather(x, along) for along in as_list(axis))
    provenance.checked(first, takes_missing=False)
    filtered = _trends(first, chosen, scale)
    for other in others:
        filtered = _trends(gather(filtered, other.axis), chosen, scale)
    return filtered


def bands(
    x: Any, scales: scaling.Scales, method: MethodLike = "afa(order=2)", *, axis: Axis = None
) -> np.ndarray:
    """Band-limited functions that add up to ``x``, along a new first axis.

    The first is x less the trend at the smallest scale, the next ones are differences of trends at
    neighbouring scales, and the last is the trend at the largest.
    """
    chosen, inputs = detrender(method, "a trend"), _checked(x, axis).with_failures_filled()
    if inputs.is_ragged:
        raise ValueError("bands needs series of one length; pass the others one at a time")
    sizes = scaling.resolve(scales, chosen, inputs.longest)
    levels = [
        np.moveaxis(inputs.array, -1, inputs.axis),
        *(_trends(inputs, chosen, n) for n in sizes),
    ]
    return -np.diff(np.array(levels, inputs.dtype), axis=0, append=inputs.dtype.type(0))


class Denoised(NamedTuple):
    signal: Any
    scale: np.ndarray
    """The window that was chosen for each series."""


def denoise(x: Any, order: int = 3, *, axis: Axis = None) -> Denoised:
    """The adaptive filter's trend, with the window that generalised cross-validation favours.

    That choice assumes white noise on a smooth signal. To set the window yourself, use `trend`.
    """
    method, inputs = AFA(order), _checked(x, axis).with_failures_filled()
    if inputs.is_ragged:
        raise ValueError("denoise needs series of one length; pass the others one at a time")
    x = inputs.array
    residual = estimate(inputs, method, integrate=False)
    forms: Any = (operators.structure(method, n, inputs.longest) for n in residual.scales.tolist())
    fitted = np.array([form.trend.shapes.multiply(form.trend.probes).sum() for form in forms])
    chosen = residual.scales[np.argmin(residual.fluctuation / (inputs.longest - fitted), -1)]
    signal = np.empty(x.shape, inputs.dtype)
    for scale in np.unique(chosen).tolist():
        signal[chosen == scale] = _trends(gather(x[chosen == scale]), method, scale)
    return Denoised(np.moveaxis(signal, -1, inputs.axis), chosen)


class EEGFeatures(NamedTuple):
    short: np.ndarray
    """The slope over windows of 5 to 17 samples."""
    long: np.ndarray
    """The slope over 17 to 65."""
    saturation: np.ndarray
    """The mean of log₂ F over 129 to 513."""


def eeg_features(x: Any, order: int = 1, *, axis: Axis = None) -> EEGFeatures:
    """Gao's three features of EEG, by AFA without integration. The windows suit about 174 Hz."""
    found = estimate(_checked(x, axis), AFA(order), _EEG_SCALES, integrate=False)
    curves = np.moveaxis(found.fluctuation, -1, 0)
    log_f = np.log(np.where(np.isfinite(found.alpha), curves, np.nan), dtype=float)
    short = fit.line(_EEG_SCALES[:3], log_f[:3]).slope
    long = fit.line(_EEG_SCALES[2:5], log_f[2:5]).slope
    return EEGFeatures(short, long, log_f[5:].mean(0) / np.log(2))


def _checked(x: Any, axis: Axis) -> Inputs:
    """Return the input as a batch. These functions have no flags, so a sentinel is a warning."""
    return provenance.checked(gather(x, axis), takes_missing=False)


@dataclasses.dataclass(frozen=True)
class _Residuals:
    """The engine's work."""

    method: Detrender
    scale: int

    @property
    def kernel(self) -> Any:
        return _kernel(self.method)

    def plan(self, size: int, padded: bool, budget: float) -> Any:
        return self.method.residual_plan(ScaleGrid((self.scale,), size, padded))


@functools.cache
def _kernel(method: Detrender) -> Any:
    def residuals(plan: Any, series: Series) -> Any:
        """In the data's units, with NaN where there is no trend."""
        plan = with_length(plan, series.length)
        (values,), (known,) = method.each_residual(series.profile, plan, lambda found, _: found)
        return jnp.where(known > 0, values * series.unit[None], jnp.nan)

    return residuals


def _trends(inputs: Inputs, method: Detrender, scale: int) -> Any:
    (scale,) = scaling.resolve([scale], method, inputs.longest)
    series = inputs.series
    basis = polynomials.values(method.degree, scale, np.arange(scale))
    out = [np.full(len(x), np.nan, inputs.dtype) for x in series]
    for rows, batch in inputs.batches(scale, [method]):
        residuals = run.run(_Residuals(method, scale), batch).T
        for row, residual in zip(np.arange(len(out))[rows], residuals, strict=True):
            x, found = series[row], out[row]
            if np.isfinite(x).all():
                half = min(scale, len(x) // 2)
                found[-scale:] = basis @ x[-scale:] @ basis
                found[:half] = (basis @ x[:scale] @ basis)[:half]
                np.subtract(x, residual[: len(x)], found, where=np.isfinite(residual[: len(x)]))
    if inputs.is_ragged:
        return out
    return np.moveaxis(np.reshape(out, (*inputs.shape, inputs.longest)), -1, inputs.axis)
