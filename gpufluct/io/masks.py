"""Which pixels of a recording to map."""

from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import formats, frames, limits
from gpufluct.io.arrays import containers, nifti, npy
from gpufluct.io.arrays.numeric import numeric
from gpufluct.io.arrays.stack import ALL, Stack
from gpufluct.io.formats import Format
from gpufluct.io.text.dialect import Dialect


def inside(mask: Any, stack: Stack) -> np.ndarray:
    """Where a file or an array, of the shape of a frame, is neither 0 nor NaN."""
    shape = stack.shape[1:]
    if isinstance(mask, str):
        values = _read(Path(mask), stack)
    else:
        is_named = set(getattr(mask, "dims", ())) == set(stack.dims)
        values = numeric(mask.transpose(*stack.dims) if is_named else mask)
    if np.squeeze(values).shape != tuple(size for size in shape if size != 1):
        raise ValueError(
            f"the mask is {limits.shown(values.shape)}, and a frame of {stack.name} is "
            f"{limits.shown(shape)}; resample the mask to that"
        )
    return np.nan_to_num(values).reshape(shape) != 0


def _read(path: Path, stack: Stack) -> np.ndarray:
    path.stat()
    kind = formats.detect(path)
    if kind is Format.NIFTI:
        values, geometry = nifti.volume(path)
        is_comparable = "affine" in stack.about.attrs and values.shape == stack.shape[1:]
        if is_comparable and not nifti.lie_alike(geometry, stack.about.attrs):
            raise ValueError(
                f"{path} has another affine than {stack.name}, so its voxels lie elsewhere; "
                "resample it, as with nibabel.processing.resample_from_to"
            )
        return values
    if kind is Format.NPY:
        return npy.load(path)
    if kind in containers.FORMATS:
        container = containers.container(path)
        fitting = [name for name, shape in container.shapes.items() if shape == stack.shape[1:]]
        if len(fitting) != 1:
            raise ValueError(
                f"{path} has {len(fitting)} arrays of {limits.shown(stack.shape[1:])}, and a mask "
                "needs one; save it by itself"
            )
        return container.open(fitting[0]).load()
    if kind not in frames.FORMATS:
        raise ValueError(f"{path} is {kind.value}; give the mask as NIfTI, .npy, text or a picture")
    return frames.open_files(str(path), [path], Dialect(), None).read(ALL)[0]
