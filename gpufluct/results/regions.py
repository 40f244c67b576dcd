"""Summarise a map by region. A region's α is the mean of its good pixels' exponents."""

import numpy as np
from jaxtyping import Float, Int

from gpufluct.flags import Flag
from gpufluct.results.store import Store

SPOILED = Flag.MOTION | Flag.SENTINEL | Flag.HELD
"""The flags which say that a pixel's own samples are wrong.

Other flags depend on α itself or apply to every pixel, so leaving those out would bias the mean.
"""
ARRAYS = "region_alpha", "region_std", "region_count", "region_flagged", "region_size"


def good_alpha(alpha: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Return α where it is good, and NaN where the pixel is `SPOILED`."""
    return np.where(flags & SPOILED.value, np.nan, alpha)


def add_summary(result: Store) -> None:
    """Add the axis ``region`` and the `ARRAYS` to a map that has the labels ``regions``."""
    image = result.read("regions")
    labels = np.unique(image[image != 0])
    flags = result.read("flags")
    alpha = good_alpha(result.read("alpha"), flags)
    count, mean, std = summarise(alpha, image, labels)
    flagged, *_ = summarise(np.where(flags != 0, alpha, np.nan), image, labels)
    size, *_ = summarise(np.zeros((1, *image.shape)), image, labels)
    result.add_axis("region", labels)
    result.add("method region", region_alpha=mean, region_std=std)
    result.add("method region", region_count=count, region_flagged=flagged)
    result.add("region", region_size=size[0])


def summarise(
    values: Float[np.ndarray, "method *side"], image: Int[np.ndarray, "*side"], labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the count, the mean and the standard deviation of the finite values in each region.

    ``labels`` must ascend. Each array has the shape (method, region).
    """
    is_labelled = np.isin(image, labels)
    region = np.searchsorted(labels, image[is_labelled])
    rows = []
    for method_values in values[:, is_labelled].astype(float):
        is_known = np.isfinite(method_values)
        where, known = region[is_known], method_values[is_known]
        count = np.bincount(where, minlength=len(labels))
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = np.bincount(where, known, len(labels)) / count
            squares = np.bincount(where, (known - mean[where]) ** 2, len(labels))
            rows.append((count, mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan))))
    counts, means, deviations = map(np.array, zip(*rows, strict=True))
    return counts, means, deviations
