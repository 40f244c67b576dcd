"""Read recordings on the surface of the brain, CIFTI and GIFTI, with nibabel.

A frame has one axis. It counts the vertices of a GIFTI file, and the parcels or the grayordinates
(vertices and voxels of grey matter) of a CIFTI file.
"""

import contextlib
import re
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import extras, formats
from gpufluct.io.arrays import nifti
from gpufluct.io.arrays.axes import Coordinate, even_times
from gpufluct.io.arrays.lazy import is_instance
from gpufluct.io.arrays.stack import Stack
from gpufluct.io.arrays.stored import Stored

_NODE_INDEX = 2002  # NIfTI's intent code of an array that lists the vertices
_GEOMETRY = 1008, 1009  # the intent codes of a mesh's points and triangles
_MIN_STEP_IN_MS = 50
"""GIFTI gives its time step no unit, and programs write either seconds or milliseconds."""


def is_image(x: Any) -> bool:
    """Return whether ``x`` is one of nibabel's CIFTI or GIFTI images."""
    return is_instance(x, "nibabel", "Cifti2Image", "GiftiImage")


def open_stack(path: Path) -> Stack:
    """Open a CIFTI or GIFTI time series as a recording, timed by the step in its header."""
    stored = open_array(path)
    times = stored.times(0)
    return stored.as_stack(str(path), [path, *companions(path)], 0, times)


def open_array(path: Path) -> Stored:
    """Open a CIFTI or GIFTI time series as an array with time first."""
    return from_image(_open_image(path), str(path))


def read_mask(path: Path, stack: Stack) -> np.ndarray:
    """Return the values of a file that has one for each vertex, parcel or grayordinate."""
    return values_of(_open_image(path), str(path))


def companions(path: Path) -> list[Path]:
    """Return the files in which a GIFTI file keeps its samples, if it does not hold them itself."""
    with path.open("rb") as file:
        names = re.findall(rb'ExternalFileName="([^"]+)"', file.read(2**20))
    return [path.parent / name.decode(errors="replace") for name in dict.fromkeys(names)]


def values_of(image: Any, name: str) -> np.ndarray:
    """Return all the values of an image, with its maps or its frames along the first axis."""
    if is_instance(image, "nibabel", "Cifti2Image"):
        return np.asarray(image.dataobj)
    arrays = [each.data for each in image.darrays if each.intent not in (*_GEOMETRY, _NODE_INDEX)]
    if not arrays:
        raise ValueError(f"{name} holds a mesh, and no values on it; give the .func.gii file")
    if len(arrays) == 1 and arrays[0].ndim == 2:  # a row for each vertex
        return arrays[0].T
    if any(array.size != len(array) or len(array) != len(arrays[0]) for array in arrays):
        raise ValueError(f"the arrays of {name} differ in shape, so they are not a time series")
    return np.stack([array.ravel() for array in arrays])


def from_image(image: Any, name: str) -> Stored:
    """Return an image's samples with their labels and times. ``name`` is for messages."""
    if is_instance(image, "nibabel", "Cifti2Image"):
        return _from_cifti(image, name)
    values = values_of(image, name)
    if len(values) == 1:
        raise ValueError(f"{name} holds one value for each vertex, and not a time series")
    coords = {}
    if listed := [each.data for each in image.darrays if each.intent == _NODE_INDEX]:
        coords["node"] = Coordinate(("vertex",), listed[0].ravel(), {})
    for meta in (*(each.meta for each in image.darrays), image.meta):
        with contextlib.suppress(KeyError, ValueError):
            if (step := float(meta["TimeStep"])) > 0:
                seconds = step / 1000 if step >= _MIN_STEP_IN_MS else step
                coords["time"] = even_times(len(values), seconds)
                break
    return Stored(values, ("time", "vertex"), coords)


def _from_cifti(image: Any, name: str) -> Stored:
    if len(image.shape) != 2 or getattr(image.header.get_axis(0), "unit", None) != "SECOND":
        raise ValueError(
            f"{name} is CIFTI, but not a time series; give the .dtseries.nii or .ptseries.nii file"
        )
    series, places = image.header.get_axis(0), image.header.get_axis(1)
    coords = {"time": even_times(series.size, series.step)} if series.step > 0 else {}
    if hasattr(places, "vertex"):
        dim = "grayordinate"
        structures = np.char.replace(places.name, "CIFTI_STRUCTURE_", "")
        coords["structure"] = Coordinate((dim,), structures, {})
        coords["vertex"] = Coordinate((dim,), places.vertex, {})
    else:
        dim = "parcel"
        coords[dim] = Coordinate((dim,), np.asarray(places.name), {})
    return Stored(nifti.samples(image, name, formats.CIFTI), ("time", dim), coords)


def _open_image(path: Path) -> Any:
    entry = formats.detect(path)
    nibabel = extras.library("nibabel", entry.name)
    with formats.reading(path, entry):
        image = nibabel.load(path, mmap=False)
        if not is_image(image):
            raise ValueError("it is a plain NIfTI image; name it .nii")
    return image
