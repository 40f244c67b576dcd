"""The spectra with short memory only, against which `gpufluct.infer` tests for long memory.

They are those of ARMA(1, 1), which include AR(1) under white noise, and of ARMA(2, 1) with real
poles, which include the sum of two AR(1) processes. Enough such terms imitate any power law, so
each further term has a penalty. The penalties set the balance between the test's size and power.
"""

import functools

import numpy as np

from gpufluct.kernels.fitting.deviance import LENGTHS
from gpufluct.theory.sensors import Family, band_frequencies, band_mean, low_pass

_POLES = 1 - np.geomspace(1.6, 0.01, 18)
_SECOND_POLES = np.array([0, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75])
_ZERO_POINTS = 16
_MIN_ZERO = -0.9
# A zero beyond the pole takes power from the slow end. Further than this, it is a high-pass filter.
_MAX_FREE_ZERO = 0.8

_ZERO_PENALTY = 2.0
_SECOND_POLE_PENALTY = 3.0
# A slower pole is penalised in proportion to the logarithm of its time constant.
_USUAL_POLE = 0.93
_SLOW_POLE_PENALTY = 2.5


@functools.lru_cache(maxsize=32)
def family(edges: tuple[int, ...]) -> Family:
    """Tabulate the spectra in the bands that the periods ``edges`` bound.

    Each track has its own second pole, and moves the zero. The first pole takes the place of α.
    """
    omega = band_frequencies(np.array(edges, float))
    last_zeros = np.maximum(_POLES, _MAX_FREE_ZERO)
    zeros = np.tanh(np.linspace(np.arctanh(_MIN_ZERO), np.arctanh(last_zeros), _ZERO_POINTS))
    arma = low_pass(_POLES[:, None, None], omega) / low_pass(zeros[..., None, None], omega)
    power = np.array([band_mean(arma * low_pass(pole, omega)) for pole in _SECOND_POLES])

    slowness = np.log((1 - _USUAL_POLE) / (1 - _POLES)).clip(0)
    by_track = _ZERO_PENALTY + _SECOND_POLE_PENALTY * (_SECOND_POLES > 0)
    penalty = by_track[:, None, None, None] + _SLOW_POLE_PENALTY * slowness[:, None]
    penalty = np.broadcast_to(penalty, (*power.shape[:-1], len(LENGTHS)))
    return Family(power, penalty, np.zeros(len(power), int))
