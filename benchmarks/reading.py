"""A recording of 640 × 480 × 1,800 samples in each format, beside a plain read of the same file."""

import functools
import tempfile
from pathlib import Path

import h5py
import numpy as np
import tifffile

from benchmarks.camera import FRAMES, HEIGHT, record
from benchmarks.jobs import run
from benchmarks.timing import SCALES, race, table
from gpufluct.analysis.estimators.settings import Settings
from gpufluct.engine.batches import aligned_empty
from gpufluct.io.recording import Recording
from gpufluct.jobs.maps.job import Map
from gpufluct.progress import quiet


def as_hdf5(path: Path, frames: np.ndarray, chunked: bool = False) -> None:
    with h5py.File(path, "w") as file:
        chunks = (1, *frames.shape[1:]) if chunked else None
        stored = file.create_dataset("frames", frames.shape, frames.dtype, chunks=chunks)
        for number, frame in enumerate(frames):
            stored[number] = frame


def as_tiff(path: Path, frames: np.ndarray) -> None:
    """Write each frame after a header of its own, as cameras do."""
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for frame in frames:
            file.write(frame, metadata=None)


def as_counts(path: Path, frames: np.ndarray) -> None:
    counts = np.lib.format.open_memmap(path, "w+", np.uint16, frames.shape)
    for number, frame in enumerate(frames):
        counts[number] = np.round(100 * frame)


FORMATS = {
    ".npy": ("copy.npy", np.save),
    ".npy of uint16": ("counts.npy", as_counts),
    "HDF5": ("whole.h5", as_hdf5),
    "HDF5, a chunk for each frame": ("chunked.h5", functools.partial(as_hdf5, chunked=True)),
    "TIFF": ("pages.tif", as_tiff),
}


def plain_read(path: Path) -> None:
    """Read a file as fast as we know how: in aligned pieces that stay in the CPU's cache."""
    buffer = aligned_empty((2**18,), np.dtype(np.uint8))
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def read_parts(path: Path) -> None:
    """Open the recording and load every part of a map, in one thread as `plain_read` does."""
    job = Map(Recording(str(path)), Settings(scales=SCALES))
    with job.opened(path.parent, quiet):
        for part in range(job.parts):
            job.load(part)


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        frames = np.load(record(folder / "stack.npy", FRAMES, HEIGHT), "r")
        for label, (file_name, write) in FORMATS.items():
            write(path := folder / file_name, frames)
            calls = {
                "plain": functools.partial(plain_read, path),
                "parts": functools.partial(read_parts, path),
                "map": functools.partial(run, folder, "map", path, "--scales", SCALES),
            }
            plain, parts, whole = race(calls, 3).values()
            ratios = (f"{timed.warm / plain.warm:.1f}×" for timed in (parts, whole))
            rows.append([label, plain.warm, *ratios, whole.warm, whole.value[1]])
            path.unlink()
    header = "plain read, s", "a map's reading", "the whole map", "its seconds", "its peak GB"
    table(["format", *header], rows)
