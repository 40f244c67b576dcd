"""A detrender made from a user's JAX function, which takes a profile and a scale.

The function is tried once on short profiles. That trial reports mistakes early, and finds the
properties that a built-in method declares, such as which polynomials it removes.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from gpufluct.kernels.method import Detrender, Residual
from gpufluct.kernels.primitives.base import Curve, Samples, ScaleGrid, T, pytree, static
from gpufluct.kernels.primitives.ops import root
from gpufluct.kernels.primitives.user_function import Function

_CONTRACT = (
    "take a profile and a whole-number scale, use only jax.numpy, and return a trend as long as "
    "the profile, with NaN at samples that have no trend"
)
_TRIAL_SCALE = 16
_TRIAL_LENGTH = 150  # not a multiple of the trial scale, nor of the odd scale after it
_MAX_TRIAL_DEGREE = 6
_MAX_ROUNDING_ERROR = 1e-9


@pytree
class OwnTrendPlan:
    scales: tuple[int, ...] = static()
    """The scales as Python integers, so that the user's function may use them in shapes."""


@dataclasses.dataclass(frozen=True)
class OwnTrend(Detrender):
    """A detrender whose trend comes from a user's function.

    F(N) is the RMS of ``profile - trend(profile, N)``, over the samples whose trend is not NaN.

    Attributes:
        trend: The user's function, with its keyword arguments.
        removed_degree: The highest degree of polynomial that it removes from the profile exactly.
        needs_odd_scales: Whether it fails at an even scale.
    """

    name: ClassVar[str] = "own"
    is_own: ClassVar[bool] = True
    ignores_mean: ClassVar[bool] = False
    trend: Function
    removed_degree: int
    needs_odd_scales: bool

    @classmethod
    def from_function(cls, function: Callable[..., Any], **keywords: Any) -> "OwnTrend":
        """Wrap a function, and try it to find its degree and whether scales must be odd."""
        trend = Function.from_callable(function, **keywords)
        time = np.linspace(-1, 1, _TRIAL_LENGTH)
        powers = time ** np.arange(1, _MAX_TRIAL_DEGREE + 1)[:, None]
        walk = np.random.default_rng(0).normal(size=len(time)).cumsum()
        profiles = np.vstack([powers, walk])
        with trend.on_trial(_CONTRACT):
            try:
                trends = _trends(trend, jnp.asarray(profiles.T), _TRIAL_SCALE)
                needs_odd_scales = False
            except Exception:
                trends = _trends(trend, jnp.asarray(profiles.T), _TRIAL_SCALE + 1)
                needs_odd_scales = True
        residuals = profiles - np.asarray(trends).T
        has_residual = (np.abs(residuals) > _MAX_ROUNDING_ERROR).any(axis=1)
        removed_degree = int(has_residual.argmax())  # row k holds the power k + 1
        return cls(trend.seen(trends), removed_degree, needs_odd_scales)

    def remade(self, **values: Any) -> "OwnTrend":
        keywords = dict(self.trend.keywords) | values
        return self.from_function(self.trend.function, **keywords)

    def __str__(self) -> str:
        return str(self.trend)

    @property
    def degree(self) -> int:
        return self.removed_degree

    @property
    def odd_scales(self) -> bool:
        return self.needs_odd_scales

    def memory(self, scale: int) -> float:
        return 2.0

    def plan(self, grid: ScaleGrid) -> OwnTrendPlan:
        return OwnTrendPlan(grid.scales)

    def residual_plan(self, grid: ScaleGrid) -> OwnTrendPlan:
        return OwnTrendPlan(grid.scales)

    def curve(self, viewed: Samples, plan: OwnTrendPlan) -> Curve:
        def power(residual: Residual, scale: Array) -> Array:
            return (residual.values**2).sum(0) / residual.known.sum(0)

        return root(self.each_residual(viewed, plan, power))

    def each_residual(
        self, x: Samples, plan: OwnTrendPlan, reduce: Callable[[Residual, Array], T]
    ) -> T:
        profile = jnp.cumsum(x.astype(float), axis=0)  # float32 would blur a long profile
        reduced = []
        for scale in plan.scales:
            trends = _trends(self.trend, profile, scale)
            known = ~jnp.isnan(trends)
            values = jnp.where(known, profile - trends, 0).astype(x.dtype)
            reduced.append(reduce(Residual(values, known.astype(x.dtype)), jnp.int32(scale)))
        return jax.tree.map(lambda *by_scale: jnp.stack(by_scale), *reduced)


def _trends(trend: Function, profiles: Samples, scale: int) -> Samples:
    """Apply the user's function to each column of ``profiles``, and check the result's shape."""
    trends = jax.vmap(lambda profile: jnp.asarray(trend(profile, scale)), 1, -1)(profiles)
    if trends.shape != profiles.shape:
        raise ValueError(
            f"at scale {scale}, {trend} returned the shape {trends.shape[:-1]} for a profile of "
            f"{len(profiles)} samples; pad the trend to that length with NaN"
        )
    return trends
