"""The wavelet estimator of Abry and Veitch."""

import dataclasses
import math
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import digamma, polygamma
from jaxtyping import Array, Float, Int

from gpufluct.kernels.method import Direct, Method
from gpufluct.kernels.primitives.base import Lengths, Planned, Samples, ScaleGrid, pytree, static
from gpufluct.kernels.primitives.ops import dot, keep, root
from gpufluct.kernels.primitives.rows import Rows, sum_rows

_MAX_MOMENTS = 10
_MIN_SLOPE = 0.2  # below this, fGn's slope is too low by about 0.05 or more, except with Haar


@pytree
class Octaves:
    """The filters of a discrete wavelet transform, and the octaves to measure."""

    low: Float[Planned, " tap"]
    """The low-pass filter, which gives the next approximation."""
    high: Float[Planned, " tap"]
    """The high-pass filter, which gives the detail coefficients."""
    wanted: Int[Planned, " scale"]
    """The octave of each scale. Octave 0 is the scale 2."""
    length: Lengths
    count: int = static()
    """The number of octaves to compute."""


@dataclasses.dataclass(frozen=True)
class Wavelet(Method):
    """The wavelet estimator of Abry and Veitch, with its bias correction and its weighted fit.

    At the scale N = 2ʲ, let μ be the mean square of the n detail coefficients that do not reach
    past either end of the series. If they are Gaussian and independent, ln μ has the bias
    g = ψ(n/2) − ln(n/2) and the variance ψ′(n/2), where ψ is the digamma function. Therefore

        F²(N) = N·μ·exp(−g)

    and the line through ln F gives each scale the weight 1/ψ′(n/2). Scales are rounded to powers of
    two. The transform is applied to the series itself, and not to its profile.

    The samples serve as the first approximation coefficients, without a prefilter. With two or more
    moments, the first octaves of an antipersistent noise therefore give too low a slope, even in a
    long series, and a slope below 0.2 is flagged `AT_LIMIT`. With one moment, fractional Gaussian
    noise follows its power law at every octave.

    Args:
        moments: The number of vanishing moments of the Daubechies wavelet, from 1 to 10. A
            polynomial trend of a lower degree has no effect. 1 gives the Haar wavelet.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.Wavelet(moments=2))
        wavelet(moments=2)
    """

    name: ClassVar[str] = "wavelet"
    reads_profile: ClassVar[bool] = False
    octaves: ClassVar[bool] = True
    moments: int = 3

    def check(self) -> None:
        self.require(1 <= self.moments <= _MAX_MOMENTS, "moments", f"from 1 to {_MAX_MOMENTS}")

    @property
    def min_scale(self) -> int:
        return 2

    @property
    def min_windows(self) -> int:  # type: ignore[override]
        return 2 * self.moments  # so that the largest scale has two coefficients

    @property
    def default_windows(self) -> int:  # type: ignore[override]
        return self.min_windows + 2

    @property
    def reliable_windows(self) -> int:
        return max(64, super().reliable_windows)  # a window gives only one coefficient

    @property
    def measures_walks(self) -> bool:
        return self.moments > 1

    @property
    def slope_limits(self) -> tuple[float, float]:
        return _MIN_SLOPE if self.moments > 1 else -math.inf, self.moments + 0.4

    def plan(self, grid: ScaleGrid) -> Octaves:
        import pywt

        bank = pywt.Wavelet(f"db{self.moments}")
        octaves = np.log2(grid.scales).astype(int) - 1
        taps = np.array(bank.rec_lo), np.array(bank.rec_hi)
        return Octaves(*taps, octaves, grid.length, int(octaves.max()) + 1)

    def curve(self, viewed: Samples, plan: Octaves) -> Direct:
        smooth = viewed
        count = plan.length
        taps = len(plan.low)
        squares, counts = [], []
        for _ in range(plan.count):
            count = (count - taps) // 2 + 1
            pairs = smooth[: len(smooth) // 2 * 2].reshape(len(smooth) // 2, 2, -1)
            size = len(pairs) - taps // 2 + 1
            squares.append(sum_rows(_squared_details, size, pairs, plan.high, count, stop=count))
            counts.append(count)
            smooth = keep(_filtered(Rows(0, size), pairs, plan.low))
        half_count = jnp.maximum(jnp.stack(counts)[plan.wanted], 1).astype(viewed.dtype) / 2
        mean_square = jnp.stack(squares)[plan.wanted] / (2 * half_count)
        scale = jnp.exp2(plan.wanted[:, None] + 1).astype(viewed.dtype)
        bias = digamma(half_count) - jnp.log(half_count)
        curve = root(scale * mean_square * jnp.exp(-bias))
        return Direct(curve, weights=1 / polygamma(1, half_count))


def _filtered(rows: Rows, pairs: Float[Array, "pair 2 batch"], taps: Array) -> Samples:
    """Correlate the samples with a filter's taps, and return every second value."""
    return dot(taps, (rows.take(pairs, k // 2)[:, k % 2] for k in range(len(taps))))


def _squared_details(rows: Rows, pairs: Array, taps: Array, count: Lengths) -> Samples:
    return rows.before(count, pairs.dtype) * _filtered(rows, pairs, taps) ** 2
