"""Prepare a large map's pixels on their way through the device, with no copy on the host.

The engine asks a batch for one block of series at a time. The batch here answers with prepared
samples that are already on the device, and notes the moments of the raw ones as they pass. That
costs a fraction of preparing a whole part first, which is still needed if anything else reads the
prepared samples: windows, a reference, or a ``nan_policy``.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gpufluct.engine import compiler
from gpufluct.engine.batches import Batch, Dense, precision
from gpufluct.engine.devices import Device
from gpufluct.jobs.maps import moments
from gpufluct.jobs.maps.frames import Pixels
from gpufluct.kernels.primitives import choice
from gpufluct.kernels.primitives.series import Series
from gpufluct.preprocessing.inputs import Inputs, Rows
from gpufluct.preprocessing.preparation import Preparer
from gpufluct.results.labels import Labels


class Stream:
    """A `Batch` of pixels that are prepared as the engine takes them.

    Attributes:
        summary: What `moments.summarise` gives for each raw pixel over the kept frames, once the
            engine has run.
        is_not_positive: Whether each pixel has no logarithm, once the engine has run.
    """

    padded = False
    time_first = True
    is_copied = True

    def __init__(self, pixels: Pixels, preparer: Preparer) -> None:
        count = pixels.shape[1]
        self._raw = Dense(pixels.T)
        self._preparer = preparer
        self.size = preparer.length
        self.dtype = self._raw.dtype
        self.lengths = np.broadcast_to(self.size, count)
        self.summary = np.full((moments.SUMMARY_ROWS, count), np.nan, self.dtype)
        self.is_not_positive = np.zeros(count, bool)

    def block(self, start: int, count: int, device: Device) -> Any:
        raw = self._raw.block(start, count, device)
        raw = jax.device_put(raw if self._raw.time_first else raw.T, device)
        measure = compiler.jit(_summary, device, static=(2,))
        summary = measure(raw, self._preparer.kept, compiler.kernel_on(device))
        prepared, is_not_positive = self._preparer.apply_to_block(raw, device, is_time_first=True)
        stop = min(start + count, len(self.lengths))
        self.summary[:, start:stop] = np.asarray(summary)[:, : stop - start]
        self.is_not_positive[start:stop] = is_not_positive[: stop - start]
        return prepared


def as_inputs(batch: Batch) -> Inputs:
    """Return inputs for `Estimation.run`, which consist of this one batch."""
    return _OneBatch(batch, Labels.numbered([len(batch.lengths)]), batch.dtype, batch.size)


@dataclasses.dataclass(frozen=True)
class _OneBatch(Inputs):
    def batches(self, *_: Any, **__: Any) -> Iterator[tuple[Rows, Batch]]:
        yield range(len(self.lengths)), self.data


def _summary(x: jax.Array, kept: Any, form: choice.Kernel) -> jax.Array:
    x = (x if kept is None else x[kept]).astype(precision(x.dtype))
    with choice.using(form):
        return moments.summarise(Series(x, jnp.full(1, len(x), jnp.int32)))
