"""The names and coordinates of the axes of a batch of series.

A *coordinate* is an array of labels for the positions along an axis, as in xarray.
"""

import dataclasses
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from gpufluct.results.variable import Variable

RECORD = "record"
"""The name of the only axis of a plain list of series."""


@dataclasses.dataclass(frozen=True)
class Labels:
    """The axes of a batch.

    Attributes:
        sizes: The length of each axis, by name and in order.
        coords: The coordinates. An axis that has none here is numbered from 0.
    """

    sizes: Mapping[str, int]
    coords: Mapping[str, Variable] = dataclasses.field(default_factory=dict)

    @classmethod
    def numbered(cls, shape: Sequence[int]) -> Self:
        """Return the axes of an unlabelled array: ``record``, or ``dim_0``, ``dim_1`` and so on."""
        if len(shape) == 1:
            return cls({RECORD: shape[0]})
        return cls({f"dim_{axis}": size for axis, size in enumerate(shape)})

    @classmethod
    def listed(cls, names: Iterable[Any], dim: str = RECORD) -> Self:
        """Return one axis with the given labels."""
        values = coordinate(names)
        return cls({dim: len(values)}, {dim: Variable((dim,), values)})

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    def __add__(self, inner: "Labels") -> "Labels":
        """Return these axes followed by those of ``inner``, which keeps any name that clashes."""
        outer = self.avoiding([*inner.sizes, *inner.coords])
        return Labels({**outer.sizes, **inner.sizes}, {**outer.coords, **inner.coords})

    def avoiding(self, taken: Iterable[str]) -> "Labels":
        """Return these axes with the prefix ``input_`` on every name that is in ``taken``."""
        clashes = {name for name in taken if name in self.sizes or name in self.coords}
        if not clashes:
            return self

        def renamed(name: str) -> str:
            return f"input_{name}" if name in clashes else name

        sizes = {renamed(dim): size for dim, size in self.sizes.items()}
        coords = {
            renamed(name): variable._replace(dims=tuple(map(renamed, variable.dims)))
            for name, variable in self.coords.items()
        }
        return Labels(sizes, coords)


def coordinate(values: Any) -> np.ndarray:
    """Convert labels to an array. Text, tuples and mixed types are kept as Python objects."""
    if hasattr(values, "dtype"):
        array = np.asarray(values)
        return array.astype(object) if array.dtype.kind in "UT" else array
    values = list(values)
    if all(isinstance(value, int | float | np.number) for value in values):
        return np.array(values)
    return np.fromiter(values, object, len(values))


def with_levels(dim: str, values: np.ndarray, names: Sequence[str]) -> Variable:
    """Return the coordinate of an axis that tables label by the coordinates ``names`` instead.

    Those coordinates act like the levels of a pandas MultiIndex.
    """
    return Variable((dim,), values, {"levels": json.dumps(list(names))})


def levels(axis: Variable) -> list[str]:
    """Return the names of the coordinates that label an axis in a table."""
    return json.loads(axis.attrs.get("levels", "[]")) or list(axis.dims)
