"""Regularized detrended fluctuation analysis."""

import dataclasses
from typing import ClassVar, Self

import numpy as np

from gpufluct.kernels.windows.tensor import line_at
from gpufluct.kernels.windows.tridiagonal import TiedLines, Ties


@dataclasses.dataclass(frozen=True)
class RDFA(TiedLines):
    """Regularized detrended fluctuation analysis (RDFA).

    As in `DFA`, the trend v is one straight line in each window of N samples. Here it minimises

        ‖y − v‖² + λ²‖D₂v‖²

    where y is the profile and D₂ takes second differences, so that jumps and kinks between windows
    are penalised. F(N) is the RMS of y − v over the whole windows. λ = 0 gives DFA. A large λ tends
    to one straight line, and not to `CDFA`.

    Args:
        lam: The weight λ of the penalty, from 0 to 1e8.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.RDFA(lam=0.5))
        rdfa(lam=0.5)

    References:
        Berthelot, Grivel, Legrand, André and Mazoyer. Regularized DFA to study the gaze position of
        an airline pilot.
    """

    name: ClassVar[str] = "rdfa"
    lam: float = dataclasses.field(default=1.0, metadata={"always_shown": True})

    def check(self) -> None:
        self.require(0 <= self.lam <= 1e8, "lam", "from 0 to 1e8")

    @property
    def long_memory(self) -> bool:
        return self.lam > 100

    @property
    def family(self) -> Self:
        return type(self)(1e8 if self.long_memory else 1)

    def ties(self, scales: np.ndarray) -> tuple[Ties, Ties]:
        # Only the two second differences across a boundary are non-zero. Their squares add up to
        # 2·jump² + kink²/2, with the jump taken midway between the windows.
        kink = (line_at(scales, 1) - line_at(scales, 0)) / np.sqrt(2)
        earlier = np.sqrt(2) * line_at(scales, scales - 0.5)
        later = np.sqrt(2) * line_at(scales, -0.5)
        return np.stack([earlier, kink], axis=1), np.stack([later, kink], axis=1)

    def invert(self, block: np.ndarray) -> np.ndarray:
        return self.lam**2 * np.linalg.inv(self.lam**2 * block + np.eye(2))
