"""Test the correlation of two series against copies of them that are shifted in time.

A shift keeps a series' spectrum, its values and any drift, but breaks its timing with its partner.
The correlations ρ of shifted copies therefore show what chance gives for these very series.

A shift is circular: the samples that leave at the start come back at the end. A plain join would
put a jump into a walk, so `repeated` first continues each series smoothly with a repeat of itself.
`shifted` cuts a copy from that, and `ChanceSums` compares the copies' ρ with the observed one.
"""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from gpufluct.kernels.primitives.base import Curve, Lengths

_PARTS = 21
OFFSETS = 0, 1, 4, 14, 16
"""The shifts of a series' copies, in 21sts of its length.

Their differences are each of 1 to 20 once, modulo 21. Five copies of each series therefore give
twenty evenly spaced lags, and the test is the same if x and y are exchanged.
"""
LAGGED_PAIRS = tuple(itertools.permutations(range(len(OFFSETS)), 2))
"""For each lag, the index in `OFFSETS` of the copy of x and of the copy of y."""
DEGREES_OF_FREEDOM = len(LAGGED_PAIRS) - 1
"""The degrees of freedom of the t statistic that `ChanceSums.scores` returns."""

_MIN_BLOCKS = 8  # the widest blocks that are compared fit this often into the series
_MANY_WINDOWS = 32  # with this many, a shift hardly changes F
_MIN_VARIANCE = 1e-60  # keeps the weights of a straight line finite
_MAX_RHO = 1 - 1e-6  # keeps artanh finite


def repeated(x: Array, unit: Array, length: Lengths, time_first: bool) -> Array:
    """Follow each series with a repeat of itself, which starts where the series ends.

    Args:
        x: The samples. Any after a series' end are ignored.
        unit: The power of two by which each series is divided, in the precision of the result.
        length: The length of each series, or one length for all.
        time_first: Whether ``x`` has the shape (time, batch), as opposed to (batch, time).

    Returns:
        An array in the layout of ``x``, with a time axis twice as long.
    """
    series = (x.T if time_first else x).astype(unit.dtype) / unit[:, None]
    size = series.shape[1]
    time = jnp.arange(size)
    count = length[:, None]
    # The origin is the median of three samples, because one alone may be wild.
    a, b, c = (series[:, k : k + 1] for k in range(3))
    series = series - jnp.clip(a, jnp.minimum(b, c), jnp.maximum(b, c))
    series = jnp.where(time < count, series, 0)

    repeat = series + _rise_over_series(series, count).astype(series.dtype)

    both = jnp.pad(series, [(0, 0), (0, size)])
    starts = jnp.broadcast_to(length, len(series))
    if len(length) == 1:
        both = lax.dynamic_update_slice_in_dim(both, repeat, length[0], 1)
    else:
        both = jax.vmap(lax.dynamic_update_slice_in_dim, (0, 0, 0, None))(both, repeat, starts, 0)
    return both.T if time_first else both


def shifted(both: Array, length: Lengths, offset: Array | int, time_first: bool) -> Array:
    """Cut from the result of `repeated` the copy of each series that has one of the `OFFSETS`."""
    axis = 0 if time_first else 1
    size = both.shape[axis] // 2
    starts = length.astype(int) * offset // _PARTS
    if len(length) == 1:
        return lax.dynamic_slice_in_dim(both, starts[0], size, axis)

    def cut(series: Array, start: Array) -> Array:
        return lax.dynamic_slice_in_dim(series, start, size)

    return jax.vmap(cut, (1 - axis, 0), 1 - axis)(both, starts)


def _rise_over_series(series: Float[Array, "batch time"], count: Array) -> Float[Array, "batch 1"]:
    """Return what must be added to a repeat of each series for it to continue the series.

    Blocks of 1, 2, 4, ... samples each give an answer: the mean of the last block minus that of
    the first, plus the usual change from one block to the next. A wrong rise adds a share of about
    (width / length) · error² / variance to the fluctuations at a width, where the variance is that
    of the changes between blocks. The weighted mean that is returned minimises the sum of these
    shares. It follows the ends of a walk or a drift, and is near zero for a stationary series.

    Args:
        series: The samples, with zeros after the end of each series.
        count: The length of each series, as a column.
    """
    totals = jnp.pad(jnp.cumsum(series.astype(float), axis=1), [(0, 0), (1, 0)])
    size = totals.shape[1] - 1
    count = jnp.broadcast_to(count, (len(totals), 1))
    whole = jnp.take_along_axis(totals, count, 1)
    weights, rises = [], []
    for octave in range(max((size // _MIN_BLOCKS).bit_length(), 1)):
        width = 2**octave
        changes = jnp.diff(totals[:, ::width], n=2, axis=1) / width
        change_count = jnp.maximum(count // width - 1, 1)
        changes = jnp.where(jnp.arange(changes.shape[1]) < change_count, changes, 0)
        drift = changes.sum(1, keepdims=True) / change_count
        variance = (changes**2).sum(1, keepdims=True) / change_count - drift**2
        last_total = whole - jnp.take_along_axis(totals, jnp.maximum(count - width, 0), 1)
        between_ends = (last_total - totals[:, width : width + 1]) / width

        is_usable = (width * _MIN_BLOCKS <= count) | (width == 1)
        variance = jnp.maximum(variance, _MIN_VARIANCE)
        weights.append(jnp.where(is_usable, width / count / variance, 0))
        rises.append(between_ends + drift)
    return jnp.average(jnp.stack(rises), 0, jnp.stack(weights))


def join_correction(copy: Curve, original: Curve, scale: Array, length: Lengths) -> Curve:
    """Return the factor by which the join in a shifted copy has shrunk its ρ with any partner.

    At a scale with many windows a shift hardly changes F, except through the join, which can be
    much rougher than a smooth series is. The original's F is then the right one to divide by.

    Args:
        copy: F(N) of the shifted copy.
        original: F(N) of the series itself, in the same units.
        scale: The scales N, as a column.
        length: The length of each series, or one length for all.
    """
    return jnp.where(scale * _MANY_WINDOWS <= length, copy / original, 1)


class ChanceSums(NamedTuple):
    """Running sums over the lags, of how far artanh ρ at a lag is from the observed one.

    All but `is_fitted` have a column for each pair, a row for each scale, and a last row for the
    coupling.
    """

    is_fitted: Bool[Array, "scale pair"]
    """The scales over which each pair's coupling is the mean of ρ."""
    observed: Array
    total: Array
    squares: Array

    @classmethod
    def begin(cls, rho: Curve, in_fit_range: Bool[Array, "scale 1"]) -> "ChanceSums":
        """Start the sums for the observed ρ, which is NaN at the scales that a pair lacks."""
        is_fitted = in_fit_range & jnp.isfinite(rho)
        observed = _fisher_z(rho, is_fitted)
        zeros = jnp.zeros(observed.shape, float)
        return cls(is_fitted, observed, zeros, zeros)

    def add(self, rho: Curve) -> "ChanceSums":
        """Add the ρ at one lag. A copy that has no fluctuation at a scale counts as ρ = 0."""
        rho = jnp.where(jnp.isfinite(rho), rho, 0).astype(self.observed.dtype)
        difference = (_fisher_z(rho, self.is_fitted) - self.observed).astype(float)
        return self._replace(total=self.total + difference, squares=self.squares + difference**2)

    def scores(self) -> Array:
        """Return the size of Student's t for the observed value being one more of the lags'."""
        count = len(LAGGED_PAIRS)
        mean = self.total / count
        variance = jnp.maximum(self.squares - count * mean**2, 0) / DEGREES_OF_FREEDOM
        # Differences as small as the rounding of ρ are no evidence, however alike the lags are.
        rounding = 16 * jnp.finfo(self.observed.dtype).eps * jnp.cosh(self.observed) ** 2
        variance += jnp.minimum(rounding, 0.1) ** 2
        return (jnp.abs(mean) / jnp.sqrt(variance * (1 + 1 / count))).astype(self.observed.dtype)


def _fisher_z(rho: Curve, is_fitted: Array) -> Array:
    """Return artanh of ρ at each scale and, in a further row, of its mean over the fitted ones."""
    coupling = jnp.where(is_fitted, rho, 0).sum(0) / is_fitted.sum(0).astype(rho.dtype)
    return jnp.arctanh(jnp.vstack([rho, coupling]).clip(-_MAX_RHO, _MAX_RHO))
