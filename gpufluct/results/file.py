"""Read a result file.

`gpufluct.results.writing` describes the format.
"""

import json
from os import PathLike
from pathlib import Path

import h5py
import numpy as np

from gpufluct import flags
from gpufluct.io.arrays import hdf5_access, hdf5_filters
from gpufluct.results import derived, encoding
from gpufluct.results.labelled import Labelled
from gpufluct.results.store import holds_flags
from gpufluct.results.studies.result import StudyResult
from gpufluct.results.types import RESULT_TYPES
from gpufluct.results.variable import OnDisk, OpenFile, Variable
from gpufluct.results.writing import FORMAT_VERSION

_READ_AT_ONCE = 2**20  # bytes; a larger array stays on disk until it is used
_REQUIRED_ATTRS = {"format_version", "kind", "config"}
_LAYOUT_ATTRS = _REQUIRED_ATTRS | {"face", "dropped", "coordinates"}
_AXIS_ATTRS = {"CLASS", "NAME", "REFERENCE_LIST", "DIMENSION_LIST", "coordinate"}


def load(path: str | PathLike[str]) -> Labelled:
    """Open a result that `Labelled.save` or a command wrote, in this release or an earlier one.

    Large arrays stay on disk until they are used, and indexing the result reads none of them.

    Args:
        path: The HDF5 file.

    Returns:
        The result, with the class, arrays and labels that it was saved with. A label that is not
        text, a number, a date or a tuple of these comes back as text.

    Examples:
        >>> import tempfile, gpufluct as gf
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     gf.estimate(gf.simulate("white", 256, count=8)).save(f"{folder}/noise.h5")
        ...     gf.load(f"{folder}/noise.h5").hurst.shape
        (8,)
    """
    path = Path(path).expanduser()
    hdf5_access.flush(path)
    opened = OpenFile(path)
    not_a_result = ValueError(
        f"{path} is not a gpufluct result; give a file that an analysis wrote to its `output`"
    )
    if not h5py.is_hdf5(path):
        raise not_a_result
    with opened.reading() as file:
        attrs = dict(file.attrs)
        version = attrs.get("format_version")
        if isinstance(version, np.integer) and version > FORMAT_VERSION:
            raise ValueError(
                f"{path} has format version {version}, and this gpufluct reads up to "
                f"{FORMAT_VERSION}; upgrade gpufluct"
            )
        if not attrs.keys() >= _REQUIRED_ATTRS:
            raise not_a_result
        facts = {name: value for name, value in attrs.items() if name not in _LAYOUT_ATTRS}
        result = Labelled(attrs["kind"], json.loads(attrs["config"]), **facts)
        for name, dataset in file.items():
            if dataset.is_scale or "coordinate" in dataset.attrs:
                result.coords[name] = _read_variable(name, dataset, None)
            else:
                result.arrays[name] = _read_variable(name, dataset, opened)
    derived.add_missing(result)
    result.dropped = frozenset(json.loads(attrs.get("dropped", "[]")))
    default_type = StudyResult if result.kind == "study" else Labelled
    result_type = RESULT_TYPES.get(attrs.get("face", ""), default_type)
    return result_type.from_labelled(result)


def is_result(path: Path) -> bool:
    """Return whether a path is a result file, and not data or a folder."""
    try:
        if not path.is_file():  # opening a pipe would use it up
            return False
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            return file.attrs.keys() >= _REQUIRED_ATTRS
    except OSError:
        return False


def load_finished(path: Path, fingerprint: str) -> Labelled | None:
    """Return the result in a file if it came from the work with this fingerprint, or ``None``."""
    try:
        result = load(path)
    except (ValueError, OSError):
        return None
    return result if result.attrs.get("fingerprint") == fingerprint else None


def _read_variable(name: str, dataset: h5py.Dataset, opened: OpenFile | None) -> Variable:
    """Read a dataset, or leave it on disk if it is large. Coordinates pass no ``opened`` file."""
    hdf5_filters.require(dataset)  # another program may have compressed the file
    dims = (name,) if dataset.is_scale else tuple(next(iter(dim.keys())) for dim in dataset.dims)
    attrs = {key: dataset.attrs[key] for key in dataset.attrs if key not in _AXIS_ATTRS}
    dtype = np.dtype(attrs.pop("numpy_type", attrs.get("time_type", dataset.dtype)))
    if h5py.check_string_dtype(dataset.dtype):
        values = encoding.decode_objects(dataset, attrs.pop("python_labels", None))
        return Variable(dims, values, attrs)
    if dtype.kind in "Mm":
        attrs = {key: value for key, value in attrs.items() if key not in encoding.TIME_ATTRS}
        return Variable(dims, encoding.decode_times(dataset, dtype), attrs)
    if opened is not None and holds_flags(name):
        dtype = np.dtype(flags.DTYPE)  # files of 0.3.0 and earlier have 16 bits
    if opened is None or dataset.nbytes <= _READ_AT_ONCE:
        return Variable(dims, dataset[...].astype(dtype, copy=False), attrs)
    return Variable(dims, OnDisk(opened, name, dtype, tuple(map(range, dataset.shape))), attrs)
