"""Read MATLAB files from before version 7.3, with SciPy. Later ones are HDF5."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import formats
from gpufluct.io.arrays import npy
from gpufluct.io.arrays.stored import Container, Stored

_NESTED = "struct", "cell"
_NOT_NUMERIC = "char", "sparse", "object", "function", "opaque"


def container(path: Path, nested: bool = True) -> Container:
    """List the numeric arrays of a file.

    With ``nested``, include those inside structs and cells, which must be loaded to be listed.
    """
    import scipy.io

    def load(*names: str) -> dict[str, np.ndarray]:
        with formats.reading(path, formats.MATLAB):
            return _flatten(scipy.io.loadmat(path, variable_names=names)) if names else {}

    with formats.reading(path, formats.MATLAB):
        listed = scipy.io.whosmat(path)
    inner = load(*(name for name, _, kind in listed if nested and kind in _NESTED))
    shapes = {name: shape for name, shape, kind in listed if kind not in _NESTED + _NOT_NUMERIC}
    shapes |= {name: array.shape for name, array in inner.items() if array.dtype.kind in "biuf"}

    def open_array(name: str) -> Stored:
        array = (inner if name in inner else load(name))[name]
        npy.check_real(f"{path}: {name}", array.dtype)
        return Stored(array)

    return Container(path, shapes, open_array, time_axis=-1)


def _flatten(variables: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Flatten structs and cells to arrays with MATLAB's names: a.b, trial(2).x or runs{1}."""
    arrays: dict[str, np.ndarray] = {}
    for name, value in variables.items():
        if not isinstance(value, np.ndarray):
            continue
        if value.dtype.names:
            for number, item in enumerate(value.ravel("F"), 1):
                prefix = name if value.size == 1 else f"{name}({number})"
                arrays |= _flatten({f"{prefix}.{key}": item[key] for key in value.dtype.names})
        elif value.dtype == object:
            arrays |= _flatten(
                {f"{name}{{{k}}}": cell for k, cell in enumerate(value.ravel("F"), 1)}
            )
        else:
            arrays[name] = value
    return arrays
