"""A recording that is given as an array, in place of a file."""

import hashlib
from typing import Any

import numpy as np

from gpufluct.analysis.inputs.containers import Axis, unpack
from gpufluct.io.arrays.blocks import Blocks, BlockStack, is_large
from gpufluct.io.arrays.numeric import numeric
from gpufluct.progress import Progress
from gpufluct.results.faces import TAKEN


class GivenArray:
    """It answers as an `io.recording.Recording` does, and has the array's labels and clock."""

    def __init__(self, frames: Any, axis: Axis) -> None:
        given = unpack(frames, axis, default=0)
        self._blocks = Blocks.of(given.values if is_large(given.values) else numeric(given.values))
        self._axis, self.clocks = given.axis, given.clocks
        self.labels = given.labels and given.labels.avoiding([*TAKEN, "frame"])
        if len(self._blocks.shape) != 3:
            raise ValueError(
                f"the array has shape {self._blocks.shape}, and a map needs (time, y, x); "
                "gpufluct.estimate takes any number of axes"
            )

    @property
    def config(self) -> dict[str, Any]:
        return {"source": None, "shape": self._blocks.shape, "time_axis": self._axis}

    def open(self) -> BlockStack:
        return BlockStack(self._blocks, self._axis)

    def digest(self, progress: Progress) -> str:
        digest = hashlib.sha256(self._blocks.digest(progress).encode())
        if self.labels:
            coords = [
                (name, np.ravel(own.values).tolist()) for name, own in self.labels.coords.items()
            ]
            digest.update(repr((self.labels.dims, coords)).encode())
        return digest.hexdigest()
