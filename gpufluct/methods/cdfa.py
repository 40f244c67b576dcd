"""Continuous detrended fluctuation analysis."""

import dataclasses
from typing import ClassVar, Literal

import numpy as np

from gpufluct.kernels.windows.tensor import line_at
from gpufluct.kernels.windows.tridiagonal import TiedLines, Ties


@dataclasses.dataclass(frozen=True)
class CDFA(TiedLines):
    """Continuous detrended fluctuation analysis (CDFA).

    As in `DFA`, the trend v is one straight line in each of K windows of N samples. Here the lines
    must also meet at the boundaries. They are the least-squares fit to the profile y under that
    constraint, and

        F²(N) = Σ (y[t] − v[t])² / (K·N)

    Args:
        knot: Where two lines meet: at the ``"first"`` sample of the later window (the paper's
            equation 13), or at the ``"last"`` sample of the earlier one (equation 14).

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.CDFA(knot="last"))
        cdfa(knot=last)

    References:
        Berthelot, Grivel, Legrand, André and Mazoyer (2020). Alternative ways to compare the DFA
        and its variants. Digital Signal Processing.
    """

    name: ClassVar[str] = "cdfa"
    knot: Literal["first", "last"] = "first"

    def ties(self, scales: np.ndarray) -> tuple[Ties, Ties]:
        offset = 0 if self.knot == "first" else -1
        earlier = line_at(scales, scales + offset)
        later = line_at(scales, offset)
        return earlier[:, None], later[:, None]

    def invert(self, block: np.ndarray) -> np.ndarray:
        return 1 / block  # each boundary has one tie, and it is exact
