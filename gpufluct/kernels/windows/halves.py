"""Polynomial fits in the half windows of adaptive fractal analysis (AFA).

AFA's windows have N = 2n + 1 samples, and overlap by n + 1. Its trend is therefore one polynomial
on each *half*: a run of n samples, laid end to end from sample 1 on. The last half of a series has
from 1 to n samples.

The whole halves are ordinary windows (see `tensor.py`). The size of the last one depends on the
series' length, which no plan knows, so it is fitted separately, straight from its samples.
"""

import dataclasses
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int

from gpufluct.kernels.primitives import polynomials
from gpufluct.kernels.primitives.base import Curve, Lengths, Samples, ScaleGrid, pytree, static
from gpufluct.kernels.primitives.ops import clock, dot, keep, running_sum
from gpufluct.kernels.primitives.rows import SUM, Rows, reduce_rows, sum_rows
from gpufluct.kernels.windows.packing import Packing, Summary
from gpufluct.kernels.windows.tensor import WindowPlan, Windows, WindowTensor


@dataclasses.dataclass(frozen=True)
class WholeHalves(Windows):
    """The view of all halves but the last. Each scale has a spare cell that can hold the last."""

    first: ClassVar[int] = 1

    def widths(self, scale: Any) -> Any:
        return scale // 2

    def count(self, scale: Any, stride: Any, length: Any) -> Any:
        return ((length - 2) // stride).clip(0)

    def packing(self, grid: ScaleGrid) -> Packing:
        scales = np.array(grid.scales)
        return self._pack(self.count(scales, self.widths(scales), grid.size) + 1, grid)


class Halved(NamedTuple):
    """The fits of all halves, which `Halves` returns."""

    whole: WindowTensor
    """The fits of all halves but the last."""
    last: Summary
    """The fit of the last half. Its fields have shape (scale, batch)."""
    width: Int[Array, "scale 1"]
    """The number of samples in a whole half."""
    last_width: Int[Array, "scale #batch"]
    """The number of samples in the last half."""


@pytree
class HalvesPlan:
    """The plan of `Halves`."""

    whole: WindowPlan
    max_width: int = static()
    """An upper bound on the number of samples in any last half."""


@dataclasses.dataclass(frozen=True)
class Halves:
    """The view that fits a polynomial to every half, the last one included."""

    whole: WholeHalves

    def plan(self, grid: ScaleGrid) -> HalvesPlan:
        max_width = self.whole.widths(grid.scales[-1])
        if grid.padded:  # round up to a power of two, so that similar scales compile once
            max_width = 1 << (max_width - 1).bit_length()
        return HalvesPlan(self.whole.plan(grid), max_width)

    def read(self, x: Samples, plan: HalvesPlan) -> Halved:
        whole = self.whole.read(x, plan.whole)
        length = plan.whole.length
        last_width = length[None] - 1 - whole.samples
        last = _fit_last_halves(x, length, last_width, plan.max_width, self.whole.order)
        return Halved(whole, last, plan.whole.stride, last_width)


def _fit_last_halves(
    x: Samples, length: Lengths, widths: Int[Array, "scale #batch"], max_width: int, order: int
) -> Summary:
    """Fit a polynomial to the profile on the last ``widths`` samples of each series.

    All scales share one running sum, taken backwards from the series' end. Its row j is the sum of
    the last j samples, which is how far the profile lies below its final value j samples earlier.
    """
    source = jnp.maximum(length[None] - 1 - clock(max_width)[:, None], 0)
    reversed_samples = jnp.take_along_axis(x, source, axis=0, mode="clip")
    tail_sums = keep(running_sum(jnp.pad(reversed_samples, [(1, 0), (0, 0)])))

    def basis(rows: Rows, width: Lengths) -> list[Array]:
        size = width.astype(x.dtype)[None]
        position = jnp.maximum(size - 1 - rows.time.astype(x.dtype)[:, None], 0)
        return polynomials.at_samples(order, size, position)

    def products(rows: Rows, tail_sums: Samples, width: Lengths) -> list[Array]:
        profile = -rows.take(tail_sums) * rows.before(width, x.dtype)  # 0 at the last sample
        return [profile * values for values in basis(rows, width)]

    def squares(rows: Rows, tail_sums: Samples, width: Lengths, fit: list[Array]) -> Array:
        residual = rows.take(tail_sums) + dot((value[None] for value in fit), basis(rows, width))
        return rows.before(width, x.dtype) * residual**2

    def at_scale(width: Lengths) -> tuple[tuple[Curve, ...], Curve]:
        fit = reduce_rows(products, [SUM] * (order + 1), max_width, tail_sums, width, stop=width)
        rise = jnp.take_along_axis(tail_sums, width[None], axis=0, mode="clip")[0]
        # A `Summary` counts the profile from the start of the half, and not from its end.
        level = fit[0] + rise * jnp.sqrt(width.clip(0).astype(x.dtype))
        rss = sum_rows(squares, max_width, tail_sums, width, fit, stop=width)
        return (rise, level, *fit[1:]), rss

    return Summary(*lax.map(at_scale, widths))
