"""What a method is.

A method runs in two steps. Its *view* reduces the series to what the method needs, and is shared
by all methods with an equal view. The method turns that into the curve F(N). Each step has a plan,
as `base.py` describes.
"""

import abc
import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

from jaxtyping import Array, Float

from gpufluct.kernels.primitives.base import Curve, Raw, Samples, ScaleGrid, T, View
from gpufluct.specs import Spec


class Direct(NamedTuple):
    """The curve of a method whose slope is found by other means than a plain line."""

    curve: Curve
    slope: Float[Array, " batch"] | None = None
    details: Any = None
    """For its estimator's own fit: a pytree of arrays whose last axis is the batch."""
    weights: Float[Array, "scale #batch"] | None = None
    """Of each scale, in the line."""


@dataclasses.dataclass(frozen=True)
class Method(Spec, abc.ABC):
    """Turns a batch of series into a curve F(N) ∝ N^α."""

    reads_profile: ClassVar[bool] = True
    """Whether the method is defined on the running sum, rather than on the samples."""

    has_units: ClassVar[bool] = True
    """Whether F is in the units of the data, rather than a pure number."""

    min_windows: ClassVar[int] = 1
    """How many times the largest scale must fit in the series."""

    default_windows: ClassVar[int] = 4
    """How many times the largest *default* scale fits in the series."""

    octaves: ClassVar[bool] = False
    """Whether it has powers of two alone, to which any scales are rounded."""

    lanes: ClassVar[int] = 64
    """The fewest series side by side that keep a CPU's SIMD units busy."""

    longest_padded: ClassVar[float] = math.inf
    """Beyond this length, padding a few series costs more than compiling for them."""

    spare_scales: ClassVar[int] = 0
    """How many of the largest scales only serve the others, and have no F of their own."""

    @property
    def min_scale(self) -> int:
        """The smallest scale that leaves anything to measure."""
        return 1

    @property
    def odd_scales(self) -> bool:
        """Whether windows need a middle sample."""
        return False

    @property
    def measures_walks(self) -> bool:
        """Whether the slope can exceed 1. If not, a walk is analysed through its steps."""
        return False

    @property
    def slope_limits(self) -> tuple[float, float]:
        """A slope outside these has met the end of what the method can measure."""
        return -math.inf, 0.97

    @property
    def ignores_mean(self) -> bool:
        """Whether F is the same whatever the series' mean, which then need not be taken off."""
        return self.measures_walks

    @property
    def pads(self) -> bool:
        """Whether `curve` masks padding by ``grid.length``. If not, each length compiles anew."""
        return not self.is_own

    @property
    def view(self) -> View:
        return Raw()

    @property
    def family(self) -> Self:
        """A method with the same `curve`. Members differ in plan only, and compile once."""
        return self

    @property
    def has_details(self) -> bool:
        """Whether it gives `Direct.details`."""
        return False

    def memory(self, scale: int) -> float:
        """The working memory that a scale adds, roughly, in copies of the series."""
        return 0.0

    def plan(self, grid: ScaleGrid) -> Any:
        """The NumPy arrays that `curve` needs."""
        return None

    @abc.abstractmethod
    def curve(self, viewed: Any, plan: Any) -> Curve | Direct:
        """F(N), from what the view returned."""


class Residual(NamedTuple):
    """The profile less its trend, at one scale."""

    values: Samples
    known: Float[Array, "time #batch"]
    """1 at the samples that have a trend, and 0 at the others, whose values are 0 too."""


@dataclasses.dataclass(frozen=True)
class Detrender(Method):
    """A method that subtracts a trend from the profile, and measures what is left."""

    @property
    def degree(self) -> int:
        """The highest degree of polynomial that is removed from the profile exactly."""
        return 1

    @property
    def min_scale(self) -> int:
        return self.degree + 2

    @property
    def measures_walks(self) -> bool:
        return self.degree > 0

    @property
    def slope_limits(self) -> tuple[float, float]:
        return (-math.inf, self.degree + 0.95) if self.measures_walks else super().slope_limits

    @abc.abstractmethod
    def residual_plan(self, grid: ScaleGrid) -> Any:
        """The NumPy arrays that `each_residual` needs."""

    @abc.abstractmethod
    def each_residual(self, x: Samples, plan: Any, reduce: Callable[[Residual, Array], T]) -> T:
        """``reduce(residual, scale)`` for one scale after another, stacked along a first axis."""
