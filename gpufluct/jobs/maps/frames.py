"""What happens to whole frames: the common mode, frozen frames, and a shutter's steps.

Each part adds up a few numbers for each frame, from a sample of its pixels. The merge judges them.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpy.lib.stride_tricks import sliding_window_view

from gpufluct.engine.batches import precision
from gpufluct.io.missing import SD_OF_MEDIAN

SAMPLE = 1024
"""About so many pixels of a recording are looked at."""
FEWEST_PIXELS = 8
"""With fewer, nothing can be said of a frame."""

_STRAYING = 4.0  # times as far as the median pixel
_FOR_A_MEDIAN = 128  # pixels
_LARGEST_STEP = 3.0  # in standard deviations, so that a few pixels cannot speak for a frame
_FAR = 8.0  # robust standard deviations
_ALONE = 2.0  # a step stands this many times as high as the frames around it
_LEAST_UNREST = 1.5  # times the usual
_LEVEL = 8  # frames whose mean is a level
_REACH = 15  # frames on each side that say what is usual

Pixels = Float[np.ndarray, "time pixel"]
ByFrame = Float[np.ndarray, " time"]
Mask = Bool[np.ndarray, " time"]


class Sums(NamedTuple):
    """Over the ordinary pixels, in each frame. Those of several parts add up."""

    known: ByFrame
    """How many have a sample."""
    total: ByFrame
    """Of the samples, each less its pixel's mean."""
    squares: ByFrame
    changed: ByFrame
    """How many differ from the frame before."""
    moves: ByFrame
    """Of the steps from the frame before, each in its pixel's standard deviations."""
    squared_moves: ByFrame

    @classmethod
    def from_pixels(cls, pixels: Pixels) -> "Sums":
        pixels, away, known = _ordinary(pixels)
        steps = _steps(pixels)
        usual = np.sqrt(np.square(steps, dtype=float).mean(0)).astype(steps.dtype)
        moves = (steps / np.where(usual > 0, usual, 1)).clip(-_LARGEST_STEP, _LARGEST_STEP)
        terms = known, away, np.square(away, dtype=float), steps != 0, moves, moves**2
        return cls(*(term.sum(1, float) for term in terms))

    @property
    def pixels(self) -> int:
        return int(self.known.max())

    @property
    def common_mode(self) -> ByFrame:
        return self.total / np.maximum(self.known, 1)

    @property
    def common_share(self) -> float:
        """Of the variance. By chance alone it is 1 over the number of pixels."""
        if self.pixels < 2:
            return np.nan
        return float(self.known @ self.common_mode**2 / self.squares.sum())

    def frozen(self) -> Mask:
        """The frames that repeat the one before, if that cannot well be chance."""
        changing = self.changed[self.changed > 0]
        if not len(changing) or np.median(changing) < FEWEST_PIXELS:
            return np.zeros(len(self.changed), bool)
        is_compared = np.append(False, (self.known[1:] > 0) & (self.known[:-1] > 0))
        return is_compared & (self.changed == 0)

    def steps(self) -> tuple[Mask, Mask]:
        """The frames at which the pixels jump: all one way, and each its own way."""
        (common, apart), moving = np.zeros((2, len(self.changed)), bool), self.changed > 0
        if self.pixels >= FEWEST_PIXELS and moving.sum() > _REACH:
            known = self.known[moving]
            unrest = self.squared_moves[moving] / known - (self.moves[moving] / known) ** 2
            common[moving] = _lasting_jumps(self.common_mode[moving])
            apart[moving] = _stands_alone(unrest) & (unrest > _LEAST_UNREST * np.median(unrest))
        return common, apart


def totals(pixels: Pixels) -> Float[np.ndarray, "2 time"]:
    """`Sums.total` and `Sums.known`, of every ordinary pixel."""
    _, away, known = _ordinary(pixels)
    return np.stack([away.sum(1, float), known.sum(1)])


def without(common_mode: ByFrame, pixels: Pixels) -> Pixels:
    """A stuck pixel has no part in the common mode, and stays as it is."""
    dtype = precision(pixels.dtype)
    return np.where(_varies(pixels), pixels - common_mode.astype(dtype)[:, None], pixels)


def _ordinary(pixels: Pixels) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pixels that vary, and not so wildly as to sway a mean; and their `_centred`."""
    pixels = pixels[:, _varies(pixels)].astype(precision(pixels.dtype), copy=False)
    away, known = _centred(pixels)
    if pixels.shape[1] < FEWEST_PIXELS:
        return pixels, away, known
    typical = np.median(away[:, :: max(pixels.shape[1] // _FOR_A_MEDIAN, 1)], axis=1, keepdims=True)
    variance = np.square(away - typical, dtype=float).sum(0, where=known) / known.sum(0)
    kept = variance <= _STRAYING**2 * np.median(variance)
    return pixels[:, kept], away[:, kept], known[:, kept]


def _varies(samples: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(samples) > np.fmin.reduce(samples)


def _centred(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Less each pixel's mean, with 0 for a missing sample; and which are not missing."""
    known = np.isfinite(pixels)
    mean = pixels.sum(0, float, where=known) / np.maximum(known.sum(0), 1)
    return np.where(known, pixels - mean.astype(pixels.dtype), 0), known


def _steps(samples: np.ndarray) -> np.ndarray:
    """To each frame from the one before, or 0 if that is not known."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(samples, axis=0, prepend=samples[:1])
    return np.where(np.isfinite(steps), steps, 0)


def _lasting_jumps(values: ByFrame) -> Mask:
    """Where the level changes far more than it does elsewhere, and mostly in one frame."""
    padded = np.pad(values, (_LEVEL, _LEVEL - 1), "edge")
    levels = sliding_window_view(padded, _LEVEL).mean(1)
    change, step = levels[_LEVEL:] - levels[:-_LEVEL], _steps(values)
    size = np.abs(change)
    is_plain = (size > _FAR * SD_OF_MEDIAN * np.median(size)) & (size == _around(size).max(1))
    is_sudden = (step * change > change**2 / 2) & (np.abs(step) < 2 * size)
    return (is_plain | _stands_alone(step)) & is_sudden


def _stands_alone(values: ByFrame) -> Mask:
    """Far from the values around it. One bad frame makes two such, and motion makes many."""
    usual = np.median(_around(values), 1)
    away = np.abs(values - usual)
    nearby = np.median(np.abs(_around(values) - usual[:, None]), 1)
    spread = SD_OF_MEDIAN * np.maximum(np.median(away), nearby)
    others = np.delete(_around(away), _REACH, axis=1).max(1)
    return (away > _FAR * spread) & (away > _ALONE * others)


def _around(values: ByFrame) -> Float[np.ndarray, "time neighbour"]:
    return sliding_window_view(np.pad(values, _REACH, "reflect"), 2 * _REACH + 1)
