"""Open an HDF5 file for reading, whether or not the user's program has it open too.

Within a process, HDF5 lets handles share a file only if they agree about locking, and refuses a
writer while there is a reader. So a file is opened with whatever locking it already has, and is
closed again after every read.
"""

import contextlib
import gc
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import h5py

from gpufluct.io.arrays.lazy import library_class

T = TypeVar("T")

# No locking comes first, because locks are unreliable on cluster file systems.
_LOCKING_MODES = False, None, True, "best-effort"


def read(path: Path, function: Callable[[h5py.File], T], sources: Sequence[Path] = ()) -> T:
    """Call a function with the open file, and return its result. It may be called several times.

    Args:
        path: The file.
        function: A function that reads from the file, and keeps none of its objects.
        sources: The files behind a virtual dataset that is read. HDF5 opens them with the locking
            of ``path``, and would silently read the fill value in place of one that it refuses.
    """
    for locking in _LOCKING_MODES:
        try:
            for source in sources:
                with h5py.File(source, "r", locking=locking) as file:
                    _flush_writers(file)
            with h5py.File(path, "r", locking=locking) as file:
                _flush_writers(file)
                return function(file)
        except (OSError, KeyError, RuntimeError) as error:
            if not _is_locking_conflict(error):
                raise
    raise ValueError(
        f"{path} and the files that it links to are open with different settings of `locking`; "
        "close them first"
    )


def member(group: h5py.Group, name: str) -> Any:
    """Return an item of a group, or ``None`` for a link that leads nowhere.

    A link to a file that is open with other locking raises the error on which `read` tries again.
    """
    try:
        return group[name]
    except (KeyError, RuntimeError) as error:  # the second is for links in a circle
        if _is_locking_conflict(error):
            raise
    link = group.get(name, getlink=True)
    if isinstance(link, h5py.ExternalLink):  # before version 2, HDF5 does not say why it failed
        target = os.fsencode(Path(group.file.filename).parent / link.filename)
        try:
            h5py.h5f.open(target, h5py.h5f.ACC_RDONLY, group.file.id.get_access_plist()).close()
        except OSError as error:
            if _is_locking_conflict(error):
                raise
    return None


def flush(path: Path) -> None:
    """Bring a file's bytes up to date, if this process has it open for writing."""
    with contextlib.suppress(OSError):  # whoever reads the file next reports what is wrong with it
        _flush_netcdf4(path)
        read(path, lambda file: None)


def _is_locking_conflict(error: Exception) -> bool:
    """Return whether HDF5 refused a file because it is already open with other locking."""
    return "file locking" in str(error) and "values don't match" in str(error)


def _flush_netcdf4(path: Path) -> None:
    """Flush netCDF4's handles to a file. It has its own copy of HDF5, so h5py cannot see them."""
    if not (dataset_class := library_class("netCDF4", "Dataset")):
        return
    import psutil

    real_path = str(path.resolve())
    handles = [each for each in psutil.Process().open_files() if each.path == real_path]
    if all(getattr(each, "mode", None) == "r" for each in handles):  # only Linux gives the mode
        return
    for each in gc.get_objects():  # netCDF4 keeps no list of its open files
        is_open = type(each) is dataset_class and each.isopen()
        # Only names are compared, because the working folder may have changed since.
        if is_open and Path(each.filepath()).resolve().name == path.resolve().name:
            each.sync()


def _flush_writers(file: h5py.File) -> None:
    """Write out the changes that other handles to this file still hold in memory.

    The file's bytes can then be read directly, and its time of modification shows the changes.
    """
    if file.mode == "r":  # this is the mode of the first handle, which all the others share
        return
    # Flushing a file leaves out the cached chunks of the datasets that other handles opened.
    for dataset in h5py.h5f.get_obj_ids(file.id, h5py.h5f.OBJ_DATASET):
        dataset.flush()
    file.flush()
