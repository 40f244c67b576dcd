"""Read a mask, which says which pixels of a recording to map."""

from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import formats, limits
from gpufluct.io.arrays import nifti, surfaces
from gpufluct.io.arrays.numeric import numeric
from gpufluct.io.arrays.stack import ALL, Stack
from gpufluct.io.arrays.stored import Container


def inside(mask: Any, stack: Stack) -> np.ndarray:
    """Return a boolean array of the shape of a frame, true where the mask is neither 0 nor NaN.

    Args:
        mask: The name of a file, an image of nibabel's, or an array. Axes that are named like
            the stack's may be in any order, and axes of length 1 are ignored.
        stack: The recording that the mask applies to.
    """
    shape = stack.shape[1:]
    if isinstance(mask, str):
        values = _read(Path(mask), stack)
    elif nifti.is_image(mask):
        values = nifti.placed_mask(numeric(mask.dataobj), nifti.geometry(mask), "the mask", stack)
    elif surfaces.is_image(mask):
        values = surfaces.values_of(mask, "the mask")
    else:
        has_same_dims = set(getattr(mask, "dims", ())) == set(stack.dims)
        values = numeric(mask.transpose(*stack.dims) if has_same_dims else mask)
    if np.squeeze(values).shape != tuple(size for size in shape if size != 1):
        raise ValueError(
            f"the mask is {limits.shown(values.shape)}, and a frame of {stack.name} is "
            f"{limits.shown(shape)}; resample the mask to that size"
        )
    return np.nan_to_num(values).reshape(shape) != 0


def _read(path: Path, stack: Stack) -> np.ndarray:
    path.stat()  # report a missing file as such, whatever its suffix
    entry = formats.detect(path)
    if entry.mask:
        return entry.mask(path, stack)
    if entry.arrays:
        return _only_array_of_shape(entry.arrays(path), stack.shape[1:])
    if entry.frame_files:
        options = dict.fromkeys(entry.frame_files.options)
        return entry.frame_files(str(path), [path], **options).read(ALL)[0]
    raise ValueError(f"{path} is {entry.name}; give the mask as NIfTI, .npy, text or a picture")


def _only_array_of_shape(container: Container, frame_shape: tuple[int, ...]) -> np.ndarray:
    names = [name for name, shape in container.shapes.items() if shape == frame_shape]
    if len(names) != 1:
        raise ValueError(
            f"{container.path} has {len(names)} arrays of {limits.shown(frame_shape)}, and a mask "
            "needs exactly one; save the mask in a file by itself"
        )
    return container.open(names[0]).load()
