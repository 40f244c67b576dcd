"""Read the times of a TIFF's frames from its OME or ImageJ metadata."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gpufluct.io.arrays import ome
from gpufluct.io.timing import Times, seconds_in

_SI_POWERS = {"as": -18, "fs": -15, "ps": -12, "cs": -2, "ds": -1, "das": 1, "hs": 2, "ks": 3}
_SI_POWERS |= {"Ms": 6, "usec": -6, "µsec": -6, "μsec": -6, "nsec": -9}
"""The power of ten of each multiple of a second that `seconds_in` does not know."""
_STACK_AXES = "ZIQ"
"""The axes under which programs save frames, if they do not use T."""


def frame_times(
    file: Any,
    dataset: ome.Dataset | None,
    chosen: Sequence[Any],
    axis: str,
    count: int,
    fixed: Mapping[str, int],
) -> Times | None:
    """Return the time of each frame, or ``None`` if the file does not give it.

    The times at which the planes were taken are preferred to the interval that was planned.
    ImageJ's ``fps`` is only a speed of playback, and is ignored.

    Args:
        file: The ``TiffFile``.
        dataset: Its OME metadata.
        chosen: The image series that are read, and joined if there are several.
        axis: The letter of the axis that is taken as time.
        count: The number of frames.
        fixed: The index at which each other axis is held, by its letter.
    """
    images = [_pixels(file, dataset, series, fixed) for series in chosen] if dataset else []
    known = [pixels for pixels in images if pixels is not None]
    known = known if len(known) == len(chosen) else []
    stamps = np.concatenate([[], *(_stamps(pixels, axis, fixed) for pixels in known)])
    measured = Times("its planes' DeltaT", stamps)
    restarts = len(chosen) > 1 and not np.all(measured.steps > 0)
    is_usable = len(stamps) == count and measured.steps.any() and not restarts
    if is_usable and np.isfinite(stamps).all():
        return measured

    interval = None
    if axis == "T" or (axis in _STACK_AXES and "T" not in chosen[0].axes):
        increments = {_seconds(pixels, "TimeIncrement") for pixels in known}
        if len(increments) == 1 and (step := increments.pop()) > 0:
            interval = Times("its TimeIncrement", step * np.arange(count))
        else:
            interval = _imagej_times(file.imagej_metadata or {}, count)
    return interval or (measured if is_usable else None)


def _pixels(
    file: Any, dataset: ome.Dataset, series: Any, fixed: Mapping[str, int]
) -> Element | None:
    """Return the element that describes the planes of an image series, if it can be told."""
    images = dataset.images
    if series.kind == "mmstack":  # Micro-Manager's positions form the axis R of one series
        images = images[fixed.get("R", 0) :][:1]
    elif len(images) == len(file.series):
        images = [images[file.series.index(series)]]
    else:
        images = [image for image in images if image.get("Name") == series.name]
    return images[0].find("{*}Pixels") if len(images) == 1 else None


def _stamps(pixels: Element, axis: str, fixed: Mapping[str, int]) -> np.ndarray:
    """Return the DeltaT of the planes along an axis in seconds, with NaN where there is none.

    A frame of several channels or planes has the time of the first.
    """
    stamps = np.full(int(pixels.get(f"Size{axis}", 1)), np.nan)
    held = {f"The{other}": fixed.get(other, 0) for other in "TZC" if other != axis}
    for plane in pixels.iterfind("{*}Plane"):
        index = int(plane.get(f"The{axis}", 0))
        is_read = all(int(plane.get(name, 0)) == at for name, at in held.items())
        if is_read and 0 <= index < len(stamps):
            stamps[index] = _seconds(plane, "DeltaT")
    return stamps


def _seconds(element: Element, name: str) -> float:
    """Return an attribute that is a time in seconds, or NaN if it is absent."""
    return _number(element.get(name)) * (_unit(element.get(f"{name}Unit", "s")) or math.nan)


def _imagej_times(metadata: Mapping[str, Any], count: int) -> Times | None:
    step = _number(metadata.get("finterval"))
    if not step > 0:
        return None
    escaped = str(metadata.get("tunit", "sec"))
    unit = _unit(re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), escaped))
    values = step * (unit or 1) * np.arange(count, dtype=float)
    name = "its frame interval" if unit else f"its frame interval in the unknown unit {escaped!r}"
    return Times(name, values, in_seconds=unit is not None)


def _unit(name: str) -> float | None:
    """Return the number of seconds in a unit, or ``None`` if it is unknown."""
    if name in _SI_POWERS:
        return 10.0 ** _SI_POWERS[name]
    return seconds_in(name) or seconds_in(name.removesuffix("s"))


def _number(text: Any) -> float:
    """Return a finite number, or else NaN."""
    try:
        number = float(text)
    except (TypeError, ValueError):
        return math.nan
    return number if math.isfinite(number) else math.nan
