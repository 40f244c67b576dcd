"""The Kullback–Leibler divergence between stationary Gaussian processes, after Blons et al."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, toeplitz

from gpufluct.processes import ARFIMA, PROCESSES, Gaussian, Process, White
from gpufluct.theory.quadratic import MAX_DENSE_LENGTH

Pair = tuple[float, float]
_ZERO_TOLERANCE = 1e-4  # a zero this close to another, or to the unit circle, coincides with it


def kl(
    process: Process | str,
    reference: Process | str,
    length: int,
    *,
    means: Pair = (0, 0),
    variances: Pair = (1, 1),
) -> float:
    """Return the exact Kullback–Leibler divergence of a process from a reference.

    It compares the distributions of L consecutive samples. With Σ₁ and Σ₂ the covariance matrices
    of the process and the reference, and m the vector of differences between their means,

        KL = (Tr(Σ₂⁻¹Σ₁) − L − ln det(Σ₂⁻¹Σ₁) + mᵀΣ₂⁻¹m) / 2

    Args:
        process: White noise, fGn, or ARFIMA with d below 0.5, as an object or a specification.
        reference: The process from which the divergence is measured, of the same kinds.
        length: The number of samples L, from 1 to 4,096.
        means: The means of the process and of the reference.
        variances: The factors that multiply the autocovariances of the process and of the
            reference. For ARFIMA, these are the variances of the driving noise.

    Returns:
        The divergence, in nats.

    Examples:
        >>> import gpufluct as gf
        >>> gf.theory.kl("white", "white", 4, means=(0, 1))
        2.0

    References:
        Blons, Grivel, Deschodt-Arsac and Lespinet-Najib. Asymptotic Kullback-Leibler increment to
        characterize experiment-induced stress.
    """
    if not 1 <= length <= MAX_DENSE_LENGTH:
        raise ValueError(f"`length={length}` must be from 1 to {MAX_DENSE_LENGTH}")
    covariance, reference_covariance = (
        toeplitz(_stationary_gaussian(spec).autocovariance(length)) * _checked_variance(variance)
        for spec, variance in zip((process, reference), variances, strict=True)
    )
    factor = cho_factor(reference_covariance)
    ratio = cho_solve(factor, covariance)
    shift = np.full(length, float(means[0] - means[1]))
    mean_term = shift @ cho_solve(factor, shift)
    return float(np.trace(ratio) - length - np.linalg.slogdet(ratio)[1] + mean_term) / 2


def kl_increment(
    process: Process | str,
    reference: Process | str,
    *,
    means: Pair = (0, 0),
    variances: Pair = (1, 1),
) -> float:
    """Return how much one more sample adds to `kl`, in the limit of a long series.

    The limit of KL(L + 1) − KL(L) has a closed form for white noise, ARMA and ARFIMA. To estimate
    it from data, use `gpufluct.kl_increment`. It is infinite in three cases:

    - The process's d exceeds the reference's by ½ or more.
    - The reference has a zero on the unit circle that the process lacks.
    - The means differ, and the reference has d < 0.

    Args:
        process: White noise, or ARFIMA with d below 0.5, as an object or a specification.
        reference: The process from which the divergence is measured, of the same kinds.
        means: The means of the process and of the reference.
        variances: The factors that multiply the autocovariances of the process and of the
            reference. For ARFIMA, these are the variances of the driving noise.

    Returns:
        The increment, in nats per sample. It may be ``math.inf``.

    Examples:
        >>> import gpufluct as gf
        >>> gf.theory.kl_increment("white", "white", means=(0, 3))
        4.5

    References:
        Blons, Grivel, Deschodt-Arsac and Lespinet-Najib. Asymptotic Kullback-Leibler increment to
        characterize experiment-induced stress.
    """
    first = _factor_spectrum(process, variances[0])
    second = _factor_spectrum(reference, variances[1])
    unshared = list(first.on_circle)
    for zero in second.on_circle:
        matches = [
            k for k, candidate in enumerate(unshared) if abs(candidate - zero) < _ZERO_TOLERANCE
        ]
        if not matches:
            return math.inf
        del unshared[matches[0]]
    squared_shift = (means[0] - means[1]) ** 2
    if first.d - second.d >= 0.5 or (squared_shift and second.d < 0):
        return math.inf

    # Pass the process through the reference's inverse filter. The result is again ARFIMA.
    differences = max(math.ceil(second.d - first.d - 0.5), 0)
    zeros = [*first.inside, *unshared, *[1] * differences]
    ma_polynomial = np.convolve(np.poly(zeros).real, second.denominator)
    ar_polynomial = np.convolve(np.poly(second.inside).real, first.denominator)
    whitened = ARFIMA(
        first.d - second.d + differences, tuple(-ar_polynomial[1:]), tuple(ma_polynomial[1:])
    )
    ratio = first.innovation / second.innovation
    gain = 0.0
    if second.d == 0:  # the means are weighted by the inverse filter's power gain at z = 1
        numerator = np.prod(1 - np.append(second.inside, second.on_circle))
        gain = abs(second.denominator.sum() / numerator) ** 2
    power = ratio * whitened.autocovariance(1)[0]
    return float(power - 1 - math.log(ratio) + squared_shift * gain / second.innovation) / 2


def jeffreys_increment(
    process: Process | str,
    reference: Process | str,
    *,
    means: Pair = (0, 0),
    variances: Pair = (1, 1),
) -> float:
    """Return the symmetric form of `kl_increment`: its mean over both directions.

    Args:
        process: White noise, or ARFIMA with d below 0.5, as an object or a specification.
        reference: The second process, of the same kinds.
        means: The means of the process and of the reference.
        variances: The factors that multiply the autocovariances of the process and of the
            reference. For ARFIMA, these are the variances of the driving noise.

    Returns:
        The mean increment, in nats per sample. It is infinite if either direction is.

    Examples:
        >>> import gpufluct as gf
        >>> round(gf.theory.jeffreys_increment("white", "white", variances=(4, 1)), 4)
        0.5625
    """
    backward = kl_increment(reference, process, means=means, variances=(variances[1], variances[0]))
    forward = kl_increment(process, reference, means=means, variances=variances)
    return (forward + backward) / 2


class _Factored(NamedTuple):
    """An ARFIMA spectrum, rewritten so that no moving-average zero lies outside the unit circle.

    Attributes:
        d: The order of fractional integration, reduced by 1 for each zero at z = 1.
        denominator: The coefficients of the autoregressive polynomial.
        inside: The zeros inside the unit circle, including those reflected from outside.
        on_circle: The zeros on the unit circle, other than z = 1.
        innovation: The variance of the driving noise, scaled to make up for the reflections.
    """

    d: float
    denominator: np.ndarray
    inside: np.ndarray
    on_circle: np.ndarray
    innovation: float


def _factor_spectrum(spec: Process | str, variance: float) -> _Factored:
    process = _stationary_gaussian(spec)
    process = ARFIMA() if isinstance(process, White) else process
    if not isinstance(process, ARFIMA):
        raise ValueError(
            f"{process} has no closed-form increment; use white or arfima, or `gf.theory.kl`"
        )
    zeros = np.roots(process.numerator).astype(complex)
    at_one = abs(zeros - 1) < _ZERO_TOLERANCE
    on_circle = abs(abs(zeros) - 1) < _ZERO_TOLERANCE
    off_circle = zeros[~on_circle]
    outside = abs(off_circle) > 1
    innovation = _checked_variance(variance) * np.prod(abs(off_circle[outside]) ** 2)
    off_circle[outside] = 1 / off_circle[outside].conj()
    d = process.d - at_one.sum()
    return _Factored(d, process.denominator, off_circle, zeros[on_circle & ~at_one], innovation)


def _stationary_gaussian(spec: Process | str) -> Gaussian:
    process = PROCESSES.one(spec)
    if not isinstance(process, Gaussian) or process.integrations:
        raise ValueError(
            f"{process} is not stationary and Gaussian; use white, fgn, or arfima with d below 0.5"
        )
    return process


def _checked_variance(variance: float) -> float:
    if not variance > 0:
        raise ValueError(f"`variances` must both be positive, and one is {variance}")
    return variance
