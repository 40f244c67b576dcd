"""The Cramér–Rao bound, which limits the precision of any unbiased estimate of H."""

import functools

import numpy as np
from scipy.linalg import cho_factor, cho_solve, toeplitz

from gpufluct.processes import FGN
from gpufluct.theory.quadratic import MAX_DENSE_LENGTH

_MAX_QUICK_LENGTH = 1024


def cramer_rao(hurst: float, length: int) -> float:
    """Return the smallest standard deviation that an unbiased estimate of H can have.

    The bound is for fractional Gaussian noise of unknown variance. With Σ the covariance matrix of
    L samples, and A = Σ⁻¹·∂Σ/∂H, it is 1/√I for the Fisher information

        I = (Tr(A²) − Tr(A)²/L) / 2

    Args:
        hurst: The true Hurst exponent, between 0 and 1.
        length: The length L of the series, up to 4,096.

    Returns:
        The bound, as a standard deviation of H.

    Examples:
        >>> import gpufluct as gf
        >>> round(gf.theory.cramer_rao(0.7, 256), 2)
        0.04
    """
    process = FGN(hurst)
    step = 1e-5  # of the central difference in H
    if length > MAX_DENSE_LENGTH:
        raise ValueError(
            f"`length={length}` is too long for the exact bound; use up to {MAX_DENSE_LENGTH}"
        )
    below, at, above = (FGN(process.hurst + k * step).autocovariance(length) for k in (-1, 0, 1))
    change = cho_solve(cho_factor(toeplitz(at)), toeplitz((above - below) / (2 * step)))
    information = (np.sum(change * change.T) - np.trace(change) ** 2 / length) / 2
    return float(information**-0.5)


@functools.lru_cache(maxsize=256)
def quick_cramer_rao(hurst: float, length: int) -> float:
    """Return `cramer_rao` for any length, exactly up to 1,024 samples and to 1% beyond.

    Each further sample of a long series adds about the same Fisher information.
    """
    if length <= _MAX_QUICK_LENGTH:
        return cramer_rao(hurst, length)
    half = _MAX_QUICK_LENGTH // 2
    shorter, longer = (quick_cramer_rao(hurst, size) ** -2 for size in (half, 2 * half))
    return float((longer + (longer - shorter) * (length - 2 * half) / half) ** -0.5)
