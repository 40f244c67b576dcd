"""Continuous detrended fluctuation analysis."""

import dataclasses
from typing import ClassVar, Literal

import numpy as np

from gpufluct.kernels.windows.tensor import line_at
from gpufluct.kernels.windows.tridiagonal import Joined, Ties


@dataclasses.dataclass(frozen=True)
class CDFA(Joined):
    """Continuous DFA (Berthelot et al., Digital Signal Processing, 2020).

    The trend is the least-squares chain of lines, one a window, that meet at the boundaries.

    Args:
        knot: Where two lines meet: at the ``"first"`` sample of the later window (the paper's
            equation 13), or at the ``"last"`` sample of the earlier one (equation 14).

    >>> str(CDFA(knot="last"))
    'cdfa(knot=last)'
    """

    name: ClassVar[str] = "cdfa"
    knot: Literal["first", "last"] = "first"

    def ties(self, scales: np.ndarray) -> tuple[Ties, Ties]:
        at = 0 if self.knot == "first" else -1
        return line_at(scales, scales + at)[:, None], line_at(scales, at)[:, None]

    def invert(self, block: np.ndarray) -> np.ndarray:
        return 1 / block
