"""Whittle's likelihood of band powers, profiled over a family of spectra, on the device.

With n coefficients of mean square P in a band, and a spectrum S that is scaled to fit, the deviance
is Σn·ln(Σ(n·P/S) / Σn) + Σ n·ln S. For a whole table of spectra each sum is one matrix product.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtr
from jaxtyping import Array, Float, Int

from gpufluct.flags import Flag, raised
from gpufluct.kernels.fitting import anomalies, bands
from gpufluct.kernels.fitting.exponents import Refitted
from gpufluct.kernels.primitives.base import Lengths, PerSeries, Planned, pytree
from gpufluct.kernels.primitives.minimum import minimum
from gpufluct.kernels.primitives.ops import einsum, keep
from gpufluct.status import Status

FINE = np.linspace(0, 2, 201)
"""The values of α in the profile. The tables hold every other one."""
FEWEST_BANDS = 8
SHORTEST = 32
LENGTHS = SHORTEST * 2 ** np.arange(6)
"""Those at which the penalties are known. Between them they are interpolated."""

_STEP = float(FINE[1])
_MODEL_ERROR = 0.03  # in a band's power. No sensor follows the family more closely than that
_FITTED = 2.5  # parameters: the level, α, and a nuisance that often rests at its bound
_REJECTED = 0.02  # with the other checks, about 5% of clean series get a flag
_SURELY_WALK = 1.1
_RULED_OUT = 1e9  # a deviance


class Observed(NamedTuple):
    power: Float[Array, "band batch"]
    """1 in a band that is not used."""
    size: Float[Array, "band #batch"]
    """How many coefficients it has, or 0 in such a band."""
    nearness: Float[Array, "length #batch"]
    """The weight of each of `LENGTHS`."""

    @property
    def weight(self) -> Float[Array, "band #batch"]:
        """The size, less what the model's own error takes away."""
        return self.size / (1 + self.size * _MODEL_ERROR**2 / 2)

    def least(self, inverse: Array, log_and_penalty: Array) -> tuple[Array, Array]:
        """The nearest point on a track, and the deviance at the best place between its points.

        The products are in float32, whose error in the deviance stays below 0.1.
        """

        def product(table: Array, columns: Array) -> Array:
            return einsum(
                "...b,bs->...s", table.astype(np.float32), (columns / total).astype(np.float32)
            )

        total = self.weight.sum(0)
        nearness = jnp.broadcast_to(self.nearness, (len(LENGTHS), len(total)))
        scaled = product(inverse, self.weight * self.power)
        offset = product(log_and_penalty, jnp.concatenate([self.weight, nearness]))
        place, ratio = minimum(keep(keep(scaled) * keep(jnp.exp(offset))))
        own = (self.weight * jnp.log(self.power)).sum(0)  # of a spectrum that meets every band
        return jnp.round(place).astype(np.int32), total * jnp.log(ratio.astype(float)) - own


@pytree
class Likelihood:
    """The fit of `gpufluct.infer` over one range. `theory/sensors.py` gives its tables."""

    edges: Planned
    inside: Planned
    inverse: Float[Planned, "track point alpha band"]
    log_and_penalty: Float[Planned, "track point alpha band+length"]
    shortest: Int[Planned, " track"]
    short: Float[Planned, "point band"]
    reach: Float[Planned, ""]
    """Half the interval, in standard errors."""

    def estimates(
        self, log_f: Array, length: Lengths, walk: Array, details: bands.Details
    ) -> Refitted:
        observed, is_complete = self._observed(log_f, length)

        def along(track: tuple[Array, Array]) -> tuple[Array, Array]:
            return observed.least(*track)

        points, deviances = lax.map(along, (self.inverse, self.log_and_penalty))
        deviances += jnp.where(length < self.shortest[:, None, None], _RULED_OUT, 0)
        profile = keep(_refined(deviances).min(0))
        alpha, least = _lowest_point(profile)
        low, high = _ends(jnp.sqrt(jnp.maximum(profile - least, 0)), self.reach, alpha)
        misfit_p = _misfit_p(least, observed)

        model = self._best_spectrum(points, deviances, observed)
        flags = anomalies.flags(
            details, observed.power / model, observed.weight, model, alpha, self.edges, length
        )
        offset = jnp.where(walk | (low > 1) | (alpha > _SURELY_WALK), 1, 0)
        doubts = {
            Flag.AT_LIMIT: (alpha < _STEP / 2) | (alpha > FINE[-1] - _STEP),
            Flag.MISFIT: misfit_p < _REJECTED,
            Flag.LOOKS_LIKE_NOISE: walk & (alpha < 1),
            Flag.LOOKS_LIKE_WALK: ~walk & (offset > 0) & (low <= 1),
        }
        flags |= raised(doubts)
        status = jnp.where(is_complete, np.uint8(Status.OK), np.uint8(Status.CONSTANT))
        is_short = ((observed.size > 0).sum(0) < FEWEST_BANDS) | (length < SHORTEST)
        estimates = {
            "alpha": alpha,
            "hurst": alpha - offset,
            "stderr": (high - low) / (2 * self.reach),
            "low": low - offset,
            "high": high - offset,
            "misfit_p": misfit_p,
            "memory_p": self._memory_p(observed, alpha, least),
        }
        return Refitted(jnp.where(is_short, np.uint8(Status.TOO_SHORT), status), flags, estimates)

    def _observed(self, log_f: Array, length: Lengths) -> tuple[Observed, Array]:
        """The powers, over their geometric mean; and whether every band has one."""
        count = -jnp.diff(bands.first_coefficients(self.edges, length), axis=0)
        is_used = self.inside[:, None] & (self.edges[1:, None] <= length[None]) & (count > 0)
        log_power = 2 * log_f[: len(count)] - jnp.log(self.edges[1:, None].astype(float))
        log_power = jnp.where(is_used, log_power, 0)
        log_power = jnp.where(is_used, log_power - log_power.sum(0) / is_used.sum(0), 0)
        octaves = jnp.log2(length.clip(LENGTHS[0], LENGTHS[-1]) / LENGTHS[:, None])
        nearness = jnp.maximum(1 - jnp.abs(octaves), 0)
        power = jnp.exp(log_power)
        size = jnp.where(is_used, count, 0).astype(float)
        return Observed(power, size, nearness), jnp.isfinite(log_power).all(0)

    def _memory_p(self, observed: Observed, alpha: PerSeries, least: PerSeries) -> PerSeries:
        """One-sided: α above ½, against AR(1) alone."""
        unpenalised = jnp.pad(jnp.log(self.short), [(0, 0), (0, len(LENGTHS))])
        _, short = observed.least(1 / self.short, unpenalised)
        gain = jnp.maximum(short - least, 0)
        return ndtr(-jnp.sign(alpha - 0.5) * jnp.sqrt(gain))

    def _best_spectrum(self, points: Array, deviances: Array, observed: Observed) -> Array:
        """The nearest in the tables, scaled to the powers."""
        best = deviances.reshape(-1, deviances.shape[-1]).argmin(0)
        point = jnp.take_along_axis(points.reshape(-1, len(best)), best[None], 0)[0]
        track, alpha = jnp.divmod(best, deviances.shape[1])
        model = 1 / self.inverse[track, point, alpha].T
        return model * (observed.weight * observed.power / model).sum(0) / observed.weight.sum(0)


def _refined(deviances: Float[Array, "track alpha batch"]) -> Float[Array, "track fine batch"]:
    """With the cubic through four neighbours halfway between each two. At the ends it is a line."""
    halfway = (deviances[:, :-1] + deviances[:, 1:]) / 2
    bend = halfway[:, :-2] - 2 * halfway[:, 1:-1] + halfway[:, 2:]
    halfway -= jnp.pad(bend, [(0, 0), (1, 1), (0, 0)]) / 8
    pairs = jnp.stack([deviances[:, :-1], halfway], axis=2)
    return jnp.concatenate([pairs.reshape(len(pairs), -1, pairs.shape[-1]), deviances[:, -1:]], 1)


def _at(values: Float[Array, "fine batch"], index: Array) -> PerSeries:
    return jnp.take_along_axis(values, index.clip(0, len(FINE) - 1)[None], 0)[0]


def _lowest_point(profile: Float[Array, "fine batch"]) -> tuple[PerSeries, PerSeries]:
    """α and the deviance there."""
    best = profile.argmin(0)
    left, middle, right = (_at(profile, best + step) for step in (-1, 0, 1))
    bend, rise = left - 2 * middle + right, (right - left) / 2
    is_inner = (best > 0) & (best < len(FINE) - 1) & (bend > 0)
    move = jnp.where(is_inner, -rise / bend, 0)
    return (best + move) * _STEP, middle + move * rise / 2


def _ends(
    distance: Float[Array, "fine batch"], reach: Array, alpha: PerSeries
) -> tuple[Array, Array]:
    """The least and the greatest α that are within reach, and at least a step away."""
    within = (distance <= reach) | (distance == distance.min(0))
    first, last = within.argmax(0), len(FINE) - 1 - within[::-1].argmax(0)

    def crossing(index: Array, outward: int) -> Array:
        inner, outer = _at(distance, index), _at(distance, index + outward)
        part = jnp.where(outer > inner, (reach - inner) / (outer - inner), 0).clip(0, 1)
        return (index + outward * part) * _STEP

    low = jnp.minimum(crossing(first, -1), alpha - _STEP)
    high = jnp.maximum(crossing(last, 1), alpha + _STEP)
    return low.clip(FINE[0]), high.clip(max=FINE[-1])


def _misfit_p(deviance: PerSeries, observed: Observed) -> PerSeries:
    """A band of n coefficients adds about 1 + 1/(3n) to the deviance of the true spectrum."""
    expected = jnp.where(observed.size > 0, 1 + 1 / (3 * observed.size), 0).sum(0) - _FITTED
    # The cube root of χ² is nearly normal (Wilson and Hilferty). The exact tail would need a loop.
    root, variance = jnp.cbrt(jnp.maximum(deviance, 0) / expected), 2 / (9 * expected)
    return ndtr((1 - variance - root) / jnp.sqrt(variance))
