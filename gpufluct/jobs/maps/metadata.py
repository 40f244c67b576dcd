"""What a map keeps of its recording. The first part carries it to the merge, wherever that runs."""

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

_KEY = "setting"
_OF_A_MAP = {"frame", "frozen", "shutter_step", "common_mode", "source", "doubts", "cross_alpha"}


def packed(stack: Stack, region: Region) -> dict[str, np.ndarray]:
    places = dict(zip(stack.dims, map(np.array, region.sides), strict=True))
    coords = {dim: Variable((dim,), own) for dim, own in places.items()}
    coords |= {name: Variable(*own).take(places) for name, own in stack.about.coords.items()}
    labels = Labels(dict(zip(stack.dims, region.shape, strict=True)), coords)
    labels = labels.avoiding(RESERVED_NAMES | _OF_A_MAP)
    attrs = stack.about.attrs | {
        "source": stack.description,
        "doubts": "\n".join(stack.about.warnings),
    }
    described = [(name, own.dims, dict(own.attrs)) for name, own in labels.coords.items()]
    text = json.dumps({"sizes": labels.sizes, "coords": described, "attrs": attrs})
    values = (_storable(own.values) for own in labels.coords.values())
    return {_KEY: np.array(text), **{f"{_KEY} {k}": own for k, own in enumerate(values)}}


def unpacked(part: Part) -> tuple[Labels, Mapping[str, Any]]:
    """The labels of the region, and the attributes of the result."""
    found = json.loads(str(part[_KEY]))
    coords = {
        name: Variable(tuple(dims), part[f"{_KEY} {k}"], attrs)
        for k, (name, dims, attrs) in enumerate(found["coords"])
    }
    return Labels(found["sizes"], coords), found["attrs"]


def _storable(values: np.ndarray) -> np.ndarray:
    """Objects become text, as they do in the result's file."""
    if values.dtype != object:
        return values
    return np.array([str(value) for value in values.flat]).reshape(values.shape)
