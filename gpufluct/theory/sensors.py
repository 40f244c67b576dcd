"""The spectra that `gpufluct.infer` fits: power laws, as a sensor may have changed them.

A sensor may low-pass the signal, add white noise to it, or both. A *track* is a sequence of spectra
in which one of those effects grows smoothly, tabulated for each α. Some spectra are hard to tell
apart, so each has a penalty that is added to its deviance (−2 × the log-likelihood). The penalty
says how much evidence it takes to prefer that spectrum.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpufluct.kernels.fitting.likelihood import LENGTHS

ALPHAS = np.linspace(0, 2, 101)
"""The values of α at which spectra are tabulated."""
_TRACK_POINTS = 16
"""The number of spectra on a track."""
LONG = 3000
"""The length from which a series resolves a low-pass pole so well that it needs more tracks."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_ALPHA_FLOOR = 0.1
_POLES = np.linspace(
    0, 0.95, _TRACK_POINTS
)  # the likelihood is nearly quadratic in a low-pass's pole
_AR1_POLES = np.linspace(-0.5, 0.95, 59)
_POLES_UNDER_NOISE = 0.25, 0.45, 0.65
_EXTRA_POLES_IF_LONG = 0.15, 0.2, 0.3, 0.35, 0.4, 0.5, 0.55, 0.6, 0.7, 0.75
_VARIANCE_EDGES = np.geomspace(2, LENGTHS[-1], 28)
_MIN_NOISE = 0.02  # relative to the signal's power at the shortest periods
_MAX_NOISE = 30.0  # relative to the signal's variance

# The penalties are near 0 for an ordinary sensor. They decide between spectra that the data cannot.

# A slow low-pass looks like memory, so a pole above the usual ones is penalised.
_USUAL_POLE = 0.65
_POLE_PENALTY = 10.0
# It is penalised more below this α, where the low-pass cancels the signal's lack of slow waves.
_CANCELLING_ALPHA = 0.45
_CANCELLING_PENALTY = 60.0
# Under enough noise, any α fits a flat spectrum. The noise is relative to the signal's variance.
_USUAL_NOISE = 1.05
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

Shape = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A spectrum as a function of α and of the angular frequency ω, in radians per sample."""


class Family(NamedTuple):
    """All the spectra, each averaged over the same bands of frequency."""

    power: Float[np.ndarray, "track point alpha band"]
    """The mean power of each spectrum in each band."""
    penalty: Float[np.ndarray, "track point alpha length"]
    """The penalty of each spectrum, for a series of each length in `LENGTHS`."""
    shortest: Int[np.ndarray, " track"]
    """The shortest series for which each track is used."""
    short: Float[np.ndarray, "point band"]
    """The spectra with short memory only: AR(1), at closely spaced poles."""


@functools.lru_cache(maxsize=32)
def family(edges: tuple[int, ...], is_long: bool) -> Family:
    """Tabulate the spectra and their penalties.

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
    powers, penalties = zip(*tracks, strict=True)
    short = low_pass(_AR1_POLES[:, None, None], _frequencies(periods)) @ _WEIGHTS
    shortest = np.where(np.arange(len(tracks)) < always_used, 0, LONG)
    return Family(np.swapaxes(powers, 1, 2), np.swapaxes(penalties, 1, 2), shortest, short)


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


def _frequencies(periods: np.ndarray) -> Float[np.ndarray, "band node"]:
    """Return the angular frequencies of the Gauss–Legendre nodes in each band."""
    high = 2 * np.pi / periods[:-1, None]
    low = 2 * np.pi / periods[1:, None]
    return (high + low) / 2 + (high - low) / 2 * _NODES


def _band_power(
    shape: Shape, periods: np.ndarray, poles: np.ndarray
) -> Float[np.ndarray, "alpha pole band"]:
    """Return the mean power in each band, for each α and each low-pass pole."""
    omega = _frequencies(periods)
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
    at_every_length = np.broadcast_to(penalty, (len(ALPHAS), _TRACK_POINTS, len(LENGTHS)))
    return _band_power(shape, periods, _POLES), at_every_length


def _noise_track(
    shape: Shape, periods: np.ndarray, pole: float, span: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the powers and the penalties of a track along which added white noise grows.

    ``span`` is the part of the range of noise that the track covers, on a log scale on which the
    weakest noise is 0 and the strongest is 1.
    """
    poles = np.array([pole])
    by_band = _band_power(shape, _VARIANCE_EDGES, poles)
    up_to_edges = np.cumsum(by_band * -np.diff(2 / _VARIANCE_EDGES), axis=-1)
    variances = up_to_edges[..., np.searchsorted(_VARIANCE_EDGES[1:].round(), LENGTHS)]
    weakest = _MIN_NOISE * by_band[..., 0]
    strongest = _MAX_NOISE * variances[..., -1]
    noise = weakest * (strongest / weakest) ** np.linspace(*span, _TRACK_POINTS)
    ratio = noise[..., None] / variances  # to the signal's variance in a series of each length
    hiding = _shortfall(_HIDING_ALPHA) * np.tanh(10 * ratio)
    unusual = _NOISE_PENALTY * np.log1p((ratio / _USUAL_NOISE) ** 4)
    levelled = unusual / (1 + (unusual / _MAX_NOISE_PENALTY) ** 4) ** 0.25
    penalty = levelled + _HIDING_PENALTY * hiding
    return _band_power(shape, periods, poles) + noise[..., None], penalty
