"""The fit of H to a model's own curve, on the device. `pipeline/calibration.py` makes the tables.

ln F is close to a Gaussian vector with mean μ(H) + c and covariance Σ(H), where c carries the
units. With P the inverse of Σ once c is projected out, the estimate solves μ′ᵀP·(ln F − μ) = 0.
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
"""It runs on past both ends: cutting estimates off at 0 and 1 would bias those near them."""

_STEP = float(GRID[1] - GRID[0])
_ROUNDS = 12
_REJECTED = 0.05


class Table(NamedTuple):
    """The calibration at one length."""

    mean: Float[Planned, "grid scale"]
    slope: Float[Planned, "grid scale"]
    """μ′."""
    weights: Float[Planned, "grid scale"]
    """P·μ′ / μ′ᵀPμ′: what a change of ln F does to H."""
    precision: Float[Planned, "grid scale scale"]
    nulls: Float[Planned, "node 4"]
    """The estimate's bias and variance, and the misfit's mean and variance."""


class Fit(NamedTuple):
    hurst: PerSeries
    stderr: PerSeries
    misfit_p: PerSeries


@pytree
class Calibration:
    """Tables for some spans of length. Each span has its own scales, and a table at either side."""

    start: Int[Planned, " span"]
    """The shortest length in each."""
    used: Bool[Planned, "span scale"]
    lengths: Float[Planned, "span 2"]
    """Those of the two tables, which are the same for a span of one length."""
    tables: Table
    """With the axes (span, 2) in front, and zeros at the scales that are not used."""

    def fit(self, log_f: Float[Array, "scale batch"], length: Lengths) -> Fit:
        """NaN for a series that lacks a point of its curve."""
        sides = _Sides.of(self, length)
        hurst, misfit = self._solve(log_f, sides)
        place = jnp.interp(hurst, NODES, np.arange(len(NODES), dtype=float))
        below = jnp.minimum(place.astype(np.int32), len(NODES) - 2)
        lower, upper = (sides.mixed(self.tables.nulls, node) for node in (below, below + 1))
        bias, variance, mean, spread = (lower + (place - below)[:, None] * (upper - lower)).T
        misfit_p = gammaincc(mean**2 / spread, misfit * mean / spread)
        return Fit(hurst - bias, jnp.sqrt(variance), misfit_p)

    def solve(self, log_f: Float[Array, "scale batch"], length: Lengths) -> tuple[Array, Array]:
        """H before its bias is removed, and the weighted sum of squares that is left."""
        return self._solve(log_f, _Sides.of(self, length))

    def _solve(self, log_f: Array, sides: "_Sides") -> tuple[Array, Array]:
        used = self.used[sides.span]
        log_f = jnp.where(used, log_f.T, 0)
        log_f = jnp.where(used, log_f - (log_f.sum(1) / used.sum(1))[:, None], 0)
        grid = jnp.asarray(GRID)

        def gauss_newton(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
            node = state[0]
            residual = log_f - sides.mixed(self.tables.mean, node)
            change = (sides.mixed(self.tables.weights, node) * residual).sum(1)
            hurst = jnp.clip(grid[node] + change, GRID[0], GRID[-1])
            nearest = jnp.round((hurst - GRID[0]) / _STEP).astype(node.dtype)
            return jnp.where(jnp.abs(hurst - grid[node]) > _STEP, nearest, node), hurst

        middle = jnp.full(len(log_f), len(GRID) // 2, np.int32)
        node, hurst = lax.fori_loop(0, _ROUNDS, gauss_newton, (middle, grid[middle]))
        further = (hurst - grid[node])[:, None] * sides.mixed(self.tables.slope, node)
        residual = log_f - sides.mixed(self.tables.mean, node) - further

        def add_scale(scale: Array, misfit: Array) -> Array:
            weights = sides.mixed(self.tables.precision, node, scale, growing=True)
            return misfit + residual[:, scale] * (weights * residual).sum(1)

        misfit = lax.fori_loop(0, log_f.shape[1], add_scale, jnp.zeros_like(hurst))
        return hurst, misfit.clip(0)


@pytree
class Interval:
    """The calibrated fit of one task over one range."""

    calibration: Calibration
    reach: Float[Planned, ""]
    """Half the interval, in standard errors."""

    def estimates(
        self, log_f: Float[Array, "scale batch"], length: Lengths, walk: Array, details: None
    ) -> Refitted:
        hurst, stderr, misfit_p = self.calibration.fit(log_f, length)
        status = jnp.where(jnp.isfinite(hurst), np.uint8(Status.OK), np.uint8(Status.CONSTANT))
        status = jnp.where(length < self.calibration.start[0], np.uint8(Status.TOO_SHORT), status)
        low, high = hurst - self.reach * stderr, hurst + self.reach * stderr
        estimates = {
            "alpha": jnp.where(walk, hurst + 1, hurst),
            "hurst": hurst,
            "stderr": stderr,
            "low": low,
            "high": high,
            "misfit_p": misfit_p,
        }
        doubts = {
            Flag.AT_LIMIT: (high < 0) | (low > 1) | (hurst < GRID[4]) | (hurst > GRID[-5]),
            Flag.LOOKS_LIKE_WALK: ~walk & (low > 1),
            Flag.LOOKS_LIKE_NOISE: walk & (high < 0),
            Flag.MISFIT: misfit_p < _REJECTED,
        }
        return Refitted(status, raised(doubts), estimates)


class _Sides(NamedTuple):
    """Where each series lies between the tables of its span."""

    span: Int[Array, " #batch"]
    shares: Float[Array, "#batch 2"]
    """Biases and variances are close to linear in 1/length, and are interpolated so."""
    stretch: Float[Array, "#batch 2"]
    """The series' length over each table's."""

    @classmethod
    def of(cls, calibration: Calibration, length: Lengths) -> "_Sides":
        span = jnp.maximum((length[:, None] >= calibration.start).sum(1) - 1, 0)
        stretch = length[:, None] / calibration.lengths[span]
        shorter, longer = stretch.T
        share = jnp.where(shorter > longer, (shorter - 1) / (shorter - longer), 0)
        return cls(span, jnp.stack([1 - share, share], axis=1), stretch)

    def mixed(self, table: Array, *index: Array, growing: bool = False) -> Array:
        """A row of a table for each series. One that is ``growing`` is about ∝ the length."""
        shares = self.shares * self.stretch if growing else self.shares
        shorter, longer = (
            shares[:, side, None] * table[self.span, side, *index] for side in (0, 1)
        )
        return shorter + longer
