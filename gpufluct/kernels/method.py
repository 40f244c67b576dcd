"""The base classes of all methods, including those that users write.

A method turns a tile of series, an array of shape (time, batch), into a fluctuation curve F(N) of
shape (scale, batch). It does so in two steps:

1. Its *view* reduces the samples to what the method needs, such as the polynomial fit of each
   window. Methods with equal views share the result, which is computed once.
2. `Method.curve` turns that result into F(N).

Each step has a *plan*: indices and weights that are computed beforehand in NumPy, and passed to
the compiled code as data. See `primitives/base.py`.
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
    """A curve with more information, from a method that does not fit an unweighted line to it."""

    curve: Curve
    """F(N)."""
    slope: Float[Array, " batch"] | None = None
    """The method's direct estimate of the slope. Where it is absent or NaN, a line is fitted."""
    details: Any = None
    """Further input to the estimator's fit: a pytree of arrays whose last axis is the batch."""
    weights: Float[Array, "scale #batch"] | None = None
    """The weight of each scale in the fit of the line."""


@dataclasses.dataclass(frozen=True)
class Method(Spec, abc.ABC):
    """The base class of methods, which turn series into a fluctuation curve F(N) ∝ N^α.

    To write a method, derive a frozen dataclass whose fields are its parameters, and implement
    `curve` in JAX. Implement `plan` too if `curve` needs the scales or other constants. Override
    any attribute or property whose default does not fit. An instance is accepted wherever the
    name of a method is.

    Attributes:
        name: The method's label in results. It defaults to the class name in lower case.
        reads_profile: Whether the method is defined on the profile (the running sum of the
            series), and not on the samples themselves.
        has_units: Whether F has the units of the data, and is not a pure number.
        min_windows: How many times the largest scale must fit into the series.
        default_windows: How many times the largest default scale fits into the series.
        octaves: Whether scales must be powers of two. Other scales are then rounded to those.
        lanes: The smallest number of series that must be processed side by side to keep a CPU's
            SIMD units busy.
        longest_padded: The length above which a small batch is compiled for its exact length,
            because padding it would cost more.
        spare_scales: How many of the largest scales are only needed to compute F at the others,
            and have no F themselves.

    Examples:
        This method takes the RMS change of the profile over N samples, wrapping around the end.

        >>> import dataclasses
        >>> import jax, jax.numpy as jnp, numpy as np
        >>> import gpufluct as gf
        >>> @dataclasses.dataclass(frozen=True)
        ... class Circular(gf.Method):
        ...     name = "circular"
        ...     pads = False
        ...
        ...     def plan(self, grid):
        ...         return np.array(grid.scales)
        ...
        ...     def curve(self, viewed, plan):
        ...         profile = jnp.cumsum(viewed, axis=0)
        ...         shifted = jax.vmap(lambda scale: jnp.roll(profile, scale, axis=0))(plan)
        ...         return jnp.sqrt(jnp.mean((shifted - profile) ** 2, axis=1))
        >>> noise = np.random.default_rng(0).normal(size=1024)
        >>> print(f"{gf.estimate(noise, Circular(), scales=[2, 4, 8, 16]).hurst:.1f}")
        0.5
    """

    reads_profile: ClassVar[bool] = True
    has_units: ClassVar[bool] = True
    min_windows: ClassVar[int] = 1
    default_windows: ClassVar[int] = 4
    octaves: ClassVar[bool] = False
    lanes: ClassVar[int] = 64
    longest_padded: ClassVar[float] = math.inf
    spare_scales: ClassVar[int] = 0

    @property
    def min_scale(self) -> int:
        """The smallest scale at which there is a fluctuation to measure."""
        return 1

    @property
    def min_reliable_scale(self) -> int:
        """The scale below which F bends so much that it does not count towards a fit's range."""
        return self.min_scale

    @property
    def reliable_windows(self) -> int:
        """How many times a fit's smallest scale must fit into the series, or it is `FEW_SCALES`."""
        return 4 * self.default_windows

    @property
    def odd_scales(self) -> bool:
        """Whether scales must be odd, because a window needs a middle sample."""
        return False

    @property
    def measures_walks(self) -> bool:
        """Whether the slope can exceed 1. If not, a walk is analysed through its increments."""
        return False

    @property
    def slope_limits(self) -> tuple[float, float]:
        """The range of slopes that the method can measure. Any other is flagged `AT_LIMIT`."""
        return -math.inf, 0.97

    @property
    def ignores_mean(self) -> bool:
        """Whether F is independent of the series' mean, which then need not be subtracted."""
        return self.measures_walks

    @property
    def pads(self) -> bool:
        """Whether `curve` uses ``grid.length`` to leave out the padding after a series' end.

        If so, series of many lengths share one compilation. If not, which is the default for a
        user's method, series are not padded and each length is compiled separately.
        """
        return not self.is_own

    @property
    def view(self) -> View:
        """The step that prepares the input of `curve`. The default passes the samples on."""
        return Raw()

    @property
    def family(self) -> Self:
        """A representative of the methods that have the same `curve` and differ only in plan.

        All members of a family, such as RDFA at several values of λ, share one compilation.
        """
        return self

    @property
    def has_details(self) -> bool:
        """Whether `curve` returns a `Direct` that has `details`."""
        return False

    def memory(self, scale: int) -> float:
        """Estimate the working memory that one scale adds.

        The engine uses this to decide how many series and scales to compute at once.

        Args:
            scale: The size of a window, in samples.

        Returns:
            The memory, as a multiple of the size of the series themselves.

        Examples:
            >>> import gpufluct as gf
            >>> gf.RDFA().memory(16)
            0.5
        """
        return 0.0

    def plan(self, grid: ScaleGrid) -> Any:
        """Compute, in NumPy, the constants that `curve` needs.

        Args:
            grid: The scales (``grid.scales``) and the size of the time axis (``grid.size``). If
                the plan holds ``grid.length``, `curve` receives the series' lengths in its place.

        Returns:
            Any pytree of NumPy arrays, or `None` if `curve` needs nothing.

        Examples:
            >>> import gpufluct as gf
            >>> from gpufluct.kernels.primitives.base import ScaleGrid
            >>> gf.FA().plan(ScaleGrid(scales=(4, 8, 16), size=256))
            (array([ 4,  8, 16]), Length())
        """
        return None

    @abc.abstractmethod
    def curve(self, viewed: Any, plan: Any) -> Curve | Direct:
        """Compute F(N) for a tile of series, in pure JAX.

        Args:
            viewed: The result of `view`. By default it is the increments of the profile, with
                shape (time, batch) and zeros as padding. Each series has been divided by a power
                of two, which the caller multiplies back if the method `has_units`.
            plan: The result of `plan`, as JAX arrays.

        Returns:
            F(N), with shape (scale, batch), or a `Direct` that holds it.

        Examples:
            The class's example implements this method. To run it on an array, with its view and
            its plans, call `gpufluct.fluctuation`:

            >>> import numpy as np
            >>> import gpufluct as gf
            >>> noise = np.random.default_rng(0).normal(size=256)
            >>> gf.fluctuation(noise, gf.DFA(), scales=[4, 8, 16]).shape
            (3,)
        """


class Residual(NamedTuple):
    """The profile minus its trend, at one scale."""

    values: Samples
    """The residual at each sample, or 0 where there is no trend."""
    known: Float[Array, "time #batch"]
    """A mask that is 1 at the samples that have a trend, and 0 at the others."""


@dataclasses.dataclass(frozen=True)
class Detrender(Method):
    """A method that subtracts a trend from the profile, and measures the residual.

    Besides F(N), it can give the residual at every sample, which trends, cross-correlation and
    multifractal analysis need.
    """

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
        """Compute, in NumPy, the constants that `each_residual` needs."""

    @abc.abstractmethod
    def each_residual(self, x: Samples, plan: Any, reduce: Callable[[Residual, Array], T]) -> T:
        """Compute the residual at one scale after another, and pass each to a function.

        Args:
            x: The increments of the profile, with shape (time, batch).
            plan: The result of `residual_plan`.
            reduce: A function that is called as ``reduce(residual, scale)``.

        Returns:
            The results of ``reduce``, stacked along a new first axis of scales.
        """
