"""The moments of pixels as the camera gave them, for when what is analysed has been changed."""

import dataclasses

import numpy as np
from jaxtyping import Array, Float

from gpufluct.analysis.estimators.estimation import MOMENTS
from gpufluct.engine import run
from gpufluct.kernels.primitives.series import Series
from gpufluct.preprocessing.inputs import Inputs


def of(inputs: Inputs) -> Float[np.ndarray, "4 batch"]:
    moments = np.full((len(MOMENTS), len(inputs.lengths)), np.nan, inputs.dtype)
    for rows, batch in inputs.batches(shortest=1):
        moments[:, rows] = run.run(_Work(), batch)
    return moments


@dataclasses.dataclass(frozen=True)
class _Work:
    def plan(self, size: int, padded: bool, budget: float) -> None:
        return None

    @staticmethod
    def kernel(plan: None, series: Series) -> Array:
        return series.moments()
