"""Estimate each frame's shift from the mean frame, and find the pixels that it explains.

When the scene moves by d, a pixel changes by about −g·d, where g is the gradient of the mean frame
there. That slow change imitates memory along every edge. As in Lucas and Kanade's method, d follows
from two weighted sums over the pixels, which the parts of a map can add up. The weights here are
the smoothed gradient, which keeps the estimate linear over a few pixels. No frame is resampled: to
remove the motion, each pixel is regressed on d and on the products of its components.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpufluct.engine.batches import precision
from gpufluct.io.arrays.stack import Stack
from gpufluct.jobs.maps.frames import FrameMask, Pixels

MAX_SHIFT = 2.0
"""The largest shift from the mean position that the regression corrects, in pixels."""
DEGREE = 2
"""The degree of the polynomial in the shift that is regressed out."""

_SHIFT_SLACK = 1.15  # allows for the error of the estimate
_SMOOTHING_PASSES = 8  # of the filter (¼, ½, ¼), which gives a standard deviation of 2 pixels
_MIN_CONDITION = 0.02  # a direction with weaker edges than this, relative to the other, is unknown
_SCREENED_FRAMES = 64
# A scene moves if a rigid shift explains as much variance as this many pixels have, and this share
# of the variance on its edges. By chance it explains that of about two pixels.
_MIN_EXPLAINED_PIXELS = 10.0
_MIN_EDGE_SHARE = 0.06
# Below the first share, the pixels' variance must also rise by this part of what is explained.
_CERTAIN_EDGE_SHARE = 0.5
_MIN_VARIANCE_SLOPE = 0.5
# A pixel is affected if the shifts explain the first share of its variance, and if the edges near
# it could give the second. Without the second, slow noise would often pass for motion.
_MIN_EXPLAINED_SHARE = 0.03
_MIN_POSSIBLE_SHARE = 0.01
# A sharp edge needs higher powers of the shift. They are used for a pixel if they explain this
# share of what the lower ones leave, and still higher ones that do so leave the pixel affected.
_MIN_REMAINING_SHARE = 0.15
_SHARP_DEGREE = 5
_CHECKED_DEGREE = 7
_MIN_DOMINANCE = 0.5  # of the motion over what is left; below it, higher powers are too weak

Shifts = Float[np.ndarray, "time 2"]
"""Each frame's shift along the rows and along the columns, in the map's pixels."""


def can_be_measured(stack: Stack) -> bool:
    """Return whether a recording's frames are pictures, and not lines, volumes or fields."""
    return len(stack.dims) == 2 and (not stack.about.coords or set(stack.dims) == {"y", "x"})


class ShiftSums(NamedTuple):
    """The two sides of the equations for the shifts. The sums of several boxes can be added."""

    matrix: Float[np.ndarray, "2 2"]
    """The weighted sums of what a shift of one pixel changes."""
    changes: Float[np.ndarray, "time 2"]
    """The weighted sums of each frame's difference from the mean frame."""

    def shifts(self) -> Shifts:
        return self.changes @ np.linalg.pinv(self.matrix, _MIN_CONDITION).T


class Scene:
    """The edges in one box of the frame.

    Args:
        pixels: The samples of the pixels inside the mask.
        inside: The mask, in the shape of the box.
        is_used: The frames whose mean is the mean frame.
        mean: The pixels' means over those frames, if they are known already.
    """

    def __init__(
        self,
        pixels: Pixels,
        inside: Bool[np.ndarray, "y x"],
        is_used: FrameMask,
        mean: np.ndarray | None = None,
    ) -> None:
        self._pixels = pixels
        self._inside = inside
        self._is_used = is_used
        with np.errstate(invalid="ignore"):
            if mean is None:
                mean = pixels.mean(0, float, where=is_used[:, None])
            self._mean = mean.astype(precision(pixels.dtype))
            used = np.flatnonzero(is_used)
            self._screened = self._centred(used[:: -(-len(used) // _SCREENED_FRAMES)])
        # A stuck pixel does not move with the scene.
        self._is_live = np.asarray(self._screened.any(0))
        self._image = np.full(inside.shape, np.nan)
        self._image[inside] = np.where(self._is_live, mean, np.nan)

        gradient = np.stack([_gradient(self._image, axis) for axis in (0, 1)])
        self._response = -gradient[:, inside].T  # what a shift of one pixel changes
        weights = -_smoothed(gradient)[:, inside].T * self._is_live[:, None]
        # A change in the brightness or the contrast of the whole box is no motion.
        level = np.where(self._is_live, mean, 0)
        level = level - level.sum() / max(self._is_live.sum(), 1) * self._is_live
        for shared in self._is_live.astype(float), level:
            weights -= np.outer(shared, shared @ weights / (shared @ shared or 1))
        self._weights = weights

    def sums(self) -> ShiftSums:
        """Return this box's part of the equations for every frame's shift."""
        return self._sums_for(self._centred(slice(None)))

    def moves(self, variance: np.ndarray) -> bool:
        """Return whether a rigid shift explains much of the ``variance`` at the edges.

        The shifts of a sample of the frames are enough to tell.
        """
        is_live = self._is_live & (variance > 0)
        if is_live.sum() <= _MIN_EXPLAINED_PIXELS:
            return False
        shifts = self._sums_for(self._screened).shifts()
        response, variance = self._response[is_live], variance[is_live].astype(float)
        with_shifts = (self._screened.T @ shifts.astype(self._screened.dtype))[is_live]
        covariance = (with_shifts * response).sum(1) / len(shifts)
        predicted = (response @ (shifts.T @ shifts) * response).sum(1) / len(shifts)

        # The floors keep a few pixels from deciding: nearly constant ones, and still ones that have
        # a gradient only because they lie beside a sharp edge.
        precisions = 1 / np.maximum(np.maximum(variance, predicted), np.median(variance))
        if not covariance @ precisions > 0:
            return False
        gain = covariance @ precisions / (predicted @ precisions)
        explained = gain**2 * predicted
        shares = explained * precisions
        edge_share = shares @ shares / shares.sum()
        if shares.sum() < _MIN_EXPLAINED_PIXELS or edge_share < _MIN_EDGE_SHARE:
            return False
        # Noise that neighbours share can pass those tests, but it is no stronger at the edges.
        deviation = explained - explained.mean()
        is_at_edges = deviation @ variance > _MIN_VARIANCE_SLOPE * (deviation @ deviation)
        return bool(is_at_edges or edge_share > _CERTAIN_EDGE_SHARE)

    def affected(self, shifts: Shifts) -> Bool[np.ndarray, " pixel"]:
        """Return which pixels follow the motion closely enough for it to change their α."""
        centred = self._centred(self._is_used)
        variance = _squares(centred)
        explained = _squares(self._basis(shifts, DEGREE).T @ centred)
        is_possible = self._possible(shifts) > _MIN_POSSIBLE_SHARE * variance
        return is_possible & (explained > _MIN_EXPLAINED_SHARE * variance)

    def with_sharp_edges_corrected(
        self, shifts: Shifts
    ) -> tuple[Pixels, Bool[np.ndarray, " pixel"]]:
        """Regress out higher powers of the shift, from the pixels for which `columns` is too few.

        Every power also removes a little real memory, which is why the other pixels are spared.

        Returns:
            The samples, which still hold the motion of the other pixels, and which pixels the
            motion will affect even after `columns` is regressed out too.
        """
        centred = self._centred(self._is_used)
        variance = _squares(centred)
        possible = self._possible(shifts)
        degrees = DEGREE, _SHARP_DEGREE, _CHECKED_DEGREE
        bases = [self._basis(shifts, degree) for degree in degrees]
        coefficients = [basis.T @ centred for basis in bases]
        usual, sharp, checked = map(_squares, coefficients)

        def is_too_few(lower: np.ndarray, higher: np.ndarray) -> np.ndarray:
            left = variance - lower
            is_strong = np.minimum(higher, possible) > _MIN_DOMINANCE * left
            return is_strong & (higher - lower > _MIN_REMAINING_SHARE * left)

        is_sharp = is_too_few(usual, sharp)
        pixels = self._pixels
        if is_sharp.any():
            pixels = pixels.astype(centred.dtype)
            pixels[np.ix_(self._is_used, is_sharp)] -= bases[1] @ coefficients[1][:, is_sharp]
        if is_too_large(shifts):
            return pixels, self.affected(shifts)
        return pixels, is_sharp & is_too_few(sharp, checked)

    def _basis(self, shifts: Shifts, degree: int) -> Float[np.ndarray, "time term"]:
        """Return orthonormal columns that span the centred `columns` over the used frames."""
        used = shifts[self._is_used]
        terms = columns(used / (np.abs(used).max() or 1), degree)
        basis, strengths, _ = np.linalg.svd(terms - terms.mean(0), full_matrices=False)
        return basis[:, strengths > 1e-6 * strengths[0]].astype(self._mean.dtype)

    def _possible(self, shifts: Shifts) -> np.ndarray:
        """Return the sum of squares that the shifts could give each pixel, from the edges by it."""
        squared_shifts = _squares(shifts[self._is_used])
        steps = [_steepest_nearby(self._image, axis)[self._inside] for axis in (0, 1)]
        return squared_shifts @ np.square(steps)

    def _centred(self, frames: np.ndarray | slice) -> Pixels:
        """Return some frames' differences from the mean frame, with 0 for a missing sample."""
        with np.errstate(invalid="ignore"):
            centred = self._pixels[frames] - self._mean
        centred[~np.isfinite(centred)] = 0
        return centred

    def _sums_for(self, centred: Pixels) -> ShiftSums:
        changes = centred @ self._weights.astype(centred.dtype)
        return ShiftSums(self._weights.T @ self._response, changes.astype(float))


def total(sums: Sequence[ShiftSums]) -> ShiftSums:
    return ShiftSums(*(np.sum(terms, 0) for terms in zip(*sums, strict=True)))


def columns(shifts: Shifts, degree: int = DEGREE) -> Float[np.ndarray, "time term"]:
    """Return every product of the two components, up to a degree: dy, dx, dy², dy·dx and dx²."""
    dy, dx = shifts.T
    powers = [(order - k, k) for order in range(1, degree + 1) for k in range(order + 1)]
    return np.stack([dy**i * dx**j for i, j in powers], axis=1)


def extent(shifts: Shifts) -> float:
    """Return the shift along either axis that 99% of the frames stay within."""
    return float(np.nanpercentile(np.abs(shifts), 99, axis=0).max())


def is_too_large(shifts: Shifts) -> bool:
    return extent(shifts) > _SHIFT_SLACK * MAX_SHIFT


def _squares(values: np.ndarray) -> np.ndarray:
    return np.einsum("tp,tp->p", values, values, dtype=float)


def _differences(image: np.ndarray, axis: int) -> Float[np.ndarray, "2 y x"]:
    """Return each pixel's step from the one before and to the one after, or NaN if it has none."""
    steps = np.diff(image, axis=axis, prepend=np.nan, append=np.nan)
    return np.stack([np.delete(steps, end, axis) for end in (-1, 0)])


def _gradient(image: np.ndarray, axis: int) -> np.ndarray:
    """Return the mean of the steps on both sides that are known, or 0 if neither is."""
    steps = _differences(image, axis)
    return np.nansum(steps, 0) / np.maximum(np.isfinite(steps).sum(0), 1)


def _steepest_nearby(image: np.ndarray, axis: int) -> np.ndarray:
    """Return the larger step beside each pixel. Unlike the gradient, it is large on a ridge."""
    return np.nan_to_num(np.abs(_differences(image, axis))).max(0)


def _smoothed(images: Float[np.ndarray, "2 y x"]) -> np.ndarray:
    for _ in range(_SMOOTHING_PASSES):
        padded = np.pad(images, [(0, 0), (1, 1), (1, 1)])
        rows = (padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]) / 4
        images = (rows[..., :-2] + 2 * rows[..., 1:-1] + rows[..., 2:]) / 4
    return images
