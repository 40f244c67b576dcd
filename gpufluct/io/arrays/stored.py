"""A file of named arrays (a container), and one array in it that has not been loaded yet."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from gpufluct.io import words
from gpufluct.io.arrays import axes, cf_time
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.arrays.blocks import Blocks, BlockStack
from gpufluct.io.arrays.stack import ALL, About, Stack, axis_from_zero
from gpufluct.io.arrays.views import Spliced
from gpufluct.io.timing import Times
from gpufluct.messages import suggest


@dataclasses.dataclass(frozen=True)
class Stored:
    """An array in a file, with its metadata. Its samples are read on demand."""

    values: Any
    """Any object that has a ``shape``, and that can be indexed with a slice for each axis."""
    dims: tuple[str, ...] = ()
    """The names of the axes, if they have any."""
    coords: Mapping[str, Coordinate] = dataclasses.field(default_factory=dict)
    """The coordinates, by name."""
    attrs: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """Facts to pass on to the result. See `About.attrs`."""
    units: str = ""
    """The physical unit of the samples, if the file states it."""
    streams_along: int | None = None
    """The axis along which the array must be decompressed in order, if it has no random access."""
    sources: Sequence[Path] = ()
    """Any other files that hold its samples."""
    warnings: Sequence[str] = ()
    """The warnings about this array."""

    def load(self) -> np.ndarray:
        """Read the whole array into memory."""
        return np.asarray(self.values[(ALL,) * len(self.values.shape)])

    def find_time_axis(self, wanted: int | str | None) -> int | None:
        """Return the axis ``wanted`` (a number or a name), or else any marked as time."""
        if isinstance(wanted, int):
            return axis_from_zero(wanted, len(self.values.shape))
        if wanted is not None and wanted not in self.dims:
            hint = suggest(wanted, self.dims) if self.dims else "give a number from 0"
            raise ValueError(f"`time_axis={wanted!r}`: the array has no such axis; {hint}")
        name = wanted or axes.time_dim(self.dims, self.coords, "time_axis")
        return None if name is None else self.dims.index(name)

    def times(self, axis: int) -> Times | None:
        """Return the times along an axis, or ``None`` if no coordinate holds them."""
        name = axes.time_coordinate(self.dims[axis], self.coords) if self.dims else None
        return None if name is None else cf_time.times(name, self.coords[name])

    def sorted_by_time(self, axis: int, times: Times | None) -> tuple[Self, About]:
        """Return the array sorted by ``times`` along ``axis``, and the metadata of its frames."""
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
        """Return the array as a recording, with ``axis`` as time.

        An array that can only be decompressed along another axis is loaded whole.
        """
        ordered, about = self.sorted_by_time(axis, times)
        by_frame = self.streams_along == axis
        values = ordered.values if by_frame or self.streams_along is None else ordered.load()
        stack = BlockStack(
            name, [*sources, *self.sources], Blocks.from_array(values), axis, by_frame
        )
        stack.about = about
        return stack


class Container(NamedTuple):
    """A file of named arrays."""

    path: Path
    shapes: Mapping[str, tuple[int, ...]]
    """The shape of each numeric array that is data, and not a coordinate, by name."""
    open: Callable[[str], Stored]
    """A function that opens an array, given its name."""
    aliases: Mapping[str, str] = {}
    """Further names that a user may give, and the name that `open` takes for each."""
    time_axis: int = 0
    """The time axis of a recording in which none is marked."""
    warnings: Sequence[str] = ()
    """The warnings about the file as a whole."""

    @property
    def eeglab_structs(self) -> list[str]:
        """The prefix of the fields of each EEGLAB dataset in a MATLAB file, such as ``EEG.``."""
        prefixes = [name.removesuffix("srate") for name in self.shapes if name.endswith("srate")]
        return [
            prefix
            for prefix in prefixes
            if all(prefix + field in self.shapes for field in ("nbchan", "pnts", "trials"))
        ]

    def eeglab_samples(self) -> str:
        """Return the name of the (channel, time) array of a file's only EEGLAB dataset."""
        names = [f"{prefix}data" for prefix in self.eeglab_structs]
        if len(names) > 1 or len(self.shapes.get(names[0], ())) != 2:
            raise ValueError(
                f"{self.path} holds EEGLAB data; save each dataset as a .set file for "
                f"`gf.estimate`, or name one array with `dataset`, such as {names[0]}"
            )
        return names[0]

    def find(self, dataset: str) -> str | None:
        """Return the name that `open` takes for a user's ``dataset``, or ``None`` if absent."""
        known = {name: name for name in self.shapes} | dict(self.aliases)
        return known.get(dataset.strip("/")) or known.get(dataset.replace(".", "/"))

    def require(self, dataset: str) -> str:
        """Return the name that `open` takes for a user's ``dataset``, which must exist."""
        if (name := self.find(dataset)) is None:
            hint = suggest(dataset, list(self.shapes)[:200]) if self.shapes else "it holds none"
            raise ValueError(f"{self.path} has no array of numbers named {dataset!r}; {hint}")
        return name

    def only_candidate(self, names: Sequence[str], requirement: str) -> str:
        """Return the only candidate in ``names``, or raise an error if there are none or several.

        ``requirement`` ends the sentence "the file holds no array of numbers ...".
        """
        if not names:
            hint = "".join(f"; {warning}" for warning in self.warnings)
            raise ValueError(f"{self.path} holds no array of numbers {requirement}{hint}")
        if len(names) > 1:
            listed = words.some(names, 12)
            raise ValueError(f"{self.path} holds {listed}; choose one with `dataset`")
        return names[0]

    def describe_others(self, *chosen: str) -> list[str]:
        """Return a list of one phrase that names the arrays not chosen, or an empty list."""
        names = [name for name in self.shapes if name not in chosen]
        return [words.some(names)] if names else []

    def choose_recording(self, dataset: str | None) -> tuple[str, list[str]]:
        """Return the name of the array to map, and any warnings about that choice."""
        if dataset is not None:
            return self.require(dataset), []
        if self.eeglab_structs:
            return self.eeglab_samples(), []
        multi_axis = {name: shape for name, shape in self.shapes.items() if len(shape) > 1}
        three_axes = [name for name, shape in multi_axis.items() if len(shape) == 3]
        more_axes = [name for name, shape in multi_axis.items() if len(shape) > 3]
        without_unit_axes = [name for name, shape in multi_axis.items() if min(shape) > 1]
        candidates = (
            three_axes if len(three_axes) == 1 else three_axes + more_axes or without_unit_axes
        )
        name = self.only_candidate(candidates, "with time and a further axis")
        warnings = list(self.warnings)
        if name in three_axes and more_axes:
            warnings.append(
                f"{name} is mapped, and not {words.some(more_axes)}; choose with `dataset`"
            )
        return name, warnings
