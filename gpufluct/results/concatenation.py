"""Concatenation of the results of several methods into one result."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gpufluct.results.labelled import Labelled
from gpufluct.results.variable import Variable


def concatenate_methods(results: Iterable[Labelled]) -> Labelled:
    """Join results along the method axis.

    Where only some methods have an array or a scale, the other methods get NaN there, or False.
    """
    results = list(results)
    joined = results[0].plain()
    joined.config.pop("curve", None)
    joined.dropped = results[0].dropped - {"method"}
    joined.add_axis("method", [label for result in results for label in result.read("method")])
    if "scale" in joined.coords:
        scales = np.concatenate([result.read("scale") for result in results])
        joined.add_axis("scale", np.unique(scales))
    templates = {name: array for result in results for name, array in result.arrays.items()}
    for name, template in templates.items():
        if "method" in template.dims:
            pieces = [_piece(result, name, template, joined) for result in results]
            values = np.concatenate(pieces, template.dims.index("method"))
            joined.arrays[name] = template._replace(values=values)
    return joined


def on_axis(axis: Any, scales: Any, values: np.ndarray) -> np.ndarray:
    """Spread values from their ``scales`` over ``axis``, a sorted superset of those scales.

    The scales are the last axis of ``values``. The gaps are filled with NaN, or 0 for integers.
    """
    if len(axis) == len(scales):
        return values
    spread = _blank((*values.shape[:-1], len(axis)), values.dtype)
    spread[..., np.searchsorted(axis, scales)] = values
    return spread


def _blank(shape: Sequence[int], dtype: np.dtype) -> np.ndarray:
    return np.full(shape, 0 if dtype.kind in "biu" else np.nan, dtype)


def _piece(result: Labelled, name: str, template: Variable, joined: Labelled) -> np.ndarray:
    """Return one method's share of an array of the joined result."""
    if name not in result:
        shape = [(result if dim == "method" else joined).size(dim) for dim in template.dims]
        return _blank(shape, template.values.dtype)
    if "scale" not in template.dims:
        return result.read(name)
    return on_axis(joined.read("scale"), result.read("scale"), result.read(name))
