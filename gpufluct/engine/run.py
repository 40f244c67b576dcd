"""Run kernels over a batch of series, on every device and in bounded memory.

The batch is cut into *calls*, each holding the series that one device receives at once. A kernel
is a JAX function of a *plan* (indices and weights, made once in NumPy) and a *tile* (a
(time, series) array cut from the call). Use `run` to get one kernel's results for a whole batch,
or `each_call` to chain several steps on the device and fetch only what is needed.
"""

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
"""A progress callback, which receives the number of samples that have just been processed."""

# Only XLA's own allocator reports RESOURCE_EXHAUSTED. The driver, cuFFT, cuBLAS and the autotuner
# report INTERNAL errors, of which some do not mention memory at all.
_OUT_OF_MEMORY = re.compile(
    r"resource.exhausted|out.of.(\w+.)?memory|alloc.failed|bad_alloc|not enough memory"
    r"|(failed to|unable to|cannot|can't|could not) allocate|memory.allocation"
    r"|failed to (create|make|initialize) (batched )?cufft|failed to initialize blas"
    r"|no blas support|cublas_status_not_initialized|all configs failed during profiling",
    re.IGNORECASE,
)
_MIN_SLOW_DOUBLE_SAMPLES = 2**24
_MEMORY_ADVICE = "use shorter series, float32 or fewer methods at once"


class Work(Hashable, Protocol):
    """A kernel, together with the method that makes its plan."""

    @property
    def kernel(self) -> compiler.TileFunction:
        """The JAX function of a plan and a tile."""

    def plan(self, size: int, padded: bool, budget: float) -> Any:
        """Return the kernel's plan for series that are stored with ``size`` samples.

        ``padded`` says whether a series may be shorter than that. ``budget`` is the memory allowed
        for the scales that are computed together, in multiples of a tile's size.
        """


@dataclasses.dataclass(frozen=True)
class Call:
    """The series that one device receives at once. Results stay on the device until `fetch`."""

    batch: Batch
    rows: slice
    """The rows of the batch that this call holds. Any further series in `x` are filler."""
    x: Any
    """The samples, as (time, series) if ``batch.time_first`` and otherwise as (series, time)."""
    length: np.ndarray
    """The length of each series, or a single length if the batch is not padded."""
    device: Device
    tiles: Tiling

    @property
    def count(self) -> int:
        """The number of series, without the filler."""
        return self.rows.stop - self.rows.start

    def run(self, work: Work, kernel: Kernel = Kernel.PARALLEL, in_double: bool = False) -> Any:
        """Apply the serial or the parallel form of the work's kernel to this call's series.

        With ``in_double``, a float32 batch is computed in float64.
        """
        batch = self.batch
        dtype = np.dtype(np.float64) if in_double else batch.dtype
        budget = tiling.budget(self.tiles, self.device)
        plan = _plan_on_device(work, batch.size, batch.padded, budget, kernel, dtype, self.device)
        layout = compiler.Layout(self.tiles, batch.time_first, batch.padded, dtype, in_double)
        compiled = compiler.tiled(work.kernel, kernel, layout, self.device)
        return compiled(plan, self.x, self.length)

    def measure(self, work: Measure, then: Callable[[Measured], R]) -> R:
        """Measure the fluctuation curves with the device's faster kernel, and apply ``then``.

        The serial kernel marks any series whose rounding error may be too large. Those series take
        their curves from the parallel kernel instead. A float32 series with a wild sample takes
        them from float64. In either case ``then`` is called a second time.
        """
        kernel = compiler.kernel_on(self.device)
        first = self.run(work, kernel)
        result = then(first)
        measured = first
        if kernel is Kernel.SERIAL and self.fetch(first.doubtful).any():
            measured = self.apply(_replace_inaccurate, first, self.run(work))
        measured = self.refined(work, measured, first.needs_double)
        return result if measured is first else then(measured)

    def refined(self, work: Work, results: R, needs_double: jax.Array) -> R:
        """Return a work's float32 results, with those of the marked series computed in float64.

        The results keep their types, and are returned as they are if no series is marked.
        """
        if not self.fetch(needs_double).any():
            return results
        return self.apply(_replace_series, needs_double, results, self.run(work, in_double=True))

    def apply(self, function: Callable[..., R], *arguments: Any) -> R:
        """Compile any JAX function for this call's device, and call it with the arguments."""
        return compiler.jit(function, self.device)(*arguments)

    def fetch(self, array: Any) -> np.ndarray:
        """Copy an array of shape (..., series) to the host, and drop the filler series."""
        return np.asarray(array)[..., : self.count]


def each_call(
    batch: Batch,
    action: Callable[[Call], R],
    demands: Demands = PLAIN,
    part: int | None = None,
    advance: Advance | None = None,
) -> list[R]:
    """Cut a batch into calls, apply an action to each, and return the results in order.

    Each call is prepared, computed and fetched by one of several threads, so these stages overlap.

    Args:
        batch: The series.
        action: The function of a call. It must be safe to repeat, because the whole batch starts
            again with smaller calls if a device runs out of memory.
        demands: What the action's kernels require of the tiling.
        part: The number of series in a full part, if the batch is one of a job's many parts.
        advance: A function that receives the number of samples in each finished call.
    """
    active_devices = devices.active()
    series_bytes = batch.size * batch.dtype.itemsize
    if batch.dtype == np.float64 and len(batch.lengths) * batch.size >= _MIN_SLOW_DOUBLE_SAMPLES:
        devices.warn_if_slow_in_double(active_devices[0])

    def attempt(tiles: Tiling) -> list[R]:
        threads = _count_threads(tiles, series_bytes, demands, batch.size, active_devices)
        return _run_calls(batch, action, tiles, active_devices, threads, advance)

    count = len(batch.lengths)
    tiles = tiling.choose(count, series_bytes, active_devices, demands, part, batch.is_copied)
    return shrinking(attempt, tiles, batch.size)


def shrinking(attempt: Callable[[Tiling], R], tiles: Tiling, length: int) -> R:
    """Return ``attempt(tiles)``, retrying with calls of half the size while memory runs out.

    ``length`` is the length of the series, for the error that is raised if not even one fits.
    """
    while True:
        try:
            return attempt(tiles)
        except (jax.errors.JaxRuntimeError, ValueError) as error:  # JAX may raise either
            if not _OUT_OF_MEMORY.search(str(error)):
                raise
            if tiles.series == 1:
                raise MemoryError(
                    f"one series of {length} samples does not fit in the device's memory; use "
                    "fewer methods at once, float32, a GPU that is not shared, or the CPU. JAX "
                    f"says: {str(error).splitlines()[0]}"
                ) from error
            tiles = tiles.halved()


def run(work: Work, batch: Batch) -> Any:
    """Apply a kernel to a whole batch, and return NumPy arrays of shape (..., series)."""

    def run_and_fetch(call: Call) -> Any:
        return jax.tree.map(call.fetch, call.run(work))

    with progress.if_slow("Measuring", int(batch.lengths.sum())) as advance:
        results = each_call(batch, run_and_fetch, advance=advance)
    return jax.tree.map(lambda *arrays: np.concatenate(arrays, axis=-1), *results)


@contextlib.contextmanager
def settings(device: Device, x64: bool = True) -> Iterator[None]:
    """Apply the JAX settings that kernels rely on, in this thread only.

    They override the caller's settings within the block. ``x64`` allows 64-bit types.
    """
    with (
        jax.default_device(device),
        jax.enable_x64(x64),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        jax.default_matmul_precision("highest"),  # or a user's own products would be in TF32
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


def _count_threads(
    tiles: Tiling, series_bytes: int, demands: Demands, length: int, active_devices: list[Device]
) -> int:
    """Return how many calls to run at once. On a CPU they may fill half of the free memory."""
    threads = devices.threads(active_devices)
    needed = memory.call_bytes(tiles.series * series_bytes, demands.has_details)
    needed += int(tiles.lanes * series_bytes * demands.memory)
    if not devices.is_cpu(active_devices[0]) or needed <= 4 * memory.NEGLIGIBLE_BYTES:
        return threads
    memory.check(needed, f"series of {length:,} samples", _MEMORY_ADVICE)
    return int(np.clip(memory.available() / 2 // needed, 1, threads))


def _run_calls(
    batch: Batch,
    action: Callable[[Call], R],
    tiles: Tiling,
    active_devices: list[Device],
    threads: int,
    advance: Advance | None,
) -> list[R]:
    """Make one attempt at `each_call`, with a fixed tiling."""
    count = len(batch.lengths)

    def run_call(start: int) -> R:
        rows = slice(start, min(start + tiles.series, count))
        length = batch.lengths[:1]
        if batch.padded:
            length = batch.lengths.take(np.arange(start, start + tiles.series), mode="clip")
        with devices.least_busy(active_devices) as device, settings(device):
            x = batch.block(start, tiles.series, device)
            return action(Call(batch, rows, x, length.astype(np.int32), device, tiles))

    def report_finished(start: int) -> None:
        if advance:
            advance(int(batch.lengths[start : start + tiles.series].sum()))

    return all_in_threads(run_call, range(0, count, tiles.series), threads, report_finished)


@once(32)
def _plan_on_device(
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
            memory.check(
                memory.plan_bytes(work, size), f"series of {size:,} samples", _MEMORY_ADVICE
            )
        return jax.device_put(cast(work.plan(size, padded, budget), dtype), device)


def _replace_inaccurate(serial: Measured, parallel: Measured) -> Measured:
    """Take the parallel kernel's curves for only those series that the serial kernel marked.

    Replacing the whole call would make a series' result depend on its neighbours.
    """
    return serial._replace(curves=jnp.where(serial.doubtful, parallel.curves, serial.curves))


def _replace_series(is_replaced: jax.Array, results: R, replacements: R) -> R:
    def choose(old: jax.Array, new: jax.Array) -> jax.Array:
        return jnp.where(is_replaced, new.astype(old.dtype), old)

    return jax.tree.map(choose, results, replacements)
