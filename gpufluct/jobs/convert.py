"""`gf.convert`: save a recording as HDF5, so that later maps need not parse it."""

import dataclasses
import json
import math
from os import PathLike
from pathlib import Path

import numpy as np

from gpufluct import messages
from gpufluct.engine import devices
from gpufluct.engine.threads import in_threads
from gpufluct.io import files
from gpufluct.io.arrays import hdf5_output
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.arrays.hdf5 import METADATA_ATTRIBUTE
from gpufluct.io.arrays.stack import ALL, Stack
from gpufluct.jobs.maps.source import as_recording
from gpufluct.preprocessing.frames import Frames
from gpufluct.progress import Progress, shown


@dataclasses.dataclass(frozen=True)
class Conversion:
    """What `gf.convert` read and wrote.

    Attributes:
        output: The HDF5 file that was written.
        shape: The shape of its dataset `frames`, with time first.
        dtype: The name of that dataset's type, such as `"float32"`.
        description: One line that says what was read.
        warnings: The reader's warnings about the recording.
    """

    output: Path
    shape: tuple[int, ...]
    dtype: str
    description: str
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        return f"Read {messages.printable(self.description)}.\nWrote {self.output}"


def convert(
    source: str | PathLike[str] | Frames,
    output: str | PathLike[str] = "frames.h5",
    *,
    dataset: str | None = None,
    time_axis: int | str | None = None,
    channel: int | str | None = None,
    plane: int | str | None = None,
    shape: str | tuple[int, int] | None = None,
    columns: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    force: bool = False,
    progress: bool | Progress = True,
) -> Conversion:
    """Parse a recording once, and save it as an HDF5 file that `gf.map` reads quickly.

    The file has one dataset, `frames`, with the recording's coordinates and times. It has time as
    its first axis and is not compressed, so that any region can be read quickly.

    Args:
        source: A folder or a glob of frames, one file that holds them all, or the `Frames` that
            `gf.read` returned.
        output: The HDF5 file to write.
        dataset: The array, TIFF series or sheet to read, if the file holds several.
        time_axis: The time axis of an array file, by name or by number from 0.
        channel: The channel of a picture or a video, counting from 1.
        plane: The plane of a TIFF, counting from 1, or `"all"` for a volume.
        shape: The shape of a frame, as `(rows, columns)` or `"24x32"`, for a table that has one
            frame in each row.
        columns: `"FIRST:LAST"`, the columns of such a table that hold the pixels.
        separator: The separator in text files, if it cannot be detected: `"comma"`,
            `"semicolon"`, `"tab"`, `"space"` or `"bar"`.
        decimal: The decimal mark in text files, if it cannot be detected: `"point"` or `"comma"`.
        force: Replace the output if it exists.
        progress: Whether to show progress, or a function to call with the name of the current
            stage, the count done and the total.

    Returns:
        A `Conversion`, with the `output` path, the `shape` and `dtype` of the frames, and the
            reader's `description` and `warnings`.

    Examples:
        >>> import tempfile, numpy as np, gpufluct as gf
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.save(f"{folder}/frames.npy", np.zeros((256, 2, 4)))
        ...     gf.convert(f"{folder}/frames.npy", f"{folder}/frames.h5").shape
        (256, 2, 4)
    """
    if not isinstance(source, str | PathLike | Frames):
        raise ValueError(
            "`source` must be a path or `gf.read`'s frames; an array can go to `gf.map` as it is"
        )
    recording = as_recording(
        source,
        dataset=dataset,
        time_axis=time_axis,
        channel=channel,
        plane=plane,
        shape=shape,
        columns=columns,
        separator=separator,
        decimal=decimal,
    )
    stack = recording.open()
    for warning in stack.about.warnings:
        messages.warn(f"{stack.name}: {warning}")
    path = Path(output).expanduser()
    with shown(progress) as report:
        _write(stack, path, force, report)
    return Conversion(
        path, stack.shape, stack.dtype.name, stack.description, tuple(stack.about.warnings)
    )


def _write(stack: Stack, output: Path, force: bool, progress: Progress) -> None:
    files.check_name(output)
    files.check_output(output, force, stack.sources)
    files.check_space(output.parent, math.prod(stack.shape) * stack.dtype.itemsize)
    frame_count = stack.shape[0]
    spans = stack.blocks(frame_count)
    threads = devices.cores() if stack.parallel else 1
    block_shape = spans[0].stop, *stack.shape[1:]
    everything = (ALL,) * len(stack.shape)
    with (
        files.writing_to(output),
        stack.laid_out_for(block_shape, everything, output.parent, progress) as source,
        files.atomic_write(output, force) as temporary,
        hdf5_output.create(temporary) as file,
    ):
        frames = file.create_dataset("frames", stack.shape, stack.dtype)
        frames.attrs[METADATA_ATTRIBUTE] = json.dumps(stack.about.attrs)
        for dimension, (name, coordinate) in zip(frames.dims, _axes(stack).items(), strict=True):
            dimension_scale = file.create_dataset(name, data=coordinate.values)
            dimension_scale.make_scale(name)
            dimension_scale.attrs.update(coordinate.attrs)
            dimension.attach_scale(dimension_scale)
        for span, block in zip(spans, in_threads(source.read, spans, threads), strict=True):
            frames[span] = block
            progress("Converting", span.stop, frame_count)


def _axes(stack: Stack) -> dict[str, Coordinate]:
    """Return each axis's coordinate by name. One that is absent or not numeric counts from 0."""
    coords = dict(stack.about.coords)
    if times := stack.about.times:
        coords["time"] = Coordinate(("time",), times.values, times.cf_attrs)
    axes: dict[str, Coordinate] = {}
    for name, size in zip(["time", *stack.dims], stack.shape, strict=True):
        is_numeric = name in coords and coords[name].values.dtype.kind in "iuf"
        stored_name = f"input_{name}" if name in (*axes, "frames") else name
        axes[stored_name] = coords[name] if is_numeric else Coordinate((name,), np.arange(size), {})
    return axes
