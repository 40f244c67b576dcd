"""The exact mean of F², and its covariance across scales, for a known process."""

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy.linalg import toeplitz

from gpufluct.kernels.scales import Scales, resolve
from gpufluct.methods import METHODS, Method
from gpufluct.processes import PROCESSES, Gaussian, Process
from gpufluct.theory.quadratic import diagonal_sums, gamma

Source = Process | str | ArrayLike
"""A process, its specification, or an autocovariance from lag 0 on that is 0 after its end."""


def expected_power(
    method: Method | str, scales: Scales, length: int, process: Source
) -> Float[np.ndarray, " scale"]:
    """Return the expected value of F²(N), for a stationary series or the running sum of one.

    With R the autocovariance, and Tr(Γ, r) from `diagonal_sums`,

        E[F²(N)] = Σ Tr(Γ, |r|)·R(r),    over all lags r

    Args:
        method: DFA, RDFA, CDFA, DMA, AFA or FA, as an object or a specification.
        scales: The scales N, as whole numbers or a range such as ``"4:450:20"``. ``None`` gives the
            method's default scales.
        length: The length L of the series. It is limited to 4,096 only for the weighted DMA.
        process: White noise, fGn, fBm, or ARFIMA with d below 1.5, as an object or a specification.
            It may also be an autocovariance: an array from lag 0 on, which is taken as 0 after its
            end.

    Returns:
        E[F²(N)] at each distinct scale in ascending order, with shape (scales,).

    Examples:
        >>> import gpufluct as gf
        >>> gf.theory.expected_power("dfa", [4, 8], 64, "white").round(6).tolist()  # (N² − 4)/15N
        [0.2, 0.5]

    References:
        Berthelot et al. (2020). Alternative ways to compare the DFA and its variants. Digital
        Signal Processing. Section 3.
    """
    covariance = autocovariance(process, length)
    weights = np.append(covariance[0], 2 * covariance[1:])
    chosen = resolve(scales, METHODS.one(method), length)
    return np.array([diagonal_sums(method, scale, length) @ weights for scale in chosen])


def power_covariance(
    method: Method | str, scales: Scales, length: int, process: Source
) -> Float[np.ndarray, "scale scale"]:
    """Return the covariance of F² between scales, for a Gaussian series.

    With Σ the covariance matrix of the series, and Γ and Γ′ the `gamma` of two scales,

        Cov[F²(N), F²(N′)] = 2·Tr(ΓΣΓ′Σ)

    Args:
        method: DFA, RDFA, CDFA, DMA, AFA or FA, as an object or a specification.
        scales: The scales N, as whole numbers or a range such as ``"4:450:20"``. ``None`` gives the
            method's default scales.
        length: The length L of the series, up to 4,096.
        process: White noise, fGn, fBm, or ARFIMA with d below 1.5, as an object or a specification.
            It may also be an autocovariance: an array from lag 0 on, which is taken as 0 after its
            end.

    Returns:
        The covariance matrix, with shape (scales, scales). The scales are in ascending order.

    Examples:
        >>> import gpufluct as gf
        >>> gf.theory.power_covariance("dfa", [4, 8], 64, "white").round(4).tolist()
        [[0.0027, 0.003], [0.003, 0.0165]]
    """
    chosen = resolve(scales, METHODS.one(method), length)
    products = [gamma(method, scale, length) for scale in chosen]
    covariance = toeplitz(autocovariance(process, length))
    for matrix in products:
        matrix[:] = matrix @ covariance  # in place, because the matrices are large
    return 2 * np.array([[np.einsum("ij,ji->", a, b) for a in products] for b in products])


def has_autocovariance(process: Process) -> bool:
    """Return whether a process is Gaussian, and either it or its steps are stationary."""
    return isinstance(process, Gaussian) and process.integrations < 2


def autocovariance(source: Source, length: int) -> np.ndarray:
    """Return the autocovariance of a process or an array, at the lags 0 to ``length`` − 1."""
    if not isinstance(source, Process | str):
        values = np.asarray(source, float)
        if values.ndim != 1 or not len(values) or not np.abs(values).max() <= values[0] < np.inf:
            raise ValueError(
                "an autocovariance must be a list of finite numbers from lag 0 on, "
                "and the first must be the largest"
            )
        return np.pad(values[:length], (0, max(length - len(values), 0)))
    process = PROCESSES.one(source)
    if not (isinstance(process, Gaussian) and has_autocovariance(process)):
        raise ValueError(
            f"{process} has no autocovariance; use white, fgn, fbm, or arfima with d below 1.5"
        )
    values = process.autocovariance(length)
    return running_sum_covariance(values) if process.integrations else values


def running_sum_covariance(covariance: np.ndarray) -> np.ndarray:
    """Return −½·Var(y[t + r] − y[t]) for the running sum y of a series with this autocovariance.

    It serves in place of an autocovariance of y wherever a constant is ignored, as it is by Γ.
    """
    return np.append(0, np.cumsum(covariance[0] / 2 - np.cumsum(covariance[:-1])))
