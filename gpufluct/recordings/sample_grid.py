"""Recover the even grid that a series was sampled on, from times that have been rounded.

Unix seconds as floats, float32 times, and stamps in whole milliseconds all lie a little to either
side of the true times. Compared with the limits of a window as they stand, they would put a sample
now in one window and now in the next.
"""

from typing import NamedTuple

import numpy as np

_NEGLIGIBLE = 0.02  # the share of a step by which times may be off without a sign of rounding
_MAX_DECIMALS = 9
_STAMPS_EXAMINED = 200


class Grid(NamedTuple):
    """The times of a record's samples, counted from the first."""

    offsets: np.ndarray
    """The times in seconds, with any rounding undone."""
    step: float
    """The usual time between samples, or 0 if there are fewer than two."""
    tolerance: float
    """The seconds by which an offset may be wrong."""

    @property
    def duration(self) -> float:
        """The record's duration, in which the last sample lasts for the usual step."""
        return float(self.offsets[-1] + self.step) if len(self.offsets) else 0.0


def from_times(times: np.ndarray) -> Grid:
    """Return the grid of times in seconds. Times that are truly uneven are kept as they are."""
    offsets = times - times[:1]
    if len(times) < 2:
        return Grid(offsets, 0.0, 0.0)
    precision = 2 * float(np.spacing(np.abs(times[[0, -1]]).max()))
    if grid := _fitted(times, np.arange(len(times), dtype=float), precision):
        return grid
    steps = np.diff(times)
    median = float(np.median(steps))
    if median > 0 and (is_single := steps < 1.6 * median).any():  # perhaps a grid with gaps
        ticks = np.append(0, np.cumsum(np.round(steps / steps[is_single].mean())))
        if grid := _fitted(times, ticks, precision):
            return grid
    return Grid(offsets, median, precision)


def _fitted(times: np.ndarray, ticks: np.ndarray, precision: float) -> Grid | None:
    """Return the even grid on which the samples have these numbers, if rounding explains the rest.

    ``precision`` is the rounding error of the times as float64.
    """
    offsets = times - times[0]
    rough_step = offsets[-1] / ticks[-1]
    errors = offsets - rough_step * ticks
    centred = ticks - ticks.mean()
    correction = (centred @ errors) / (centred @ centred)
    step = float(rough_step + correction)
    error = float(np.ptp(errors - correction * ticks)) / 2
    if not step > 0 or error > step / 2:
        return None
    if error > _NEGLIGIBLE * step and error > 0.6 * _resolution(times, precision):
        return None
    if np.ptp(np.diff(times[:_STAMPS_EXAMINED])) == 0:
        # Times made by adding up a step, as np.arange does, repeat that step's rounding error.
        rates = (round(1 / step, decimals) for decimals in range(3))
        step = next((1 / r for r in rates if r and abs(1 / r - step) <= precision / 4), step)
    return Grid(step * ticks, step, min(error + precision, step / 4))


def _resolution(times: np.ndarray, precision: float) -> float:
    """Return the unit that times have been rounded to, as decimals or as floats."""
    largest = np.abs(times[[0, -1]]).max()
    last = times[-_STAMPS_EXAMINED:]
    with np.errstate(over="ignore"):
        if np.all(last == last.astype(np.float32)):
            precision = float(np.spacing(np.float32(largest)))
    steps = np.diff(last)
    for decimals in range(_MAX_DECIMALS + 1):
        unit = 10.0**-decimals
        if unit > 4 * precision and np.abs(steps - steps.round(decimals)).max() <= precision:
            return unit
    return precision
