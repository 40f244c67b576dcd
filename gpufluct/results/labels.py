"""The names and the coordinates of a batch's axes."""

import dataclasses
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from gpufluct.results.variable import Variable

RECORD = "record"
"""The one axis of a plain list of series."""


@dataclasses.dataclass(frozen=True)
class Labels:
    sizes: Mapping[str, int]
    coords: Mapping[str, Variable] = dataclasses.field(default_factory=dict)
    """An axis that has none here is numbered from 0."""

    @classmethod
    def numbered(cls, shape: Sequence[int]) -> Self:
        if len(shape) == 1:
            return cls({RECORD: shape[0]})
        return cls({f"dim_{axis}": size for axis, size in enumerate(shape)})

    @classmethod
    def listed(cls, names: Iterable[Any], dim: str = RECORD) -> Self:
        values = coordinate(names)
        return cls({dim: len(values)}, {dim: Variable((dim,), values)})

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    def __add__(self, inner: "Labels") -> "Labels":
        """These axes, followed by some of a result's own."""
        outer = self.avoiding([*inner.sizes, *inner.coords])
        return Labels({**outer.sizes, **inner.sizes}, {**outer.coords, **inner.coords})

    def avoiding(self, taken: Iterable[str]) -> "Labels":
        """With the prefix ``input_`` on any name that a result needs for itself."""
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
    """Labels as an array. Text, tuples and mixed types stay the objects that they are."""
    if hasattr(values, "dtype"):
        array = np.asarray(values)
        return array.astype(object) if array.dtype.kind in "UT" else array
    values = list(values)
    if all(isinstance(value, int | float | np.number) for value in values):
        return np.array(values)
    return np.fromiter(values, object, len(values))


def with_levels(dim: str, values: np.ndarray, names: Sequence[str]) -> Variable:
    """The coordinate of an axis that tables label by several others, like a pandas MultiIndex."""
    return Variable((dim,), values, {"levels": json.dumps(list(names))})


def levels(axis: Variable) -> list[str]:
    """The coordinates that label an axis in a table."""
    return json.loads(axis.attrs.get("levels", "[]")) or list(axis.dims)
