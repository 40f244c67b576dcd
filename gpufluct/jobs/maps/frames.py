"""Find what affects whole frames: the common mode, frozen frames, and steps such as a shutter's.

The *common mode* is the signal that all pixels share. It is each frame's mean, after every pixel's
mean over time is subtracted. It uses only *ordinary* pixels, which are neither constant nor far
noisier than the rest.

Each part of a map adds up a few numbers for each frame, from a sample of its pixels. The merge adds
these `FrameSums` over all parts, and draws its conclusions from the totals. Censored frames
take no part: the others are judged as if they followed each other.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpy.lib.stride_tricks import sliding_window_view

from gpufluct.engine.batches import precision
from gpufluct.io.missing import SD_OF_MEDIAN

SAMPLED_PIXELS = 1024
"""The approximate number of a recording's pixels that go into its `FrameSums`."""
MIN_PIXELS = 8
"""The fewest pixels from which anything is concluded about a frame."""

_MAX_SPREAD_RATIO = 4.0  # an ordinary pixel strays at most this many times as far as the median one
_PIXELS_PER_MEDIAN = 128  # enough to find a frame's median
_MAX_STEP = 3.0  # in standard deviations, so that a few pixels cannot dominate a frame
_OUTLIER_DEVIATIONS = 8.0  # robust standard deviations
_MIN_ISOLATION = 2.0  # an isolated peak is this many times as high as any frame near it
_MIN_STEP_VARIANCE_RATIO = 1.5  # relative to the median frame
_LEVEL_FRAMES = 8  # averaged to find the level before and after a jump
_NEIGHBOUR_FRAMES = 15  # on each side of a frame, to define what is usual there

Pixels = Float[np.ndarray, "time pixel"]
ByFrame = Float[np.ndarray, " time"]
FrameMask = Bool[np.ndarray, " time"]


class FrameSums(NamedTuple):
    """Sums over the ordinary pixels, for each frame. The sums of several parts can be added."""

    present: ByFrame
    """The number of pixels whose sample is not missing."""
    total: ByFrame
    """The sum of the samples, after each pixel's mean is subtracted."""
    squares: ByFrame
    """The sum of the squares of those centred samples."""
    changed: ByFrame
    """The number of pixels that differ from the previous frame."""
    scaled_steps: ByFrame
    """The sum of the steps from the previous frame, each divided by its pixel's RMS step."""
    squared_steps: ByFrame
    """The sum of the squares of those scaled steps."""

    @classmethod
    def from_pixels(cls, pixels: Pixels) -> "FrameSums":
        pixels, centred, is_present = _ordinary_pixels(pixels)
        steps = _steps(pixels)
        rms_step = np.sqrt(np.square(steps, dtype=float).mean(0)).astype(steps.dtype)
        scaled = (steps / np.where(rms_step > 0, rms_step, 1)).clip(-_MAX_STEP, _MAX_STEP)
        terms = is_present, centred, np.square(centred, dtype=float), steps != 0, scaled, scaled**2
        return cls(*(term.sum(1, float) for term in terms))

    @property
    def pixel_count(self) -> int:
        return int(self.present.max())

    @property
    def common_mode(self) -> ByFrame:
        return self.total / np.maximum(self.present, 1)

    @property
    def common_share(self) -> float:
        """The common mode's share of the variance. Chance alone gives 1 over the pixel count."""
        if self.pixel_count < 2:
            return np.nan
        return float(self.present @ self.common_mode**2 / self.squares.sum())

    def frozen(self) -> FrameMask:
        """Return which frames repeat the previous one exactly.

        None is reported if so few pixels usually change that a repeat could be chance.
        """
        changes = self.changed[self.changed > 0]
        if not len(changes) or np.median(changes) < MIN_PIXELS:
            return np.zeros(len(self.changed), bool)
        is_comparable = np.append(False, (self.present[1:] > 0) & (self.present[:-1] > 0))
        return is_comparable & (self.changed == 0)

    def steps(self) -> tuple[FrameMask, FrameMask]:
        """Return the frames at which all pixels jump together, and those at which each jumps alone.

        The second kind, in which every pixel jumps by a different amount, follows a shutter.
        """
        shared, individual = np.zeros((2, len(self.changed)), bool)
        is_live = self.changed > 0
        if self.pixel_count >= MIN_PIXELS and is_live.sum() > _NEIGHBOUR_FRAMES:
            count = self.present[is_live]
            mean_step = self.scaled_steps[is_live] / count
            step_variance = self.squared_steps[is_live] / count - mean_step**2
            is_large = step_variance > _MIN_STEP_VARIANCE_RATIO * np.median(step_variance)
            shared[is_live] = _lasting_jumps(self.common_mode[is_live])
            individual[is_live] = _isolated_peaks(step_variance) & is_large
        return shared, individual


def common_mode_sums(pixels: Pixels) -> Float[np.ndarray, "2 time"]:
    """Return only `FrameSums.total` and `FrameSums.present`, whose ratio is the common mode."""
    _, centred, is_present = _ordinary_pixels(pixels)
    return np.stack([centred.sum(1, float), is_present.sum(1)])


def uncensored(samples: np.ndarray, is_kept: FrameMask) -> np.ndarray:
    """Return the frames that are kept. They are copied only if some are censored."""
    return samples if is_kept.all() else samples[is_kept]


def restore_censored(values: np.ndarray, is_kept: FrameMask, fill: float = 0) -> np.ndarray:
    """Expand one value for each kept frame to all the frames, with ``fill`` at the others."""
    restored = np.full(len(is_kept), fill, values.dtype)
    restored[is_kept] = values
    return restored


def varies(pixels: Pixels) -> np.ndarray:
    """Return which pixels take more than one value."""
    return np.fmax.reduce(pixels) > np.fmin.reduce(pixels)


def _ordinary_pixels(pixels: Pixels) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Select the pixels that vary, but not so wildly that they would distort a frame's mean.

    Returns those pixels, and the two arrays that `_centre` gives for them.
    """
    pixels = pixels[:, varies(pixels)].astype(precision(pixels.dtype), copy=False)
    centred, is_present = _centre(pixels)
    if pixels.shape[1] < MIN_PIXELS:
        return pixels, centred, is_present
    spacing = max(pixels.shape[1] // _PIXELS_PER_MEDIAN, 1)
    frame_median = np.median(centred[:, ::spacing], axis=1, keepdims=True)
    squared_distance = np.square(centred - frame_median, dtype=float)
    variance = squared_distance.sum(0, where=is_present) / is_present.sum(0)
    is_ordinary = variance <= _MAX_SPREAD_RATIO**2 * np.median(variance)
    return pixels[:, is_ordinary], centred[:, is_ordinary], is_present[:, is_ordinary]


def _centre(pixels: Pixels) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel minus its mean, with 0 for missing samples, and a mask of the others."""
    is_present = np.isfinite(pixels)
    mean = pixels.sum(0, float, where=is_present) / np.maximum(is_present.sum(0), 1)
    return np.where(is_present, pixels - mean.astype(pixels.dtype), 0), is_present


def _steps(samples: np.ndarray) -> np.ndarray:
    """Return each frame's change from the previous one, or 0 where that is unknown."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(samples, axis=0, prepend=samples[:1])
    return np.where(np.isfinite(steps), steps, 0)


def _lasting_jumps(values: ByFrame) -> FrameMask:
    """Find the frames where the level changes far more than elsewhere, and mostly in one step."""
    padded = np.pad(values, (_LEVEL_FRAMES, _LEVEL_FRAMES - 1), "edge")
    levels = sliding_window_view(padded, _LEVEL_FRAMES).mean(1)
    change = levels[_LEVEL_FRAMES:] - levels[:-_LEVEL_FRAMES]
    step = _steps(values)
    size = np.abs(change)
    is_large = size > _OUTLIER_DEVIATIONS * SD_OF_MEDIAN * np.median(size)
    is_local_maximum = size == _neighbourhoods(size).max(1)
    is_sudden = (step * change > change**2 / 2) & (np.abs(step) < 2 * size)
    return ((is_large & is_local_maximum) | _isolated_peaks(step)) & is_sudden


def _isolated_peaks(values: ByFrame) -> FrameMask:
    """Find the values that are far from their neighbours, and have no similar peak near them.

    A lasting jump makes one such peak. One bad frame makes two, and motion makes many.
    """
    local_median = np.median(_neighbourhoods(values), 1)
    distance = np.abs(values - local_median)
    local_spread = np.median(np.abs(_neighbourhoods(values) - local_median[:, None]), 1)
    spread = SD_OF_MEDIAN * np.maximum(np.median(distance), local_spread)
    highest_neighbour = np.delete(_neighbourhoods(distance), _NEIGHBOUR_FRAMES, axis=1).max(1)
    is_outlier = distance > _OUTLIER_DEVIATIONS * spread
    return is_outlier & (distance > _MIN_ISOLATION * highest_neighbour)


def _neighbourhoods(values: ByFrame) -> Float[np.ndarray, "time neighbour"]:
    """Return the values around each frame, with the frame itself in the middle."""
    padded = np.pad(values, _NEIGHBOUR_FRAMES, "reflect")
    return sliding_window_view(padded, 2 * _NEIGHBOUR_FRAMES + 1)
