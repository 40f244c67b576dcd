"""Read an image that goes with a recording: a mask of the pixels to map, or labels of regions."""

from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import formats, limits
from gpufluct.io.arrays import nifti, pictures, surfaces
from gpufluct.io.arrays.numeric import numeric
from gpufluct.io.arrays.stack import ALL, Stack
from gpufluct.io.arrays.stored import Container

_MAX_REGIONS = 4096
_MAX_LABEL = np.iinfo(np.int32).max


def inside(mask: Any, stack: Stack) -> np.ndarray:
    """Return a boolean array of the shape of a frame, true where the mask is neither 0 nor NaN.

    Args:
        mask: The name of a file, an image of nibabel's, or an array. Axes that are named like
            the stack's may be in any order, and axes of length 1 are ignored.
        stack: The recording that the mask applies to.
    """
    return _as_frame(mask, stack, "mask") != 0


def labels(regions: Any, stack: Stack) -> np.ndarray:
    """Return each pixel's region as a whole number, which is 0 for a pixel in none.

    The arguments are those of `inside`. In a colour picture, the label is the number 0xRRGGBB.
    """
    if isinstance(regions, str) and formats.suffix(Path(regions)) in (".jpg", ".jpeg"):
        raise ValueError(f"{regions} is a JPEG, which blurs labels; save the regions as a PNG")
    values = _as_frame(regions, stack, "image of regions")
    if np.any(values % 1) or np.abs(values).max() > _MAX_LABEL:
        raise ValueError(
            "`regions` must hold whole numbers, one for each region; if it was resized, use "
            "nearest-neighbour interpolation"
        )
    count = np.count_nonzero(np.unique(values))
    if not 0 < count <= _MAX_REGIONS:
        raise ValueError(
            f"`regions` has {count:,} labels besides 0, and must have from 1 to {_MAX_REGIONS:,}; "
            "give all the pixels of a region one value"
        )
    return values.astype(np.int32)


def _as_frame(given: Any, stack: Stack, noun: str) -> np.ndarray:
    """Return an image in the shape of a frame, with 0 in place of NaN."""
    shape = stack.shape[1:]
    if isinstance(given, str):
        values = _read(Path(given), stack, noun)
    elif nifti.is_image(given):
        geometry = nifti.geometry(given)
        values = nifti.placed_mask(numeric(given.dataobj), geometry, f"the {noun}", stack)
    elif surfaces.is_image(given):
        values = surfaces.values_of(given, f"the {noun}")
    else:
        has_same_dims = set(getattr(given, "dims", ())) == set(stack.dims)
        values = numeric(given.transpose(*stack.dims) if has_same_dims else given)
    if np.squeeze(values).shape != tuple(size for size in shape if size != 1):
        raise ValueError(
            f"the {noun} is {limits.shown(values.shape)}, and a frame of {stack.name} is "
            f"{limits.shown(shape)}; resample the {noun} to that size"
        )
    return np.nan_to_num(values).reshape(shape)


def _read(path: Path, stack: Stack, noun: str) -> np.ndarray:
    path.stat()  # report a missing file as such, whatever its suffix
    entry = formats.detect(path)
    if entry is formats.PNG:
        return pictures.read_labels(path, entry)
    if entry.mask:
        return entry.mask(path, stack)
    if entry.arrays:
        return _only_array_of_shape(entry.arrays(path), stack.shape[1:])
    if entry.frame_files:
        options = dict.fromkeys(entry.frame_files.options)
        return entry.frame_files(str(path), [path], **options).read(ALL)[0]
    raise ValueError(f"{path} is {entry.name}; give the {noun} as NIfTI, .npy, text or a picture")


def _only_array_of_shape(container: Container, frame_shape: tuple[int, ...]) -> np.ndarray:
    names = [name for name, shape in container.shapes.items() if shape == frame_shape]
    if len(names) != 1:
        raise ValueError(
            f"{container.path} has {len(names)} arrays of {limits.shown(frame_shape)}, and a mask "
            "needs exactly one; save the mask in a file by itself"
        )
    return container.open(names[0]).load()
