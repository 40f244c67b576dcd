"""Measure the mean, variance and highest value of pixels, without estimating an exponent.

A map normally gets these from the same pass as its exponents. If the pixels are prepared first, or
a common mode is removed, they must still describe the camera's values, so they are measured here.
"""

import dataclasses

import numpy as np
from jaxtyping import Array, Float

from gpufluct.analysis.estimators.estimation import MOMENTS
from gpufluct.engine import compiler, run
from gpufluct.kernels.primitives.series import Series
from gpufluct.preprocessing.inputs import Inputs


def measure(inputs: Inputs, part_size: int) -> Float[np.ndarray, "4 batch"]:
    """Return the `MOMENTS` of every series. ``part_size`` is a full part's pixel count."""

    def measure_call(call: run.Call) -> np.ndarray:
        return call.fetch(call.run(_MomentsWork(), compiler.kernel_on(call.device)))

    moments = np.full((len(MOMENTS), len(inputs.lengths)), np.nan, inputs.dtype)
    for rows, batch in inputs.batches(shortest=1):
        moments[:, rows] = np.hstack(run.each_call(batch, measure_call, part=part_size))
    return moments


@dataclasses.dataclass(frozen=True)
class _MomentsWork:
    """The computation, in the form that the engine runs. It needs no precomputed plan."""

    def plan(self, size: int, padded: bool, budget: float) -> None:
        return None

    @staticmethod
    def kernel(plan: None, series: Series) -> Array:
        return series.moments()
