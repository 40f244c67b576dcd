"""How well any unbiased estimator could do."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, toeplitz

from gpufluct.processes import FGN
from gpufluct.theory.quadratic import LONGEST_DENSE


def cramer_rao(hurst: float, length: int) -> float:
    """The least standard deviation of an unbiased estimate of H, for fGn of unknown variance."""
    process, step = FGN(hurst), 1e-5
    if length > LONGEST_DENSE:
        raise ValueError(
            f"length={length} is too long for the exact bound; use up to {LONGEST_DENSE}"
        )
    below, at, above = (FGN(process.hurst + k * step).autocovariance(length) for k in (-1, 0, 1))
    change = cho_solve(cho_factor(toeplitz(at)), toeplitz((above - below) / (2 * step)))
    information = (np.sum(change * change.T) - np.trace(change) ** 2 / length) / 2
    return float(information**-0.5)
