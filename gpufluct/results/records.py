"""Take one recording's map out of a result that holds the maps of several."""

import json

import numpy as np

from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import RECORD
from gpufluct.results.variable import Variable, only_row

KIND = "maps"
"""The kind of a result that holds the maps of several recordings."""


def input_axis(name: str) -> str:
    """Return the name that an axis of a frame gets beside the axis of records."""
    return f"input_{name}" if name == RECORD else name


def one_map(result: Labelled, row: int) -> Labelled | None:
    """Return the map that a recording would have had alone, or None if it could not be read.

    Its arrays are read only when they are used.
    """
    if not (text := result.read("facts")[row]):
        return None
    facts = json.loads(text)
    attrs = facts["attrs"]
    sides = result.arrays["mean"].dims[1:]
    # A selection may have been made since, so the recording's own part is found by its labels.
    own = {
        dim: np.isin(result.read(dim), facts[dim]) for dim in ("window", "region") if dim in facts
    }
    own["frame"] = (attrs["skip"] <= result.read("frame")) & (result.read("frame") < attrs["stop"])
    positions: dict[str, slice | np.ndarray] = {RECORD: slice(row, row + 1)}
    positions |= {dim: np.flatnonzero(is_own) for dim, is_own in own.items()}
    positions |= {dim: slice(size) for dim, size in zip(sides, facts["shape"], strict=True)}
    part = result.plain().take(positions)

    label = result.read(RECORD)[row]
    single = Labelled("map", result.config["records"][label], **attrs)
    single.attrs["device"] = result.attrs.get("device", "")
    single.coords = {name: each for name, each in part.coords.items() if name != RECORD}
    for name in facts["arrays"]:
        dims, values, array_attrs = part.arrays[name]
        single.arrays[name] = Variable(dims[1:], only_row(values), array_attrs)
    return single
