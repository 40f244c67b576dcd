"""The relation of α to the slope of a curve, which lets a web page refit the curve."""

import math
from typing import Any

import numpy as np

from gpufluct.kernels.fitting import fit

_MAX_CHECKED_SERIES = 256


def slope_offset(
    method: str, scales: np.ndarray, log_f: np.ndarray, alpha: np.ndarray, fit_range: Any
) -> int | None:
    """Return α minus the slope of ln F, which is 0 or 1.

    Return ``None`` if α is not an unweighted slope, as with the wavelet method and Whittle's.
    ``log_f`` has the shape (scale, series), and ``alpha`` has the shape (series,).
    """
    # The check below would miss its weights in a fit range of two scales, where they do nothing.
    if method.partition("(")[0] == "wavelet":
        return None
    estimated = np.flatnonzero(np.isfinite(alpha))
    if not len(estimated):
        return None
    sample = estimated[:: math.ceil(len(estimated) / _MAX_CHECKED_SERIES)]
    low, high = fit.bounds(fit_range)
    is_fitted = (scales >= low) & (scales <= high)
    slopes = fit.line(scales[is_fitted], log_f[is_fitted][:, sample].astype(float)).slope
    for offset in 0, 1:
        if np.mean(np.abs(alpha[sample] - slopes - offset) < 1e-4) > 0.9:
            return offset
    return None
