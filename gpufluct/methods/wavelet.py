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

_MOST_MOMENTS = 10


@pytree
class Octaves:
    low: Float[Planned, " tap"]
    high: Float[Planned, " tap"]
    wanted: Int[Planned, " scale"]
    """Each scale's octave, counted from 0."""
    length: Lengths
    count: int = static()


@dataclasses.dataclass(frozen=True)
class Wavelet(Method):
    """The wavelet estimator of Abry and Veitch, with its bias correction and its weights.

    At the scale N = 2ʲ, μ is the mean square of the n detail coefficients that reach past neither
    end of the series. If they are Gaussian and independent, ln μ is off by g = ψ(n/2) − ln(n/2) on
    average, with a variance of ψ′(n/2). So F²(N) = N·μ·exp(−g), and the line through ln F weighs
    each scale by 1/ψ′(n/2). Scales are rounded to powers of two.

    Args:
        moments: The vanishing moments of the Daubechies wavelet. It is blind to a polynomial of a
            lower degree, and 1 is Haar's.
    """

    name: ClassVar[str] = "wavelet"
    reads_profile: ClassVar[bool] = False
    octaves: ClassVar[bool] = True
    moments: int = 3

    def check(self) -> None:
        self.require(1 <= self.moments <= _MOST_MOMENTS, "moments", f"from 1 to {_MOST_MOMENTS}")

    @property
    def min_scale(self) -> int:
        return 2

    @property
    def min_windows(self) -> int:  # type: ignore[override]
        return 2 * self.moments  # which leaves two coefficients

    @property
    def default_windows(self) -> int:  # type: ignore[override]
        return self.min_windows + 2

    @property
    def measures_walks(self) -> bool:
        return self.moments > 1

    @property
    def slope_limits(self) -> tuple[float, float]:
        return -math.inf, self.moments + 0.4

    def plan(self, grid: ScaleGrid) -> Octaves:
        import pywt

        bank = pywt.Wavelet(f"db{self.moments}")
        wanted = np.log2(grid.scales).astype(int) - 1
        taps = np.array(bank.rec_lo), np.array(bank.rec_hi)
        return Octaves(*taps, wanted, grid.length, int(wanted.max()) + 1)

    def curve(self, viewed: Samples, plan: Octaves) -> Direct:
        smooth, count, taps = viewed, plan.length, len(plan.low)
        squares, counts = [], []
        for _ in range(plan.count):
            count = (count - taps) // 2 + 1
            pairs = smooth[: len(smooth) // 2 * 2].reshape(len(smooth) // 2, 2, -1)
            size = len(pairs) - taps // 2 + 1
            squares.append(sum_rows(_squared_details, size, pairs, plan.high, count, stop=count))
            counts.append(count)
            smooth = keep(_filtered(Rows(0, size), pairs, plan.low))
        half = jnp.maximum(jnp.stack(counts)[plan.wanted], 1).astype(viewed.dtype) / 2
        mean = jnp.stack(squares)[plan.wanted] / (2 * half)
        scale = jnp.exp2(plan.wanted[:, None] + 1).astype(viewed.dtype)
        bias = digamma(half) - jnp.log(half)
        return Direct(root(scale * mean * jnp.exp(-bias)), weights=1 / polygamma(1, half))


def _filtered(rows: Rows, pairs: Float[Array, "pair 2 batch"], taps: Array) -> Samples:
    """Every second value of the samples' correlation with the taps."""
    return dot(taps, (rows.take(pairs, k // 2)[:, k % 2] for k in range(len(taps))))


def _squared_details(rows: Rows, pairs: Array, taps: Array, count: Lengths) -> Samples:
    return rows.before(count, pairs.dtype) * _filtered(rows, pairs, taps) ** 2
