"""Detrended fluctuation analysis."""

import dataclasses
from typing import Any, ClassVar

from gpufluct import limits
from gpufluct.kernels.primitives.base import ScaleGrid, View
from gpufluct.kernels.windows.piecewise import Piecewise
from gpufluct.kernels.windows.tensor import BothEnds, Windows


@dataclasses.dataclass(frozen=True)
class DFA(Piecewise):
    """Detrended fluctuation analysis (DFA).

    The profile y, the running sum of the centred series, is cut into K windows of N samples. The
    trend v is the least-squares polynomial in each window, and

        F²(N) = Σ (y[t] − v[t])² / (K·N)

    Scales must be at least ``order + 2``. The specification ``"peng"`` also names this method.

    Args:
        order: The degree of the polynomial, from 0 to 20.
        both_ends: Whether to lay a second set of windows from the end of the series, so that the
            samples after the last whole window are used too.
        overlap: The share of a window that the next one repeats, from 0 to below 1. ``True`` means
            a half. Windows start every ⌊N·(1 − overlap)⌋ samples.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.DFA(order=2, overlap=True))
        dfa(order=2, overlap=0.5)

    References:
        Peng et al. (1994).
    """

    name: ClassVar[str] = "dfa"
    order: int = 1
    both_ends: bool = False
    overlap: float = 0.0

    def __post_init__(self) -> None:
        if self.overlap is True:
            object.__setattr__(self, "overlap", 0.5)
        super().__post_init__()

    def check(self) -> None:
        self.require(self.order >= 0, "order", "0 or more")
        limits.ORDER.check(self.order)
        self.require(0 <= self.overlap < 1, "overlap", "true, false, or a share from 0 to below 1")

    @property
    def degree(self) -> int:
        return self.order

    @property
    def min_reliable_scale(self) -> int:
        return max(4 * self.order, self.min_scale)

    @property
    def windows(self) -> Windows:
        return Windows(self.order, self.overlap)

    @property
    def view(self) -> View:
        return BothEnds(self.windows) if self.both_ends else self.windows

    def memory(self, scale: int) -> float:
        stride = max(scale * (1 - self.overlap), 1)
        return 32 * self.overlap / stride  # windows without overlap need very little

    def residual_plan(self, grid: ScaleGrid) -> Any:
        if self.both_ends or self.overlap:
            raise ValueError(
                f"{self} gives several trends at a sample, because its windows overlap; "
                f"use {DFA(self.order)}"
            )
        return super().residual_plan(grid)
