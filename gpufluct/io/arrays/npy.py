"""NumPy's files, read without ever unpickling."""

import os
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np


class Layout(NamedTuple):
    """Where an array lies in a file."""

    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype
    offset: int

    def map(self, file: IO[bytes]) -> np.ndarray:
        """The array, read as it is touched."""
        return np.memmap(
            file, self.dtype, "r", self.offset, self.shape, "F" if self.fortran else "C"
        )


def check_real(name: str, dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} holds {dtype}, and not real numbers; save a numeric array")


def header(file: IO[bytes], name: str, size: int) -> Layout:
    """The checked header of a .npy stream of ``size`` bytes."""
    try:
        old = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        layout = Layout(*read(file), file.tell())
    except Exception as error:  # the header's parser lets several kinds through
        raise ValueError(f"{name} is no .npy array ({error}); write it with numpy.save") from None
    check_real(name, layout.dtype)
    if min(layout.shape, default=0) < 0:
        raise ValueError(f"{name} is no .npy array, as its shape is {layout.shape}")
    needed = layout.offset + int(np.prod(layout.shape, dtype=object)) * layout.dtype.itemsize
    if size < needed:
        raise ValueError(
            f"{name} is cut short: shape {layout.shape} needs {needed:,} bytes, not {size:,}"
        )
    return layout


def load(path: Path) -> np.ndarray:
    with path.open("rb") as file:
        layout = header(file, str(path), os.fstat(file.fileno()).st_size)
        return np.asarray(layout.map(file))
