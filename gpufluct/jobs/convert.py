"""Keep a parsed recording as HDF5, so that later runs need not parse it."""

import json
import math
from pathlib import Path

import h5py
import numpy as np

from gpufluct.engine import devices
from gpufluct.engine.threads import in_threads
from gpufluct.io import files
from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.arrays.hdf5 import OWN_ATTRIBUTE
from gpufluct.io.arrays.stack import ALL, Stack
from gpufluct.progress import Progress, quiet


def convert(stack: Stack, output: Path, force: bool = False, progress: Progress = quiet) -> None:
    """Write the dataset ``frames``, time first and uncompressed, so that any rows read quickly."""
    files.check_name(output)
    files.check_output(output, force, stack.sources)
    files.check_space(output.parent, math.prod(stack.shape) * stack.dtype.itemsize)
    blocks, threads = stack.blocks(stack.shape[0]), devices.cores() if stack.parallel else 1
    sides, whole = (blocks[0].stop, *stack.shape[1:]), (ALL,) * len(stack.shape)
    with (
        stack.laid_out_for(sides, whole, output.parent, progress) as source,
        files.whole(output, force) as temporary,
        h5py.File(temporary, "w", locking=False) as file,
    ):
        frames = file.create_dataset("frames", stack.shape, stack.dtype)
        frames.attrs[OWN_ATTRIBUTE] = json.dumps(stack.about.attrs)
        for dimension, (name, coordinate) in zip(frames.dims, _axes(stack).items(), strict=True):
            scale = file.create_dataset(name, data=coordinate.values)
            scale.make_scale(name)
            scale.attrs.update(coordinate.attrs)
            dimension.attach_scale(scale)
        for time, block in zip(blocks, in_threads(source.read, blocks, threads), strict=True):
            frames[time] = block
            progress("Converting", time.stop, stack.shape[0])


def _axes(stack: Stack) -> dict[str, Coordinate]:
    """Each axis with its coordinate, if that holds numbers, or else counted from 0."""
    own, times = dict(stack.about.coords), stack.about.times
    if times:
        unit = "seconds since 1970-01-01" if times.is_dated else "s"
        own["time"] = Coordinate(
            ("time",), times.values, {"units": unit} if times.in_seconds else {}
        )
    axes: dict[str, Coordinate] = {}
    for name, size in zip(["time", *stack.dims], stack.shape, strict=True):
        is_kept = name in own and own[name].values.dtype.kind in "iuf"
        stored = f"input_{name}" if name in (*axes, "frames") else name
        axes[stored] = own[name] if is_kept else Coordinate((name,), np.arange(size), {})
    return axes
