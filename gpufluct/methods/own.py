"""A user's own detrender, from a plain JAX function of one profile and one scale."""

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
    "take a profile and a whole-number scale, use jax.numpy alone, and return a trend as long as "
    "the profile, with NaN wherever there is none"
)
_TRIAL_SCALE = 16
_TRIAL_LENGTH = 150  # no multiple of the scale, nor of the odd one after it
_HIGHEST_DEGREE = 6
_ROUNDING = 1e-9


@pytree
class OwnTrendPlan:
    scales: tuple[int, ...] = static()
    """They are Python's integers, so that the function may use them in shapes."""


@dataclasses.dataclass(frozen=True)
class OwnTrend(Detrender):
    """F(N) is the RMS of profile − trend(profile, N), over the samples that have a trend."""

    name: ClassVar[str] = "own"
    is_own: ClassVar[bool] = True
    ignores_mean: ClassVar[bool] = False
    trend: Function
    removes: int
    needs_odd: bool

    @classmethod
    def of(cls, function: Callable[..., Any], **keywords: Any) -> "OwnTrend":
        """A trial shows which polynomials the function removes, and whether scales must be odd."""
        trend = Function.from_callable(function, **keywords)
        time = np.linspace(-1, 1, _TRIAL_LENGTH)
        powers = time ** np.arange(1, _HIGHEST_DEGREE + 1)[:, None]
        profiles = np.vstack([powers, np.random.default_rng(0).normal(size=len(time)).cumsum()])
        with trend.on_trial(_CONTRACT):
            try:
                needs_odd, trends = False, _trends(trend, jnp.asarray(profiles.T), _TRIAL_SCALE)
            except Exception:
                needs_odd, trends = True, _trends(trend, jnp.asarray(profiles.T), _TRIAL_SCALE + 1)
        is_left = (np.abs(profiles - np.asarray(trends).T) > _ROUNDING).any(axis=1)
        return cls(trend.seen(trends), int(is_left.argmax()), needs_odd)

    def remade(self, **values: Any) -> "OwnTrend":
        return self.of(self.trend.function, **dict(self.trend.keywords) | values)

    def __str__(self) -> str:
        return str(self.trend)

    @property
    def degree(self) -> int:
        return self.removes

    @property
    def odd_scales(self) -> bool:
        return self.needs_odd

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
        profile = jnp.cumsum(x.astype(float), axis=0)  # in float32, a long one loses its detail
        found = []
        for scale in plan.scales:
            trends = _trends(self.trend, profile, scale)
            known = ~jnp.isnan(trends)
            values = jnp.where(known, profile - trends, 0).astype(x.dtype)
            found.append(reduce(Residual(values, known.astype(x.dtype)), jnp.int32(scale)))
        return jax.tree.map(lambda *by_scale: jnp.stack(by_scale), *found)


def _trends(trend: Function, profiles: Samples, scale: int) -> Samples:
    trends = jax.vmap(lambda profile: jnp.asarray(trend(profile, scale)), 1, -1)(profiles)
    if trends.shape != profiles.shape:
        raise ValueError(
            f"at scale {scale}, {trend} gave the shape {trends.shape[:-1]} for a profile of "
            f"{len(profiles)} samples; pad the trend to that length with NaN"
        )
    return trends
