"""A camera's faults: its warm-up, and pixels that saturate or stand out."""

import warnings
from typing import Any

import numpy as np
from jaxtyping import Float

from gpufluct.io import missing
from gpufluct.io.missing import SD_OF_MEDIAN

_FULL_SCALES = [2**bits - 1 for bits in (8, 10, 12, 14, 15, 16)]
_PILE_UP = 0.25
_MORE_VALUES = 1.4  # clipped Gaussian noise has about twice the variance of two values
_FAR = 6.0
_SUSPECTS = 8  # pixels of a part


def warm_up(pixels: Float[np.ndarray, "time pixel"]) -> int:
    """How many frames to skip, judged from a sample of the pixels. It is at most half of them.

    The warm-up ends once the mean of the frame is no further from its later level than it wanders
    in the second half, or than a tenth of a pixel's noise.
    """
    pixels = pixels[:, np.isfinite(pixels).all(0)].astype(float)
    half = len(pixels) // 2
    if not pixels.size or half < 8:
        return 0
    drift = (pixels - pixels[half:].mean(0)).mean(1)
    noise = np.median(np.diff(pixels[half:], axis=0).std(0)) / np.sqrt(2)
    band = max(np.ptp(drift[half:]), noise / 10)
    settled = np.lib.stride_tricks.sliding_window_view(np.abs(drift) <= band, 5).all(1)
    return int(settled.argmax()) if np.abs(drift[:half]).max() > 2 * band else 0


def saturation(
    highest: np.ndarray, share: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> float:
    """The top of the sensor's range if the recording shows it, or else infinity.

    That is the highest value of any pixel, or of any that varies, provided that it is the full
    scale of a converter or that some pixel is clipped there. Such a pixel spends a quarter of the
    frames at that value, and does not merely flicker between it and the step below.
    """
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        of_two_values = (highest - mean) ** 2 * share / (1 - share)
    clipped = (share >= _PILE_UP) & (variance > _MORE_VALUES * of_two_values)
    for among in variance > 0, True:
        level = highest[among & np.isfinite(highest)].max(initial=-np.inf)
        if level in _FULL_SCALES or np.any(clipped & (highest == level)):
            return float(level)
    return np.inf


def sentinel(
    pixels: Float[np.ndarray, "time pixel"], variance: np.ndarray
) -> tuple[str, np.ndarray]:
    """A value that seems to mark lost samples, as `--missing` takes it; and the pixels with it.

    It would make them vary most, so only the few that do are searched.
    """
    count = min(_SUSPECTS, len(variance))
    for suspect in np.argpartition(-np.nan_to_num(variance), count - 1)[:count]:
        for value in missing.sentinels(pixels[:, suspect]):
            is_marked = (np.fmin.reduce(pixels) == value) | (np.fmax.reduce(pixels) == value)
            is_marked[suspect] = True
            return missing.spelled(value, pixels.dtype), is_marked
    return "", np.zeros(len(variance), bool)


def deviation(images: Float[np.ndarray, "*slice y x"]) -> Float[np.ndarray, "*slice y x"]:
    """Each pixel less the median of its eight neighbours, in robust standard deviations."""
    margins = [(0, 0)] * (images.ndim - 2) + [(1, 1)] * 2
    images = np.where(np.isfinite(images), images, np.nan)
    padded = np.pad(images, margins, constant_values=np.nan)
    height, width = images.shape[-2:]
    shifts = [(y, x) for y in range(3) for x in range(3) if (y, x) != (1, 1)]
    ranked = np.sort([padded[..., y : y + height, x : x + width] for y, x in shifts], axis=0)
    count = np.isfinite(ranked).sum(0, keepdims=True)
    middle = np.take_along_axis(ranked, np.concatenate([(count - 1) // 2, count // 2]), 0).mean(0)
    difference = np.where(count[0] >= 3, images - middle, np.nan)
    with warnings.catch_warnings(action="ignore"):  # an image may have no valid pixel
        return difference / (SD_OF_MEDIAN * np.nanmedian(np.abs(difference)))


def outliers(alpha: Float[np.ndarray, "method *side"], variance: np.ndarray) -> dict[str, Any]:
    """The pixels whose α, by any method, or whose log variance is far from their neighbours'.

    In a volume those are the neighbours along the last two axes. A line of pixels has too few.
    """
    with np.errstate(divide="ignore"):
        images = [np.atleast_2d(np.squeeze(image)) for image in (np.log(variance), *alpha)]
    far = [np.abs(deviation(image)).reshape(variance.shape) > _FAR for image in images]
    return {"alpha_outlier": np.stack(far[1:]), "variance_outlier": far[0]}
