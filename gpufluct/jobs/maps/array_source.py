"""A recording that is given as an array, in place of a file."""

import hashlib
from typing import Any

import numpy as np

from gpufluct.io.arrays.axes import Coordinate
from gpufluct.io.arrays.blocks import Blocks, BlockStack, is_large
from gpufluct.io.arrays.numeric import numeric
from gpufluct.preprocessing.containers import Axis, unpack
from gpufluct.progress import Progress


class GivenArray:
    """It answers as an `io.recording.Recording` does, and has the array's labels and clock."""

    def __init__(self, frames: Any, axis: Axis) -> None:
        given = unpack(frames, axis, default=0)
        self._blocks = Blocks.from_array(
            given.values if is_large(given.values) else numeric(given.values)
        )
        self._axis, self._labels, self.clocks = given.axis, given.labels, given.clocks

    @property
    def config(self) -> dict[str, Any]:
        return {"source": None, "shape": self._blocks.shape, "time_axis": self._axis}

    def open(self) -> BlockStack:
        stack = BlockStack("the array", [], self._blocks, self._axis)
        stack.about.taken.append(f"time along axis {self._axis % len(stack.shape)}")
        if self._labels:
            stack.about.dims = self._labels.dims
            stack.about.coords = {
                name: Coordinate(*own) for name, own in self._labels.coords.items()
            }
        return stack

    def digest(self, progress: Progress) -> str:
        digest = hashlib.sha256(self._blocks.digest(progress).encode())
        if self._labels:
            coords = [
                (name, np.ravel(own.values).tolist()) for name, own in self._labels.coords.items()
            ]
            digest.update(repr((self._labels.dims, coords)).encode())
        return digest.hexdigest()
