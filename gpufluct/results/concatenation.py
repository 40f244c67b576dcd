"""The results of several methods, as one."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpufluct.results.labelled import Labelled
from gpufluct.results.variable import Variable


def concatenate_methods(results: Iterable[Labelled]) -> Labelled:
    """Along the method axis. An array or a scale that only some methods have is NaN in the rest."""
    results = list(results)
    whole = results[0].plain()
    whole.config.pop("curve", None)
    whole.dropped = results[0].dropped - {"method"}
    whole.add_axis("method", [label for result in results for label in result.read("method")])
    if "scale" in whole.coords:
        scales = np.concatenate([result.read("scale") for result in results])
        whole.add_axis("scale", np.unique(scales))
    examples = {name: found for result in results for name, found in result.arrays.items()}
    for name, example in examples.items():
        if "method" in example.dims:
            pieces = [_piece(result, name, example, whole) for result in results]
            values = np.concatenate(pieces, example.dims.index("method"))
            whole.arrays[name] = example._replace(values=values)
    return whole


def on_axis(axis: Any, scales: Any, values: np.ndarray) -> np.ndarray:
    """Values by scale (the last axis), spread over a wider axis. Between them is NaN, or 0."""
    if len(axis) == len(scales):
        return values
    filler = np.nan if values.dtype.kind == "f" else 0
    out = np.full((*values.shape[:-1], len(axis)), filler, values.dtype)
    out[..., np.searchsorted(axis, scales)] = values
    return out


def _piece(result: Labelled, name: str, example: Variable, whole: Labelled) -> np.ndarray:
    if name not in result:
        return np.full(example.values.shape, np.nan, example.values.dtype)
    if "scale" not in example.dims:
        return result.read(name)
    return on_axis(whole.read("scale"), result.read("scale"), result.read(name))
