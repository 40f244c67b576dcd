"""Whittle's estimator, which fits a model's spectrum to the periodogram."""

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
"""The values of α at which the cost is evaluated. Its minimum is interpolated between them."""
_ALIAS_TERMS = 24
_BAND_WIDTH = 0.35  # in ln f, of the Gaussian weights with which F averages the periodogram


@pytree
class Spectra:
    """The scales, the lengths, and the tables from which the model's spectra are computed."""

    scales: Float[Planned, " scale"]
    length: Lengths
    aliases: Float[Planned, "alpha term"]
    """The aliased power of fGn, as a polynomial in (ω/π)² with the highest power first."""
    padded: bool = static()
    """Whether a series may be shorter than the time axis."""


@dataclasses.dataclass(frozen=True)
class Whittle(Method):
    """Whittle's approximate maximum likelihood estimator.

    It is efficient if the series follows the model, and only then. With I the periodogram at the
    Fourier frequencies below the Nyquist frequency, and f the model's spectrum, α minimises

        ln mean(I/f) + mean(ln f)

    Every frequency is used, whatever the scales and the fit range. The curve F(N) = √(N·I), with I
    averaged around the frequency 1/N, is given for inspection only. A result's ``r2`` and
    ``intercept`` describe that curve, and not the likelihood.

    Args:
        model: ``"fgn"`` for fractional Gaussian noise, with α from 0.01 to 0.99, or ``"arfima"``
            for ARFIMA(0, d, 0), with α = d + ½ from 0.01 to 1.49.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.Whittle(model="arfima"))
        whittle(model=arfima)
    """

    name: ClassVar[str] = "whittle"
    reads_profile: ClassVar[bool] = False
    longest_padded: ClassVar[float] = 2**16  # padding makes the transform four times as costly
    model: Literal["fgn", "arfima"] = "fgn"

    @property
    def min_scale(self) -> int:
        return 2

    @property
    def slope_limits(self) -> tuple[float, float]:
        return _ALPHAS[self.model][0] + 0.005, _ALPHAS[self.model][-1] - 0.005

    def plan(self, grid: ScaleGrid) -> Spectra:
        from scipy.special import binom, zeta

        power = 2 * _ALPHAS[self.model][:, None] + 1
        even = 2 * np.arange(_ALIAS_TERMS)[::-1]
        terms = 2 * binom(power + even - 1, even) * zeta(power + even)
        aliases = terms / (2 * np.pi) ** power / 2.0**even
        return Spectra(grid.scale[:, 0].astype(float), grid.length, aliases, grid.padded)

    def curve(self, viewed: Samples, plan: Spectra) -> Direct:
        dtype = viewed.dtype
        length = plan.length[None].astype(dtype)
        periodogram = keep(_squared_dft(viewed, plan)[1 : (len(viewed) + 1) // 2] / length)
        known = before(len(periodogram), (plan.length - 1) // 2, dtype)
        omega = np.pi * jnp.minimum(2 * (clock(len(known))[:, None] + 1).astype(dtype) / length, 1)
        log_omega = keep(jnp.log(omega))
        log_sine = keep(jnp.log(2 * jnp.sin(omega / 2)))

        def mean(values: Array, weights: Array) -> Array:
            weights = keep(weights * known)
            return (values * weights).sum(0) / jnp.maximum(known.sum(0), 1)

        def cost(candidate: tuple[Array, Array]) -> Array:
            alpha, aliases = candidate
            log_f = (1 - 2 * alpha) * log_sine
            if self.model == "fgn":
                log_unaliased = -(2 * alpha + 1) * log_omega
                folded = jnp.polyval(aliases, (omega / np.pi) ** 2, unroll=_ALIAS_TERMS)
                log_f = 2 * log_sine + log_unaliased + jnp.log1p(folded * jnp.exp(-log_unaliased))
            return jnp.log(mean(periodogram, jnp.exp(-log_f))) + mean(jnp.ones_like(log_f), log_f)

        def at_scale(scale: Array) -> Array:
            weights = jnp.exp(
                -(((log_omega + jnp.log(scale / (2 * np.pi))) / _BAND_WIDTH) ** 2) / 2
            )
            power = scale * mean(periodogram, weights) / mean(jnp.ones_like(weights), weights)
            return jnp.sqrt(power)

        alphas = _ALPHAS[self.model]
        costs = lax.map(cost, (alphas.astype(dtype), plan.aliases))
        position, _ = minimum(costs)
        first = float(alphas[0])
        step = float(alphas[1] - alphas[0])
        return Direct(lax.map(at_scale, plan.scales), first + step * position)


def _squared_dft(x: Samples, plan: Spectra) -> Array:
    """Return |DFT|² of each series at its true length, by Bluestein's algorithm if padded."""
    if not plan.padded:
        spectrum = jnp.fft.rfft(x, axis=0)
    else:
        spectrum, _ = bluestein(x, 2 * plan.length)
    return spectrum.real**2 + spectrum.imag**2
