"""The methods that look at sums over blocks of N samples (Ko, 2015, sections 3.3.2 to 3.3.4).

They are written for the sums, not the means, which multiplies F by N and makes its slope α.
"""

import dataclasses
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from gpufluct.kernels.method import Method
from gpufluct.kernels.primitives.base import Curve, ScaleGrid
from gpufluct.kernels.primitives.ops import root
from gpufluct.kernels.windows.tensor import Windows, WindowTensor


@dataclasses.dataclass(frozen=True)
class Aggregated(Method):
    reads_profile: ClassVar[bool] = False
    min_windows: ClassVar[int] = 2
    default_windows: ClassVar[int] = 10

    @property
    def view(self) -> Windows:
        return Windows(order=0)

    @staticmethod
    def variance(blocks: WindowTensor) -> Curve:
        sums, pool = blocks.summary.fields[0], blocks.pool
        return pool.mean((sums - pool.spread(pool.mean(sums))) ** 2)


@dataclasses.dataclass(frozen=True)
class AggVar(Aggregated):
    """Aggregated variance: F²(N) is the variance of the block sums."""

    name: ClassVar[str] = "aggvar"

    def curve(self, viewed: WindowTensor, plan: None) -> Curve:
        return root(self.variance(viewed))


@dataclasses.dataclass(frozen=True)
class AbsVal(Aggregated):
    """Absolute value: F(N) is the mean size of the block sums of the centred series."""

    name: ClassVar[str] = "absval"

    def curve(self, viewed: WindowTensor, plan: None) -> Curve:
        return viewed.pool.mean(jnp.abs(viewed.summary.fields[0]))


@dataclasses.dataclass(frozen=True)
class DiffVar(Aggregated):
    """Difference of variances, which cancels the constant that a shift or a slow trend adds.

    With V(N) the variance of the block means and N′ the next scale,
    F²(N) = N²·(V(N) − V(N′)) / (1 − N/N′). The divisor is a constant for geometric scales, and
    makes up for their rounding. A difference that is not positive has no F, and is left out.
    """

    name: ClassVar[str] = "diffvar"
    spare_scales: ClassVar[int] = 1

    @property
    def slope_limits(self) -> tuple[float, float]:
        return -np.inf, np.inf  # its slope is too noisy to tell by itself

    def plan(self, grid: ScaleGrid) -> Float[np.ndarray, "scale 1"]:
        return grid.scale.astype(float)

    def curve(self, viewed: WindowTensor, plan: Float[Array, "scale 1"]) -> Curve:
        scale, of_means = plan[:-1], self.variance(viewed) / plan**2
        power = scale**2 * (of_means[:-1] - of_means[1:]) / (1 - scale / plan[1:])
        curve = jnp.where(power < 0, jnp.nan, root(power))
        return jnp.pad(curve, [(0, 1), (0, 0)], constant_values=jnp.nan)
