"""Peak memory of commands on a long line, and on 4 GB of float32: 900 frames of 1,024 × 1,088."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import zarr

import gpufluct as gf
from benchmarks.large import FRAMES_A_CHUNK, SHAPE, fill
from benchmarks.timing import GPUFLUCT, at_most, command, table

FRAMES, FILES, DIMS = 900, 9, ("time", "y", "x")
LINE_BYTES = 200_000_000


def store(folder: Path) -> None:
    chunks = FRAMES_A_CHUNK, SHAPE[1] // 2, SHAPE[2] // 2
    options = {"chunks": chunks, "compressors": None, "dimension_names": DIMS}
    fill(zarr.create_array(folder, name="t", shape=(FRAMES, *SHAPE[1:]), dtype="f4", **options))


def netcdf(folder: Path, form: str) -> None:
    """With an unlimited time, as models write them. NetCDF-4 then has a chunk for each frame."""
    frames = FRAMES // FILES
    for number in range(FILES):
        with netCDF4.Dataset(folder / f"{number}.nc", "w", format=form) as file:
            for dim, size in zip(DIMS, (None, *SHAPE[1:]), strict=True):
                file.createDimension(dim, size)
            values = file.createVariable("t", "f4", DIMS)
            time = file.createVariable("time", "f8", "time")
            time.units, time[:] = "days since 2000-01-01", number * frames + np.arange(frames)
            fill(values, number)


WRITERS = {
    "a Zarr store": store,
    f"{FILES} NetCDF-4 files": lambda folder: netcdf(folder, "NETCDF4"),
    f"{FILES} NetCDF-3 files": lambda folder: netcdf(folder, "NETCDF3_64BIT_OFFSET"),
}


def rows(folder: Path):
    for name, write in WRITERS.items():
        (source := folder / "input").mkdir()
        write(source)
        seconds, peak = command([*GPUFLUCT, "map", source, "-o", folder / "map.h5", "--force"])
        assert abs(gf.load(folder / "map.h5").hurst.mean() - 0.52) < 0.02
        yield [f"map of {name}", seconds, at_most(peak, 1.5, " GB")]
        shutil.rmtree(source)

    (path := folder / "line.txt").write_bytes(b"1.25 3.5 " * (LINE_BYTES // 9))
    words = [*GPUFLUCT, "estimate", str(path)]
    refusal = subprocess.run(words, capture_output=True, text=True, check=False).stderr
    assert "has a line of over" in refusal
    quietly = f"import subprocess; subprocess.run({words!r}, capture_output=True)"
    seconds, peak = command([sys.executable, "-c", quietly])
    yield ["refusal of a line of 200 MB", seconds, at_most(peak, 5 * LINE_BYTES / 1e9, " GB")]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table(["command", "seconds", "peak memory"], rows(Path(folder)))
