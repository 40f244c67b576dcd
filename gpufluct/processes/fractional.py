"""Fractional Gaussian noise, and its running sum, fractional Brownian motion."""

import dataclasses
from typing import ClassVar

import numpy as np

from gpufluct.processes.gaussian import Gaussian

_FIRST_FAR_LAG = 32


@dataclasses.dataclass(frozen=True)
class FGN(Gaussian):
    """Fractional Gaussian noise (fGn) of unit variance, with α = H.

    It is drawn exactly, by circulant embedding. Its autocovariance at lag k is

        (|k + 1|^2H − 2|k|^2H + |k − 1|^2H) / 2

    Args:
        hurst: The Hurst exponent H, between 0 and 1. H = 0.5 gives white noise.

    Examples:
        >>> import gpufluct as gf
        >>> process = gf.FGN(hurst=0.7)
        >>> print(process, process.alpha)
        fgn(hurst=0.7) 0.7

    References:
        Davies and Harte (1987), for circulant embedding.
    """

    name: ClassVar[str] = "fgn"
    hurst: float

    def check(self) -> None:
        self.require(0 < self.hurst < 1, "hurst", "between 0 and 1")

    @property
    def alpha(self) -> float:
        return self.hurst + self.integrations

    def autocovariance(self, lags: int) -> np.ndarray:
        power = 2 * self.hurst
        near = np.diff(np.abs(np.arange(-1, _FIRST_FAR_LAG + 1.0)) ** power, 2) / 2
        # At long lags that second difference is lost to rounding, so use its binomial series.
        far = np.arange(_FIRST_FAR_LAG, lags, dtype=float)
        binomials = np.cumprod((power - np.arange(12)) / np.arange(1, 13))[1::2]
        series = np.polynomial.polynomial.polyval(far**-2, binomials) * far ** (power - 2)
        return np.concatenate([near, series])[:lags]


@dataclasses.dataclass(frozen=True)
class FBM(FGN):
    """Fractional Brownian motion (fBm), with α = H + 1.

    It is the running sum of `FGN`, so that Var(x[t + k] − x[t]) = k^2H.

    Args:
        hurst: The Hurst exponent H, between 0 and 1. H = 0.5 gives an ordinary random walk.

    Examples:
        >>> import gpufluct as gf
        >>> process = gf.FBM(hurst=0.25)
        >>> print(process, process.alpha)
        fbm(hurst=0.25) 1.25
    """

    name: ClassVar[str] = "fbm"

    @property
    def integrations(self) -> int:
        return 1
