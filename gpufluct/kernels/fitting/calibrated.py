"""Estimate H by matching a curve to a model's simulated curves, for `gpufluct.calibrated`.

Over the scales, ln F is close to a Gaussian vector with mean μ(H) + c and covariance Σ(H), where
the constant c depends on the units of the data. Let P be the inverse of Σ once c is projected out,
and let μ′ be dμ/dH. The estimate is the H that solves

    μ′ᵀ·P·(ln F − μ) = 0,

which a fixed number of Gauss–Newton steps find. The *misfit* is (ln F − μ)ᵀ·P·(ln F − μ) at that H.
The bias and the standard error of the estimate, and the distribution of the misfit, are known from
putting the simulations through this same fit.

`analysis/estimators/calibration.py` runs the simulations and makes the tables. Each table is for
one length. A *span* is a range of lengths that are fitted over the same scales, and interpolate
between the same two tables.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import gammaincc
from jaxtyping import Array, Bool, Float, Int

from gpufluct.flags import Flag, raised
from gpufluct.kernels.fitting.exponents import Refitted
from gpufluct.kernels.primitives.base import Lengths, PerSeries, Planned, pytree
from gpufluct.status import Status

NODES = np.array([0.02, 0.07, 0.15, 0.27, 0.42, 0.58, 0.73, 0.85, 0.93, 0.99])
"""The values of H that are simulated."""
GRID = np.linspace(-0.25, 1.25, 301)
"""The values of H in the tables. Stopping at 0 and 1 would bias the estimates near those ends."""

_GRID_STEP = float(GRID[1] - GRID[0])
_ITERATIONS = 12
_MISFIT_SIGNIFICANCE = 0.05


class Table(NamedTuple):
    """The calibration at one length."""

    mean: Float[Planned, "grid scale"]
    """The mean μ of ln F, centred over the scales."""
    slope: Float[Planned, "grid scale"]
    """The derivative μ′ of the mean with respect to H."""
    weights: Float[Planned, "grid scale"]
    """The weights P·μ′ / (μ′ᵀ·P·μ′), which turn a change in ln F into a change in H."""
    precision: Float[Planned, "grid scale scale"]
    """The inverse covariance P."""
    nulls: Float[Planned, "node 4"]
    """The bias and variance of the estimate, and the mean and variance of the misfit."""


class CalibratedFit(NamedTuple):
    """The result of `Calibration.fit`."""

    hurst: PerSeries
    """The estimate of H, corrected for bias."""
    stderr: PerSeries
    misfit_p: PerSeries
    """The probability that a series of the model has a misfit at least this large."""


@pytree
class Calibration:
    """The tables for some spans of length, in ascending order."""

    start: Int[Planned, " span"]
    """The shortest length in each span."""
    used: Bool[Planned, "span scale"]
    """The scales that are fitted in each span."""
    lengths: Float[Planned, "span 2"]
    """The lengths of each span's two tables. They are equal if the span has only one length."""
    tables: Table
    """The tables, with the leading axes (span, 2), and zeros at the scales that are not used."""

    def fit(self, log_f: Float[Array, "scale batch"], length: Lengths) -> CalibratedFit:
        """Fit each curve. The result is NaN for a curve that lacks any of the scales in use."""
        interpolation = _Interpolation.from_lengths(self, length)
        hurst, misfit = self._solve(log_f, interpolation)

        position = jnp.interp(hurst, NODES, np.arange(len(NODES), dtype=float))
        node = jnp.minimum(position.astype(np.int32), len(NODES) - 2)
        lower, upper = (interpolation.look_up(self.tables.nulls, k) for k in (node, node + 1))
        nulls = lower + (position - node)[:, None] * (upper - lower)
        bias, variance, misfit_mean, misfit_variance = nulls.T
        # The misfit is taken to have a gamma distribution with the simulated mean and variance.
        gamma_shape = misfit_mean**2 / misfit_variance
        misfit_p = gammaincc(gamma_shape, misfit * misfit_mean / misfit_variance)
        return CalibratedFit(hurst - bias, jnp.sqrt(variance), misfit_p)

    def solve(self, log_f: Float[Array, "scale batch"], length: Lengths) -> tuple[Array, Array]:
        """Return H before its bias is removed, and the misfit."""
        return self._solve(log_f, _Interpolation.from_lengths(self, length))

    def _solve(self, log_f: Array, interpolation: "_Interpolation") -> tuple[Array, Array]:
        look_up = interpolation.look_up
        used = self.used[interpolation.span]
        log_f = jnp.where(used, log_f.T, 0)
        log_f = jnp.where(used, log_f - (log_f.sum(1) / used.sum(1))[:, None], 0)
        grid = jnp.asarray(GRID)

        def gauss_newton(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
            """Linearise at a grid point, and move to another if H is over a grid step away."""
            index = state[0]
            residual = log_f - look_up(self.tables.mean, index)
            change = (look_up(self.tables.weights, index) * residual).sum(1)
            hurst = jnp.clip(grid[index] + change, GRID[0], GRID[-1])
            nearest = jnp.round((hurst - GRID[0]) / _GRID_STEP).astype(index.dtype)
            return jnp.where(jnp.abs(hurst - grid[index]) > _GRID_STEP, nearest, index), hurst

        middle = jnp.full(len(log_f), len(GRID) // 2, np.int32)
        index, hurst = lax.fori_loop(0, _ITERATIONS, gauss_newton, (middle, grid[middle]))
        off_grid = (hurst - grid[index])[:, None] * look_up(self.tables.slope, index)
        residual = log_f - look_up(self.tables.mean, index) - off_grid

        def add_scale(scale: Array, misfit: Array) -> Array:
            weights = look_up(self.tables.precision, index, scale, grows_with_length=True)
            return misfit + residual[:, scale] * (weights * residual).sum(1)

        misfit = lax.fori_loop(0, log_f.shape[1], add_scale, jnp.zeros_like(hurst))
        return hurst, misfit.clip(0)


@pytree
class Interval:
    """The calibrated fit of one task over one fit range, with its confidence interval."""

    calibration: Calibration
    reach: Float[Planned, ""]
    """The half-width of the confidence interval, in standard errors."""

    def estimates(
        self, log_f: Float[Array, "scale batch"], length: Lengths, walk: Array, details: None
    ) -> Refitted:
        """Fit each curve. ``walk`` says whether the series are walks, for which α = H + 1."""
        hurst, stderr, misfit_p = self.calibration.fit(log_f, length)
        status = jnp.where(jnp.isfinite(hurst), np.uint8(Status.OK), np.uint8(Status.CONSTANT))
        status = jnp.where(length < self.calibration.start[0], np.uint8(Status.TOO_SHORT), status)
        low = hurst - self.reach * stderr
        high = hurst + self.reach * stderr
        estimates = {
            "alpha": jnp.where(walk, hurst + 1, hurst),
            "hurst": hurst,
            "stderr": stderr,
            "low": low,
            "high": high,
            "misfit_p": misfit_p,
        }
        conditions = {
            Flag.AT_LIMIT: (high < 0) | (low > 1) | (hurst < GRID[4]) | (hurst > GRID[-5]),
            Flag.LOOKS_LIKE_WALK: ~walk & (low > 1),
            Flag.LOOKS_LIKE_NOISE: walk & (high < 0),
            Flag.MISFIT: misfit_p < _MISFIT_SIGNIFICANCE,
        }
        return Refitted(status, raised(conditions), estimates)


class _Interpolation(NamedTuple):
    """The position of each series' length between the two tables of its span."""

    span: Int[Array, " #batch"]
    weights: Float[Array, "#batch 2"]
    """The weight of each table. It is linear in 1/length, as biases and variances nearly are."""
    length_ratio: Float[Array, "#batch 2"]
    """The series' length divided by each table's."""

    @classmethod
    def from_lengths(cls, calibration: Calibration, length: Lengths) -> "_Interpolation":
        span = jnp.maximum((length[:, None] >= calibration.start).sum(1) - 1, 0)
        length_ratio = length[:, None] / calibration.lengths[span]
        to_shorter, to_longer = length_ratio.T
        weight = jnp.where(to_shorter > to_longer, (to_shorter - 1) / (to_shorter - to_longer), 0)
        return cls(span, jnp.stack([1 - weight, weight], axis=1), length_ratio)

    def look_up(self, table: Array, *index: Array, grows_with_length: bool = False) -> Array:
        """Return the row ``table[span, :, *index]`` for each series, interpolated to its length.

        Set ``grows_with_length`` for a quantity that is roughly proportional to the length.
        """
        weights = self.weights * self.length_ratio if grows_with_length else self.weights
        shorter, longer = (
            weights[:, side, None] * table[self.span, side, *index] for side in (0, 1)
        )
        return shorter + longer
