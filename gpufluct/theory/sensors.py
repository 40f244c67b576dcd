"""The spectra that `gpufluct.infer` fits: power laws, as a sensor may have changed them.

A sensor may low-pass the signal, add white noise to it, or both, which changes the fast end of the
spectrum. It may also high-pass the signal, or move its level in steps, which changes the slow end.

A *track* is a sequence of spectra in which one of those effects grows smoothly, tabulated for each
α. Some spectra are hard to tell apart, so each has a penalty that is added to its deviance (−2 ×
the log-likelihood). The penalty says how much evidence it takes to prefer that spectrum.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpufluct.kernels.fitting.deviance import LENGTHS

ALPHAS = np.linspace(0, 2, 101)
"""The values of α at which spectra are tabulated."""
_TRACK_POINTS = 16
"""The number of spectra on a track."""
LONG = 3000
"""The length from which a series resolves a low-pass pole so well that it needs more tracks."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_ALPHA_FLOOR = 0.1
# The likelihood is nearly quadratic in a low-pass's pole, so the poles are evenly spaced.
_POLES = np.linspace(0, 0.95, _TRACK_POINTS)
_POLES_UNDER_NOISE = 0.25, 0.45, 0.65
_EXTRA_POLES_IF_LONG = 0.15, 0.2, 0.3, 0.35, 0.4, 0.5, 0.55, 0.6, 0.7, 0.75
_VARIANCE_EDGES = np.geomspace(2, LENGTHS[-1], 28)
_MIN_NOISE = 0.02  # relative to the signal's power at the shortest periods
_MAX_NOISE = 30.0  # relative to the signal's variance
_FILTER_ORDERS = 1, 2, 4  # of a Butterworth high-pass
_STOP_BAND_GAIN = 0.01  # a finite series leaks about this much power into the stop band
_CUT_OFF_SPANS = (
    (48, 6000),
    (4000, 10**6),
)  # the periods on each track; the second is for long series
_STEP_INTERVALS = 100, 1500  # in samples; the second is for long series
_STEP_VARIANCE_SPAN = 0.02, 1.0  # relative to the signal's variance
_COARSE_TRACKS = [0, 1, 2, 3, 7]  # the three of fGn, ARFIMA's low-pass, and a pole under noise

# The penalties are near 0 for an ordinary sensor. They decide between spectra that the data cannot.

# A slow low-pass looks like memory, so a pole above the usual ones is penalised.
_USUAL_POLE = 0.65
_POLE_PENALTY = 10.0
# It is penalised more below this α, where the low-pass cancels the signal's lack of slow waves.
_CANCELLING_ALPHA = 0.45
_CANCELLING_PENALTY = 60.0
# Under enough noise, any α fits a flat spectrum. The noise is relative to the signal's variance.
_USUAL_NOISE = 1.2
_NOISE_PENALTY = 2.0
# That penalty levels off, so that once strong noise is certain, its size does not bias α.
_MAX_NOISE_PENALTY = 5.5
# Below this α, even a little noise makes the spectrum look flat.
_HIDING_ALPHA = 0.28
_HIDING_PENALTY = 40.0
# The deviance is interpolated in α, so the penalties' corners in α are rounded over this width.
_CORNER_WIDTH = 0.02
# A low-pass and noise together cost this much more.
_BOTH_PENALTY = 2.0
# Few coefficients show the slow end, so these two would widen every interval if they were free.
_HIGH_PASS_PENALTY = 3.5
_STEP_PENALTY = 2.0
# Large steps under a noise look like a walk under a noise, so their penalty grows as its does.
_USUAL_STEP_VARIANCE = 0.07
_LARGE_STEP_PENALTY = 0.7
# A walk behind a first-order high-pass is just a noise behind a low-pass, which is the likelier.
_MAX_AC_COUPLED_ALPHA = 1.05
_AC_COUPLED_WALK_PENALTY = 30.0

Shape = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A spectrum as a function of α and of the angular frequency ω, in radians per sample."""


class Family(NamedTuple):
    """A table of spectra, each averaged over the same bands of frequency."""

    power: Float[np.ndarray, "track point alpha band"]
    """The mean power of each spectrum in each band."""
    penalty: Float[np.ndarray, "track point alpha length"]
    """The penalty of each spectrum, for a series of each length in `LENGTHS`."""
    shortest: Int[np.ndarray, " track"]
    """The shortest series for which each track is used."""


@functools.lru_cache(maxsize=32)
def family(edges: tuple[int, ...], is_long: bool) -> Family:
    """Tabulate the power laws behind a low-pass filter, under white noise, or both.

    Args:
        edges: The periods that bound the bands, in samples and in ascending order.
        is_long: Whether to include the extra tracks for series of at least `LONG` samples.
    """
    periods = np.array(edges, float)
    tracks = []
    for shape in fractional_noise, arfima:
        tracks.append(_low_pass_track(shape, periods))
        tracks.append(_noise_track(shape, periods, pole=0, span=(0, 8 / 15)))
        tracks.append(_noise_track(shape, periods, pole=0, span=(7 / 15, 1)))
    always_used = len(tracks) + len(_POLES_UNDER_NOISE)
    poles = (*_POLES_UNDER_NOISE, *_EXTRA_POLES_IF_LONG) if is_long else _POLES_UNDER_NOISE
    for pole in poles:
        power, penalty = _noise_track(fractional_noise, periods, pole, span=(0, 1))
        tracks.append((power, penalty + _BOTH_PENALTY))
    return _stack(tracks, always_used)


@functools.lru_cache(maxsize=32)
def high_passed(edges: tuple[int, ...], is_long: bool) -> Family:
    """Tabulate the power laws behind a high-pass filter. The arguments are those of `family`."""
    periods = np.array(edges, float)
    spans = _CUT_OFF_SPANS if is_long else _CUT_OFF_SPANS[:1]
    tracks = [_high_pass_track(periods, order, span) for span in spans for order in _FILTER_ORDERS]
    return _stack(tracks, always_used=len(_FILTER_ORDERS))


@functools.lru_cache(maxsize=32)
def stepped(edges: tuple[int, ...], is_long: bool) -> Family:
    """Tabulate the power laws on a level that steps. The arguments are those of `family`."""
    periods = np.array(edges, float)
    intervals = _STEP_INTERVALS if is_long else _STEP_INTERVALS[:1]
    return _stack([_step_track(periods, interval) for interval in intervals], always_used=1)


def coarse(edges: tuple[int, ...], is_long: bool) -> Family:
    """Return a sample of the spectra of `family`, `high_passed` and `stepped`.

    It is far smaller than they are, and still tells whether any of their spectra fits a series.
    """

    def sample(table: Family, tracks: list[int] | slice, points: slice) -> Family:
        power, penalty, shortest = (array[tracks] for array in table)
        return Family(power[:, points, ::5], penalty[:, points, ::5], shortest)

    every, every_second, half = slice(None), slice(None, None, 2), _TRACK_POINTS // 2
    samples = [
        sample(family(edges, is_long), _COARSE_TRACKS, every_second),
        sample(stepped(edges, is_long), every, every_second),
        # A steep filter changes too much over two points, so its tracks are halved instead.
        sample(high_passed(edges, is_long), every, slice(half)),
        sample(high_passed(edges, is_long), every, slice(half, None)),
    ]
    return Family(*map(np.concatenate, zip(*samples, strict=True)))


def _stack(tracks: list[tuple[np.ndarray, np.ndarray]], always_used: int) -> Family:
    """Join the tracks. All but the first ``always_used`` serve only series of `LONG` samples."""
    powers, penalties = zip(*tracks, strict=True)
    shape = len(ALPHAS), _TRACK_POINTS, len(LENGTHS)
    full_penalties = [np.broadcast_to(penalty, shape) for penalty in penalties]
    shortest = np.where(np.arange(len(tracks)) < always_used, 0, LONG)
    return Family(np.swapaxes(powers, 1, 2), np.swapaxes(full_penalties, 1, 2), shortest)


def fractional_noise(alpha: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Return the spectrum of a power law averaged over each sampling step (fGn, for α < 1)."""
    from scipy.special import zeta

    # The sum over aliases diverges at α = 0. Near there, use a slightly higher α and tilt it back.
    floored = (alpha**4 + _ALPHA_FLOOR**4) ** 0.25
    exponent = 2 * floored + 1
    cycles = omega / (2 * np.pi)
    aliases = zeta(exponent, cycles) + zeta(exponent, 1 - cycles)
    return np.sin(omega / 2) ** (2 + 2 * (floored - alpha)) * aliases


def arfima(alpha: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Return the spectrum of ARFIMA(0, d, 0), with d = α − ½."""
    return (2 * np.sin(omega / 2)) ** (1 - 2 * alpha)


def low_pass(pole: np.ndarray | float, omega: np.ndarray) -> np.ndarray:
    """Return the power gain of the filter y[t] = pole·y[t − 1] + x[t]."""
    return 1 / (1 + pole**2 - 2 * pole * np.cos(omega))


def band_frequencies(periods: np.ndarray) -> Float[np.ndarray, "band node"]:
    """Return the angular frequencies of the Gauss–Legendre nodes in each band."""
    high = 2 * np.pi / periods[:-1, None]
    low = 2 * np.pi / periods[1:, None]
    return (high + low) / 2 + (high - low) / 2 * _NODES


def band_mean(spectra: Float[np.ndarray, "... band node"]) -> Float[np.ndarray, "... band"]:
    """Average spectra over each band, from their values at the `band_frequencies`."""
    return spectra @ _WEIGHTS / 2


def _variances(shape: Shape, poles: np.ndarray) -> Float[np.ndarray, "alpha pole length"]:
    """Return the variance of a series of each length in `LENGTHS`, for each α and each pole."""
    by_band = _band_power(shape, _VARIANCE_EDGES, poles)
    up_to_edges = np.cumsum(by_band * -np.diff(2 / _VARIANCE_EDGES), axis=-1)
    return up_to_edges[..., np.searchsorted(_VARIANCE_EDGES[1:].round(), LENGTHS)]


def _band_power(
    shape: Shape, periods: np.ndarray, poles: np.ndarray
) -> Float[np.ndarray, "alpha pole band"]:
    """Return the mean power in each band, for each α and each low-pass pole."""
    omega = band_frequencies(periods)
    spectra = shape(ALPHAS[:, None, None], omega)
    gains = low_pass(poles[:, None, None], omega)
    return np.einsum("abn,pbn,n->apb", spectra, gains, _WEIGHTS / 2)


def _shortfall(limit: float) -> Float[np.ndarray, "alpha 1 1"]:
    """Return how far each α is below the limit: max(limit − α, 0), with its corner rounded."""
    return np.logaddexp(0, (limit - ALPHAS[:, None, None]) / _CORNER_WIDTH) * _CORNER_WIDTH


def _low_pass_track(shape: Shape, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the powers and the penalties of a track along which the low-pass pole rises."""
    cost = _POLE_PENALTY + _CANCELLING_PENALTY * _shortfall(_CANCELLING_ALPHA)
    penalty = cost * np.maximum(_POLES[:, None] - _USUAL_POLE, 0)
    return _band_power(shape, periods, _POLES), penalty


def _noise_track(
    shape: Shape, periods: np.ndarray, pole: float, span: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the powers and the penalties of a track along which added white noise grows.

    ``span`` is the part of the range of noise that the track covers, on a log scale on which the
    weakest noise is 0 and the strongest is 1.
    """
    poles = np.array([pole])
    variances = _variances(shape, poles)
    weakest = _MIN_NOISE * _band_power(shape, _VARIANCE_EDGES[:2], poles)[..., 0]
    strongest = _MAX_NOISE * variances[..., -1]
    noise = weakest * (strongest / weakest) ** np.linspace(*span, _TRACK_POINTS)
    ratio = noise[..., None] / variances  # to the signal's variance in a series of each length
    hiding = _shortfall(_HIDING_ALPHA) * np.tanh(10 * ratio)
    unusual = _NOISE_PENALTY * np.log1p((ratio / _USUAL_NOISE) ** 4)
    levelled = unusual / (1 + (unusual / _MAX_NOISE_PENALTY) ** 4) ** 0.25
    penalty = levelled + _HIDING_PENALTY * hiding
    return _band_power(shape, periods, poles) + noise[..., None], penalty


def _high_pass_track(
    periods: np.ndarray, order: int, span: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the powers and the penalties of a track along which a high-pass's cut-off slows."""
    omega = band_frequencies(periods)
    cut_offs = 2 * np.pi / np.geomspace(*span, _TRACK_POINTS)[:, None, None]
    gains = 1 / (1 + (cut_offs / omega) ** (2 * order)) + _STOP_BAND_GAIN
    power = band_mean(fractional_noise(ALPHAS[:, None, None, None], omega) * gains)
    walk = np.maximum(ALPHAS[:, None, None] - _MAX_AC_COUPLED_ALPHA, 0)
    return power, _HIGH_PASS_PENALTY + _AC_COUPLED_WALK_PENALTY * walk * (order == 1)


def _step_track(periods: np.ndarray, interval: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the powers and the penalties of a track along which the steps of a level grow.

    The level is drawn afresh at random moments, on average once in ``interval`` samples.
    """
    no_pole = np.zeros(1)
    variance = _variances(fractional_noise, no_pole)[..., -1:]
    unit_steps = band_mean(2 * interval / (1 + (band_frequencies(periods) * interval) ** 2))
    share = np.geomspace(*_STEP_VARIANCE_SPAN, _TRACK_POINTS)[:, None]
    power = _band_power(fractional_noise, periods, no_pole) + share * variance * unit_steps
    largeness = np.log1p((share / _USUAL_STEP_VARIANCE) ** 2)
    return power, _STEP_PENALTY + _LARGE_STEP_PENALTY * largeness
