"""The spectra among which `gpufluct.infer` chooses: a power law, as a sensor may have changed it.

A *track* is a run of spectra along one smooth parameter, the low-pass or the added noise, for each
α. A penalty on the deviance says how much evidence it takes to believe in each spectrum.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpufluct.kernels.fitting.likelihood import LENGTHS

ALPHAS = np.linspace(0, 2, 101)
TRACK = 16
"""The spectra on one."""
LONG = 3000
"""From this length on, a series tells poles apart so well that it needs more tracks."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_LEAST_ALPHA = 0.1
_POLES = np.linspace(0, 0.95, TRACK)  # the likelihood is nearly quadratic in a low-pass's pole
_SHORT_POLES = np.linspace(-0.5, 0.95, 59)
_POLES_UNDER_NOISE = 0.25, 0.45, 0.65
_POLES_BETWEEN = 0.15, 0.2, 0.3, 0.35, 0.4, 0.5, 0.55, 0.6, 0.7, 0.75
_VARIANCE_EDGES = np.geomspace(2, LENGTHS[-1], 28)
_LEAST_NOISE = 0.02  # of the signal's power at the shortest periods
_MOST_NOISE = 30.0  # of the signal's variance

# The penalties. Each is near 0 for an ordinary sensor, and keeps apart what the data cannot.
_USUAL_POLE, _OF_POLE = 0.65, 10.0  # a slow low-pass passes for memory
_LEAST_CANCELLED, _OF_CANCELLING = 0.45, 60.0  # the more so after a source that lacks slow waves
_USUAL_NOISE, _OF_NOISE = 1.05, 2.0  # under enough noise, any α fits a flat spectrum
_MOST_OF_NOISE = 5.5  # once such noise is certain, its size must not pull α
_LEAST_HIDDEN, _OF_HIDING = 0.28, 40.0  # a very low α looks flat under even a little noise
_SOFT = 0.02  # the profile is interpolated in α, so that penalty has no corner
_OF_BOTH = 2.0  # a low-pass and noise together


Shape = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""The power at α and ω."""


class Family(NamedTuple):
    power: Float[np.ndarray, "track point alpha band"]
    penalty: Float[np.ndarray, "track point alpha length"]
    """At each of `LENGTHS`."""
    shortest: Int[np.ndarray, " track"]
    """The length from which a track is used."""
    short: Float[np.ndarray, "point band"]
    """Short memory alone: AR(1), in fine steps."""


@functools.lru_cache(maxsize=32)
def family(edges: tuple[int, ...], is_long: bool) -> Family:
    """Each spectrum's mean over the bands between some periods."""
    periods, tracks = np.array(edges, float), []
    for shape in fractional_noise, arfima:
        tracks.append(_low_passed(shape, periods))
        tracks.append(_under_noise(shape, periods, pole=0, span=(0, 8 / 15)))
        tracks.append(_under_noise(shape, periods, pole=0, span=(7 / 15, 1)))
    always = len(tracks) + len(_POLES_UNDER_NOISE)
    poles = (*_POLES_UNDER_NOISE, *_POLES_BETWEEN) if is_long else _POLES_UNDER_NOISE
    for pole in poles:
        power, penalty = _under_noise(fractional_noise, periods, pole, span=(0, 1))
        tracks.append((power, penalty + _OF_BOTH))
    powers, penalties = zip(*tracks, strict=True)
    short = low_pass(_SHORT_POLES[:, None, None], _frequencies(periods)) @ _WEIGHTS
    shortest = np.where(np.arange(len(tracks)) < always, 0, LONG)
    return Family(np.swapaxes(powers, 1, 2), np.swapaxes(penalties, 1, 2), shortest, short)


def fractional_noise(alpha: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """A power law, averaged over each sampling step. Below α = 1 that is fGn."""
    from scipy.special import zeta

    # The sum over aliases diverges at α = 0, so near there its shape is that of a higher α, tilted.
    floored = (alpha**4 + _LEAST_ALPHA**4) ** 0.25
    exponent, cycles = 2 * floored + 1, omega / (2 * np.pi)
    aliases = zeta(exponent, cycles) + zeta(exponent, 1 - cycles)
    return np.sin(omega / 2) ** (2 + 2 * (floored - alpha)) * aliases


def arfima(alpha: np.ndarray, omega: np.ndarray) -> np.ndarray:
    return (2 * np.sin(omega / 2)) ** (1 - 2 * alpha)


def low_pass(pole: np.ndarray | float, omega: np.ndarray) -> np.ndarray:
    """The gain in power of y[t] = pole·y[t − 1] + x[t]."""
    return 1 / (1 + pole**2 - 2 * pole * np.cos(omega))


def _frequencies(periods: np.ndarray) -> Float[np.ndarray, "band node"]:
    """Gauss's nodes in each band."""
    high, low = 2 * np.pi / periods[:-1, None], 2 * np.pi / periods[1:, None]
    return (high + low) / 2 + (high - low) / 2 * _NODES


def _power(
    shape: Shape, periods: np.ndarray, poles: np.ndarray
) -> Float[np.ndarray, "alpha pole band"]:
    omega = _frequencies(periods)
    spectra, gains = shape(ALPHAS[:, None, None], omega), low_pass(poles[:, None, None], omega)
    return np.einsum("abn,pbn,n->apb", spectra, gains, _WEIGHTS / 2)


def _below(limit: float) -> Float[np.ndarray, "alpha 1 1"]:
    """How far each α is."""
    return np.logaddexp(0, (limit - ALPHAS[:, None, None]) / _SOFT) * _SOFT


def _low_passed(shape: Shape, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    cost = _OF_POLE + _OF_CANCELLING * _below(_LEAST_CANCELLED)
    penalty = cost * np.maximum(_POLES[:, None] - _USUAL_POLE, 0)
    at_every_length = np.broadcast_to(penalty, (len(ALPHAS), TRACK, len(LENGTHS)))
    return _power(shape, periods, _POLES), at_every_length


def _under_noise(
    shape: Shape, periods: np.ndarray, pole: float, span: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """``span`` is a part of the way from the least noise to the most, on a log scale."""
    poles = np.array([pole])
    by_band = _power(shape, _VARIANCE_EDGES, poles)
    up_to_edges = np.cumsum(by_band * -np.diff(2 / _VARIANCE_EDGES), axis=-1)
    variances = up_to_edges[..., np.searchsorted(_VARIANCE_EDGES[1:].round(), LENGTHS)]
    least, most = _LEAST_NOISE * by_band[..., 0], _MOST_NOISE * variances[..., -1]
    noise = least * (most / least) ** np.linspace(*span, TRACK)
    ratio = noise[..., None] / variances  # to the signal's variance in a record of each length
    hiding = _below(_LEAST_HIDDEN) * np.tanh(10 * ratio)
    unusual = _OF_NOISE * np.log1p((ratio / _USUAL_NOISE) ** 4)
    penalty = unusual / (1 + (unusual / _MOST_OF_NOISE) ** 4) ** 0.25 + _OF_HIDING * hiding
    return _power(shape, periods, poles) + noise[..., None], penalty
