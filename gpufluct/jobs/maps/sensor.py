"""Detect a camera's faults: its warm-up, saturation, codes for lost samples, and odd pixels."""

import warnings
from typing import Any

import numpy as np
from jaxtyping import Bool, Float
from numpy.lib.stride_tricks import sliding_window_view

from gpufluct.io import missing
from gpufluct.io.missing import SD_OF_MEDIAN
from gpufluct.jobs.maps import frames

_FULL_SCALE_VALUES = [2**bits - 1 for bits in (8, 10, 12, 14, 15, 16)]
_MIN_CLIPPED_SHARE = 0.25  # of a pixel's frames
# Clipped Gaussian noise has about twice the variance of a pixel that takes only two values.
_MIN_CLIPPED_VARIANCE_RATIO = 1.4
_OUTLIER_DEVIATIONS = 6.0  # robust standard deviations
_MIN_ISOLATION = 0.5  # the share of its deviation by which an outlier exceeds all but one neighbour
_MIN_LINE_LENGTH = 8
_MIN_LINE_SHARE = 0.9  # of a row or a column
_SENTINEL_SUSPECTS = 8  # the pixels that are searched in each part
_SETTLED_FRAMES = 5  # in a row, to end the warm-up


def warm_up(pixels: Float[np.ndarray, "time pixel"]) -> int:
    """Return the number of warm-up frames to skip, judged from a sample of the pixels.

    The warm-up ends once the frame's mean is as close to its later level as it wanders in the
    second half of the recording, or within a tenth of a pixel's noise. Nothing is skipped unless
    the mean strays twice that far in the first half, and at most half the frames are skipped.
    """
    pixels = pixels[:, np.isfinite(pixels).all(0)].astype(float)
    half = len(pixels) // 2
    if not pixels.size or half < 8:
        return 0
    drift = (pixels - pixels[half:].mean(0)).mean(1)
    noise = np.median(np.diff(pixels[half:], axis=0).std(0)) / np.sqrt(2)
    tolerance = max(np.ptp(drift[half:]), noise / 10)
    is_settled = sliding_window_view(np.abs(drift) <= tolerance, _SETTLED_FRAMES).all(1)
    return int(is_settled.argmax()) if np.abs(drift[:half]).max() > 2 * tolerance else 0


def saturation(
    highest: np.ndarray, share: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> float:
    """Return the top of the sensor's range if the recording reveals it, or else infinity.

    The candidate is the highest value of the pixels that vary, or failing that of all pixels. It
    is accepted if it is the full scale of a usual converter, or if some pixel is clipped there. A
    clipped pixel spends a quarter of the frames at that value, and does not merely flicker between
    it and the value below.

    Args:
        highest: Each pixel's highest value.
        share: The share of the frames in which each pixel has that value.
        mean: Each pixel's mean.
        variance: Each pixel's variance.
    """
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        two_value_variance = (highest - mean) ** 2 * share / (1 - share)
    has_many_values = variance > _MIN_CLIPPED_VARIANCE_RATIO * two_value_variance
    is_clipped = (share >= _MIN_CLIPPED_SHARE) & has_many_values
    is_finite = np.isfinite(highest)
    for candidates in is_finite & (variance > 0), is_finite:
        level = highest[candidates].max(initial=-np.inf)
        if level in _FULL_SCALE_VALUES or np.any(is_clipped & (highest == level)):
            return float(level)
    return np.inf


def sentinel(
    pixels: Float[np.ndarray, "time pixel"], is_kept: np.ndarray, variance: np.ndarray
) -> tuple[str, np.ndarray]:
    """Look for a value, such as -9999, that seems to mark lost samples.

    Such a value inflates a pixel's variance, so only the pixels that vary most are searched, in
    the frames that ``is_kept`` selects.

    Returns the value as text ("" if there is none), and a mask of the pixels that have it.
    """
    count = min(_SENTINEL_SUSPECTS, len(variance))
    for suspect in np.argpartition(-np.nan_to_num(variance), count - 1)[:count]:
        for value in missing.sentinels(pixels[is_kept, suspect]):
            kept = frames.uncensored(pixels, is_kept)
            has_value = (np.fmin.reduce(kept) == value) | (np.fmax.reduce(kept) == value)
            has_value[suspect] = True
            return missing.as_text(value, pixels.dtype), has_value
    return "", np.zeros(len(variance), bool)


def outliers(alpha: Float[np.ndarray, "method *side"], variance: np.ndarray) -> dict[str, Any]:
    """Return masks of the pixels whose α, or whose log variance, is far from their neighbours'.

    α is judged separately for each method. In a volume, the neighbours are those along the last
    two axes. A line of pixels has too few neighbours, and so has no outliers.
    """

    def is_outlier(image: np.ndarray) -> np.ndarray:
        return _stands_out(np.atleast_2d(np.squeeze(image))).reshape(variance.shape)

    with np.errstate(divide="ignore"):
        log_variance = np.log(variance)
    return {
        "alpha_outlier": np.stack([is_outlier(image) for image in alpha]),
        "variance_outlier": is_outlier(log_variance),
    }


def _stands_out(images: Float[np.ndarray, "*slice y x"]) -> Bool[np.ndarray, "*slice y x"]:
    """Return which pixels are far from the median of their eight neighbours, and are no outline.

    A pixel on an object's outline or corner is far from that median too, but has at least two
    neighbours like itself. So has a faulty row or column, which is known by its length. A pixel
    needs three neighbours that have a value.
    """
    margins = [(0, 0)] * (images.ndim - 2) + [(1, 1)] * 2
    images = np.where(np.isfinite(images), images, np.nan)
    padded = np.pad(images, margins, constant_values=np.nan)
    height, width = images.shape[-2:]
    shifts = [(y, x) for y in range(3) for x in range(3) if (y, x) != (1, 1)]
    # NaN sorts last, so the median is the middle of the first `count` values.
    neighbours = np.sort([padded[..., y : y + height, x : x + width] for y, x in shifts], axis=0)
    count = np.isfinite(neighbours).sum(0, keepdims=True)
    middle_ranks = np.concatenate([(count - 1) // 2, count // 2])
    median = np.take_along_axis(neighbours, middle_ranks, 0).mean(0)
    difference = np.where(count[0] >= 3, images - median, np.nan)
    with warnings.catch_warnings(action="ignore"):  # an image may have no valid pixel
        spread = SD_OF_MEDIAN * np.nanmedian(np.abs(difference))
    is_far = np.abs(difference) > _OUTLIER_DEVIATIONS * spread

    second_highest = np.take_along_axis(neighbours, count - 2, 0)[0]
    beyond_neighbours = np.maximum(images - second_highest, neighbours[1] - images)
    is_alone = beyond_neighbours > _MIN_ISOLATION * np.abs(difference)
    in_line = np.zeros(images.shape, bool)
    for axis in -1, -2:
        if images.shape[axis] >= _MIN_LINE_LENGTH:
            in_line |= is_far.mean(axis, keepdims=True) > _MIN_LINE_SHARE
    return is_far & (is_alone | in_line)
