"""A result as an xarray Dataset."""

from typing import Any

import numpy as np
import xarray
from xarray.core import indexing

from gpufluct.flags import DTYPE, Flag
from gpufluct.results import file
from gpufluct.results.labelled import Labelled
from gpufluct.results.variable import OnDisk, Variable
from gpufluct.status import Status

_MEANINGS = {  # as CF has them
    "status": {
        "flag_values": np.array(list(Status), np.uint8),
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    },
    "flags": {
        "flag_masks": np.array([flag.value for flag in Flag], DTYPE),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
    },
}


def of(result: Labelled) -> xarray.Dataset:
    arrays = {name: _converted(name, variable) for name, variable in result.arrays.items()}
    coords = {name: _converted(name, variable) for name, variable in result.coords.items()}
    dataset = xarray.Dataset(arrays, coords, file.attributes(result))
    return dataset.isel(dict.fromkeys(result.dropped, 0))


def _converted(name: str, variable: Variable) -> xarray.Variable:
    values = variable.values
    if isinstance(values, OnDisk):
        values = indexing.LazilyIndexedArray(_Unread(variable))
    attrs = _MEANINGS.get(name.removeprefix("section_").removesuffix("_whole"), variable.attrs)
    return xarray.Variable(variable.dims, values, dict(attrs))


class _Unread(xarray.backends.BackendArray):
    """xarray's protocol for arrays that are read on demand."""

    def __init__(self, variable: Variable) -> None:
        self._variable = variable
        self.shape, self.dtype = variable.values.shape, variable.values.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        kept = [item if isinstance(item, slice) else np.atleast_1d(item) for item in key]
        part = self._variable.take(dict(zip(self._variable.dims, kept, strict=True)))
        dropped = [axis for axis, item in enumerate(key) if isinstance(item, int | np.integer)]
        return np.asarray(part.values).squeeze(tuple(dropped))
