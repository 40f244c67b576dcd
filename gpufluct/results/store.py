"""The storage behind every result: named arrays, their coordinates, and how they were made.

`gpufluct.results.labelled.Labelled` adds what users call. The code that writes files and converts
results needs only this class, so `Labelled` can import that code without a circle.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpufluct.results.labels import Labels, coordinate
from gpufluct.results.variable import OnDisk, Variable

FIELDS = "arrays", "attrs", "config", "coords", "dropped", "kind"
"""The attributes that make up the whole state of a result."""


class Store:
    """Arrays over named axes.

    Attributes:
        kind: The kind of analysis, such as ``"map"``.
        config: Every setting that decided the numbers.
        attrs: Further facts, such as the device.
        arrays: The data, by name.
        coords: The labels of the axes, by name.
        dropped: The axes that were narrowed to one position. Arrays keep them with a length of 1,
            which users do not see.
    """

    # With slots, `vars` of a typed result gives its dataclass fields and nothing else.
    __slots__ = "arrays", "attrs", "config", "coords", "dropped", "kind"

    kind: str
    config: dict[str, Any]
    attrs: dict[str, Any]
    arrays: dict[str, Variable]
    coords: dict[str, Variable]
    dropped: frozenset[str]

    def __init__(self, kind: str, config: Mapping[str, Any], **attrs: Any) -> None:
        self.kind = kind
        self.config = dict(config)
        self.attrs = attrs
        self.arrays = {}
        self.coords = {}
        self.dropped = frozenset()

    def __contains__(self, name: object) -> bool:
        return name in self.arrays or name in self.coords

    @property
    def saved_type(self) -> str:
        """The name of the class that `gpufluct.load` restores, or empty text for `Labelled`."""
        return ""

    def add_axis(self, dim: str, values: Any) -> None:
        """Add an axis, or replace its labels.

        Args:
            dim: The axis's name.
            values: A label for each position.
        """
        self.coords[dim] = Variable((dim,), coordinate(values))

    def add_labels(self, labels: Labels) -> None:
        """Add the axes and coordinates of a batch.

        Args:
            labels: The batch's axes. Those without a coordinate are numbered from 0.
        """
        for dim, size in labels.sizes.items():
            self.coords[dim] = Variable((dim,), np.arange(size))
        self.coords.update(labels.coords)

    def add(self, dims: str | Sequence[str], /, **arrays: Any) -> None:
        """Add arrays that have the same axes.

        Args:
            dims: The names of the axes, as a sequence or as one string with spaces between them.
            **arrays: The arrays, by name. An HDF5 dataset is left unread.
        """
        names = tuple(dims.split() if isinstance(dims, str) else dims)
        for name, values in arrays.items():
            has_axes = bool(getattr(values, "shape", ()))
            self.arrays[name] = Variable(names, values if has_axes else np.asarray(values))

    def variable(self, name: str) -> Variable:
        """Return an array or a coordinate without reading it.

        Args:
            name: Its name.

        Returns:
            The values, with the names of their axes.
        """
        return self.arrays[name] if name in self.arrays else self.coords[name]

    def read(self, name: str, dims: Sequence[str] | None = None) -> np.ndarray:
        """Return a whole array or coordinate. One that is on disk is read once, and then kept.

        Args:
            name: Its name.
            dims: The axes to broadcast it over, in order. They must include all of its axes.

        Returns:
            The values, in which dropped axes have a length of 1.
        """
        variable = self.variable(name)
        if isinstance(variable.values, OnDisk):
            variable = self.arrays[name] = variable._replace(values=np.asarray(variable.values))
        if dims is None:
            return variable.values
        return np.broadcast_to(variable.over(dims), tuple(map(self.size, dims)))

    def size(self, dim: str) -> int:
        """Return the length of an axis.

        Args:
            dim: The axis's name.

        Returns:
            The number of positions along it.
        """
        return len(self.coords[dim].values)

    def is_axis(self, name: str) -> bool:
        """Return whether a name is that of an axis.

        Args:
            name: Any name.

        Returns:
            True for an axis, and False for an array, another coordinate or an unknown name.
        """
        return name in self.coords and self.coords[name].dims == (name,)


def holds_flags(name: str) -> bool:
    """Return whether an array of this name holds `Flag` bits, as ``section_flags`` does."""
    return re.fullmatch(r"(\w+_)?flags(_whole)?", name) is not None
