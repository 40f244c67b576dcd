"""What happens to whole frames: the common mode, frozen frames, and a shutter's steps.

Each part adds up a few numbers for each frame, from a sample of its pixels. The merge judges them.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpufluct.engine.batches import precision

SAMPLE = 4096
"""About so many pixels of a recording are looked at."""
FEWEST_PIXELS = 8
"""With fewer, nothing can be said of a frame."""

_LARGEST_STEP = 3.0  # in standard deviations, so that a few pixels cannot speak for a frame
_FAR = 8.0  # robust standard deviations
_ALONE = 3.0  # a step stands this many times as high as the frames beside it
_LEAST_UNREST = 0.5  # above the usual 1
_REACH = 15  # frames on each side that say what is usual

Block = Float[np.ndarray, "time y x"]
ByFrame = Float[np.ndarray, " time"]


class Sums(NamedTuple):
    """Over the pixels that vary, in each frame. Those of several parts add up."""

    known: ByFrame
    """How many have a sample."""
    total: ByFrame
    """Of the samples, each less its pixel's mean."""
    squares: ByFrame
    changed: ByFrame
    """How many differ from the frame before."""
    unrest: ByFrame
    """Of each squared step from the frame before, in units of that pixel's mean squared step."""

    @classmethod
    def of(cls, raw: Float[np.ndarray, "time pixel"], analysed: np.ndarray) -> "Sums":
        """``analysed`` is the same pixels, after any removal of the common mode."""
        varying = _varies(raw)
        away, known = _centred(raw[:, varying].astype(float))
        changed = (_steps(raw[:, varying]) != 0).sum(1)
        steps = _steps(analysed[:, varying]) ** 2
        usual = steps.mean(0)
        unrest = np.minimum(steps / np.where(usual > 0, usual, 1), _LARGEST_STEP**2).sum(1)
        return cls(known.sum(1), away.sum(1), (away**2).sum(1), changed, unrest)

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

    def frozen(self) -> Bool[np.ndarray, " time"]:
        """The frames that repeat the one before, if that cannot well be chance."""
        changing = self.changed[self.changed > 0]
        if not len(changing) or np.median(changing) < FEWEST_PIXELS:
            return np.zeros(len(self.changed), bool)
        is_compared = np.append(False, (self.known[1:] > 0) & (self.known[:-1] > 0))
        return is_compared & (self.changed == 0)

    def steps(self, common_too: bool) -> Bool[np.ndarray, " time"]:
        """The frames at which pixels jump together: each its own way, or all one way."""
        found, moving = np.zeros(len(self.changed), bool), self.changed > 0
        if self.pixels < FEWEST_PIXELS or moving.sum() <= _REACH:
            return found
        found[moving] = _stands_alone(self.unrest[moving] / self.known[moving], _LEAST_UNREST)
        if common_too:
            found[moving] |= _stands_alone(_steps(self.common_mode)[moving], 0)
        return found


def totals(block: Block) -> Float[np.ndarray, "2 time"]:
    """`Sums.total` and `Sums.known`, of every pixel."""
    pixels = block.reshape(len(block), -1)
    away, known = _centred(pixels[:, _varies(pixels)].astype(precision(block.dtype), copy=False))
    return np.stack([away.sum(1, float), known.sum(1)])


def without(common_mode: ByFrame, block: Block) -> Block:
    """A stuck pixel has no part in the common mode, and stays as it is."""
    dtype = precision(block.dtype)
    return np.where(_varies(block), block - common_mode.astype(dtype)[:, None, None], block)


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
        steps = np.diff(samples.astype(float), axis=0, prepend=np.nan)
    return np.where(np.isfinite(steps), steps, 0)


def _stands_alone(values: ByFrame, least: float) -> Bool[np.ndarray, " time"]:
    """Far from the values around it. One bad frame makes two such, and motion makes many."""
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(values, _REACH, "reflect"), 2 * _REACH + 1
    )
    away = np.abs(values - np.median(around, 1))
    nearby = np.median(np.abs(around - np.median(around, 1, keepdims=True)), 1)
    spread = 1.4826 * np.maximum(np.median(away), nearby)
    beside = np.maximum(np.append(away[1:], 0), np.append(0, away[:-1]))
    return (away > _FAR * spread) & (away > least) & (away > _ALONE * beside)
