"""NIfTI, through nibabel."""

from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import extras, formats
from gpufluct.io.arrays import npy
from gpufluct.io.arrays.stack import Box, Stack
from gpufluct.io.arrays.stored import Stored
from gpufluct.io.timing import Times, seconds_in

DIMS = "x", "y", "z", "time", "u", "v", "w"

_TIME = DIMS.index("time")
_SAME_PLACE = 1e-3  # of the affine's entries


def open_stack(path: Path) -> Stack:
    image = _image(path)
    if len(image.shape) <= _TIME:
        raise ValueError(
            f"{path} is one volume, of shape {image.shape}; give a series of them, or their folder"
        )
    count = len(image.shape)
    values = _Voxels(path, image)
    stored = Stored(values, DIMS[:count], attrs=geometry(image), streams_along=count - 1)
    step = float(image.header.get_zooms()[_TIME])
    _, unit = image.header.get_xyzt_units()
    size = seconds_in("us" if unit == "usec" else unit)
    times = None
    if size and step > 0:
        times = Times("its header", np.arange(image.shape[_TIME]) * step * size)
    return stored.as_stack(str(path), [path], _TIME, times)


def volume(path: Path) -> tuple[np.ndarray, dict[str, Any]]:
    """One volume, and its `geometry`."""
    image = _image(path)
    if any(size > 1 for size in image.shape[_TIME:]):
        raise ValueError(f"{path} holds a series of volumes, where one is expected; give it alone")
    values = _Voxels(path, image)[(slice(None),) * len(image.shape)]
    return values.reshape(image.shape[:_TIME]), geometry(image)


def read_mask(path: Path, stack: Stack) -> np.ndarray:
    """Return one volume as a mask, after checking that it lies where the stack's volumes do."""
    values, mask_geometry = volume(path)
    is_comparable = "affine" in stack.about.attrs and values.shape == stack.shape[1:]
    if is_comparable and not lie_alike(mask_geometry, stack.about.attrs):
        raise ValueError(
            f"{path} has another affine than {stack.name}, so its voxels lie elsewhere; "
            "resample it, as with nibabel.processing.resample_from_to"
        )
    return values


def geometry(image: Any) -> dict[str, Any]:
    """What places its voxels in space."""
    header = image.header
    return {
        "affine": image.affine.ravel().tolist(),
        "sform_code": int(header["sform_code"]),
        "qform": header.get_qform().ravel().tolist(),
        "qform_code": int(header["qform_code"]),
        "space_unit": header.get_xyzt_units()[0],
    }


def lie_alike(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return np.allclose(one["affine"], other["affine"], atol=_SAME_PLACE)


def library() -> Any:
    return extras.library("nibabel", "NIfTI")


def _image(path: Path) -> Any:
    nibabel = library()
    with formats.reading(path, formats.NIFTI):
        image = nibabel.load(path, mmap=False, keep_file_open=True)
        if not isinstance(image, nibabel.Nifti1Image):
            raise ValueError("it is CIFTI; part it into volumes with wb_command -cifti-separate")
    npy.check_real(str(path), image.get_data_dtype())
    return image


class _Voxels:
    def __init__(self, path: Path, image: Any) -> None:
        self._path, self._image, self.shape = path, image, image.shape

    def __getitem__(self, box: Box) -> np.ndarray:
        """Whole volumes are read, so that a compressed file is unpacked once, from start to end."""
        with formats.reading(self._path, formats.NIFTI):
            return np.asarray(self._image.dataobj[..., box[-1]])[box[:-1]]
