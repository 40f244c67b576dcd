"""Use detrending methods as filters: to smooth a series, split it into bands, or denoise it.

A detrender's trend at the scale N is a low-pass filtered copy of its input. With AFA, this is the
adaptive filter of Gao, Hu and Tung (2011), whose features for EEG are here too. These functions
filter the series itself, and not its running sum. They return plain arrays with no flags, so a
suspected sentinel gives only a warning.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack

import jax.numpy as jnp
import numpy as np

from gpufluct import progress
from gpufluct.analysis.estimate import estimate
from gpufluct.arguments import as_list
from gpufluct.engine import run
from gpufluct.kernels import scales as scaling
from gpufluct.kernels.fitting import fit
from gpufluct.kernels.measure import Demands
from gpufluct.kernels.primitives import polynomials
from gpufluct.kernels.primitives.base import ScaleGrid, with_length
from gpufluct.kernels.primitives.series import Series
from gpufluct.methods import AFA, Detrender, MethodLike, detrender
from gpufluct.preprocessing.containers import Axis
from gpufluct.preprocessing.inputs import Inputs, Rows, already_checked, gather
from gpufluct.preprocessing.preparation import AllOptions
from gpufluct.preprocessing.prepare import gather_prepared
from gpufluct.theory import operators

# The memory of a trend's kernel and plan in copies of the series, as measured on long series.
_WORKING_COPIES = 16
_COPIES_BY_WINDOW = 160  # to be divided by the scale
_EEG_SCALES = 2 ** np.arange(2, 10) + 1  # 5, 9, 17, 33, 65, 129, 257 and 513


def trend(
    x: Any,
    method: MethodLike,
    scale: int,
    *,
    axis: Axis | Sequence[Axis] = None,
    **preparation: Unpack[AllOptions],
) -> Any:
    """Smooth each series, by returning the trend that a detrender fits to it at one scale.

    The trend is that of ``x`` itself, and not of its running sum. Where the method gives no trend,
    at the ends of a series, a polynomial is fitted to the nearest N samples.

    Args:
        x: The series, or what `read` returned, as in `estimate`. A suspected sentinel gives a
            warning.
        method: Any detrender that gives each sample a single trend, such as ``"afa(order=2)"``.
        scale: The window size N, in samples.
        axis: The time axis, as in `estimate`. Several axes are filtered in turn, so ``(0, 1)``
            smooths an image.
        **preparation: The steps that `prepare` describes: ``by``, ``missing``, ``censor``, ``log``,
            ``season``, ``confounds``, ``confound_columns``, ``envelope`` and ``rate``.

    Returns:
        An array with the shape of ``x``, or a list of arrays if the series differ in length. The
        trend is all NaN for a series that has a missing sample, and for one in a list that is
        shorter than the scale.

    Examples:
        >>> import numpy as np, gpufluct as gf
        >>> parabola = np.arange(100.0) ** 2
        >>> bool(np.allclose(gf.trend(parabola, "afa(order=2)", scale=21), parabola))
        True

    References:
        Gao, Hu and Tung (2011). Facilitating joint chaos and fractal analysis of biosignals through
        nonlinear adaptive filtering. PLoS ONE 6(9), e24331.
    """
    chosen = detrender(method, "a trend")
    first_axis, *other_axes = as_list(axis)
    first = gather_prepared(x, first_axis, preparation, copies=min(1 + len(other_axes), 3))
    others = [gather(x, along) for along in other_axes]
    filtered = _trends(first, chosen, scale)
    for other in others:
        filtered = _trends(gather(filtered, other.axis), chosen, scale)
    return filtered


def bands(
    x: Any,
    scales: scaling.Scales,
    method: MethodLike = "afa(order=2)",
    *,
    axis: Axis = None,
    **preparation: Unpack[AllOptions],
) -> np.ndarray:
    """Split each series into bands of frequency, which add up to the series.

    The first band is ``x`` minus its `trend` at the smallest scale. The next ones are the
    differences between the trends at neighbouring scales, and the last is the trend at the largest.

    Args:
        x: Series of one length, or what `read` returned, as in `estimate`. A suspected sentinel
            gives a warning.
        scales: The window sizes that separate the bands, in samples. They are whole numbers, or a
            range such as ``"5:129:6"``.
        method: The detrender, as in `trend`.
        axis: The time axis, as in `estimate`.
        **preparation: The steps that `prepare` describes: ``by``, ``missing``, ``censor``, ``log``,
            ``season``, ``confounds``, ``confound_columns``, ``envelope`` and ``rate``.

    Returns:
        An array of shape (band, *x.shape), from the fastest band to the slowest. There is one more
        band than there are scales.

    Examples:
        >>> import numpy as np, gpufluct as gf
        >>> x = gf.simulate("white", length=256)[0]
        >>> fine, middle, coarse = gf.bands(x, [9, 21])
        >>> bool(np.allclose(fine + middle + coarse, x, atol=1e-5))
        True

    References:
        Gao, Hu and Tung (2011). Facilitating joint chaos and fractal analysis of biosignals through
        nonlinear adaptive filtering. PLoS ONE 6(9), e24331.
    """
    chosen = detrender(method, "a trend")
    inputs = gather_prepared(x, axis, preparation, same_length=True, copies=3)
    if inputs.is_ragged:
        raise ValueError("`gf.bands` needs series of one length; pass them one at a time")
    sizes = scaling.resolve(scales, chosen, inputs.longest)
    inputs.check_room(copies=len(sizes) + 2)
    unfiltered = np.moveaxis(inputs.array, -1, inputs.axis)
    split = np.empty((len(sizes) + 1, *unfiltered.shape), inputs.dtype)
    split[0] = unfiltered
    for band, scale in enumerate(sizes):
        split[band + 1] = _trends(inputs, chosen, scale)
        split[band] -= split[band + 1]
    return split


class Denoised(NamedTuple):
    """The result of `denoise`.

    Attributes:
        signal: The denoised series, with the shape of the input.
        scale: The window size that was chosen for each series, in samples. It has the shape of the
            input without its time axis.
    """

    signal: Any
    scale: np.ndarray


def denoise(
    x: Any, order: int = 3, *, axis: Axis = None, **preparation: Unpack[AllOptions]
) -> Denoised:
    """Remove noise from each series with the adaptive filter, and choose its window automatically.

    The window is the one among AFA's default scales that generalised cross-validation favours.
    That choice assumes white noise on a smooth signal. To set the window yourself, use `trend`.

    Args:
        x: Series of one length, or what `read` returned, as in `estimate`. A suspected sentinel
            gives a warning.
        order: The degree of the polynomial that is fitted in each window.
        axis: The time axis, as in `estimate`.
        **preparation: The steps that `prepare` describes: ``by``, ``missing``, ``censor``, ``log``,
            ``season``, ``confounds``, ``confound_columns``, ``envelope`` and ``rate``.

    Returns:
        A named tuple. ``signal`` holds the denoised series, with the shape of ``x``, and is NaN for
        a series that has a missing sample. ``scale`` is the window size that was chosen for each
        series, with the shape of ``x`` without its time axis.

    Examples:
        >>> import numpy as np, gpufluct as gf
        >>> wave = np.sin(np.arange(256) / 20)
        >>> noisy = wave + 0.3 * gf.simulate("white", length=256)[0]
        >>> bool(np.std(gf.denoise(noisy).signal - wave) < 0.15)
        True

    References:
        Gao, Hu and Tung (2011). Facilitating joint chaos and fractal analysis of biosignals through
        nonlinear adaptive filtering. PLoS ONE 6(9), e24331.
    """
    method = AFA(order)
    inputs = gather_prepared(x, axis, preparation, same_length=True, copies=4)
    if inputs.is_ragged:
        raise ValueError("`gf.denoise` needs series of one length; pass them one at a time")
    series = inputs.array
    length = inputs.longest

    # Generalised cross-validation minimises the RMS residual, which is F without integration,
    # divided by the degrees of freedom that the trend leaves.
    result = estimate(already_checked(series), method, integrate=False)
    used = np.array([_degrees_of_freedom(method, n, length) for n in result.scales.tolist()])
    best_scale = result.scales[np.argmin(result.fluctuation / (length - used), -1)]

    signal = np.empty(series.shape, inputs.dtype)
    for scale in np.unique(best_scale).tolist():
        uses_scale = best_scale == scale
        signal[uses_scale] = _trends(gather(series[uses_scale]), method, scale)
    return Denoised(np.moveaxis(signal, -1, inputs.axis), best_scale)


class EEGFeatures(NamedTuple):
    """The result of `eeg_features`. Each field has the shape of the input without its time axis.

    Attributes:
        short: The slope of ln F against ln N over windows of 5 to 17 samples.
        long: The slope over windows of 17 to 65 samples.
        saturation: The mean of log₂ F over windows of 129 to 513 samples. It depends on the units
            of the data.
    """

    short: np.ndarray
    long: np.ndarray
    saturation: np.ndarray


def eeg_features(
    x: Any, order: int = 1, *, axis: Axis = None, **preparation: Unpack[AllOptions]
) -> EEGFeatures:
    """Compute the three features by which Gao, Hu and Tung classify EEG.

    They describe the curve F(N) that AFA gives without integration. The windows are fixed numbers
    of samples, which suit a sampling rate of about 174 Hz.

    Args:
        x: The series, or what `read` returned, as in `estimate`. They must be long enough for a
            window of 513 samples. A suspected sentinel gives a warning.
        order: The degree of the polynomial that is fitted in each window.
        axis: The time axis, as in `estimate`.
        **preparation: The steps that `prepare` describes: ``by``, ``missing``, ``censor``, ``log``,
            ``season``, ``confounds``, ``confound_columns``, ``envelope`` and ``rate``.

    Returns:
        A named tuple of three arrays, each with the shape of ``x`` without its time axis. ``short``
        is the slope of ln F against ln N over windows of 5 to 17 samples, and ``long`` is the slope
        over 17 to 65. ``saturation`` is the mean of log₂ F over 129 to 513. All are NaN for a
        series that cannot be analysed.

    Examples:
        >>> import gpufluct as gf
        >>> walks = gf.simulate("fbm(hurst=0.5)", length=1024, count=8)
        >>> print(f"{gf.eeg_features(walks).long.mean():.1f}")
        0.5

    References:
        Gao, Hu and Tung (2011). Facilitating joint chaos and fractal analysis of biosignals through
        nonlinear adaptive filtering. PLoS ONE 6(9), e24331.
    """
    result = estimate(
        gather_prepared(x, axis, preparation), AFA(order), _EEG_SCALES, integrate=False
    )
    curves = np.moveaxis(result.fluctuation, -1, 0)
    log_f = np.log(np.where(np.isfinite(result.alpha), curves, np.nan), dtype=float)
    return EEGFeatures(
        short=fit.line(_EEG_SCALES[:3], log_f[:3]).slope,
        long=fit.line(_EEG_SCALES[2:5], log_f[2:5]).slope,
        saturation=log_f[5:].mean(0) / np.log(2),
    )


def _degrees_of_freedom(method: Detrender, scale: int, length: int) -> float:
    """Return the trace of the matrix that turns a series into its trend."""
    structure: Any = operators.structure(method, scale, length)
    return structure.trend.shapes.multiply(structure.trend.probes).sum()


@dataclasses.dataclass(frozen=True)
class _Residuals:
    """The `run.Work` that computes each sample's residual from the trend at one scale."""

    method: Detrender
    scale: int

    @property
    def kernel(self) -> Any:
        return _residual_kernel(self.method)

    def plan(self, size: int, padded: bool, budget: float) -> Any:
        return self.method.residual_plan(ScaleGrid((self.scale,), size, padded))


@functools.cache  # the engine reuses a compilation only if it is given the same function
def _residual_kernel(method: Detrender) -> Any:
    def residuals(plan: Any, series: Series) -> Any:
        """Return the residuals in the units of the data, with NaN where there is no trend."""
        plan = with_length(plan, series.length)
        by_scale = method.each_residual(series.profile, plan, lambda residual, _: residual)
        (values,), (known,) = by_scale  # there is only one scale
        return jnp.where(known > 0, values * series.unit[None], jnp.nan)

    return residuals


def _trends(inputs: Inputs, method: Detrender, scale: int) -> Any:
    """Return the trend of every series, in the input's shape, or as a list if lengths differ."""
    (scale,) = scaling.resolve([scale], method, inputs.longest)
    basis = polynomials.values(method.degree, scale, np.arange(scale))
    work = _Residuals(method, scale)
    demands = Demands(memory=_WORKING_COPIES + _COPIES_BY_WINDOW / scale)
    trends: Any
    if inputs.is_ragged:
        trends = [np.full(length, np.nan, inputs.dtype) for length in inputs.lengths]
    else:
        trends = np.full((len(inputs.lengths), inputs.longest), np.nan, inputs.dtype)

    def fill(series: Any, rows: Rows, positions: Rows, call: run.Call) -> None:
        residuals = call.fetch(call.run(work)).T
        for row, residual in zip(rows[call.rows], residuals, strict=True):
            if np.isfinite(x := series[row]).all():
                _fill_trend(trends[positions[row]], x, residual[: len(x)], basis)

    with progress.if_slow("Filtering", int(inputs.lengths.sum())) as advance:
        for positions, block in inputs.blocks():
            series = block.series
            for rows, batch in block.batches(scale, [method]):
                fill_call = functools.partial(fill, series, rows, positions)
                run.each_call(batch, fill_call, demands, advance=advance)
    if inputs.is_ragged:
        return trends
    return np.moveaxis(trends.reshape(*inputs.shape, inputs.longest), -1, inputs.axis)


def _fill_trend(out: np.ndarray, x: np.ndarray, residual: np.ndarray, basis: np.ndarray) -> None:
    """Write x minus its residual into ``out``, with a polynomial at the ends that have none.

    The rows of ``basis`` are orthonormal polynomials over one window.
    """
    scale = basis.shape[-1]
    head = min(scale, len(x) // 2)
    out[-scale:] = basis @ x[-scale:] @ basis
    out[:head] = (basis @ x[:scale] @ basis)[:head]
    np.subtract(x, residual, out, where=np.isfinite(residual))
