"""The source of a recording's frames, which is either files on disk or an array."""

import dataclasses
import hashlib
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.arguments import as_axis
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.arrays.blocks import Blocks, BlockStack, is_large
from gpufluct.io.arrays.numeric import numeric
from gpufluct.io.recording import Recording
from gpufluct.preprocessing.containers import Axis, combined, unpack
from gpufluct.preprocessing.frames import Frames
from gpufluct.preprocessing.records import Records
from gpufluct.progress import Progress


class ArrayRecording:
    """A recording that is given as an array, with the array's labels and clocks.

    It has the same `config`, `open` and `digest` as `io.recording.Recording`.
    """

    def __init__(self, frames: Any, axis: Axis) -> None:
        self._records = frames if isinstance(frames, Records) else None
        if self._records is not None:
            frames = self._records.filled()
            if len(set(map(len, frames.series))) > 1:
                raise ValueError("a map needs records of one length; use `gf.estimate` for these")
        unpacked = unpack(frames, axis, default=0, quiet=True)
        values = unpacked.values if is_large(unpacked.values) else numeric(unpacked.values)
        self._blocks = Blocks.from_array(values)
        self._axis = unpacked.axis
        self._labels = unpacked.labels
        self._attrs = dict(unpacked.attrs)
        self._warnings = unpacked.warnings
        self.clocks = unpacked.clocks

    @property
    def config(self) -> dict[str, Any]:
        return {"source": None, "shape": self._blocks.shape, "time_axis": self._axis}

    def open(self) -> BlockStack:
        stack = BlockStack("the array", [], self._blocks, self._axis)
        stack.about.taken.append(f"time along axis {self._axis % len(stack.shape)}")
        stack.about.attrs = dict(self._attrs)
        stack.about.warnings += self._warnings
        if self._records is not None:
            stack.about.warnings += [*self._records.warnings, *filter(None, self._records.problems)]
        if self._labels:
            stack.about.dims = self._labels.dims
            stack.about.coords = {
                name: Coordinate(*variable) for name, variable in self._labels.coords.items()
            }
        return stack

    def digest(self, progress: Progress) -> str:
        """Return a hash of the samples and the labels. This reads the whole array."""
        digest = hashlib.sha256(self._blocks.digest(progress).encode())
        if self._labels:
            coords = [
                (name, np.ravel(variable.values).tolist())
                for name, variable in self._labels.coords.items()
            ]
            digest.update(repr((self._labels.dims, coords)).encode())
        if self._attrs:
            digest.update(repr(self._attrs).encode())
        return digest.hexdigest()


def as_recording(
    source: Any,
    *,
    dataset: str | None,
    time_axis: Axis,
    channel: int | str | None,
    plane: int | str | None,
    shape: str | tuple[int, int] | None,
    columns: str | None,
    separator: str | None,
    decimal: str | None,
) -> Recording | ArrayRecording:
    """Return the recording in a path, an array, or what `gf.read` returned.

    The options are described in `gf.map`.
    """
    file_options = Recording(
        source="",
        dataset=dataset,
        shape="{}x{}".format(*shape) if isinstance(shape, tuple) else shape,
        columns=columns,
        separator=separator,
        decimal=decimal,
        channel=None if channel is None else str(channel),
        plane=None if plane is None else str(plane),
    )
    if isinstance(source, Frames):
        file_options = dataclasses.replace(file_options, time_axis=as_axis(time_axis))
        added = {
            name: value for name, value in vars(file_options).items() if value not in (None, "")
        }
        return dataclasses.replace(source.recording, **added)
    if not isinstance(source, str | PathLike):
        file_options.allow_only("an array")
        return ArrayRecording(combined(source), time_axis)
    path = str(Path(source).expanduser())
    return dataclasses.replace(file_options, source=path, time_axis=as_axis(time_axis))
