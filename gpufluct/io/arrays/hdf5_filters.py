"""Give HDF5 the compression filters that it lacks, such as Zstandard, bzip2 and Blosc."""

import contextlib
import importlib

import h5py

from gpufluct.io import extras

_FIRST_PLUGIN = 256  # HDF5 keeps lower numbers for its own filters


def load(dataset: h5py.Dataset) -> None:
    """Register the filters of hdf5plugin, if a dataset needs a plugin and that is installed."""
    if any(code >= _FIRST_PLUGIN and code != h5py.h5z.FILTER_LZF for code, _ in _filters(dataset)):
        with contextlib.suppress(ImportError):
            importlib.import_module("hdf5plugin")


def require(dataset: h5py.Dataset) -> None:
    """Load the filters that a dataset needs, or raise an error that names one that is unknown."""
    load(dataset)
    for position, (code, name) in enumerate(_filters(dataset)):
        if h5py.h5z.filter_avail(code) or not _is_applied(dataset, position):
            continue
        described = f"the HDF5 filter {code}" + (f" ({name})" if name else "")
        extras.library("hdf5plugin", f"{dataset.name}, which is compressed with {described},")
        raise ValueError(
            f"{dataset.name} is compressed with {described}, which is not installed; set "
            "HDF5_PLUGIN_PATH to the folder of its plugin, or save the data again with gzip"
        )


def _filters(dataset: h5py.Dataset) -> list[tuple[int, str]]:
    """Return the number and the name of each filter of a dataset, in order."""
    properties = dataset.id.get_create_plist()
    filters = map(properties.get_filter, range(properties.get_nfilters()))
    return [(code, name.decode(errors="replace")) for code, _, _, name in filters]


def _is_applied(dataset: h5py.Dataset, position: int) -> bool:
    """Return whether any chunk went through a filter. A writer may skip one that is optional."""
    return bool(dataset.id.chunk_iter(lambda chunk: not chunk.filter_mask >> position & 1 or None))
