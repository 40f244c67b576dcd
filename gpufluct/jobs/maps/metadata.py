"""Carry a recording's coordinates, description and warnings to the map's result.

They are saved in the first part, because the merge may run where the recording cannot be read.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpufluct.io.arrays.stack import Stack
from gpufluct.jobs.base import Part
from gpufluct.jobs.maps.region import Region
from gpufluct.results.labels import Labels
from gpufluct.results.types import RESERVED_NAMES
from gpufluct.results.variable import Variable

_KEY = "setting"  # the name of the JSON in a part; the coordinates follow as "setting 0" and so on
# A coordinate is renamed if the result uses its name for something else.
_MAP_NAMES = {"frame", "frozen", "shutter_step", "bad_frame", "common_mode"}
_MAP_NAMES |= {"source", "doubts", "cross_alpha", "frames_cut"}
_MAP_NAMES |= {"shift_y", "shift_x", "regions"}


def pack(stack: Stack, region: Region) -> dict[str, np.ndarray]:
    """Return the region's labels and the recording's attributes, as arrays that a part can hold."""
    indices = dict(zip(stack.dims, map(np.array, region.sides), strict=True))
    coords = {dim: Variable((dim,), values) for dim, values in indices.items()}
    for name, coordinate in stack.about.coords.items():
        coords[name] = Variable(*coordinate).take(indices)
    labels = Labels(dict(zip(stack.dims, region.shape, strict=True)), coords)
    labels = labels.avoiding(RESERVED_NAMES | _MAP_NAMES)
    attrs = stack.about.attrs | {
        "source": stack.description,
        "doubts": "\n".join(stack.about.warnings),
    }
    headers = [(name, coord.dims, dict(coord.attrs)) for name, coord in labels.coords.items()]
    text = json.dumps({"sizes": labels.sizes, "coords": headers, "attrs": attrs})
    arrays = {_KEY: np.array(text)}
    for number, coord in enumerate(labels.coords.values()):
        arrays[f"{_KEY} {number}"] = _storable(coord.values)
    return arrays


def unpack(part: Part) -> tuple[Labels, Mapping[str, Any]]:
    """Return the labels and the attributes that `pack` put in a part."""
    saved = json.loads(str(part[_KEY]))
    coords = {
        name: Variable(tuple(dims), part[f"{_KEY} {number}"], attrs)
        for number, (name, dims, attrs) in enumerate(saved["coords"])
    }
    return Labels(saved["sizes"], coords), saved["attrs"]


def _storable(values: np.ndarray) -> np.ndarray:
    """Convert Python objects to text, as the result's file does."""
    if values.dtype != object:
        return values
    return np.array([str(value) for value in values.flat]).reshape(values.shape)
