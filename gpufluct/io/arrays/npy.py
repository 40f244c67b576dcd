"""Read NumPy's .npy format, without ever unpickling."""

import os
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np


class Layout(NamedTuple):
    """The shape, order and type of an array in a file, and the offset of its first byte."""

    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype
    offset: int

    def map(self, file: IO[bytes]) -> np.ndarray:
        """Return the array as a read-only memory map."""
        return np.memmap(
            file, self.dtype, "r", self.offset, self.shape, "F" if self.fortran else "C"
        )


def check_real(name: str, dtype: np.dtype) -> None:
    """Check that an array holds real numbers: booleans, integers or floats."""
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} holds {dtype}, and not real numbers; save a numeric array")


def header(file: IO[bytes], name: str, size: int) -> Layout:
    """Read and check the header of a .npy stream that is ``size`` bytes long."""
    try:
        is_version_1 = np.lib.format.read_magic(file) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0
            if is_version_1
            else np.lib.format.read_array_header_2_0
        )
        layout = Layout(*read(file), file.tell())
    except Exception as error:  # NumPy's parser raises several kinds of error
        raise ValueError(
            f"{name} is not a .npy array ({error}); write it with numpy.save"
        ) from None
    check_real(name, layout.dtype)
    if min(layout.shape, default=0) < 0:
        raise ValueError(f"{name} is not a .npy array, as its shape is {layout.shape}")
    needed = layout.offset + int(np.prod(layout.shape, dtype=object)) * layout.dtype.itemsize
    if size < needed:
        raise ValueError(
            f"{name} is cut short: shape {layout.shape} needs {needed:,} bytes, not {size:,}"
        )
    return layout


def load(path: Path) -> np.ndarray:
    """Return the array in a .npy file, as a memory map."""
    with path.open("rb") as file:
        layout = header(file, str(path), os.fstat(file.fileno()).st_size)
        return np.asarray(layout.map(file))
