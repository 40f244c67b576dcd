"""Run kernels over a batch, call by call, on every device and in bounded memory."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from gpufluct import progress
from gpufluct.engine import compiler, devices, memory, tiling
from gpufluct.engine.batches import Batch
from gpufluct.engine.devices import Device
from gpufluct.engine.threads import all_in_threads, once
from gpufluct.engine.tiling import Tiling
from gpufluct.kernels.measure import PLAIN, Demands, Measure, Measured
from gpufluct.kernels.primitives import choice
from gpufluct.kernels.primitives.base import cast
from gpufluct.kernels.primitives.choice import Kernel

R = TypeVar("R")
Advance = Callable[[int], None]

# cuFFT and cuBLAS allocate for themselves, and XLA passes their failures on as INTERNAL.
_OUT_OF_MEMORY = re.compile(
    r"RESOURCE_EXHAUSTED|OUT_OF_MEMORY|ALLOC_FAILED|Failed to (create|make) cuFFT (batched )?plan"
)
_TOO_LONG = "use shorter series, float32 or fewer methods at once"


class Work(Hashable, Protocol):
    """A function of a tile, with the means to plan it."""

    @property
    def kernel(self) -> compiler.OfTile: ...

    def plan(self, size: int, padded: bool, budget: float) -> Any:
        """``budget`` is the memory that the scales computed together may take, in tiles."""


@dataclasses.dataclass(frozen=True)
class Call:
    """The series that one device gets at once. What is computed from them stays on the device."""

    batch: Batch
    rows: slice
    """Of the batch. Any further series of the call are padding."""
    x: Any
    length: np.ndarray
    device: Device
    tiles: Tiling

    @property
    def count(self) -> int:
        return self.rows.stop - self.rows.start

    def run(self, work: Work, kernel: Kernel = Kernel.PARALLEL) -> Any:
        batch, budget = self.batch, tiling.budget(self.tiles, self.device)
        plan = _placed(work, batch.size, batch.padded, budget, kernel, batch.dtype, self.device)
        layout = compiler.Layout(self.tiles, batch.time_first, batch.padded, batch.dtype)
        return compiler.tiled(work.kernel, kernel, layout, self.device)(plan, self.x, self.length)

    def measure(self, work: Measure, then: Callable[[Measured], R]) -> R:
        """A function of the curves, which the device's faster kernel gives.

        If that leaves a series in doubt, the parallel kernel measures it, and the function is
        called again.
        """
        kernel = compiler.kernel_on(self.device)
        measured = self.run(work, kernel)
        result = then(measured)
        if kernel is Kernel.SERIAL and self.fetch(measured.doubtful).any():
            return then(self.apply(_mended, measured, self.run(work)))
        return result

    def apply(self, function: Callable[..., R], *arguments: Any) -> R:
        """Any other JAX function, compiled for the device."""
        return compiler.jit(function, self.device)(*arguments)

    def fetch(self, array: Any) -> np.ndarray:
        """An array whose last axis is the batch, on the host and without the padding."""
        return np.asarray(array)[..., : self.count]


def each_call(
    batch: Batch,
    action: Callable[[Call], R],
    demands: Demands = PLAIN,
    part: int | None = None,
    advance: Advance | None = None,
) -> list[R]:
    """Act on the batch a call at a time, and return what each action gave, in order.

    Each call is prepared, computed and fetched by one of several threads, so these stages overlap.
    ``advance`` is told the samples of each call that ends. `tiling.choose` explains the other
    arguments.
    """
    active, series_bytes = devices.active(), batch.size * batch.dtype.itemsize

    def attempt(tiles: Tiling) -> list[R]:
        threads = _threads(tiles.series * series_bytes, demands.has_details, batch.size, active)
        return _each_call(batch, action, tiles, active, threads, advance)

    first = tiling.choose(len(batch.lengths), series_bytes, active, demands, part)
    return shrinking(attempt, first, batch.size)


def shrinking(attempt: Callable[[Tiling], R], tiles: Tiling, length: int) -> R:
    """If a device runs out of memory, all starts again with smaller calls."""
    while True:
        try:
            return attempt(tiles)
        except (jax.errors.JaxRuntimeError, ValueError) as error:  # JAX raises it as either
            if not _OUT_OF_MEMORY.search(str(error)):
                raise
            if tiles.series == 1:
                raise MemoryError(
                    f"one series of {length} samples does not fit on the device; use fewer "
                    "methods at once, float32, a card that others do not use, or the CPU"
                ) from error
            tiles = tiles.halved()


def run(work: Work, batch: Batch) -> Any:
    """The work's results for every series, as NumPy arrays whose last axis is the batch."""

    def fetched(call: Call) -> Any:
        return jax.tree.map(call.fetch, call.run(work))

    with progress.if_slow("Measuring", int(batch.lengths.sum())) as advance:
        calls = each_call(batch, fetched, advance=advance)
    return jax.tree.map(lambda *arrays: np.concatenate(arrays, axis=-1), *calls)


@contextlib.contextmanager
def settings(device: Device, x64: bool = True) -> Iterator[None]:
    """JAX settings that hold in this thread only, whatever the caller's are."""
    with (
        jax.default_device(device),
        jax.enable_x64(x64),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


def _threads(call_bytes: int, has_details: bool, length: int, active: list[Device]) -> int:
    """Fewer than the cores, if their calls would not fit in half of the host's memory."""
    threads, needed = devices.threads(active), memory.of_call(call_bytes, has_details)
    if not devices.is_cpu(active[0]) or needed <= 4 * memory.SMALL:
        return threads
    memory.check(needed, f"series of {length:,} samples", _TOO_LONG)
    return int(np.clip(memory.available() / 2 // needed, 1, threads))


def _each_call(
    batch: Batch,
    action: Callable[[Call], R],
    tiles: Tiling,
    active: list[Device],
    threads: int,
    advance: Advance | None,
) -> list[R]:
    count = len(batch.lengths)

    def act(start: int) -> R:
        rows = slice(start, min(start + tiles.series, count))
        length = batch.lengths[:1]
        if batch.padded:
            length = batch.lengths.take(np.arange(start, start + tiles.series), mode="clip")
        with devices.least_busy(active) as device, settings(device):
            x = batch.block(start, tiles.series, device)
            return action(Call(batch, rows, x, length.astype(np.int32), device, tiles))

    def finished(start: int) -> None:
        if advance:
            advance(int(batch.lengths[start : start + tiles.series].sum()))

    return all_in_threads(act, range(0, count, tiles.series), threads, finished)


@once(32)
def _placed(
    work: Work,
    size: int,
    padded: bool,
    budget: float,
    kernel: Kernel,
    dtype: np.dtype,
    device: Device,
) -> Any:
    with choice.using(kernel):
        if isinstance(work, Measure):
            memory.check(memory.of_plan(work, size), f"series of {size:,} samples", _TOO_LONG)
        return jax.device_put(cast(work.plan(size, padded, budget), dtype), device)


def _mended(measured: Measured, exact: Measured) -> Measured:
    """Series by series, so that none depends on its neighbours."""
    return measured._replace(curves=jnp.where(measured.doubtful, exact.curves, measured.curves))
