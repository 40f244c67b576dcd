"""Open a recording (a stack of frames) from a file, a folder or a glob, in any format."""

import dataclasses
import math
import warnings
from pathlib import Path
from typing import Any

from gpufluct.io import folders, formats
from gpufluct.io.arrays.stack import Stack
from gpufluct.io.formats import Format, Reader
from gpufluct.io.text.dialect import Dialect
from gpufluct.progress import Progress

_MIN_FRAMES_PER_SERIES_FILE = 16
"""The ratio above which a folder holds frames and some notes, and not series and their figures."""


@dataclasses.dataclass(frozen=True)
class Recording:
    """The location of a recording, and the options for reading it.

    Attributes:
        source: A file, a folder or a glob.
        dataset: The array to read from a file of several, or the image series of a TIFF.
        time_axis: The number or the name of the axis that is time.
        shape: The size of a frame as ``ROWSxCOLUMNS``, for a table with one row per frame.
        columns: The columns of such a table that hold pixels, as ``FIRST:LAST``.
        separator: The separator between the cells of a text file.
        decimal: The decimal mark of a text file.
        channel: The channel or colour to read, counted from 1. A TIFF also takes ``"all"``.
        plane: The plane of a TIFF to read, counted from 1, or ``"all"``.
    """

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
        """The fields as they are saved in a result, with an absolute source."""
        return vars(self) | {"source": str(Path(self.source).absolute())}

    def files(self) -> list[Path]:
        """Return the recording's files. If a folder mixes formats, take its largest group."""
        entries = [
            entry for entry in formats.FORMATS if entry.holds_frames and entry.in_frame_folders
        ]
        paths = folders.expand(Path(self.source), formats.suffixes(*entries))
        if len(paths) == 1:
            return paths
        groups: dict[str, list[Path]] = {entry.folder_group: [] for entry in entries}
        for path in paths:
            groups[formats.by_suffix(path).folder_group].append(path)
        frame_count = len(groups[formats.ONE_FRAME_EACH])
        for entry in entries:
            if entry.may_be_previews and frame_count > 1:
                are_previews = len(groups[entry.folder_group]) <= 2 * frame_count
                if are_previews:
                    groups[entry.folder_group] = []
        return max(reversed(groups.values()), key=len)

    def digest(self, progress: Progress) -> str:
        """Return no checksum, because files are identified by their sizes and times of change."""
        return ""

    def open(self) -> Stack:
        """Open the recording with its format's reader. The frames are read later, on demand."""
        Dialect.named(self.separator, self.decimal)  # report a bad value first, whatever the format
        paths = self.files()
        entry = formats.detect(paths[0])
        if not entry.holds_frames:
            raise ValueError(f"{paths[0]} is {entry.name}, and has no frames; use `gf.estimate`")
        if entry.arrays:
            from gpufluct.io.arrays import containers  # h5py is slow to import

            self.allow_only(entry.name, *formats.ARRAY_OPTIONS)
            return containers.open_stack(self.source, paths, self.dataset, self.time_axis)
        if not self._is_one_recording(paths, entry):
            listed, paths = paths, folders.sequence(paths)
            entry = formats.detect(paths[0])  # the first file may have been a stray
            if len(paths) == len(listed) or not _are_parts(paths, entry):
                return self._open_frame_files(paths, entry)
        assert entry.frames is not None
        self.allow_only(entry.name, *entry.frames.options)
        return entry.frames(paths[0], **self._options_for(entry.frames))

    def _open_frame_files(self, paths: list[Path], entry: Format) -> Stack:
        if not entry.frame_files:
            raise ValueError(
                f"{paths[0]} is {entry.name}, which cannot be one frame of a folder; name that "
                "file alone"
            )
        reader = entry.frame_files
        self.allow_only("a folder of such frames", "separator", "decimal", *reader.options)
        return reader(self.source, paths, **self._options_for(reader))

    def allow_only(self, what: str, *options: str) -> None:
        """Refuse any option besides these, since it would be ignored. ``what`` names the input."""
        for name, value in vars(self).items():
            if value is not None and name not in ("source", *options):
                raise ValueError(f"`{name}` does not apply to {what}; leave it out")

    def _is_one_recording(self, paths: list[Path], entry: Format) -> bool:
        """Return whether the first file stands for the whole recording, and not for one frame."""
        if not entry.frames:
            return False
        if paths == [Path(self.source)]:
            return True
        is_alone = len(paths) == 1 and entry.folder_group != formats.ONE_FRAME_EACH
        return is_alone or _are_parts(paths, entry)

    def _options_for(self, reader: Reader) -> dict[str, Any]:
        return {name: getattr(self, name) for name in reader.options}


def _are_parts(paths: list[Path], entry: Format) -> bool:
    """Return whether these files all belong to one recording that spans several files."""
    parts = {part.resolve() for part in entry.parts(paths[0])} if entry.parts else set()
    return len(parts) > 1 and all(path.resolve() in parts for path in paths)


def holds_frames(source: Path, dataset: str | None = None) -> bool:
    """Return whether a file, a folder or a glob is by nature a recording, and not series.

    That is true of a format that cannot be read as series, of a folder of such files, and of a
    binary array with three or more axes longer than 1. Only headers are read, and nothing is
    warned of. The answer is ``False`` in any case of doubt, and after any error.

    Args:
        source: The file, folder or glob.
        dataset: The array to judge, in a file of several. By default it is the largest.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            return _holds_frames(source, dataset)
    except Exception:  # the reader will report it
        return False


def _holds_frames(source: Path, dataset: str | None) -> bool:
    paths = folders.expand(source, formats.suffixes(*formats.FORMATS))
    if paths != [source]:
        series_files = [path for path in paths if formats.by_suffix(path).holds_series]
        frame_count = len(paths) - len(series_files)
        if frame_count > _MIN_FRAMES_PER_SERIES_FILE * len(series_files):
            return True
        # Only arrays that can be joined along time are left as candidates. Results may lie beside.
        entries = [formats.by_suffix(path) for path in series_files]
        if not all(entry.arrays for entry in entries):
            return False
        paths = [path for path in series_files if formats.by_suffix(path).in_frame_folders]
        if not paths:
            return False
    path = paths[0]
    entry = formats.detect(path)
    if entry.prefers_frames or not entry.holds_series:
        return True
    is_pipe = not (path.is_file() or path.is_dir())
    if not entry.headers or is_pipe:
        return False
    container = entry.headers(path)
    if dataset is None:
        shape = max(container.shapes.values(), key=math.prod)
    else:
        shape = container.shapes[container.require(dataset)]
    return sum(size > 1 for size in shape) >= 3
