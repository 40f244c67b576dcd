"""Compare band powers with tables of spectra by Whittle's likelihood, for `gpufluct.infer`.

`bands.py` measures the mean power P of the n cosine coefficients in each band of frequency. For a
candidate spectrum S, whose overall level is fitted, the deviance is

    (Σn)·ln(Σ(n·P/S) / Σn) + Σ n·ln S − Σ n·ln P,

with sums over the bands. The last term makes it zero for a spectrum that matches every band. For a
whole table of spectra, each sum that involves S is one matrix product.

A *track* is a sequence of spectra along one nuisance parameter, such as a sensor's low-pass filter
or its added noise. Each spectrum also has a penalty, which is added to its deviance.
`theory/sensors.py` and `theory/short_memory.py` make the tables.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtr
from jaxtyping import Array, Bool, Float, Int

from gpufluct.kernels.primitives.base import Lengths, PerSeries, Planned, pytree
from gpufluct.kernels.primitives.minimum import lowest_point, minimum
from gpufluct.kernels.primitives.ops import einsum, keep

MIN_BANDS = 8
"""The smallest number of bands that can be fitted."""
SHORTEST = 32
"""The smallest length that can be fitted."""
LENGTHS = SHORTEST * 2 ** np.arange(6)
"""The lengths at which the penalties are tabulated. Between them, they are interpolated."""

_MODEL_ERROR = 0.03  # relative, in a band's power; no sensor follows the model more closely
_FITTED_PARAMETERS = 2.5  # the level, α, and a nuisance parameter that often rests at its bound
_EXCLUDED_DEVIANCE = 1e9


class BandPowers(NamedTuple):
    """The measurements to which spectra are fitted."""

    power: Float[Array, "band batch"]
    """The power in each band relative to the geometric mean, or 1 in a band without one."""
    size: Float[Array, "band batch"]
    """The number of coefficients in each band, or 0 in a band that is not fitted."""
    dispersion: PerSeries
    """The variance of a band's power, relative to that in a stationary Gaussian series."""
    length: Lengths

    @property
    def is_fitted(self) -> Bool[Array, "band batch"]:
        return self.size > 0

    @property
    def weight(self) -> Float[Array, "band batch"]:
        """The effective number of coefficients n, which allows for dispersion and model error."""
        return self.size / (self.dispersion + self.size * _MODEL_ERROR**2 / 2)

    def only(self, is_kept: Bool[Array, "band #batch"]) -> Self:
        """Return the same measurements, with all other bands left out of the fit."""
        return self._replace(size=jnp.where(is_kept, self.size, 0))

    def misfit_p(self, deviance: PerSeries) -> PerSeries:
        """Return the probability of a deviance at least this large, if the model is true.

        A band of n coefficients adds about 1 + 1/(3n) to the deviance of the true spectrum.
        """
        by_band = jnp.where(self.is_fitted, 1 + 1 / (3 * self.size), 0)
        expected = by_band.sum(0) - _FITTED_PARAMETERS
        # The cube root of χ² is nearly normal (Wilson and Hilferty). The exact tail needs a loop.
        root = jnp.cbrt(jnp.maximum(deviance, 0) / expected)
        variance = 2 / (9 * expected)
        return ndtr((1 - variance - root) / jnp.sqrt(variance))


@pytree
class Tracks:
    """A table of spectra. Its third axis, *shape*, is α unless the spectra have short memory."""

    inverse: Float[Planned, "track point shape band"]
    """The reciprocal 1/S of each spectrum."""
    log_and_penalty: Float[Planned, "track point shape band+length"]
    """The logarithm of each spectrum, followed by its penalty at each of `LENGTHS`."""
    shortest: Int[Planned, " track"]
    """The smallest length for which each track is used."""

    @classmethod
    def from_spectra(cls, power: np.ndarray, penalty: np.ndarray, shortest: np.ndarray) -> Self:
        return cls(1 / power, np.concatenate([np.log(power), penalty], axis=-1), shortest)

    def fit(self, observed: BandPowers) -> tuple[Array, Array]:
        """Minimise the penalised deviance along each track, whose spectra must change smoothly.

        Returns:
            The index of the point nearest to the minimum, and the deviance at the minimum itself,
            which is interpolated between the points. Both have shape (track, shape, batch).
        """
        shares = _Shares.from_powers(observed)

        def fit_track(track: tuple[Array, Array]) -> tuple[Array, Array]:
            position, mean_deviance = minimum(shares.mean_deviances(*track))
            return jnp.round(position).astype(np.int32), mean_deviance

        points, means = lax.map(fit_track, (self.inverse, self.log_and_penalty))
        return points, self._deviances(means, observed)

    def tabulated_fit(self, observed: BandPowers) -> Float[Array, "track shape batch"]:
        """Return the least penalised deviance among the points of each track.

        Nothing is interpolated, so this also suits a track along which the deviance rises steeply.
        """
        shares = _Shares.from_powers(observed)
        tracks = self.inverse, self.log_and_penalty
        means = lax.map(lambda track: shares.mean_deviances(*track).min(0), tracks)
        return self._deviances(means, observed)

    def least_deviance(self, observed: BandPowers) -> PerSeries:
        """Return the penalised deviance of the best spectrum, which may lie between the table's."""
        shares = _Shares.from_powers(observed)
        tracks = self.inverse, self.log_and_penalty
        means = lax.map(lambda track: shares.least_mean_deviance(*track), tracks)
        return self._deviances(means[:, None], observed).min((0, 1))

    def _deviances(self, means: Float[Array, "track shape batch"], observed: BandPowers) -> Array:
        """Multiply by Σn, and rule out the tracks for which a series is too short."""
        is_excluded = observed.length < self.shortest[:, None, None]
        return jnp.where(is_excluded, _EXCLUDED_DEVIANCE, means * observed.weight.sum(0))

    def best_spectrum(self, points: Array, deviances: Array, observed: BandPowers) -> Array:
        """Return the spectrum that `fit` found best, at its fitted level, as (band, batch)."""
        best = lowest_point(deviances.reshape(-1, deviances.shape[-1]))[0]
        point = jnp.take_along_axis(points.reshape(-1, len(best)), best[None], 0)[0]
        track, shape = jnp.divmod(best, deviances.shape[1])
        model = 1 / self.inverse[track, point, shape].T
        return model * (observed.weight * observed.power / model).sum(0) / observed.weight.sum(0)


class _Shares(NamedTuple):
    """The measurements in float32, divided by Σn, so that products give the deviance over Σn.

    Rounding then leaves an error of less than 0.1 in the deviance.
    """

    power: Float[Array, "band batch"]
    """The values of n·P, where P is relative to its geometric mean, which makes Σ n·ln P zero."""
    weight: Float[Array, "band+length batch"]
    """The values of n, followed by the weights that interpolate a penalty between `LENGTHS`."""

    @classmethod
    def from_powers(cls, observed: BandPowers) -> Self:
        weight = observed.weight
        total = weight.sum(0)
        octaves = jnp.log2(observed.length.clip(LENGTHS[0], LENGTHS[-1]) / LENGTHS[:, None])
        by_length = jnp.maximum(1 - jnp.abs(octaves), 0)
        by_length = jnp.broadcast_to(by_length, (len(LENGTHS), len(total)))
        power = observed.power / jnp.exp((weight * jnp.log(observed.power)).sum(0) / total)
        arrays = weight * power, jnp.concatenate([weight, by_length])
        return cls(*(keep((array / total).astype(np.float32)) for array in arrays))

    def mean_deviances(self, inverse: Array, log_and_penalty: Array) -> Array:
        """Return the deviance over Σn of each spectrum on a track, as (point, shape, batch)."""
        level = einsum("pab,bs->pas", inverse.astype(np.float32), self.power)
        mean_log = einsum("pab,bs->pas", log_and_penalty.astype(np.float32), self.weight)
        return keep(jnp.log(keep(level)) + keep(mean_log))

    def least_mean_deviance(self, inverse: Array, log_and_penalty: Array) -> PerSeries:
        """Return the least deviance over Σn on a track whose table may be coarse.

        One step of Fisher scoring leads from the best tabulated spectrum to one between it and its
        neighbours, whose deviance is then computed. A polynomial through the tabulated deviances
        would not do, because on a coarse table it can dip far below the true minimum.
        """
        tabulated = self.mean_deviances(inverse, log_and_penalty)
        points, shapes, _ = tabulated.shape
        best, lowest = lowest_point(tabulated.reshape(points * shapes, -1))
        point, shape = jnp.divmod(best, shapes)
        table = log_and_penalty.astype(np.float32)
        previous_point, next_point = jnp.maximum(point - 1, 0), jnp.minimum(point + 1, points - 1)
        previous_shape, next_shape = jnp.maximum(shape - 1, 0), jnp.minimum(shape + 1, shapes - 1)
        start = table[point, shape].T
        by_point = (table[next_point, shape] - table[previous_point, shape]).T
        by_point /= (next_point - previous_point).astype(np.float32)
        by_shape = (table[point, next_shape] - table[point, previous_shape]).T
        by_shape /= (next_shape - previous_shape).astype(np.float32)

        # Regress the relative residuals on both derivatives. The level takes up their means.
        bands = len(self.power)
        weight = self.weight[:bands]
        fitted_power = self.power * jnp.exp(-start[:bands])
        residual = fitted_power / fitted_power.sum(0) - weight
        u, v = (slope[:bands] - (weight * slope[:bands]).sum(0) for slope in (by_point, by_shape))
        uu, uv, vv = ((weight * a * b).sum(0) for a, b in ((u, u), (u, v), (v, v)))
        ur, vr = (u * residual).sum(0), (v * residual).sum(0)
        point_step = jnp.nan_to_num((ur * vv - vr * uv) / (uu * vv - uv**2))
        point_step = point_step.clip(previous_point - point, next_point - point)
        shape_step = jnp.nan_to_num((vr - uv * point_step) / vv)
        shape_step = shape_step.clip(previous_shape - shape, next_shape - shape)

        moved = start + point_step * by_point + shape_step * by_shape
        level = (self.power * jnp.exp(-moved[:bands])).sum(0)
        return jnp.minimum(jnp.log(level) + (self.weight * moved).sum(0), lowest)
