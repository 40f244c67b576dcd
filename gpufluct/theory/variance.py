"""The exact variance of F² at one scale, for a Gaussian series of any length.

F² is the mean square of residuals that are Gaussian with some covariance matrix C, so

    Var[F²] = 2·‖C‖² / rows²,

where ‖C‖² is the sum of the squared entries. `power.power_covariance` forms C, which takes seconds
for each scale. The functions here use its structure instead, and take milliseconds.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.fft
from jaxtyping import Float

from gpufluct.kernels.primitives import polynomials
from gpufluct.methods import Method
from gpufluct.processes import Process
from gpufluct.theory import operators
from gpufluct.theory.operators import Filter, Segments
from gpufluct.theory.power import autocovariance, running_sum_covariance
from gpufluct.theory.quadratic import sample_weights

_MAX_ELEMENTS = 2**22  # in the matrix of the tied lines' weights on the samples


def power_variance(method: Method, scale: int, length: int, process: Process) -> float:
    """Return Var[F²(N)], or NaN if it is not quick to compute.

    It is given for DFA with plain windows, RDFA, CDFA and the centred DMA. For RDFA and CDFA, the
    number of windows times the length must be at most about two million.
    """
    form = operators.structure(method, scale, length)
    if isinstance(form, Filter):
        return 2 * _filter_norm(form, length, process) / form.rows**2
    if form is None or not _has_plain_windows(form, scale, length):
        return np.nan
    norm = _fit_norm(form.order, scale, length, process)
    if form.trend:
        norm += _misfit_norm(form, scale, length, process)
    return 2 * norm / form.rows**2


def _has_plain_windows(form: Segments, scale: int, length: int) -> bool:
    """Return whether the segments are whole windows side by side, with at least a linear trend."""
    is_side_by_side = np.array_equal(form.start, np.arange(length // scale) * scale)
    return form.order >= 1 and is_side_by_side and bool(np.all(form.size == scale))


def _convolved(long: np.ndarray, short: np.ndarray) -> np.ndarray:
    """Convolve along the last axis, and keep the part in which ``short`` overlaps completely."""
    size = scipy.fft.next_fast_len(long.shape[-1], real=True)
    product = scipy.fft.rfft(long, size) * scipy.fft.rfft(short, size)
    return scipy.fft.irfft(product, size)[..., short.shape[-1] - 1 : long.shape[-1]]


def _two_sided(covariance: np.ndarray) -> np.ndarray:
    return np.concatenate([covariance[:0:-1], covariance])


def _filter_norm(form: Filter, length: int, process: Process) -> float:
    """Return ‖C‖² for a residual that is stationary, and NaN if it depends on the series' mean."""
    taps = sample_weights(form.taps)
    if abs(taps.sum()) > 1e-9 * np.abs(taps).sum():
        return np.nan
    with_samples = _convolved(_two_sided(autocovariance(process, length)), taps)
    covariance = _convolved(with_samples, taps[::-1])
    pairs = form.rows - np.abs(np.arange(len(covariance)) - len(covariance) // 2)
    return float(pairs @ covariance**2)


@functools.lru_cache(maxsize=4096)
def _fit_norm(order: int, scale: int, length: int, process: Process) -> float:
    """Return ‖C‖² for the residuals of a least-squares polynomial in each window.

    Two windows' profiles have a Toeplitz covariance K that depends only on their distance. With B
    the orthonormal polynomials, their residuals contribute ‖K‖² − 2·‖KB‖² + ‖BᵀKB‖².
    """
    windows = length // scale
    distance = np.arange(windows)
    lag = np.arange(1 - scale, scale)
    profile_covariance = running_sum_covariance(autocovariance(process, length))
    diagonals = profile_covariance[np.abs(scale * distance[:, None] + lag)]
    # Detrending both windows removes this polynomial anyway, and it would swamp the rest.
    smooth = polynomials.values(2 * order + 1, len(lag), np.arange(len(lag)))
    diagonals -= diagonals @ smooth.T @ smooth

    basis = polynomials.values(order, scale, np.arange(scale))
    projected = _convolved(diagonals[:, None], basis)
    norms = diagonals**2 @ (scale - np.abs(lag)) - 2 * (projected**2).sum((1, 2))
    norms += ((projected @ basis.T) ** 2).sum((1, 2))
    pairs = np.where(distance > 0, 2, 1) * (windows - distance)
    return float(pairs @ norms)


class _LineCovariances(NamedTuple):
    """How the coefficients of the windows' least-squares lines vary."""

    with_themselves: Float[np.ndarray, "coefficient coefficient"]
    with_residuals: Float[np.ndarray, "coefficient coefficient"]
    """The matrix ZZᵀ, where Z is their covariance with the residuals of those lines."""


def _misfit_norm(form: Segments, scale: int, length: int, process: Process) -> float:
    """Return what the gap between tied lines and the windows' own lines adds to ‖C‖²."""
    assert form.trend is not None
    if 2 * len(form.start) * length > _MAX_ELEMENTS:
        return np.nan
    basis = form.basis(length)
    projected_trend = (basis.T @ form.trend.shapes) @ form.trend.solve(
        (form.trend.probes.T @ basis).toarray()
    )
    gap = np.eye(basis.shape[1]) - projected_trend
    lines = _line_covariances(scale, length, process)
    between = np.trace(gap @ lines.with_residuals @ gap.T)
    return float(2 * between + np.sum((gap @ lines.with_themselves @ gap.T) ** 2))


@functools.lru_cache(maxsize=128)
def _line_covariances(scale: int, length: int, process: Process) -> _LineCovariances:
    """Return the covariances, which RDFA at every λ shares with CDFA."""
    windows = length // scale
    line = polynomials.values(1, scale, np.arange(scale))
    on_profile = np.pad(np.kron(np.eye(windows), line), [(0, 0), (0, length - windows * scale)])
    weights = sample_weights(on_profile)
    weights = weights - weights.mean(1, keepdims=True)  # the series is centred first
    with_samples = _convolved(_two_sided(autocovariance(process, length)), weights)
    with_profile = with_samples.cumsum(1)[:, : windows * scale].reshape(-1, windows, scale)
    with_residuals = (with_profile - with_profile @ line.T @ line).reshape(len(weights), -1)
    return _LineCovariances(with_samples @ weights.T, with_residuals @ with_residuals.T)
