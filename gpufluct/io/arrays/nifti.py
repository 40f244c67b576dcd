"""Read NIfTI images, with nibabel."""

from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import extras, formats
from gpufluct.io.arrays import npy
from gpufluct.io.arrays.stack import Box, Stack
from gpufluct.io.arrays.stored import Stored
from gpufluct.io.timing import Times, seconds_in

DIMS = "x", "y", "z", "time", "u", "v", "w"
"""The names of a NIfTI image's axes, in order."""

_TIME_AXIS = DIMS.index("time")
_AFFINE_ATOL = 1e-3


def open_stack(path: Path) -> Stack:
    """Open a series of volumes as a recording, timed by the step in its header."""
    image = _open_image(path)
    if len(image.shape) <= _TIME_AXIS:
        raise ValueError(
            f"{path} is one volume, of shape {image.shape}; give a series of them, or their folder"
        )
    axis_count = len(image.shape)
    values = _Voxels(path, image)
    stored = Stored(values, DIMS[:axis_count], attrs=geometry(image), streams_along=axis_count - 1)
    step = float(image.header.get_zooms()[_TIME_AXIS])
    _, unit = image.header.get_xyzt_units()
    seconds_per_unit = seconds_in("us" if unit == "usec" else unit)
    times = None
    if seconds_per_unit and step > 0:
        times = Times("its header", np.arange(image.shape[_TIME_AXIS]) * step * seconds_per_unit)
    return stored.as_stack(str(path), [path], _TIME_AXIS, times)


def volume(path: Path) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the voxels and the `geometry` of a file that holds one volume."""
    image = _open_image(path)
    if any(seconds_per_unit > 1 for seconds_per_unit in image.shape[_TIME_AXIS:]):
        raise ValueError(f"{path} holds a series of volumes, where one is expected; give it alone")
    values = _Voxels(path, image)[(slice(None),) * len(image.shape)]
    return values.reshape(image.shape[:_TIME_AXIS]), geometry(image)


def read_mask(path: Path, stack: Stack) -> np.ndarray:
    """Return one volume as a mask, after checking that it lies where the stack's volumes do."""
    values, mask_geometry = volume(path)
    is_comparable = "affine" in stack.about.attrs and values.shape == stack.shape[1:]
    if is_comparable and not lie_alike(mask_geometry, stack.about.attrs):
        raise ValueError(
            f"{path} has a different affine from {stack.name}, so its voxels lie elsewhere; "
            "resample it, as with nibabel.processing.resample_from_to"
        )
    return values


def geometry(image: Any) -> dict[str, Any]:
    """Return the fields of an image's header that place its voxels in space."""
    header = image.header
    return {
        "affine": image.affine.ravel().tolist(),
        "sform_code": int(header["sform_code"]),
        "qform": header.get_qform().ravel().tolist(),
        "qform_code": int(header["qform_code"]),
        "space_unit": header.get_xyzt_units()[0],
    }


def lie_alike(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Return whether two geometries have the same affine, and so the same voxel positions."""
    return np.allclose(one["affine"], other["affine"], atol=_AFFINE_ATOL)


def library() -> Any:
    """Import and return nibabel."""
    return extras.library("nibabel", "NIfTI")


def _open_image(path: Path) -> Any:
    nibabel = library()
    with formats.reading(path, formats.NIFTI):
        image = nibabel.load(path, mmap=False, keep_file_open=True)
        if not isinstance(image, nibabel.Nifti1Image):
            raise ValueError("it is CIFTI; split it into volumes with wb_command -cifti-separate")
    npy.check_real(str(path), image.get_data_dtype())
    return image


class _Voxels:
    """The voxels of an image, which are read one box at a time."""

    def __init__(self, path: Path, image: Any) -> None:
        self._path, self._image, self.shape = path, image, image.shape

    def __getitem__(self, box: Box) -> np.ndarray:
        """Read whole volumes, so that a compressed file is unpacked once, from start to end."""
        with formats.reading(self._path, formats.NIFTI):
            return np.asarray(self._image.dataobj[..., box[-1]])[box[:-1]]
