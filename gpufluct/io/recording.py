"""Open a recording, whatever its format."""

import dataclasses
from pathlib import Path
from typing import Any

import h5py

from gpufluct.io import folders, frames
from gpufluct.io.arrays import containers, images
from gpufluct.io.arrays.stack import Stack
from gpufluct.io.text.dialect import Dialect
from gpufluct.progress import Progress

_CONTAINERS = (".h5", ".hdf5", ".hdf", ".nc", ".nc4")


@dataclasses.dataclass(frozen=True)
class Recording:
    """Where a recording is, and how to read it."""

    source: str
    dataset: str | None = None
    time_axis: int | None = None
    shape: str | None = None
    columns: str | None = None
    separator: str | None = None
    decimal: str | None = None

    @property
    def config(self) -> dict[str, Any]:
        return vars(self) | {"source": str(Path(self.source).absolute())}

    def files(self) -> list[Path]:
        return folders.expand(Path(self.source), folders.TEXT | images.SUFFIXES)

    def digest(self, progress: Progress) -> str:
        """None is needed: files are known by their sizes and their times of change."""
        return ""

    def open(self) -> Stack:
        source, dialect = Path(self.source), Dialect.named(self.separator, self.decimal)
        paths = self.files()
        suffix = source.suffix.lower()
        if paths != [source]:
            self.allow_only("a folder of frames", "separator", "decimal")
            return frames.Files.open(self.source, folders.sequence(paths), dialect)
        if suffix in images.SUFFIXES:
            self.allow_only("an image")
            if suffix in images.TIFF:
                return images.Pages(source)
            return frames.Files.open(self.source, paths, dialect)
        if suffix == ".npy":
            self.allow_only("a .npy file", "time_axis")
            return containers.open_npy(source, self.time_axis)
        if suffix in (".npz", ".mat") or h5py.is_hdf5(source):
            self.allow_only(f"a {suffix} file", "dataset", "time_axis")
            if suffix == ".mat":
                return containers.open_mat(source, self.dataset, self.time_axis)
            opener = containers.Zipped if suffix == ".npz" else containers.Hierarchical
            return opener(source, self.dataset, self.time_axis)
        if suffix in _CONTAINERS:
            raise ValueError(f"{source} is not HDF5; classic NetCDF converts with nccopy -k nc4")
        self.allow_only("a table", "shape", "columns", "separator", "decimal")
        return frames.rows_as_frames(source, dialect, self.shape, self.columns)

    def allow_only(self, what: str, *options: str) -> None:
        """An option that would be ignored is a misunderstanding, and is refused."""
        for name, value in vars(self).items():
            if value is not None and name not in ("source", *options):
                raise ValueError(
                    f"--{name.replace('_', '-')} does not apply to {what}; leave it out"
                )
