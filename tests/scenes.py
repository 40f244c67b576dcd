"""Recordings of a scene that sways, drawn with NumPy and SciPy alone."""

import numpy as np
from scipy import ndimage

from measured import fgn


def scene(rng, shape, kind="shapes", contrast=20):
    """A picture in units of the noise: a disc and a bar with soft edges, or a smooth texture."""
    if kind == "texture":
        texture = ndimage.gaussian_filter(rng.normal(size=shape), 3, mode="wrap")
        return contrast / 2 * texture / texture.std()
    y, x = np.indices(shape) / np.reshape(shape, (2, 1, 1))
    objects = (np.hypot(y - 0.4, x - 0.35) < 0.2) + 0.7 * (
        (abs(y - 0.6) < 0.25) & (abs(x - 0.75) < 0.08)
    )
    return contrast * ndimage.gaussian_filter(objects, 1.0 if kind == "shapes" else 0.4)


def sway(rng, length, size, kind="smooth"):
    """Shifts of shape (time, 2) that reach ``size`` pixels."""
    if kind == "sine":
        shifts = np.sin(2 * np.pi * np.arange(length)[:, None] / [170, 93] + rng.uniform(0, 6, 2))
    elif kind == "walk":
        shifts = rng.normal(size=(length, 2)).cumsum(0)
    else:
        shifts = ndimage.gaussian_filter1d(rng.normal(size=(length, 2)), 12, axis=0)
    shifts -= shifts.mean(0)
    return size * shifts / np.abs(shifts).max(0)


def noise(rng, length, shape, hurst=0.7):
    """Independent fGn of unit variance in each pixel, as (time, y, x)."""
    return fgn(rng, hurst, length, int(np.prod(shape))).T.reshape(length, *shape) / np.sqrt(2)


def filmed(picture, shifts):
    """The picture at each shift, by cubic interpolation."""
    spline = ndimage.spline_filter(picture, mode="grid-wrap")
    return np.array(
        [ndimage.shift(spline, each, mode="grid-wrap", prefilter=False) for each in shifts]
    )
