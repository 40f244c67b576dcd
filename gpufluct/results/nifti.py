"""Conversion of the map of a NIfTI recording back to a NIfTI image."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import files
from gpufluct.io.arrays import nifti
from gpufluct.results.store import Store

_SPATIAL_DIMS = nifti.DIMS[:3]
_MAX_DESCRIPTION_BYTES = 79
_MAX_NIFTI_1_SIDE = 2**15 - 1


def to_image(result: Store, name: str) -> Any:
    """Return one array of a map as a nibabel image. Several methods lie along the fourth axis."""
    attrs = result.attrs
    if "affine" not in attrs:
        raise ValueError(
            "only the map of a NIfTI has an affine; use `result.to_xarray()` for this result"
        )
    dims = result.variable(name).dims
    if not set(_SPATIAL_DIMS) <= set(dims):
        raise ValueError(f"{name} is not a map: its axes are {dims}")
    values = result.read(name, [*_SPATIAL_DIMS, *(dim for dim in dims if dim not in _SPATIAL_DIMS)])
    if values.shape[3:] == (1,):
        values = values[..., 0]

    to_input = _voxels_to_input(result)
    affine = np.reshape(attrs["affine"], (4, 4)) @ to_input
    qform = np.reshape(attrs["qform"], (4, 4)) @ to_input
    image = _image_class(attrs.get("nifti_version", 1), values.shape)(np.array(values), affine)
    if attrs["sform_code"] or attrs["qform_code"]:
        image.set_qform(qform, int(attrs["qform_code"]))
        image.set_sform(affine, int(attrs["sform_code"]))
    image.header.set_xyzt_units(attrs["space_unit"])
    methods = result.read("feature" if "feature" in dims else "method")
    description = f"{name} by {', '.join(methods)}"
    image.header["descrip"] = description.encode()[:_MAX_DESCRIPTION_BYTES]
    return image


def save(result: Store, path: Path, name: str) -> None:
    """Write one array of a map as a gzipped NIfTI."""
    with files.atomic_write(path) as temporary:
        temporary.write_bytes(gzip.compress(to_image(result, name).to_bytes(), mtime=0))


def _image_class(version: int, shape: tuple[int, ...]) -> Any:
    """Return nibabel's class for the input's version of NIfTI, or for one that fits the shape."""
    is_surface = shape[1:3] == (1, 1)  # FreeSurfer has a way to store a long one in NIfTI-1
    fits = max(shape[1:] if is_surface else shape) <= _MAX_NIFTI_1_SIDE
    return nifti.library().Nifti1Image if version == 1 and fits else nifti.library().Nifti2Image


def _voxels_to_input(result: Store) -> np.ndarray:
    """Return the affine from the map's voxels to the input's, which a region or a stride shifts."""
    affine = np.eye(4)
    for axis, dim in enumerate(_SPATIAL_DIMS):
        indices = result.read(dim)
        steps = np.unique(np.diff(indices)) if len(indices) > 1 else [1]
        if len(steps) > 1:
            raise ValueError(f"the voxels along {dim} are unevenly spaced; select them by a slice")
        affine[axis, axis] = steps[0]
        affine[axis, 3] = indices[0]
    return affine
