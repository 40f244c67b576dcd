"""Run a kernel over a batch, tile by tile, in bounded memory."""

import collections
import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

import jax
import numpy as np

from gpufluct.engine import compiler, devices, tiling
from gpufluct.engine.batches import Batch
from gpufluct.engine.tiling import Tiling
from gpufluct.methods.program import cast

T = TypeVar("T")
R = TypeVar("R")


class Work(Hashable, Protocol):
    """A kernel, with the means to plan it."""

    @property
    def kernel(self) -> compiler.Kernel: ...

    def plan(self, size: int, lengths: tuple[int, ...]) -> Any: ...


def run(work: Work, batch: Batch, tiles: Tiling | None = None) -> Any:
    """The kernel's results for every series, as NumPy arrays whose last axis is the batch."""
    active = tuple(devices.active())
    count = len(batch.lengths)
    tiles = tiles or tiling.choose(count, batch.size * batch.dtype.itemsize, active)
    if batch.ragged:  # each tile has a plan of its own
        tiles, active = Tiling(tiles.lanes * tiles.tiles, 1), active[:1]
    while True:
        try:
            return _run(work, batch, tiles, active)
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            if tiles == (1, 1):
                raise MemoryError(
                    f"one series of {batch.size} samples does not fit on the device; use fewer "
                    "methods at once, float32, or the CPU"
                ) from error
            tiles = tiles.halved()


@contextlib.contextmanager
def settings(dtype: np.dtype) -> Iterator[None]:
    """JAX settings that hold in this thread only, whatever the caller's are."""
    with (
        jax.enable_x64(dtype.itemsize == 8),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        jax.debug_nans(False),
    ):
        yield


def in_threads(
    function: Callable[[T], R], items: Iterable[T], threads: int
) -> Generator[R, None, None]:
    """``map``, in order, with a bounded number of calls in flight."""
    waiting = iter(items)
    with ThreadPoolExecutor(threads) as pool:
        flying: collections.deque[Future[R]] = collections.deque()
        while True:
            more = itertools.islice(waiting, 2 * threads - len(flying))
            flying.extend(pool.submit(function, item) for item in more)
            if not flying:
                return
            yield flying.popleft().result()


def each_in_threads(action: Callable[[int], None], items: range, threads: int) -> None:
    """Act on every item. The first error, or an interrupt, stops the rest."""
    waiting, stopped = iter(items), threading.Event()

    def work() -> None:
        try:
            for item in waiting:
                if not stopped.is_set():
                    action(item)
        except BaseException:
            stopped.set()
            raise

    with ThreadPoolExecutor(threads) as pool:
        helpers = [pool.submit(work) for _ in range(min(threads, len(items)) - 1)]
        work()
        for helper in helpers:
            helper.result()


def _run(work: Work, batch: Batch, tiles: Tiling, active: tuple[devices.Device, ...]) -> Any:
    count, stack = len(batch.lengths), tiles.tiles * len(active)
    step = stack * tiles.lanes
    kernel = compiler.jitted(work.kernel, batch.time_first, active)

    def call(start: int) -> Any:
        with settings(batch.dtype):
            if batch.ragged:
                lengths = batch.lengths.take(np.arange(start, start + step), mode="clip")
                plan = cast(work.plan(batch.size, tuple(lengths.tolist())), batch.dtype)
            else:
                lengths, plan = batch.lengths[:1], _placed(work, batch.size, batch.dtype, active)
            x = batch.block(start, step)
            if batch.time_first:
                x = x.reshape(batch.size, stack, tiles.lanes).swapaxes(0, 1)
            else:
                x = x.reshape(stack, tiles.lanes, batch.size)
            if isinstance(x, jax.Array):
                x = jax.device_put(x, compiler.sharding(active, True))
            return kernel(plan, x, lengths.astype(np.int32))

    def store(start: int, stacks: Any) -> None:
        for out, stacked in zip(results, jax.tree.leaves(stacks), strict=True):
            joined = np.concatenate(np.asarray(stacked), axis=-1)
            out[..., start : start + step] = joined[..., : count - start]

    first = call(0)  # alone, so that one thread compiles
    leaves, structure = jax.tree.flatten(first)
    results = [np.empty((*each.shape[1:-1], count), each.dtype) for each in leaves]
    # A thread prepares its tiles while the others' are computed, so there are more than cores.
    threads = 2 * devices.cores() if active[0].platform == "cpu" else 2
    each_in_threads(lambda at: store(at, call(at) if at else first), range(0, count, step), threads)
    return jax.tree.unflatten(structure, results)


@functools.lru_cache(maxsize=8)
def _placed(work: Work, size: int, dtype: np.dtype, active: tuple[devices.Device, ...]) -> Any:
    return jax.device_put(cast(work.plan(size, (size,)), dtype), compiler.sharding(active, False))
