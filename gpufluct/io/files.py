"""Writing files so that a crash or a full disk never leaves half of one."""

import contextlib
import errno
import io
import os
import secrets
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.messages import in_bytes

_WRITTEN_AS = {
    "HDF5": ".h5 .hdf5 .hdf .he5 .nc .nc4",
    "CSV": ".csv .txt .dat",
    "a report": ".html .htm .pdf .svg .png",
}
"""The suffixes that suit each kind of output."""
_NEVER_WRITTEN = """
    .npy .npz .mat .zarr .nii .edf .bdf .hea .atr .hrm .seq .csq .asc .tsv .xls .xlsx .xlsm .ods
    .parquet .feather .arrow .json .xml .toml .yaml .yml .pkl .pickle .rds .rdata .sav .dta .sqlite
    .tif .tiff .jpg .jpeg .gif .bmp .webp .eps .ps .emf .mp4 .avi .mkv .mov .wav
    .doc .docx .odt .rtf .ppt .pptx .md .tex .ipynb .py .zip .tar .gz .bz2 .xz
"""
_KNOWN = " ".join([*_WRITTEN_AS.values(), _NEVER_WRITTEN]).split()
_INSTEAD = {
    ".nii": "The map of a NIfTI is also written beside its result, as NAME_hurst.nii.gz",
    ".csv": "--csv writes a table, and to_pandas() gives one",
    ".png": "A command saves a .png beside its result, and plot() gives the figure",
} | dict.fromkeys([".html", ".pdf", ".svg"], "gpufluct report turns a result into that format")


def check_output(path: Path, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a path that could not be written afterwards."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder; name a file to write")
    if path.exists() and any(_holds(source, path) for source in inputs):
        raise ValueError(f"{path} is an input; choose another name to write to")
    if path.exists() and not force:
        raise _exists(path)
    if not path.parent.is_dir():
        raise ValueError(f"there is no folder {path.parent}; create it, or write elsewhere")
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"the folder {path.parent} is read-only; write elsewhere")


def check_name(path: Path, kind: str = "HDF5") -> None:
    """Refuse a name that promises another format. An unknown suffix promises none."""
    suffix = ".nii" if path.name.lower().endswith(".nii.gz") else path.suffix.lower()
    suitable = _WRITTEN_AS[kind].split()
    if suffix in _KNOWN and suffix not in suitable:
        endings = ".html, .pdf, .svg or .png" if kind == "a report" else suitable[0]
        instead = f". {_INSTEAD[suffix]}" if suffix in _INSTEAD else ""
        raise ValueError(f"{path} would be written as {kind}; end it in {endings}{instead}")


def check_space(folder: Path, needed: int) -> None:
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise OSError(
            errno.ENOSPC,
            f"{in_bytes(needed)} are needed in {folder}, and {in_bytes(free)} are free",
        )


@contextlib.contextmanager
def whole(path: Path, force: bool = True, via: Path | None = None) -> Iterator[Path]:
    """A temporary name to write to, in the folder ``via``. On success the file becomes ``path``."""
    temporary = (via or path.parent) / f".{path.name[:100]}.{secrets.token_hex(6)}.tmp"
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if not force:
            with contextlib.suppress(OSError):  # unlike a rename, a link never replaces a file
                return os.link(temporary, path)
            if path.exists():
                raise _exists(path)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def together(paths: Iterable[Path]) -> Iterator[None]:
    """If writing fails, none of these files stays new, so that the command can be repeated."""
    new = [path for path in paths if not path.exists()]
    try:
        yield
    except OSError as error:
        if not isinstance(error, FileExistsError):  # then another process wrote it
            for path in new:
                path.unlink(missing_ok=True)
        raise


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with whole(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray] | None:
    """What `write_arrays` wrote, or ``None`` if the file is absent or fails its checksums."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {name[:-4]: io.BytesIO(archive.read(name)) for name in archive.namelist()}
        return {name: np.load(member, allow_pickle=False) for name, member in members.items()}
    except Exception:  # damage can surface as nearly any error of zipfile or NumPy
        return None


def explain(error: BaseException) -> str:
    """An error as one line."""
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        text += "; free some space and repeat the command. A study or a map then resumes"
    return " ".join(text.splitlines())


def _holds(source: Path, path: Path) -> bool:
    """Under any name. An input that is a folder, such as a Zarr store, holds all that is in it."""
    if source.is_dir():
        return path.resolve().is_relative_to(source.resolve())
    return source.exists() and path.samefile(source)


def _exists(path: Path) -> FileExistsError:
    return FileExistsError(
        f"{path} exists; add --force (in Python, force=True) to replace it, or choose another name"
    )
