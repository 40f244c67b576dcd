"""Open a recording, whatever its format."""

import dataclasses
from pathlib import Path
from typing import Any

from gpufluct.io import folders, formats, frames
from gpufluct.io.arrays import containers, nifti
from gpufluct.io.arrays.stack import Stack
from gpufluct.io.arrays.tiff import Tiff
from gpufluct.io.arrays.video import Video
from gpufluct.io.flir import files as flir
from gpufluct.io.formats import Format
from gpufluct.io.text.dialect import Dialect
from gpufluct.progress import Progress

_JOINED = Format.NETCDF, Format.ZARR
_IN_A_FOLDER = [(Format.TEXT, Format.TIFF, Format.PNG), (Format.JPEG,), (Format.NIFTI,), _JOINED]
"""A folder's files are those of the group that has the most. Ties go to the later."""


@dataclasses.dataclass(frozen=True)
class Recording:
    """Where a recording is, and how to read it."""

    source: str
    dataset: str | None = None
    time_axis: int | str | None = None
    shape: str | None = None
    columns: str | None = None
    separator: str | None = None
    decimal: str | None = None
    channel: str | None = None
    plane: str | None = None

    @property
    def config(self) -> dict[str, Any]:
        return vars(self) | {"source": str(Path(self.source).absolute())}

    def files(self) -> list[Path]:
        known = formats.suffixes(*frames.FORMATS, *_JOINED)
        found = folders.expand(Path(self.source), known)
        groups = [
            [path for path in found if formats.suffix(path) in suffixes]
            for suffixes in (formats.suffixes(*group) for group in _IN_A_FOLDER)
        ]
        frame_files, jpegs = groups[:2]
        if 2 * len(frame_files) >= len(jpegs) and len(frame_files) > 1:  # the rest are previews
            groups.remove(jpegs)
        return max(reversed(groups), key=len) or found

    def digest(self, progress: Progress) -> str:
        """None is needed: files are known by their sizes and their times of change."""
        return ""

    def open(self) -> Stack:
        source, dialect = Path(self.source), Dialect.named(self.separator, self.decimal)
        paths = self.files()
        kind = formats.detect(paths[0])
        if kind in containers.FORMATS:
            self.allow_only(kind.value, "dataset", "time_axis")
            return containers.open_stack(self.source, paths, self.dataset, self.time_axis)
        is_one_file = paths == [source]
        if kind is Format.TIFF and is_one_file:
            self.allow_only(kind.value, "dataset", "time_axis", "channel", "plane")
            return Tiff(source, self.dataset, self.time_axis, self.channel, self.plane)
        if kind is Format.NIFTI and len(paths) == 1:
            self.allow_only(kind.value)
            return nifti.open_stack(paths[0])
        if kind in frames.PICTURES or not is_one_file:
            of_pictures = ["channel"] if kind in frames.PICTURES else []
            self.allow_only("a folder of such frames", "separator", "decimal", *of_pictures)
            return frames.open_files(self.source, folders.sequence(paths), dialect, self.channel)
        if kind is Format.NPY:
            self.allow_only(kind.value, "time_axis")
            return containers.open_npy(source, self.time_axis)
        if kind is Format.FLIR:
            self.allow_only(kind.value)
            return flir.Sequence(source)
        if kind is Format.VIDEO:
            self.allow_only(kind.value, "channel")
            return Video(source, self.channel)
        if kind not in (Format.TEXT, Format.WORKBOOK):
            raise ValueError(f"{source} is {kind.value}, and has no frames; use gpufluct estimate")
        self.allow_only("a table", "shape", "columns", "separator", "decimal")
        return frames.rows_as_frames(source, dialect, self.shape, self.columns)

    def allow_only(self, what: str, *options: str) -> None:
        """An option that would be ignored is a misunderstanding, and is refused."""
        for name, value in vars(self).items():
            if value is not None and name not in ("source", *options):
                raise ValueError(
                    f"--{name.replace('_', '-')} does not apply to {what}; leave it out"
                )
