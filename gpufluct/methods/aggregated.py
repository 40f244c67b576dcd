"""The methods that measure sums over blocks of N consecutive samples.

They follow sections 3.3.2 to 3.3.4 of Ko (2015), but use the sums of the blocks instead of their
means. That multiplies F by N, and makes its slope α.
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
    """The base class of methods that cut the series into blocks of N samples and sum each block.

    A subclass defines ``curve(viewed, plan)``. There, ``viewed.summary.fields[0]`` holds the block
    sums of the centred series, and ``viewed.pool.mean`` averages over the blocks of each scale.
    """

    reads_profile: ClassVar[bool] = False
    min_windows: ClassVar[int] = 2
    default_windows: ClassVar[int] = 10

    @property
    def view(self) -> Windows:
        return Windows(order=0)

    @staticmethod
    def variance(blocks: WindowTensor) -> Curve:
        """Return the variance of the block sums, with shape (scale, batch)."""
        sums, pool = blocks.summary.fields[0], blocks.pool
        return pool.mean((sums - pool.spread(pool.mean(sums))) ** 2)


@dataclasses.dataclass(frozen=True)
class AggVar(Aggregated):
    """The aggregated variance method.

    The series is cut into blocks of N samples. With s the sum of a block,

        F²(N) = mean((s − mean(s))²)

    Default scales reach a tenth of the length.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.AggVar())
        aggvar

    References:
        Ko (2015). Applications of long range dependence characterization in thermal imaging & heart
        rate variability. Thesis, UC Merced. Section 3.3.2.
    """

    name: ClassVar[str] = "aggvar"

    def curve(self, viewed: WindowTensor, plan: None) -> Curve:
        return root(self.variance(viewed))


@dataclasses.dataclass(frozen=True)
class AbsVal(Aggregated):
    """The absolute value method.

    The series is centred, and cut into blocks of N samples. With s the sum of a block,

        F(N) = mean(|s|)

    Default scales reach a tenth of the length.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.AbsVal())
        absval

    References:
        Ko (2015). Applications of long range dependence characterization in thermal imaging & heart
        rate variability. Thesis, UC Merced. Section 3.3.3.
    """

    name: ClassVar[str] = "absval"

    def curve(self, viewed: WindowTensor, plan: None) -> Curve:
        return viewed.pool.mean(jnp.abs(viewed.summary.fields[0]))


@dataclasses.dataclass(frozen=True)
class DiffVar(Aggregated):
    """The differenced variance method, which resists a shift or a slow trend in the series.

    Such a fault adds a constant to the variance V(N) of the means of blocks of N samples. Taking
    the difference to the next scale N′ cancels that constant:

        F²(N) = N²·(V(N) − V(N′)) / (1 − N/N′)

    The divisor is constant for geometric scales, and makes up for their rounding to whole numbers.
    The last scale is left out of the fit, and so is any scale whose difference is not positive.
    Default scales reach a tenth of the length.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.DiffVar())
        diffvar

    References:
        Ko (2015). Applications of long range dependence characterization in thermal imaging & heart
        rate variability. Thesis, UC Merced. Section 3.3.4.
    """

    name: ClassVar[str] = "diffvar"
    spare_scales: ClassVar[int] = 1

    @property
    def slope_limits(self) -> tuple[float, float]:
        return -np.inf, np.inf  # the slope is too noisy to show that a limit was reached

    def plan(self, grid: ScaleGrid) -> Float[np.ndarray, "scale 1"]:
        return grid.scale.astype(float)

    def curve(self, viewed: WindowTensor, plan: Float[Array, "scale 1"]) -> Curve:
        scale = plan[:-1]
        means_variance = self.variance(viewed) / plan**2
        power = scale**2 * (means_variance[:-1] - means_variance[1:]) / (1 - scale / plan[1:])
        curve = jnp.where(power < 0, jnp.nan, root(power))
        return jnp.pad(curve, [(0, 1), (0, 0)], constant_values=jnp.nan)
