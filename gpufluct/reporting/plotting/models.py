"""The curve that the model of a calibrated or an inferred estimate gives, and its band.

F² at a scale is close to the model's, times χ² over its degrees of freedom. The model is that of
the estimated α, with the level, and for `infer` the sensor, that suits the curve best.
"""

import functools
import math
import re
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

_REACH = 1.959964  # the band holds 95%
_HURSTS = np.array([0.02, *np.linspace(0.1, 0.9, 9), 0.98])
_EVERY = 5  # of the α in infer's tables
_WINDOWS = 16  # of the short series whose degrees of freedom stand for a long one's
_LARGEST_EXACT = 33  # scale; a larger window has as many degrees of freedom
_LONGEST = 2**18
_CALIBRATED = re.compile(
    r"calibrated(?:\((?:model=(fgn|fbm|arfima),? ?)?(?:level=[\d.e-]+,? ?)?"
    r"(?:method=([a-z]+(?:\([\w=., ]*\))?))?\))?"
)
"""Only our own names: no code is imported on a file's word."""


class Band(NamedTuple):
    """In ln F, with NaN at the scales that were not fitted."""

    centre: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Model(NamedTuple):
    alphas: Float[np.ndarray, " alpha"]
    log_f: Float[np.ndarray, "alpha variant scale"]
    """Up to a constant."""
    penalty: Float[np.ndarray, "alpha variant"]
    """On the deviance."""
    freedom: Float[np.ndarray, "alpha scale"]

    def fitted(self, log_f: np.ndarray, alpha: float) -> Band:
        """To a curve that is NaN where it is not to be used. ``map.js`` does the same."""
        place = np.interp(alpha, self.alphas, range(len(self.alphas)))
        below = min(int(place), len(self.alphas) - 2)
        share = place - below
        shapes, penalty, freedom = (
            (1 - share) * table[below] + share * table[below + 1] for table in self[1:]
        )
        used = np.isfinite(log_f)
        weight, residual = freedom[used], 2 * (log_f - np.nanmean(log_f) - shapes)[:, used]
        level = np.log(np.exp(residual) @ weight / weight.sum())
        best = np.argmin(weight.sum() * level - residual @ weight + penalty)
        centre = np.where(used, shapes[best] + level[best] / 2 + np.nanmean(log_f), np.nan)
        variance = 2 / (9 * freedom)  # of the cube root of χ², which is nearly normal
        roots = (1 - variance + sign * _REACH * np.sqrt(variance) for sign in (-1, 1))
        return Band(centre, *(centre + 1.5 * np.log(root.clip(0.1)) for root in roots))


def of(method: str, scales: np.ndarray, length: int) -> Model | None:
    """``None`` for an estimator that has no model, or whose model is the user's own."""
    if method.partition("(")[0] == "infer":
        return _inferred(tuple(scales.tolist()), length)
    if match := _CALIBRATED.fullmatch(method):
        step = 2 ** max(math.floor(math.log2(length)) - 4, 0)  # nearby lengths share their tables
        rounded = math.ceil(length / step) * step
        return _calibrated(match[1] or "fgn", match[2] or "dma", tuple(scales.tolist()), rounded)
    return None


@functools.lru_cache(maxsize=64)
def _inferred(scales: tuple[int, ...], length: int) -> Model:
    from gpufluct.kernels.fitting import bands, likelihood
    from gpufluct.theory import sensors

    edges = bands.edges(scales)
    family = sensors.family(tuple(edges.tolist()), length >= sensors.LONG)
    nearest = np.abs(np.log(likelihood.LENGTHS / length)).argmin()
    power = np.concatenate(family.power)[:, ::_EVERY].swapaxes(0, 1)
    penalty = np.concatenate(family.penalty)[:, ::_EVERY, nearest].T
    lengths: Any = np.array([length])
    counts = -np.diff(bands.first_coefficients(edges, lengths)[:, 0])
    freedom = np.broadcast_to(counts.clip(1), (len(power), len(scales)))
    return Model(sensors.ALPHAS[::_EVERY], np.log(power * edges[1:]) / 2, penalty, freedom)


@functools.lru_cache(maxsize=64)
def _calibrated(model: str, method: str, scales: tuple[int, ...], length: int) -> Model | None:
    from gpufluct import theory

    shorter = min(length, max(_LONGEST, 4 * scales[-1]))  # the curve hardly depends on the length
    processes = [f"arfima(d={h - 0.5})" if model == "arfima" else f"{model}({h})" for h in _HURSTS]
    small = [scale for scale in scales if scale <= _LARGEST_EXACT] or [_LARGEST_EXACT]
    try:
        power = [theory.expected_power(method, scales, shorter, own) for own in processes]
        by_window = [[_freedom(method, scale, own) for scale in small] for own in processes]
    except ValueError:  # the theory lacks this method, or this size
        return None
    at_every_scale = [np.interp(scales, small, own) for own in by_window]
    freedom = np.maximum(np.multiply(at_every_scale, length) / scales, 1)
    alphas = _HURSTS + 1 if model == "fbm" else _HURSTS
    return Model(alphas, np.log(power)[:, None] / 2, np.zeros((len(alphas), 1)), freedom)


@functools.lru_cache(maxsize=1024)
def _freedom(method: str, scale: int, process: str) -> float:
    """Of F², for each window's length of the series."""
    from gpufluct import theory

    arguments = method, [scale], _WINDOWS * scale, process
    mean, variance = theory.expected_power(*arguments)[0], theory.power_covariance(*arguments)[0, 0]
    return 2 * mean**2 / variance / _WINDOWS
