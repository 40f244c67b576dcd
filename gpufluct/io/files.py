"""Check output paths, and write files so that a crash or a full disk never leaves half of one."""

import contextlib
import errno
import io
import os
import secrets
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.messages import explain, in_bytes

_SUFFIXES_BY_OUTPUT = {
    "HDF5": ".h5 .hdf5 .hdf .he5 .nc .nc4",
    "CSV": ".csv .txt .dat",
    "a report": ".html .htm .pdf .svg .png .tex .tif .tiff",
}
"""The suffixes that suit each kind of output."""
_NEVER_WRITTEN = """
    .npy .npz .mat .zarr .nii .edf .bdf .hea .atr .hrm .seq .csq .asc .tsv .xls .xlsx .xlsm .ods
    .parquet .feather .arrow .json .xml .toml .yaml .yml .pkl .pickle .rds .rdata .sav .dta .sqlite
    .jpg .jpeg .gif .bmp .webp .eps .ps .emf .mp4 .avi .mkv .mov .wav
    .doc .docx .odt .rtf .ppt .pptx .md .ipynb .py .zip .tar .gz .bz2 .xz
"""
"""Well-known suffixes that suit no kind of output."""
_KNOWN_SUFFIXES = " ".join([*_SUFFIXES_BY_OUTPUT.values(), _NEVER_WRITTEN]).split()
_ADVICE_BY_SUFFIX = {
    ".nii": "The map of a NIfTI is also written beside its result, as NAME_hurst.nii.gz",
    ".csv": "`result.to_csv` writes a table",
    ".png": "For a figure, use `result.plot`",
} | dict.fromkeys(
    [".html", ".pdf", ".svg", ".tex", ".tif", ".tiff"],
    "`gf.report` turns a result into that format",
)
"""Advice for a user whose suffix asks for something that is made in another way."""
_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_SIZE_LIMIT_ADVICE = (
    "raise the limit on the size of a file (ulimit -f), or use a disk that takes larger files, and "
    "try again. A study or a map then resumes"
)


class NoRoomError(OSError):
    """A full disk, a quota or a limit on the size of a file has stopped a write."""

    def __str__(self) -> str:
        return explain(OSError(self.errno, self.strerror, self.filename))


def check_output(path: Path, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Check, before any work is done, that a path can be written afterwards.

    Args:
        path: The file to write.
        force: Whether an existing file may be replaced.
        inputs: The files and folders that are read, which are never replaced.
    """
    if path.is_dir():
        raise ValueError(f"{path} is a folder; name a file to write")
    if path.exists() and any(_is_part_of_input(source, path) for source in inputs):
        raise ValueError(f"{path} is an input; choose another name to write to")
    if path.exists() and not force:
        raise _exists_error(path)
    if not path.parent.is_dir():
        raise ValueError(f"there is no folder {path.parent}; create it, or write elsewhere")
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"the folder {path.parent} is read-only; write elsewhere")


def check_name(path: Path, kind: str = "HDF5") -> None:
    """Check that a name's suffix does not promise another format. An unknown suffix is allowed.

    ``kind`` is what will be written: "HDF5", "CSV" or "a report".
    """
    suffix = ".nii" if path.name.lower().endswith(".nii.gz") else path.suffix.lower()
    suitable = _SUFFIXES_BY_OUTPUT[kind].split()
    if suffix in _KNOWN_SUFFIXES and suffix not in suitable:
        endings = ".html, .pdf, .svg, .png, .tex or .tif" if kind == "a report" else suitable[0]
        advice = f". {_ADVICE_BY_SUFFIX[suffix]}" if suffix in _ADVICE_BY_SUFFIX else ""
        raise ValueError(f"{path} would be written as {kind}; end it in {endings}{advice}")


def check_space(folder: Path, needed: int) -> None:
    """Check that a folder's disk has ``needed`` bytes free."""
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise NoRoomError(
            errno.ENOSPC,
            f"{in_bytes(needed)} are needed in {folder}, and {in_bytes(free)} are free",
        )


@contextlib.contextmanager
def writing_to(path: Path, is_temporary: bool = False) -> Iterator[None]:
    """Turn a lack of room in this block into a `NoRoomError`, which names the place and the fix.

    Args:
        path: The file or the folder that is written. An error that names another keeps that name.
        is_temporary: Whether it is in the system's temporary folder, which the user can move.
    """
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        if not isinstance(error, NoRoomError):
            advice = f"; {_SIZE_LIMIT_ADVICE}" if error.errno == errno.EFBIG else ""
            error = NoRoomError(error.errno, os.strerror(error.errno) + advice, str(path))
        if is_temporary and Path(error.filename or path).is_relative_to(path):
            error.filename = f"the temporary folder {tempfile.gettempdir()} (TMPDIR chooses it)"
        raise error from None


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a new folder within the system's temporary one, and delete it afterwards."""
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        writing_to(Path(folder), is_temporary=True),
    ):
        yield Path(folder)


@contextlib.contextmanager
def atomic_write(path: Path, force: bool = True, via: Path | None = None) -> Iterator[Path]:
    """Yield a temporary path to write to, which becomes ``path`` only if the block succeeds.

    Args:
        path: The final name of the file.
        force: Whether an existing file may be replaced.
        via: The folder for the temporary file. By default it is the folder of ``path``.
    """
    temporary = (via or path.parent) / f".{path.name[:100]}.{secrets.token_hex(6)}.tmp"
    try:
        with writing_to(path):
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
        if not force:
            with contextlib.suppress(OSError):  # unlike a rename, a link never replaces a file
                return os.link(temporary, path)
            if path.exists():
                raise _exists_error(path)
        with writing_to(path):
            temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def together(paths: Iterable[Path]) -> Iterator[None]:
    """Delete those of these files that are new, if writing fails with an ``OSError``.

    The command can then be repeated without finding its own partial output in the way.
    """
    new = [path for path in paths if not path.exists()]
    try:
        yield
    except OSError as error:
        if not isinstance(error, FileExistsError):  # then another process wrote it
            for path in new:
                path.unlink(missing_ok=True)
        raise


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write named arrays to a .npz file, either completely or not at all."""
    with atomic_write(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray] | None:
    """Return what `write_arrays` wrote, or ``None`` if the file is absent or damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {name[:-4]: io.BytesIO(archive.read(name)) for name in archive.namelist()}
        return {name: np.load(member, allow_pickle=False) for name, member in members.items()}
    except Exception:  # damage can surface as nearly any error of zipfile or NumPy
        return None


def _is_part_of_input(source: Path, path: Path) -> bool:
    """Return whether ``path`` is the input ``source`` under any name, or lies inside it.

    An input may be a folder, such as a Zarr store.
    """
    if source.is_dir():
        return path.resolve().is_relative_to(source.resolve())
    return source.exists() and path.samefile(source)


def _exists_error(path: Path) -> FileExistsError:
    return FileExistsError(f"{path} exists; add `force=True` to replace it, or choose another name")
