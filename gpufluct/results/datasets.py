"""Conversion of a result to an xarray Dataset."""

from typing import Any

import numpy as np
import xarray
from xarray.core import indexing

from gpufluct.flags import DTYPE, Flag
from gpufluct.results import writing
from gpufluct.results.store import Store, holds_flags
from gpufluct.results.variable import OnDisk, Variable
from gpufluct.status import Status


def to_dataset(result: Store) -> xarray.Dataset:
    """Return every array and coordinate as a Dataset. Arrays on disk are read only on demand."""
    arrays = {
        name: _convert(variable, _code_meanings(name)) for name, variable in result.arrays.items()
    }
    coords = {name: _convert(variable, {}) for name, variable in result.coords.items()}
    dataset = xarray.Dataset(arrays, coords, writing.attributes(result))
    return dataset.isel(dict.fromkeys(result.dropped, 0))


def _code_meanings(name: str) -> dict[str, Any]:
    """Return the attributes by which the CF conventions explain an array of flags or statuses."""
    if holds_flags(name):
        return {
            "flag_masks": np.array([flag.value for flag in Flag], DTYPE),
            "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
        }
    if name.removeprefix("section_").removesuffix("_whole") == "status":
        return {
            "flag_values": np.array(list(Status), np.uint8),
            "flag_meanings": " ".join(status.name.lower() for status in Status),
        }
    return {}


def _convert(variable: Variable, meanings: dict[str, Any]) -> xarray.Variable:
    values = variable.values
    if isinstance(values, OnDisk):
        values = indexing.LazilyIndexedArray(_LazyArray(variable))
    return xarray.Variable(variable.dims, values, meanings or dict(variable.attrs))


class _LazyArray(xarray.backends.BackendArray):
    """An array on disk, in xarray's protocol for arrays that are read on demand."""

    def __init__(self, variable: Variable) -> None:
        self._variable = variable
        self.shape = variable.values.shape
        self.dtype = variable.values.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        positions = [item if isinstance(item, slice) else np.atleast_1d(item) for item in key]
        part = self._variable.take(dict(zip(self._variable.dims, positions, strict=True)))
        dropped = [axis for axis, item in enumerate(key) if isinstance(item, int | np.integer)]
        return np.asarray(part.values).squeeze(tuple(dropped))
