"""Measure the moments of pixels, and screen them for long runs, without estimating an exponent.

A map normally gets these from the same pass as its exponents. If the pixels are prepared first,
they must still describe the camera's values, so they are measured here.
"""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from gpufluct.analysis.estimators.estimation import MOMENTS
from gpufluct.engine import compiler, run
from gpufluct.kernels import screens
from gpufluct.kernels.primitives.series import Series
from gpufluct.preprocessing.inputs import Inputs

SUMMARY_ROWS = len(MOMENTS) + 1


def summarise(series: Series) -> Float[Array, "5 batch"]:
    """Return a tile's `MOMENTS`, and in a last row its `Suspicion` of a long run of one value."""
    moments = series.moments()
    has_run = screens.has_run(series.samples, series.length)
    return jnp.vstack([moments, has_run.astype(moments.dtype) * float(screens.Suspicion.RUN)])


def measure(inputs: Inputs, part_size: int) -> Float[np.ndarray, "5 batch"]:
    """Return what `summarise` gives for every series. ``part_size`` is a full part's size."""

    def measure_call(call: run.Call) -> np.ndarray:
        return call.fetch(call.run(_MomentsWork(), compiler.kernel_on(call.device)))

    moments = np.full((SUMMARY_ROWS, len(inputs.lengths)), np.nan, inputs.dtype)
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
        return summarise(series)
