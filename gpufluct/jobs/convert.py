"""Keep a parsed recording as HDF5, so that later runs need not parse it."""

from pathlib import Path

import h5py
import numpy as np

from gpufluct.engine import devices
from gpufluct.engine.threads import in_threads
from gpufluct.io import files
from gpufluct.io.arrays.stack import Stack
from gpufluct.progress import Progress, quiet


def convert(stack: Stack, output: Path, force: bool = False, progress: Progress = quiet) -> None:
    """Write the dataset ``frames`` (time, y, x), uncompressed, so that any rows read quickly."""
    files.check_hdf5_name(output)
    files.check_output(output, force, stack.sources)
    files.check_space(output.parent, int(np.prod(stack.shape)) * stack.dtype.itemsize)
    blocks, threads = stack.blocks(stack.shape[0]), devices.cores() if stack.parallel else 1
    with files.whole(output, force) as temporary, h5py.File(temporary, "w", locking=False) as file:
        frames = file.create_dataset("frames", stack.shape, stack.dtype)
        for dimension, name, size in zip(frames.dims, ["time", "y", "x"], stack.shape, strict=True):
            file.create_dataset(name, data=np.arange(size)).make_scale(name)
            dimension.attach_scale(file[name])
        for time, block in zip(blocks, in_threads(stack.read, blocks, threads), strict=True):
            frames[time] = block
            progress("Converting", time.stop, stack.shape[0])
