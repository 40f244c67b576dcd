"""What kind of file this is, by its name or else by its first bytes."""

import contextlib
import enum
import re
from collections.abc import Iterator
from pathlib import Path

from gpufluct.io import foreign


class Format(enum.Enum):
    TEXT = "text"
    WORKBOOK = "an Excel workbook"
    PARQUET = "a Parquet table"
    POLAR = "a Polar exercise"
    WFDB = "a WFDB record"
    ANNOTATIONS = "a WFDB annotation file"
    EDF = "an EDF recording"
    BDF = "a BDF recording"
    NPY = "a .npy file"
    NPZ = "a .npz file"
    MATLAB = "a MATLAB file"
    HDF5 = "an HDF5 file"
    NETCDF = "a NetCDF file"
    ZARR = "a Zarr store"
    NIFTI = "a NIfTI image"
    TIFF = "a TIFF image"
    PNG = "a PNG image"
    JPEG = "a JPEG image"
    FLIR = "a FLIR sequence"
    VIDEO = "a video"


PACKED = ".gz", ".bz2", ".xz"

_SUFFIXES = {
    Format.TEXT: ".csv .txt .tsv .dat .asc .rr .ibi",
    Format.WORKBOOK: ".xlsx .xlsm",
    Format.PARQUET: ".parquet .pq",
    Format.POLAR: ".hrm",
    Format.WFDB: ".hea",
    Format.ANNOTATIONS: ".atr .qrs .wqrs .sqrs .gqrs",
    Format.EDF: ".edf",
    Format.BDF: ".bdf",
    Format.NPY: ".npy",
    Format.NPZ: ".npz",
    Format.MATLAB: ".mat",
    Format.HDF5: ".h5 .hdf5 .hdf",
    Format.NETCDF: ".nc .nc4 .cdf",
    Format.ZARR: ".zarr",
    Format.NIFTI: ".nii",
    Format.TIFF: ".tif .tiff",
    Format.PNG: ".png",
    Format.JPEG: ".jpg .jpeg",
    Format.FLIR: ".seq .csq .fff",
    Format.VIDEO: ".mp4 .m4v .mov .avi .mkv .webm .wmv .mpg .mpeg .mts",
}
_BY_SUFFIX = {suffix: kind for kind, listed in _SUFFIXES.items() for suffix in listed.split()}
_MARKS = {
    Format.NPY: rb"\x93NUMPY",
    Format.MATLAB: rb"MATLAB \d\.\d MAT-file",
    Format.HDF5: rb"\x89HDF\r\n",
    Format.NETCDF: rb"CDF[\x01\x02\x05]",
    Format.PARQUET: rb"PAR1\x15",
    Format.BDF: rb"\xffBIOSEMI",
    Format.EDF: rb"0 {7}.{160}(\d\d\.\d\d\.\w\w){2}",
    Format.TIFF: rb"II[*+]\0|MM\0[*+]",
    Format.PNG: rb"\x89PNG",
    Format.JPEG: rb"\xff\xd8\xff",
    Format.FLIR: rb"FFF\0",
}
_ZARR_FILES = "zarr.json", ".zgroup", ".zarray"
_HEAD = 512


def suffixes(*kinds: Format) -> frozenset[str]:
    return frozenset(suffix for suffix, kind in _BY_SUFFIX.items() if kind in kinds)


def suffix(path: Path) -> str:
    """In lower case, and from before any ``.gz``."""
    last = path.suffix.lower()
    return Path(path.stem).suffix.lower() if last in PACKED else last


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).exists() for name in _ZARR_FILES)


def detect(path: Path) -> Format:
    """A format that is not read is an error, which names it."""
    if is_zarr(path):
        return Format.ZARR
    named = _BY_SUFFIX.get(suffix(path), Format.TEXT)
    if not path.is_file():  # a pipe can be read only once
        return named
    if path.suffix.lower() == ".dat" and path.with_suffix(".hea").exists():
        return Format.WFDB
    if path.suffix.lower() in PACKED and named not in (Format.TEXT, Format.POLAR, Format.NIFTI):
        raise ValueError(f"{path} is {named.value}, compressed; unpack it first, as with gunzip")
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if named in (Format.TEXT, Format.EDF, Format.BDF, Format.HDF5):  # names that others use too
        marked = (kind for kind, mark in _MARKS.items() if re.match(mark, head, re.DOTALL))
        named = next(marked, named)
    if named in (Format.TEXT, Format.EDF, Format.HDF5, Format.FLIR):
        foreign.refuse(str(path), head)
    return named


@contextlib.contextmanager
def reading(name: object, kind: Format) -> Iterator[None]:
    """Around a library's calls, in which damage surfaces as nearly any kind of error."""
    try:
        yield
    except (FileNotFoundError, PermissionError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise ValueError(f"{name} cannot be read as {kind.value}: {cause}") from None
