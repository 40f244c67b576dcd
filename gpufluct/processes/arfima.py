"""Autoregressive fractionally integrated moving average processes."""

import dataclasses
import math
from typing import ClassVar

import numpy as np

from gpufluct.processes.gaussian import Gaussian


@dataclasses.dataclass(frozen=True)
class ARFIMA(Gaussian):
    """An autoregressive fractionally integrated moving average process, with α = d + ½.

    With B the delay by one sample, and e Gaussian white noise of unit variance, the series x obeys

        (1 − Σ ar[k]·Bᵏ)(1 − B)ᵈ x = (1 + Σ ma[k]·Bᵏ) e,    k = 1, 2, …

    It is drawn exactly, by circulant embedding. If d is ½ or more, the series is the running sum of
    the process with d − 1.

    Args:
        d: The order of fractional integration, from −0.5 to below 2.5. It sets the long memory.
        ar: The autoregressive coefficients from lag 1 on, or a single number. They must describe a
            stationary filter, in which every pole has a modulus below 0.9999.
        ma: The moving-average coefficients from lag 1 on, or a single number.

    Examples:
        >>> import gpufluct as gf
        >>> process = gf.ARFIMA(d=0.25, ar=0.5)
        >>> print(process, process.alpha)
        arfima(d=0.25, ar=[0.5]) 0.75

    References:
        Hosking (1981), for the autocovariance of fractionally integrated noise.
    """

    name: ClassVar[str] = "arfima"
    d: float = dataclasses.field(default=0.0, metadata={"always_shown": True})
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()

    def check(self) -> None:
        self.require(-0.5 <= self.d < 2.5, "d", "from -0.5 to below 2.5")
        rule = "stationary, with every pole of modulus below 0.9999"
        self.require(self._pole_radius < 0.9999, "ar", rule)

    @property
    def alpha(self) -> float:
        return self.d + 0.5

    @property
    def integrations(self) -> int:
        return math.floor(self.d + 0.5)

    @property
    def denominator(self) -> np.ndarray:
        """The coefficients of the autoregressive polynomial, by rising power of B."""
        return np.append(1.0, np.negative(self.ar))

    @property
    def numerator(self) -> np.ndarray:
        """The coefficients of the moving-average polynomial, by rising power of B."""
        return np.append(1.0, self.ma)

    @property
    def _pole_radius(self) -> float:
        return float(np.abs(np.roots(self.denominator)).max(initial=0))

    def autocovariance(self, lags: int) -> np.ndarray:
        import scipy.fft

        # Pass the autocovariance of the fractional noise through the ARMA filter. The filter's
        # autocorrelation falls below rounding error within `reach` lags.
        d = self.d - self.integrations
        lags_per_pole = math.ceil(-45 / math.log(max(self._pole_radius, 0.1)))
        reach = len(self.ma) + len(self.ar) * lags_per_pole
        half = scipy.fft.next_fast_len(lags + reach, real=True)
        lag = np.arange(1, half + 1)
        fractional = np.cumprod(np.append(1, (lag - 1 + d) / (lag - d)))
        fractional *= math.gamma(1 - 2 * d) / math.gamma(1 - d) ** 2
        if not reach:
            return fractional[:lags]
        ma_response = np.fft.rfft(self.numerator, 2 * half)
        ar_response = np.fft.rfft(self.denominator, 2 * half)
        gain = np.abs(ma_response / ar_response)
        spectrum = scipy.fft.dct(fractional, type=1) * gain**2
        return scipy.fft.idct(spectrum, type=1)[:lags]
