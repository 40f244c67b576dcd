"""Read the arrays in a .npz archive, decompressing them as they are read."""

import math
import threading
import zipfile
from pathlib import Path

import numpy as np

from gpufluct.io import formats
from gpufluct.io.arrays import npy
from gpufluct.io.arrays.stack import Box
from gpufluct.io.arrays.stored import Container, Stored


def container(path: Path) -> Container:
    """List the numeric arrays of an archive. Any other member raises its error when opened."""
    shapes, errors = {}, {}
    try:
        archive = zipfile.ZipFile(path)
    except zipfile.BadZipFile:
        raise ValueError(f"{path} is cut short, or is not a .npz archive") from None
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    for name, member in members.items():
        try:
            shapes[name] = _Member(path, archive, member).shape
        except ValueError as error:
            errors[name] = error
    if errors and not shapes:
        raise next(iter(errors.values()))

    def open_array(name: str) -> Stored:
        member = _Member(path, archive, members[name])
        return Stored(member, streams_along=member.outer)

    return Container(path, shapes, open_array, {name: name for name in errors})


class _Member:
    """One array in an archive.

    It is read in whole slices along ``outer``, the axis that varies most slowly in the file.
    """

    def __init__(self, path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
        with formats.reading(path, formats.NPZ):
            self._stream = archive.open(member)
        self._path = path
        self._lock = threading.Lock()
        self._layout = npy.header(self._stream, f"{path}: {member.filename}", member.file_size)
        self.shape = self._layout.shape
        self.outer = len(self.shape) - 1 if self._layout.fortran else 0

    def __getitem__(self, box: Box) -> np.ndarray:
        layout, outer = self._layout, self.outer
        start, stop, step = box[outer].indices(self.shape[outer])
        shape = [stop - start if axis == outer else n for axis, n in enumerate(self.shape)]
        stride = math.prod(self.shape[:outer] + self.shape[outer + 1 :]) * layout.dtype.itemsize
        with self._lock, formats.reading(self._path, formats.NPZ):
            self._stream.seek(layout.offset + start * stride)
            flat = np.frombuffer(self._stream.read((stop - start) * stride), layout.dtype)
            block = flat.reshape(shape, order="F" if layout.fortran else "C")
        return block[(*box[:outer], slice(None, None, step), *box[outer + 1 :])]
