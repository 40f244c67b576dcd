"""AFA's half windows: n samples each from sample 1 on, of which the last may have fewer."""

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
    """All the halves but the last, for which each scale keeps a spare cell."""

    first: ClassVar[int] = 1

    def widths(self, scale: Any) -> Any:
        return scale // 2

    def count(self, scale: Any, stride: Any, length: Any) -> Any:
        return ((length - 2) // stride).clip(0)

    def packing(self, grid: ScaleGrid) -> Packing:
        scales = np.array(grid.scales)
        return self._packed(self.count(scales, self.widths(scales), grid.size) + 1, grid)


class Halved(NamedTuple):
    whole: WindowTensor
    last: Summary
    """With one cell for each scale."""
    width: Int[Array, "scale 1"]
    last_width: Int[Array, "scale #batch"]


@pytree
class HalvesPlan:
    whole: WindowPlan
    widest: int = static()


@dataclasses.dataclass(frozen=True)
class Halves:
    """The view of the halves. The last is fitted apart, since its size depends on the length."""

    whole: WholeHalves

    def plan(self, grid: ScaleGrid) -> HalvesPlan:
        widest = self.whole.widths(grid.scales[-1])
        if grid.padded:  # so that similar scales compile once
            widest = 1 << (widest - 1).bit_length()
        return HalvesPlan(self.whole.plan(grid), widest)

    def read(self, x: Samples, plan: HalvesPlan) -> Halved:
        whole, length = self.whole.read(x, plan.whole), plan.whole.length
        last_width = length[None] - 1 - whole.samples
        last = _last(x, length, last_width, plan.widest, self.whole.order)
        return Halved(whole, last, plan.whole.stride, last_width)


def _last(x: Samples, length: Lengths, widths: Array, widest: int, order: int) -> Summary:
    """The fits of each series' last samples, from their running sum backwards."""
    source = jnp.maximum(length[None] - 1 - clock(widest)[:, None], 0)
    steps = jnp.take_along_axis(x, source, axis=0, mode="clip")
    fallen = keep(running_sum(jnp.pad(steps, [(1, 0), (0, 0)])))

    def basis(rows: Rows, width: Lengths) -> list[Array]:
        size = width.astype(x.dtype)[None]
        at = jnp.maximum(size - 1 - rows.time.astype(x.dtype)[:, None], 0)
        return polynomials.at_samples(order, size, at)

    def products(rows: Rows, fallen: Samples, width: Lengths) -> list[Array]:
        profile = -rows.take(fallen) * rows.before(width, x.dtype)  # counted from its last sample
        return [profile * values for values in basis(rows, width)]

    def squares(rows: Rows, fallen: Samples, width: Lengths, fit: list[Array]) -> Array:
        residual = rows.take(fallen) + dot((value[None] for value in fit), basis(rows, width))
        return rows.before(width, x.dtype) * residual**2

    def of_scale(width: Lengths) -> tuple[tuple[Curve, ...], Curve]:
        fit = reduce_rows(products, [SUM] * (order + 1), widest, fallen, width, stop=width)
        rise = jnp.take_along_axis(fallen, width[None], axis=0, mode="clip")[0]
        level = fit[0] + rise * jnp.sqrt(width.clip(0).astype(x.dtype))
        return (rise, level, *fit[1:]), sum_rows(squares, widest, fallen, width, fit, stop=width)

    return Summary(*lax.map(of_scale, widths))
