"""Take the axes, labels and times from other libraries' objects, without importing any library.

The objects are MNE's recordings, nibabel's images, and variables of NetCDF and HDF5 files.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufluct.io.arrays import attributes, channels, nifti, surfaces
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.arrays.lazy import is_instance
from gpufluct.io.arrays.numeric import numeric
from gpufluct.io.arrays.stored import Stored


def is_recording(x: Any) -> bool:
    """Return whether ``x`` is one of MNE's recordings or nibabel's images."""
    return channels.is_mne(x) or nifti.is_image(x) or surfaces.is_image(x)


def labelled(x: Any) -> Stored | None:
    """Return an object's samples with their named axes, or ``None`` if it is no such object.

    A list of recordings or images is stacked along a first axis, which is named "record".
    """
    if isinstance(x, list | tuple):
        return _stacked(x) if x and is_recording(x[0]) else None
    if channels.is_mne(x):
        return channels.from_object(x)
    if surfaces.is_image(x):
        return surfaces.from_image(x, "the image")
    if nifti.is_image(x):
        return nifti.from_image(x, "the image")
    if is_instance(x, "h5py", "Dataset"):
        return _from_hdf5(x)
    if isinstance(x, attributes.classes()) and hasattr(x, "dimensions"):
        return _from_netcdf(x)
    return None


def _stacked(recordings: Sequence[Any]) -> Stored:
    parts = [labelled(each) if is_recording(each) else None for each in recordings]
    first = parts[0]
    assert first is not None
    for number, part in enumerate(parts):
        if part is None or _layout(part) != _layout(first):
            raise ValueError(
                f"item {number} of the list differs from the first in its kind, shape, labels or "
                "rate; pass the recordings one at a time"
            )
    stored = [part for part in parts if part is not None]
    return dataclasses.replace(
        first,
        values=np.stack([numeric(part.values) for part in stored]),
        dims=("record", *first.dims),
        coords={name: coord for name, coord in first.coords.items() if "epoch" not in coord.dims},
        attrs={},
        warnings=[f"item {k}: {text}" for k, part in enumerate(stored) for text in part.warnings],
    )


def _layout(stored: Stored) -> Any:
    """Return what must be equal in recordings that are stacked."""
    labels = {
        name: coord.values.tobytes()
        for name, coord in stored.coords.items()
        if "epoch" not in coord.dims
    }
    return stored.dims, tuple(stored.values.shape), labels


def _from_hdf5(dataset: Any) -> Stored | None:
    dims, coords = [], {}
    for axis, dimension in enumerate(dataset.dims):
        scale: Any = next(iter(dimension.values()), None)
        scale_name = "" if scale is None else (scale.name or "").rpartition("/")[2]
        name = dimension.label or scale_name
        dims.append(name if name and name not in dims else f"dim_{axis}")
        has_no_values = scale is None or "not a netCDF variable" in str(scale.attrs.get("NAME"))
        if not has_no_values and scale.shape == (dataset.shape[axis],):
            coords[dims[-1]] = _coordinate(dims[-1], scale)
    is_named = dims != [f"dim_{axis}" for axis in range(len(dims))]
    return Stored(dataset, tuple(dims), coords) if is_named else None


def _from_netcdf(variable: Any) -> Stored:
    """Name a variable's axes, with the coordinates in its group or in the groups above that."""
    is_netcdf4 = is_instance(variable, "netCDF4", "Variable")
    group = variable.group() if is_netcdf4 else getattr(variable, "_parent", None)
    coords: dict[str, Coordinate] = {}
    while group is not None:
        for dim, size in zip(variable.dimensions, variable.shape, strict=True):
            if dim not in coords and dim in group.variables:
                labels = group.variables[dim]
                if labels.shape == (size,):
                    coords[dim] = _coordinate(dim, labels)
        group = None if group.parent is group else group.parent
    return Stored(
        variable if is_netcdf4 else attributes.decoded(variable), tuple(variable.dimensions), coords
    )


def _coordinate(dim: str, variable: Any) -> Coordinate:
    attrs = attributes.attrs_of(variable)
    values = np.asarray(variable[:])
    if values.dtype.kind in "OS":
        texts = [
            item.decode(errors="replace") if isinstance(item, bytes) else item for item in values
        ]
        return Coordinate((dim,), np.array(texts, object), attrs)
    decoded = numeric(variable)
    is_unchanged = np.array_equal(decoded, values)  # whole numbers then stay whole
    return Coordinate((dim,), values if is_unchanged else decoded, attrs)
