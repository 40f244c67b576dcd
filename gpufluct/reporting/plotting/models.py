"""The fluctuation curve that the model of a calibrated or inferred estimate predicts, and its band.

At each scale, the measured F² is close to the model's F² times a χ² variable divided by its degrees
of freedom. The model has the estimated α. Its overall level is the one that fits the measured curve
best. So is its *variant*: for `gf.infer`, the way in which a sensor filtered the series or added
noise to it. A calibrated estimate has only one variant.
"""

import functools
import math
import re
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

_NORMAL_QUANTILE = 1.959964  # the band holds 95%
_HURST_GRID = np.array([0.02, *np.linspace(0.1, 0.9, 9), 0.98])
_INFER_ALPHA_STRIDE = 5  # only every fifth α of infer's tables is used
_SAMPLE_WINDOWS = 16  # the degrees of freedom are computed for a series of this many windows
_MAX_EXACT_SCALE = 33  # a larger window has as many degrees of freedom
_MAX_EXACT_LENGTH = 2**18
_CALIBRATED_SPECIFICATION = re.compile(
    r"calibrated(?:\((?:model=(fgn|fbm|arfima),? ?)?(?:level=[\d.e-]+,? ?)?"
    r"(?:method=([a-z]+(?:\([\w=., ]*\))?))?\))?"
)
"""A pattern that admits only built-in names, so that a result file cannot make us import code."""


class Band(NamedTuple):
    """A model's curve, and the limits within which 95% of measured points should lie.

    Each array holds a logarithm of F at each scale, and NaN at the scales that were not fitted.
    """

    centre: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Model(NamedTuple):
    """An estimator's expected curves, tabulated on a grid of α."""

    alphas: Float[np.ndarray, " alpha"]
    """The grid of α, in ascending order."""
    log_f: Float[np.ndarray, "alpha variant scale"]
    """The expected ln F, up to an added constant."""
    penalty: Float[np.ndarray, "alpha variant"]
    """The amount added to each variant's deviance, which favours ordinary sensors."""
    freedom: Float[np.ndarray, "alpha scale"]
    """The degrees of freedom of F²."""

    def fitted(self, log_f: np.ndarray, alpha: float) -> Band:
        """Fit the model's level and variant to a measured curve, and return the band in ln F.

        ``log_f`` is ln F at each scale, with NaN at the scales to leave out. The HTML report
        repeats this calculation in ``map.js``.
        """
        position = np.interp(alpha, self.alphas, range(len(self.alphas)))
        below = min(int(position), len(self.alphas) - 2)
        fraction = position - below

        def interpolate(table: np.ndarray) -> np.ndarray:
            return (1 - fraction) * table[below] + fraction * table[below + 1]

        shapes = interpolate(self.log_f)
        penalty = interpolate(self.penalty)
        freedom = interpolate(self.freedom)

        # Each variant gets its most likely level, in ln F², and the least deviance wins.
        used = np.isfinite(log_f)
        weight = freedom[used]
        residual = 2 * (log_f - np.nanmean(log_f) - shapes)[:, used]
        level = np.log(np.exp(residual) @ weight / weight.sum())
        best = np.argmin(weight.sum() * level - residual @ weight + penalty)
        centre = np.where(used, shapes[best] + level[best] / 2 + np.nanmean(log_f), np.nan)

        # The cube root of χ² over its degrees of freedom is nearly normal, with this variance.
        variance = 2 / (9 * freedom)
        reach = _NORMAL_QUANTILE * np.sqrt(variance)
        low = centre + 1.5 * np.log((1 - variance - reach).clip(0.1))
        high = centre + 1.5 * np.log((1 - variance + reach).clip(0.1))
        return Band(centre, low, high)


def for_method(method: str, scales: np.ndarray, length: int) -> Model | None:
    """Return the model of the estimator that ``method`` specifies, for series of this length.

    Return ``None`` if the estimator has no model, if it uses a process or method that the user
    wrote, or if `gf.theory` cannot compute its curve.
    """
    if method.partition("(")[0] == "infer":
        return _inferred_model(tuple(scales.tolist()), length)
    if match := _CALIBRATED_SPECIFICATION.fullmatch(method):
        step = 2 ** max(math.floor(math.log2(length)) - 4, 0)  # nearby lengths share their tables
        rounded_length = math.ceil(length / step) * step
        family, curve_method = match[1] or "fgn", match[2] or "dma"
        return _calibrated_model(family, curve_method, tuple(scales.tolist()), rounded_length)
    return None


@functools.lru_cache(maxsize=64)
def _inferred_model(scales: tuple[int, ...], length: int) -> Model:
    from gpufluct.kernels.fitting import bands, deviance
    from gpufluct.theory import sensors

    edges = bands.edges(scales)
    family = sensors.family(tuple(edges.tolist()), length >= sensors.LONG)
    nearest_length = np.abs(np.log(deviance.LENGTHS / length)).argmin()
    alphas = sensors.ALPHAS[::_INFER_ALPHA_STRIDE]
    power = np.concatenate(family.power)[:, ::_INFER_ALPHA_STRIDE].swapaxes(0, 1)
    penalty = np.concatenate(family.penalty)[:, ::_INFER_ALPHA_STRIDE, nearest_length].T

    # Each cosine coefficient in a band of frequencies is one degree of freedom.
    lengths: Any = np.array([length])
    counts = -np.diff(bands.first_coefficients(edges, lengths)[:, 0])
    freedom = np.broadcast_to(counts.clip(1), (len(power), len(scales)))
    return Model(alphas, np.log(power * edges[1:]) / 2, penalty, freedom)


@functools.lru_cache(maxsize=64)
def _calibrated_model(
    family: str, method: str, scales: tuple[int, ...], length: int
) -> Model | None:
    from gpufluct import theory

    if family == "arfima":
        processes = [f"arfima(d={hurst - 0.5})" for hurst in _HURST_GRID]
    else:
        processes = [f"{family}({hurst})" for hurst in _HURST_GRID]
    # The expected curve hardly depends on the length, so a shorter series can stand in.
    capped_length = min(length, max(_MAX_EXACT_LENGTH, 4 * scales[-1]))
    exact_scales = [scale for scale in scales if scale <= _MAX_EXACT_SCALE] or [_MAX_EXACT_SCALE]
    power, freedom_per_window = [], []
    try:
        for process in processes:
            power.append(theory.expected_power(method, scales, capped_length, process))
            exact = [_freedom_per_window(method, scale, process) for scale in exact_scales]
            freedom_per_window.append(np.interp(scales, exact_scales, exact))
    except ValueError:  # the theory does not cover this method, or this size
        return None
    freedom = np.maximum(np.multiply(freedom_per_window, length) / scales, 1)
    alphas = _HURST_GRID + 1 if family == "fbm" else _HURST_GRID
    return Model(alphas, np.log(power)[:, None] / 2, np.zeros((len(alphas), 1)), freedom)


@functools.lru_cache(maxsize=1024)
def _freedom_per_window(method: str, scale: int, process: str) -> float:
    """Return the degrees of freedom that F² gains from each ``scale`` samples of a series."""
    from gpufluct import theory

    length = _SAMPLE_WINDOWS * scale
    mean = theory.expected_power(method, [scale], length, process)[0]
    variance = theory.power_covariance(method, [scale], length, process)[0, 0]
    return 2 * mean**2 / variance / _SAMPLE_WINDOWS
