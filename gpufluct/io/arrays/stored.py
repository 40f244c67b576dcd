"""The arrays in a file that holds several, and one of them as a recording."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from gpufluct.io import words
from gpufluct.io.arrays import axes, cf
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.arrays.blocks import Blocks, BlockStack
from gpufluct.io.arrays.stack import ALL, About, Stack, axis_from_zero
from gpufluct.io.arrays.views import Spliced
from gpufluct.io.timing import Times
from gpufluct.messages import suggest


@dataclasses.dataclass(frozen=True)
class Stored:
    """An array that is yet to be read."""

    values: Any
    """It has a shape, and takes a slice for each axis."""
    dims: tuple[str, ...] = ()
    """The names of the axes, if they have any."""
    coords: Mapping[str, Coordinate] = dataclasses.field(default_factory=dict)
    attrs: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """As in `About`."""
    units: str = ""
    streams_along: int | None = None
    """The axis along which it is unpacked, if it cannot be read at random."""
    sources: Sequence[Path] = ()
    """The further files that hold its samples."""
    warnings: Sequence[str] = ()

    def load(self) -> np.ndarray:
        return np.asarray(self.values[(ALL,) * len(self.values.shape)])

    def marked_time(self, wanted: int | str | None) -> int | None:
        """The axis that is asked for by its number or its name, or else that is marked as time."""
        if isinstance(wanted, int):
            return axis_from_zero(wanted, len(self.values.shape))
        if wanted is not None and wanted not in self.dims:
            hint = suggest(wanted, self.dims) if self.dims else "give a number from 0"
            raise ValueError(f"--time-axis {wanted}: the array has no such axis; {hint}")
        name = wanted or axes.time_dim(self.dims, self.coords)
        return None if name is None else self.dims.index(name)

    def times(self, axis: int) -> Times | None:
        name = axes.time_coordinate(self.dims[axis], self.coords) if self.dims else None
        return None if name is None else cf.times(name, self.coords[name])

    def in_order(self, axis: int, times: Times | None) -> tuple[Self, About]:
        """Sorted by its times, with what is then to be said of it."""
        named = f" ({self.dims[axis]})" if self.dims else ""
        about = About(attrs=dict(self.attrs), warnings=list(self.warnings))
        about.taken.append(f"time along axis {axis}{named}")
        if self.dims:
            about.dims = self.dims[:axis] + self.dims[axis + 1 :]
            for name, (dims, values, attrs) in self.coords.items():
                if dims and self.dims[axis] not in dims:
                    about.coords[name] = Coordinate(dims, values, axes.described(attrs))
        if times is None:
            return self, about
        review = times.review(lambda frame: f"frame {frame}")
        about.times = times.take(review.order)
        about.taken.append(review.description)
        about.warnings += review.warnings
        if isinstance(review.order, slice) and review.order == ALL:
            return self, about
        return dataclasses.replace(self, values=Spliced([self.values], axis, review.order)), about

    def as_stack(self, name: str, sources: list[Path], axis: int, times: Times | None) -> Stack:
        ordered, about = self.in_order(axis, times)
        by_frame = self.streams_along == axis
        values = ordered.values if by_frame or self.streams_along is None else ordered.load()
        stack = BlockStack(
            name, [*sources, *self.sources], Blocks.from_array(values), axis, by_frame
        )
        stack.about = about
        return stack


class Container(NamedTuple):
    path: Path
    shapes: Mapping[str, tuple[int, ...]]
    """Of the arrays of numbers that are data, and not coordinates."""
    open: Callable[[str], Stored]
    aliases: Mapping[str, str] = {}
    """The names that are not listed in ``shapes``, and what `open` takes for each."""
    time_axis: int = 0
    """Of a recording whose axes are not marked."""
    warnings: Sequence[str] = ()

    def find(self, dataset: str) -> str | None:
        """The name as `open` takes it."""
        known = {name: name for name in self.shapes} | dict(self.aliases)
        return known.get(dataset.strip("/")) or known.get(dataset.replace(".", "/"))

    def named(self, dataset: str) -> str:
        if (name := self.find(dataset)) is None:
            hint = suggest(dataset, list(self.shapes)[:200]) if self.shapes else "it holds none"
            raise ValueError(f"{self.path} has no array of numbers named {dataset!r}; {hint}")
        return name

    def only(self, names: Sequence[str], lacking: str) -> str:
        if not names:
            hint = "".join(f"; {warning}" for warning in self.warnings)
            raise ValueError(f"{self.path} holds no array of numbers {lacking}{hint}")
        if len(names) > 1:
            listed = words.some(names, 12)
            raise ValueError(f"{self.path} holds {listed}; choose one with --dataset")
        return names[0]

    def others(self, *chosen: str) -> list[str]:
        """In words, for what is skipped."""
        names = [name for name in self.shapes if name not in chosen]
        return [words.some(names)] if names else []

    def recording(self, dataset: str | None) -> tuple[str, list[str]]:
        """The name of the array to map, and the warnings about that choice."""
        if dataset is not None:
            return self.named(dataset), []
        wide = {name: shape for name, shape in self.shapes.items() if len(shape) > 1}
        planes = [name for name, shape in wide.items() if len(shape) == 3]
        volumes = [name for name, shape in wide.items() if len(shape) > 3]
        lines = [name for name, shape in wide.items() if min(shape) > 1]
        candidates = planes if len(planes) == 1 else planes + volumes or lines
        name = self.only(candidates, "with time and a further axis")
        warnings = list(self.warnings)
        if name in planes and volumes:
            warnings.append(f"{name} is mapped, and not {words.some(volumes)}; --dataset chooses")
        return name, warnings
