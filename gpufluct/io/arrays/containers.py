"""Open files of binary arrays as recordings, and join several such files along time.

MATLAB and NetCDF files may be HDF5 inside, so their readers are also chosen here.
"""

import dataclasses
import itertools
from pathlib import Path

import h5py
import numpy as np

from gpufluct.io import formats
from gpufluct.io.arrays import cf_time, hdf5, hdf5_access, matlab, netcdf, npy
from gpufluct.io.arrays.raw import Mapped, RawFrames
from gpufluct.io.arrays.stack import ALL, Stack, time_first
from gpufluct.io.arrays.stored import Container, Stored
from gpufluct.io.arrays.views import Spliced
from gpufluct.io.timing import Times

_COORDINATE_RTOL = 1e-6


def container(path: Path) -> Container:
    """Open a file of named arrays with its format's reader."""
    entry = formats.detect(path)
    if entry.arrays is None:
        raise ValueError(f"{path} is {entry.name}, and has no named arrays; leave it out")
    return entry.arrays(path)


def hdf5_container(path: Path) -> Container:
    """Open an HDF5 file, as NetCDF-4 if a NetCDF library wrote it."""
    hdf5_access.flush(path)
    return netcdf.netcdf4_container(path) if hdf5.is_netcdf(path) else hdf5.container(path)


def netcdf_container(path: Path) -> Container:
    """Open a NetCDF file, which is HDF5 from version 4 on."""
    with path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"
    return netcdf.container(path) if is_classic else hdf5_container(path)


def matlab_container(path: Path) -> Container:
    """Open a MATLAB file, which is HDF5 from version 7.3 on."""
    return hdf5_container(path) if h5py.is_hdf5(path) else matlab.container(path)


def matlab_headers(path: Path) -> Container:
    """Open a MATLAB file, leaving out any arrays that could be listed only by loading them."""
    return hdf5_container(path) if h5py.is_hdf5(path) else matlab.container(path, nested=False)


def npy_container(path: Path) -> Container:
    """Open a .npy file as a container of one array, which is named after the file."""
    array = npy.load(path)
    return Container(path, {path.stem: array.shape}, lambda name: Stored(array))


def read_npy_mask(path: Path, stack: Stack) -> np.ndarray:
    """Return the array in a .npy file, as a mask for ``stack``."""
    return npy.load(path)


def open_npy(path: Path, time_axis: int | str | None) -> Stack:
    """Open a .npy file as a recording. Time is its first axis by default."""
    if isinstance(time_axis, str):
        raise ValueError(
            f"`time_axis={time_axis!r}`: the axes of {path} have no names; give a number"
        )
    with path.open("rb") as file:
        layout = npy.header(file, str(path), path.stat().st_size)
    axes = time_first(str(path), layout.shape, time_axis or 0)
    stack: Stack
    if layout.fortran or axes[0]:
        stack = Mapped(path, layout, axes)
    else:
        stack = RawFrames.from_layout(str(path), [path], path.open("rb"), layout)
    stack.about.taken.append(f"time along axis {axes[0]}")
    return stack


def open_stack(
    name: str, paths: list[Path], dataset: str | None, time_axis: int | str | None
) -> Stack:
    """Open an array as a recording, from one file or from several consecutive ones.

    Args:
        name: The name of the recording, for messages.
        paths: The files, in any order.
        dataset: The name of the array, or ``None`` to take the only suitable one.
        time_axis: The number or the name of the time axis, or ``None`` to detect it.
    """
    first = container(paths[0])
    chosen, warnings = first.choose_recording(dataset)
    pieces = [first.open(chosen)]
    for other in map(container, paths[1:]):
        if other.find(chosen) is None:
            raise ValueError(
                f"{other.path} lacks the {chosen} of {paths[0].name}; choose the files of one "
                "variable with a quoted glob"
            )
        pieces.append(other.open(chosen))
    if len(pieces) > 1:
        pieces = list(map(netcdf.with_time, pieces))
    stored = pieces[0]
    axis = stored.find_time_axis(time_axis)
    if axis is None:
        axis = first.time_axis % len(stored.values.shape)
        if stored.dims:
            warnings.append(f"no axis is marked as time, so {stored.dims[axis]!r} is taken for it")
    times = stored.times(axis)
    if len(pieces) > 1:
        stored, times = _join_in_time(paths, pieces, axis)
    files = [file for path in paths for file in _files_in(path)]
    stack = stored.as_stack(name, files, axis, times)
    about = stack.about
    in_units = f" in {stored.units}" if stored.units else ""
    from_files = f" from {len(paths):,} files" if len(paths) > 1 else ""
    about.taken.insert(0, f"the array {chosen}{in_units}{from_files}")
    about.skipped += first.describe_others(chosen)
    about.warnings += warnings
    return stack


def _files_in(path: Path) -> list[Path]:
    """Return a file itself, or all the files inside a Zarr store."""
    return sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]


def _join_in_time(paths: list[Path], pieces: list[Stored], axis: int) -> tuple[Stored, Times]:
    """Join arrays along ``axis`` in the order of their times, whatever their files are called."""
    clocks = []
    for path, piece in zip(paths, pieces, strict=True):
        if reason := _difference(pieces[0], piece, axis):
            raise ValueError(
                f"{path} cannot follow {paths[0].name}, as {reason}; map them separately"
            )
        if (times := piece.times(axis)) is None or not np.isfinite(times.values).any():
            raise ValueError(f"{path} has no times by which to join it to the others; map it alone")
        clocks.append(times)
    if not all(clock.is_dated for clock in clocks):
        units = {
            str(piece.coords[times.name].attrs.get("units"))
            for piece, times in zip(pieces, clocks, strict=True)
        }
        if len(units) > 1:
            raise ValueError(
                f"the files count time in {' and '.join(sorted(units)[:2])}; use one unit"
            )
    order = sorted(range(len(paths)), key=lambda k: np.nanmin(clocks[k].values))
    for earlier, later in itertools.pairwise(order):
        earlier_start = np.nanmin(clocks[earlier].values)
        earlier_end = np.nanmax(clocks[earlier].values)
        later_start = np.nanmin(clocks[later].values)
        if later_start < earlier_end or later_start == earlier_start:
            raise ValueError(
                f"{paths[earlier]} and {paths[later].name} overlap in time; choose the files of "
                "one run with a quoted glob"
            )
    joined = dataclasses.replace(
        pieces[0],
        values=Spliced([pieces[k].values for k in order], axis, ALL),
        sources=[source for piece in pieces for source in piece.sources],
        warnings=[warning for piece in pieces for warning in piece.warnings],
    )
    values = np.concatenate([clocks[k].values for k in order])
    return joined, dataclasses.replace(clocks[order[0]], values=values)


def _difference(first: Stored, other: Stored, axis: int) -> str:
    """Return the reason why two arrays cannot be parts of one recording, or an empty string."""
    if other.dims != first.dims or len(other.values.shape) != len(first.values.shape):
        return f"its axes are {other.dims}"
    if np.any(np.delete(other.values.shape, axis) != np.delete(first.values.shape, axis)):
        return f"its shape is {other.values.shape}"
    if other.units != first.units:
        return f"it is in {other.units or 'no units'}"
    for name, coord in first.coords.items():
        other_coord = other.coords.get(name)
        if not coord.dims or other_coord is None:
            continue
        if first.dims[axis] in coord.dims:
            if not cf_time.share_calendar(coord, other_coord):
                return "its calendar differs"
        elif not _are_alike(coord.values, other_coord.values):
            return f"its {name} differs"
    return ""


def _are_alike(one: np.ndarray, other: np.ndarray) -> bool:
    if one.dtype.kind == "f" and one.shape == other.shape:
        return np.allclose(one, other, _COORDINATE_RTOL, 0, equal_nan=True)
    return np.array_equal(one, other)
