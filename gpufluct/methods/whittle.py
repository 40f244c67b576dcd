"""Whittle's estimator."""

import dataclasses
from typing import ClassVar, Literal

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from gpufluct.kernels.method import Direct, Method
from gpufluct.kernels.primitives.base import Lengths, Planned, Samples, ScaleGrid, pytree, static
from gpufluct.kernels.primitives.cosines import bluestein
from gpufluct.kernels.primitives.minimum import minimum
from gpufluct.kernels.primitives.ops import before, clock, keep

_ALPHAS = {"fgn": np.linspace(0.01, 0.99, 64), "arfima": np.linspace(0.01, 1.49, 38)}
_ALIASES = 24
_BAND = 0.35  # the width, in ln f, of the bands that the curve averages


@pytree
class Spectra:
    scales: Float[Planned, " scale"]
    length: Lengths
    aliases: Float[Planned, "alpha term"]
    """fGn's aliased power, as a polynomial in ω²."""
    padded: bool = static()


@dataclasses.dataclass(frozen=True)
class Whittle(Method):
    """Whittle's approximate maximum likelihood: efficient when the model is right, and only then.

    With I the periodogram at the Fourier frequencies below Nyquist's, and f the model's spectrum,
    α minimises ln mean(I/f) + mean(ln f). It uses every frequency, whatever the scales and the fit
    range. F(N) is there for inspection: it is √(N·I), with I averaged around the frequency 1/N.

    Args:
        model: ``"fgn"``, with α from 0.01 to 0.99, or ``"arfima"``, which is ARFIMA(0, d, 0) with
            α = d + ½ from 0.01 to 1.49.
    """

    name: ClassVar[str] = "whittle"
    reads_profile: ClassVar[bool] = False
    longest_padded: ClassVar[float] = 2**16  # with padding, the transform takes four times as much
    model: Literal["fgn", "arfima"] = "fgn"

    @property
    def min_scale(self) -> int:
        return 2

    @property
    def slope_limits(self) -> tuple[float, float]:
        return _ALPHAS[self.model][0] + 0.005, _ALPHAS[self.model][-1] - 0.005

    def plan(self, grid: ScaleGrid) -> Spectra:
        from scipy.special import binom, zeta

        power, even = 2 * _ALPHAS[self.model][:, None] + 1, 2 * np.arange(_ALIASES)[::-1]
        terms = 2 * binom(power + even - 1, even) * zeta(power + even)
        aliases = terms / (2 * np.pi) ** power / 2.0**even
        return Spectra(grid.scale[:, 0].astype(float), grid.length, aliases, grid.padded)

    def curve(self, viewed: Samples, plan: Spectra) -> Direct:
        dtype, length = viewed.dtype, plan.length[None].astype(viewed.dtype)
        periodogram = keep(_power(viewed, plan)[1 : (len(viewed) + 1) // 2] / length)
        known = before(len(periodogram), (plan.length - 1) // 2, dtype)
        omega = np.pi * jnp.minimum(2 * (clock(len(known))[:, None] + 1).astype(dtype) / length, 1)
        log_omega, log_sine = keep(jnp.log(omega)), keep(jnp.log(2 * jnp.sin(omega / 2)))

        def mean(values: Array, weights: Array) -> Array:
            weights = keep(weights * known)
            return (values * weights).sum(0) / jnp.maximum(known.sum(0), 1)

        def cost(at: tuple[Array, Array]) -> Array:
            alpha, aliases = at
            log_f = (1 - 2 * alpha) * log_sine
            if self.model == "fgn":
                own = -(2 * alpha + 1) * log_omega
                folded = jnp.polyval(aliases, (omega / np.pi) ** 2, unroll=_ALIASES)
                log_f = 2 * log_sine + own + jnp.log1p(folded * jnp.exp(-own))
            return jnp.log(mean(periodogram, jnp.exp(-log_f))) + mean(jnp.ones_like(log_f), log_f)

        def band(scale: Array) -> Array:
            weights = jnp.exp(-(((log_omega + jnp.log(scale / (2 * np.pi))) / _BAND) ** 2) / 2)
            return jnp.sqrt(
                scale * mean(periodogram, weights) / mean(jnp.ones_like(weights), weights)
            )

        alphas = _ALPHAS[self.model]
        position, _ = minimum(lax.map(cost, (alphas.astype(dtype), plan.aliases)))
        first, step = float(alphas[0]), float(alphas[1] - alphas[0])
        return Direct(lax.map(band, plan.scales), first + step * position)


def _power(x: Samples, plan: Spectra) -> Array:
    """|DFT|² of each series at its own length; with padding, by Bluestein's convolution."""
    if not plan.padded:
        spectrum = jnp.fft.rfft(x, axis=0)
    else:
        spectrum, _ = bluestein(x, 2 * plan.length)
    return spectrum.real**2 + spectrum.imag**2
