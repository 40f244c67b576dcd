"""Choose the bands that `gpufluct.infer` fits, for each series on its own.

The exponent α describes the slow end of a spectrum. Two kinds of band would bias it:

- A peak or a line, such as breathing or mains hum, stands above the bands on both of its sides.
  Its bands are left out, with a margin for its flanks.
- The fast end often has a shape of its own, from a filter or from the system's short memory. If
  the model is rejected, the fastest octave is dropped, and then the next, until it is accepted.
"""

from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from gpufluct.kernels.fitting.deviance import MIN_BANDS, BandPowers, Tracks
from gpufluct.kernels.primitives.base import Planned, pytree
from gpufluct.kernels.primitives.ops import clock, einsum

# A peak exceeds its background by this many standard deviations, and by this factor.
_PEAK_SCORE = 3.3
_PEAK_RATIO = 1.3
# The band beside a peak belongs to it if it exceeds its own background by this score.
_FLANK_SCORE = 0.5
_FLANK_ROUNDS = 3
# These many bands are left out on either side. The background is weaker on the fast side.
_FAST_MARGIN, _SLOW_MARGIN = 2, 1
_BACKGROUND_DECAY = 1.5  # a band's weight in a background falls by e over this many bands
_BACKGROUND_ERROR = 0.1  # relative; a smooth spectrum is not a straight line on log axes
# The knee of a filter also stands above a line between its two sides. The background is therefore
# taken to fall no faster than these powers of the frequency, from either side.
_MAX_FALL_FROM_SLOW, _MAX_FALL_FROM_FAST = 0.5, 0.1

_MIN_CYCLES = 16  # the series must hold this many of the shortest period that is tried
_MIN_TESTED_CYCLES = 4
_MIN_TESTED_BANDS = 4
_STOP_BAND_RATIO = 0.1
_KEEP_ALL_SIGNIFICANCE = 0.02
_FALLBACK_SIGNIFICANCE = 0.1
# The first range that is accepted still holds some of the fast end's shape, so the fit starts this
# many bands further on.
_FALLBACK_MARGIN = 2
_UNDECIDED = -1  # as a first band, this keeps every band

ByBand = Float[Array, "band batch"]


@pytree
class BandChoice:
    """The candidates among which each series' bands are chosen."""

    starts: Int[Planned, " candidate"]
    """The first band of each range that is tried. The ranges start about an octave apart."""
    coarse: Tracks
    """A small table of spectra, which is quick enough to fit to every range."""

    @classmethod
    def for_bands(cls, edges: np.ndarray, inside: np.ndarray, size: int, coarse: Tracks) -> Self:
        """Plan the choice among the bands ``inside`` the fit range, for up to ``size`` samples."""
        shortest = edges[inside.argmax()]
        periods = shortest * 2 ** np.arange(1, size.bit_length())
        starts = np.searchsorted(edges, periods[periods * _MIN_CYCLES <= size])
        return cls(np.unique([inside.argmax(), *starts[starts < len(inside)]]), coarse)

    def chosen(self, observed: BandPowers, edges: Array) -> BandPowers:
        """Return the measurements without their peaks, and without a fast end that misfits."""
        without_peaks = observed.only(~_peaks(observed, edges))
        observed = observed.only(without_peaks.is_fitted | ~_has_enough_bands(without_peaks))
        band = clock(len(observed.size))[:, None]

        tested = observed.only(~_is_unreliable(observed, edges))

        def try_next(state: tuple[Array, Array]) -> tuple[Array, Array]:
            index, first_band = state
            start = self.starts[index]
            is_fallback = index > 0
            fitted_start = start + _FALLBACK_MARGIN * is_fallback
            candidate = tested.only(band >= start)
            p = candidate.misfit_p(self.coarse.least_deviance(candidate))
            is_accepted = p > jnp.where(is_fallback, _FALLBACK_SIGNIFICANCE, _KEEP_ALL_SIGNIFICANCE)
            is_possible = _has_enough_bands(observed.only(band >= fitted_start))
            is_possible &= edges[start] * _MIN_CYCLES <= observed.length
            is_possible &= candidate.is_fitted.sum(0) >= _MIN_TESTED_BANDS
            is_possible &= jnp.isfinite(p)
            # A series that has run out of ranges keeps all its bands.
            choice = jnp.where(is_possible, jnp.where(is_accepted, fitted_start, _UNDECIDED), 0)
            return index + 1, jnp.where(first_band == _UNDECIDED, choice, first_band)

        def has_more_to_try(state: tuple[Array, Array]) -> Array:
            index, first_band = state
            return (index < len(self.starts)) & (first_band == _UNDECIDED).any()

        undecided = jnp.full(observed.size.shape[1], _UNDECIDED, self.starts.dtype)
        _, first_band = lax.while_loop(has_more_to_try, try_next, (jnp.int32(0), undecided))
        return observed.only(band >= first_band)


def _has_enough_bands(observed: BandPowers) -> Bool[Array, " batch"]:
    return observed.is_fitted.sum(0) >= MIN_BANDS


def _is_unreliable(observed: BandPowers, edges: Array) -> Bool[Array, "band batch"]:
    """Return the slow bands whose misfit would be no reason to give up the fast end.

    They are the few slowest, which any bend affects, and those in the stop band of a high-pass
    filter, which hold only what leaks from the series' ends.
    """
    is_slowest = edges[1:, None] * _MIN_TESTED_CYCLES > observed.length
    strongest_faster = lax.cummax(jnp.where(observed.is_fitted, observed.power, 0), axis=0)
    is_weak = ~observed.is_fitted | (observed.power < _STOP_BAND_RATIO * strongest_faster)
    is_stopped = lax.cummin(is_weak.astype(np.int32), axis=0, reverse=True) > 0
    return is_slowest | is_stopped


def _peaks(observed: BandPowers, edges: Array) -> Bool[Array, "band batch"]:
    """Return the bands that hold a peak or a line, with its flanks and a margin.

    A peak raises the background of its own flanks. The search is therefore repeated, each time
    with backgrounds that leave out what has been found so far.
    """
    offset = _band_offsets(len(observed.size))
    is_near = ((offset >= -_SLOW_MARGIN) & (offset <= _FAST_MARGIN)).astype(float)

    def widen(_: int, found: tuple[Array, Array]) -> tuple[Array, Array]:
        is_peak, is_left_out = found
        ratio, score = _excess(observed, ~is_left_out, edges)
        is_peak |= (score > _PEAK_SCORE) & (ratio > _PEAK_RATIO) & (observed.size > 1)
        is_peak |= is_left_out & (score > _FLANK_SCORE)
        return is_peak, einsum("ab,bs->as", is_near, is_peak.astype(float)) > 0

    nothing = jnp.zeros(observed.size.shape, bool)
    return lax.fori_loop(0, _FLANK_ROUNDS, widen, (nothing, nothing))[1]


def _band_offsets(count: int) -> Int[np.ndarray, "band other"]:
    """Return how many bands slower each other band is than each band."""
    return np.arange(count)[None] - np.arange(count)[:, None]


def _excess(
    observed: BandPowers, is_background: Bool[Array, "band batch"], edges: Array
) -> tuple[ByBand, ByBand]:
    """Return each band's power over its background, and that excess in standard deviations.

    The background is a line on log axes, between the mean of the faster bands and the mean of the
    slower ones. It leaves out the band's two neighbours. Where one side has no bands, it is NaN.
    """
    count = jnp.maximum(observed.size, 1)
    # These are the mean and the variance of the logarithm of a mean of squared normal numbers.
    log_power = jnp.log(observed.power) + 1 / count + 1 / (3 * count**2)
    variance = (2 / count + 2 / count**2) * observed.dispersion + _BACKGROUND_ERROR**2
    precision = jnp.where(observed.is_fitted & is_background, 1 / variance, 0)
    log_period = -jnp.log(1 / edges[1:, None] + 1 / edges[:-1, None])
    offset = _band_offsets(len(count))

    def side(is_on_side: np.ndarray) -> tuple[ByBand, ByBand, ByBand]:
        """Return the mean log period on one side, the mean log power, and its variance."""
        kernel = is_on_side * np.exp(-np.abs(offset) / _BACKGROUND_DECAY)
        total = einsum("ab,bs->as", kernel, precision)
        return (
            einsum("ab,bs->as", kernel, precision * log_period) / total,
            einsum("ab,bs->as", kernel, precision * log_power) / total,
            einsum("ab,bs->as", kernel**2, precision) / total**2,
        )

    fast_period, fast_power, fast_variance = side(offset < -1)
    slow_period, slow_power, slow_variance = side(offset > 1)
    position = (log_period - fast_period) / (slow_period - fast_period)
    line = fast_power + position * (slow_power - fast_power)
    floor = jnp.maximum(
        slow_power - _MAX_FALL_FROM_SLOW * (slow_period - log_period),
        fast_power - _MAX_FALL_FROM_FAST * (log_period - fast_period),
    )
    ratio = observed.power / jnp.exp(jnp.maximum(line, floor))
    background_variance = (1 - position) ** 2 * fast_variance + position**2 * slow_variance

    # The cube root of a ratio of mean squares is nearly normal (Paulson).
    root = jnp.cbrt(ratio)
    root_variance = 2 * observed.dispersion / (9 * count)
    spread = jnp.sqrt(root_variance + (_BACKGROUND_ERROR**2 + background_variance * root**2) / 9)
    return ratio, (root - 1 + root_variance) / spread
