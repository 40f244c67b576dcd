"""The map of a NIfTI, as a NIfTI."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import files
from gpufluct.io.arrays import nifti
from gpufluct.results.labelled import Labelled

_SIDES = nifti.DIMS[:3]


def of(result: Labelled, name: str) -> Any:
    """Several methods lie along the fourth axis. The affine allows for a region and a stride."""
    if "affine" not in result.attrs:
        raise ValueError("only the map of a NIfTI has an affine; use to_xarray() for this result")
    dims = result.variable(name).dims
    if not set(_SIDES) <= set(dims):
        raise ValueError(f"{name} is no map: its axes are {dims}")
    values = result.read(name, [*_SIDES, *(dim for dim in dims if dim not in _SIDES)])
    values = values[..., 0] if values.shape[3:] == (1,) else values

    to_input = np.eye(4)
    for axis, dim in enumerate(_SIDES):
        places = result.read(dim)
        step, *others = np.unique(np.diff(places)) if len(places) > 1 else [1]
        if others:
            raise ValueError(f"the voxels along {dim} are unevenly spaced; select them by a slice")
        to_input[axis, axis], to_input[axis, 3] = step, places[0]
    attrs = result.attrs
    affine, qform = (np.reshape(attrs[key], (4, 4)) @ to_input for key in ("affine", "qform"))
    image = nifti.library().Nifti1Image(np.array(values), affine)
    if attrs["sform_code"] or attrs["qform_code"]:
        image.set_qform(qform, int(attrs["qform_code"]))
        image.set_sform(affine, int(attrs["sform_code"]))
    image.header.set_xyzt_units(attrs["space_unit"])
    image.header["descrip"] = f"{name} by {', '.join(result.read('method'))}".encode()[:79]
    return image


def save(result: Labelled, path: Path) -> None:
    with files.whole(path) as temporary:
        temporary.write_bytes(gzip.compress(of(result, "hurst").to_bytes(), mtime=0))
