"""Peak memory of a whole process on 8 GB of float32: 1,800 frames of 1,024 × 1,088."""

import shutil
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import zarr

from benchmarks.timing import at_most, command, table

SHAPE = 1800, 1024, 1088
FRAMES_A_CHUNK = 20
OPENED = {
    "memmap": "np.load(path, mmap_mode='r')",
    "h5py": "h5py.File(path)['x']",
    "Zarr": "zarr.open_array(path)",
    "dask": "xarray.DataArray(dask.array.from_zarr(path), dims=['time', 'y', 'x'])",
}
IMPORTS = {"memmap": "numpy as np", "h5py": "h5py", "Zarr": "zarr", "dask": "dask.array, xarray"}
CALLS = {"estimate": "gf.estimate(x, axis=0)", "map": "gf.map(x)"}


def fill(array: "np.ndarray | h5py.Dataset | zarr.Array", seed: int = 0) -> None:
    """White noise: one random frame's values, shifted at random in each frame."""
    rng = np.random.default_rng(seed)
    pixels = SHAPE[1] * SHAPE[2]
    pool = rng.standard_normal(8 * pixels, np.float32)
    for first in range(0, array.shape[0], FRAMES_A_CHUNK):
        starts = rng.integers(7 * pixels, size=FRAMES_A_CHUNK)
        frames = np.stack([pool[start : start + pixels] for start in starts])
        array[first : first + FRAMES_A_CHUNK] = frames.reshape(-1, *SHAPE[1:])


def written(kind: str, folder: Path) -> Path:
    if kind == "memmap":
        fill(np.lib.format.open_memmap(folder / "x.npy", "w+", np.float32, SHAPE))
        return folder / "x.npy"
    if kind == "h5py":
        with h5py.File(folder / "x.h5", "w") as file:
            fill(file.create_dataset("x", SHAPE, np.float32))
        return folder / "x.h5"
    chunks = FRAMES_A_CHUNK, SHAPE[1] // 2, SHAPE[2] // 2
    path = folder / "x.zarr"
    fill(zarr.create_array(path, shape=SHAPE, dtype="f4", chunks=chunks, compressors=None))
    return path


def rows(folder: Path):
    for kind, opened in OPENED.items():
        (own := folder / kind).mkdir()
        path = written(kind, own)
        for name, call in CALLS.items():
            code = (
                f"import gpufluct as gf, {IMPORTS[kind]}; path = {str(path)!r}; x = {opened}; "
                f"assert abs({call}.hurst.mean() - 0.52) < 0.02"
            )
            seconds, peak = command([sys.executable, "-c", code])
            yield [kind, name, seconds, at_most(peak, 1, " GB")]
        shutil.rmtree(own)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table(["input", "function", "seconds", "peak memory"], rows(Path(folder)))
