"""The table of file formats, and the detection of a file's format.

To add a format, write a module with its reader, and add one `register` call to the table below.
Detection, folders, globs, masks and the errors about misplaced options all follow from that
entry. `Format` describes the functions that a reader's module can provide.

A file is read either as *series* (named one-dimensional signals) or as a *recording* (a stack of
frames, in which every pixel is a series). Tables and binary arrays can be read in both ways.
"""

import contextlib
import dataclasses
import pkgutil
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gpufluct.io import foreign

_COMPRESSED_SUFFIXES = ".gz", ".bz2", ".xz"
_ZARR_FILES = "zarr.json", ".zgroup", ".zarray"
_HEAD_BYTES = 512

ONE_FRAME_EACH = "one frame each"
"""The folder group of formats whose files count as single frames, even if there is only one."""


class Reader:
    """A function that reads a format. Its module is imported only when it is first called.

    Args:
        function: The function's full name, as ``package.module:function``.
        *options: The reading options that it accepts. Giving any other one is an error.
    """

    def __init__(self, function: str, *options: str) -> None:
        self.function = function
        self.options = options

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return pkgutil.resolve_name(self.function)(*arguments, **keywords)


@dataclasses.dataclass(eq=False)
class Format:
    """One entry of the table of formats. It needs a name, its suffixes and at least one reader."""

    name: str
    """The name in messages, with its article, such as "a TIFF image"."""
    suffixes: str
    """The suffixes in lower case, with spaces between them."""
    first_bytes: bytes | None = None
    """A regular expression that identifies a file whose suffix is unknown or ambiguous."""
    _: dataclasses.KW_ONLY

    series: Reader | None = None
    """The reader of series: ``(path, selection) -> list[Record]``.

    Its options may be ``dataset``, ``time_axis`` and ``beats``. The first two reach it in the
    `Selection`. With ``beats``, it gets ``normal_only`` as a third argument.
    """
    frames: Reader | None = None
    """The reader of a recording in one file: ``(path, **options) -> Stack``.

    Its options are fields of `Recording`, and reach it as keywords.
    """
    frame_files: Reader | None = None
    """The reader of a recording with one file per frame: ``(name, paths, **options) -> Stack``.

    By default, each file is opened with `frames`.
    """
    arrays: Reader | None = None
    """The reader of a file of named arrays: ``(path) -> Container``.

    Such a format needs no other reader, as its series, frames and masks are taken from the arrays.
    """
    headers: Reader | None = None
    """A reader like `arrays`, which lists the shapes without loading any sample.

    By default it is `arrays` itself.
    """
    mask: Reader | None = None
    """The reader of a mask: ``(path, stack) -> ndarray``.

    By default, a mask is the array that has the shape of a frame, or else the file's one frame.
    """
    companions: Reader | None = None
    """A function that lists the other files which reading a file touches: ``(path) -> list``.

    They are never overwritten, and are not read again as files by themselves.
    """
    claims: Reader | None = None
    """A function that recognises a file with neither a fixed suffix nor fixed first bytes.

    It is ``(path) -> bool``, and is asked about files that would otherwise be read as text.
    """
    parts: Reader | None = None
    """A function that lists the files of a recording, given any one of them: ``(path) -> list``.

    A folder or a glob of those files is opened with `frames`, and not as one frame to a file.
    """
    companion_suffixes: str = ""
    """The suffixes of companions that stand for the main file of the same name, if it exists."""

    prefers_frames: bool = False
    """Whether a file is by nature a recording, although it can be read as series too."""
    in_frame_folders: bool = True
    """Whether a folder or a glob of such files can be one recording."""
    folder_group: str = ""
    """The group in which its files are counted, when a folder of frames mixes several formats.

    The largest group is read, and a tie goes to the group that starts later in the table. By
    default, a format is a group by itself.
    """
    may_be_previews: bool = False
    """Whether such files often lie beside the real frames, as previews of them."""
    may_be_compressed: bool = False
    """Whether its readers can unpack a name that ends in .gz, .bz2 or .xz."""
    suffix_is_ambiguous: bool = False
    """Whether other formats of the table use its suffixes too, so that the first bytes decide."""
    may_be_foreign: bool = False
    """Whether formats that are not supported use its suffixes too. See `gpufluct.io.foreign`."""

    def __post_init__(self) -> None:
        self.folder_group = self.folder_group or self.name
        if self.arrays:
            self.series = self.series or _SERIES_OF_ARRAYS
            self.headers = self.headers or self.arrays
        if self.frames and self.in_frame_folders and not self.frame_files:
            self.frame_files = Reader("gpufluct.io.frames:open_single_frames", *self.frames.options)

    def main_file(self, path: Path) -> Path | None:
        """Return the file of this format that ``path`` is a companion of, judging by its name."""
        if path.suffix.lower() not in self.companion_suffixes.split():
            return None
        return next(filter(Path.is_file, map(path.with_suffix, self.suffixes.split())), None)

    @property
    def holds_series(self) -> bool:
        """Whether a file of this format can be read as series."""
        return self.series is not None

    @property
    def holds_frames(self) -> bool:
        """Whether files of this format can be read as a recording."""
        return bool(self.frames or self.frame_files or self.arrays)


ARRAY_OPTIONS = "dataset", "time_axis"
"""The options of every format of named arrays."""

_TEXT_OPTIONS = "dataset", "by", "skip_lines", "unstack"
_SERIES_OF_ARRAYS = Reader("gpufluct.io.series.arrays:read_container", *ARRAY_OPTIONS)
_ROWS_AS_FRAMES = Reader(
    "gpufluct.io.frames:open_rows_as_frames", "shape", "columns", "separator", "decimal"
)

FORMATS: list[Format] = []
"""Every format that can be read."""


def register(entry: Format) -> Format:
    """Add a format to the table, and return it."""
    FORMATS.append(entry)
    return entry


# Tables
TEXT = register(
    Format(
        "a text file",
        ".csv .txt .tsv .dat .asc .rr .ibi",
        series=Reader("gpufluct.io.series.tables:read", *_TEXT_OPTIONS),
        frames=_ROWS_AS_FRAMES,
        frame_files=Reader("gpufluct.io.frames:open_text_files", "separator", "decimal"),
        folder_group=ONE_FRAME_EACH,
        may_be_compressed=True,
        suffix_is_ambiguous=True,
        may_be_foreign=True,
    )
)
WORKBOOK = register(
    Format(
        "an Excel workbook",
        ".xlsx .xlsm",
        series=Reader("gpufluct.io.series.tables:read", *_TEXT_OPTIONS),
        frames=_ROWS_AS_FRAMES,
        in_frame_folders=False,
    )
)
PARQUET = register(
    Format(
        "a Parquet table",
        ".parquet .pq",
        rb"PAR1\x15",
        series=Reader("gpufluct.io.series.parquet:read", "by", "unstack"),
    )
)

# Physiological signals
POLAR = register(
    Format(
        "a Polar exercise",
        ".hrm",
        series=Reader("gpufluct.io.series.polar:read"),
        may_be_compressed=True,
    )
)
WFDB = register(
    Format(
        "a WFDB record",
        ".hea",
        series=Reader("gpufluct.io.series.signals:read_wfdb"),
        claims=Reader("gpufluct.io.series.wfdb_files:is_signal_file"),
    )
)
ANNOTATIONS = register(
    Format(
        "a WFDB annotation file",
        ".atr .qrs .wqrs .sqrs .gqrs",
        series=Reader("gpufluct.io.series.signals:read_annotations", "beats"),
        claims=Reader("gpufluct.io.series.wfdb_files:is_annotation_file"),
    )
)
EDF = register(
    Format(
        "an EDF recording",
        ".edf",
        rb"0 {7}.{160}(\d\d\.\d\d\.\w\w){2}",
        series=Reader("gpufluct.io.series.signals:read_edf"),
        suffix_is_ambiguous=True,
        may_be_foreign=True,
    )
)
BDF = register(
    Format(
        "a BDF recording",
        ".bdf",
        rb"\xffBIOSEMI",
        series=Reader("gpufluct.io.series.signals:read_bdf"),
        suffix_is_ambiguous=True,
    )
)
EEGLAB = register(
    Format(
        "an EEGLAB dataset",
        ".set",
        series=Reader("gpufluct.io.series.eeg:read_eeglab"),
        companions=Reader("gpufluct.io.series.eeg:eeglab_companions"),
        companion_suffixes=".fdt",
    )
)
BRAINVISION = register(
    Format(
        "a BrainVision recording",
        ".vhdr",
        series=Reader("gpufluct.io.series.eeg:read_brainvision"),
        companions=Reader("gpufluct.io.series.eeg:brainvision_companions"),
        companion_suffixes=".eeg .vmrk .dat",
    )
)
FIF = register(
    Format(
        "a FIF recording",
        ".fif",
        series=Reader("gpufluct.io.series.eeg:read_fif"),
        companions=Reader("gpufluct.io.series.eeg:fif_companions"),
        may_be_compressed=True,
    )
)
FIT = register(
    Format(
        "a Garmin FIT activity",
        ".fit",
        rb"[\x0c\x0e].{7}\.FIT",
        series=Reader("gpufluct.io.series.garmin:read"),
        may_be_foreign=True,
    )
)

# Images and video
TIFF = register(
    Format(
        "a TIFF image",
        ".tif .tiff .btf .tf2 .tf8",
        rb"II[*+]\0|MM\0[*+]",
        frames=Reader("gpufluct.io.arrays.tiff:Tiff", "dataset", "time_axis", "channel", "plane"),
        frame_files=Reader("gpufluct.io.frames:open_single_frames", "channel"),
        parts=Reader("gpufluct.io.arrays.tiff_files:parts"),
        folder_group=ONE_FRAME_EACH,
    )
)
OME_COMPANION = register(
    Format("the companion of an OME-TIFF", ".ome", frames=TIFF.frames, in_frame_folders=False)
)
PNG = register(
    Format(
        "a PNG image",
        ".png",
        rb"\x89PNG",
        frame_files=Reader("gpufluct.io.frames:open_png_files", "channel"),
        folder_group=ONE_FRAME_EACH,
    )
)
JPEG = register(
    Format(
        "a JPEG image",
        ".jpg .jpeg",
        rb"\xff\xd8\xff",
        frame_files=Reader("gpufluct.io.frames:open_jpeg_files", "channel"),
        may_be_previews=True,
    )
)
NIFTI = register(
    Format(
        "a NIfTI image",
        ".nii",
        frames=Reader("gpufluct.io.arrays.nifti:open_stack"),
        frame_files=Reader("gpufluct.io.frames:open_nifti_files"),
        mask=Reader("gpufluct.io.arrays.nifti:read_mask"),
        may_be_compressed=True,
        suffix_is_ambiguous=True,
    )
)
CIFTI = register(
    Format(
        "a CIFTI file",
        ".dtseries.nii .ptseries.nii",
        rb"\x1c\x02\0\0n\+2.{497}[\xb8-\xff]\x0b",  # NIfTI-2 with an intent code from 3000
        series=Reader("gpufluct.io.series.surfaces:read"),
        frames=Reader("gpufluct.io.arrays.surfaces:open_stack"),
        mask=Reader("gpufluct.io.arrays.surfaces:read_mask"),
        prefers_frames=True,
        in_frame_folders=False,
    )
)
GIFTI = register(
    Format(
        "a GIFTI file",
        ".gii",
        series=Reader("gpufluct.io.series.surfaces:read"),
        frames=Reader("gpufluct.io.arrays.surfaces:open_stack"),
        mask=Reader("gpufluct.io.arrays.surfaces:read_mask"),
        companions=Reader("gpufluct.io.arrays.surfaces:companions"),
        prefers_frames=True,
        in_frame_folders=False,
        may_be_compressed=True,
    )
)
FLIR = register(
    Format(
        "a FLIR sequence",
        ".seq .csq .fff",
        rb"FFF\0",
        frames=Reader("gpufluct.io.flir.files:Sequence"),
        in_frame_folders=False,
        may_be_foreign=True,
    )
)
VIDEO = register(
    Format(
        "a video",
        ".mp4 .m4v .mov .avi .mkv .webm .wmv .mpg .mpeg .mts",
        frames=Reader("gpufluct.io.arrays.video:Video", "channel"),
        in_frame_folders=False,
    )
)

# Binary arrays
NPY = register(
    Format(
        "a .npy file",
        ".npy",
        rb"\x93NUMPY",
        series=Reader("gpufluct.io.series.arrays:read_npy", "time_axis"),
        frames=Reader("gpufluct.io.arrays.containers:open_npy", "time_axis"),
        headers=Reader("gpufluct.io.arrays.containers:npy_container"),
        mask=Reader("gpufluct.io.arrays.containers:read_npy_mask"),
        in_frame_folders=False,
    )
)
NPZ = register(
    Format(
        "a .npz file",
        ".npz",
        arrays=Reader("gpufluct.io.arrays.npz:container"),
        in_frame_folders=False,
    )
)
MATLAB = register(
    Format(
        "a MATLAB file",
        ".mat",
        rb"MATLAB \d\.\d MAT-file",
        arrays=Reader("gpufluct.io.arrays.containers:matlab_container"),
        headers=Reader("gpufluct.io.arrays.containers:matlab_headers"),
        companions=EEGLAB.companions,  # it may hold an EEGLAB dataset
        in_frame_folders=False,
    )
)
HDF5 = register(
    Format(
        "an HDF5 file",
        ".h5 .hdf5 .hdf",
        rb"\x89HDF\r\n",
        arrays=Reader("gpufluct.io.arrays.containers:hdf5_container"),
        in_frame_folders=False,
        suffix_is_ambiguous=True,
        may_be_foreign=True,
    )
)
NETCDF = register(
    Format(
        "a NetCDF file",
        ".nc .nc4 .cdf",
        rb"CDF[\x01\x02\x05]",
        arrays=Reader("gpufluct.io.arrays.containers:netcdf_container"),
        folder_group="joined along time",
    )
)
ZARR = register(
    Format(
        "a Zarr store",
        ".zarr",
        arrays=Reader("gpufluct.io.arrays.netcdf:zarr_container"),
        folder_group="joined along time",
    )
)


def suffixes(*entries: Format) -> frozenset[str]:
    """Return all the suffixes of these formats."""
    return frozenset(ending for entry in entries for ending in entry.suffixes.split())


def suffix(path: Path) -> str:
    """Return a path's suffix in lower case, ignoring a final .gz, .bz2 or .xz.

    A double suffix that the table lists, such as .dtseries.nii, counts as one.
    """
    endings = [ending.lower() for ending in path.suffixes]
    if endings and endings[-1] in _COMPRESSED_SUFFIXES:
        endings.pop()
    double = "".join(endings[-2:])
    is_listed = len(endings) > 1 and any(double in entry.suffixes.split() for entry in FORMATS)
    return double if is_listed else "".join(endings[-1:])


def main_file(path: Path) -> Path:
    """Return the file that a companion stands for, such as the .set of a .fdt, or else ``path``."""
    return next(filter(None, (entry.main_file(path) for entry in FORMATS)), path)


def companions(path: Path) -> list[Path]:
    """Return the other files that reading a file touches."""
    main = main_file(path)
    lister = by_suffix(main).companions
    if lister is None or not main.is_file():
        return []
    return [other for other in [main, *lister(main)] if other != path]


def is_zarr(path: Path) -> bool:
    """Return whether a path is a Zarr store, which is a folder that counts as one file."""
    return path.is_dir() and any((path / name).exists() for name in _ZARR_FILES)


def by_suffix(path: Path) -> Format:
    """Return the format that a path's suffix stands for. An unknown suffix stands for text."""
    ending = suffix(path)
    return next((entry for entry in FORMATS if ending in entry.suffixes.split()), TEXT)


def detect(path: Path) -> Format:
    """Return a file's format, from its suffix or, if that is ambiguous, from its first bytes.

    Raises:
        ValueError: If the file is in a well-known format that is not supported, or if it is
            compressed and its reader cannot unpack it.
    """
    if is_zarr(path):
        return ZARR
    entry = by_suffix(path)
    if not path.is_file():  # a pipe can be read only once
        return entry
    if path.suffix.lower() == ".dat" and path.with_suffix(".hea").exists():
        return WFDB
    if (main := main_file(path)) != path:
        return by_suffix(main)
    if path.suffix.lower() in _COMPRESSED_SUFFIXES and not entry.may_be_compressed:
        raise ValueError(f"{path} is {entry.name}, compressed; unpack it first, as with gunzip")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if entry.suffix_is_ambiguous:
        entry = _by_first_bytes(head) or entry
    if entry is TEXT and path.suffix.lower() not in _COMPRESSED_SUFFIXES:
        entry = next((other for other in FORMATS if other.claims and other.claims(path)), TEXT)
    if entry.may_be_foreign:
        foreign.refuse(str(path), head)
    return entry


def _by_first_bytes(head: bytes) -> Format | None:
    for entry in FORMATS:
        if entry.first_bytes and re.match(entry.first_bytes, head, re.DOTALL):
            return entry
    return None


@contextlib.contextmanager
def reading(name: object, entry: Format) -> Iterator[None]:
    """Turn the errors in this block into a one-line ``ValueError`` that names the file.

    Put it around calls to a format's library, where a damaged file can raise almost any error.
    """
    try:
        yield
    except (FileNotFoundError, PermissionError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise ValueError(f"{name} cannot be read as {entry.name}: {cause}") from None
