"""Detrended fluctuation analysis."""

import dataclasses
from typing import Any, ClassVar

from gpufluct import limits
from gpufluct.kernels.primitives.base import ScaleGrid, View
from gpufluct.kernels.windows.piecewise import Piecewise
from gpufluct.kernels.windows.tensor import BothEnds, Windows


@dataclasses.dataclass(frozen=True)
class DFA(Piecewise):
    """Detrended fluctuation analysis (Peng et al., 1994).

    The trend is the least-squares polynomial in each of L windows of N samples, and
    F²(N) = ΣRSS / (L·N).

    Args:
        order: The degree of the polynomial.
        both_ends: Lay windows from the end as well, so that no sample is left out.
        overlap: The share of a window that the next one repeats; ``True`` means a half.

    >>> str(DFA(order=2, overlap=True))
    'dfa(order=2, overlap=0.5)'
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
    def windows(self) -> Windows:
        return Windows(self.order, self.overlap)

    @property
    def view(self) -> View:
        return BothEnds(self.windows) if self.both_ends else self.windows

    def memory(self, scale: int) -> float:
        return 32 * self.overlap / max(scale * (1 - self.overlap), 1)  # plain windows need little

    def residual_plan(self, grid: ScaleGrid) -> Any:
        if self.both_ends or self.overlap:
            raise ValueError(f"{self} has several trends at a sample; use {DFA(self.order)}")
        return super().residual_plan(grid)
