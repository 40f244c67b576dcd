"""Read NIfTI images, with nibabel."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import extras, formats
from gpufluct.io.arrays import npy
from gpufluct.io.arrays.axes import even_times
from gpufluct.io.arrays.lazy import LazyArray, is_instance
from gpufluct.io.arrays.stack import Box, Stack
from gpufluct.io.arrays.stored import Stored
from gpufluct.io.formats import Format
from gpufluct.io.timing import seconds_in

DIMS = "x", "y", "z", "time", "u", "v", "w"
"""The names of a NIfTI image's axes, in order."""

_TIME_AXIS = DIMS.index("time")
_AFFINE_ATOL = 1e-3


def is_image(x: Any) -> bool:
    """Return whether ``x`` is one of nibabel's images of voxels, in any format."""
    return is_instance(x, "nibabel.spatialimages", "SpatialImage")


def open_stack(path: Path) -> Stack:
    """Open a series of volumes as a recording, timed by the step in its header."""
    image = _open_image(path)
    stored = from_image(image, str(path))
    times = stored.times(_TIME_AXIS)
    values = _Voxels(path, image)
    stored = dataclasses.replace(stored, values=values, streams_along=len(image.shape) - 1)
    times = times and dataclasses.replace(times, name="its header")
    return stored.as_stack(str(path), [path], _TIME_AXIS, times)


def from_image(image: Any, name: str) -> Stored:
    """Return a series of volumes with its axes, times and `geometry`. ``name`` is for messages."""
    if len(image.shape) <= _TIME_AXIS:
        raise ValueError(
            f"{name} is one volume, of shape {image.shape}; give a series of them, or their folder"
        )
    header = image.header
    step = float(header.get_zooms()[_TIME_AXIS])
    unit = _units(header)[1]
    seconds_per_unit = seconds_in("us" if unit == "usec" else unit)
    coords = {}
    if seconds_per_unit and step > 0:
        coords["time"] = even_times(image.shape[_TIME_AXIS], step * seconds_per_unit)
    values = samples(image, name, formats.NIFTI, chunks=image.shape[:_TIME_AXIS])
    return Stored(values, DIMS[: len(image.shape)], coords, geometry(image))


def samples(image: Any, name: str, entry: Format, chunks: tuple[int, ...] = ()) -> Any:
    """Return an image's array, which stays on disk if it is there.

    ``chunks`` gives the first sides of the pieces in which the file is best read.
    """
    if isinstance(image.dataobj, np.ndarray):
        return image.dataobj
    return _OnDisk(image.dataobj, name, entry, chunks)


def volume(path: Path) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the voxels and the `geometry` of a file that holds one volume."""
    image = _open_image(path)
    if any(size > 1 for size in image.shape[_TIME_AXIS:]):
        raise ValueError(f"{path} holds a series of volumes, where one is expected; give it alone")
    values = _Voxels(path, image)[(slice(None),) * len(image.shape)]
    return values.reshape(image.shape[:_TIME_AXIS]), geometry(image)


def read_mask(path: Path, stack: Stack) -> np.ndarray:
    """Return the one volume in a file as a mask, after checking where it lies."""
    return placed_mask(*volume(path), str(path), stack)


def placed_mask(
    values: np.ndarray, mask_geometry: dict[str, Any], name: str, stack: Stack
) -> np.ndarray:
    """Return a mask's voxels, after checking that they lie where the stack's volumes do."""
    is_comparable = "affine" in stack.about.attrs and values.shape == stack.shape[1:]
    if is_comparable and not lie_alike(mask_geometry, stack.about.attrs):
        raise ValueError(
            f"{name} has a different affine from {stack.name}, so its voxels lie elsewhere; "
            "resample it, as with nibabel.processing.resample_from_to"
        )
    return values


def geometry(image: Any) -> dict[str, Any]:
    """Return the fields of an image's header that place its voxels in space, and its version."""
    header = image.header
    affine = header.get_best_affine() if image.affine is None else image.affine
    if not hasattr(header, "get_qform"):  # another format, such as MGH
        header = library().Nifti1Image(np.zeros((1, 1, 1)), affine).header
    try:
        qform, qform_code = header.get_qform(), int(header["qform_code"])
    except (ValueError, library().spatialimages.HeaderDataError):  # the sform places the voxels
        qform, qform_code = affine, 0
    fields = {
        "affine": affine.ravel().tolist(),
        "sform_code": int(header["sform_code"]),
        "qform": qform.ravel().tolist(),
        "qform_code": qform_code,
        "space_unit": _units(header)[0],
    }
    return fields | ({"nifti_version": 2} if isinstance(header, library().Nifti2Header) else {})


def _units(header: Any) -> tuple[str, str]:
    """Return the units of space and of time, each of which may be "unknown"."""
    code = int(header["xyzt_units"]) if hasattr(header, "get_xyzt_units") else 0
    names = library().nifti1.unit_codes.label
    return names.get(code & 0x07, "unknown"), names.get(code & 0x38, "unknown")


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
            raise ValueError("it is CIFTI; unpack it, and name it .dtseries.nii")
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


class _OnDisk(LazyArray):
    """One of nibabel's proxies for an array in a file."""

    def __init__(self, proxy: Any, name: str, entry: Format, chunks: tuple[int, ...]) -> None:
        self._proxy, self._name, self._entry = proxy, name, entry
        self.shape = tuple(proxy.shape)
        self.dtype = np.dtype(proxy.dtype)
        self.chunks = chunks + (1,) * (self.ndim - len(chunks))

    def _read(self, box: Box) -> np.ndarray:
        with formats.reading(self._name, self._entry):
            return np.asarray(self._proxy[box])
